"""LAP2 with the kernel K(r) ∝ (1 − r²/R²)⁷, which ends at R = 3h, so that its precision is exactly 0 from 6h.

In the plane K has the second moment of the Gaussian kernel of the same bandwidth h. It is six times differentiable,
and its transform falls as k^−(7.5 + d/2), both of which are more than the energy needs (Hristopulos 2022).
"""

import math
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.legendre import leggauss

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.frozen import frozen

RADIUS = 3.0
"""In bandwidths."""

_POWER = 7
_DEGREE = 80  # of the series in the distance, which then errs by about 1e-14


@frozen(kw_only=True)
class CompactLap2(Lap2Family):
    name: ClassVar[str] = "lap2_compact"
    formula: ClassVar[str] = "as lap2, with a kernel that ends at 3 bandwidths"
    reach: ClassVar[float] = 2 * RADIUS

    def precision(self, distance: FloatArray) -> FloatArray:
        """Q* = θ0 K ∗ K − θ1 K ∗ ∇²K + θ2 ∇²K ∗ ∇²K."""
        (theta0, theta1, theta2), radius = self.thetas, RADIUS * self._given_bandwidth
        plain, once, twice = _convolutions(self.dim)
        series = theta0 * plain - theta1 / radius**2 * once + theta2 / radius**4 * twice
        t = np.asarray(distance, dtype=float) / radius
        return np.where(t < 2, series(np.minimum(t, 2.0)), 0.0) / radius**self.dim

    def kernel_spectrum(self, k: FloatArray) -> FloatArray:
        from scipy.special import hyp0f1

        return np.asarray(hyp0f1(_POWER + 1 + self.dim / 2, -np.square(k * RADIUS * self._given_bandwidth) / 4))


def unit_kernel(squares: FloatArray, dim: int) -> FloatArray:
    """K of radius 1 and integral 1, at these squared distances."""
    return _height(dim) * np.maximum(1 - squares, 0.0) ** _POWER


def _height(dim: int) -> float:
    return math.gamma(_POWER + 1 + dim / 2) / (math.gamma(_POWER + 1) * math.pi ** (dim / 2))


def _laplacian(squares: FloatArray, dim: int) -> FloatArray:
    rest = np.maximum(1 - squares, 0.0)
    return 2 * _POWER * _height(dim) * rest ** (_POWER - 2) * (2 * (_POWER - 1) * squares - dim * rest)


@cache
def _convolutions(dim: int) -> tuple[Chebyshev, ...]:
    """K ∗ K, K ∗ ∇²K and ∇²K ∗ ∇²K of the unit kernel, for distances up to 2."""
    return tuple(Chebyshev.interpolate(_over_lens, _DEGREE, [0, 2], (dim, k)) for k in range(3))


def _over_lens(distances: FloatArray, dim: int, which: int) -> FloatArray:
    """One of those three by Gauss's rule, over the half of the two balls' lens that the first ball bounds.

    A point of it is cos φ along the line of the centres, and u sin φ off it. The integrands are smooth in φ and u.
    """
    (nodes, weights), (offs, off_weights) = leggauss(48), leggauss(16)
    widest = np.arccos(distances / 2)[:, None, None]
    angle, off = widest * (nodes[:, None] + 1) / 2, (offs + 1) / 2 * (dim > 1)
    along, across = np.cos(angle), np.sin(angle) * off
    volume = widest / 2 * weights[:, None] * np.sin(angle) * off_weights / 2
    if dim > 1:
        volume = (
            volume * 2 * math.pi ** ((dim - 1) / 2) / math.gamma((dim - 1) / 2) * across ** (dim - 2) * np.sin(angle)
        )
    first, second = along**2 + across**2, (along - distances[:, None, None]) ** 2 + across**2
    a, b, bend_a, bend_b = (of(squares, dim) for of in (unit_kernel, _laplacian) for squares in (first, second))
    return np.sum(volume * (2 * a * b, a * bend_b + bend_a * b, 2 * bend_a * bend_b)[which], axis=(1, 2))
