"""Regular grids, and recognising that points lie on one."""

import math
from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray

SPARSEST = 0.02
"""Points that fill less than this share of their grid are treated as scattered."""


SLACK = 2e-5
"""How far from its node, in steps, a point may lie: files often round the coordinates of a grid."""


@dataclass(frozen=True)
class Grid:
    """Nodes at `origin + index * step`. Axes are in coordinate order (x, y, z) and steps are positive.

    An array on the grid has this `shape`, and a node's number is its place in that array in C order.
    """

    origin: tuple[float, ...]
    step: tuple[float, ...]
    shape: tuple[int, ...]

    @property
    def dim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def axis(self, k: int) -> FloatArray:
        return self.origin[k] + self.step[k] * np.arange(self.shape[k], dtype=float)

    def points(self, nodes: IntArray | None = None) -> FloatArray:
        """Coordinates (n, dim) of the numbered nodes, or of all."""
        indices = np.unravel_index(np.arange(self.size) if nodes is None else nodes, self.shape)
        return np.column_stack([self.axis(k)[index] for k, index in enumerate(indices)])


@dataclass(frozen=True)
class Layout:
    """Where on a grid each of n distinct points lies."""

    grid: Grid
    nodes: IntArray

    def spread(self, values: FloatArray, fill: float = np.nan) -> FloatArray:
        """The points' values as an array of the grid's shape, with `fill` in the gaps."""
        field = np.full(self.grid.size, fill)
        field[self.nodes] = values
        return field.reshape(self.grid.shape)

    def take(self, rows: IntArray) -> "Layout":
        return Layout(self.grid, self.nodes[rows])


def recognise(points: FloatArray) -> Layout | None:
    """The layout of points (n, dim) that are distinct nodes of one grid, to rounding; otherwise None."""
    room = len(points) / SPARSEST
    origin, step, shape, indices = [], [], [], []
    for column in points.T:
        regular = _regular_axis(column, room)
        if regular is None:
            return None
        origin.append(float(column.min()))
        spacing, index = regular
        step.append(spacing)
        indices.append(index)
        shape.append(int(index.max()) + 1)
        room /= shape[-1]
    grid = Grid(tuple(origin), tuple(step), tuple(shape))
    nodes = np.ravel_multi_index(tuple(indices), grid.shape)
    taken = np.zeros(grid.size, dtype=bool)
    taken[nodes] = True
    return Layout(grid, nodes) if np.count_nonzero(taken) == len(points) else None


def _regular_axis(column: FloatArray, most: float) -> tuple[float, IntArray] | None:
    """The step, and each value's index, if the values are whole steps apart and span at most `most` nodes."""
    if column.size == 0:
        return None
    levels = np.unique(column)
    span = float(levels[-1] - levels[0])
    rounding = 64 * np.finfo(float).eps * float(np.abs(levels).max())
    gaps = np.diff(levels)
    gaps = gaps[gaps > rounding]
    if gaps.size == 0:
        return 1.0, np.zeros(column.size, dtype=np.int64)
    if span / gaps.min() + 1 > most:
        return None
    step = span / round(span / float(gaps[gaps < 1.01 * gaps.min()].mean()))
    steps = (levels - levels[0]) / step
    if np.abs(steps - np.rint(steps)).max() * step > max(rounding, SLACK * step):
        return None
    return step, np.rint((column - levels[0]) / step).astype(np.int64)
