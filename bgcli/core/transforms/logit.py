"""The logit, for values between two bounds."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.transforms.transform import Transform


@frozen
class Logit(Transform):
    """y = ln((z − low) / (high − z))."""

    kind: ClassVar[str] = "logit"

    low: float = 0.0
    high: float = 1.0

    @classmethod
    def read(cls, argument: str | None) -> "Logit":
        if argument is None:
            return cls()
        try:
            low, high = map(float, argument.split(","))
        except ValueError:
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"⟨transform=logit⟩ takes a lower and a higher bound, as in logit:0,100, and was given '{argument}'."
            )
        return cls(low, high)

    @property
    def name(self) -> str:
        return self.kind if self == Logit() else f"{self.kind}:{number_text(self.low)},{number_text(self.high)}"

    def applied_to(self, variable: str) -> str:
        return f"{self.kind}({variable})"

    @property
    def domain(self) -> str:
        return f"values strictly between {self.low:g} and {self.high:g} (other bounds are given as in logit:0,100)"

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def forward(self, z: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.subtract(z, self.low, dtype=float)) - np.log(np.subtract(self.high, z, dtype=float))

    def inverse(self, y: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.minimum(self.low + (self.high - self.low) / (1 + np.exp(np.negative(y))), self.high)

    def outside(self, z: FloatArray) -> BoolArray:
        return (np.asarray(z) <= self.low) | (np.asarray(z) >= self.high)
