"""What a user chooses with ⟨predictor⟩: a way of predicting, with its settings and what it cannot do.

Predictors are declared in modules that are quick to import. Each imports its solver when it is asked for one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, ClassVar, Literal

from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen

if TYPE_CHECKING:
    from bgcli.core.arrays import FloatArray
    from bgcli.core.covariance.parameters import Template
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.estimation.options import FitOptions
    from bgcli.core.estimation.result import Fit
    from bgcli.core.prediction.solver import Solver
    from bgcli.core.tiles import Executor


@frozen
class Workload:
    """What a solver will be asked.

    targets: how many there are, which decides whether all the data are cheap.
    extent:  points (k, columns) whose hull holds all the targets, for a predictor that lays a grid under them.
    members: how many covariances share the work, in a default mixture. Its neighbourhoods grow with the noise.
    leader:  which of the covariances shapes a search by the model.
    grown:   how many neighbours such a mixture takes, if that was settled on nearly the same data.
    """

    targets: int = 0
    extent: FloatArray | None = None
    members: int = 0
    leader: int = 0
    grown: int = 0


@frozen(kw_only=True)
class Predictor(ABC):
    """The fields of a subclass are the settings that a user may give it.

    default_model: the model expression that takes the place of automatic selection.
    needs_extent:  whether it must know where all the targets are.
    fits_itself:   whether `fit` takes the place of the usual estimators.
    refuses:       the features that it cannot work with, each with the reason.
    """

    name: ClassVar[str]
    needs_model: ClassVar[bool] = True
    default_model: ClassVar[str | None] = None
    needs_extent: ClassVar[bool] = False
    fits_itself: ClassVar[bool] = False
    refuses: ClassVar[Mapping[Feature, str]] = {}

    @classmethod
    def settings(cls) -> tuple[str, ...]:
        return tuple(setting.name for setting in fields(cls))

    @property
    def traits(self) -> list[Trait]:
        return [Trait(f"⟨predictor={self.name}⟩", self.refuses)]

    @property
    def counts_neighbours(self) -> bool:
        """Whether a count alone says which data serve a target, so that a run can record it as `neighbors`."""
        return False

    def solvers(
        self, data: Observations, covariances: Sequence[Covariance], workload: Workload | None = None
    ) -> list[Solver]:
        """A solver for each covariance, such as the draws from a posterior; just one if no model is needed."""
        if self.needs_model and not covariances:
            raise InputError(f"⟨predictor={self.name}⟩ needs a model. Give one with ⟨model⟩.")
        if len(data) == 0:
            raise InputError("There are no data to predict from. Check ⟨where⟩, ⟨clip⟩ and ⟨nodata⟩.")
        return self._solvers(data, covariances, workload or Workload())

    @abstractmethod
    def _solvers(self, data: Observations, covariances: Sequence[Covariance], workload: Workload) -> list[Solver]:
        """`solvers`, once it is known that there are data and any model that is needed."""

    def adapt(self, template: Template[Covariance], noisy: bool) -> Template[Covariance]:
        """The template with the parameters free that the predictor needs. `noisy` data have errors of their own."""
        return template

    def fit(
        self, template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor
    ) -> Fit | None:
        """The estimate of a predictor that `fits_itself`; None if there is nothing to estimate."""
        raise NotImplementedError(f"The predictor {self.name} has no fit of its own.")


@frozen(kw_only=True)
class LocalPredictor(Predictor):
    """A predictor that can be kept to the data near each target.

    neighbors: the nearest so many data of each variable. None leaves the number to the predictor.
    radius:    inclusive; an arc on the sphere.
    """

    neighbors: int | Literal["all"] | None = None
    min_neighbors: int = 1
    radius: float | None = None

    @property
    def counts_neighbours(self) -> bool:
        return self.radius is None
