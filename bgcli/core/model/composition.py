"""The four parts of a model, and the way from places and data to what the solvers take."""

from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Evidence, Likelihood
from bgcli.core.model.fields.field import Field
from bgcli.core.model.means.mean import Mean
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import Transform

F = TypeVar("F", bound=Field[Any], covariant=True)


@frozen
class Composition(Generic[F]):
    """transform(value) = mean + field, seen through the likelihood. `transforms` has one for each variable."""

    transforms: tuple[Transform, ...]
    mean: Mean
    field: F
    likelihood: Likelihood
    name: str = "model"

    @property
    def traits(self) -> list[Trait]:
        transformed = not all(transform.identity for transform in self.transforms)
        return [Trait(Feature.TRANSFORM)] * transformed + self.mean.traits + self.likelihood.traits + self.field.traits

    @property
    def scale(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Its transforms and the terms of its trend, by name."""
        return tuple(transform.name for transform in self.transforms), self.mean.terms

    def scale_names(self, variables: tuple[str, ...]) -> list[str]:
        """The variables as the model sees them, such as `log(zinc)`."""
        pairs = zip(self.carriers, variables, strict=True)
        return [transform.applied_to(name) for transform, name in pairs]

    def varying(self, variables: tuple[str, ...]) -> str:
        """What a variogram of one variable shows; nothing for several."""
        name = "" if len(variables) > 1 else self.scale_names(variables)[0]
        return f"residuals of {name}" if name and self.mean.terms else name

    def sites(self, axes: Axes, places: Places, variable: int | IntArray = 0) -> Sites:
        """The solvers' view of places, for one variable or for one each. Each variable has its own trend."""
        if places.members is not None:
            return self._polygons(axes, places, variable)
        points, (design, inputs) = self.field.points(axes, places), self.mean.at(places)
        if len(self.transforms) == 1:
            return Sites(points, design, inputs=inputs, local=self.field.local(places))
        which = np.broadcast_to(variable, len(places)).astype(np.int64)
        return Sites(points, np.hstack([design * (which == k)[:, None] for k in range(len(self.transforms))]), which)

    def _polygons(self, axes: Axes, places: Places, variable: int | IntArray) -> Sites:
        """Each has the mean design of those of its members that have one."""
        assert places.members is not None
        count, size = places.members.shape[:2]
        which = np.broadcast_to(variable, count).astype(np.int64)
        spread = self.sites(axes, places.spread, np.repeat(which, size))
        covered = ~spread.uncovered.reshape(count, size, 1)
        with np.errstate(invalid="ignore"):
            design = spread.design.reshape(count, size, -1).sum(axis=1, where=covered) / covered.sum(axis=1)
        points, members = self.field.points(axes, places), spread.points.reshape(count, size, -1)
        return Sites(points, design, None if spread.variable is None else which, members=members)

    def measurement_error(self, places: Places, variable: int = 0) -> FloatArray | float:
        """The variance that a new measurement at these places would add to the field's."""
        return self.field.error(variable) + self.likelihood.error_at(places)

    def stretches(self, sites: Sites) -> FloatArray:
        """The `stretch` of each site's transform."""
        stretches = np.array([transform.stretch if self.likelihood.plain else 1.0 for transform in self.transforms])
        return stretches[0 if sites.variable is None else sites.variable]

    def observe(self, data: Data) -> Observations:
        """The data on the model's scale. One variable keeps all its places, with NaN at any that has no value."""
        if len(self.transforms) == 1:
            sites, values = self.sites(data.axes, data.places), self.transforms[0].forward(data.values[:, 0])
        elif self.field.keeps_gaps:
            sites = Sites.joined([self.sites(data.axes, data.places, k) for k in range(len(self.transforms))])
            values = np.concatenate(
                [transform.forward(data.values[:, k]) for k, transform in enumerate(self.transforms)]
            )
        else:
            variable, place = data.index
            sites = self.sites(data.axes, data.places.take(place), variable)
            parts = (transform.forward(data.of_variable(k)[1]) for k, transform in enumerate(self.transforms))
            values = np.concatenate(list(parts))
        observations = Observations(
            sites,
            (values - self.mean.offset) * self.stretches(sites),
            data.axes.space.resolving(sites.points),
            layout=data.layout,
            support=data.support,
            design_scale=self.mean.log_scale * len(self.transforms),
            holes=data.holes if len(self.transforms) == 1 else data.holes_at(data.index[1]),
        )
        return self.likelihood.observed(self.field.observed(observations), data, self.evidence_of(data))

    def for_field(self, data: Data) -> Observations:
        """What the field is fitted to: the observations, less any part that the mean has learnt from these data."""
        if (part := self.mean.part) is None:
            return self.observe(data)
        return replace(part.data, values=part.restored * self.stretches(part.data.sites))

    def for_mean(self, data: Data) -> Observations:
        """What the mean learns from: the observations without their stretch."""
        observations = self.observe(data)
        return replace(observations, values=observations.values / self.stretches(observations.sites))

    def mean_given(self, data: Data, executor: Executor) -> Mean:
        """The mean, with whatever it learns from these data."""
        return self.mean.learnt(self.for_mean(data), executor) if self.mean.learns else self.mean

    def evidence_of(self, data: Data) -> Evidence | None:
        """The data as the likelihood reads them, unless they are Gaussian measurements."""
        return self.likelihood.evidence(data, self.transforms[0], self.mean.offset)

    @property
    def carriers(self) -> tuple[Transform, ...]:
        """What carries each variable's field to the quantity that is mapped."""
        return tuple(map(self.likelihood.carrier, self.transforms))
