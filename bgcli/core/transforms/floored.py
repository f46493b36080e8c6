"""Another transform, whose results are raised to a floor."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.transforms.transform import Transform


@frozen
class Floored(Transform):
    """Every y up to the floor's own level comes back as the `floor`, which so has a chance of its own."""

    inner: Transform
    floor: float

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def limits(self) -> tuple[float, float]:
        return max(self.floor, self.inner.limits[0]), self.inner.limits[1]

    def applied_to(self, variable: str) -> str:
        return self.inner.applied_to(variable)

    def forward(self, z: FloatArray) -> FloatArray:
        return self.inner.forward(z)

    def inverse(self, y: FloatArray) -> FloatArray:
        return np.maximum(self.inner.inverse(y), self.floor)

    def threshold(self, z: FloatArray) -> FloatArray:
        return np.where(z < self.floor, -np.inf, self.inner.threshold(z))
