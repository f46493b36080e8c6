"""Exact simulation at few points: L ε, where L L' is their covariance matrix (Davis 1987)."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.native.linalg import lapack
from bgcli.core.simulation.field import FieldSampler, ScalarField
from bgcli.core.tiles import Executor

_NEGLIGIBLE = 1e-11
"""A point that others fix to this share of the variance takes no random number of its own."""


@frozen
class Factorised(FieldSampler):
    root: FloatArray
    normals: int
    error: float = 0.0

    def draw(self, noise: FloatArray) -> FloatArray:
        return self.root @ noise


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    n = len(field)
    memory.require(24 * n * n, f"Cholesky simulation at {n:,} points", "Leave ⟨algorithm⟩ out, or use fewer targets.")
    root, failed = lapack.dpotrf(_covariances(field).T, lower=True, overwrite_a=True)
    if not failed:
        return Factorised(root, n)
    matrix = _covariances(field)
    variances = matrix.diagonal().copy()
    factor, pivots = pivoted(matrix)
    root = factor[np.argsort(pivots)]
    error = float(np.abs(variances - np.einsum("ij,ij->i", root, root)).max()) / field.spread
    return Factorised(root, root.shape[1], error)


def pivoted(matrix: FloatArray) -> tuple[FloatArray, IntArray]:
    """L (n, rank) and an order of the rows in which L L' is the semidefinite `matrix`, which is used up."""
    negligible = _NEGLIGIBLE * matrix.diagonal().max()
    factor, pivots, rank, _ = lapack.dpstrf(matrix.T, negligible, lower=True, overwrite_a=True)
    return np.tril(factor[:, :rank]), pivots - 1


def _covariances(field: ScalarField) -> FloatArray:
    """Without a sill, those of the differences from the first point, plus a constant that keeps them definite."""
    sites = Sites.at(field.points)
    matrix = field.kernel.matrix(sites, sites)
    if not field.bounded:
        half = matrix[0] - (matrix[0, 0] + field.spread) / 2
        matrix -= half
        matrix -= half[:, None]
    return matrix
