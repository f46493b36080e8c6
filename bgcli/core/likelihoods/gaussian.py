"""Values that are the field plus a normal error. Of some, only a bound may be known."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places, number_text
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.censored import CensoredLaw
from bgcli.core.likelihoods.likelihood import Evidence, Likelihood, Moments, Outcomes
from bgcli.core.likelihoods.mixtures import measured, one_sided
from bgcli.core.likelihoods.refusals import NOT_GAUSSIAN
from bgcli.core.streams import stream
from bgcli.core.transforms.distribution import PointLaw, Predictive
from bgcli.core.transforms.floored import Floored
from bgcli.core.transforms.transform import Transform


@frozen(kw_only=True)
class Gaussian(Likelihood):
    """formula:  each datum's error variance, from the table's columns.
    floor:    a value at or below it means "at most the floor", and no result is lower.
    censored: whether the data have cells such as `<0.05`, which are taken as they stand.
    """

    kind: ClassVar[str] = "gaussian"
    setting: ClassVar[str] = "censor_at"
    binding: ClassVar[bool] = True

    formula: Expression | None = None
    floor: float | None = None
    censored: bool = False

    @property
    def plain(self) -> bool:
        return self.floor is None and not self.censored

    @property
    def has_errors(self) -> bool:
        return self.formula is not None

    @property
    def traits(self) -> list[Trait]:
        noise = [Trait(Feature.NOISE)] if self.formula else []
        return noise if self.plain else [*noise, NOT_GAUSSIAN, Trait(Feature.CENSORED)]

    def entries(self) -> dict[str, Any]:
        error = {"error": self.formula.text} if self.formula else {}
        return error if self.floor is None else error | {"censor_at": self.floor}

    def with_error(self, formula: Expression | None, document: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        return replace(self, formula=formula), document

    def prepared(self, data: Data) -> Data:
        if self.floor is None:
            return data
        return replace(data, values=np.maximum(data.values, self.floor))

    def for_learning(self, data: Data) -> Data:
        """Censored values are spread beyond their limits, or a transform would take the limits for the data's ends.

        Those below a limit lie evenly down to 0, if no value is negative. The others get an exponential tail.
        """
        if data.sides is None:
            return self.prepared(data)
        values = data.values[:, 0].copy()
        tail = float(np.abs(values - np.median(values)).mean())
        for side in (-1, 1):
            rows = np.flatnonzero(data.sides == side)
            shares = (stream(0, "censored").permutation(len(rows)) + 0.5) / max(len(rows), 1)
            to_zero = side < 0 and data.values.min() >= 0
            values[rows] = values[rows] * shares if to_zero else values[rows] - side * tail * np.log(shares)
        return self.prepared(replace(data, values=values[:, None]))

    def observed(self, observations: Observations, data: Data, evidence: Evidence | None) -> Observations:
        return replace(observations, noise=data.error_variances(self._variances)) if self.formula else observations

    def evidence(self, data: Data, transform: Transform, offset: float) -> Evidence | None:
        if self.plain:
            return None
        values, sides = data.values[:, 0], self._sides(data)
        # A tie of normal scores has a band of the scale to itself, and a bound lies on that band's far edge.
        edges = transform.threshold(np.where(sides > 0, np.nextafter(values, -np.inf), values))
        levels = np.where((sides != 0) & np.isfinite(edges), edges, transform.forward(values))
        return Evidence(self, Outcomes.of(levels, side=sides), offset)

    def constant(self, data: Data, free: bool, free_mean: bool) -> bool:
        """Data that are all on the floor are likeliest with a mean far below it, whatever the field."""
        above = self.floor is None or (data.values > self.floor).any() or (self._sides(data) > 0).any()
        if (free or free_mean) and not above:
            return True
        if free and self.censored and abs(self._sides(data).mean()) == 1:
            raise InputError(
                f"Every value of '{data.variables[0]}' is censored on the same side, so no model can be fitted. "
                "Give a ⟨model⟩ with all its parameters, and its ⟨mean⟩."
            )
        return super().constant(data, free, free_mean)

    def of_field(self, law: Predictive) -> Predictive:
        return law if self.plain else super().of_field(law)

    def exact(self, outcomes: Outcomes) -> BoolArray:
        return np.asarray(outcomes.side == 0)

    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        exact, bounded = (
            measured(outcomes.value, mean, variance, 0.0),
            one_sided(outcomes.side, outcomes.value, mean, variance),
        )
        log_chance, first, second = (np.where(outcomes.side == 0, *pair) for pair in zip(exact, bounded, strict=True))
        return log_chance.ravel(), first, second

    def carrier(self, transform: Transform) -> Transform:
        return transform if self.floor is None else Floored(transform, self.floor)

    def error_at(self, places: Places) -> FloatArray | float:
        return self._variances(places) if self.formula else 0.0

    def of_datum(self, law: Predictive, places: Places, data: Data | None = None) -> PointLaw:
        if data is None or self.plain:
            return law
        return CensoredLaw(law, data.values[:, 0], self._sides(data), self.floor)

    def honoured(self, outcomes: Outcomes, latent: FloatArray, cavity: tuple[FloatArray, FloatArray]) -> FloatArray:
        """Each draw goes to the same quantile of the cavity's law, cut at the bound."""
        from scipy.special import log_ndtr, ndtri_exp

        side, (mean, variance) = outcomes.side, cavity
        log_chance, centre, spread = one_sided(side, outcomes.value, mean, variance)
        score = ndtri_exp(log_chance + log_ndtr(side * (centre - latent) / np.sqrt(spread)))
        return np.where(side == 0, latent, mean - side * np.sqrt(variance) * score)

    def _sides(self, data: Data) -> FloatArray:
        sides = np.zeros(len(data)) if data.sides is None else data.sides
        return sides if self.floor is None else np.where((data.values[:, 0] <= self.floor) & (sides <= 0), -1.0, sides)

    def check(self, data: Data, transform: Transform) -> None:
        if self.floor is not None and transform.unlearnt.outside(np.array([self.floor]))[0]:
            raise InputError(
                f"⟨transform={transform.name}⟩ needs {transform.unlearnt.domain}, so it cannot take "
                f"⟨censor_at={number_text(self.floor)}⟩. Give the least amount that can be measured, such as 0.1, "
                f"or {'use ⟨transform=sqrt⟩' if self.floor == 0 else 'leave ⟨transform⟩ out'}."
            )
        if self.floor is None or data.sides is None:
            return
        if (bad := np.flatnonzero((data.sides > 0) & (data.values[:, 0] < self.floor))).size:
            raise InputError(
                f"'{data.variables[0]}' is >{number_text(data.values[bad[0], 0])} on {data.places.lines(bad[:1])}, "
                f"which could lie on either side of ⟨censor_at={number_text(self.floor)}⟩. Lower that, or leave it out."
            )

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
