"""The law that a censored datum is scored by."""

from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices
from bgcli.core.transforms.distribution import Predictive, spread_over_ties
from bgcli.core.transforms.moments import even_rule


@frozen
class CensoredLaw:
    """The `law` as each datum's instrument would report it: where its `side` is not 0, cut at its `limit`.

    Where all the data have one `floor`, the chance of lying above it is scored too.
    """

    law: Predictive
    limit: FloatArray
    side: FloatArray
    floor: float | None = None

    @property
    def transformed(self) -> bool:
        return self.law.transformed

    @property
    def tally(self) -> Tally:
        return self.law.tally

    @property
    def latent(self) -> tuple[FloatArray, FloatArray] | None:
        return self.law.latent

    def expectation(self) -> FloatArray:
        return np.where(self.side == 0, self.law.expectation(), self._cut[0])

    def spread(self) -> FloatArray:
        return np.where(self.side == 0, self.law.spread(), self._cut[1])

    def quantile(self, p: float) -> FloatArray:
        return np.clip(self.law.quantile(p), *self._ends)

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        low, high = self._ends
        return np.where(threshold < low, 1.0, self.law.exceedance(threshold) * (threshold < high))

    def crps(self, observed: FloatArray) -> FloatArray:
        return np.where(self.side == 0, self.law.crps(observed), self._cut[2])

    def standardised(self, observed: FloatArray) -> FloatArray:
        above = self.law.exceedance(self.limit)
        tied = spread_over_ties(np.where(self.side > 0, 0.0, above), np.where(self.side < 0, 1.0, above))
        return np.where(self.side == 0, self.law.standardised(observed), tied)

    def further_scores(self, observed: FloatArray) -> dict[str, FloatArray]:
        from scipy.special import log_ndtr

        level = self.law.transform.threshold(np.where(self.side > 0, np.nextafter(self.limit, -np.inf), self.limit))
        with np.errstate(divide="ignore", invalid="ignore"):
            bounded = -log_ndtr(self.side * (self.law.mean - level) / np.sqrt(self.law.variance))
        scores = {"log_score": np.where(self.side == 0, self.law.further_scores(observed)["log_score"], bounded)}
        if self.floor is None:
            return scores
        return scores | {"chance": self.law.exceedance(self.floor), "happened": (observed > self.floor) * 1.0}

    @cached_property
    def _ends(self) -> tuple[FloatArray, FloatArray]:
        return np.where(self.side < 0, self.limit, -np.inf), np.where(self.side > 0, self.limit, np.inf)

    @cached_property
    def _cut(self) -> FloatArray:
        """The mean, the variance and the CRPS (3, n) of the censored data's laws."""
        from scipy.special import ndtr

        law, (nodes, weights), (low, high) = self.law, even_rule(), self._ends
        moments, censored = np.full((3, len(self.side)), np.nan), np.flatnonzero(self.side)
        for rows in (censored[part] for part in slices(len(censored), 256)):
            values = law.transform.inverse(law.mean[rows] + np.sqrt(law.variance[rows]) * nodes[:, None])
            excess = np.clip(values, low[rows], high[rows]) - self.limit[rows]
            shift, pinball = weights @ excess, ((excess > 0) - ndtr(nodes)[:, None]) * excess
            moments[:, rows] = self.limit[rows] + shift, weights @ (excess - shift) ** 2, 2 * weights @ pinball
        return moments
