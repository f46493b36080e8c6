"""The predictor of data that are all one value."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.frozen import frozen
from bgcli.core.prediction.predictor import Predictor, Workload
from bgcli.core.prediction.solver import CrossPrediction, JointPrediction, Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor


@frozen(kw_only=True)
class Flat(Predictor):
    name: ClassVar[str] = "flat"

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        return [Constant(data)]


class Constant(Solver):
    """Such data show no variation from which a model, and so a variance, could be had."""

    def __init__(self, data: Observations) -> None:
        self.tile, self.neighbourhood = 2**16, "all"
        self._value, self._count = float(data.values[0]), len(data)

    def _flat(self, count: int) -> Prediction:
        return Prediction(np.full(count, self._value), np.zeros(count), np.zeros(count))

    def predict(self, targets: Sites) -> Prediction:
        return self._flat(len(targets))

    def predict_means(self, supports: Supports) -> Prediction:
        return self._flat(len(supports))

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        shape = len(targets[0]), len(targets)
        return CrossPrediction(np.full(shape, self._value), np.zeros((*shape, len(targets))))

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        flat = self._flat(len(targets))
        return JointPrediction(flat.mean, np.diag(flat.variance), flat.correction)

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return self._flat(self._count)
