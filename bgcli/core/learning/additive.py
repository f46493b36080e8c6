"""Curves and effects of groups, given their variances and the field: their best linear unbiased prediction."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import spsolve_triangular

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.frozen import frozen
from bgcli.core.learning.bases import EffectBasis
from bgcli.core.learning.pilot import Pilot
from bgcli.core.learning.variances import inverse_root
from bgcli.core.tiles import slices

_TILE = 8192


def columns_of(bases: Sequence[EffectBasis], inputs: FloatArray) -> FloatArray:
    """Z (n, p)."""
    width = sum(block.width for basis in bases for block in basis.blocks)
    way_out = "Give ⟨trend⟩ fewer covariates, or use ⟨sample⟩."
    memory.require(24 * len(inputs) * width, f"A trend of {width:,} columns at {len(inputs):,} places", way_out)
    columns = np.empty((len(inputs), width))
    for tile in slices(len(inputs), _TILE):
        np.concatenate([basis.columns(inputs[tile]) for basis in bases], axis=1, out=columns[tile])
    return columns


@frozen
class Leverage:
    """How much of each datum's own value comes back through the coefficients of `single` terms, and of `joint` ones."""

    single: FloatArray
    joint: FloatArray

    def at(self, share: float) -> FloatArray:
        """With this share of the joint terms."""
        return np.clip(self.single + share * self.joint, 0.0, 0.999)


class Additive:
    """The posterior of u in y = Xβ + Zu + field is N(`coefficients`, `root` `root`'). Rows are in the pilot's order.

    Z̃ = Z − X `through` is what generalised least squares leaves of Z. `joint` marks its columns as in `EffectBasis`.
    """

    def __init__(
        self, pilot: Pilot, covariance: Covariance, columns: FloatArray, deviations: FloatArray, joint: FloatArray
    ) -> None:
        self.data, self.columns, self.joint = pilot.data, columns, joint
        self._factor = pilot.factor(covariance, np.arange(len(pilot.data)))[0]
        self._design = self._factor @ self.data.sites.design
        self._least_squares = np.linalg.pinv(self._design, rcond=1e-10)
        whitened = self._factor @ columns
        self.through = self._least_squares @ whitened
        for tile in slices(len(whitened), _TILE):
            whitened[tile] -= self._design[tile] @ self.through
        self.root = deviations[:, None] * inverse_root(whitened.T @ whitened, deviations)
        self.coefficients = self.root @ (self._factor @ self.data.residuals() @ whitened @ self.root)
        self._in_turn, self.leverage = self._leverages(whitened)

    def values(self, share: float) -> FloatArray:
        """Zu at the data, with this share of the joint terms."""
        return self.columns @ (self.coefficients * self.shares(share))

    def shares(self, share: float) -> FloatArray:
        return np.where(self.joint, share, 1.0)

    @cached_property
    def precisions(self) -> FloatArray:
        """The diagonal of Q."""
        return np.asarray((self._factor**2).sum(axis=0))

    @cached_property
    def errors(self) -> FloatArray:
        """Of each datum when it is left out of both the field and the coefficients."""
        return self.field_errors(self.data.values - self.values(1.0)) / (1 - self.leverage.at(1.0))

    def field_errors(self, values: FloatArray) -> FloatArray:
        """Of each of these values when it is kriged from the others."""
        return np.asarray(self._factor.T @ self._innovations(values) / self.precisions)

    def restored(self, residuals: FloatArray, share: float, optimism: float) -> FloatArray:
        """The residuals with the variance that the coefficients took from them put back, and the same trend Xβ.

        Whitened residuals have the variance 1 − leverage, so a field that was fitted to them as they are would be too
        weak. That variance is also multiplied by `optimism`.
        """
        innovations = self._innovations(residuals)
        added = innovations * np.sqrt(optimism / (1 - self._in_turn.at(share))) - innovations
        added -= self._design @ (self._least_squares @ added)
        factor = self._factor.copy()
        factor.indices, factor.indptr = factor.indices.astype(np.intc), factor.indptr.astype(np.intc)
        return np.asarray(residuals + spsolve_triangular(factor, added, lower=True))

    def _innovations(self, values: FloatArray) -> FloatArray:
        whitened = self._factor @ (values - values[0])
        return np.asarray(whitened - self._design @ (self._least_squares @ whitened))

    def _leverages(self, whitened: FloatArray) -> tuple[Leverage, Leverage]:
        """On each datum given the earlier ones, and given all the others."""
        covariance, kinds = self.root @ self.root.T, np.column_stack([1 - self.joint, self.joint])
        transposed, (in_turn, left_out) = self._factor.T.tocsr(), np.empty((2, len(whitened), 2))
        for tile in slices(len(whitened), _TILE):
            for sums, rows in ((in_turn, whitened[tile]), (left_out, transposed[tile] @ whitened)):
                sums[tile] = (rows @ covariance * rows) @ kinds
        return Leverage(*in_turn.T), Leverage(*left_out.T / self.precisions)
