"""The members of a mixture that share a scale, as one field."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.model.continuous import ContinuousField
from bgcli.core.model.pooling import mixed, pooled
from bgcli.core.prediction.scales import time_speed
from bgcli.core.prediction.solver import Solver
from bgcli.core.tiles import Executor
from bgcli.core.validation.calibration import MOST_ERRORS, Calibration, Inflation


@frozen
class PooledField(ContinuousField):
    """It predicts the normal law with the mean and the variance of the mixture of its `covariances`' predictions.

    Without `weights` they are a posterior's draws, and the error and the nugget are those of the template, its median.
    sharing: how many members the whole mixture has, on all its scales.
    """

    covariances: Sequence[Covariance] = ()
    weights: FloatArray | None = None
    calibration: Calibration | None = None
    sharing: int = 0

    def given(self, data: Observations) -> Solver:
        leader = 0 if self.weights is None else int(np.argmax(self.weights))
        workload = replace(self.workload, members=self.sharing, leader=leader)
        return pooled(self.predictor.solvers(data, self.covariances, workload), self.weights)

    def inflation(self, data: Observations, executor: Executor) -> Inflation | None:
        from bgcli.core.validation.rehearsal import evenly

        if self.calibration is None or len(data) < 3:
            return None
        return self.inflation_from(data, evenly(data, MOST_ERRORS), executor)

    def inflation_from(self, data: Observations, rows: IntArray, executor: Executor) -> Inflation:
        """By the leave-one-out errors of these rising rows."""
        from bgcli.core.validation.rehearsal import left_out

        assert self.calibration is not None
        latent = mixed(left_out(data, self.covariances, rows, executor), self.weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = (data.values[rows] - latent.mean) ** 2 / latent.variance
        speed = time_speed(self.covariance, data.space, data.points) if data.space.temporal else 1.0
        return Inflation.of(data, rows, squares, speed, self.calibration)

    def error(self, variable: int) -> float:
        return self._average(lambda covariance: float(covariance.errors()[variable]))

    def micro_variance(self, space: Space, variable: int) -> float:
        return self._average(lambda covariance: covariance.micro_variance(space, variable))

    def _average(self, of: Callable[[Covariance], float]) -> float:
        return of(self.covariance) if self.weights is None else float(self.weights @ list(map(of, self.covariances)))
