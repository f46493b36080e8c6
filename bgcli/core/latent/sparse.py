"""Vecchia's approximation to the latent values' covariance, whose cost grows in proportion to the data.

The field's smooth part has the sparse precision UᵀU. Its white part goes with the noise, where it does not weaken the
screening on which the approximation rests. With W the reciprocal of all that noise, UᵀU + W is factorised on the
pattern of U (Schäfer, Katzfuss and Owhadi 2021). That gives the determinant and the variances nearly, and conjugate
gradients make the means exact.
"""

from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.estimation.kernel import DataCovariance
from bgcli.core.frozen import frozen
from bgcli.core.native.triangular import Pattern
from bgcli.core.native.vecchia import factor_rows
from bgcli.core.tiles import Executor, slices

_TILE = 2048
_JITTER = 1e3
"""So many times the least variance that the kernel resolves stays in the smooth part, to keep its factor finite."""

_MOST_STEPS = 500


@frozen
class SparsePrior:
    """The data are in the order of conditioning.

    rows:   (1 + k, n, m + 1), U and its derivatives.
    white:  (n,), the variance of the white part, and `white_slopes` (k,) its derivatives.
    """

    pattern: Pattern
    rows: FloatArray
    white: FloatArray
    white_slopes: FloatArray
    size: float
    tolerance: float = 1e-4

    @classmethod
    def of(
        cls,
        covariance: DataCovariance,
        nuggets: FloatArray,
        points: FloatArray,
        noise: FloatArray,
        pattern: Pattern,
        executor: Executor,
    ) -> "SparsePrior":
        """`nuggets` (1 + k,) is the part of the kernel's variance that no two data share, with its derivatives."""
        white, count = covariance.errors[:, 0] + nuggets, len(points)
        records = np.column_stack([points, np.full(count, _JITTER * covariance.least)])
        shared = covariance, -nuggets[:, None], records, pattern.columns
        rows, tiles = np.empty((len(white), count, pattern.columns.shape[1] + 1)), slices(count, _TILE)
        for tile, part in zip(tiles, executor.map(_tile_rows, shared, tiles), strict=True):
            rows[:, tile] = part
        size = float(white[0] + rows[0, 0, -1] ** -2)
        return cls(pattern, rows, white[0] + noise + 1e-7 * size, white[1:], size)

    def given(self, noise: FloatArray) -> "_SparseSystem":
        weights = 1 / (noise + self.white)
        return _SparseSystem(self, weights, self.pattern.factorise(self.rows[0], weights))

    def precision_times(self, vector: FloatArray) -> FloatArray:
        return self.pattern.multiply(self.rows[0], self.pattern.multiply(self.rows[0], vector), transposed=True)

    def slopes_times(self, vector: FloatArray) -> FloatArray:
        """∂K = −K ∂(UᵀU) K for the smooth part."""
        multiply, factor = self.pattern.multiply, self.rows[0]
        smooth = self.pattern.solve(factor, vector)
        whitened, moved = multiply(factor, smooth), np.outer(self.white_slopes, vector)
        for move, slope in zip(moved, self.rows[1:], strict=True):
            change = multiply(slope, whitened, True) + multiply(factor, multiply(slope, smooth), True)
            move -= self.pattern.solve(factor, change)
        return moved


@frozen
class _SparseSystem:
    prior: SparsePrior
    weights: FloatArray
    factor: FloatArray

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        smooth, weights = self._smoothed(right), self.weights
        # Each of the two forms loses digits where the other keeps them.
        precise = weights > self.prior.rows[0, :, -1] ** 2
        solved = np.where(precise, self.prior.precision_times(smooth), weights * (right - smooth))
        return solved, smooth + self.prior.white * solved

    @property
    def log_det(self) -> float:
        return float(np.log((self.factor[:, -1] / self.prior.rows[0, :, -1]) ** 2 / self.weights).sum())

    @cached_property
    def precisions(self) -> FloatArray:
        weights = self.weights
        # No datum is known worse from the others than from none, which the nearly right variances might imply.
        return np.maximum(weights * (1 - weights * self._inverse[0]), 0.5 / (1 / weights + self.prior.size))

    @property
    def traces(self) -> FloatArray:
        factor, slopes = self.prior.rows[0], self.prior.rows[1:]
        smooth = np.array([np.vdot(slope, self._inverse[1]) - slope[:, -1] @ (1 / factor[:, -1]) for slope in slopes])
        return np.asarray(2 * smooth + self.prior.white_slopes * self.precisions.sum())

    @cached_property
    def _inverse(self) -> tuple[FloatArray, FloatArray]:
        return self.prior.pattern.invert(self.prior.rows[0], self.factor)

    def _smoothed(self, right: FloatArray) -> FloatArray:
        """(UᵀU + W)⁻¹ W right, to a millionth of the posterior's deviation."""
        prior, weights = self.prior, self.weights
        smooth = prior.pattern.solve(self.factor, weights * right)
        residual = weights * (right - smooth) - prior.precision_times(smooth)
        direction, last = np.zeros(len(right)), 1.0
        for _ in range(_MOST_STEPS):
            turned = prior.pattern.solve(self.factor, residual)
            if not (energy := float(residual @ turned)) > 1e-12 * len(right):
                return smooth
            direction = turned + energy / last * direction
            pushed = prior.precision_times(direction) + weights * direction
            step, last = energy / (direction @ pushed), energy
            smooth, residual = smooth + step * direction, residual - step * pushed
        raise np.linalg.LinAlgError("conjugate gradients do not converge")


def _tile_rows(shared: tuple[DataCovariance, FloatArray, FloatArray, IntArray], tile: slice) -> FloatArray:
    covariance, errors, records, neighbours = shared
    rows = np.arange(*tile.indices(len(records)))
    return factor_rows(covariance.kernel, errors, covariance.least, records, neighbours, rows)
