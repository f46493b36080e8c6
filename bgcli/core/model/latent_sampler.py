"""Draws of a model whose data are not Gaussian measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Areas, Axes, Places
from bgcli.core.frozen import frozen
from bgcli.core.latent.informed import Informed, level
from bgcli.core.latent.working import Conditions
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.composition import Composition
from bgcli.core.model.fields.field import Draws
from bgcli.core.model.sampler import Draw, Sampler, TargetSet
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Solver
from bgcli.core.streams import child_seed, stream
from bgcli.core.tiles import Executor


def at_data(targets: Sites, data: Observations) -> tuple[IntArray, IntArray]:
    """The targets that lie at a datum, and those data."""
    located = np.flatnonzero(targets.complete)
    if not located.size:
        return located, located
    nearest, distance = Neighbors(data.points).nearest(targets.points[located], 1)
    same = distance[:, 0] <= data.space.tolerance
    return located[same], nearest[same, 0]


@frozen
class Given:
    """Data, and what stands for them. If they are many, each field has a solver for the mean of its draws."""

    conditions: Conditions
    evidence: Evidence
    solvers: Sequence[Solver]


class LatentSampler(Sampler):
    """Each field is drawn given its working data. Those allow what a bound or a class rules out, so at such a datum
    the draw is then moved to where the datum allows it. Of several fields, the number of the highest is returned."""

    def __init__(
        self,
        model: Composition[Any],
        axes: Axes,
        given: Given | None,
        targets: Sequence[Sequence[Places | Areas]],
        algorithm: str,
        measured: bool,
        executor: Executor,
    ) -> None:
        fields: Sequence[Observations | None] = given.conditions.fields if given else [None]
        informed = [solver for solver in (given.solvers if given else ()) if isinstance(solver, Informed)]
        self._levelled = bool(informed)
        if given and given.solvers:
            fields = [replace(working, values=np.zeros(len(working))) for working in given.conditions.fields]
        super().__init__(model, axes, fields[0], targets, algorithm, measured, executor)
        self._simulators = [self.simulator, *(self._simulator(working, executor) for working in fields[1:])]
        self._measured = [batches if measured else () for batches in targets]
        self._means: FloatArray | float = 0.0
        self._spreads: list[tuple[FloatArray, FloatArray]] = []
        if given and given.solvers:
            everywhere = Sites.joined([self.wanted.targets, *([self.wanted.members] if self.wanted.members else [])])
            self._means = np.array([predict(solver, everywhere, executor).mean for solver in given.solvers])
            self._spreads = [(solver.narrowing(everywhere, executor), solver.strays(everywhere)) for solver in informed]
        self._binding = None
        if given and (cavity := given.conditions.cavity) and not (model.likelihood.noisy or model.field.error(0)):
            which, data = at_data(self.wanted.targets, given.conditions.fields[0])
            self._binding = which, given.evidence.outcomes.take(data), (cavity[0][:, data], cavity[1][:, data])

    def _simulator(self, data: Observations | None, executor: Executor) -> Draws:
        """Near data cannot be trusted with a trend, so as in `Informed` its doubt is added apart."""
        if data is None or not self._levelled:
            return super()._simulator(data, executor)
        wanted, members = self.wanted, self.wanted.members
        wanted = replace(wanted, targets=level(wanted.targets), members=members and level(members))
        return self.model.field.simulator(replace(data, sites=level(data.sites)), wanted, executor)

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[Draw]:
        seeds = [seed, *(child_seed(seed, "field", k) for k in range(1, len(self._simulators)))]
        sources = (
            simulator.draws(field_seed, count, executor)
            for simulator, field_seed in zip(self._simulators, seeds, strict=True)
        )
        likelihood, offset = self.model.likelihood, self.model.mean.offset
        for number, fields in enumerate(zip(*sources, strict=True)):
            latent = np.array(fields)
            for k, (narrowing, strays) in enumerate(self._spreads):
                of_trend = strays @ stream(seed, "trend", number, k).standard_normal(strays.shape[1])
                latent[k] = narrowing * latent[k] + of_trend
            latent += self._means
            if self._binding:
                which, outcomes, cavity = self._binding
                latent[:, which] = likelihood.honoured(outcomes, latent[:, which] + offset, cavity) - offset
            if len(latent) > 1:
                yield Draw([_highest(latent, targets) for targets in self.sets], latent[0], self.model)
            else:
                yield self._with_scatter(self.carried_back(latent[0], self.model), stream(seed, "scatter", number))

    def _with_scatter(self, draw: Draw, random: np.random.Generator) -> Draw:
        """New data instead of the field, where they were asked for."""
        values, model = list(draw.values), self.model
        for k, (targets, batches) in enumerate(zip(self.sets, self._measured, strict=True)):
            if places := [batch for batch in batches if isinstance(batch, Places)]:
                parts = np.split(draw.latent[targets.share] + model.mean.offset, np.cumsum([*map(len, places)])[:-1])
                pairs = zip(parts, places, strict=True)
                values[k] = np.concatenate(
                    [model.likelihood.drawn(*pair, model.transforms[0], random) for pair in pairs]
                )[None]
        return replace(draw, values=values)


def _highest(latent: FloatArray, targets: TargetSet) -> FloatArray:
    """The class (1, targets) at each point, or the commonest in each area."""
    of_targets = latent[:, targets.share]
    votes = (of_targets == of_targets.max(axis=0)) + 0 * of_targets
    if targets.starts is not None:
        votes = np.add.reduceat(votes, targets.starts, axis=1)
    return np.where(np.isnan(votes[0]), np.nan, votes.argmax(axis=0))[None]
