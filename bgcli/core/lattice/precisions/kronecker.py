"""The precision matrix P ⊗ Q of a field in layers: P joins the layers, and Q the sites of each."""

from dataclasses import field
from functools import cached_property

import numpy as np
from scipy import sparse

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import CholeskyFactor, Sparse
from bgcli.core.lattice.graphs.graph import diagonal
from bgcli.core.lattice.graphs.layers import Layers, in_each_layer, layer_by_layer, mixed
from bgcli.core.lattice.precisions.precision import Factor, Precision, extra_rows, members

WAY_OUT = "Take fewer periods or sites with ⟨where⟩ or ⟨clip⟩, or each period alone with ⟨by⟩."
_FEW_OPEN, _SMALL_FACTOR = 0.4, 6e8
"""Gaps among exact data are factorised on any grid, if they are under this share and take under so many bytes."""


@frozen(eq=False)
class Kronecker(Precision):
    lattice: Layers
    across: FloatArray = field(kw_only=True)
    within: Precision = field(kw_only=True)

    @classmethod
    def of(cls, lattice: Layers, across: FloatArray, within: Precision) -> "Kronecker":
        def build() -> Sparse:
            return sparse.kron(sparse.csr_array(across), within.matrix, format="csr")

        return cls(lattice, build, within.reach, None, within.level, across=across, within=within)

    @property
    def typical_variance(self) -> float:
        """That of a site given all the others of its layer."""
        return self.within.typical_variance

    def times(self, x: FloatArray) -> FloatArray:
        layers = mixed(self.across, x).reshape(self.lattice.count, -1, x.shape[1])
        for layer in layers:
            layer[:] = self.within.times(layer)
        return layers.reshape(x.shape)

    @cached_property
    def solver(self) -> Factor:
        return _Separate(self.across, self.within.solver, self.lattice.space.size)

    def block(self, kept: BoolArray, added: FloatArray) -> Factor:
        lattice = self.lattice
        if lattice.iterated(self.reach) and (
            kept.mean() > _FEW_OPEN or lattice.analysis(self.reach, kept).memory > _SMALL_FACTOR
        ):
            from bgcli.core.lattice.precisions.iteration import Iterated

            return Iterated(self, kept, added)
        matrix = self.matrix
        if self.level:
            matrix = matrix + sparse.kron(sparse.csr_array(self.across), diagonal(self.level * self.pins), format="csr")
        matrix = matrix if kept.all() else matrix[kept][:, kept]
        factor = lattice.analysis(self.reach, kept).factorise(matrix, WAY_OUT, added[kept])
        return _Levelled(factor, self, kept, added) if self.level else factor

    @cached_property
    def pins(self) -> BoolArray:
        """The first site of each component."""
        labels = self.lattice.space.components
        return np.isin(np.arange(len(labels)), np.unique(labels, return_index=True)[1])

    def pulls(self, white: FloatArray, added: FloatArray) -> FloatArray:
        """Draws (n, k) of covariance P ⊗ Q + diag(added), from standard normal numbers in `pull_rows` rows."""
        size = self.lattice.size
        return self.times(self.solver.colour(white[size:])) + np.sqrt(added)[:, None] * white[:size]

    @property
    def pull_rows(self) -> int:
        return 2 * self.lattice.size + extra_rows(self.solver)


class _Separate:
    """P ⊗ Q, by its two parts."""

    def __init__(self, across: FloatArray, within: Factor, sites: int) -> None:
        self._covariance, self._within, self._count = np.linalg.inv(across), within, len(across)
        self.extra = self._count * extra_rows(within)
        self.log_det = sites * float(np.linalg.slogdet(across)[1]) + self._count * within.log_det

    def solve(self, right: FloatArray) -> FloatArray:
        solved = self._within.solve(in_each_layer(right, self._count))
        return mixed(self._covariance, layer_by_layer(solved, self._count))

    def colour(self, white: FloatArray) -> FloatArray:
        drawn = self._within.colour(in_each_layer(white, self._count))
        return mixed(np.linalg.cholesky(self._covariance), layer_by_layer(drawn, self._count))

    def variances(self) -> FloatArray:
        return np.outer(np.diag(self._covariance), self._within.variances()).ravel()


class _Levelled:
    """An intrinsic field's matrix, from a factor of H, which pins a site of each component and lacks their levels.

    In each component the matrix is H + UGU'. U has two columns for each layer, its sum and its pinned site, and G
    is level · P/m for the sums and −level · P for the pins. Woodbury's identity does the rest. Components do not
    touch, so they share their solves.
    """

    def __init__(self, factor: CholeskyFactor, precision: Kronecker, kept: BoolArray, added: FloatArray) -> None:
        self._factor, self._precision, self._kept, self._added = factor, precision, kept, added
        count, labels = precision.lattice.count, precision.lattice.space.components
        sizes, layer = np.bincount(labels), np.repeat(np.arange(count), len(labels))[kept]
        self._labels, pinned = np.tile(labels, count)[kept], np.tile(precision.pins, count)[kept]
        sums = members(self._labels * 2 * count + layer, 2 * count * len(sizes))
        pins = members((self._labels * 2 + 1) * count + layer, 2 * count * len(sizes)) @ diagonal(1.0 * pinned)
        self._sums = sums + pins
        own = layer[:, None] == np.arange(count)
        self._solved = factor.solve(1.0 * np.hstack([own, own & pinned[:, None]]))
        weights = np.array([np.kron(np.diag([1 / m, -1.0]), precision.level * precision.across) for m in sizes])
        capacity = np.eye(2 * count) + weights @ (self._sums @ self._solved).reshape(weights.shape)
        self._inner = np.linalg.solve(capacity, weights)
        self.log_det = factor.log_det + float(np.linalg.slogdet(capacity)[1].sum())
        self.extra = precision.pull_rows - int(kept.sum())

    def _each(self, matrices: FloatArray) -> FloatArray:
        """Each row of H⁻¹U times the matrix of its component."""
        product = np.empty((len(self._labels), matrices.shape[2]))
        order = np.argsort(self._labels, kind="stable")
        for matrix, rows in zip(matrices, np.split(order, np.cumsum(np.bincount(self._labels))), strict=False):
            product[rows] = self._solved[rows] @ matrix
        return product

    def solve(self, right: FloatArray) -> FloatArray:
        x = self._factor.solve(right)
        return x - self._each(self._inner @ (self._sums @ x).reshape(*self._inner.shape[:2], -1))

    def variances(self) -> FloatArray:
        return self._factor.variances() - (self._each(self._inner) * self._solved).sum(axis=1)

    def colour(self, white: FloatArray) -> FloatArray:
        return self.solve(self._precision.pulls(white, self._added)[self._kept])
