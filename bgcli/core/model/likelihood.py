"""The law of a datum, given the field."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.features import Feature, Trait
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.log import Log


class Likelihood(ABC):
    counts: ClassVar[bool] = False

    @property
    def traits(self) -> list[Trait]:
        return []

    @abstractmethod
    def observed(self, observations: Observations, data: Data) -> Observations:
        """The observations of these data, with what is known of each one's noise."""

    def error_at(self, places: Places) -> FloatArray | float:
        """The variance that a new measurement at these places would have, beyond the field's own `error`."""
        return 0.0

    def linked(self, law: Predictive, data: Data) -> Predictive:
        """The law of what users want to know, from that of the field."""
        return law

    def entries(self) -> dict[str, Any]:
        """What it puts in a model's document."""
        return {}


@dataclass(frozen=True)
class Gaussian(Likelihood):
    """A datum is the field plus a normal error, whose variance may be a `formula` of the table's columns."""

    formula: Expression | None = None

    @property
    def traits(self) -> list[Trait]:
        return [Trait(Feature.NOISE)] if self.formula else []

    def observed(self, observations: Observations, data: Data) -> Observations:
        return replace(observations, noise=data.error_variances(self._variances)) if self.formula else observations

    def error_at(self, places: Places) -> FloatArray | float:
        return self._variances(places) if self.formula else 0.0

    def entries(self) -> dict[str, Any]:
        return {"error": self.formula.text} if self.formula else {}

    def _variances(self, places: Places) -> FloatArray:
        formula, table = self.formula, places.table
        assert formula is not None
        if table is None or not places.listed.all():
            where = "on a grid" if table is None else "in the gaps"
            raise InputError(
                f"The error '{formula.text}' is not known {where}. Use ⟨predict=field⟩"
                + (", or ⟨at⟩ with that column." if table is None else ".")
            )
        column = np.broadcast_to(np.asarray(formula.evaluate(table.numbers), dtype=float), len(table))
        variances = places.of_rows(column)
        if (bad := np.flatnonzero(~((variances >= 0) & np.isfinite(variances)))).size:
            raise InputError(
                f"The error variance '{formula.text}' is {variances[bad[0]]:g} in {table.name}, "
                f"{places.lines(bad[:1])}. It must be 0 or more: mend it, or drop such rows with ⟨where⟩."
            )
        return variances


@dataclass(frozen=True)
class Poisson(Likelihood):
    """A datum counts cases. Its mean is its `exposure` column, times the overall rate, times exp(field)."""

    counts: ClassVar[bool] = True

    exposure: str

    def exposures(self, data: Data) -> FloatArray:
        return data.places.numbers(self.exposure)

    def overall_rate(self, data: Data) -> float:
        return float(data.values[data.measured, 0].sum() / self.exposures(data)[data.measured].sum())

    def observed(self, observations: Observations, data: Data) -> Observations:
        return replace(observations, expected=self.exposures(data) * self.overall_rate(data))

    def linked(self, law: Predictive, data: Data) -> Predictive:
        """The law of the rate."""
        return replace(law, transform=Log(), mean=law.mean + np.log(self.overall_rate(data)))
