"""What marks add to the functions: the mark correlation of sizes, or cross-K between classes."""

import itertools
import math

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.names import distinct
from bgcli.core.points.pairs import mark_correlation, ripley_k
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import Executor


@frozen
class Sizes:
    """A number for each point; NaN where it is missing."""

    name: str
    values: FloatArray

    def correlation(
        self, pattern: Pattern, radii: FloatArray, half_width: float, correction: str, executor: Executor
    ) -> FloatArray:
        """Its Gaussian kernel has the variance of the pair correlation's."""
        return mark_correlation(pattern, self.values, radii, half_width / math.sqrt(5), correction, executor)


@frozen
class Classes:
    """The points of each class."""

    name: str
    members: dict[str, BoolArray]

    def cross_k(
        self, pattern: Pattern, radii: FloatArray, correction: str, executor: Executor
    ) -> dict[str, FloatArray]:
        """`k_<a>_<b>` counts the points of class b around those of class a."""
        pairs = list(itertools.product(self.members, repeat=2))
        weights = {label: rows.astype(float) for label, rows in self.members.items()}
        return {
            name: ripley_k(pattern, radii, correction, (weights[a], weights[b]), executor)
            for name, (a, b) in zip(distinct(f"k_{a}_{b}" for a, b in pairs), pairs, strict=True)
        }
