"""The effects that the terms of a trend multiply. `EFFECTS` is the only list of those that are written as a call."""

import re
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import Attributes, Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.frozen import frozen
from bgcli.core.model.means.covariates import Covariates

_MOST_CLASSES = 200


@frozen
class Effect(ABC):
    """Some columns of a design, made from covariates. `text` is the effect, or what stands in its brackets."""

    text: str

    @property
    def needs(self) -> tuple[str, ...]:
        """The covariates that it reads."""
        return (self.text,)

    @property
    def names(self) -> list[str]:
        """The names of its columns."""
        return [self.text]

    def anchored(self, covariates: Covariates, places: Places) -> Self:
        """The effect with whatever it takes from the covariates at the data."""
        return self

    def known(self, covariates: Covariates, places: Places) -> BoolArray:
        return np.asarray(np.isfinite(self.columns(covariates, places)).all(axis=0))

    @abstractmethod
    def columns(self, covariates: Covariates, places: Places) -> list[FloatArray]:
        """One array for each of `names`, which is not finite where the effect is not known."""


@frozen
class Column(Effect):
    """A covariate as it is."""

    def columns(self, covariates: Covariates, places: Places) -> list[FloatArray]:
        return [covariates.numbers(self.text, places)]


@frozen
class Formula(Effect):
    """A formula of covariates, such as `sqrt(dist)`."""

    @cached_property
    def _expression(self) -> Expression:
        return Expression(self.text)

    @property
    def needs(self) -> tuple[str, ...]:
        return self._expression.names

    def columns(self, covariates: Covariates, places: Places) -> list[FloatArray]:
        values = self._expression.evaluate(lambda name: covariates.numbers(name, places))
        return [np.broadcast_to(np.asarray(values, dtype=float), len(places))]


@frozen
class Classes(Effect):
    """An indicator for each of the data's `levels` but the first."""

    levels: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [f"{self.text}[{level}]" for level in self.levels[1:]]

    def anchored(self, covariates: Covariates, places: Places) -> Self:
        levels = np.unique(covariates.labels(self.text, places)).tolist()
        if not 1 < len(levels) <= _MOST_CLASSES:
            raise InputError(
                f"The trend's class column '{self.text}' has {len(levels):,} classes at the data, and needs 2 to "
                f"{_MOST_CLASSES}. Remove it from ⟨trend⟩, or mend it if it should hold numbers."
            )
        return replace(self, levels=tuple(levels))

    def known(self, covariates: Covariates, places: Places) -> BoolArray:
        return np.asarray(covariates.labels(self.text, places) != "")

    def columns(self, covariates: Covariates, places: Places) -> list[FloatArray]:
        labels = covariates.labels(self.text, places)
        unknown = np.where(np.isin(labels, self.levels), 0.0, np.nan)
        return [unknown + (labels == level) for level in self.levels[1:]]


EFFECTS: dict[str, type[Effect]] = {"class": Classes, "factor": Classes}
LEARNT_CALLS = ("smooth", "random", "forest", "auto")
"""Terms that are learnt from the values, and so are no effects."""


def read_effect(text: str, axes: Axes, table: Attributes | None) -> Effect:
    """A text column is a class by itself, and a column of codes as `class(col)`."""
    if (call := re.fullmatch(r"(\w+)\((.+)\)", text)) and call[1] in EFFECTS:
        return EFFECTS[call[1]](call[2].strip(" `"))
    if table is not None and table.has(text):
        return Column(text) if table.find(text) == axes.time or table.is_numeric(text) else Classes(text)
    if learnt := re.search(rf"\b({'|'.join(LEARNT_CALLS)})\s*\(", text):
        raise InputError(
            f"In ⟨trend⟩, {learnt[1]}(…) must be a term by itself, and serves only fit, krige, simulate, crossval and "
            "variogram. Elsewhere give plain terms, such as elev,elev^2,class(soil)."
        )
    return Column(text) if text.isidentifier() else Formula(text)
