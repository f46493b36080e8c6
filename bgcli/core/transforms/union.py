"""The chance that any of several correlated normal variables is above its level."""

from itertools import combinations

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.tiles import slices

_NODES, _SAMPLES = 40, 1021
_SETTLED = 1e-12
"""Where the bounds on the chance are this close, nothing is integrated."""
_FARTHEST = 38.0


def chance_of_any(chances: FloatArray, covariance: FloatArray) -> FloatArray:
    """From each variable's own chance (n, k), and the `covariance` (n, k, k), of which only the correlations count.

    It lies between the greatest of the chances and their sum, and is blank where one of them is.
    """
    from scipy.special import ndtri

    least, most = chances.max(axis=1), np.minimum(chances.sum(axis=1), 1.0)
    result, open_rows = least.copy(), np.flatnonzero(most - least > _SETTLED * least)
    integral = _along_correlations if chances.shape[1] <= 3 else _by_conditioning
    for rows in (open_rows[some] for some in slices(len(open_rows), 128)):
        levels = np.clip(-ndtri(chances[rows]), -_FARTHEST, _FARTHEST)
        result[rows] = np.clip(integral(levels, _correlations(covariance[rows])), least[rows], most[rows])
    return result


def _correlations(covariance: FloatArray) -> FloatArray:
    """They are made positive definite, which rounding or a perfect correlation may have kept them from being."""
    variance, unit = np.diagonal(covariance, axis1=1, axis2=2), np.eye(covariance.shape[1])
    reciprocal = 1 / np.sqrt(np.where(variance > 0, variance, np.inf))
    correlation = np.where(unit, 1.0, np.clip(covariance * reciprocal[:, :, None] * reciprocal[:, None, :], -1, 1))
    lift = np.maximum(1e-12 - np.linalg.eigvalsh(correlation)[:, :1, None], 0.0)
    return np.asarray((correlation + lift * unit) / (1 + lift))


def _along_correlations(levels: FloatArray, correlation: FloatArray) -> FloatArray:
    """For two or three variables, by Plackett's identity, as the correlations grow from 0 to their values.

    The slope of the distribution function in rᵢⱼ is the pair's density at its levels, times the chance that the third
    variable is then below its own. With r = sin θ the density has no pole, and the nodes gather where r is greatest.
    """
    from scipy.special import log_ndtr, ndtr

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    rest = (1 - nodes) / 2
    shares, weights = 1 - rest**3, 1.5 * rest**2 * weights
    chance, count = -np.expm1(log_ndtr(levels).sum(axis=1)), levels.shape[1]
    for i, j in combinations(range(count), 2):
        a, b, whole = levels[:, i, None], levels[:, j, None], correlation[:, i, j, None]
        angle = np.arcsin(whole)
        r, left = np.sin(angle * shares), np.cos(angle * shares) ** 2
        slope = angle / (2 * np.pi) * np.exp(-(b**2 + (a - r * b) ** 2 / left) / 2)
        for k in set(range(count)) - {i, j}:
            grown = r / np.where(whole == 0, 1.0, whole)
            with_a, with_b = grown * correlation[:, k, i, None], grown * correlation[:, k, j, None]
            beyond_b = with_a - r * with_b
            mean = with_b * b + beyond_b * (a - r * b) / left
            slope *= ndtr((levels[:, k, None] - mean) / np.sqrt(np.maximum(1 - with_b**2 - beyond_b**2 / left, 1e-30)))
        chance -= (slope * weights).sum(axis=1)
    return np.asarray(chance)


def _by_conditioning(levels: FloatArray, correlation: FloatArray) -> FloatArray:
    """For any number, by Genz's separation of variables on a fixed lattice, the likeliest to pass its level first."""
    from scipy.special import ndtr, ndtri

    order, targets = np.argsort(levels, axis=1, kind="stable"), np.arange(len(levels))[:, None]
    levels = levels[targets, order]
    factor = np.linalg.cholesky(correlation[targets[..., None], order[:, :, None], order[:, None, :]])
    count, none = levels.shape[1], np.ones((len(levels), _SAMPLES))
    drawn = np.zeros((len(levels), count, _SAMPLES))
    for k in range(count):
        given = np.einsum("nj,njs->ns", factor[:, k, :k], drawn[:, :k])
        below = ndtr((levels[:, k, None] - given) / factor[:, k, k, None])
        none *= below
        if k < count - 1:
            drawn[:, k] = ndtri(np.maximum(below * _lattice(k), 1e-300))
    return np.asarray(1 - none.mean(axis=1))


def _lattice(axis: int) -> FloatArray:
    """One coordinate of a Korobov lattice, folded so that the integrand becomes periodic."""
    points = (np.arange(_SAMPLES) * pow(76, axis, _SAMPLES) % _SAMPLES + 0.25) / _SAMPLES
    return np.asarray(1 - np.abs(2 * points - 1))
