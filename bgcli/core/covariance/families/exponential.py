"""The exponential family."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Stationary
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Exponential(Stationary):
    name: ClassVar[str] = "exponential"
    formula: ClassVar[str] = "exp(-t)"

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.exp(-t)

    def shape(self, t: FloatArray) -> FloatArray:
        return -np.expm1(-t)

    def stretch(self, t: FloatArray) -> FloatArray:
        return t * np.exp(-t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        half = (dim + 1) / 2
        return 2**dim * math.pi ** (half - 1) * math.gamma(half) * np.hypot(1.0, u) ** (-2 * half)
