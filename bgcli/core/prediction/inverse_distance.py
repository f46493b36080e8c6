"""The predictor `idw`, a baseline that needs no model and has no variance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from bgcli.core.features import Feature
from bgcli.core.frozen import frozen
from bgcli.core.prediction.predictor import LocalPredictor, Workload

if TYPE_CHECKING:
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.prediction.solver import Solver

_CHEAP_PAIRS = 5e8


@frozen(kw_only=True)
class InverseDistance(LocalPredictor):
    """Weights ∝ distance^−power."""

    name: ClassVar[str] = "idw"
    needs_model: ClassVar[bool] = False
    refuses: ClassVar[Mapping[Feature, str]] = {
        Feature.PROBABILITIES: "Inverse distance gives no distribution. Use kriging, or ⟨indicator⟩.",
        Feature.LIKELIHOOD: "Inverse distance has no model of the data. Use kriging.",
        Feature.TREND: "Inverse distance has no trend. Use kriging.",
        Feature.MEAN: "Inverse distance has no mean. Use kriging.",
        Feature.TIME: "Inverse distance cannot weigh time against space. Use kriging, or ⟨by⟩.",
    }

    power: float = 2.0

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        from bgcli.core.prediction.neighbourhood import Neighbourhood, choose_count
        from bgcli.core.prediction.shepard import Shepard

        count = choose_count(data, self, len(data) * workload.targets <= _CHEAP_PAIRS)
        search = Neighbourhood(data, covariances[0] if covariances else None, count, self.radius, self.min_neighbors)
        return [Shepard(data, search, self.power)]
