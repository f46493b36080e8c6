"""The points that stand for data which are means over polygons: `members` (polygons, m, columns), of equal weight."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.neighbors import Neighbors

FEWEST = 4
"""So many members have a polygon's centre, size and direction, which is enough to find the way to a maximum."""


def equal_cells(points: FloatArray, count: int) -> FloatArray:
    """(polygons, count, points in a cell, d), from (polygons, a multiple of count, d).

    Each polygon is cut across its longer side, again and again, so that consecutive cells lie together.
    """
    cells = points
    for parts in _prime_factors(count):
        spreads = cells.var(axis=1) * (1 + 1e-6) ** -np.arange(cells.shape[2])  # A square is cut across x.
        along = np.take_along_axis(cells, spreads.argmax(axis=1)[:, None, None], axis=2)
        cells = np.take_along_axis(cells, along.argsort(axis=1, kind="stable"), axis=1)
        cells = cells.reshape(len(cells) * parts, -1, cells.shape[2])
    return cells.reshape(len(points), count, -1, points.shape[2])


def _prime_factors(count: int) -> list[int]:
    """The largest first."""
    factors, factor = [], 2
    while count > 1:
        if count % factor:
            factor += 1
        else:
            factors.append(factor)
            count //= factor
    return factors[::-1]


def merged(members: FloatArray, count: int) -> FloatArray:
    """`count` members for each polygon, with the same centre and the same mean squared distance from it."""
    if not 1 < count < members.shape[1] or members.shape[1] % count:
        return members
    offsets = members - members[:, :1]
    centres = offsets.mean(axis=1, keepdims=True)
    offsets -= centres
    fewer = offsets.reshape(len(members), count, -1, members.shape[2]).mean(axis=2)
    wanted, left = (np.square(points).sum(axis=2).mean(axis=1) for points in (offsets, fewer))
    stretch = np.sqrt(np.divide(wanted, left, out=np.ones(len(left)), where=left > 0))
    return members[:, :1] + (centres + stretch[:, None, None] * fewer)


class Hosts:
    """The *host* of a point is the polygon that has the member nearest to it, in the `axes` of space."""

    def __init__(self, centres: FloatArray, members: FloatArray, axes: int) -> None:
        self._centres, self._size = centres[:, :axes], members.shape[1]
        self._search = Neighbors(np.ascontiguousarray(members[:, :, :axes]).reshape(-1, axes))

    def centred(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points at their own times at the centres of their hosts, and how far each was from its host."""
        axes, moved, gaps = self._centres.shape[1], points.copy(), np.full(len(points), np.inf)
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        rows, distances = self._search.nearest(np.ascontiguousarray(points[known, :axes]), 1)
        moved[known, :axes], gaps[known] = self._centres[rows[:, 0] // self._size], distances[:, 0]
        return moved, gaps
