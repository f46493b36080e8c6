"""Draws from a mixture: each is a whole field from one member, chosen by the weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Areas, Places
from bgcli.core.frozen import frozen
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fields.field import Wanted
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.sampler import Draw, Sampler, TrendDraw
from bgcli.core.notices import Topic, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor, slices

if TYPE_CHECKING:
    from bgcli.core.simulation.simulator import Simulator

_VALUES_HELD = 2**25
"""A member makes all its draws among so many values at once, since making it ready costs more than a draw."""


@frozen
class Source:
    """A member's field, and the number of the pool whose scale it is on."""

    pool: int
    field: ContinuousField


@frozen
class _Scale:
    """A pool's data and targets. Its draws stray from the `centre` by `spread` times as much as its covariances say."""

    data: Observations
    wanted: Wanted
    centre: FloatArray | None = None
    spread: FloatArray | float = 1.0

    def calibrated(self, latent: FloatArray) -> FloatArray:
        return latent if self.centre is None else self.centre + self.spread * (latent - self.centre)


class MixtureSampler(Sampler):
    """Its `model` is the weightiest pool."""

    def __init__(
        self,
        pools: Sequence[Fitted[ContinuousField]],
        sources: Sequence[Source],
        weights: FloatArray | None,
        targets: Sequence[Sequence[Places | Areas]],
        algorithm: str,
        measured: bool,
        executor: Executor,
    ) -> None:
        first = pools[0]
        super().__init__(first, first.data.axes, first.conditions, targets, algorithm, measured, executor)
        self._pools, self._sources, self._weights = pools, sources, weights
        wanted = [self.wanted] + [self._wanted(pool, first.data.axes, targets, measured) for pool in pools[1:]]
        with notices.held():  # The simulator has said how its data are used.
            self._scales = [_scale(pool, request, executor) for pool, request in zip(pools, wanted, strict=True)]

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[Draw]:
        executor = cast("Simulator", self.simulator).fitting(executor)
        width = len(self.wanted.targets) + len(self.wanted.members or ())
        trends = self.trends(seed, count, executor)
        for run in slices(count, max(_VALUES_HELD // width, 2)):
            chosen = {k: self._source_for(seed, k) for k in range(run.start, run.stop)}
            jobs = [(self._sources[s], [k for k in chosen if chosen[k] == s]) for s in dict.fromkeys(chosen.values())]
            made = executor.map(_draws_of_source, (self._scales, seed), jobs, "Simulating")
            latents = {
                k: draws
                for (_, numbers), part in zip(jobs, made, strict=True)
                for k, draws in zip(numbers, part, strict=True)
            }
            for k, source in chosen.items():
                yield self._draw(latents.pop(k), self._sources[source], next(trends))

    def _source_for(self, seed: int, k: int) -> int:
        random, count = stream(seed, "parameters", k), len(self._sources)
        return int(random.integers(count) if self._weights is None else random.choice(count, p=self._weights))

    def _draw(self, latent: FloatArray, source: Source, trend: TrendDraw | None) -> Draw:
        pool, scale = self._pools[source.pool], self._scales[source.pool]
        draw = self.carried_back(latent, replace(pool, field=source.field), scale.spread**2, trend)
        return replace(draw, model=pool)


def _scale(pool: Fitted[ContinuousField], wanted: Wanted, executor: Executor) -> _Scale:
    if (inflation := pool.inflation(executor)) is None:
        return _Scale(pool.conditions, wanted)
    sites = Sites.joined([wanted.targets, *([wanted.members] if wanted.members else [])])
    solver = replace(pool.field, workload=replace(pool.field.workload, targets=len(sites))).given(pool.conditions)
    centre, spread = pool.field.predict(solver, sites, executor).mean, np.sqrt(inflation.at(sites, executor))
    blank = np.isnan(centre)
    return _Scale(pool.conditions, wanted, np.where(blank, 0.0, centre), np.where(blank, 1.0, spread))


def _draws_of_source(shared: tuple[Sequence[_Scale], int], job: tuple[Source, list[int]]) -> list[FloatArray]:
    from bgcli.core.simulation.field import ACCEPTABLE

    (scales, seed), (source, numbers) = shared, job
    scale = scales[source.pool]
    with notices.held():  # Each member would say nearly the same.
        simulator = source.field.simulator(scale.data, scale.wanted, SERIAL)
    if simulator.error > ACCEPTABLE:
        warn(Topic.METHOD, f"Some members' draws have a covariance that is off by over {ACCEPTABLE:.0%}.")
    return [scale.calibrated(latent) for latent in simulator.numbered(seed, numbers)]
