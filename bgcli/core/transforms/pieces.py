"""Exact moments and Hermite coefficients of f(y), where y is normal and f is made of parabolas and exponentials."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.native.pieces import moments

_FARTHEST = 40.0
"""A standard score beyond which the normal law has no mass in floating point."""


@frozen
class Parabola:
    """level + slope (y − origin) + bend (y − origin)², for y up to `end`."""

    end: float
    level: float
    slope: float = 0.0
    bend: float = 0.0
    origin: float = 0.0

    def at(self, y: FloatArray) -> FloatArray:
        if not (self.slope or self.bend):
            return np.full(y.shape, self.level)
        step = y - self.origin
        return self.level + step * (self.slope + self.bend * step if self.bend else self.slope)

    @property
    def row(self) -> list[float]:
        return [self.end, self.level, self.slope, self.bend, self.origin, 0.0]

    def slope_integrals(
        self, mean: FloatArray, deviation: FloatArray, start: "_Edge", stop: "_Edge"
    ) -> FloatArray | float:
        """(terms, n): the integrals of df/dx hₖ(x) φ(x) between two standard scores, for k from 0."""
        if not (self.slope or self.bend):
            return 0.0
        at_mean, rise = (self.slope + 2 * self.bend * (mean - self.origin)) * deviation, 2 * self.bend * deviation**2
        mass, roots = _mass(start.score, stop.score), np.sqrt(np.arange(1, len(start.functions) + 1))[:, None]
        integrals = (at_mean + rise * start.score) * start.functions - (at_mean + rise * stop.score) * stop.functions
        if self.bend:
            integrals += rise * np.vstack([mass, (start.functions - stop.functions)[:-1] / roots[:-1]])
        return np.vstack([at_mean * mass + rise * (start.functions[0] - stop.functions[0]), integrals / roots])


@frozen
class Exponential:
    """level + sign exp(sign (y − origin)), for y up to `end`. It rises with either sign."""

    end: float
    level: float
    sign: float = 1.0
    origin: float = 0.0

    def at(self, y: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return self.level + self.sign * np.exp(self.sign * (y - self.origin))

    @property
    def row(self) -> list[float]:
        return [self.end, self.level, 0.0, 0.0, self.origin, self.sign]

    def slope_integrals(self, mean: FloatArray, deviation: FloatArray, start: "_Edge", stop: "_Edge") -> FloatArray:
        tilt, exponent = self.sign * deviation, self.sign * (mean - self.origin)
        integrals = np.empty((len(start.functions) + 1, len(mean)))
        integrals[0] = np.exp(exponent + tilt * tilt / 2 + _log_mass(start.score - tilt, stop.score - tilt))
        # A piece that is out of reach has both edges at one clipped score, where the exponential may overflow.
        below, above = (np.exp(np.minimum(exponent + tilt * edge.score, 700.0)) for edge in (start, stop))
        for k in range(1, len(integrals)):
            ends = below * start.functions[k - 1] - above * stop.functions[k - 1]
            integrals[k] = (ends + tilt * integrals[k - 1]) / np.sqrt(k)
        return deviation * integrals


Piece = Parabola | Exponential


@frozen
class _Edge:
    """Where pieces meet, as a standard `score` x, with the `functions` (terms, n) hₖ(x) φ(x) for k from 0."""

    score: FloatArray
    functions: FloatArray

    @classmethod
    def at(cls, score: FloatArray, terms: int) -> "_Edge":
        functions = np.zeros((terms, len(score)))
        if (np.abs(score) < _FARTHEST).any():
            functions[0] = np.exp(-0.5 * score * score) / np.sqrt(2 * np.pi)
            for k in range(1, terms):
                functions[k] = (score * functions[k - 1] - np.sqrt(k - 1) * functions[k - 2]) / np.sqrt(k)
        return cls(score, functions)


def evaluate(pieces: Sequence[Piece], y: FloatArray) -> FloatArray:
    """f(y). Each piece begins where the one before it ends, and the last has no end."""
    values = pieces[-1].at(y)
    for piece in reversed(pieces[:-1]):
        values = np.where(y <= piece.end, piece.at(y), values)
    return np.where(np.isnan(y), np.nan, values)


def piecewise_moments(
    pieces: Sequence[Piece], mean: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """E f(y) and Var f(y). They are summed about the median, so that a small variance is not lost to rounding."""
    first, second = moments(np.array([piece.row for piece in pieces], dtype=float), mean, deviation)
    return first, second


def piecewise_hermite(pieces: Sequence[Piece], mean: FloatArray, deviation: FloatArray, terms: int) -> FloatArray:
    """(terms, n): E f(mean + deviation x) hₖ(x) for k from 1, where hₖ = Hₖ / √k! and f is continuous.

    That is E df/dx hₖ₋₁(x) / √k, and each piece's part follows by parts, since hₖ φ = −(hₖ₋₁ φ)′ / √k.
    """
    certain, total = deviation == 0, np.zeros((terms, len(mean)))
    deviation, start = np.where(certain, 1.0, deviation), _Edge.at(np.full(len(mean), -_FARTHEST), terms - 1)
    for piece in pieces:
        stop = _Edge.at(np.clip((piece.end - mean) / deviation, -_FARTHEST, _FARTHEST), terms - 1)
        total += piece.slope_integrals(mean, deviation, start, stop)
        start = stop
    total[:, certain] = 0.0
    return total / np.sqrt(np.arange(1, terms + 1))[:, None]


def widest_for_hermite(pieces: Sequence[Piece]) -> float:
    """The deviation s up to which `piecewise_hermite` holds: an exponential's terms magnify rounding by sᵏ / √k!."""
    return 5.0 if any(isinstance(piece, Exponential) for piece in pieces) else np.inf


def _mass(start: FloatArray, stop: FloatArray) -> FloatArray:
    """The chance between two standard scores, from the nearer tail."""
    from scipy.special import ndtr

    side = np.where(start > 0, -1.0, 1.0)
    return side * (ndtr(side * stop) - ndtr(side * start))


def _log_mass(start: FloatArray, stop: FloatArray) -> FloatArray:
    from scipy.special import log_ndtr

    near, far = log_ndtr(np.minimum(stop, -start)), log_ndtr(np.minimum(start, -stop))
    with np.errstate(divide="ignore"):
        return near + np.log(-np.expm1(far - near))
