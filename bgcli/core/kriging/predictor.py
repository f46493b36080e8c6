"""The predictor `kriging`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from bgcli.core.prediction.predictor import LocalPredictor, Workload

if TYPE_CHECKING:
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.prediction.solver import Solver


@dataclass(frozen=True, kw_only=True)
class Kriging(LocalPredictor):
    """The best linear unbiased predictor: by default from all the data while that is cheap, and locally beyond."""

    name: ClassVar[str] = "kriging"

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        from bgcli.core.kriging.choice import choose_solvers

        return choose_solvers(data, covariances, self, workload)
