"""The square root."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.transforms.transform import Transform


@frozen
class SquareRoot(Transform):
    """y = √z. A negative y comes back as 0."""

    kind: ClassVar[str] = "sqrt"

    @property
    def domain(self) -> str:
        return "values of 0 or more"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def forward(self, z: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.asarray(z, dtype=float))

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.square(np.maximum(y, 0.0))
