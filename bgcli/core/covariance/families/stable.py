"""The stable, or powered exponential, family."""

import math
from typing import ClassVar

import numpy as np
import scipy  # loads scipy.special on first use, which keeps start-up short

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Stable(Stationary):
    name: ClassVar[str] = "stable"
    formula: ClassVar[str] = "exp(-t^power)"

    power: float = parameter(
        1.5, "1 is the exponential, 2 the Gaussian", high=2.0, ends="(]", search=(0.1, 2.0), starts=(0.8, 1.5)
    )

    @property
    def derivatives(self) -> float:
        return math.inf if self.power == 2 else 0

    def _raised(self, t: FloatArray) -> FloatArray:
        return np.minimum(t, 1e150) ** self.power

    def correlation(self, t: FloatArray) -> FloatArray:
        return np.exp(-self._raised(t))

    def shape(self, t: FloatArray) -> FloatArray:
        return -np.expm1(-self._raised(t))

    def stretch(self, t: FloatArray) -> FloatArray:
        raised = self._raised(t)
        return self.power * raised * np.exp(-raised)

    def shape_derivative(self, name: str, t: FloatArray) -> FloatArray:
        return scipy.special.xlogy(self.stretch(t), t) / self.power if name == "power" else np.zeros(np.shape(t))

    def limit(self, name: str, upper: bool) -> str | None:
        return "the model is the Gaussian" if name == "power" and upper else None
