"""The predictor `kriging`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

from bgcli.core.features import Trait
from bgcli.core.frozen import frozen
from bgcli.core.prediction.predictor import LocalPredictor, Workload
from bgcli.core.prediction.search import Search

if TYPE_CHECKING:
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.prediction.solver import Solver


@frozen(kw_only=True)
class Kriging(LocalPredictor):
    """The best linear unbiased predictor: by default from all the data while that is cheap, and locally beyond."""

    name: ClassVar[str] = "kriging"

    search: Literal["plain", "model"] = "plain"
    sectors: int | None = None
    per_sector: int | None = None
    per_hole: int | None = None

    def __post_init__(self) -> None:
        self.rules.check(self.neighbors)

    @property
    def rules(self) -> Search:
        return Search(self.search == "model", self.sectors, self.per_sector, self.per_hole)

    @property
    def traits(self) -> list[Trait]:
        return super().traits + self.rules.traits

    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        from bgcli.core.kriging.choice import choose_solvers

        return choose_solvers(data, covariances, self, self.rules, workload)
