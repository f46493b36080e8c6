"""The size and the content above every cut-off in each draw: what grade-tonnage curves are made of."""

import math
from dataclasses import field

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.rasters import round_size
from bgcli.core.frozen import frozen

_FEWEST_BINS, _MOST_BINS = 100, 4096
_CUTOFFS = 40
_TAIL = 0.002
"""The curves run until this share of the ground is left."""


@frozen
class Histogram:
    """`sums` (2, bins) of sizes and of size times value. Bin j ends at (first + j) × 10^power, and holds that end."""

    power: int
    first: int
    sums: FloatArray

    @classmethod
    def of(cls, values: FloatArray, sizes: FloatArray) -> "Histogram":
        """The bins suit the bulk of the values. Those far beyond it share the outermost."""
        values, sizes = values[known := np.isfinite(values)], sizes[known]
        if not len(values):
            return cls(0, 0, np.zeros((2, 1)))
        low, high = np.quantile(values, [_TAIL / 4, 1 - _TAIL / 4])
        width = max(high - low, 1e-6 * max(abs(low), abs(high))) or float(np.ptp(values)) or 1.0
        power = math.floor(math.log10(width / _FEWEST_BINS))
        start = math.floor(low / 10.0**power)
        bins = np.clip(np.ceil(values / 10.0**power - 1e-9) - start, -_MOST_BINS, _MOST_BINS).astype(np.int64)
        first = int(bins.min())
        return cls(
            power, start + first, np.array([np.bincount(bins - first, weights) for weights in (sizes, sizes * values)])
        )

    def above(self, cutoffs: FloatArray) -> FloatArray:
        """The sums (2, cutoffs) above them, which are exact at the ends of bins."""
        tails = np.cumsum(np.pad(self.sums, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        passed = np.floor(cutoffs / 10.0**self.power + 1e-6) - self.first + 1
        return tails[:, np.clip(passed, 0, self.sums.shape[1]).astype(np.int64)]

    @property
    def ends(self) -> FloatArray:
        return (self.first + np.arange(self.sums.shape[1])) * 10.0**self.power


@frozen
class Selectivity:
    """For each draw, a histogram of each piece of ground. Bins of any two nest, so pieces add up exactly."""

    draws: list[list[Histogram]] = field(default_factory=list)

    def add(self, values: FloatArray, sizes: FloatArray) -> None:
        self.draws.append([Histogram.of(values, sizes)])

    def joined(self, other: "Selectivity") -> "Selectivity":
        return Selectivity([mine + theirs for mine, theirs in zip(self.draws, other.draws, strict=True)])

    def cutoffs(self) -> FloatArray:
        """Round ones, from below nearly all the values to where little is left."""
        filled = [piece for pieces in self.draws for piece in pieces if piece.sums[0].any()]
        if not filled:
            return np.zeros(0)
        ends, sizes = (
            np.concatenate([piece.ends for piece in filled]),
            np.concatenate([piece.sums[0] for piece in filled]),
        )
        low, high = np.quantile(ends, [_TAIL, 1 - _TAIL], weights=sizes, method="inverted_cdf")
        coarsest = 10.0 ** max(piece.power for piece in filled)
        step = coarsest * max(round(round_size(max((high - low) / _CUTOFFS, coarsest)) / coarsest), 1)
        first = math.floor((low - coarsest) / step + 1e-6)
        multiples = range(max(first, 0) if low >= 0 else first, math.floor(high / step) + 1)
        return np.array([float(f"{k * step:.12g}") for k in multiples])

    def above(self, cutoffs: FloatArray) -> FloatArray:
        """The sizes and the contents (2, draws, cutoffs) above them."""
        return np.stack([np.sum([piece.above(cutoffs) for piece in pieces], axis=0) for pieces in self.draws], axis=1)
