"""Kriging with a kernel: from all the data, or from a patch of them around each small leaf of the data.

A target takes the patch of its nearest datum, so a patch is factorised once for many targets. The trend is estimated
from all the data.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors, compact_order
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.prediction.solver import JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor, slices
from bgcli.core.varying.blocks import Blocks, closest, inverted
from bgcli.core.varying.kernel import VaryingKernel
from bgcli.core.varying.likelihood import BlockLikelihood

ALL_UP_TO, PATCH = 1500, 160
_GIVEN, _PER_LEAF = 48, 10


@frozen
class _Patch:
    """Some `rows` of the data, and the inverse of the Cholesky factor of their covariance."""

    rows: IntArray
    inverse: FloatArray


class KernelKriging(Solver):
    def __init__(self, kernel: VaryingKernel, data: Observations, neighbours: int | Literal["all"] | None) -> None:
        count = len(data) if neighbours == "all" else neighbours or (len(data) if len(data) <= ALL_UP_TO else PATCH)
        self.tile, self.neighbourhood = 4096, "all" if count >= len(data) else count
        self.kernel, self.data, self._count = kernel, data, count
        self._likelihood = BlockLikelihood(kernel, kernel.features(data.sites), data)
        self._noise, self._tree = self._likelihood.noise, Neighbors(data.points)
        size = max(count // _PER_LEAF, 1)
        self._order = compact_order(data.points, size)
        self._leaf, self._leaves = np.argsort(self._order) // size, slices(len(data), size)
        self._whole = self._factorised(np.arange(len(data))) if count >= len(data) else None
        self._solved: FloatArray
        if self._whole:
            self._solved = self._whole.inverse.T @ (self._whole.inverse @ data.sites.design)
        else:
            self._solved = self._likelihood.whitened(Blocks.of(data.points, _GIVEN)).solved
        self._covariance = np.linalg.inv(self._solved.T @ data.sites.design)
        self._coefficients = self._detrended(data.values)[0]

    def means(self, targets: Sites, values: FloatArray, with_nugget: bool = True) -> FloatArray:
        """The predictions (targets, k) from other values (data, k)."""
        coefficients, residuals = self._detrended(values)
        means, features = targets.design @ coefficients, self.kernel.features(targets)
        for patch, rows in self._patches(targets.points):
            crossed = self._crossed(patch, features.take(rows, axis=2), targets.points[rows] if with_nugget else None)
            means[rows] += crossed @ (patch.inverse.T @ (patch.inverse @ residuals[patch.rows]))
        return means

    def predict(self, targets: Sites) -> Prediction:
        features, parts = self.kernel.features(targets), []
        prior = self.kernel.variances(features) + self.kernel.base.nugget
        for patch, rows in self._patches(targets.points):
            crossed = self._crossed(patch, features.take(rows, axis=2), targets.points[rows])
            mean, white, unexplained, correction = self._kriged(patch, crossed, targets.design[rows])
            variance = prior[rows] - (white**2).sum(axis=1) + (unexplained @ self._covariance * unexplained).sum(axis=1)
            parts.append((rows, Prediction(mean, np.maximum(variance, 0.0), correction)))
        return Prediction.gathered(len(targets), parts)

    def predict_means(self, supports: Supports) -> Prediction:
        """An area may reach beyond its centre's patch, so its mean is that of its points' own predictions."""
        features, design = self.kernel.features(supports.points), supports.average(supports.points.design)
        variance, correction = np.empty((2, len(supports)))
        for patch, areas in self._patches(supports.centres.points):
            members = [features[:, :, supports.starts[k] : supports.starts[k + 1]] for k in areas]
            crossed = np.array([self._crossed(patch, area, None).mean(axis=0) for area in members])
            _, white, unexplained, correction[areas] = self._kriged(patch, crossed, design[areas])
            trend = (unexplained @ self._covariance * unexplained).sum(axis=1)
            variance[areas] = np.array([*map(self._mean_covariance, members)]) - (white**2).sum(axis=1) + trend
        mean = supports.average(self.means(supports.points, self.data.values[:, None], with_nugget=False))[:, 0]
        return Prediction(mean, np.maximum(variance, 0.0), correction)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        ((patch, _),), features = self._patches(centre.points), self.kernel.features(targets)
        mean, white, unexplained, correction = self._kriged(
            patch, self._crossed(patch, features, targets.points), targets.design
        )
        prior = self.kernel.between(features, features) + self.kernel.base.nugget * np.eye(len(targets))
        return JointPrediction(
            mean, prior - white @ white.T + unexplained @ self._covariance @ unexplained.T, correction
        )

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        tiles = (
            [np.arange(len(self.data))] if self._whole else [self._order[rows] for rows in slices(len(self.data), 2048)]
        )
        parts = executor.map(KernelKriging._left_out, self, tiles, "Leaving one out")
        return Prediction.gathered(len(self.data), zip(tiles, parts, strict=True))

    def _left_out(self, tile: IntArray) -> Prediction:
        data, residuals, parts = self.data, self._detrended(self.data.values)[1], []
        for patch, among in self._patches(data.points[tile], self._leaf[tile]):
            rows = tile[among]
            columns = patch.inverse[:, np.searchsorted(patch.rows, rows)]
            solved = columns.T @ (patch.inverse @ data.sites.design[patch.rows])
            precision = (columns**2).sum(axis=0) - (solved @ self._covariance * solved).sum(axis=1)
            mean = data.values[rows] - columns.T @ (patch.inverse @ residuals[patch.rows]) / precision
            correction = -(solved @ self._covariance * data.sites.design[rows]).sum(axis=1) / precision
            parts.append((among, Prediction(mean, np.maximum(1 / precision - self._noise[rows], 0.0), correction)))
        return Prediction.gathered(len(tile), parts)

    def _detrended(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        coefficients = self._covariance @ (self._solved.T @ values)
        return coefficients, values - self.data.sites.design @ coefficients

    def _kriged(self, patch: _Patch, crossed: FloatArray, design: FloatArray) -> tuple[FloatArray, ...]:
        """The mean, the whitened covariances, the part of the design that the weights miss, and the correction."""
        patch_design = self.data.sites.design[patch.rows]
        coefficients = self._coefficients
        white = crossed @ patch.inverse.T
        mean = design @ coefficients + white @ (
            patch.inverse @ (self.data.values[patch.rows] - patch_design @ coefficients)
        )
        unexplained = design - white @ (patch.inverse @ patch_design)
        return mean, white, unexplained, -(unexplained @ self._covariance * design).sum(axis=1)

    def _crossed(self, patch: _Patch, features: FloatArray, points: FloatArray | None) -> FloatArray:
        """Covariances (targets, patch). Targets whose `points` are given share the nugget of a datum at their site."""
        crossed = self.kernel.between(features, self._likelihood.features.take(patch.rows, axis=2))
        if points is not None and self.kernel.base.nugget:
            apart = np.abs(points[:, None, 0] - self.data.points[patch.rows, 0])
            target, datum = np.nonzero(apart <= self.data.space.tolerance)
            same = np.abs(points[target, -1] - self.data.points[patch.rows[datum], -1]) <= self.data.space.tolerance
            crossed[target[same], datum[same]] += self.kernel.base.nugget
        return crossed

    def _mean_covariance(self, features: FloatArray) -> float:
        count = features.shape[-1]
        return (
            sum(float(self.kernel.between(features[:, :, rows], features).sum()) for rows in slices(count, 256))
            / count**2
        )

    def _patches(self, points: FloatArray, leaves: IntArray | None = None) -> Iterator[tuple[_Patch, IntArray]]:
        """Each patch that the points need, with those that need it."""
        if self._whole:
            yield from ((self._whole, np.arange(rows.start, rows.stop)) for rows in slices(len(points), self.tile))
            return
        leaves = self._leaf[self._tree.nearest(points, 1)[0][:, 0]] if leaves is None else leaves
        order = np.argsort(leaves, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(leaves[order])) + 1) if len(order) else ():
            in_leaf = self._order[self._leaves[leaves[rows[0]]]]
            near, distances = self._tree.nearest(self.data.points[in_leaf], self._count)
            chosen = closest(np.append(in_leaf, near), np.append(-np.ones(len(in_leaf)), distances), self._count)
            yield self._factorised(np.sort(chosen)), rows

    def _factorised(self, rows: IntArray) -> _Patch:
        matrix = self._crossed(
            _Patch(rows, np.empty(0)), self._likelihood.features.take(rows, axis=2), self.data.points[rows]
        )
        try:
            return _Patch(rows, inverted(np.linalg.cholesky(matrix + np.diag(self._noise[rows]))[None])[0])
        except np.linalg.LinAlgError:
            raise ComputationError(
                f"The covariance matrix of the data under {self.kernel.name} is singular. Add nugget() to ⟨model⟩."
            ) from None
