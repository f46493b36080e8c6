"""The logarithm."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.transforms.transform import Transform


@frozen
class Log(Transform):
    """y = ln z."""

    kind: ClassVar[str] = "log"

    @property
    def domain(self) -> str:
        return "values above 0"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, math.inf

    def forward(self, z: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.asarray(z, dtype=float))

    def inverse(self, y: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.exp(y)

    def outside(self, z: FloatArray) -> BoolArray:
        return np.asarray(z) <= 0
