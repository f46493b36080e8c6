"""Families whose correlation is zero from t = 1 (Chilès and Delfiner 2012; Wendland 1995)."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.evaluation import polynomial
from bgcli.core.covariance.family import Stationary
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class _Polynomial(Stationary):
    """A variogram that is Σ coefficients[k] · t^k up to t = 1."""

    support: ClassVar[float] = 1.0
    coefficients: ClassVar[tuple[float, ...]]
    max_dim = 3

    def shape(self, t: FloatArray) -> FloatArray:
        return np.minimum(polynomial(np.minimum(t, 1.0), self.coefficients), 1.0)

    def stretch(self, t: FloatArray) -> FloatArray:
        return polynomial(np.minimum(t, 1.0), [k * coefficient for k, coefficient in enumerate(self.coefficients)])


@frozen(kw_only=True)
class Spherical(_Polynomial):
    name: ClassVar[str] = "spherical"
    formula: ClassVar[str] = "1 - 3t/2 + t³/2; 0 from t = 1"
    coefficients: ClassVar[tuple[float, ...]] = (0, 1.5, 0, -0.5)


@frozen(kw_only=True)
class Pentaspherical(_Polynomial):
    name: ClassVar[str] = "pentaspherical"
    formula: ClassVar[str] = "1 - 15t/8 + 5t³/4 - 3t⁵/8; 0 from t = 1"
    coefficients: ClassVar[tuple[float, ...]] = (0, 1.875, 0, -1.25, 0, 0.375)
    max_dim = 5


@frozen(kw_only=True)
class Cubic(_Polynomial):
    name: ClassVar[str] = "cubic"
    formula: ClassVar[str] = "1 - 7t² + 35t³/4 - 7t⁵/2 + 3t⁷/4; 0 from t = 1"
    coefficients: ClassVar[tuple[float, ...]] = (0, 0, 7, -8.75, 0, 3.5, 0, -0.75)


@frozen(kw_only=True)
class Wendland(_Polynomial):
    name: ClassVar[str] = "wendland"
    formula: ClassVar[str] = "(1 - t)⁴ (1 + 4t); 0 from t = 1"
    coefficients: ClassVar[tuple[float, ...]] = (0, 0, 10, -20, 15, -4)


@frozen(kw_only=True)
class Circular(Stationary):
    name: ClassVar[str] = "circular"
    formula: ClassVar[str] = "(2/π) (arccos t - t √(1 - t²)); 0 from t = 1"
    support: ClassVar[float] = 1.0
    max_dim = 2

    def shape(self, t: FloatArray) -> FloatArray:
        return np.minimum(np.arcsin(np.minimum(t, 1.0)) / (math.pi / 2) + self.stretch(t) / 2, 1.0)

    def stretch(self, t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return 4 / math.pi * t * np.sqrt((1 - t) * (1 + t))
