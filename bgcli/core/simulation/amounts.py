"""What draws come to over regions, in all and above each limit, and the intervals that draws can bear."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.limits import Limits
from bgcli.core.frozen import frozen

FEWEST_DRAWS = 40
"""With fewer, less than one draw is expected beyond each end of a 95% interval."""

Region: TypeAlias = Sequence[tuple[slice | IntArray, FloatArray | float]]
"""Runs or choices of targets, each with their sizes."""


@frozen
class Amounts:
    """Sums (..., terms) over targets that count by their sizes. Those of separate ground add up."""

    sums: FloatArray
    variables: int
    limits: Limits

    @staticmethod
    def of_draw(values: FloatArray, regions: Sequence[Region], limits: Limits) -> FloatArray:
        """The sums (regions, terms) of a draw (variables, targets). A blank target counts nowhere."""
        sums = np.zeros((len(regions), 2 * len(values) + 2 * len(limits.pairs) + limits.joint))
        for total, region in zip(sums, regions, strict=True):
            for rows, sizes in region:
                of_rows = values[:, rows]
                known = ~np.isnan(of_rows)
                filled, above = np.where(known, of_rows, 0.0), [of_rows[k] > limit for k, limit in limits.pairs]
                content = [filled[k] * passed for (k, _), passed in zip(limits.pairs, above, strict=True)]
                terms = [*known, *filled, *above, *content, *([limits.any_passed(of_rows)] if limits.joint else [])]
                total += [(term * sizes).sum() for term in terms]
        return sums

    def size(self, variable: int = 0) -> FloatArray:
        return self.sums[..., variable]

    def content(self, variable: int) -> FloatArray:
        """The sum of size times value."""
        return self.sums[..., self.variables + variable]

    def size_above(self, pair: int) -> FloatArray:
        """By the number of a limit among the pairs."""
        return self.sums[..., 2 * self.variables + pair]

    def content_above(self, pair: int) -> FloatArray:
        return self.sums[..., 2 * self.variables + len(self.limits.pairs) + pair]

    def size_above_any(self) -> FloatArray:
        return self.sums[..., -1]


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Blank where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def spread(draws: FloatArray) -> FloatArray:
    """The mean and the ends of a 95% interval (3, ...) over the draws (count, ...) that have a value.

    The ends are blank where those are too few.
    """
    flat = draws.reshape(len(draws), -1)
    counts, result = np.isfinite(flat).sum(axis=0), np.full((3, flat.shape[1]), np.nan)
    result[0] = ratio(np.nansum(flat, axis=0), counts)
    if (enough := counts >= FEWEST_DRAWS).any():
        result[1:, enough] = np.nanquantile(flat[:, enough], [0.025, 0.975], axis=0)
    return result.reshape(3, *draws.shape[1:])
