"""The Matérn family (Matérn 1960; Stein 1999)."""

import math
from typing import ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.evaluation import from_zero, gauss_panels, polynomial, split, weighted_sum
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen

_FAR = 1000.0  # every correlation has underflowed here
_CLOSED = {0.5: (1.0,), 1.5: (1.0, 1.0), 2.5: (1.0, 1.0, 1 / 3), 3.5: (1.0, 1.0, 0.4, 1 / 15)}
"""At these orders the correlation is exp(−t) times a polynomial."""


@frozen(kw_only=True)
class Matern(Stationary):
    name: ClassVar[str] = "matern"
    formula: ClassVar[str] = "2^(1-nu) t^nu K_nu(t) / Γ(nu)"

    nu: float = parameter(
        1.5, "smoothness; 0.5 is the exponential", high=50.0, ends="(]", search=(0.05, 10.0), starts=(0.5, 1.5)
    )

    @property
    def derivatives(self) -> float:
        return math.ceil(self.nu) - 1

    def correlation(self, t: FloatArray) -> FloatArray:
        return matern_correlation(self.nu, t)

    def shape(self, t: FloatArray) -> FloatArray:
        if self.nu == 0.5:
            return -np.expm1(-t)
        if self.nu not in _CLOSED:
            return from_zero(self._any_shape, np.minimum(t, _FAR))
        series = 1 / scipy.special.factorial(np.arange(12))
        series[: len(_CLOSED[self.nu])] -= _CLOSED[self.nu]
        return split(t, 0.1, lambda u: np.exp(-u) * polynomial(u, series), lambda u: 1.0 - self.correlation(u))

    def _any_shape(self, t: FloatArray) -> FloatArray:
        shape = 1.0 - self.correlation(t)
        if (near := shape < 0.003).any():
            # 1 − ρ cancels here, so integrate its slope, in a variable v = (u/t)^(1/p) that makes it smooth.
            v, weights = gauss_panels([0.0, 1.0])
            p = 4 / min(self.nu, 1.0)
            shape[near] = weighted_sum(self.stretch, t[near], v**p, p * weights / v)
        return shape

    def stretch(self, t: FloatArray) -> FloatArray:
        nu, t = self.nu, np.minimum(t, _FAR)
        if nu > 1:
            return t * t / (2 * nu - 2) * matern_correlation(nu - 1, t)
        if nu == 1:
            return t * t * scipy.special.k0(np.maximum(t, 1e-300))
        factor = 2 ** (1 - 2 * nu) * math.gamma(1 - nu) / math.gamma(nu)
        return factor * t ** (2 * nu) * matern_correlation(1 - nu, t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        factor = (4 * math.pi) ** (dim / 2) * scipy.special.poch(self.nu, dim / 2)
        return factor * np.hypot(1.0, u) ** (-2 * self.nu - dim)

    def limit(self, name: str, upper: bool) -> str | None:
        if name != "nu":
            return None
        return "the model is close to the Gaussian" if upper else "the model is so rough that it acts as a nugget"


def matern_correlation(nu: float, t: FloatArray) -> FloatArray:
    """2^(1−ν) t^ν K_ν(t) / Γ(ν)."""
    t = np.minimum(t, _FAR)
    if nu in _CLOSED:
        return np.exp(-t) * polynomial(t, _CLOSED[nu])

    def scaled(u: FloatArray) -> FloatArray:
        bessel = scipy.special.k1e(u) if nu == 1 else scipy.special.kve(nu, u)
        # K overflows only where the correlation is 1 to rounding.
        product = np.exp(u, where=np.isinf(bessel), out=np.empty_like(u))
        return np.multiply(2 * (u / 2) ** nu, bessel / math.gamma(nu), where=np.isfinite(bessel), out=product)

    return np.minimum(np.exp(-t) * from_zero(scaled, t, at_zero=1.0), 1.0)
