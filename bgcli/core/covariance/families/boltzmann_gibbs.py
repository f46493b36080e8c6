"""Boltzmann-Gibbs fields, of energy ½ ∫ α0 x² + α1 |∇x|² (Allard, Hristopulos and Opitz 2021).

Their covariance is s² G_d(t), with scale a = √(α1/α0) and s² = 1/(α0 a^d). From d = 2 it is infinite at 0, so one
family adds a small length to every distance and the other cuts the spectrum off.
"""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.band import Band
from bgcli.core.covariance.evaluation import from_zero, gauss_panels, split, weighted_sum
from bgcli.core.covariance.families.exponential import Exponential
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


def green(t: FloatArray, dim: int) -> FloatArray:
    """G_d(t) = (2π)^(−d/2) t^(−ν) K_ν(t), with ν = d/2 − 1."""
    return np.exp(-t) * _scaled_green(t, dim)


def _scaled_green(t: Any, dim: int) -> Any:
    """exp(t) G_d(t), which does not underflow."""
    if dim == 1:
        return np.full(np.shape(t), 0.5)
    if dim == 2:
        return scipy.special.k0e(t) / (2 * math.pi)
    return 1 / (4 * math.pi) / t if dim == 3 else scipy.special.k1e(t) / t / (4 * math.pi**2)


def _decay(t: Any, dim: int) -> Any:
    """−G_d′(t) / G_d(t), which is K_(ν+1)(t) / K_ν(t)."""
    if dim == 2:
        return scipy.special.k1e(t) / scipy.special.k0e(t)
    return (scipy.special.k0e(t) / scipy.special.k1e(t) + 2 / t) if dim == 4 else 1 + (dim - 1) / 2 / t


@frozen(kw_only=True)
class _Regularised(Stationary):
    """What the two regularisations share. `dim` is the order of the formula, whatever the data's dimension."""

    alternatives: ClassVar[tuple[str, ...]] = ("alpha0", "alpha1")
    regulariser: ClassVar[str]

    dim: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order(self.dim, 4)

    @property
    def unit_variance(self) -> float:
        """The sill over s²."""
        raise TypeError(f"{type(self).__name__} must define unit_variance")

    @classmethod
    def canonical(cls, given: Mapping[str, float], dim: int, spherical: bool = False) -> dict[str, float]:
        fields: dict[str, Any] = {"dim": 3 if dim == 3 and not spherical else 2, **given}
        if "alpha0" not in given and "alpha1" not in given:
            return cls._regularise(fields)
        for name, other in (("alpha0", "alpha1"), ("alpha1", "alpha0")):
            if name in given:
                cls._check_alternative(given, name, ("sill", "scale"), (other,))
        fields["scale"] = math.sqrt(fields.pop("alpha1") / fields.pop("alpha0"))
        fields = cls._regularise(fields)
        if cls.regulariser not in fields:
            cls._check_alternative(given, "alpha0", ("sill", "scale"), (cls.regulariser,))
        unit = cls(**fields)
        if unit.unit_variance == 0:
            raise InputError(f"In {cls.name}, these alphas give a sill too small for a float. Give sill and scale.")
        return {**fields, "sill": unit.unit_variance / (given["alpha0"] * unit.scale**unit.dim)}

    @classmethod
    def _regularise(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields

    def derived(self) -> dict[str, float | None]:
        alpha0 = self.unit_variance / (self.sill * self.scale**self.dim) if self.sill else 0.0
        if alpha0 < np.finfo(float).tiny:
            return {"alpha0": None, "alpha1": None}
        return {"alpha0": alpha0, "alpha1": alpha0 * self.scale**2}


@frozen(kw_only=True)
class BoltzmannGibbs(_Regularised):
    """The regularisation in real space. It is a mixture of exponentials, so every order is valid everywhere."""

    name: ClassVar[str] = "boltzmann_gibbs"
    formula: ClassVar[str] = "G(t + epsilon) / G(epsilon), G(x) = x^(1-dim/2) K_(dim/2-1)(x)"
    alternatives: ClassVar[tuple[str, ...]] = ("alpha0", "alpha1", "eps")
    regulariser: ClassVar[str] = "epsilon"
    derivatives = 0

    epsilon: float = parameter(
        0.1, "the length added to every distance, over the scale", search=(1e-8, 1e3), starts=(1e-3, 0.1, 10.0)
    )

    @property
    def unit_variance(self) -> float:
        return math.exp(-self.epsilon) * float(_scaled_green(self.epsilon, self.dim))

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.exp(-t) * (_scaled_green(t + self.epsilon, self.dim) / _scaled_green(self.epsilon, self.dim))

    def shape(self, t: FloatArray) -> FloatArray:
        if self.dim % 2:
            return -np.expm1(-t - (np.log1p(np.minimum(t, 1e3) / self.epsilon) if self.dim == 3 else 0.0))
        # Near zero 1 − ρ cancels, so its slope is integrated instead.
        v, weights = gauss_panels([0.0, 1.0], 3)

        def integral(u: FloatArray) -> FloatArray:
            return weighted_sum(self.stretch, u, v, weights / v)

        def direct(u: FloatArray) -> FloatArray:
            return split(u, 0.005 * min(self.epsilon, 1.0), integral, lambda x: 1.0 - self.correlation(x))

        return from_zero(direct, np.minimum(t, 50.0))

    def stretch(self, t: FloatArray) -> FloatArray:
        return from_zero(lambda u: u * self.correlation(u) * _decay(u + self.epsilon, self.dim), np.minimum(t, 1e3))

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        if name != "epsilon":
            return np.zeros(np.shape(t))
        start = _decay(self.epsilon, self.dim)
        return from_zero(
            lambda u: self.correlation(u) * (_decay(u + self.epsilon, self.dim) - start), np.minimum(t, 1e3)
        )

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        """ρ(t) = ∫ w(v) exp(−t cosh v) dv, with w ∝ exp(−epsilon cosh v) sinh^(d−2) v, so mix the exponentials'."""
        if self.dim == 1:
            return Exponential().unit_spectrum(u, dim)
        v, weights = gauss_panels(np.linspace(0.0, 2 * math.asinh(math.sqrt(25 / self.epsilon)), 33))
        weights = weights * np.exp(-2 * self.epsilon * np.sinh(v / 2) ** 2) * np.sinh(v) ** (self.dim - 2)
        lengths = 1 / np.cosh(v)
        shares = lengths**dim * weights / weights.sum()
        return weighted_sum(lambda x: Exponential().unit_spectrum(x, dim), u, lengths, shares)

    @classmethod
    def _regularise(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if "eps" in fields:
            cls._check_alternative(fields, "eps", ("epsilon",), ("scale",))
            fields["epsilon"] = fields.pop("eps") / cls(scale=fields["scale"]).scale
        if fields["dim"] == 1:  # the correlation does not depend on epsilon, so it cannot be estimated
            fields.setdefault("epsilon", 1e-16)
        return fields

    def derived(self) -> dict[str, float | None]:
        derived = {**super().derived(), "eps": self.scale * self.epsilon}
        if self.dim == 2:
            bessel = 2 * math.pi * self.unit_variance
            derived["c"] = self.sill / bessel if bessel > 1e-300 * max(self.sill, 1.0) else None
        return derived

    def limit(self, name: str, upper: bool) -> str | None:
        if name == "epsilon":
            return "the model is the exponential" if upper else "the variogram's steep start mimics a nugget"
        if name == "scale" and upper and self.dim == 2 and self.epsilon < 1:
            return "the model is at its De Wijs limit c·ln(1 + h/eps), where the data fix c and eps alone"
        return None


@frozen(kw_only=True)
class BoltzmannGibbsSpectral(_Regularised):
    """The regularisation by a cutoff in the spectrum 1 / (α0 + α1 k²)."""

    name: ClassVar[str] = "boltzmann_gibbs_spectral"
    formula: ClassVar[str] = "spectrum ∝ 1 / (1 + (k·scale)²) for k ≤ cutoff"
    regulariser: ClassVar[str] = "cutoff"
    derivatives = math.inf

    cutoff: float = parameter(10.0, "the highest wavenumber, in radians per unit length", "wavenumber")

    @cached_property
    def _band(self) -> Band:
        return Band(_lorentzian, partial(green, dim=self.dim), 1j, self.cutoff * self.scale, self.dim)

    @property
    def max_dim(self) -> float:
        return self.dim + 2

    @property
    def unit_variance(self) -> float:
        return self._band.variance

    def shape(self, t: FloatArray) -> FloatArray:
        return self._band.shape(t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        if dim > self.dim:
            return super().unit_spectrum(u, dim) * (u <= self._band.edge)
        return self._band.spectrum(u, dim)

    def integral_scale(self, dim: int) -> float | None:
        return super().integral_scale(dim) if dim <= self.dim else None

    def limit(self, name: str, upper: bool) -> str | None:
        if name == "cutoff" and upper:
            return "the cutoff is finer than the data resolve, and the shortest waves act as a nugget"
        return "the spectrum is 1/k² at every wavelength in the data" if name == "scale" and upper else None


def _lorentzian(u: FloatArray) -> FloatArray:
    return 1 / (1 + u * u)
