"""SPH-LAP2 (Hristopulos 2022): particles, smoothed by a Gaussian kernel, under the energy θ0 x² + θ1 |∇x|² + θ2 (∇²x)².

The smoothed field has the Spartan covariance, whatever the kernel's bandwidth, with
θ = (1, η1 ξ², ξ⁴) / (η0 ξ^d).
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen

_THETAS = ("theta0", "theta1", "theta2")


@frozen(kw_only=True)
class Lap2Family(Spartan):
    """`bandwidth` is the kernel's length h. It is infinite if none was given."""

    name: ClassVar[str] = "lap2"
    formula: ClassVar[str] = "spectrum 1 / (theta0 + theta1 k² + theta2 k⁴)"
    alternatives: ClassVar[tuple[str, ...]] = (*_THETAS, "eta0")
    cutoff: ClassVar[float] = math.inf  # type: ignore[misc]
    reach: ClassVar[float] = 8.0
    """The distance, in bandwidths, beyond which Q* is dropped. A shorter cut can make a matrix indefinite."""

    bandwidth: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bandwidth > 0:
            raise InputError(f"In {self.name}, bandwidth = {self.bandwidth:g} is outside its range (0, inf).")

    @classmethod
    def of(cls, family: Spartan, bandwidth: float) -> "Lap2Family":
        """A Spartan family without a cutoff, with this bandwidth. One that has a kernel keeps it."""
        kind = type(family) if isinstance(family, Lap2Family) else cls
        return kind(sill=family.sill, scale=family.scale, eta1=family.eta1, dim=family.dim, bandwidth=bandwidth)

    @classmethod
    def canonical(cls, given: Mapping[str, float], dim: int, spherical: bool = False) -> dict[str, float]:
        fields = {name: value for name, value in given.items() if name not in _THETAS}
        if len(fields) < len(given):
            if not given.keys() >= set(_THETAS):
                raise InputError(
                    f"In {cls.name}, theta0, theta1 and theta2 go together. Give ⟨model⟩ all three, or none to have "
                    "them estimated. To fix only some parameters, use sill, scale and eta1."
                )
            for name in ("theta0", "theta2"):
                cls._check_alternative(given, name, ("sill", "eta0", "scale", "eta1"))
            theta0, theta1, theta2 = (given[name] for name in _THETAS)
            root = math.sqrt(theta0) * math.sqrt(theta2)
            if not -2 * root < theta1 < math.inf:
                raise InputError(
                    f"In {cls.name}, theta1 = {theta1:g} is not permissible: it must be finite and exceed "
                    f"−2√(theta0·theta2) = {-2 * root:g}."
                )
            scale, order = math.sqrt(root / theta0), given.get("dim", 3 if spherical else dim)
            fields |= {"scale": scale, "eta1": theta1 / root, "eta0": 1 / (theta0 * scale**order)}
        return super().canonical(fields, dim, spherical)

    @property
    def thetas(self) -> tuple[float, float, float]:
        if self.sill == 0:
            raise InputError(f"A {self.name} model of sill 0 has no precision. Give ⟨model⟩ a positive sill.")
        theta0 = 1 / (self.eta0 * self.scale**self.dim)
        return theta0, theta0 * self.eta1 * self.scale**2, theta0 * self.scale**4

    def derived(self) -> dict[str, float | None]:
        return super().derived() | dict(zip(_THETAS, self.thetas if self.sill else (None,) * 3, strict=True))

    def curves(self, h: FloatArray) -> dict[str, FloatArray]:
        return {"precision": self.precision(h)} if math.isfinite(self.bandwidth) and self.sill else {}

    def precision(self, distance: FloatArray) -> FloatArray:
        """Q*(r) = (θ0 − θ1 ∇² + θ2 ∇⁴)(K ∗ K)(r), for K(r) = exp(−r²/h²) / (h√π)^d."""
        (theta0, theta1, theta2), h, d = self.thetas, self._given_bandwidth, self.dim
        t = np.square(np.minimum(np.asarray(distance, dtype=float) / h, 40.0))
        energy = theta0 + theta1 * (d - t) / h**2 + theta2 * (t * t - 2 * (d + 2) * t + d * (d + 2)) / h**4
        return np.exp(-t / 2) * energy / (h * math.sqrt(2 * math.pi)) ** d

    def precision_spectrum(self, k: FloatArray) -> FloatArray:
        """The Fourier transform of Q*, K̃² (θ0 + θ1 k² + θ2 k⁴)."""
        (theta0, theta1, theta2), squares = self.thetas, np.square(k)
        return self.kernel_spectrum(k) ** 2 * (theta0 + squares * (theta1 + theta2 * squares))

    def kernel_spectrum(self, k: FloatArray) -> FloatArray:
        return np.exp(-np.square(k * self._given_bandwidth) / 4)

    @property
    def _given_bandwidth(self) -> float:
        if math.isinf(self.bandwidth):
            raise InputError(
                f"The precision of {self.name} needs a bandwidth. Add one to ⟨model⟩, as in {self.name}(bandwidth=1.5)."
            )
        return self.bandwidth
