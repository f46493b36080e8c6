"""A mixture of fitted models, which is a fitted model too. A posterior is one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Areas, Places
from bgcli.core.estimation.result import Posterior
from bgcli.core.model.continuous import ContinuousField
from bgcli.core.model.field import Wanted
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.sampler import Draw, Sampler
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.solver import Solver
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor

if TYPE_CHECKING:
    from bgcli.core.simulation.simulator import Simulator

POOLED_MEMBERS, DRAWN_MEMBERS = 40, 1000
"""Of more equally likely members than these, so many evenly spaced ones are averaged over, and drawn from."""


@dataclass(frozen=True, kw_only=True)
class Mixture(Fitted[ContinuousField]):
    """Members that differ in their covariance, and are equally likely unless they have `weights`.

    A prediction is the normal law with the mixture's mean and variance on the model's scale. Each draw comes from
    one member. The mixture's own parts are those of the model that stands for it in its record.
    """

    members: Sequence[Fitted[ContinuousField]]
    weights: FloatArray | None = None

    @classmethod
    def of(
        cls,
        members: Sequence[Fitted[ContinuousField]],
        weights: FloatArray | None = None,
        centre: Fitted[ContinuousField] | None = None,
    ) -> "Mixture":
        """Without a `centre`, the weightiest member stands for the mixture, and all must be on its scale."""
        if centre is None:
            centre = members[0 if weights is None else int(np.argmax(weights))]
            if any(_frame(member) != _frame(centre) for member in members):
                raise ValueError("The members of a mixture must share their transform, mean, warp and likelihood.")
        parts = {part.name: getattr(centre, part.name) for part in fields(Fitted)}
        return cls(**parts, members=members, weights=None if weights is None else weights / weights.sum())

    @cached_property
    def solver(self) -> Solver:
        covariances = [member.field.covariance for member in self._thinned(POOLED_MEMBERS)]
        return self.field.pooled(self.conditions, covariances, self.weights)

    def sample(
        self,
        targets: Sequence[Sequence[Places | Areas]],
        executor: Executor = SERIAL,
        algorithm: str = "auto",
        measured: bool = False,
    ) -> Sampler:
        if self.fit and self.fit.posterior:
            note(Topic.METHOD, "Each realisation has its own draw of the model's parameters from the posterior.")
        sampler = _MixtureSampler(self, self.data.axes, self.conditions, targets, algorithm, measured, executor)
        sampler.members, sampler.weights = [member.field for member in self._thinned(DRAWN_MEMBERS)], self.weights
        return sampler

    def _thinned(self, most: int) -> list[Fitted[ContinuousField]]:
        total = len(self.members)
        count = min(most, total) if self.weights is None else total
        return [self.members[(2 * k + 1) * total // (2 * count)] for k in range(count)]


def _frame(member: Fitted[ContinuousField]) -> tuple[Any, ...]:
    return member.transforms, member.mean.terms, member.mean.offset, member.field.warp, member.likelihood


def posterior_mixture(median: Fitted[Any], posterior: Posterior) -> Fitted[Any]:
    """The mixture of a posterior's draws, for which the model of its median stands."""
    return Mixture.of(_PosteriorMembers(median, posterior), centre=median)


@dataclass(frozen=True)
class _PosteriorMembers(Sequence[Fitted[ContinuousField]]):
    """The model of each draw, made when it is asked for."""

    median: Fitted[ContinuousField]
    posterior: Posterior

    def __len__(self) -> int:
        return len(self.posterior.draws)

    def __getitem__(self, index: Any) -> Any:
        median, field = self.median, self.median.field.with_covariance(self.posterior.model_of(index))
        return Fitted(median.transforms, median.mean, field, median.likelihood, median.name, data=median.data)


class _MixtureSampler(Sampler):
    members: list[ContinuousField]
    weights: FloatArray | None

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[Draw]:
        shared = self.members, self.weights, self.data, self.wanted, seed
        latents = (
            cast("Simulator", self.simulator).fitting(executor).map(_draw_of_member, shared, range(count), "Simulating")
        )
        for k, latent in enumerate(latents):
            yield self.carried_back(latent, _member_for(self.members, self.weights, seed, k))


def _member_for(members: list[ContinuousField], weights: FloatArray | None, seed: int, k: int) -> ContinuousField:
    random = stream(seed, "parameters", k)
    return members[int(random.integers(len(members)) if weights is None else random.choice(len(members), p=weights))]


def _draw_of_member(
    shared: tuple[list[ContinuousField], FloatArray | None, Observations | None, Wanted, int], k: int
) -> FloatArray:
    from bgcli.core.simulation.field import ACCEPTABLE

    members, weights, data, wanted, seed = shared
    with notices.held():  # Each draw would say nearly the same.
        simulator = _member_for(members, weights, seed, k).simulator(data, wanted, SERIAL)
    if simulator.error > ACCEPTABLE:
        warn(Topic.METHOD, f"Some posterior draws have a covariance that is off by over {ACCEPTABLE:.0%}.")
    return simulator.draw([stream(seed, "realization", k)])[0]
