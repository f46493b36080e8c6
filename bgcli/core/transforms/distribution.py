"""Predictive distributions in data units, for points and for the means of blocks."""

from dataclasses import field
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from bgcli.core.arrays import FloatArray, run_means
from bgcli.core.frozen import frozen
from bgcli.core.native.lognormal import variance_of_sum
from bgcli.core.tally import Tally
from bgcli.core.tiles import slices
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.moments import corrected_mean, density, even_rule, lognormal_variance, moments, standardise
from bgcli.core.transforms.pieces import piecewise_hermite, widest_for_hermite
from bgcli.core.transforms.transform import Transform

HERMITE_TERMS = 24
_GOLDEN = (5**0.5 - 1) / 2


class Law(Protocol):
    """The distribution of a quantity at each of n targets, in data units."""

    @property
    def transformed(self) -> bool:
        """Whether its median is worth a column of its own."""

    @property
    def latent(self) -> tuple[FloatArray, FloatArray] | None:
        """The mean and the variance on the model's scale, if they are worth columns of their own."""

    @property
    def tally(self) -> Tally: ...
    def expectation(self) -> FloatArray: ...
    def spread(self) -> FloatArray: ...
    def quantile(self, p: float) -> FloatArray: ...
    def exceedance(self, threshold: float | FloatArray) -> FloatArray: ...


class PointLaw(Law, Protocol):
    """A law that can be held to data."""

    def crps(self, observed: FloatArray) -> FloatArray: ...

    def standardised(self, observed: FloatArray) -> FloatArray:
        """Errors that are standard normal if the law is right, and positive where it is too high."""

    def further_scores(self, observed: FloatArray) -> dict[str, FloatArray]:
        """The scores of each datum that only some laws have."""


@frozen
class Predictive:
    """N(mean, variance) on the model's scale, carried back to data units. NaN in gives NaN out.

    `correction` is λ'x₀ of the kriging system C w + X λ = c, and 0 in simple kriging. It makes the expectation
    unbiased and leaves the quantiles alone. Without a variance (NaN), the expectation is the median.
    `tally` counts the targets that met trouble. It is `linked` if the data were no Gaussian measurements.
    """

    transform: Transform
    mean: FloatArray
    variance: FloatArray
    correction: FloatArray | float | None = 0.0
    tally: Tally = field(default_factory=Tally)
    linked: bool = False

    @property
    def transformed(self) -> bool:
        return not self.transform.identity

    @property
    def latent(self) -> tuple[FloatArray, FloatArray] | None:
        return (self.mean, self.variance) if self.linked else None

    def expectation(self) -> FloatArray:
        """exp(mean + variance/2 + correction) for the log; see `corrected_mean`."""
        mean, variance, correction = self._flat(0.0 if self.correction is None else self.correction)
        first = corrected_mean(self.transform, mean, variance, correction)
        if (bare := np.isnan(variance)).any():
            first = np.where(bare, self.transform.inverse(mean), first)
        return first.reshape(np.shape(self.mean))

    def spread(self) -> FloatArray:
        """The variance in data units: expectation² (exp(variance) - 1) for the log."""
        if isinstance(self.transform, Log):
            return lognormal_variance(self.expectation(), self.variance)
        return moments(self.transform, *self._flat())[1].reshape(np.shape(self.mean))

    def quantile(self, p: float) -> FloatArray:
        from scipy.special import ndtri

        return self.transform.inverse(self.mean + (np.sqrt(self.variance) * ndtri(p) if p != 0.5 else 0.0))

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        """P(value > threshold)."""
        from scipy.special import ndtr

        level = self.transform.threshold(np.asarray(threshold, dtype=float))
        return ndtr(-standardise(level - self.mean, np.sqrt(self.variance)))

    def crps(self, observed: FloatArray) -> FloatArray:
        """The continuous ranked probability score, ∫ (F(z) - [z ≥ observed])² dz.

        In closed form for the normal (Gneiting and Raftery, 2007) and the lognormal (Baran and Lerch, 2015);
        otherwise as twice the mean pinball loss of the quantiles.
        """
        from scipy.special import ndtr

        mean, variance, observed = self._flat(observed)
        deviation = np.sqrt(variance)
        t = np.clip(standardise(self.transform.threshold(observed) - mean, deviation), -40, 40)
        if self.transform.identity:
            score = (observed - mean) * (2 * ndtr(t) - 1) + deviation * (2 * density(t) - 1 / np.sqrt(np.pi))
        elif isinstance(self.transform, Log):
            partial = ndtr(t - deviation) - ndtr(-deviation / np.sqrt(2))
            score = observed * (2 * ndtr(t) - 1) - 2 * self.transform.inverse(mean + variance / 2) * partial
        else:
            nodes, weights = even_rule()
            levels, score = ndtr(nodes), np.empty(len(mean))
            for rows in slices(len(mean), 256):
                excess = self.transform.inverse(mean[rows, None] + deviation[rows, None] * nodes) - observed[rows, None]
                score[rows] = 2 * (((excess > 0) - levels) * excess * weights).sum(axis=1)
        return score.reshape(np.shape(self.mean))

    def standardised(self, observed: FloatArray) -> FloatArray:
        """(mean − observed) / deviation on the model's scale."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.mean - self.transform.forward(observed)) / np.sqrt(self.variance) * self.transform.stretch

    def further_scores(self, observed: FloatArray) -> dict[str, FloatArray]:
        """Minus the logarithm of the density."""
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = (self.mean - self.transform.forward(observed)) ** 2 / self.variance
            return {"log_score": (np.log(2 * np.pi * self.variance) + squares) / 2 - self.transform.log_slope(observed)}

    def _flat(self, *others: FloatArray | float) -> list[FloatArray]:
        shape = np.shape(self.mean)
        arrays = (np.asarray(array, dtype=float) for array in (self.mean, self.variance, *others))
        return [np.broadcast_to(array, shape).flatten() for array in arrays]


@frozen
class BlockPredictive:
    """The distribution of a block's mean, matched to its `mean` and `variance` in data units.

    It is normal without a transform. Otherwise it is lognormal above the transform's lower limit, which is 0 or,
    for normal scores, the least datum; quantiles stop at the upper limit.
    """

    transform: Transform
    mean: FloatArray
    variance: FloatArray
    tally: Tally = field(default_factory=Tally)

    @property
    def transformed(self) -> bool:
        return not self.transform.identity

    @property
    def latent(self) -> None:
        return None

    def expectation(self) -> FloatArray:
        return self.mean

    def spread(self) -> FloatArray:
        return self.variance

    def quantile(self, p: float) -> FloatArray:
        return np.minimum(self._floor + self._matched.quantile(p), self.transform.limits[1])

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        possible = (threshold < self.transform.limits[1]) & ((self.variance > 0) | (self.mean > threshold))
        return self._matched.exceedance(threshold - self._floor) * possible

    def crps(self, observed: FloatArray) -> FloatArray:
        return self._matched.crps(observed - self._floor)

    @property
    def _floor(self) -> float:
        return 0.0 if self.transform.identity else self.transform.limits[0]

    @cached_property
    def _matched(self) -> Predictive:
        if self.transform.identity:
            return Predictive(self.transform, self.mean, self.variance)
        height = np.maximum(self.mean - self._floor, np.finfo(float).tiny)
        log_variance = np.logaddexp(0.0, np.nan_to_num(Log().forward(self.variance) - 2 * np.log(height)))
        log_variance = np.where(np.isnan(self.variance), np.nan, log_variance)
        return Predictive(Log(), np.log(height) - log_variance / 2, log_variance)


def spread_over_ties(above: FloatArray, not_below: FloatArray) -> FloatArray:
    """Standardised errors from the chances of exceeding each datum and of reaching it.

    A value with a chance of its own gets an arbitrary place between the two (Dunn and Smyth 1996). That comes from
    its number and from far digits of its chance, so it needs no seed and differs from one split to the next.
    """
    from scipy.special import ndtri

    chance = above + (1e4 * above + _GOLDEN * np.arange(1, len(above) + 1)) % 1 * (not_below - above)
    return np.asarray(ndtri(np.clip(chance, 1e-12, 1 - 1e-12)))


def block_moments(
    transform: Transform,
    mean: FloatArray,
    covariance: FloatArray,
    correction: FloatArray | float,
    micro_variance: FloatArray | float,
) -> tuple[FloatArray, FloatArray]:
    """The arithmetic mean over a block's m points, in data units, and its variance.

    `mean`, `correction` and `micro_variance` are (m,) and `covariance` is (m, m), the points' joint error
    covariance without the micro-scale variance. That adds to each point's variance in the mean, and averages out
    of the block's variance. Leading axes, if any, run over blocks.

    Two points have covariance EᵢEⱼ (exp(Cᵢⱼ) - 1) under the log, and otherwise Σₖ aᵢₖ aⱼₖ ρᵢⱼᵏ, with aᵢₖ the
    Hermite coefficients of point i's inverse transform (Mehler's formula; Chilès and Delfiner, 2012, chapter 6).
    """
    if transform.identity:
        return mean.mean(axis=-1), np.maximum(covariance.mean(axis=(-2, -1)), 0.0)
    variance = np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1) + micro_variance, 0.0)
    points = Predictive(transform, mean, variance, correction).expectation()
    if isinstance(transform, Log):
        total = variance_of_sum(points, covariance)
    else:
        deviation = np.sqrt(variance)
        total = _hermite_sum(_hermite_coefficients(transform, mean, deviation), deviation, covariance)
    return points.mean(axis=-1), np.maximum(total, 0.0) / mean.shape[-1] ** 2


def variance_of_combination(points: Predictive, covariance: FloatArray, weights: FloatArray) -> FloatArray:
    """The variance in data units of a weighted sum of m points. `covariance` is as in `block_moments`."""
    if points.transform.identity:
        return np.maximum(covariance @ weights @ weights, 0.0)
    if isinstance(points.transform, Log):
        weighted = points.expectation() * weights
        return np.maximum(_form(weighted, np.expm1(covariance), weighted), 0.0)
    deviation = np.sqrt(points.variance)
    coefficients = _hermite_coefficients(points.transform, points.mean, deviation) * weights
    return np.maximum(_hermite_sum(coefficients, deviation, covariance), 0.0)


def cell_moments(points: Predictive, covariance: FloatArray, run: int) -> tuple[FloatArray, FloatArray]:
    """As `block_moments`, from the laws of a block's `points` and the `covariance` of their means over cells.

    A cell is a `run` of points that lie close together. The block's mean is exact. In its variance, each pair of
    points has the mean correlation of their two cells, so the linear term is nearly exact and the others a little low.
    """
    deviation, count = np.sqrt(points.variance), points.mean.shape[-1]
    shares = np.diff(np.arange(0, count, run), append=count) / count
    coefficients = run_means(_hermite_coefficients(points.transform, points.mean, deviation), run) * shares
    total = _hermite_sum(coefficients, run_means(deviation, run), covariance)
    return points.expectation().mean(axis=-1), np.maximum(total, 0.0)


def _strips(covariance: FloatArray) -> list[slice]:
    """Runs of rows that fit in the cache, but not so short that many small blocks take many steps."""
    count = covariance.shape[-1]
    return slices(count, max(2**16 * count // max(covariance.size, 1), 16))


def _form(left: FloatArray, matrix: FloatArray, right: FloatArray) -> FloatArray:
    return np.vecdot((left[..., None, :] @ matrix)[..., 0, :], right)


def _hermite_sum(coefficients: FloatArray, deviation: FloatArray, covariance: FloatArray) -> FloatArray:
    """The sum of the covariances in data units over all pairs of points."""
    reciprocal = 1 / np.where(deviation > 0, deviation, np.inf)
    total = np.zeros(deviation.shape[:-1])
    for rows in _strips(covariance):
        correlation = np.clip(covariance[..., rows, :] * reciprocal[..., rows, None] * reciprocal[..., None, :], -1, 1)
        power = np.ones_like(correlation)
        for term in coefficients:
            power *= correlation
            total += _form(term[..., rows], power, term)
    return total


def _hermite_coefficients(transform: Transform, mean: FloatArray, deviation: FloatArray) -> FloatArray:
    """(terms, ..., m): E f(mean + deviation x) Hₖ(x) / √k! for k ≥ 1; the last stands for all the later ones."""
    centre, scale = mean.ravel(), deviation.ravel()
    terms, variance = np.empty((HERMITE_TERMS, mean.size)), moments(transform, centre, scale**2)[1]
    integrated = np.arange(mean.size)
    if isinstance(transform, Bounded):
        for rows in slices(mean.size, 2048):
            terms[:-1, rows] = piecewise_hermite(transform.pieces, centre[rows], scale[rows], HERMITE_TERMS - 1)
        terms[-1] = np.sqrt(np.maximum(variance - np.einsum("ki,ki->i", terms[:-1], terms[:-1]), 0.0))
        integrated = np.flatnonzero(scale > widest_for_hermite(transform.pieces))
    for some in (integrated[rows] for rows in slices(len(integrated), 256)):
        terms[:, some] = _integrated_hermite(transform, centre[some, None], scale[some, None])
    # The squares add up to the point's variance, which `moments` knows more precisely.
    terms *= np.sqrt(variance) / np.sqrt(np.maximum(np.einsum("ki,ki->i", terms, terms), np.finfo(float).tiny))
    return terms.reshape(HERMITE_TERMS, *mean.shape)


def _integrated_hermite(transform: Transform, mean: FloatArray, deviation: FloatArray) -> FloatArray:
    """The coefficients (terms, n) of points (n, 1), by quadrature."""
    nodes, weights = even_rule()
    values = transform.inverse(mean + deviation * nodes) - transform.inverse(mean)
    terms = (values * weights) @ _hermite_basis()
    rest = values**2 @ weights - (values @ weights) ** 2 - (terms**2).sum(axis=1)
    return np.vstack([terms.T, np.sqrt(np.maximum(rest, 0.0))])


@cache
def _hermite_basis() -> FloatArray:
    orders = np.arange(1, HERMITE_TERMS)
    return np.polynomial.hermite_e.hermevander(even_rule()[0], orders[-1])[:, 1:] / np.sqrt(
        np.cumprod(orders, dtype=float)
    )
