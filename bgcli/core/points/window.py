"""The area in which points were looked for, and a pattern of points in it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.grouping import members_of
from bgcli.core.native import ripley
from bgcli.core.notices import Topic, warn

_OVERLAP_CELLS = 1024


class Window:
    """A valid shapely polygon or multipolygon, with any holes. Its border belongs to it.

    Distances that differ by less than `tolerance` differ by rounding alone.
    """

    def __init__(self, shape: Any) -> None:
        self.shape = shapely.normalize(shape)
        self.low, self.high = np.reshape(shape.bounds, (2, 2))
        self.sides = self.high - self.low
        self.area, self.perimeter = float(shape.area), float(shape.length)
        self.rectangular = bool(shape.equals(shape.envelope))
        self.tolerance = Space().resolving(np.array([self.low, self.high])).tolerance
        # Normalised outlines run clockwise, so each edge is reversed to have the inside on its left.
        corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(self.shape)), return_index=True)
        edges = np.hstack([corners[1:], corners[:-1]])[ring[1:] == ring[:-1]]
        self.edges: FloatArray = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]

    @classmethod
    def box(cls, xmin: float, ymin: float, xmax: float, ymax: float) -> "Window":
        return cls(shapely.box(xmin, ymin, xmax, ymax))

    def contains(self, points: FloatArray) -> BoolArray:
        inside = ((points >= self.low - self.tolerance) & (points <= self.high + self.tolerance)).all(axis=1)
        if not self.rectangular:
            rows = np.flatnonzero(inside)
            private = shapely.from_wkb(self.shape.wkb)  # threads cannot share a prepared shape
            shapely.prepare(private)
            rows = rows[~shapely.intersects_xy(private, *points[rows].T)]
            inside[rows] = self.border_distances(points[rows], float(self.sides.max()) / 200) <= self.tolerance
        return np.asarray(inside)

    def border_distances(self, points: FloatArray, reach: float) -> FloatArray:
        """From each point (n, 2) to the border; infinite beyond `reach`."""
        return ripley.border_distances(self.edges, points, reach)

    def uniform(self, count: int, random: np.random.Generator) -> FloatArray:
        """Independent, uniformly distributed points (count, 2)."""
        if self.rectangular:
            return np.asarray(self.low + self.sides * random.random((count, 2)))
        corners, size, filled = self._cover
        batches = [np.empty((0, 2))]
        while (lacking := count - sum(map(len, batches))) > 0:
            cell = random.integers(len(corners), size=min(int(1.05 * lacking / filled.mean()) + 10, 2**20))
            points, kept = corners[cell] + size * random.random((len(cell), 2)), filled[cell] > 1 - 1e-9
            kept[~kept] = self.contains(points[~kept])
            batches.append(points[kept][:lacking])
        return np.concatenate(batches)

    @cached_property
    def _cover(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The corners (m, 2) of equal cells that cover the window, their size, and the share of each that it fills."""
        x, y = self.lines(float(self.sides.max()) / 256)
        areas, size = self.cell_areas(x, y).ravel(), np.array([x[1] - x[0], y[1] - y[0]])
        return nodes(x[:-1], y[:-1])[areas > 0], size, areas[areas > 0] / size.prod()

    def lines(self, step: float) -> tuple[FloatArray, FloatArray]:
        """The x and the y of lines that cut the bounding box into equal cells, at most `step` wide."""
        x, y = (
            np.linspace(low, high, max(math.ceil((high - low) / step - 1e-6), 1) + 1)
            for low, high in zip(self.low, self.high, strict=True)
        )
        return x, y

    def cell_areas(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """The window's exact area (columns, rows) in each cell between ascending lines that span its bounding box.

        By Green's theorem: edges are cut at the lines, and each piece adds the signed area that lies to its west.
        """
        whole = np.outer(np.diff(x), np.diff(y))
        if self.rectangular:
            return whole
        x, y, edges = x - self.low[0], y - self.low[1], self.edges - np.tile(self.low, 2)
        start, run = edges[:, :2], edges[:, 2:] - edges[:, :2]
        every = np.arange(len(edges))
        cuts: list[tuple[IntArray, FloatArray]] = [(every, np.zeros(len(edges))), (every, np.ones(len(edges)))]
        cuts += [_crossings(edges[:, k], edges[:, k + 2], lines) for k, lines in enumerate((x, y))]
        edge, along = map(np.concatenate, zip(*cuts, strict=True))
        order = np.lexsort((along, edge))
        edge, along = edge[order], along[order]
        piece = np.flatnonzero(edge[1:] == edge[:-1])
        middle = start[edge[piece]] + run[edge[piece]] * ((along[piece] + along[piece + 1]) / 2)[:, None]
        rise = run[edge[piece], 1] * (along[piece + 1] - along[piece])
        column, row = cells_of(middle, x, y)
        rises, areas = np.zeros((2, *whole.shape))
        np.add.at(rises, (column, row), rise)
        np.add.at(areas, (column, row), rise * (middle[:, 0] - x[column]))
        areas += np.diff(x)[:, None] * (np.cumsum(rises[::-1], axis=0)[::-1] - rises)
        return np.where(areas > 1e-9 * np.minimum(whole, self.area), areas, 0.0)

    @cached_property
    def overlap(self) -> tuple[FloatArray, FloatArray]:
        """The share of the window that it has in common with a shifted copy, and the table's two steps.

        The table's middle is the shift 0. Bilinear interpolation in it is exact for a rectangle.
        """
        if self.rectangular:
            return np.pad([[1.0]], 1), self.sides
        from scipy import fft

        x, y = self.lines(float(self.sides.max()) / _OVERLAP_CELLS)
        areas, steps = self.cell_areas(x, y), np.array([x[1] - x[0], y[1] - y[0]])
        shape = 2 * len(x) - 1, 2 * len(y) - 1
        table = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(areas, shape)) ** 2, shape)) / (self.area * steps.prod())
        if (error := 1 - table[len(x) - 1, len(y) - 1]) > 0.02:
            warn(
                Topic.RESULT,
                f"The window is too intricate for the translation correction, which may be {error:.0%} out. "
                "Use ⟨correction=isotropic⟩, which is exact.",
            )
        table[len(x) - 1, len(y) - 1] = 1.0
        return np.ascontiguousarray(table), steps


def cells_of(points: FloatArray, x: FloatArray, y: FloatArray) -> tuple[IntArray, IntArray]:
    """Each point's column and row between ascending lines. A point on a line goes to the west or the south."""
    return np.searchsorted(x[1:-1], points[:, 0]), np.searchsorted(y[1:-1], points[:, 1])


def middles(lines: FloatArray) -> FloatArray:
    return (lines[1:] + lines[:-1]) / 2


def nodes(x: FloatArray, y: FloatArray) -> FloatArray:
    """Every combination (columns × rows, 2) of these x and y."""
    return np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])


def _crossings(start: FloatArray, end: FloatArray, lines: FloatArray) -> tuple[IntArray, FloatArray]:
    """Which interval crosses a line, and at what share of its way, for every crossing."""
    first = np.searchsorted(lines, np.minimum(start, end), side="right")
    counts = np.maximum(np.searchsorted(lines, np.maximum(start, end)) - first, 0)
    which, place = members_of(counts)
    crossed = lines[first[which] + place]
    return which, (crossed - start[which]) / (end - start)[which]


@frozen
class Pattern:
    """Points (n, 2), all inside their window."""

    points: FloatArray
    window: Window

    def __len__(self) -> int:
        return len(self.points)

    @property
    def intensity(self) -> float:
        return len(self) / self.window.area

    def pairs_within(self, radius: float) -> float:
        """Roughly how many ordered pairs are this close, were the pattern random."""
        return len(self) * min(self.intensity * math.pi * radius**2, len(self))

    def usual_reach(self) -> float:
        """A quarter of the window's width (Ripley's rule), or the radius that holds 1,000 neighbours if that is less.

        A very large pattern gets fewer neighbours, down to 30, so that the number of pairs stays near 20 million.
        """
        width = min(float(self.window.sides.min()), math.sqrt(self.window.area))
        neighbours = min(max(2e7 / len(self), 30), 1000)
        return min(width / 4, math.sqrt(neighbours / (math.pi * self.intensity)))
