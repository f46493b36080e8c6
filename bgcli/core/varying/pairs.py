"""The covariance of one structure between sites that each have their own sill and ellipse.

With M the mean of the two sites' matrices Σ, it is that of Paciorek and Schervish (2006):

    C = σ₁ σ₂ |Σ₁|^¼ |Σ₂|^¼ |M|^−½ ρ(√(hᵀ M⁻¹ h))

A site's *features* are its x and y, the logarithm of σ |Σ|^¼, and Σ's entries xx, xy and yy. Arrays of features are
(6, ..., sites), so that many small sets go side by side.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.basis import Basis
from bgcli.core.covariance.family import Family
from bgcli.core.estimation.kernel import correlation_table

_SHORTEST, _LONGEST = -22, 11
"""The table covers scaled lags between these powers of 2."""

_STEP = 1e-4


class Pairs:
    """The `covariances` (..., first, second) between two sets of sites."""

    def __init__(self, family: Family, first: FloatArray, second: FloatArray) -> None:
        self._first, self._second = first[..., :, None], second[..., None, :]
        self._lag = [self._first[k] - self._second[k] for k in (0, 1)]
        self._sum = [self._first[k] + self._second[k] for k in (3, 4, 5)]
        (dx, dy), (xx, xy, yy) = self._lag, self._sum
        self._inverse = 1 / (xx * yy - xy * xy)
        self._squared = np.minimum(
            np.abs(2 * ((yy * dx - 2 * xy * dy) * dx + xx * dy * dy) * self._inverse), 4.0**_LONGEST
        )
        self._size = (2 * np.exp(self._first[2])) * np.exp(self._second[2]) * np.sqrt(self._inverse)
        self._table = None if isinstance(family, Basis) else correlation_table(family, _SHORTEST, _LONGEST)
        self.covariances = self.under(family) if self._table is None else self._size * self._table(self._squared)

    def under(self, family: Family) -> FloatArray:
        """The covariances with another shape."""
        if isinstance(family, Basis):
            return self._size * family.between(self._first[:2], self._second[:2])
        return self._size * correlation_table(family, _SHORTEST, _LONGEST)(self._squared)

    def slopes(self, weights: FloatArray) -> FloatArray:
        """The derivatives of Σ weights · covariances by the features, for one set and symmetric `weights`."""
        (dx, dy), (xx, xy, yy), weighted = self._lag, self._sum, weights * self.covariances
        if self._table is None:  # Of a basis, only the sill can vary.
            return 2 * np.eye(6)[2].reshape(6, *[1] * (weights.ndim - 1)) * weighted.sum(axis=-1)
        stretching = (weights * self._size * self._table(self._squared * (1 + _STEP)) - weighted) / _STEP
        by_lag = 2 * stretching * self._inverse / (self._squared + 1e-300)
        by_area = -(weighted / 2 + stretching) * self._inverse
        along_x, along_y = by_lag * dx, by_lag * dy

        def total(a: FloatArray, b: FloatArray) -> FloatArray:
            return np.asarray(np.einsum("...j,...j->...", a, b))

        slopes = [
            2 * (total(along_x, yy) - total(along_y, xy)),
            2 * (total(along_y, xx) - total(along_x, xy)),
            weighted.sum(axis=-1),
            total(by_area, yy) + total(along_y, dy),
            -2 * (total(by_area, xy) + total(along_x, dy)),
            total(by_area, xx) + total(along_x, dx),
        ]
        return 2 * np.array(slopes)
