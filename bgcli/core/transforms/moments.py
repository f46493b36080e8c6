"""The mean and variance of f(y), where y is normal and f is a transform's inverse."""

from functools import cache, lru_cache

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.tiles import slices
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.transforms.box_cox import BoxCox
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.normal_score import NormalScore
from bgcli.core.transforms.pieces import piecewise_moments
from bgcli.core.transforms.square_root import SquareRoot
from bgcli.core.transforms.transform import Transform

REACH = (-6.5, 8.5)
"""The standard scores that quadrature spans: further above, where inverses grow quickly."""

TABLE_STEP, TABLE_EDGE = 1 / 256, 6.0
TABLE_VARIANCES = 2.0 ** np.arange(-10, 2.01, 1 / 8)
"""The moments of normal scores are tabulated for means a step apart out to ± the edge, and for these variances."""


def density(x: FloatArray) -> FloatArray:
    """The standard normal density φ."""
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def standardise(offset: FloatArray, deviation: FloatArray) -> FloatArray:
    """offset / deviation, with 0 / 0 = +∞, so that Φ of it is P(y ≤ mean + offset) at variance 0 too."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where((deviation == 0) & (offset == 0), np.inf, offset / deviation)


@cache
def even_rule(step: float = 1 / 16) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights of the trapezoid rule for a standard normal: it suits integrands with many corners."""
    nodes = np.arange(REACH[0], REACH[1], step)
    return nodes, density(nodes) / density(nodes).sum()


def moments(transform: Transform, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """E f(y) and Var f(y) for y ~ N(mean, variance), all (n,)."""
    if transform.identity:
        return mean, variance
    if isinstance(transform, Log):
        first = transform.inverse(mean + variance / 2)
        return first, lognormal_variance(first, variance)
    deviation = np.sqrt(variance)
    if isinstance(transform, SquareRoot):
        return _square_moments(mean, deviation)
    if isinstance(transform, Bounded):
        return piecewise_moments(transform.pieces, mean, deviation)
    if isinstance(transform, NormalScore):
        return _tabulated_moments(transform, mean, variance)
    return _integrated_moments(transform, mean, deviation)


def _integrated_moments(transform: Transform, mean: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    first, second = np.empty(len(mean)), np.empty(len(mean))
    for rows in slices(len(mean), 256):
        centre, scale = mean[rows, None], deviation[rows, None]
        nodes, weights = _box_cox_rule(transform, centre, scale) if isinstance(transform, BoxCox) else even_rule(1 / 32)
        median = transform.inverse(centre)
        # About the median, so that a small variance is not lost to rounding.
        offsets = transform.inverse(centre + scale * nodes) - median
        weighted = offsets * weights
        shift = weighted.sum(axis=1)
        first[rows] = median[:, 0] + shift
        second[rows] = np.einsum("ij,ij->i", weighted, offsets) - shift * shift
    return first, np.maximum(second, 0.0)


def lognormal_variance(expectation: FloatArray, log_variance: FloatArray) -> FloatArray:
    with np.errstate(over="ignore"):
        return expectation**2 * np.expm1(log_variance)


def corrected_mean(transform: Transform, mean: FloatArray, variance: FloatArray, correction: FloatArray) -> FloatArray:
    """The unbiased predictor of f(y): E f(N(mean, v)) with v = variance + 2 correction, all (n,).

    v is Var y - Var ŷ, the variance that kriging smooths away (Cressie, 1993, section 3.2.2). It is negative
    where a trend is carried far. The log's formula holds for such a v too; for other transforms the mean for
    |v| is mirrored in the median, as a ratio above the lower limit, which is that formula's own behaviour.
    """
    if transform.identity:
        return mean
    smoothed = variance + 2 * correction
    if isinstance(transform, Log):
        return transform.inverse(mean + smoothed / 2)
    first = moments(transform, mean, np.abs(smoothed))[0]
    low, high = transform.limits
    rows = np.flatnonzero((smoothed < 0) & (first > low))
    first[rows] = low + (transform.inverse(mean[rows]) - low) ** 2 / (first[rows] - low)
    return np.clip(first, low, high)


def _square_moments(mean: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From the partial moments of the normal, for max(y, 0)²."""
    from scipy.special import ndtr

    t = standardise(mean, deviation)
    above, edge = ndtr(t), mean * deviation * density(np.clip(t, -40, 40))
    m2, s2 = mean**2, deviation**2
    first = np.maximum((m2 + s2) * above + edge, 0.0)
    fourth = (m2 * m2 + 6 * m2 * s2 + 3 * s2 * s2) * above + (m2 + 5 * s2) * edge
    return first, np.where(t > 8, 4 * m2 * s2 + 2 * s2 * s2, np.maximum(fourth - first**2, 0.0))


def _tabulated_moments(transform: NormalScore, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By bilinear interpolation in the table, and by quadrature off it."""
    from scipy.ndimage import map_coordinates

    levels = np.interp(variance, TABLE_VARIANCES, np.arange(len(TABLE_VARIANCES)), left=np.nan, right=np.nan)
    within = ~np.isnan(levels) & (np.abs(mean) < TABLE_EDGE)
    places = np.array([levels[within], (mean[within] + TABLE_EDGE) / TABLE_STEP])
    moments = np.empty((2, len(mean)))
    moments[:, within] = [map_coordinates(table, places, order=1) for table in _moment_tables(transform)]
    moments[:, ~within] = _integrated_moments(transform, mean[~within], np.sqrt(variance[~within]))
    return moments[0], moments[1]


@lru_cache(maxsize=4)
def _moment_tables(transform: NormalScore) -> tuple[FloatArray, FloatArray]:
    """E f and Var f (variances, means), from f and f² smoothed by Gaussians in the Fourier domain.

    The period is three times the table's width, so the jump at its ends is six deviations from any entry.
    """
    width = round(2 * TABLE_EDGE / TABLE_STEP)
    median = transform.inverse(np.zeros(1))
    offsets = transform.inverse(TABLE_STEP * np.arange(3 * width) - 3 * TABLE_EDGE) - median
    gains = np.exp(-2 * np.outer(TABLE_VARIANCES, (np.pi * np.fft.rfftfreq(3 * width, TABLE_STEP)) ** 2))
    shift, square = (np.fft.irfft(gains * np.fft.rfft(offsets**k))[:, width : 2 * width + 1] for k in (1, 2))
    return np.clip(median + shift, *transform.limits), np.maximum(square - shift**2, 0.0)


@cache
def _legendre() -> tuple[FloatArray, FloatArray]:
    """48 Gauss-Legendre nodes on [0, 1], between the two ends, which have no weight."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return np.concatenate([[0.0], (nodes + 1) / 2, [1.0]]), np.pad(weights / 2, 1)


def _box_cox_rule(transform: BoxCox, mean: FloatArray, deviation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A rule for each of (n, 1) targets that ends where the inverse meets its limits, with the tails at its ends."""
    from scipy.special import ndtr

    ends = np.clip(standardise(transform.forward(np.array(transform.limits)) - mean, deviation), *REACH)
    start, width = ends[:, :1], np.diff(ends)
    unit_nodes, unit_weights = _legendre()
    nodes = start + width * unit_nodes
    weights = width * unit_weights * density(nodes)
    weights[:, 0], weights[:, -1] = ndtr(ends[:, 0]), ndtr(-ends[:, 1])
    return nodes, weights
