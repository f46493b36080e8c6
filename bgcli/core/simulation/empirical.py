"""The distribution that draws show, kept up as they pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import CHUNK, FloatArray, IntArray
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices


@dataclass
class Empirical:
    """Statistics (variables, targets) of `count` draws. It answers as a predictive distribution does, but only for
    the quantiles and thresholds that it was made for."""

    transformed: ClassVar[bool] = False
    latent: ClassVar[None] = None
    tally: ClassVar[Tally] = Tally()

    mean: FloatArray
    squares: FloatArray
    quantiles: dict[float, FloatArray]
    above: dict[float, IntArray]
    count: int = 0

    @classmethod
    def empty(cls, shape: tuple[int, int], levels: Sequence[float], thresholds: Sequence[float]) -> "Empirical":
        above: dict[float, IntArray] = {threshold: np.zeros(shape, dtype=np.int32) for threshold in thresholds}
        return cls(np.zeros(shape), np.zeros(shape), {p: np.empty(shape) for p in levels}, above)

    def add(self, draw: FloatArray) -> None:
        """Welford's (1962) update."""
        self.count += 1
        if self.count == 1:  # The squares stay untouched, and so take no memory yet.
            self.mean[:] = draw
        for some in slices(draw.shape[1], CHUNK) if self.count > 1 else ():
            mean, step = self.mean[:, some], draw[:, some] - self.mean[:, some]
            mean += step / self.count
            step *= draw[:, some] - mean
            self.squares[:, some] += step
        for threshold, counts in self.above.items():
            counts += draw > threshold

    def find_quantiles(self, targets: slice, draws: FloatArray) -> None:
        """From all the draws (count, variables, n) at some of the targets."""
        if not self.quantiles:
            return
        for some in slices(draws.shape[2], 1 + 2**20 // self.count):
            levels = np.quantile(draws[:, :, some], list(self.quantiles), axis=0)
            for quantile, values in zip(self.quantiles.values(), levels, strict=True):
                quantile[:, targets][:, some] = values

    def take(self, variable: int, targets: slice) -> "Empirical":
        return replace(
            self,
            mean=self.mean[variable, targets],
            squares=self.squares[variable, targets],
            quantiles={p: values[variable, targets] for p, values in self.quantiles.items()},
            above={threshold: counts[variable, targets] for threshold, counts in self.above.items()},
        )

    def expectation(self) -> FloatArray:
        return self.mean

    def spread(self) -> FloatArray:
        """One draw has no variance."""
        return self.squares / (self.count - 1 or np.nan)

    def quantile(self, p: float) -> FloatArray:
        return self.quantiles[p]

    def exceedance(self, threshold: Any) -> FloatArray:
        return np.where(np.isnan(self.mean), np.nan, self.above[threshold] / self.count)
