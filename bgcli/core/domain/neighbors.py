"""Nearest neighbours by plain distance, from a k-d tree (Friedman, Bentley and Finkel 1977)."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native import tree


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
            count = int(tree.count_within(self._tree, targets, reach).max(initial=1))
        return tree.nearest(self._tree, targets, count, reach, self.tolerance, skip)


def compact_order(points: FloatArray, size: int) -> IntArray:
    """An order of the rows in which each consecutive run of `size` fills a box of its own."""
    return tree.build(points, size).rows if len(points) > 1 else np.arange(len(points))
