"""Kriging on a mesh, from all the data."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.barriers.gram import gram, gram_diagonal
from bgcli.core.barriers.prior import MeshPrior
from bgcli.core.barriers.system import MeshSystem, Placed
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.solver import AreaPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor, slices

_DEPENDENT, _MISFIT = 1e-10, 1e-6
_POINTS_TOGETHER, _AREAS_TOGETHER = 1024, 512


@frozen
class MeshErrors:
    """Predictions, whose errors are the sum of three independent parts.

    Those are `rows` times the nodes' errors, `gaps` (m, rank) times standard normal numbers for the error of the
    trend, and noise of the variance `micro`. Where the data do not determine the trend, a target is `trendless`.
    """

    mean: FloatArray
    rows: Sparse
    gaps: FloatArray
    micro: FloatArray
    correction: FloatArray
    trendless: BoolArray

    def prediction(self, of_nodes: FloatArray) -> Prediction:
        """With the variances that the nodes give."""
        variance = np.maximum(of_nodes, 0.0) + np.einsum("ij,ij->i", self.gaps, self.gaps) + self.micro
        return _blanked(self.mean, variance, self.correction, self.trendless)


class MeshKriging(Solver):
    def __init__(self, prior: MeshPrior, data: Observations) -> None:
        self.tile, self.neighbourhood, self.prior, self.data = 2**14, "all", prior, data
        self._placed = Placed.on(prior.mesh, data.points)
        self.system = MeshSystem(prior, self._placed, prior.model.noise(data))
        self._search = Neighbors(data.points)
        design = data.sites.design
        strengths, directions = np.linalg.eigh(design.T @ design)
        known = strengths > _DEPENDENT * strengths.max(initial=0.0)
        self._unknown, basis = directions[:, ~known], directions[:, known]
        ordinary = basis @ ((data.values @ design @ basis) / strengths[known])
        solved, nodes = self.system.smoothed(np.column_stack([design @ basis, data.values - design @ ordinary]))
        information = (design @ basis).T @ solved[:, :-1]
        root = np.linalg.inv(np.linalg.cholesky((information + information.T) / 2)).T
        # In the basis `_whitener` the trend's coefficients have independent errors of variance 1.
        self._whitener, self._trend_solved, self._trend_nodes = (
            basis @ root,
            solved[:, :-1] @ root,
            nodes[:, :-1] @ root,
        )
        shift = solved[:, -1] @ design @ self._whitener
        self._coefficients = ordinary + self._whitener @ shift
        self._weights, self._nodes = (
            solved[:, -1] - self._trend_solved @ shift,
            nodes[:, -1] - self._trend_nodes @ shift,
        )

    def errors(self, targets: Sites, pointwise: bool = True) -> MeshErrors:
        """Points that stand for areas are not `pointwise`, and have no micro-scale variance."""
        stencil = self.prior.mesh.stencil(targets.points)
        errors = self._errors(self.prior.loadings(stencil), targets.design)
        return self._at_data(replace(errors, micro=self.prior.micro(stencil)), targets) if pointwise else errors

    def predict(self, targets: Sites) -> Prediction:
        errors = self.errors(targets)
        return errors.prediction(self.system.variances(errors.rows))

    def predict_means(self, supports: Supports) -> Prediction:
        sizes, points = np.diff(supports.starts), supports.points
        means = sparse.csr_array((np.repeat(1 / sizes, sizes), np.arange(len(points)), supports.starts))
        rows = (means @ self.prior.loadings(self.prior.mesh.stencil(points.points))).tocsr()
        variances = [gram_diagonal(self.system.factor, rows[some]) for some in slices(len(sizes), _AREAS_TOGETHER)]
        return self._errors(rows, means @ points.design).prediction(np.concatenate(variances))

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        errors = self.errors(targets)
        covariance = gram(self.system.factor, errors.rows)
        points = errors.prediction(covariance.diagonal())
        covariance += errors.gaps @ errors.gaps.T
        np.fill_diagonal(covariance, points.variance)
        return JointPrediction(points.mean, covariance, points.correction, Tally(trendless=int(errors.trendless.any())))

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        size = areas.size
        if areas.run > 1 or 2 * size > _POINTS_TOGETHER:
            return super().joint_areas(areas)
        errors = self.errors(areas.points)
        points = errors.prediction(self.system.variances(errors.rows))
        gaps = errors.gaps.reshape(len(areas), size, -1)
        covariance = gaps @ gaps.swapaxes(1, 2)
        for some in slices(len(areas), _POINTS_TOGETHER // size):
            count = some.stop - some.start
            products = gram(self.system.factor, errors.rows[size * some.start : size * some.stop])
            covariance[some] += np.einsum("kikj->kij", products.reshape(count, size, count, size))
        np.einsum("kii->ki", covariance)[:] = points.variance.reshape(len(areas), size)
        tally = Tally(trendless=int(errors.trendless.reshape(-1, size).any(axis=1).sum()))
        return AreaPrediction(replace(points, tally=tally), covariance)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        """By the diagonal of the precision of contrasts (Dubrule 1983)."""
        design, whole = self.data.sites.design, self.system.precisions
        alone = np.einsum("ij,ji->i", design, np.linalg.pinv(design)) > 1 - _DEPENDENT
        precisions = np.where(alone, 1.0, whole - np.einsum("ij,ij->i", self._trend_solved, self._trend_solved))
        correction = -np.einsum("ij,ij->i", design @ self._whitener, self._trend_solved) / precisions
        variance = np.maximum(1 / precisions - self.system.error, 0.0)
        return _blanked(self.data.values - self._weights / precisions, variance, correction, alone)

    def _errors(self, rows: Sparse, design: FloatArray) -> MeshErrors:
        gaps = design @ self._whitener - rows @ self._trend_nodes
        return MeshErrors(
            mean=design @ self._coefficients + rows @ self._nodes,
            rows=rows,
            gaps=gaps,
            micro=np.zeros(len(design)),
            correction=-np.einsum("ij,ij->i", design @ self._whitener, gaps),
            trendless=np.abs(design @ self._unknown).max(axis=1, initial=0.0) > _MISFIT,
        )

    def _at_data(self, errors: MeshErrors, targets: Sites) -> MeshErrors:
        """A target at a datum shares its micro-scale variation, and is the datum itself if that has no error."""
        which, datum = self._twins(targets)
        if not which.size:
            return errors
        system, data = self.system, self.data
        picks = sparse.csr_array(
            (system.micro[datum], (which, self._placed.site[datum])), (len(targets), system.at_site.shape[0])
        )
        shared = picks @ system.at_site
        left = np.maximum(1 - shared @ system.noise_precision.sum(axis=1), 0.0)
        mean, gaps = errors.mean + shared @ self._weights, errors.gaps - shared @ self._trend_solved
        same_trend = (np.abs(targets.design[which] - data.sites.design[datum]) <= 1e-9).all(axis=1)
        exact = same_trend & (system.error[datum] == 0)
        mean[which[exact]], gaps[which[exact]], left[which[exact]] = data.values[datum[exact]], 0.0, 0.0
        correction = -np.einsum("ij,ij->i", targets.design @ self._whitener, gaps)
        rows = (sparse.diags_array(left) @ errors.rows).tocsr()
        return MeshErrors(mean, rows, gaps, left * errors.micro, correction, errors.trendless)

    def _twins(self, targets: Sites) -> tuple[IntArray, IntArray]:
        nearest, distance = self._search.nearest(targets.points, 1)
        which = np.flatnonzero(distance[:, 0] <= self.data.space.tolerance)
        return which, nearest[which, 0]


def _blanked(mean: FloatArray, variance: FloatArray, correction: FloatArray, trendless: BoolArray) -> Prediction:
    mean, variance, correction = (np.where(trendless, np.nan, array) for array in (mean, variance, correction))
    return Prediction(mean, variance, correction, Tally(trendless=int(trendless.sum())))
