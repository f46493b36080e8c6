"""The latent values' whole covariance matrix."""

from functools import cached_property

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.estimation.kernel import DataCovariance
from bgcli.core.frozen import frozen
from bgcli.core.native.linalg import blas, lapack
from bgcli.core.native.matrices import lower_triangles


@frozen
class DensePrior:
    """`matrices` (1 + k, n, n) are the lower triangles of K and of its derivatives.

    LAPACK sees each as the upper triangle of its transpose.
    """

    matrices: FloatArray
    size: float
    tolerance: float = 1e-6

    @classmethod
    def of(cls, covariance: DataCovariance, points: FloatArray, noise: FloatArray, fields: int = 1) -> "DensePrior":
        count = len(points)
        needed = 8 * count**2 * (covariance.kernel.outputs + 4 * fields)
        memory.require(needed, f"The exact likelihood of {count:,} points", "Use ⟨method=vecchia⟩.")
        matrices = lower_triangles(covariance.kernel, points, None)
        diagonals = matrices.reshape(len(matrices), -1)[:, :: count + 1]
        diagonals += covariance.errors
        size = float(diagonals[0].mean())
        diagonals[0] += noise + covariance.least
        return cls(matrices, size)

    def given(self, noise: FloatArray) -> "_DenseSystem":
        matrix = self.matrices[0].copy()
        matrix.ravel()[:: len(matrix) + 1] += noise
        factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("the covariance matrix is singular")
        return _DenseSystem(self.matrices, factor)

    def slopes_times(self, vector: FloatArray) -> FloatArray:
        return np.array([blas.dsymv(1.0, slope.T, vector) for slope in self.matrices[1:]]).reshape(-1, len(vector))


@frozen
class _DenseSystem:
    matrices: FloatArray
    factor: FloatArray

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights = blas.dtrsv(self.factor, blas.dtrsv(self.factor, right, trans=1))
        return weights, blas.dsymv(1.0, self.matrices[0].T, weights)

    @property
    def log_det(self) -> float:
        return float(2 * np.log(self.factor.diagonal()).sum())

    @cached_property
    def precisions(self) -> FloatArray:
        return np.asarray(np.einsum("ij,ij->i", self._inverse_factor, self._inverse_factor))

    @property
    def traces(self) -> FloatArray:
        inverse = lapack.dlauum(self._inverse_factor)[0].T
        return np.array(
            [2 * np.vdot(inverse, slope) - self.precisions @ slope.diagonal() for slope in self.matrices[1:]]
        )

    @cached_property
    def _inverse_factor(self) -> FloatArray:
        return np.asarray(lapack.dtrtri(self.factor)[0])
