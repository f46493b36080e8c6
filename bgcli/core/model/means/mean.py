"""What a field varies about."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor

if TYPE_CHECKING:
    from bgcli.core.covariance.parameters import Template
    from bgcli.core.covariance.structures import Covariance
    from bgcli.core.domain.observations import Observations
    from bgcli.core.learning.learnt import Learnt
    from bgcli.core.prediction.solver import Prediction

KNOWN_MEAN = Trait(
    Feature.MEAN,
    {
        Feature.TREND: "A known mean leaves no trend to estimate. Leave one of them out.",
        Feature.UNBOUNDED: "Such a field has no variance about its mean. Leave ⟨mean⟩ out.",
        Feature.SEVERAL: "Co-kriging estimates each variable's mean. Leave ⟨mean⟩ out.",
    },
)


class Mean(ABC):
    """A known `offset`, plus a design matrix whose coefficients are estimated with the field.

    One that `learns` also has a `part` that follows the values. The field then sees what that leaves of them.
    """

    learns: ClassVar[bool] = False

    @property
    def offset(self) -> float:
        return 0.0

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms as the user wrote them; none for a constant."""
        return ()

    @property
    def log_scale(self) -> float:
        """log |det T|, where the terms as the user wrote them are `design @ T`."""
        return 0.0

    @property
    @abstractmethod
    def traits(self) -> list[Trait]: ...

    def known(self, places: Places) -> BoolArray:
        """Where it has all the covariates that it needs."""
        return np.ones(len(places), dtype=bool)

    def anchored(self, places: Places) -> Self:
        """The mean with the classes and the scales that its covariates have at these places. No value is looked at."""
        return self

    @abstractmethod
    def design(self, places: Places) -> FloatArray:
        """(n, p), with NaN where a covariate is missing or a class is one that the data lack."""

    def at(self, places: Places) -> tuple[FloatArray, FloatArray | None]:
        """The `design`, and the inputs of its `part`."""
        return self.design(places), None

    @property
    def part(self) -> "Learnt | None":
        return None

    def within(self, template: "Template[Covariance] | None", state: Mapping[str, Any] | None) -> Self:
        """The mean of a model that has this covariance, and whose record has this `trend_state`."""
        return self

    def learnt(self, data: "Observations", executor: Executor) -> Self:
        """The mean with its `part`, from these data alone."""
        return self

    def rehearsed(self, data: "Observations", executor: Executor) -> "Prediction | None":
        """A quick prediction of each datum from the others, if it `learns`."""
        return None

    @property
    def unlearnt(self) -> Self:
        """The mean without what it took from other data."""
        return self

    @abstractmethod
    def coefficients(
        self, weights: FloatArray | None, covariance: FloatArray | None
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The coefficients of the terms as written, and their standard errors, from those of the design's columns."""


@frozen
class KnownMean(Mean):
    """The mean of simple kriging, on the model's scale."""

    value: float

    @property
    def offset(self) -> float:
        return self.value

    @property
    def traits(self) -> list[Trait]:
        return [KNOWN_MEAN]

    def design(self, places: Places) -> FloatArray:
        return np.empty((len(places), 0))

    def coefficients(
        self, weights: FloatArray | None, covariance: FloatArray | None
    ) -> tuple[dict[str, float], dict[str, float]]:
        return {"intercept": self.value}, {}
