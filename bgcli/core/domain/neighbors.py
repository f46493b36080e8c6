"""Nearest neighbours by plain distance, from a k-d tree (Friedman, Bentley and Finkel 1977)."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native import few, tree


class Neighbors:
    """A search among finite points (n, columns). It pickles, and threads may share it.

    Distances that differ by no more than `tolerance` are equal, and among equals the lower row is the nearer. So
    on a grid the choice depends neither on rounding nor on which other targets are asked for.
    """

    def __init__(self, points: FloatArray, tolerance: float = 0.0) -> None:
        self._tree = tree.build(points)
        self.tolerance = tolerance

    def __len__(self) -> int:
        return len(self._tree.rows)

    def nearest(
        self, targets: FloatArray, count: int | None, radius: float = math.inf, skip: IntArray | None = None
    ) -> tuple[IntArray, FloatArray]:
        """The rows and the distances, each (m, count), of the points nearest to each target.

        The nearest comes first, and the rest in no useful order. Where fewer than `count` lie within the inclusive
        `radius`, the row ends in -1 and infinity. A `count` of None takes all within the radius. `skip` (m,) is a
        row that each target ignores, such as its own. Targets in `compact_order` are found fastest.
        """
        reach = radius + self.tolerance
        if count is None:
            count = int(self.within(targets, radius).max(initial=1))
        if count == 1 and skip is None and reach == math.inf and few.suits(self._tree.coordinates.T):
            return self._nearest_of_few(targets)
        return tree.nearest(self._tree, targets, count, reach, self.tolerance, skip)

    def _nearest_of_few(self, targets: FloatArray) -> tuple[IntArray, FloatArray]:
        """The tree is asked only about ties."""
        places, (least, second) = few.nearest(self._tree.coordinates.T, targets)
        rows, distances = self._tree.rows[places][:, None], least[:, None]
        if (tied := np.flatnonzero(~(second > (least + 2 * self.tolerance) * (1 + 1e-12)))).size:
            rows[tied], distances[tied] = tree.nearest(self._tree, targets[tied], 1, math.inf, self.tolerance, None)
        return rows, distances

    def within(self, targets: FloatArray, radius: float) -> IntArray:
        """How many points lie within the inclusive radius of each target."""
        return tree.count_within(self._tree, targets, radius + self.tolerance)


class CappedNeighbors(Neighbors):
    """A search that passes over a point once its sector or its hole has given enough.

    Sectors lie between the first `axes` columns, and a point on a border is on its positive side. `holes` (n,) are
    the numbers of the points' holes.
    """

    def __init__(
        self,
        points: FloatArray,
        tolerance: float,
        axes: int,
        sectors: int | None = None,
        per_sector: int | None = None,
        holes: IntArray | None = None,
        per_hole: int | None = None,
    ) -> None:
        super().__init__(points, tolerance)
        n = len(points)
        holes = np.zeros(n, dtype=np.int64) if holes is None else holes
        _, numbers, sizes = np.unique(holes, return_inverse=True, return_counts=True)
        per_sector, per_hole = min(per_sector or n, n), min(per_hole or n, n)
        self._caps = tree.Caps(sectors or 1, axes, per_sector, numbers[self._tree.rows].astype(np.int64), per_hole)
        self.most = min(int(np.minimum(sizes, per_hole).sum()), (sectors or 1) * per_sector)

    def capped(
        self, targets: FloatArray, count: int | None, radius: float = math.inf, skip: IntArray | None = None
    ) -> tuple[IntArray, FloatArray]:
        """As `nearest`, in order of distance, and with no more columns than the `most` that the caps allow."""
        reach = radius + self.tolerance
        if count is None:
            count = int(self.within(targets, radius).max(initial=1)) if reach < math.inf else self.most
        count = max(min(count, self.most), 1)
        return tree.nearest_capped(self._tree, targets, count, reach, self.tolerance, skip, self._caps)


def compact_order(points: FloatArray, size: int) -> IntArray:
    """An order of the rows in which each consecutive run of `size` fills a box of its own."""
    return tree.build(points, size).rows if len(points) > 1 else np.arange(len(points))
