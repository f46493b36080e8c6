"""Predictors that are a weighted sum of the residuals of a least-squares trend."""

from abc import abstractmethod

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.meshfree.isotropy import Isotropic
from bgcli.core.prediction import run
from bgcli.core.prediction.neighbourhood import Neighbourhood
from bgcli.core.prediction.solver import JointPrediction, Prediction, Solver, Supports, Tally
from bgcli.core.tiles import SERIAL, Executor, slices


@frozen
class Weights:
    """The weights (m, k) of the data `rows` (m, k) for m targets. A row of −1 has the weight 0."""

    rows: IntArray
    values: FloatArray

    def take(self, targets: IntArray | slice) -> "Weights":
        return Weights(self.rows[targets], self.values[targets])

    def spread(self) -> tuple[IntArray, FloatArray]:
        """The u data that any target uses, and the weights as a matrix (m, u)."""
        used, columns = np.unique(self.rows, return_inverse=True)
        matrix = np.zeros((len(self.rows), len(used)))
        np.put_along_axis(matrix, columns.reshape(self.rows.shape), self.values, axis=1)
        return np.maximum(used, 0), matrix


class Smoother(Solver):
    """The mean over an area is that of the predictions at its points, each from its own neighbours.

    A kind of smoother gives the weights and the errors that follow from them. It sees isotropic sites alone.
    """

    def __init__(self, field: Isotropic, search: Neighbourhood) -> None:
        self.field, self.search = field, search
        self.neighbourhood, self.tile = search.count, min(search.tile, 1024)
        data = field.data
        self._influence = np.linalg.pinv(data.sites.design).T
        self._coefficients, self._residuals = data.values @ self._influence, data.residuals()

    @abstractmethod
    def weights(self, targets: Sites, rows: IntArray) -> FloatArray:
        """The weights (m, k) of the neighbours `rows`."""

    @abstractmethod
    def variances(self, targets: Sites, weights: Weights) -> FloatArray:
        """The variances (m,) of the errors at the targets."""

    @abstractmethod
    def covariance(self, targets: Sites, weights: Weights) -> FloatArray:
        """The covariances (m, m) of those errors."""

    @abstractmethod
    def mean_variance(self, targets: Sites, weights: Weights) -> float:
        """The variance of the error of the mean over an area with these points."""

    def predict(self, targets: Sites) -> Prediction:
        targets = self.field.sites(targets)
        mean, weights = self._means(targets)
        return _prediction(mean, self.variances(targets, weights))

    def predict_means(self, supports: Supports) -> Prediction:
        points, starts = self.field.sites(supports.points), supports.starts
        means, variance = np.empty(len(points)), np.empty(len(supports))
        for some in slices(len(supports), max(self.tile * len(supports) // len(points), 1)):
            span = slice(starts[some.start], starts[some.stop])
            means[span], weights = self._means(points.take(span))
            for k in range(some.start, some.stop):
                members = np.arange(starts[k], starts[k + 1])
                variance[k] = self.mean_variance(points.take(members), weights.take(members - span.start))
        return _prediction(supports.average(means), variance)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        targets = self.field.sites(targets)
        mean, weights = self._means(targets)
        blank = 0.0 * np.abs(mean)
        tally = Tally(too_few=int(np.isnan(mean).any()))
        return JointPrediction(mean, self.covariance(targets, weights) + blank + blank[:, None], blank, tally)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return run.leave_out_in_tiles(Smoother._leave_out, self, self.field.data.points, executor)

    def _leave_out(self, rows: IntArray) -> Prediction:
        design, sites = self.field.data.sites.design, self.field.data.sites.take(rows)
        mean, weights = self._means(sites, rows)
        # Without datum i the trend's coefficients move by −influence_i · residual_i / (1 − leverage_i).
        unmatched = sites.design - np.einsum("mk,mkp->mp", weights.values, design[weights.rows])
        rest = 1 - np.vecdot(self._influence[rows], sites.design)
        trendless = (rest <= 1e-10) & ~np.isnan(mean)
        shift = np.vecdot(unmatched, self._influence[rows]) * self._residuals[rows]
        mean -= shift / np.where(rest > 1e-10, rest, np.nan)
        return _prediction(mean, self.variances(sites, weights), int(trendless.sum()))

    def _means(self, targets: Sites, skip: IntArray | None = None) -> tuple[FloatArray, Weights]:
        """A target with no datum in reach has the trend, unless more neighbours than one were asked for."""
        nearby = self.search.select(targets, skip)
        weights = Weights(nearby.rows, self.weights(targets, nearby.rows))
        mean = targets.design @ self._coefficients + np.vecdot(weights.values, self._residuals[weights.rows])
        return np.where(nearby.too_few & (self.search.least > 1), np.nan, mean), weights


def _prediction(mean: FloatArray, variance: FloatArray, trendless: int = 0) -> Prediction:
    blank = 0.0 * np.abs(mean)
    tally = Tally(too_few=int(np.isnan(mean).sum()) - trendless, trendless=trendless)
    return Prediction(mean, np.maximum(variance, 0.0) + blank, blank, tally)
