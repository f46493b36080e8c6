"""Models in space and time, with the parametrisation of gstat (Gräler, Pebesma and Heuvelink 2016)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import parameter
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen

_SPEED = "the distance that counts as much as one unit of time"


@frozen(kw_only=True)
class SpaceTime(Covariance):
    """Each part is a `Nested` with its own nugget, which acts where that part's own lag is zero."""

    kind: ClassVar[str]
    parts: ClassVar[tuple[str, ...]]

    error: float = parameter(0.0, "measurement-error variance", "amplitude", ends="[)", estimated=False)

    @property
    def name(self) -> str:
        return self.kind

    def errors(self) -> FloatArray:
        return np.array([self.error])


def _in_space(model: Nested, space: Space) -> tuple[Term, ...]:
    return model.terms(space)


def _in_time(model: Nested, space: Space) -> tuple[Term, ...]:
    return model.terms_along(np.eye(1, space.columns, space.axes), space.tolerance, in_space=False)


def _joint(model: Nested, speed: float, space: Space) -> tuple[Term, ...]:
    """The spatial terms, each with one more axis: the time lag, turned into a distance."""
    time = speed * np.eye(1, space.columns, space.axes)
    terms = []
    for term in model.terms(space):
        (factor,) = term.factors
        length = space.tolerance if factor.family is None else factor.family.length
        terms.append(replace(term, factors=(Factor(factor.family, np.vstack([factor.matrix, time / length])),)))
    return tuple(terms)


def _product(weight: float, first: tuple[Term, ...], second: tuple[Term, ...]) -> tuple[Term, ...]:
    return tuple(Term(weight * a.weights * b.weights, a.factors + b.factors, a.micro) for a in first for b in second)


@frozen(kw_only=True)
class Separable(SpaceTime):
    """C = sill · Cs(h) · Ct(u), where each factor is divided by its own total sill."""

    kind: ClassVar[str] = "separable"
    parts: ClassVar[tuple[str, ...]] = ("space", "time")

    sill: float = parameter(1.0, "the field's variance", "amplitude")
    space: Nested
    time: Nested

    def terms(self, space: Space) -> tuple[Term, ...]:
        weight = self.sill / (self.space.sill * self.time.sill)
        return _product(weight, _in_space(self.space, space), _in_time(self.time, space))


@frozen(kw_only=True)
class ProductSum(SpaceTime):
    """C = Cs(h) + Ct(u) + k · Cs(h) · Ct(u)."""

    kind: ClassVar[str] = "product_sum"
    parts: ClassVar[tuple[str, ...]] = ("space", "time")

    k: float = parameter(1.0, "the product's weight, in one over a variance", ends="[)")
    space: Nested
    time: Nested

    def terms(self, space: Space) -> tuple[Term, ...]:
        spatial, temporal = _in_space(self.space, space), _in_time(self.time, space)
        return spatial + temporal + _product(self.k, spatial, temporal)


@frozen(kw_only=True)
class Metric(SpaceTime):
    """C = Cj(√(h² + (speed · u)²))."""

    kind: ClassVar[str] = "metric"
    parts: ClassVar[tuple[str, ...]] = ("joint",)

    speed: float = parameter(1.0, _SPEED, "speed")
    joint: Nested

    def terms(self, space: Space) -> tuple[Term, ...]:
        return _joint(self.joint, self.speed, space)


@frozen(kw_only=True)
class SumMetric(SpaceTime):
    """C = Cs(h) + Ct(u) + Cj(√(h² + (speed · u)²))."""

    kind: ClassVar[str] = "sum_metric"
    parts: ClassVar[tuple[str, ...]] = ("space", "time", "joint")

    speed: float = parameter(1.0, _SPEED, "speed")
    space: Nested
    time: Nested
    joint: Nested

    def terms(self, space: Space) -> tuple[Term, ...]:
        return _in_space(self.space, space) + _in_time(self.time, space) + _joint(self.joint, self.speed, space)


SPACE_TIME: dict[str, type[SpaceTime]] = {model.kind: model for model in (Separable, ProductSum, Metric, SumMetric)}
