"""The candidates for the default mixture, fitted on their scales and tried on data that they have not seen.

1. The simplest covariance is fitted on every scale, and the scales on which it predicts clearly worse are dropped.
2. Every family is fitted on the best scale, with and without anisotropy.
3. Those fits are the starts for the same families on the other scales.

Each fit of several variables is dear, so the later steps keep the fits of the first and build on them.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.errors import BgcliError
from bgcli.core.frozen import frozen
from bgcli.core.model.mixture import SiteFit
from bgcli.core.prediction.solver import Prediction
from bgcli.core.selection.members import Fitter, Lineup, Member, has_earned_its_place
from bgcli.core.selection.weights import weights_from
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
    """A member on number `scale`, with its `latent` prediction of the probes and its `crps` at each of them."""

    scale: int
    member: Member
    latent: Prediction
    crps: FloatArray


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
        deviations = np.nanstd(self.data.values, axis=0)
        units = np.where(deviations > 0, deviations, 1.0)[self.data.index[0][self.rehearsal.probes]]
        return weights_from(np.array([entrant.crps / units for entrant in entrants]))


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
    if joint:
        members = fitter.beyond(next(pilot.member for pilot in pilots if pilot.scale == best), lineup)
    else:
        members = _members(fitter, lineup, executor)
    members += fitter.for_long_lags(lineup.regulars[0]) if for_gaps else []
    others = others if fitter.screen else []  # Other methods cannot start from a fit, and are slow.
    moved = executor.map(_moved, members, [scales[k].fitter for k in others], "Trying other scales")
    by_scale = dict(zip([best, *others], [members, *moved], strict=True))
    entrants = [pilot for pilot in pilots if joint or not by_scale.get(pilot.scale)]
    return entrants + [entrant for scale, fitted in by_scale.items() for entrant in tried(scale, fitted)]


def _members(fitter: Fitter, lineup: Lineup, executor: Executor) -> list[Member]:
    count = len(lineup.regulars)
    families = list(executor.map(Fitter.family, fitter, lineup.regulars + lineup.challengers, "Choosing a model"))
    regulars = [member for family in families[:count] for member in family]
    challengers = [member for family in families[count:] if has_earned_its_place(family, regulars) for member in family]
    return regulars + challengers


def _moved(members: list[Member], fitter: Fitter) -> list[Member]:
    return [moved for member in members if (moved := fitter.moved(member))]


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
