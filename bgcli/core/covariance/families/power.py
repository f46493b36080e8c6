"""The power and linear variograms, which have no sill: fractional Brownian fields."""

import math
from typing import ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Linear(Family):
    name: ClassVar[str] = "linear"
    formula: ClassVar[str] = "γ = slope · h"

    slope: float = parameter(1.0, "the variogram at distance 1", "amplitude", ends="[)")

    def shape(self, t: FloatArray) -> FloatArray:
        return np.array(t, dtype=float)

    def stretch(self, t: FloatArray) -> FloatArray:
        return self.shape(t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        return Power(exponent=1.0).unit_spectrum(u, dim)


@frozen(kw_only=True)
class Power(Family):
    name: ClassVar[str] = "power"
    formula: ClassVar[str] = "γ = slope · h^exponent"
    derivatives = 0

    slope: float = parameter(1.0, "the variogram at distance 1", "amplitude", ends="[)")
    exponent: float = parameter(1.0, "twice the Hurst exponent", high=2.0, search=(0.02, 1.98), starts=(0.5, 1.3))

    def shape(self, t: FloatArray) -> FloatArray:
        return t**self.exponent

    def stretch(self, t: FloatArray) -> FloatArray:
        return self.exponent * self.shape(t)

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        return scipy.special.xlogy(self.shape(t), t) if name == "exponent" else np.zeros(np.shape(t))

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        alpha = self.exponent
        factor = -(2 ** (alpha + dim)) * math.pi ** (dim / 2) * math.gamma((alpha + dim) / 2) / math.gamma(-alpha / 2)
        with np.errstate(divide="ignore"):
            return factor * u ** (-alpha - dim)

    def limit(self, name: str, upper: bool) -> str | None:
        if name != "exponent":
            return None
        return "the variogram is a parabola, which points to a trend (⟨trend⟩)" if upper else "the model is a nugget"
