"""The latent Gaussian field of a model, as the rest of the model meets it. All is on the model's scale."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import field
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.domain.space import Space
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.features import Trait
from bgcli.core.frozen import frozen
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.notation.record import Context
from bgcli.core.prediction.solver import Prediction
from bgcli.core.tiles import Executor
from bgcli.core.validation.calibration import Inflation

Given = TypeVar("Given")
"""A field given its data, ready to predict."""


@frozen
class Estimate:
    """A field's `fit`. A field that chose its own form lists the `rivals` by name, the winner first, and says why."""

    fit: Fit[Any]
    rivals: Mapping[str, Fit[Any]] = field(default_factory=dict)
    criterion: str = ""
    reason: str | None = None


@frozen
class Wanted:
    """Where a field is to be drawn: at `targets`, and then at the `members` of areas, which have no nugget.

    `error` is the variance of independent errors that are added at the targets.
    """

    space: Space
    targets: Sites
    members: Sites | None = None
    error: FloatArray | float = 0.0
    algorithm: str = "auto"


class Draws(Protocol):
    """A field that is ready to be drawn. Draw k depends on the seed and k alone.

    `error` is the largest departure from its covariance that was measured, as a share of the variance.
    """

    @property
    def algorithms(self) -> list[str]: ...
    @property
    def error(self) -> float: ...
    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[FloatArray]: ...


class Field(ABC, Generic[Given]):
    """Its parameters may be `free`. Only `estimate` and what describes the field can be used while they are."""

    keeps_gaps: ClassVar[bool] = False
    """Whether it takes each of several variables at every place, with NaN where that was not measured."""

    @property
    @abstractmethod
    def free(self) -> list[str]:
        """The names of the parameters that are still to be estimated."""

    @property
    def traits(self) -> list[Trait]:
        return []

    @abstractmethod
    def points(self, axes: Axes, places: Places) -> FloatArray:
        """Where the field sees these places."""

    def local(self, places: Places) -> FloatArray | None:
        """The values (n, q) at these places of any formulas among its parameters; NaN where a covariate is missing."""
        return None

    def observed(self, data: Observations) -> Observations:
        """Observations at the field's `points`, checked and made to suit it."""
        return data

    @abstractmethod
    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        """None if nothing is free, unless the field is to get a `score` all the same. Messages call it `name`.

        With `evidence`, the `data` only stand in for that, and the likelihood's free shapes are estimated too.
        """

    @abstractmethod
    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        """Gaussian data that say about the field what the evidence does."""

    @abstractmethod
    def settled(self, fit: Fit[Any]) -> Self:
        """The field with the parameters of a fit."""

    @abstractmethod
    def given(self, data: Observations) -> Given: ...

    def informed(self, given: Given, data: Observations, posterior: FieldPosterior) -> Given:
        """The field given working `data`, improved by their `posterior` if it does not use them all."""
        return given

    def inflation(self, data: Observations, executor: Executor) -> Inflation | None:
        """What its variances are multiplied by, if they follow the errors that it makes at these data."""
        return None

    @abstractmethod
    def predict(self, given: Given, targets: Sites, executor: Executor) -> Prediction: ...

    @abstractmethod
    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> Draws: ...

    @abstractmethod
    def error(self, variable: int) -> float:
        """The variance of the measurement error that all data share. It is estimated with the field."""

    def micro_variance(self, space: Space, variable: int) -> float:
        """The part of a point's variance that any area averages out."""
        return 0.0

    @abstractmethod
    def document(self, derived: bool = True) -> dict[str, Any]:
        """The field as a document, with the numbers that are `derived` from its parameters or without them."""

    def record(self, document: dict[str, Any], context: Context) -> dict[str, Any]:
        """The contents of `model.json`, from the whole model's document."""
        return context.record(document)
