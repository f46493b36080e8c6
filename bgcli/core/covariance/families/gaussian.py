"""The Gaussian family."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Stationary
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Gaussian(Stationary):
    name: ClassVar[str] = "gaussian"
    formula: ClassVar[str] = "exp(-t²)"
    derivatives = math.inf

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.exp(-_square(t))

    def shape(self, t: FloatArray) -> FloatArray:
        return -np.expm1(-_square(t))

    def stretch(self, t: FloatArray) -> FloatArray:
        square = _square(t)
        return 2 * square * np.exp(-square)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        return math.pi ** (dim / 2) * self.correlation(u / 2)


def _square(t: FloatArray) -> FloatArray:
    return np.minimum(t, 30.0) ** 2
