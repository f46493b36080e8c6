"""Any solver of the residuals, with a learnt trend and its error put back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.learning.learnt import Learnt
from bgcli.core.learning.surface import LearntSurface, LearntValues, Stranger
from bgcli.core.prediction import run
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.solver import AreaPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor, slices

TILE = 8192
"""Trees are slow on fewer targets at a time."""


class WithLearnt(Solver):
    def __init__(self, field: Solver, learnt: Learnt) -> None:
        self.field, self.surface, self.left_out = field, learnt.surface, learnt.left_out
        self.tile, self.neighbourhood = max(field.tile, TILE), field.neighbourhood

    def predict(self, targets: Sites) -> Prediction:
        parts = (self.surface.estimate(targets.take(tile)) for tile in slices(len(targets), TILE))
        values, variances = np.hstack([(part.values, part.variances) for part in parts])
        return _added(run.predict(self.field, targets), values, variances)

    def predict_means(self, supports: Supports) -> Prediction:
        trend = _means(self.surface, supports.points, supports.starts)
        return _added(run.predict(self.field, supports), trend.values, trend.variances)

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        """That of the residuals."""
        return run.diagnose(self.field, targets)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        field, trend = self.field.joint(targets, centre), _means(self.surface, targets, np.arange(len(targets) + 1))
        return replace(field, mean=field.mean + trend.values, covariance=field.covariance + trend.covariances(1)[0])

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        field, points = self.field.joint_areas(areas), np.empty((2, len(areas.points)))

        def keep(tile: slice, estimate: LearntValues) -> None:
            points[:, tile] = estimate.values, estimate.variances

        firsts = np.add.outer(areas.size * np.arange(len(areas)), np.arange(0, areas.size, areas.run))
        cells = _means(self.surface, areas.points, np.append(firsts, len(areas.points)), keep)
        return AreaPrediction(_added(field.points, *points), field.covariance + cells.covariances(len(areas)))

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        """The variances of the trend's terms and the weights of its members stay as they are."""
        return _added(self.field.leave_one_out(executor), self.left_out.mean, self.left_out.variance)


def _added(field: Prediction, values: FloatArray, variances: FloatArray) -> Prediction:
    return replace(field, mean=field.mean + values, variance=field.variance + variances)


class _Means:
    """The trend's means over runs of sites. Their errors are `loadings` and `groups` times independent normals."""

    def __init__(self, values: FloatArray, loadings: FloatArray, groups: list[csr_array]) -> None:
        self.values, self._loadings, self._groups = values, loadings, groups

    @property
    def variances(self) -> FloatArray:
        return np.asarray(
            np.vecdot(self._loadings, self._loadings) + sum((group**2).sum(axis=1) for group in self._groups)
        )

    def covariances(self, areas: int) -> FloatArray:
        """(areas, cells, cells), where the runs are the cells of one area after another."""
        cells = len(self.values) // areas
        loadings = self._loadings.reshape(areas, cells, self._loadings.shape[1])
        covariances: FloatArray = loadings @ loadings.swapaxes(1, 2)
        for groups in self._groups:
            for k, rows in enumerate(slices(len(self.values), cells)):
                covariances[k] += (groups[rows] @ groups[rows].T).toarray()
        return covariances


def _means(
    surface: LearntSurface, sites: Sites, starts: IntArray, see: Callable[[slice, LearntValues], None] | None = None
) -> _Means:
    sizes = np.diff(starts)
    runs, shares = np.repeat(np.arange(len(sizes)), sizes), np.repeat(1 / sizes, sizes)
    values, loadings = np.zeros(len(sizes)), np.zeros((len(sizes), len(surface.curves.root) if surface.curves else 0))
    strangers: dict[str, Stranger] = {}
    for tile in slices(len(sites), TILE):
        estimate, tile_runs = surface.estimate(sites.take(tile)), runs[tile]
        average = csr_array((shares[tile], (tile_runs - tile_runs[0], np.arange(len(tile_runs)))))
        values[tile_runs[0] : tile_runs[-1] + 1] += average @ estimate.values
        loadings[tile_runs[0] : tile_runs[-1] + 1] += average @ estimate.loadings
        for part in estimate.strangers:
            whole = strangers.setdefault(part.name, Stranger(part.name, np.zeros(len(sites)), np.zeros(len(sites))))
            whole.codes[tile], whole.spread[tile] = part.codes, part.spread
        if see:
            see(tile, estimate)
    groups = [
        csr_array((stranger.spread * shares, (runs, np.unique(stranger.codes, return_inverse=True)[1])))
        for stranger in strangers.values()
    ]
    return _Means(values, loadings, groups)
