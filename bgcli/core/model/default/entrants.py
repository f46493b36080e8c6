"""The candidates for the default mixture, fitted on their scales and tried on data that they have not seen.

1. The simplest covariance is fitted on every scale, and the scales on which it predicts clearly worse are dropped.
2. Every family is fitted on the best scale, with and without anisotropy.
3. Those fits are the starts for the same families on the other scales. Of many data, members that predict almost
   alike send only one of them there.

Each fit of several variables is dear, so the later steps keep the fits of the first and build on them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.data import Data
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.methods import EXACT_UP_TO
from bgcli.core.frozen import frozen
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.prediction.solver import Prediction
from bgcli.core.selection.members import Fitter, Lineup, Member, bar_for_turning, has_earned_its_place
from bgcli.core.selection.weights import doubles, weights_from
from bgcli.core.tiles import Executor
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.validation.rehearsal import Rehearsal

_HOPELESS = 0.05
"""A scale is dropped if its weight is under this share of the best scale's."""


@frozen
class Scale:
    """The data under some transforms: in a `model` whose covariance is still open, and ready to be fitted."""

    model: SiteFit
    fitter: Fitter


@frozen
class Entrant:
    """A member on number `scale`, with its `latent` prediction of the probes and its `crps` at each of them.

    It may stand for `doubles` that were not fitted on this scale. Each is what its scores were above this member's on
    the best scale.
    """

    scale: int
    member: Member
    latent: Prediction
    crps: FloatArray
    doubles: tuple[FloatArray, ...] = ()


@frozen
class Probes:
    """The data that a rehearsal predicts, in the user's units."""

    data: Data
    rehearsal: Rehearsal

    @cached_property
    def by_variable(self) -> list[tuple[BoolArray, FloatArray]]:
        """For each variable, which of the probes are its data, and their values."""
        variable, place = (indices[self.rehearsal.probes] for indices in self.data.index)
        return [(variable == k, values[place[variable == k]]) for k, values in enumerate(self.data.values.T)]

    def laws(self, model: SiteFit, latent: Prediction) -> list[Predictive]:
        """Of each variable, from a prediction of all the probes on a model's scale."""
        mean, variance = latent.mean + model.mean.offset, latent.variance
        if part := model.mean.part:
            probes = self.rehearsal.probes
            mean, variance = mean + part.left_out.mean[probes], variance + part.left_out.variance[probes]
        return [
            Predictive(transform, mean[rows], variance[rows], latent.correction[rows])
            for transform, (rows, _) in zip(model.transforms, self.by_variable, strict=True)
        ]

    def crps(self, model: SiteFit, latent: Prediction) -> FloatArray:
        scores = np.empty(len(latent.mean))
        for law, (rows, values) in zip(self.laws(model, latent), self.by_variable, strict=True):
            scores[rows] = law.crps(values)
        return scores

    def merits(self, entrants: Sequence[Entrant]) -> FloatArray:
        """The entrants' weights before any is dropped. Each variable's scores count in units of its deviation."""
        return np.array([own.sum() for own in self._shares(entrants)])

    def _shares(self, entrants: Sequence[Entrant]) -> list[FloatArray]:
        """For each entrant, its own weight and then those of its doubles."""
        deviations = np.nanstd(self.data.values, axis=0)
        units = np.where(deviations > 0, deviations, 1.0)[self.data.index[0][self.rehearsal.probes]]
        scores = [entrant.crps + excess for entrant in entrants for excess in (np.zeros(1), *entrant.doubles)]
        stops = np.cumsum([1 + len(entrant.doubles) for entrant in entrants])
        return np.split(weights_from(np.array(scores) / units), stops[:-1])

    def alike(self, entrants: Sequence[Entrant], scales: Sequence[Scale]) -> dict[int, list[int]]:
        """Groups of entrants that predict almost alike, by the one that stands for each.

        That is the likeliest of those that were fitted to the same values as the weightiest.
        """
        merits, groups = np.array([own.max() for own in self._shares(entrants)]), {}
        medians = [self.laws(scales[entrant.scale].model, entrant.latent)[0].quantile(0.5) for entrant in entrants]
        fitted_to = [(entrant.scale, entrant.member.coarse) for entrant in entrants]
        for group in doubles(np.array(medians), self.by_variable[0][1], merits, len(self.data) <= EXACT_UP_TO):
            peers = [k for k in group if fitted_to[k] == fitted_to[group[0]] and merits[k] >= merits[group[0]] / 100]
            groups[min(peers, key=lambda k: entrants[k].member.fit.bic or 0.0)] = group
        return groups


def find_entrants(scales: Sequence[Scale], lineup: Lineup, probes: Probes, executor: Executor) -> list[Entrant]:
    """There is always one on the first scale."""

    def tried(scale: int, members: Sequence[Member]) -> list[Entrant]:
        model = scales[scale].model
        latents = _predictions(model, members, probes.rehearsal, executor)
        pairs = zip(members, latents, strict=True)
        return [Entrant(scale, member, latent, probes.crps(model, latent)) for member, latent in pairs]

    simplest = scales[0].fitter.forms(lineup.regulars[0])[0]
    pilots = tried(0, [scales[0].fitter.member(simplest)])  # If this fails, its error is the one to tell.
    joint = scales[0].fitter.joint
    for k, scale in enumerate(scales[1:], start=1):
        member = scale.fitter.moved(pilots[0].member) if joint else scale.fitter.attempt(simplest, None)
        pilots += tried(k, [member]) if member else []
    merits = probes.merits(pilots)
    best, *others = (pilots[k].scale for k in np.argsort(-merits) if merits[k] >= _HOPELESS * merits.max())

    fitter, for_gaps = scales[best].fitter, bool(probes.rehearsal.cuts)
    pilot_on = {pilot.scale: pilot for pilot in pilots}
    many = probes.rehearsal.many and fitter.data.variables == 1
    if joint:
        members = fitter.beyond(pilot_on[best].member, lineup)
    else:
        members = _members(fitter, lineup, pilot_on[best].member, many, executor)
    members += fitter.for_long_lags(lineup.regulars[0]) if for_gaps else []
    on_best = tried(best, members)
    others = others if fitter.screen else []  # Other methods cannot start from a fit, and are slow.
    envoys = _envoys(on_best, scales, probes) if many and others else on_best
    entrants, fitters = on_best.copy(), [scales[k].fitter for k in others]
    moves = executor.map(_moved, [envoy.member for envoy in envoys], fitters, "Trying other scales")
    for scale, moved in zip(others, moves, strict=True):
        senders = [envoy for envoy, member in zip(envoys, moved, strict=True) if member]
        arrivals = tried(scale, [member for member in moved if member])
        entrants += [replace(own, doubles=sender.doubles) for own, sender in zip(arrivals, senders, strict=True)]
    served = {entrant.scale for entrant in entrants}
    return [pilot for pilot in pilots if joint or pilot.scale not in served] + entrants


def _members(fitter: Fitter, lineup: Lineup, simplest: Member, many: bool, executor: Executor) -> list[Member]:
    jobs = [(template, None if k else simplest, np.inf) for k, template in enumerate(lineup.regulars)]
    families = list(executor.map(_family, fitter, jobs, "Choosing a model"))
    regulars, bar = [member for family in families for member in family], bar_for_turning(families) if many else np.inf
    rivals = executor.map(_family, fitter, [(own, None, bar) for own in lineup.challengers], "Trying freer shapes")
    return regulars + [member for family in rivals if has_earned_its_place(family, regulars) for member in family]


def _family(fitter: Fitter, job: tuple[Template[Covariance], Member | None, float]) -> list[Member]:
    return fitter.family(*job)


def _envoys(entrants: list[Entrant], scales: Sequence[Scale], probes: Probes) -> list[Entrant]:
    """One of each group that predicts alike, with the others as its doubles."""
    return [
        replace(entrants[k], doubles=tuple(entrants[j].crps - entrants[k].crps for j in group if j != k))
        for k, group in sorted(probes.alike(entrants, scales).items())
    ]


def _moved(members: list[Member], fitter: Fitter) -> list[Member | None]:
    return [fitter.moved(member) for member in members]


def _predictions(
    model: SiteFit, members: Sequence[Member], rehearsal: Rehearsal, executor: Executor
) -> list[Prediction]:
    """That of a member whose system is singular is blank."""
    try:
        covariances = [member.fit.model for member in members]
        return rehearsal.predict(model.conditions, covariances, executor) if members else []
    except BgcliError:
        if len(members) == 1:
            return [Prediction.gathered(len(rehearsal.probes), [])]
        return [_predictions(model, [member], rehearsal, executor)[0] for member in members]
