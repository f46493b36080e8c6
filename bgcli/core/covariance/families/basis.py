"""Basis functions at several resolutions."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen

_LIKENESS = 0.75
"""Averaged over the knots' position, a level's correlation is within 0.03 of exp(−0.75 t²)."""


@frozen(kw_only=True)
class Basis(Stationary):
    """Cubic B-splines with independent coefficients, on square grids of knots. The first is `scale` apart, and each
    of the others half as far as the last. Each level is scaled to have the same variance everywhere.

    The covariance, `between`, depends a little on where the knots lie. `shape` is the stationary one that it resembles.
    """

    name: ClassVar[str] = "basis"
    formula: ClassVar[str] = "about Σ wₗ exp(-0.75 (2ˡt)²), wₗ ∝ decayˡ"
    derivatives = 2

    levels: float = parameter(
        4.0, "how many grids of knots", low=1, high=10, ends="[]", search=(1.0, 8.0), starts=(3.5,), estimated=False
    )
    decay: float = parameter(0.4, "each level's variance over the last one's", search=(0.01, 4.0), starts=(0.3,))

    @property
    def shares(self) -> FloatArray:
        """Each level's share of the variance. A fraction of a level fades in smoothly."""
        numbers = np.arange(math.ceil(self.levels))
        present = np.minimum(self.levels - numbers, 1.0)
        weights = self.decay**numbers * present**3 * (10 - 15 * present + 6 * present**2)
        return np.asarray(weights / weights.sum())

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.asarray(sum(share * np.exp(-_square(t, level)) for level, share in enumerate(self.shares)))

    def shape(self, t: FloatArray) -> FloatArray:
        return np.asarray(sum(-share * np.expm1(-_square(t, level)) for level, share in enumerate(self.shares)))

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        rates = _LIKENESS * 4.0 ** np.arange(len(self.shares))
        terms = (
            share * (math.pi / rate) ** (dim / 2) * np.exp(-(u**2) / (4 * rate))
            for share, rate in zip(self.shares, rates, strict=True)
        )
        return np.asarray(sum(terms))

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The correlations of points whose coordinates (axes, ...) broadcast together. One knot is at the origin."""
        total = 0.0 * (first[0] + second[0])
        for level, share in enumerate(self.shares):
            spacing = self.scale / 2**level
            total += share * math.prod(_overlap(a / spacing, b / spacing) for a, b in zip(first, second, strict=True))
        return np.asarray(total)


def _square(t: FloatArray, level: int) -> FloatArray:
    return _LIKENESS * np.minimum(t * 2.0**level, 35.0) ** 2


def _splines(x: FloatArray) -> tuple[FloatArray, list[FloatArray]]:
    """The knot at or before each x, and the four B-splines that are not 0 there, whose squares add up to 1."""
    knot = np.floor(x)
    u, v = x - knot, 1 - (x - knot)
    values = [v**3, 4 - 3 * u * u * (1 + v), 4 - 3 * v * v * (1 + u), u**3]
    size = np.sqrt(sum(value**2 for value in values))
    return knot, [value / size for value in values]


def _overlap(first: FloatArray, second: FloatArray) -> FloatArray:
    """For (..., n, 1) and (..., 1, m): Σ over the knots of the product of their splines."""
    (knot, splines), (other_knot, other) = _splines(first), _splines(second)
    # The second's splines, by how far its knot is from the first's: zeros, its four, zeros.
    padded = np.stack([0 * second] * 4 + other + [0 * second] * 4, axis=-1)
    start = np.arange(other_knot.size).reshape(other_knot.shape) * 12 + 4
    places = start + np.clip(np.nan_to_num(knot - other_knot), -4, 4).astype(np.intp)
    return np.asarray(sum(value * padded.ravel()[places + k] for k, value in enumerate(splines)))
