"""What the likelihoods share in which a datum is more than its latent value, and the law of a new datum."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Likelihood, Outcomes
from bgcli.core.streams import stream
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices
from bgcli.core.transforms.distribution import PointLaw, Predictive, spread_over_ties
from bgcli.core.transforms.transform import Transform

_DRAWS, _CHUNK = 1024, 512
_PRECISION, _MOST_STEPS = 1e-8, 80


@frozen(kw_only=True)
class Noisy(Likelihood):
    """Its values are on the scale of the model's transform. `lowest` is the least that they can be.

    If it `has_zeros`, 0 has a chance of its own.
    """

    lowest: ClassVar[float] = -np.inf
    has_zeros: ClassVar[bool] = False

    def efforts(self, places: Places) -> FloatArray:
        return np.ones(len(places))

    def scale_of(self, carrier: Transform) -> Transform:
        """The transform of its values, in a model with this `carrier`."""
        return carrier

    @abstractmethod
    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of a datum whose latent value is normal."""

    @abstractmethod
    def beyond(self, level: Outcomes, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """The chance that such a datum exceeds the `level`."""

    @abstractmethod
    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray: ...

    def share_scores(self, outcomes: Outcomes, expected: FloatArray) -> dict[str, FloatArray]:
        """The scores of data that are shares of their effort."""
        return {}

    def of_datum(self, law: Predictive, places: Places, data: Data | None = None) -> PointLaw:
        mean, variance = np.broadcast_arrays(law.mean, np.maximum(law.variance, 1e-30))
        return DatumLaw(self, self.scale_of(law.transform), self.efforts(places), mean, variance, law.tally)

    def drawn(
        self, latent: FloatArray, places: Places, transform: Transform, random: np.random.Generator
    ) -> FloatArray:
        effort = self.efforts(places)
        known = np.isfinite(latent + effort)
        values = np.full(len(latent), np.nan)
        values[known] = self.draw(effort[known], latent[known], random)
        return transform.inverse(values)


@frozen
class DatumLaw:
    """The law of new data whose latent values are N(mean, variance). NaN in gives NaN out."""

    likelihood: Noisy
    transform: Transform
    effort: FloatArray
    mean: FloatArray
    variance: FloatArray
    tally: Tally

    @property
    def transformed(self) -> bool:
        return True

    @property
    def latent(self) -> tuple[FloatArray, FloatArray]:
        return self.mean, self.variance

    def expectation(self) -> FloatArray:
        return self._moments[0]

    def spread(self) -> FloatArray:
        return self._moments[1]

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        return self._beyond(self.transform.threshold(np.asarray(threshold, dtype=float)), self._known)

    def quantile(self, p: float) -> FloatArray:
        """The least value that is not exceeded with a chance of p or more."""
        rows, quantile = self._known, np.full(len(self.mean), np.nan)

        def short(level: FloatArray, among: np.ndarray) -> FloatArray:
            """How far the chance of a value up to the level falls short of p."""
            return self._chances(level, rows[among]) - (1 - p)

        centre, variance = self.likelihood.moments(self.effort[rows], self.mean[rows], self.variance[rows])
        width = np.sqrt(np.where(np.isfinite(variance), variance, self.variance[rows])) + 1e-9 * np.abs(centre)
        quantile[rows] = _crossing(short, centre, width + 1e-300, self.likelihood.lowest, self.likelihood.whole)
        return self.transform.inverse(quantile)

    def crps(self, observed: FloatArray) -> FloatArray:
        """E|X − observed| − E|X − X'| / 2, from seeded draws whose latent values are evenly spread."""
        ranks = (2 * np.arange(1, _DRAWS + 1) - _DRAWS - 1) / (_DRAWS * (_DRAWS - 1))
        return self._of_draws(lambda draws, rows: np.abs(draws - observed[rows]).mean(axis=0) - ranks @ draws)

    def standardised(self, observed: FloatArray) -> FloatArray:
        level = self.transform.forward(observed)
        above = self._beyond(level, self._known)
        just_below = level - 1 if self.likelihood.whole else np.nextafter(level, -np.inf)
        return spread_over_ties(above, self._beyond(just_below, self._known))

    def further_scores(self, observed: FloatArray) -> dict[str, FloatArray]:
        outcomes = Outcomes.of(self.transform.forward(observed), self.effort)
        rows, log_chance = np.intersect1d(self._known, np.flatnonzero(np.isfinite(outcomes.value))), observed * np.nan
        log_chance[rows] = self.likelihood.tilted(outcomes.take(rows), self.mean[rows], self.variance[rows])[0]
        log_score = -log_chance - self.transform.log_slope(observed)
        scores = {"log_score": log_score}
        if self.likelihood.has_zeros:
            scores |= {"chance": self.exceedance(0.0), "happened": (observed > 0) * 1.0}
        return scores | self.likelihood.share_scores(outcomes, self.expectation())

    @cached_property
    def _known(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.mean + self.variance + self.effort))

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        """Heavy tails have no moments once they are carried back, so then the outer 1% of each tail is drawn in."""
        if self.transform.identity:
            return self.likelihood.moments(self.effort, self.mean, self.variance)
        cut = _DRAWS // 100
        return (
            self._of_draws(lambda draws, _: np.clip(draws, draws[cut], draws[-cut - 1]).mean(axis=0)),
            self._of_draws(lambda draws, _: np.clip(draws, draws[cut], draws[-cut - 1]).var(axis=0)),
        )

    def _beyond(self, level: FloatArray, rows: np.ndarray) -> FloatArray:
        chances = np.full(len(self.mean), np.nan)
        chances[rows] = self._chances(np.broadcast_to(level, len(self.mean))[rows], rows)
        return chances

    def _chances(self, level: FloatArray, rows: np.ndarray) -> FloatArray:
        """Of exceeding a level on the model's scale, one for each of these rows."""
        level = np.floor(level) if self.likelihood.whole else level
        chances = np.where(np.isnan(level), np.nan, level < np.inf)
        inside = np.flatnonzero(np.isfinite(level) & (level >= self.likelihood.lowest))
        for some in (inside[part] for part in slices(len(inside), 8 * _CHUNK)):
            these = rows[some]
            levels = Outcomes.of(level[some], self.effort[these])
            chances[some] = np.clip(self.likelihood.beyond(levels, self.mean[these], self.variance[these]), 0.0, 1.0)
        return chances

    def _of_draws(self, statistic: Callable[[FloatArray, np.ndarray], FloatArray]) -> FloatArray:
        """A statistic of each datum's sorted draws (draws, rows), in data units."""
        from scipy.special import ndtri

        scores = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None]
        random, statistics = stream(0, "datum"), np.full(len(self.mean), np.nan)
        for rows in (self._known[part] for part in slices(len(self._known), _CHUNK)):
            latent = self.mean[rows] + np.sqrt(self.variance[rows]) * scores
            draws = self.transform.inverse(self.likelihood.draw(self.effort[rows], latent, random))
            statistics[rows] = statistic(np.sort(draws, axis=0), rows)
        return statistics


def _crossing(
    falling: Callable[[FloatArray, np.ndarray], FloatArray],
    centre: FloatArray,
    width: FloatArray,
    lowest: float,
    whole: bool,
) -> FloatArray:
    """The least level at which each of some falling functions is 0 or less. It is about `width` from `centre`."""
    everyone = np.arange(len(centre))
    low, high = np.maximum(centre - 2 * width, lowest), centre + 2 * width
    if whole:
        low, high = np.floor(low), np.ceil(high)
    at_low, at_high = falling(low, everyone), falling(high, everyone)
    for _ in range(_MOST_STEPS):
        lower, higher = np.flatnonzero((at_low <= 0) & (low > lowest)), np.flatnonzero(at_high > 0)
        if lower.size + higher.size == 0:
            break
        low[lower], high[higher] = np.maximum(3 * low - 2 * high, lowest)[lower], (3 * high - 2 * low + whole)[higher]
        at_low[lower], at_high[higher] = falling(low[lower], lower), falling(high[higher], higher)
    roots, rose = np.where(at_low <= 0, low, high), np.zeros(len(low), dtype=bool)
    rows = np.flatnonzero(at_low > 0)
    for step in range(_MOST_STEPS):  # Bisection for whole numbers, and otherwise the Illinois form of false position.
        if not (rows := rows[high[rows] - low[rows] > whole]).size:
            break
        share = 0.5 if whole or step < 2 else at_low[rows] / (at_low[rows] - at_high[rows])
        middle = low[rows] + share * (high[rows] - low[rows])
        middle = np.floor(middle) if whole else middle
        miss = falling(middle, rows)
        rises = miss > 0
        damping = np.where(rose[rows] == rises, 0.5, 1.0)
        low[rows], at_low[rows] = np.where(rises, middle, low[rows]), np.where(rises, miss, at_low[rows] * damping)
        high[rows], at_high[rows] = np.where(rises, high[rows], middle), np.where(rises, at_high[rows] * damping, miss)
        roots[rows], rose[rows] = high[rows] if whole else middle, rises
        rows = rows if whole else rows[np.abs(miss) > _PRECISION]
    return roots
