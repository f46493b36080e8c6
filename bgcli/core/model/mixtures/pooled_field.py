"""The members of a mixture that share a scale, as one field."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.mixtures.pooling import mixed, pooled
from bgcli.core.prediction.scales import time_speed
from bgcli.core.prediction.solver import Solver
from bgcli.core.tiles import Executor
from bgcli.core.validation.calibration import MOST_ERRORS, Calibration, Inflation

if TYPE_CHECKING:
    from bgcli.core.validation.precedent import Precedent


@frozen
class PooledField(ContinuousField):
    """It predicts the normal law with the mean and the variance of the mixture of its `covariances`' predictions.

    Without `weights` they are a posterior's draws, and the error and the nugget are those of the template, its median.
    sharing: how many members the whole mixture has, on all its scales.
    precedent: what is known already, if the data are to be parts of one survey.
    """

    covariances: Sequence[Covariance] = ()
    weights: FloatArray | None = None
    calibration: Calibration | None = None
    sharing: int = 0
    precedent: "Precedent | None" = None

    def given(self, data: Observations) -> Solver:
        leader = 0 if self.weights is None else int(np.argmax(self.weights))
        grown = self.precedent.grown if self.precedent else 0
        workload = replace(self.workload, members=self.sharing, leader=leader, grown=grown)
        return pooled(self.predictor.solvers(data, self.covariances, workload), self.weights)

    def inflation(self, data: Observations, executor: Executor) -> Inflation | None:
        from bgcli.core.validation.rehearsal import evenly

        if self.calibration is None or len(data) < 3:
            return None
        return self.inflation_from(data, evenly(data, MOST_ERRORS), executor)

    def inflation_from(self, data: Observations, rows: IntArray, executor: Executor) -> Inflation:
        """By the leave-one-out errors of these rising rows."""
        assert self.calibration is not None
        squares = self.precedent.known(data)[rows] if self.precedent else np.full(len(rows), np.nan)
        if (unknown := np.isnan(squares)).any():
            squares[unknown] = self._squares(data, rows[unknown], executor)
        speed = time_speed(self.covariance, data.space, data.points) if data.space.temporal else 1.0
        return Inflation.of(data, rows, squares, speed, self.calibration)

    def precedent_of(self, data: Observations, targets: int, executor: Executor) -> "Precedent | None":
        """For parts of these data, each of which is to predict about so many targets."""
        from bgcli.core.validation.precedent import Precedent

        if self.calibration is None or not Precedent.serves(data):
            return None
        squares = self._squares(data, np.arange(len(data)), executor)
        return Precedent.of(data, self.covariances, squares, self.sharing * targets)

    def _squares(self, data: Observations, rows: IntArray, executor: Executor) -> FloatArray:
        """Of the standardised errors of some of the data, each predicted from the others."""
        from bgcli.core.validation.rehearsal import left_out

        latent = mixed(left_out(data, self.covariances, rows, executor), self.weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            return (data.values[rows] - latent.mean) ** 2 / latent.variance

    def error(self, variable: int) -> float:
        return self._average(lambda covariance: float(covariance.errors()[variable]))

    def micro_variance(self, space: Space, variable: int) -> float:
        return self._average(lambda covariance: covariance.micro_variance(space, variable))

    def _average(self, of: Callable[[Covariance], float]) -> float:
        return of(self.covariance) if self.weights is None else float(self.weights @ list(map(of, self.covariances)))
