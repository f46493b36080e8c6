"""A mixture of fitted models, which is a fitted model too. The default model is one, and so is a posterior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Areas, Places
from bgcli.core.estimation.result import Posterior
from bgcli.core.frozen import frozen
from bgcli.core.model.choice import Choice
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.mixtures.pooled_field import PooledField
from bgcli.core.model.mixtures.sampler import MixtureSampler, Source
from bgcli.core.model.sampler import Sampler
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.distribution import Law, PointLaw
from bgcli.core.transforms.mixed import Mixed
from bgcli.core.validation.calibration import Calibration

if TYPE_CHECKING:
    from bgcli.core.validation.precedent import Precedent

POOLED_MEMBERS, DRAWN_MEMBERS = 40, 1000
"""Of more equally likely members than these, so many evenly spaced ones are averaged over, and drawn from."""

SiteFit = Fitted[ContinuousField]


@frozen(kw_only=True)
class Mixture(Fitted[ContinuousField]):
    """Members that differ in their covariance and their transforms, and are equally likely unless they have `weights`.

    Those on one scale are pooled into one normal law, and a prediction is the mixture of the scales' laws. Each draw
    comes from one member. The mixture's own parts are those of the model that stands for it in its record; its data,
    mean, likelihood and predictor serve every member.

    calibrations: one for each member, if the variance is to follow the errors. Those on one scale have the same.
    precedents:   likewise, once it is ready `for_parts`.
    """

    members: Sequence[SiteFit]
    weights: FloatArray | None = None
    calibrations: Sequence[Calibration | None] = ()
    precedents: Sequence["Precedent | None"] = ()

    @classmethod
    def of(
        cls,
        members: Sequence[SiteFit],
        weights: FloatArray | None = None,
        centre: SiteFit | None = None,
        calibrations: Sequence[Calibration | None] = (),
    ) -> "Mixture":
        """Without a `centre`, the weightiest member stands for the mixture."""
        if centre is None:
            centre = members[0 if weights is None else int(np.argmax(weights))]
            if any(_frame(member) != _frame(centre) for member in members):
                raise ValueError("The members of a mixture must share their mean, warp and likelihood.")
        parts = {part.name: getattr(centre, part.name) for part in fields(Fitted)}
        return cls(**parts, members=members, weights=weights, calibrations=calibrations)

    def predict(
        self, targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0, measured: bool = False
    ) -> Law:
        law: Law = self._mixed(lambda pool: [pool.predict(targets, executor, variable, measured)])[0]
        return law

    def with_choice(self, choice: Choice[Any]) -> Self:
        """A copy that tells how it was chosen. It shares the pools, and so what they have found out."""
        copy = replace(self, choice=choice)
        vars(copy)["pools"] = self.pools
        return copy

    def for_parts(self, targets: int, executor: Executor = SERIAL) -> Self:
        """A mean that is learnt afresh from each part leaves nothing to take over."""
        if self.mean.part or not self.likelihood.plain or self.weights is None:
            return self
        scales, found = [pool.transforms for pool, _ in self.pools], []
        for pool, _ in self.pools:
            assert isinstance(pool.field, PooledField)
            found.append(pool.field.precedent_of(pool.observations, targets, executor))
        return replace(self, precedents=[found[scales.index(member.transforms)] for member in self.members])

    def diagnose(self, targets: Places | Areas, executor: Executor = SERIAL, variable: int = 0) -> Diagnosis:
        """On the scale that has most weight."""
        return self.pools[0][0].diagnose(targets, executor, variable)

    def any_exceedance(
        self,
        targets: Places | Areas,
        laws: Sequence[Law],
        limits: Mapping[int, float],
        executor: Executor = SERIAL,
        measured: bool = False,
    ) -> FloatArray:
        """Each scale has a joint law of its own, and the chance is the mean of theirs."""
        chance = np.zeros(len(targets))
        for k, (pool, weight) in enumerate(self.pools):
            own = [law.laws[k] if isinstance(law, Mixed) else law for law in laws]
            chance += weight * pool.any_exceedance(targets, own, limits, executor, measured)
        return np.minimum(chance, 1.0)

    def slopes(self, targets: Places, step: float, executor: Executor = SERIAL, variable: int = 0) -> list[Law]:
        return self._mixed(lambda pool: pool.slopes(targets, step, executor, variable))

    def left_out(self, executor: Executor = SERIAL) -> list[PointLaw]:
        return self._mixed(lambda pool: pool.left_out(executor))

    def groups_left_out(self, groups: Sequence[IntArray]) -> list[PointLaw] | None:
        return self._mixed(lambda pool: pool.groups_left_out(groups) or []) or None

    def predict_data(self, test: Data, executor: Executor = SERIAL) -> list[PointLaw]:
        return self._mixed(lambda pool: pool.predict_data(test, executor))

    def sample(
        self,
        targets: Sequence[Sequence[Places | Areas]],
        executor: Executor = SERIAL,
        algorithm: str = "auto",
        measured: bool = False,
    ) -> Sampler:
        if self.fit and self.fit.posterior:
            note(Topic.METHOD, "Each realisation has its own draw of the model's parameters from the posterior.")
        pools = [pool for pool, _ in self.pools]
        scales = [pool.transforms for pool in pools]
        sources = [Source(scales.index(member.transforms), member.field) for member in self._thinned(DRAWN_MEMBERS)]
        return MixtureSampler(pools, sources, self._shares, targets, algorithm, measured, executor)

    def record(self) -> dict[str, Any]:
        """A posterior is recorded as its median alone."""
        if self.weights is None:
            return super().record()
        calibrations = self.calibrations or [None] * len(self.members)
        members = [
            {"name": member.name, "weight": weight, **member.record()} | ({"calibration": own.entries()} if own else {})
            for member, weight, own in zip(self.members, self.weights.tolist(), calibrations, strict=True)
        ]
        return super().record() | {"mixture": members}

    @property
    def neighbourhood(self) -> int | Literal["all"] | None:
        counts = {pool.neighbourhood for pool, _ in self.pools}
        return counts.pop() if len(counts) == 1 else None

    @property
    def weightiest(self) -> Sequence[tuple[SiteFit, float]]:
        """A posterior is shown by its median alone."""
        if self.weights is None:
            return super().weightiest
        scale, weighted = self.pools[0][0].transforms, zip(self.members, self.weights, strict=True)
        return [(member, weight) for member, weight in weighted if member.transforms == scale]

    @cached_property
    def pools(self) -> list[tuple[SiteFit, float]]:
        """The members on each scale as one model, with their weight; the weightiest first."""
        members = self._thinned(POOLED_MEMBERS)
        shares = np.full(len(members), 1 / len(members)) if self._shares is None else self._shares
        scales: list[Any] = []
        scales += (member.transforms for member in members if member.transforms not in scales)
        groups = [[k for k, member in enumerate(members) if member.transforms == scale] for scale in scales]
        pools = [(self._pool([members[k] for k in group], group), float(shares[group].sum())) for group in groups]
        return sorted(pools, key=lambda pool: -pool[1])

    def _pool(self, members: list[SiteFit], numbers: list[int]) -> SiteFit:
        weights = None if self.weights is None else self.weights[numbers] / self.weights[numbers].sum()
        leader = members[0 if weights is None else int(np.argmax(weights))]
        field = PooledField(
            self.field.template if self.fit and self.fit.posterior else leader.field.template,
            self.field.warp,
            self.field.predictor,
            self.field.workload,
            covariances=[member.field.covariance for member in members],
            weights=weights,
            calibration=self.calibrations[numbers[0]] if self.calibrations else None,
            sharing=0 if weights is None else len(self.members),
            precedent=self.precedents[numbers[0]] if self.precedents else None,
        )
        return Fitted(leader.transforms, self.mean, field, self.likelihood, self.name, data=self.data, fit=self.fit)

    def _mixed(self, laws_of: Callable[[SiteFit], Sequence[Any]]) -> list[Any]:
        """Each of the laws that a pool gives, mixed over the pools."""
        with notices.once_each():
            laws = [laws_of(pool) for pool, _ in self.pools]
        if len(laws) == 1 and self.pools[0][0].transforms == self.transforms:
            return list(laws[0])
        return [Mixed(own, [weight for _, weight in self.pools]) for own in zip(*laws, strict=False)]

    @property
    def _shares(self) -> FloatArray | None:
        return None if self.weights is None else self.weights / self.weights.sum()

    def _thinned(self, most: int) -> list[SiteFit]:
        total = len(self.members)
        count = min(most, total) if self.weights is None else total
        return [self.members[(2 * k + 1) * total // (2 * count)] for k in range(count)]


def _frame(member: SiteFit) -> tuple[Any, ...]:
    return member.mean.terms, member.mean.offset, member.field.warp, member.likelihood


def posterior_mixture(median: Fitted[Any], posterior: Posterior) -> Fitted[Any]:
    """The mixture of a posterior's draws, for which the model of its median stands."""
    return Mixture.of(_PosteriorMembers(median, posterior), centre=median)


@frozen
class _PosteriorMembers(Sequence[SiteFit]):
    """The model of each draw, made when it is asked for."""

    median: SiteFit
    posterior: Posterior

    def __len__(self) -> int:
        return len(self.posterior.draws)

    def __getitem__(self, index: Any) -> Any:
        median, field = self.median, self.median.field.with_covariance(self.posterior.model_of(index))
        return Fitted(median.transforms, median.mean, field, median.likelihood, median.name, data=median.data)
