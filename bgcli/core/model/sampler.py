"""From targets to the points at which a field is drawn, and from a draw back to the targets in the data's units."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Areas, Axes, Places
from bgcli.core.frozen import frozen
from bgcli.core.model.composition import Composition
from bgcli.core.model.fields.field import Draws, Wanted
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import Transform

TrendDraw: TypeAlias = tuple[FloatArray, FloatArray | float]
"""A learnt trend at the points that were wanted, and a draw of its error."""


@frozen
class Draw:
    """`values` has an array (variables, targets) in the data's units for each set of targets.

    `latent` is the draw of the field that they came from, at the points that were `Wanted`. It is on the scale of
    `model`, which in a mixture varies from draw to draw. The two may share memory.
    """

    values: list[FloatArray]
    latent: FloatArray
    model: Composition[Any]


@frozen
class TargetSet:
    """A set's share of a draw. If its targets are areas, number k is the mean of the points from `starts[k]` on."""

    share: slice
    starts: IntArray | None


class Sampler:
    """A model, ready to draw at its targets as often as it is asked. Draw k depends on the seed and k alone."""

    def __init__(
        self,
        model: Composition[Any],
        axes: Axes,
        data: Observations | None,
        targets: Sequence[Sequence[Places | Areas]],
        algorithm: str,
        measured: bool,
        executor: Executor,
    ) -> None:
        self.model, self.data, self.sets, self._algorithm = model, data, list[TargetSet](), algorithm
        start = 0
        for batches in targets:
            sizes = [np.diff(batch.starts) for batch in batches if isinstance(batch, Areas)]
            stop = start + len(model.transforms) * sum(len(_points_of(batch)) for batch in batches)
            starts = np.cumsum(np.concatenate([[0], *sizes]))[:-1] if sizes else None
            self.sets.append(TargetSet(slice(start, stop), starts))
            start = stop
        self.wanted = self._wanted(model, axes, targets, measured)
        self.simulator = self._simulator(data, executor)

    def _simulator(self, data: Observations | None, executor: Executor) -> Draws:
        return self.model.field.simulator(data, self.wanted, executor)

    def _wanted(
        self, model: Composition[Any], axes: Axes, targets: Sequence[Sequence[Places | Areas]], measured: bool
    ) -> Wanted:
        points, members, errors = list[Sites](), list[Sites](), list[FloatArray]()
        for batches in targets:
            of_areas, where = any(isinstance(batch, Areas) for batch in batches), list(map(_points_of, batches))
            for k in range(len(model.transforms)):
                (members if of_areas else points).extend(model.sites(axes, places, k) for places in where)
                if measured and not of_areas:
                    errors += [np.broadcast_to(model.measurement_error(places, k), len(places)) for places in where]
        return Wanted(
            axes.space if self.data is None else self.data.space,
            Sites.joined(points) if points else members[0].take(slice(0)),
            Sites.joined(members) if members else None,
            np.concatenate(errors) if errors else 0.0,
            self._algorithm,
        )

    @property
    def lacking(self) -> int:
        """How many of the points have no value for the trend, and so leave their targets blank."""
        parts = (sites for sites in (self.wanted.targets, self.wanted.members) if sites is not None)
        return sum(sites.lacking for sites in parts) // len(self.model.transforms)

    @property
    def outside(self) -> int:
        """How many of the points have a covariate beyond those that the trend was learnt from."""
        parts, learnt = (self.wanted.targets, self.wanted.members), self.model.mean.part
        return sum(int(learnt.surface.outside(sites).sum()) for sites in parts if sites) if learnt else 0

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[Draw]:
        trends = self.trends(seed, count, executor)
        for latent in self.simulator.draws(seed, count, executor):
            yield self.carried_back(latent, self.model, trend=next(trends))

    def trends(self, seed: int, count: int, executor: Executor) -> Iterator[TrendDraw | None]:
        """For each draw, that of the mean's learnt part."""
        if (part := self.model.mean.part) is None:
            return itertools.repeat(None)
        from bgcli.core.learning.draws import trend_draws

        sites = Sites.joined([sites for sites in (self.wanted.targets, self.wanted.members) if sites])
        return trend_draws(part.surface, sites, seed, count, executor)

    def carried_back(
        self,
        latent: FloatArray,
        model: Composition[Any],
        inflation: FloatArray | float = 1.0,
        trend: TrendDraw | None = None,
    ) -> Draw:
        """The draw at every set of targets, from a draw of this model's field, whose variances had an `inflation`."""
        whole = latent if trend is None else latent + trend[0] + inflation**0.5 * trend[1]
        return Draw([self._values(whole, model, inflation, targets) for targets in self.sets], latent, model)

    def _values(
        self, latent: FloatArray, model: Composition[Any], inflation: FloatArray | float, targets: TargetSet
    ) -> FloatArray:
        transforms, starts = model.carriers, targets.starts
        values = latent[targets.share].reshape(len(transforms), -1)
        if np.any(model.mean.offset) or not all(transform.identity for transform in transforms):
            values = values + model.mean.offset
        factors = np.broadcast_to(inflation, len(latent))[targets.share].reshape(values.shape)
        for k, transform in enumerate(transforms):
            if not transform.identity:
                micro = 0.0 if starts is None else model.field.micro_variance(self.wanted.space, k) * factors[k]
                values[k] = _expected(transform, values[k], micro)
        if starts is None:
            return values
        return np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=values.shape[1])


def _points_of(batch: Places | Areas) -> Places:
    return batch.members if isinstance(batch, Areas) else batch


def _expected(transform: Transform, field: FloatArray, variance: FloatArray | float) -> FloatArray:
    """The mean in data units of the field plus normal noise, by Gauss-Hermite quadrature."""
    if not np.any(variance):
        return transform.inverse(field)
    nodes, weights = hermegauss(24)
    total = np.zeros(len(field))
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        total += weight * transform.inverse(field + node * variance**0.5)
    return total
