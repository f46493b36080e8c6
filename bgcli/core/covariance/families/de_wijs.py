"""The regularised De Wijs variogram: the Boltzmann-Gibbs field of order 2 as its scale grows without end."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class DeWijs(Family):
    name: ClassVar[str] = "de_wijs"
    formula: ClassVar[str] = "γ = slope · ln(1 + t)"
    alternatives: ClassVar[tuple[str, ...]] = ("c", "epsilon", "eps")

    slope: float = parameter(1.0, "c, the variogram's rise as the distance grows e-fold", "amplitude", ends="[)")
    scale: float = parameter(1.0, "ε, the distance below which the variogram is linear", "length")

    def shape(self, t: FloatArray) -> FloatArray:
        return np.log1p(t)

    def stretch(self, t: FloatArray) -> FloatArray:
        return t / (1 + t)

    @classmethod
    def canonical(cls, given: Mapping[str, float], dim: int, spherical: bool = False) -> dict[str, float]:
        fields = dict(given)
        for alternative, name in zip(cls.alternatives, ("slope", "scale", "scale"), strict=True):
            if alternative in fields:
                cls._check_alternative(fields, alternative, (name,))
                fields[name] = fields.pop(alternative)
        return fields

    def derived(self) -> dict[str, float | None]:
        return {"c": self.slope, "eps": self.scale, "alpha1": 1 / (2 * math.pi * self.slope) if self.slope else None}

    def limit(self, name: str, upper: bool) -> str | None:
        if name != "scale":
            return None
        return "the variogram is linear" if upper else "the variogram is a logarithm at every lag in the data"
