"""How well each target is informed."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen

DIAGNOSTICS = Trait(
    "⟨diagnostics⟩",
    {
        Feature.LIKELIHOOD: "They describe the kriging of measured values. Leave them out, or use ⟨transform⟩ instead.",
        Feature.BARRIER: "That field has no neighbours and no one variance. Leave ⟨diagnostics⟩ out.",
        Feature.VARYING: "It is kriged from patches of data, with no one variance. Leave ⟨diagnostics⟩ out.",
    },
)


@frozen
class Diagnosis:
    """Arrays (m,) on the model's scale, NaN where there is no prediction.

    own: the variance of the target itself, be it a point or a block; NaN if the model has no sill.
    variance, correction: as in a `Prediction`.
    used, distance: how many data it is kriged from, and their mean distance from it in space.
    """

    own: FloatArray
    variance: FloatArray
    correction: FloatArray
    used: FloatArray
    distance: FloatArray

    @classmethod
    def blank(cls, count: int) -> "Diagnosis":
        return cls(*np.full((5, count), np.nan))

    @property
    def rows(self) -> FloatArray:
        return np.array(list(vars(self).values()))

    @property
    def efficiency(self) -> FloatArray:
        return 1 - self.variance / np.where(self.own > 0, self.own, np.nan)

    @property
    def slope(self) -> FloatArray:
        """Cov(truth, estimate) / Var(estimate). With K w + X λ = c these are w'c and w'c − λ'x₀.

        It is 1 in simple kriging, even where the estimate is just the mean.
        """
        spread = self.own - self.variance - 2 * self.correction
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((self.correction == 0) & (self.own > 0), 1.0, 1 + self.correction / spread)
