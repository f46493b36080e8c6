"""An increasing map from data units z to the scale y that the model lives on."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


@frozen
class Transform:
    """The identity, and the shape of every other transform. NaN passes through all of them."""

    kind: ClassVar[str] = "none"
    known: ClassVar[bool] = True
    """Whether it can be used as it is. One that cannot has first to `learn` from data."""

    @classmethod
    def read(cls, argument: str | None) -> "Transform":
        """The transform that a user writes as `kind`, or as `kind:argument`."""
        if argument is not None:
            raise InputError(f"⟨transform={cls.kind}⟩ takes no number, and was given '{argument}'. Leave that out.")
        return cls()

    def learn(self, values: FloatArray, weights: FloatArray | None = None) -> "Transform":
        """The transform with what it takes from the values (n,) and their declustering weights."""
        return self

    @property
    def unlearnt(self) -> "Transform":
        """The transform without what it has taken from any data, apart from what its `name` holds."""
        return self

    @property
    def name(self) -> str:
        """The text that `read_transform` takes."""
        return self.kind

    def applied_to(self, variable: str) -> str:
        """A variable on this scale, as a label."""
        return variable if self.identity else f"{self.name}({variable})"

    @property
    def domain(self) -> str:
        """The values that can be transformed, in words."""
        return "any values"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that can come back, in data units."""
        return -math.inf, math.inf

    @property
    def stretch(self) -> float:
        """How much wider y is spread than the `forward` values of the data, which give one value to a whole tie."""
        return 1.0

    @property
    def identity(self) -> bool:
        return type(self) is Transform

    def forward(self, z: FloatArray) -> FloatArray:
        return np.asarray(z, dtype=float)

    def inverse(self, y: FloatArray) -> FloatArray:
        """Defined for every y: beyond the image of `limits` it stays at those limits."""
        return np.asarray(y, dtype=float)

    def log_slope(self, z: FloatArray) -> FloatArray:
        """ln dy/dz, by a central difference."""
        if self.identity:
            return np.zeros(np.shape(z))
        step = 1e-6 * np.minimum(np.abs(z - np.reshape(self.limits, (2, 1))).min(axis=0), np.abs(z) + (z == 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log((self.forward(z + step) - self.forward(z - step)) / (2 * step))

    def outside(self, z: FloatArray) -> BoolArray:
        """Which values are not in the domain. A missing value is not counted."""
        low, high = self.limits
        return (np.asarray(z) < low) | (np.asarray(z) > high)

    def threshold(self, z: FloatArray) -> FloatArray:
        """The level that y exceeds just when `inverse(y)` exceeds z; infinite beyond the limits."""
        low, high = self.limits
        return np.where(z < low, -np.inf, np.where(z >= high, np.inf, self.forward(np.clip(z, low, high))))

    def state(self) -> dict[str, Any]:
        """What it has learnt besides its name, as JSON."""
        return {}

    def restored(self, state: Mapping[str, Any]) -> "Transform":
        """The transform with the `state` that was recorded for it."""
        return self
