"""Global kriging of more data than a matrix can hold, where they lie on a grid.

Means come from all the data. Variances come from wide neighbourhoods, so they err only on the large side.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import SLACK, Layout
from bgcli.core.domain.observations import Sites
from bgcli.core.kriging.conjugate import solve_dual
from bgcli.core.kriging.local import LocalKriging
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.solver import AreaPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor, slices

Result = TypeVar("Result", Prediction, JointPrediction)


class GriddedKriging(Solver):
    def __init__(self, local: LocalKriging, layout: Layout) -> None:
        self._local, self._grid, self._dual = local, layout.grid, solve_dual(local.problem, layout)
        self._nodes = layout.nodes
        self.neighbourhood, self.tile = "all", local.tile

    def predict(self, targets: Sites) -> Prediction:
        return self._at_points(self._local.predict(targets), targets)

    def predict_means(self, supports: Supports) -> Prediction:
        return _with_means(self._local.predict_means(supports), supports.average(self._means(supports.points)))

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        """That of the neighbourhoods which give the variances."""
        return self._local.diagnose(targets)

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        return self._at_points(self._local.joint(targets, centre), targets)

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        local = self._local.joint_areas(areas)
        return replace(local, points=self._at_points(local.points, areas.points))

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        """From the neighbourhoods alone, since every datum would need a solve of its own."""
        return self._local.leave_one_out(executor)

    def _at_points(self, local: Result, targets: Sites) -> Result:
        """A target shares the nugget of a datum at its site, and is that datum if it has no error."""
        problem, twin = self._local.problem, self._local.search.select(targets).twin
        means = self._means(targets) + np.where(twin < 0, 0.0, self._dual.nugget * self._dual.weights[twin])
        exact = (twin >= 0) & (problem.noise[twin] == 0) & (local.mean == problem.data.values[twin])
        return _with_means(local, np.where(exact, local.mean, means))

    def _means(self, targets: Sites) -> FloatArray:
        """Without the nugget: from the surface at a node, and from a sum over all the data elsewhere."""
        grid, problem = self._grid, self._local.problem
        steps = (targets.points - grid.origin) / grid.step
        index = np.clip(np.rint(steps), 0, np.array(grid.shape) - 1)
        means = self._dual.surface[np.ravel_multi_index(tuple(index.T.astype(int)), grid.shape)]
        slack = np.where(np.array(grid.shape) > 1, SLACK, 0.0)
        if (between := (np.abs(steps - index) > slack).any(axis=1)).any():
            means[between] = self._sums(targets.take(np.flatnonzero(between)))
        offset = problem.data.values[0] - problem.values[0]
        return means + (problem.scaled(targets).design * self._dual.coefficients).sum(axis=1) + offset

    def _sums(self, targets: Sites) -> FloatArray:
        kernel, sums = self._dual.kernel.covering(targets.points), np.zeros(len(targets))
        for part in slices(len(self._nodes), 2048):
            nodes = Sites.at(self._grid.points(self._nodes[part]))
            sums += kernel.products(targets, nodes, self._dual.weights[None, part])[:, 0]
        return sums


def _with_means(local: Result, means: FloatArray) -> Result:
    """A target without a variance stays blank."""
    return replace(local, mean=np.where(np.isnan(local.mean), np.nan, means))
