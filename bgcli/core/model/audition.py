"""Choosing and weighting the members of the default mixture.

1. The simplest covariance is fitted on every scale, and the scales on which it predicts clearly worse are dropped.
2. Every family is fitted on the best scale, with and without anisotropy, and from there on the other scales.
3. Each fit predicts data that it has not seen, and gets a weight by its CRPS in the data's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import BgcliError, InputError
from bgcli.core.estimation.methods import EXACT_UP_TO, completed
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.runaway import runaways
from bgcli.core.model.choice import Choice
from bgcli.core.model.mixture import Mixture, SiteFit
from bgcli.core.model.mixture_report import explanation, member_name
from bgcli.core.model.pooling import mixed
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.solver import Prediction
from bgcli.core.selection.members import Fitter, Lineup, Member, has_earned_its_place
from bgcli.core.selection.weights import doubles, pruned, weights_from
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.mixed import Mixed
from bgcli.core.transforms.transform import Transform
from bgcli.core.validation.calibration import Calibration
from bgcli.core.validation.rehearsal import Rehearsal
from bgcli.core.validation.scores import Assessment, Scores, score

_HOPELESS = 0.05
"""A scale is dropped if its weight is under this share of the best scale's."""
_MOST_MEMBERS = 8
_MOST_OF_MANY, _MOST_PREDICTIONS = 4, 2_000_000
"""Many data get fewer members, and no more than can make so many predictions between them."""


@dataclass(frozen=True)
class _Scale:
    """The data under some transforms: in a `model` whose covariance is still open, and ready to be fitted."""

    model: SiteFit
    fitter: Fitter


@dataclass(frozen=True)
class _Entrant:
    """A member on number `scale`, with its `latent` prediction of the probes and its `crps` at each of them."""

    scale: int
    member: Member
    latent: Prediction
    crps: FloatArray


def audition(
    plain: SiteFit,
    transforms: Sequence[tuple[Transform, ...]],
    method: FitOptions,
    targets: FloatArray | None,
    executor: Executor,
) -> Mixture:
    """The mixture on some scales, for a `plain` model on the first of them, whose covariance is open."""
    data = plain.observations
    if method.anisotropy and (data.space.spherical or data.space.dim == 1):
        where = "on the sphere" if data.space.spherical else "in one dimension"
        raise InputError(f"Anisotropy has no meaning {where}. Leave out ⟨anisotropy⟩.")
    lineup, rehearsal = Lineup.of(data, method), Rehearsal.of(data, targets)
    models = [replace(plain, transforms=own) for own in transforms]
    scales = [_Scale(model, Fitter.of(model.observations, lineup, method, executor)) for model in models]
    entrants = _entrants(scales, lineup, rehearsal, executor)
    merits = weights_from(np.array([_in_common_units(entrant.crps, plain, rehearsal) for entrant in entrants]))
    if len(data) <= EXACT_UP_TO:
        weights = pruned(merits, [entrant.scale for entrant in entrants], _MOST_MEMBERS)
    else:
        most = int(np.clip(_MOST_PREDICTIONS // max(plain.field.workload.targets, 1), 1, _MOST_OF_MANY))
        weights = pruned(_without_doubles(merits, entrants, scales, rehearsal), [own.scale for own in entrants], most)
    order = np.lexsort((-np.round(merits, 9), -np.round(weights, 9)))
    return _mixture(plain, scales, [entrants[k] for k in order], weights[order], rehearsal, executor)


def _entrants(scales: list[_Scale], lineup: Lineup, rehearsal: Rehearsal, executor: Executor) -> list[_Entrant]:
    simplest = scales[0].fitter.forms(lineup.regulars[0])[0]
    pilots = [[scales[0].fitter.member(simplest)]]  # If this fails, its error is the one to tell.
    pilots += [[member] if (member := scale.fitter.attempt(simplest, None)) else [] for scale in scales[1:]]
    entrants = [own for k, pilot in enumerate(pilots) for own in _tried(scales, k, pilot, rehearsal, executor)]
    merits = weights_from(np.array([_in_common_units(own.crps, scales[0].model, rehearsal) for own in entrants]))
    best, *others = (entrants[k].scale for k in np.argsort(-merits) if merits[k] >= _HOPELESS * merits.max())

    fitter, count = scales[best].fitter, len(lineup.regulars)
    families = list(executor.map(Fitter.family, fitter, lineup.regulars + lineup.challengers, "Choosing a model"))
    members = [member for family in families[:count] for member in family]
    members += [own for family in families[count:] if has_earned_its_place(family, members) for own in family]
    members += fitter.for_long_lags(lineup.regulars[0]) if rehearsal.cuts else []
    others = others if fitter.screen else []  # Other methods cannot start from a fit, and take as long each time.
    moved = executor.map(_on_scale, members, [scales[k].fitter for k in others], "Trying other scales")
    by_scale = dict(zip([best, *others], [members, *moved], strict=True))
    return [own for own in entrants if not by_scale.get(own.scale)] + [
        own for k, fits in by_scale.items() for own in _tried(scales, k, fits, rehearsal, executor)
    ]


def _without_doubles(
    merits: FloatArray, entrants: list[_Entrant], scales: list[_Scale], rehearsal: Rehearsal
) -> FloatArray:
    """Entrants that predict almost alike leave their weight to one of them, since each costs a pass over the targets.

    That is the likeliest of those that were fitted to the same values as the weightiest.
    """
    laws = [_laws(scales[entrant.scale].model, entrant.latent, rehearsal)[0] for entrant in entrants]
    medians, weights = np.array([law.quantile(0.5) for law in laws]), np.zeros(len(merits))
    for alike in doubles(medians, _observed(scales[0].model, rehearsal)[0][1], merits):
        first = entrants[alike[0]]
        peers = [
            k for k in alike if (entrants[k].scale, entrants[k].member.coarse) == (first.scale, first.member.coarse)
        ]
        weights[min(peers, key=lambda k: entrants[k].member.fit.bic or 0.0)] = merits[alike].sum()
    return weights


def _on_scale(members: list[Member], fitter: Fitter) -> list[Member]:
    return [moved for member in members if (moved := fitter.moved(member))]


def _tried(
    scales: list[_Scale], k: int, members: list[Member], rehearsal: Rehearsal, executor: Executor
) -> list[_Entrant]:
    """The members with their predictions. One whose system is singular is passed over, unless it is the only one."""
    model = scales[k].model
    if not members:
        return []
    try:
        latents = rehearsal.predict(model.conditions, [member.fit.model for member in members], executor)
    except BgcliError:
        if len(members) > 1:
            return [own for member in members for own in _tried(scales, k, [member], rehearsal, executor)]
        latents = [Prediction.gathered(len(rehearsal.probes), [])]
    parts = zip(members, latents, strict=True)
    return [_Entrant(k, member, latent, _crps(model, latent, rehearsal)) for member, latent in parts]


def _observed(model: SiteFit, rehearsal: Rehearsal) -> list[tuple[np.ndarray, FloatArray]]:
    """For each variable, which of the probes are its data, and their values."""
    variable, place = (indices[rehearsal.probes] for indices in model.data.index)
    return [(variable == k, model.data.values[place[variable == k], k]) for k in range(len(model.transforms))]


def _laws(model: SiteFit, latent: Prediction, rehearsal: Rehearsal) -> list[Predictive]:
    pairs = zip(model.transforms, _observed(model, rehearsal), strict=True)
    mean = latent.mean + model.mean.offset
    return [Predictive(own, mean[rows], latent.variance[rows], latent.correction[rows]) for own, (rows, _) in pairs]


def _crps(model: SiteFit, latent: Prediction, rehearsal: Rehearsal) -> FloatArray:
    scores = np.empty(len(rehearsal.probes))
    for law, (rows, values) in zip(_laws(model, latent, rehearsal), _observed(model, rehearsal), strict=True):
        scores[rows] = law.crps(values)
    return scores


def _in_common_units(crps: FloatArray, model: SiteFit, rehearsal: Rehearsal) -> FloatArray:
    """Each variable's scores in units of its own deviation."""
    deviations = np.nanstd(model.data.values, axis=0)
    return np.asarray(crps / np.where(deviations > 0, deviations, 1.0)[model.data.index[0][rehearsal.probes]])


def _mixture(
    plain: SiteFit,
    scales: list[_Scale],
    entrants: list[_Entrant],
    weights: FloatArray,
    rehearsal: Rehearsal,
    executor: Executor,
) -> Mixture:
    """From entrants in the order of their weights. The best on the first scale heads the record, weight or none."""
    head, count = next(k for k, own in enumerate(entrants) if own.scale == 0), np.count_nonzero(weights)
    first_variable = _observed(plain, rehearsal)[0][0]
    tried = []
    for k, entrant in enumerate(entrants):
        scale, fit = scales[entrant.scale], entrant.member.fit
        fit = completed(fit, scale.fitter.data, executor) if k in (0, head) else fit
        crps = entrant.crps[first_variable & np.isfinite(entrant.crps)]
        further = {"transform": scale.model.transforms[0].name, "crps": float(crps.mean()) if crps.size else None}
        tried.append(scale.model.settled(replace(fit, further={**fit.further, **further, "weight": float(weights[k])})))
    names = distinct(member_name(model, own.member.coarse) for model, own in zip(tried, entrants, strict=True))
    tried = [replace(model, name=name) for model, name in zip(tried, names, strict=True)]
    for runaway in runaways(tried[0].field.covariance, tried[0].observations):
        warn(Topic.FIT, runaway)

    centre = replace(tried[head], transforms=plain.transforms, name=plain.name)
    local = Mixture.of(tried[:count], weights[:count], centre, [Calibration()] * count)
    calibrations, scores = _calibrated(local, entrants[:count], rehearsal, executor)
    reason = explanation(tried, weights, scores, bool(rehearsal.cuts))
    validation = {"scheme": "gaps" if rehearsal.cuts else "loo"} | {name: getattr(scores, name) for name in _REPORTED}
    return replace(local, calibrations=calibrations, choice=Choice(tuple(tried), 0, "crps", reason, validation))


_REPORTED = ("n", "rmse", "crps", "coverage95")


def _calibrated(
    mixture: Mixture, entrants: list[_Entrant], rehearsal: Rehearsal, executor: Executor = SERIAL
) -> tuple[list[Calibration], Scores]:
    """Each member's calibration, and the scores of the whole mixture on the probes of the first variable."""
    assert mixture.weights is not None
    calibrations, laws = [Calibration()] * len(entrants), []
    for pool, _ in mixture.pools:
        numbers = [k for k, member in enumerate(mixture.members) if member.transforms == pool.transforms]
        latent = mixed([entrants[k].latent for k in numbers], mixture.weights[numbers])
        data = pool.conditions
        variance = latent.variance * rehearsal.inflated(pool.inflation(executor), data)
        if rehearsal.cuts:
            errors = (data.values[rehearsal.probes] - latent.mean) * pool.stretches(data.sites.take(rehearsal.probes))
            with np.errstate(divide="ignore", invalid="ignore"):
                calibration = Calibration.of(rehearsal.distances, errors**2 / variance, rehearsal.spacing)
            variance = variance * calibration.at(rehearsal.distances)
            calibrations = [calibration if k in numbers else other for k, other in enumerate(calibrations)]
        laws.append(_laws(pool, replace(latent, variance=variance), rehearsal)[0])
    with notices.held():
        law = Mixed(laws, [weight for _, weight in mixture.pools])
        return calibrations, score(Assessment.of(_observed(mixture, rehearsal)[0][1], law))
