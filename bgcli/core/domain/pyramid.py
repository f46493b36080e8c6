"""A raster that is too large to hold: its coarse levels stay in memory, and its cells are read as they are needed.

Level k has one datum from each block of 2ᵏ × 2ᵏ cells that has any, and is part of level k − 1. Level 0 has all.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.frozen import frozen
from bgcli.core.tiles import slices

REACH = 24
"""A target draws on a level's data within so many of its blocks."""

_HELD = 2
"""The levels from this one on are kept, and take 1.3 bytes for each cell of the raster."""
_HALO = (REACH + 1) * 2 ** (_HELD - 1)
_BAND = 256
_TOP = 6
"""The last level has at most so many blocks along a side."""


@frozen
class Level:
    """For each block from row `top` of blocks on, the number of its cell and that cell's value, or else NaN."""

    cells: IntArray
    values: FloatArray
    top: int = 0

    def coarser(self) -> "Level":
        """Each block takes the datum of the first of its quarters that has one. `top` is even."""
        cells, values = self.cells[::2, ::2].copy(), self.values[::2, ::2].copy()
        for down, across in ((1, 1), (0, 1), (1, 0)):
            other = self.values[down::2, across::2]
            rows, columns = np.nonzero(np.isnan(values[: other.shape[0], : other.shape[1]]))
            values[rows, columns] = other[rows, columns]
            cells[rows, columns] = self.cells[down::2, across::2][rows, columns]
        return Level(cells, values, self.top // 2)

    def within(self, low: IntArray, high: IntArray) -> tuple[IntArray, FloatArray]:
        """The cells and the values of the data in the blocks from `low` to `high`, each a row and a column."""
        box = slice(max(low[0] - self.top, 0), high[0] - self.top + 1), slice(max(low[1], 0), high[1] + 1)
        known = ~np.isnan(values := self.values[box])
        return self.cells[box][known], values[known]


@frozen
class Window:
    """Data in the order of their `cells`, each with the coarsest level at which it serves this window."""

    cells: IntArray
    values: FloatArray
    levels: IntArray


@frozen
class Census:
    """Of all the data. `extremes` are the cells of the least and the greatest value, and the outermost on each side."""

    counts: IntArray
    mean: float
    variance: float
    extremes: IntArray

    @property
    def count(self) -> int:
        return int(self.counts.sum())


@frozen
class Pyramid:
    """`read` gives rows of the raster, with NaN in its gaps. The census `counts` the data in each of the `bands`."""

    grid: Grid
    read: Callable[[slice], FloatArray]
    held: Sequence[Level]
    census: Census

    @classmethod
    def of(cls, grid: Grid, read: Callable[[slice], FloatArray]) -> "Pyramid":
        """One pass over the raster."""
        shape = tuple(-(-size // 2**_HELD) for size in grid.shape)
        first, tallies = Level(np.empty(shape, dtype=np.int64), np.empty(shape)), []
        for rows in _bands(grid):
            level = _finest(read(rows), rows.start)
            tallies.append(_tally(level))
            for _ in range(_HELD):
                level = level.coarser()
            blocks = slice(level.top, level.top + len(level.cells))
            first.cells[blocks], first.values[blocks] = level.cells, level.values
        held = [first]
        while max(held[-1].cells.shape) > _TOP:
            held.append(held[-1].coarser())
        return cls(grid, read, held, _census(tallies))

    @property
    def bands(self) -> list[slice]:
        return _bands(self.grid)

    @property
    def depth(self) -> int:
        """The number of the last level."""
        return _HELD + len(self.held) - 1

    def around(self, first: int, last: int) -> list[Level]:
        """All the levels, of which the fine ones cover only what targets in these rows can reach."""
        top = max(first - _HALO - 1, 0) // 2**_HELD * 2**_HELD
        levels = [_finest(self.read(slice(top, min(last + _HALO + 2, self.grid.height))), top)]
        while len(levels) < _HELD:
            levels.append(levels[-1].coarser())
        return [*levels, *self.held]

    def evenly(self, most: int) -> tuple[IntArray, FloatArray]:
        """The cells and the values of the finest level that is held and has at most so many blocks."""
        level = next(level for level in self.held if level.cells.size <= max(most, _TOP**2))
        return level.within(np.zeros(2, dtype=np.int64), np.array(level.cells.shape))


def window_of(levels: Sequence[Level], rows: IntArray, columns: IntArray) -> Window:
    """The data that targets in these cells can reach."""
    low, high = np.array([rows.min(), columns.min()]), np.array([rows.max(), columns.max()])
    parts = [level.within((low >> k) - REACH - 1, (high >> k) + REACH + 1) for k, level in enumerate(levels)][::-1]
    cells, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    ranks = np.repeat(np.arange(len(levels))[::-1], [len(numbers) for numbers, _ in parts])
    cells, first = np.unique(cells, return_index=True)
    return Window(cells, values[first], ranks[first])


def _bands(grid: Grid) -> list[slice]:
    return slices(grid.height, _BAND)


def _finest(image: FloatArray, top: int) -> Level:
    start = top * image.shape[1]
    return Level(np.arange(start, start + image.size).reshape(image.shape), image, top)


@frozen
class _Tally:
    """Of one band. Each of the extreme `cells` has the least of some score, such as the value or its negative."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    cells: Sequence[int] = (0,) * 6
    scores: Sequence[float] = (math.inf,) * 6


def _tally(level: Level) -> _Tally:
    known = ~np.isnan(level.values)
    if not known.any():
        return _Tally()
    cells, values = level.cells[known], level.values[known]
    west, east = np.flatnonzero(known.any(axis=0))[[0, -1]]
    least, greatest = values.argmin(), values.argmax()
    sides = [level.cells[known[:, column].argmax(), column] for column in (west, east)]
    scores = values[least], -values[greatest], cells[0], -cells[-1], west, -east
    with np.errstate(all="ignore"):
        moments = float(values.mean()), float(values.var()) * len(values)
    return _Tally(len(values), *moments, [cells[least], cells[greatest], cells[0], cells[-1], *sides], scores)


def _census(tallies: Sequence[_Tally]) -> Census:
    counts, means = np.array([band.count for band in tallies]), np.array([band.mean for band in tallies])
    with np.errstate(all="ignore"):
        mean = float(counts @ means / counts.sum())
        variance = float((sum(band.squares for band in tallies) + counts @ (means - mean) ** 2) / (counts.sum() - 1))
    best = np.argmin([band.scores for band in tallies], axis=0)
    return Census(counts, mean, variance, np.array([tallies[band].cells[k] for k, band in enumerate(best)]))
