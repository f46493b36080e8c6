"""Local kriging that knows what the far data say.

Working data are so noisy that a few dozen neighbours do not screen the rest: among sparse counts, local kriging alone
can have twice the squared error. The posterior mean at the data has no noise, so it does screen, and a mean is
kriged from that. A variance is the local one, less what all the other data took off at a datum nearby.

The trend's coefficients are those of all the data too. A neighbourhood in which a covariate hardly varies could not
estimate them, so the local variance is that for a constant mean, and the coefficients' own doubt is added.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray, run_means
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.latent.working import FieldPosterior
from bgcli.core.notices import held
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import AreaPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor

_NEIGHBOURS, _COMPARED = 32, 20_000


class Informed(Solver):
    """`local` kriges the working `data` about a `level` mean. Their `posterior` is known."""

    def __init__(self, local: Solver, model: Covariance, data: Observations, posterior: FieldPosterior) -> None:
        self.tile, self.neighbourhood = local.tile, local.neighbourhood
        self._local, self._posterior, self._tolerance = local, posterior, data.space.tolerance
        self._data = Neighbors(data.points)
        self._model, self._level_data = model, replace(data, sites=level(data.sites))
        self._nugget = model.nugget if isinstance(model, Nested) else 0.0
        # The data at one site share its nugget.
        site = np.unique(data.points, axis=0, return_inverse=True)[1].ravel()
        self._nuggets = self._nugget * np.bincount(site, posterior.weights)[site]
        smooth = model.changed({("error",): 0.0} | ({("nugget",): 0.0} if self._nugget else {}))
        jitter = np.full(len(data), 1e-7 * float(posterior.variance.max()))
        exact = replace(data, sites=_bare(data.sites), values=posterior.departure - self._nuggets, noise=jitter)
        with held():
            self._smooth = Kriging(neighbors=min(_NEIGHBOURS, len(data))).solvers(exact, [smooth])[0]
        rows = np.arange(0, len(data), -(-len(data) // _COMPARED))
        alone = local.leave_out(rows).variance
        self._compared, self._reducible = Neighbors(data.points[rows]), np.maximum(alone - self._nugget, 0.0)
        self._root = np.linalg.cholesky(posterior.doubt) if len(posterior.doubt) > 1 else posterior.doubt[:, :0]
        self._foreseen = data.sites.design[rows] - posterior.unforeseen[rows]
        of_field = posterior.variance[rows] - _squares(posterior.unforeseen[rows] @ self._root)
        self._gain = np.nan_to_num(np.clip(alone - of_field, 0.0, 0.95 * self._reducible))

    def predict(self, targets: Sites) -> Prediction:
        local = self._local.predict(level(targets))
        variance = local.variance * self._factors(targets, local.variance) + _squares(self.strays(targets))
        return replace(local, mean=self._means(targets) + 0 * local.mean, variance=variance)

    def predict_means(self, supports: Supports) -> Prediction:
        local = self._local.predict_means(Supports(level(supports.centres), level(supports.points), supports.starts))
        smooth = self._smooth.predict_means(Supports(_bare(supports.centres), _bare(supports.points), supports.starts))
        mean = smooth.mean + supports.average(supports.points.design @ self._posterior.coefficients) + 0 * local.mean
        of_trend = sum(supports.average(column) ** 2 for column in self.strays(supports.points).T)
        variance = local.variance * self._factors(supports.centres, local.variance) + of_trend
        return replace(local, mean=mean, variance=variance)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        local, strays = self._local.joint(level(targets), level(centre)), self.strays(targets)
        covariance = local.covariance * self._factors(centre, local.covariance.diagonal().mean(keepdims=True))
        return replace(local, mean=self._means(targets) + 0 * local.mean, covariance=covariance + strays @ strays.T)

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        local = self._local.joint_areas(AreaBatch(level(areas.centres), level(areas.points), areas.run))
        points, strays = local.points, self.strays(areas.points)
        factors = self._factors(areas.centres, points.variance.reshape(len(areas), -1).mean(axis=1))
        mean = self._means(areas.points) + 0 * points.mean
        variance = points.variance * np.repeat(factors, areas.size) + _squares(strays)
        of_cells = run_means(strays.reshape(len(areas), areas.size, strays.shape[1]).swapaxes(1, 2), areas.run)
        covariance = local.covariance * factors[:, None, None] + of_cells.swapaxes(1, 2) @ of_cells
        return AreaPrediction(replace(points, mean=mean, variance=variance), covariance)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return Prediction(self._posterior.mean, self._posterior.variance, np.zeros(len(self._posterior.mean)))

    def _means(self, targets: Sites) -> FloatArray:
        mean = self._smooth.predict(_bare(targets)).mean + targets.design @ self._posterior.coefficients
        if not self._nugget:
            return mean
        nearest, distance = self._data.nearest(targets.points, 1)
        return mean + self._nuggets[nearest[:, 0]] * (distance[:, 0] <= self._tolerance)

    def narrowing(self, targets: Sites, executor: Executor) -> FloatArray:
        """What the far data multiply the spread of draws by, if those were conditioned on near data alone."""
        from bgcli.core.simulation.conditioning import kriging_for

        with held():
            conditioning = kriging_for(self._level_data, self._model, len(targets))
        local, drawn = (predict(solver, level(targets), executor).variance for solver in (self._local, conditioning))
        return np.sqrt(np.minimum(local * self._factors(targets, local) / np.fmax(drawn, 1e-300), 1.0))

    def strays(self, targets: Sites) -> FloatArray:
        """Rows whose products are the covariances that the coefficients add, as at the datum nearest to each target."""
        if not self._root.size:
            return np.zeros((len(targets), 0))
        return (targets.design - self._foreseen[self._compared.nearest(targets.points, 1)[0][:, 0]]) @ self._root

    def _factors(self, targets: Sites, variance: FloatArray) -> FloatArray:
        """A variance falls by as much as the datum's did, or in proportion if it is below that one's smooth part."""
        nearest: IntArray = self._compared.nearest(targets.points, 1)[0][:, 0]
        return 1 - self._gain[nearest] / np.fmax(np.fmax(variance, self._reducible[nearest]), 1e-300)


def level(sites: Sites) -> Sites:
    """The sites with a constant for their trend, if they have any."""
    return sites if sites.design.shape[1] < 2 else replace(sites, design=np.ones((len(sites), 1)))


def _squares(rows: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _bare(sites: Sites) -> Sites:
    return Sites(sites.points, sites.design[:, :0])
