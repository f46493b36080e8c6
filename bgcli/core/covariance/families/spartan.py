"""Spartan fields (Hristopulos 2003), of spectrum η0 ξ^d / Π(kξ) with Π(u) = 1 + η1 u² + u⁴.

Π has its roots at ±i(b ± g), where b = √(η1 + 2)/2 and g = √(η1 − 2)/2. Below η1 = 2, g is imaginary and the
covariance oscillates. Every formula here is a partial-fraction sum over those roots.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.band import Band
from bgcli.core.covariance.evaluation import in_logs, polynomial, split
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Spartan(Stationary):
    """`scale` is ξ, and `dim` the dimension in which the spectrum has this form."""

    name: ClassVar[str] = "spartan"
    formula: ClassVar[str] = "spectrum ∝ 1 / (1 + eta1 (k·scale)² + (k·scale)⁴) for k ≤ cutoff"
    alternatives: ClassVar[tuple[str, ...]] = ("eta0",)

    eta1: float = parameter(
        2.0,
        "the gradient's weight; below 0 the covariance has a hole",
        low=-2.0,
        search=(-1.99, 9998.0),
        starts=(0.0, 5.0, 100.0),
    )
    cutoff: float = parameter(
        math.inf, "the highest wavenumber, in radians per unit length", "wavenumber", ends="(]", estimated=False
    )
    dim: int = 2

    def __post_init__(self) -> None:
        self._check_order(self.dim, 3)
        edge = self.cutoff * self.scale
        if self.eta1 > -2 or not 0 < edge < 1:
            super().__post_init__()
            return
        # Π has only to be positive below the cutoff, which allows a lower η1.
        replace(self, eta1=0.0)
        if not self.eta1 > (least := -(edge**2) - edge**-2):
            raise InputError(f"In {self.name}, eta1 = {self.eta1:g} must exceed {least:g} at this scale and cutoff.")

    @cached_property
    def _whole(self) -> "_Uncut":
        return _Uncut(self.eta1, self.dim)

    @cached_property
    def _band(self) -> Band:
        # The root of Π in the first quadrant that is nearest to 0.
        pole = 2j / (cmath.sqrt(self.eta1 + 2) + cmath.sqrt(self.eta1 - 2))
        whole = self._whole
        return Band(whole.density, whole.covariance, pole, self.cutoff * self.scale, self.dim)

    @property
    def _form(self) -> "Band | _Uncut":
        return self._band if math.isfinite(self.cutoff) else self._whole

    @property
    def eta0(self) -> float:
        return self.sill / self._form.variance

    @property
    def max_dim(self) -> float:
        return self.dim

    @property
    def derivatives(self) -> float:
        return math.inf if math.isfinite(self.cutoff) else int(self.dim == 1)

    def correlation(self, t: FloatArray) -> FloatArray:
        return super().correlation(t) if math.isfinite(self.cutoff) else self._whole.correlation(t)

    def shape(self, t: FloatArray) -> FloatArray:
        return self._form.shape(t)

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        if name == "scale" and math.isinf(self.cutoff):
            return np.zeros(np.shape(t))
        return super().shape_derivative(name, t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        if math.isfinite(self.cutoff) and dim <= self.dim:
            return self._band.spectrum(u, dim)
        if dim > self.dim:
            return super().unit_spectrum(u, dim)
        # Far enough out, a cutoff changes a projection of the spectrum by less than rounding.
        wide = replace(self._band, edge=1e17)
        return (self._whole.density(u) if dim == self.dim else wide.projected(u, dim)) / self._whole.variance

    @classmethod
    def canonical(cls, given: Mapping[str, float], dim: int, spherical: bool = False) -> dict[str, float]:
        fields: dict[str, Any] = {"dim": 3 if spherical else dim, **given}
        if "eta0" in given:
            cut = math.isfinite(given.get("cutoff", math.inf))
            cls._check_alternative(given, "eta0", ("sill",), ("eta1", "scale") if cut else ("eta1",))
            fields["sill"] = fields.pop("eta0") / cls(**fields).eta0
        return fields

    def derived(self) -> dict[str, float | None]:
        return {"eta0": self.eta0}

    def limit(self, name: str, upper: bool) -> str | None:
        if name != "eta1":
            return None
        if upper:
            return "the model is a Boltzmann-Gibbs field whose finest part acts as a nugget"
        return "the covariance is a barely damped wave"


@frozen
class _Uncut:
    """The field of η0 = ξ = 1 without a cutoff."""

    eta1: float
    dim: int

    @property
    def b(self) -> float:
        return math.sqrt(self.eta1 + 2) / 2

    @property
    def g(self) -> float:
        """|g|."""
        return math.sqrt(abs(self.eta1 - 2)) / 2

    @property
    def angle(self) -> float:
        """|θ|, where b ± g = exp(±θ)."""
        return math.asinh(self.g) if self.eta1 > 2 else math.atan2(self.g, self.b)

    @property
    def fastest(self) -> float:
        """The largest modulus among the roots; the smallest is its reciprocal."""
        return self.b + self.g if self.eta1 > 2 else 1.0

    @property
    def variance(self) -> float:
        if self.dim == 2:
            return (self.angle / self.g if self.g else 1.0) / (4 * math.pi * self.b)
        return 1 / (4 * self.b) if self.dim == 1 else 1 / (8 * math.pi * self.b)

    def density(self, u: FloatArray) -> FloatArray:
        return 1 / ((1 - u * u) ** 2 + (self.eta1 + 2) * u * u)

    def covariance(self, t: FloatArray) -> FloatArray:
        return self.variance * self.correlation(t)

    def shape(self, t: FloatArray) -> FloatArray:
        return split(t, 0.1 / self.fastest, self._series, lambda u: 1.0 - self._closed(u))

    def correlation(self, t: FloatArray) -> FloatArray:
        return split(t, 0.1 / self.fastest, lambda u: 1.0 - self._series(u), self._closed)

    def _closed(self, t: FloatArray) -> FloatArray:
        b, g = self.b, self.g
        rate = 1 / self.fastest if self.eta1 > 2 else b
        t = np.minimum(t, 800 / rate)
        if self.dim == 2:
            return self._planar(t)
        if self.eta1 > 2:
            gap = np.expm1(-2 * g * t)
            odd = gap / (-2 * g)
            return np.exp(-rate * t) * (odd / t if self.dim == 3 else 1 + gap / 2 + b * odd)
        odd = np.sin(g * t) / g if g else t
        return np.exp(-rate * t) * (odd / t if self.dim == 3 else np.cos(g * t) + b * odd)

    def _planar(self, t: FloatArray) -> FloatArray:
        """[K0(t e^−θ) − K0(t e^θ)] / 2θ."""
        angle, w = self.angle, self.fastest
        if angle < 1e-3:
            # The difference cancels. It is the mean of y K1(y) over y = t e^s, |s| ≤ θ: take two Gauss points.
            turn = cmath.exp(angle / math.sqrt(3) * (1 if self.eta1 > 2 else 1j))
            return in_logs(
                lambda u: np.mean([y * scipy.special.kv(1, y) for y in (u * turn, u / turn)], axis=0).real, t
            )
        if self.eta1 > 2:
            return in_logs(lambda u: scipy.special.k0(u / w) - scipy.special.k0(u * w), t) / (2 * angle)
        root = complex(self.b, -self.g)
        return (in_logs(lambda u: scipy.special.kve(0, root * u), t) * np.exp(-root * t)).imag / angle

    def _series(self, t: FloatArray) -> FloatArray:
        """The shape near zero, where one minus the closed form would cancel."""
        if self.dim == 2:
            k = np.arange(1, 7)
            weights = 1 / np.cumprod(k) ** 2
            odd = weights * scipy.special.eval_chebyu(k - 1, self.eta1 / 2) / (2 * math.pi * self.variance)
            even = odd * scipy.special.digamma(k + 1) - weights * scipy.special.eval_chebyt(k, self.eta1 / 2)
            x = t * t / 4
            return x * (polynomial(x, even) - np.log(np.maximum(x, 1e-300)) / 2 * polynomial(x, odd))
        # ρ in 1-D, and t·ρ in 3-D, solve y″ + 2b y′ + y = 0.
        c = [1.0, 0.0] if self.dim == 1 else [0.0, 1.0]
        for n in range(11):
            c.append(-(2 * self.b * (n + 1) * c[-1] + c[-2]) / ((n + 1) * (n + 2)))
        return 0.0 - t * polynomial(t, c[1:] if self.dim == 1 else c[2:])
