"""What a covariance family has to give, and what is derived from that once for all."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.evaluation import first_crossing
from bgcli.core.covariance.parameters import Parametrised, parameter
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen

PRACTICAL_LEVEL = 0.95
"""The share of the sill that a variogram without a support reaches at its practical range."""


@frozen(kw_only=True)
class Family(Parametrised):
    """A variogram γ(h) = amplitude · shape(h / length), with its parameters as fields."""

    name: ClassVar[str]
    formula: ClassVar[str]
    bounded: ClassVar[bool] = False
    amplitude_name: ClassVar[str] = "slope"
    alternatives: ClassVar[tuple[str, ...]] = ()
    """Other names under which parameters may be given; see `canonical`."""
    support: ClassVar[float] = math.inf
    """The t from which the correlation is exactly zero."""

    @property
    def amplitude(self) -> float:
        return float(getattr(self, self.amplitude_name))

    @property
    def length(self) -> float:
        return float(getattr(self, "scale", 1.0))

    @property
    def max_dim(self) -> float:
        """The most dimensions in which the family is valid."""
        return math.inf

    @property
    def derivatives(self) -> float:
        """How many mean-square derivatives the field has. The default tells only 0 from 1, by a parabolic start."""
        near, far = self.shape(np.array([1e-4, 2e-4]))
        return int(far > 3.99 * near)

    def shape(self, t: FloatArray) -> FloatArray:
        """The variogram of unit amplitude at t = h / length; 0 at t = 0."""
        raise TypeError(f"{type(self).__name__} must define shape")

    def variogram(self, h: FloatArray) -> FloatArray:
        return self.amplitude * self.shape(np.asarray(h, dtype=float) / self.length)

    def stretch(self, t: FloatArray) -> FloatArray:
        """t · d shape / dt, which is finite at t = 0. Families with a closed form override the differences."""
        step = 1e-5
        return (self.shape(t * math.exp(step)) - self.shape(t * math.exp(-step))) / (2 * step)

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        """∂ shape / ∂ parameter at fixed t. Families with a closed form override the differences.

        It is zero for the amplitude, and for `scale` unless the shape depends on it, as under a cutoff.
        """
        value, declared = getattr(self, name), self.declared()[name]
        if name == self.amplitude_name or math.isinf(value):
            return np.zeros(np.shape(t))
        step = 1e-5 * (value - declared.low if math.isfinite(declared.low) else max(abs(value), 1.0)) or 1e-8
        lower, upper = (v if declared.allows(v) else value for v in (value - step, value + step))
        difference = replace(self, **{name: upper}).shape(t) - replace(self, **{name: lower}).shape(t)
        return difference / (upper - lower)

    @classmethod
    def canonical(cls, given: Mapping[str, float], dim: int, spherical: bool = False) -> dict[str, float]:
        """The fields that follow from the numbers a user gave, for data in `dim` dimensions or on the sphere.

        This is where `alternatives` are converted and defaults that depend on the dimension are set.
        Parameters that are still missing afterwards are estimated, or take their defaults.
        """
        return dict(given)

    def derived(self) -> dict[str, float | None]:
        """Other numbers to report beside the parameters; None where one does not exist."""
        return {}

    def curves(self, h: FloatArray) -> dict[str, FloatArray]:
        """Other functions of distance to tabulate beside the variogram."""
        return {}

    def limit(self, name: str, upper: bool) -> str | None:
        """In plain words, what the model has become when a fit leaves this parameter on a bound."""
        return None

    def spectrum(self, k: FloatArray, dim: int) -> FloatArray:
        """S(k) in `dim` dimensions, such that C(h) = (2π)^−d ∫ S(k) exp(i k·h) dk.

        Without a sill it is the generalised spectrum: γ(h) = (2π)^−d ∫ S(k) (1 − cos k·h) dk.
        """
        scaled = np.abs(np.ravel(k)) * float(self.length)
        return self.amplitude * self.length**dim * self.unit_spectrum(scaled, dim).reshape(np.shape(k))

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        """The spectrum of unit amplitude and length at the vector u. Closed forms override the quadrature."""
        from bgcli.core.covariance.hankel import transform

        def at(k: float) -> float:
            # A constant adds nothing at k > 0, so take whichever form is small where the integral has its weight.
            if isinstance(self, Stationary) and (k < 100 or math.isfinite(self.support)):
                return transform(self.correlation, k, dim, self.support)
            return transform(lambda t: -self.shape(t), k, dim)

        return np.array([at(k) for k in u])

    def practical_range(self) -> float | None:
        """The support, or else the first distance at which the correlation is 0.05; None without a sill."""
        if not self.bounded:
            return None
        t = self.support if math.isfinite(self.support) else _practical_lag(bare(self))
        return None if t is None else t * self.length

    def integral_scale(self, dim: int) -> float | None:
        """(∫ correlation over `dim` dimensions)^(1/dim); None where the integral diverges."""
        volume = float(self.unit_spectrum(np.zeros(1), dim)[0]) if self.bounded else math.inf
        return self.length * volume ** (1 / dim) if math.isfinite(volume) else None

    def smoothness(self) -> str:
        """The field's mean-square smoothness, in a few words."""
        count = self.derivatives
        words = {0: "continuous, not differentiable", 1: "differentiable", math.inf: "infinitely differentiable"}
        return words.get(count, f"{count:g} times differentiable")

    @classmethod
    def _check_alternative(
        cls, given: Mapping[str, float], name: str, replaces: tuple[str, ...], needs: tuple[str, ...] = ()
    ) -> None:
        """Refuse an alternative that comes with what it `replaces`, or without the numbers that convert it."""
        if both := [other for other in replaces if other in given]:
            raise InputError(f"In {cls.name}, {name} and {both[0]} set the same thing. Give ⟨model⟩ only one of them.")
        if missing := " and ".join(other for other in needs if other not in given):
            raise InputError(
                f"In {cls.name}, {name} = {given[name]:g} can be converted only if {missing} is fixed too. "
                f"Give {missing} in ⟨model⟩, or use {' and '.join(replaces)} in place of {name}."
            )
        if not 0 < given[name] < math.inf:
            raise InputError(f"In {cls.name}, {name} = {given[name]:g} is outside its range (0, inf).")

    def _check_order(self, dim: int, highest: int) -> None:
        """Refuse a `dim` setting for which there is no formula."""
        if dim not in range(1, highest + 1):
            raise InputError(f"In {self.name}, dim = {dim:g} must be a whole number from 1 to {highest}.")
        object.__setattr__(self, "dim", int(dim))


@frozen(kw_only=True)
class Stationary(Family):
    """A family with a covariance, sill · correlation(h / scale)."""

    bounded: ClassVar[bool] = True
    amplitude_name: ClassVar[str] = "sill"

    sill: float = parameter(1.0, "the structure's own variance", "amplitude", ends="[)")
    scale: float = parameter(1.0, "divides the distance in the formula", "length")

    def correlation(self, t: FloatArray) -> FloatArray:
        """A family defines this or `shape`; both, where one minus the other would lose digits."""
        return 1.0 - self.shape(t)

    def shape(self, t: FloatArray) -> FloatArray:
        return 1.0 - self.correlation(t)

    def covariance(self, h: FloatArray) -> FloatArray:
        return self.sill * self.correlation(np.asarray(h, dtype=float) / self.scale)


@lru_cache(maxsize=256)
def bare(family: Family) -> Family:
    """The family with those parameters set to 1 that its shape does not depend on."""
    declared = family.declared()
    sizes = [name for name in declared if declared[name].unit in ("length", "wavenumber")]
    alone = [name for name in sizes if math.isfinite(getattr(family, name))] == ["scale"]
    unit = [name for name in declared if name == family.amplitude_name or (alone and name == "scale")]
    return family.changed({(name,): 1.0 for name in unit})


@lru_cache(maxsize=256)
def _practical_lag(family: Family) -> float | None:
    return first_crossing(family.shape, PRACTICAL_LEVEL)
