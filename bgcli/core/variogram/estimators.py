"""The four estimators, for N pairs with differences d in a bin.

matheron    mean(d²) / 2                               (Matheron 1962)
cressie     mean(√|d|)⁴ / (2 (0.457 + 0.494 / N))      (Cressie and Hawkins 1980)
dowd        1.099 median(|d|)²                         (Dowd 1984)
covariance  the mean of the pairs' products
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, suggest
from bgcli.core.frozen import frozen
from bgcli.core.native import pairs
from bgcli.core.native.pairs import MOMENTS, Bins, PairTerm
from bgcli.core.tiles import Executor
from bgcli.core.variogram.lags import grid_sums, on_grid
from bgcli.core.variogram.median import median_differences
from bgcli.core.variogram.strips import MOST_PAIRS, PairSearch

ESTIMATORS = {
    "matheron": PairTerm.SQUARE,
    "cressie": PairTerm.ROOT,
    "dowd": PairTerm.SQUARE,
    "covariance": PairTerm.PRODUCT,
}
_MEDIAN_COST = 6  # in passes that only add up


@frozen
class Estimator:
    """An estimator made ready for one set of sites. It has no `search` where the FFT does the work."""

    name: str
    data: Observations
    bins: Bins
    search: PairSearch | None

    @classmethod
    def prepare(cls, name: str, data: Observations, bins: Bins, repeats: int = 1) -> "Estimator":
        if name not in ESTIMATORS:
            raise InputError(f"⟨estimator⟩ is '{name}', which is unknown. {suggest(name, ESTIMATORS, 'estimators')}")
        if on_grid(data) and not bins.downhole and name in ("matheron", "covariance"):
            return cls(name, data, bins, None)
        search = PairSearch.of(data, bins)
        way_out = "Give a shorter ⟨max_lag⟩" + (" or a smaller ⟨envelope⟩" if repeats > 1 else "")
        search.require("The variogram", way_out, MOST_PAIRS / repeats / (_MEDIAN_COST if name == "dowd" else 1))
        return cls(name, data, bins, search)

    def __call__(self, values: FloatArray, executor: Executor) -> tuple[FloatArray, FloatArray]:
        """Each row's estimate, and its sums as `pairs.add` gives them."""
        if self.search is None:
            sums = self._grid_sums(values)
        else:
            sums = sum(self.search.map(pairs.add, values, (ESTIMATORS[self.name],), executor), start=np.zeros(1))
        if self.name == "covariance":
            self._add_squares(sums, values)
        count = np.maximum(sums[:, 0], 1)
        mean = sums[:, 2] / count
        if self.name == "cressie":
            return mean**4 / (2 * (0.457 + 0.494 / count)), sums
        if self.name == "dowd" and self.search:
            return 1.099 * median_differences(self.search, values, sums[:, 0], executor) ** 2, sums
        return (mean if self.name == "covariance" else mean / 2), sums

    def _grid_sums(self, values: FloatArray) -> FloatArray:
        by_lag = grid_sums(self.data, values, self.bins, products=self.name == "covariance")
        columns = [by_lag.pairs, by_lag.pairs * by_lag.distance, by_lag.total]
        if len(self.bins.frames):
            columns += [by_lag.pairs * by_lag.lags[a] * by_lag.lags[b] for a, b in MOMENTS]
        sums = np.zeros((self.bins.rows + 1, len(columns)))
        for rows in self.bins.classify(by_lag.lags) + 1:
            sums += np.column_stack([np.bincount(rows, column, len(sums)) for column in columns])
        return sums[1:]

    def _add_squares(self, sums: FloatArray, values: FloatArray) -> None:
        """Pair each datum with itself, at lag 0 of every direction."""
        if self.bins.time_limits.size == 0 or self.bins.time_limits[0, 0] < 0:
            sums.reshape(*self.bins.shape, -1)[:, 0, 0, :3] += np.array([len(values), 0.0, values @ values])
