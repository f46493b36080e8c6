"""A weighted mixture of distributions in the data's units."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices
from bgcli.core.transforms.distribution import BlockPredictive, Predictive
from bgcli.core.transforms.moments import even_rule

L = TypeVar("L", bound=Predictive | BlockPredictive, covariant=True)

_PRECISION = 1e-11
"""A quantile is sought until its chance is right to this much."""
_MOST_STEPS = 80


@frozen
class Mixed(Generic[L]):
    """The `laws`, of which the first is the weightiest, with `weights` that add up to 1."""

    laws: Sequence[L]
    weights: Sequence[float]

    @property
    def transformed(self) -> bool:
        """No transform was asked for, so none adds a median to the results."""
        return False

    @property
    def tally(self) -> Tally:
        return self.laws[0].tally

    @property
    def latent(self) -> None:
        return None

    def expectation(self) -> FloatArray:
        return self._moments[0]

    def spread(self) -> FloatArray:
        return self._moments[1]

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        return self._average([law.exceedance(threshold) for law in self.laws])

    def quantile(self, p: float) -> FloatArray:
        """It lies between the laws' own quantiles, and is found there by the Illinois form of false position."""
        quantiles = [law.quantile(p) for law in self.laws]
        low, high = np.min(quantiles, axis=0), np.max(quantiles, axis=0)
        # The chance of a value up to z, less p. At the upper end, a lump of chance on a bound is left out.
        under, over = (1 - p - self.exceedance(z) for z in (low, np.nextafter(high, -np.inf)))
        quantile, seeking = np.where(under >= 0, low, high), (under < 0) & (over > 0)
        moved_low = np.zeros(len(low), dtype=bool)
        for step in range(_MOST_STEPS):
            if not seeking.any():
                break
            share = under / np.where(seeking, under - over, 1.0)
            quantile = np.where(seeking, low + share * (high - low), quantile)
            miss = 1 - p - self.exceedance(quantile)
            seeking &= (np.abs(miss) > _PRECISION) & (low < quantile) & (quantile < high)
            rises, damping = miss < 0, np.where((step > 0) & (moved_low == (miss < 0)), 0.5, 1.0)
            low, under = np.where(rises, quantile, low), np.where(rises, miss, under * damping)
            high, over, moved_low = np.where(rises, high, quantile), np.where(rises, over * damping, miss), rises
        return quantile

    def crps(self: "Mixed[Predictive]", observed: FloatArray) -> FloatArray:
        """Σ wᵢ CRPSᵢ, less the weighted variance of the laws' distribution functions, integrated over z."""
        nodes = even_rule(1 / 4)[0]
        scores = self._average([law.crps(observed) for law in self.laws])
        for rows in slices(len(scores), 1024) if len(self.laws) > 1 else ():
            laws = [Predictive(law.transform, law.mean[rows, None], law.variance[rows, None]) for law in self.laws]
            edges = np.sort(
                np.hstack([law.transform.inverse(law.mean + np.sqrt(law.variance) * nodes) for law in laws])
            )
            chances = [law.exceedance((edges[:, 1:] + edges[:, :-1]) / 2) for law in laws]
            mixed = self._average(chances)
            scores[rows] -= (self._average((chance - mixed) ** 2 for chance in chances) * np.diff(edges)).sum(axis=1)
        return scores

    def standardised(self: "Mixed[Predictive]", observed: FloatArray) -> FloatArray:
        """The normal score of the chance of exceeding what was observed: for one law, its standardised error."""
        from scipy.special import log_ndtr, ndtri_exp

        errors = np.array([law.standardised(observed) for law in self.laws])
        errors = np.where(np.isnan(errors) & ~np.isnan(errors).all(axis=0), np.inf, errors)  # It is below their domain.
        with np.errstate(invalid="ignore"):
            above, below = (
                np.logaddexp.reduce(np.log(self.weights)[:, None] + log_ndtr(side)) for side in (errors, -errors)
            )
        return np.where(above < below, ndtri_exp(above), -ndtri_exp(below))

    def further_scores(self: "Mixed[Predictive]", observed: FloatArray) -> dict[str, FloatArray]:
        scores = np.array([law.further_scores(observed)["log_score"] for law in self.laws])
        scores = np.where(np.isnan(scores) & ~np.isnan(scores).all(axis=0), np.inf, scores)
        with np.errstate(invalid="ignore"):
            return {"log_score": -np.logaddexp.reduce(np.log(self.weights)[:, None] - scores)}

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        means = [law.expectation() for law in self.laws]
        mean = self._average(means)
        return mean, self._average(
            law.spread() + (law_mean - mean) ** 2 for law, law_mean in zip(self.laws, means, strict=True)
        )

    def _average(self, values: Iterable[FloatArray]) -> FloatArray:
        """It is exact where all agree."""
        first, *others = values
        return sum(
            (weight * (other - first) for weight, other in zip(self.weights[1:], others, strict=True)), first + 0.0
        )
