"""Kriging from a window of a raster, with neighbours that do not depend on where the window ends."""

from collections.abc import Sequence

from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.kriging.gaps import Gaps, Levels
from bgcli.core.kriging.local import LocalKriging
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.kriging.problem import Problem
from bgcli.core.prediction.neighbourhood import Neighbourhood, usual_count
from bgcli.core.prediction.predictor import Workload
from bgcli.core.prediction.solver import Solver


@frozen(kw_only=True)
class LevelKriging(Kriging):
    """The usual neighbourhood, widened in gaps by the raster's own `levels`."""

    levels: Levels

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        search = Neighbourhood(data, covariances[0], usual_count(data))
        gaps = Gaps(data, covariances[0], self.levels)
        return [LocalKriging(Problem(data, covariance), search, gaps) for covariance in covariances]
