"""The hole-effect, or cardinal sine, family."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.hankel import wave_shape
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Hole(Stationary):
    name: ClassVar[str] = "hole"
    formula: ClassVar[str] = "sin(t) / t"
    max_dim = 3
    derivatives = math.inf

    def shape(self, t: FloatArray) -> FloatArray:
        return wave_shape(t, 3)

    def stretch(self, t: FloatArray) -> FloatArray:
        return 2 * np.sin(t / 2) ** 2 - self.shape(t)

    def unit_spectrum(self, u: FloatArray, dim: int) -> FloatArray:
        """In 3-D all the power lies on the shell u = 1; in fewer dimensions this is that shell's projection."""
        if dim == 1:
            return np.where(u <= 1, math.pi, 0.0)
        out = np.where(u == 1, math.inf, 0.0)
        if dim == 2:
            out[u < 1] = 2 * math.pi / np.sqrt(1 - u[u < 1] ** 2)
        return out

    def integral_scale(self, dim: int) -> float | None:
        return super().integral_scale(dim) if dim == 1 else None
