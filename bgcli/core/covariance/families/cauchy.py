"""The Cauchy, or rational quadratic, family, whose correlation decays as a power."""

import math
from typing import ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.matern import matern_correlation
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Cauchy(Stationary):
    name: ClassVar[str] = "cauchy"
    formula: ClassVar[str] = "(1 + t²)^-power"
    derivatives = math.inf

    power: float = parameter(1.0, "how fast the tail decays", search=(0.05, 20.0), starts=(0.5, 2.0))

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.exp(-self.power * _logarithm(t))

    def shape(self, t: FloatArray) -> FloatArray:
        return -np.expm1(-self.power * _logarithm(t))

    def stretch(self, t: FloatArray) -> FloatArray:
        return 2 * self.power * (t / np.hypot(1.0, t)) ** 2 * self.correlation(t)

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        return _logarithm(t) * self.correlation(t) if name == "power" else np.zeros(np.shape(t))

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        """The Matérn pair read backwards. It has a pole at 0 when the correlation cannot be integrated."""
        nu = self.power - dim / 2
        if nu > 50:
            return super().unit_spectrum(u, dim)
        if nu > 0:
            return math.pi ** (dim / 2) / scipy.special.poch(nu, dim / 2) * matern_correlation(nu, u)
        with np.errstate(divide="ignore"):
            return 2 * math.pi ** (dim / 2) / math.gamma(self.power) * (u / 2) ** nu * scipy.special.kv(nu, u)

    def limit(self, name: str, upper: bool) -> str | None:
        return "the model is close to the Gaussian" if name == "power" and upper else None


def _logarithm(t: FloatArray) -> FloatArray:
    return np.log1p(np.minimum(t, 1e150) ** 2)
