"""The default mixture, from its entrants: their weights, the calibration of their variances, and its scores."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.estimation.methods import completed
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.runaway import runaways
from bgcli.core.model.choice import Choice
from bgcli.core.model.composition import Composition
from bgcli.core.model.default.entrants import Entrant, Probes, Scale, find_entrants
from bgcli.core.model.default.report import explanation, member_name
from bgcli.core.model.mixtures.mixture import Mixture, SiteFit
from bgcli.core.model.mixtures.pooling import mixed
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.core.selection.candidates import check_anisotropy
from bgcli.core.selection.members import Fitter, Lineup
from bgcli.core.selection.weights import pruned
from bgcli.core.tiles import Executor
from bgcli.core.transforms import transforms_text
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.mixed import Mixed
from bgcli.core.transforms.transform import Transform
from bgcli.core.validation.calibration import Calibration
from bgcli.core.validation.rehearsal import Rehearsal, scattered
from bgcli.core.validation.scores import Assessment, Scores, score

_MOST_MEMBERS = 6
_MOST_OF_MANY, _MOST_PREDICTIONS = 4, 2_000_000
"""Many data get fewer members, and no more than can make so many predictions between them."""
_MOST_FOR_SCALE = 2000
_REPORTED = ("n", "rmse", "crps", "coverage95")


def audition(
    plain: SiteFit,
    transforms: Sequence[tuple[Transform, ...]],
    method: FitOptions,
    targets: FloatArray | None,
    executor: Executor,
) -> Mixture:
    """The mixture on some scales, for a `plain` model on the first of them, whose covariance is open.

    The best entrant on that first scale heads the record, whether or not it has any weight.
    """
    data = plain.observations
    check_anisotropy(method.anisotropy, data.space)
    lineup, probes = Lineup.of(data, method), Probes(plain.data, Rehearsal.of(data, targets))
    models = [replace(plain, transforms=scale) for scale in transforms]
    scales = [Scale(model, Fitter.of(model.observations, lineup, method, executor)) for model in models]
    entrants = find_entrants(scales, lineup, probes, executor)
    if data.over_polygons:  # Left-out means cannot show the spikes of a member that the polygons do not resolve.
        entrants = [entrant for entrant in entrants if not runaways(entrant.member.fit.model, data)] or entrants
    entrants, weights = _ranked(entrants, scales, probes)
    tried = _as_models(entrants, weights, scales, probes)
    for runaway in runaways(tried[0].field.covariance, tried[0].observations):
        warn(Topic.FIT, runaway)

    first = next(k for k, entrant in enumerate(entrants) if entrant.scale == 0)
    fit = tried[first].fit
    assert fit is not None
    head = replace(tried[first], transforms=plain.transforms, fit=completed(fit, scales[0].fitter.data, executor))
    count = np.count_nonzero(weights)
    mixture = Mixture.of(tried[:count], weights[:count], replace(head, name=plain.name), [Calibration()] * count)
    calibrations, scores = _calibrated(mixture, entrants[:count], probes, executor)

    in_gaps = bool(probes.rehearsal.cuts)
    validation = {"scheme": "gaps" if in_gaps else "loo"} | {name: getattr(scores, name) for name in _REPORTED}
    listed = head, *tried[:first], *tried[first + 1 :]
    choice = Choice(listed, 0, "crps", explanation(tried, weights, scores, in_gaps), validation)
    return (replace(mixture, calibrations=calibrations) if in_gaps else mixture).with_choice(choice)


def best_scale(model: Composition[Any], scales: Sequence[tuple[Transform, ...]], data: Data, executor: Executor) -> int:
    """The number of the scale on which the model's mean predicts left-out data best, by their CRPS."""
    order = np.lexsort((data.values[:, 0], *data.places.coordinates.T))
    data, scores = data.take(np.sort(order[scattered(len(data), min(len(data), _MOST_FOR_SCALE))])), []
    for scale in scales:
        if (latent := model.mean.rehearsed(replace(model, transforms=scale).for_mean(data), executor)) is None:
            return 0
        scores.append(Predictive(scale[0], latent.mean, latent.variance).crps(data.values[:, 0]).mean())
    return int(np.argmin(np.nan_to_num(scores, nan=np.inf)))


def _ranked(entrants: list[Entrant], scales: list[Scale], probes: Probes) -> tuple[list[Entrant], FloatArray]:
    """The entrants and their weights, by falling weight; those that are dropped, by falling merit."""
    merits, plain, groups = probes.merits(entrants), scales[0].model, [entrant.scale for entrant in entrants]
    if not probes.rehearsal.many:
        weights = pruned(merits, groups, _MOST_MEMBERS)
    else:
        most = int(np.clip(_MOST_PREDICTIONS // max(plain.field.workload.targets, 1), 1, _MOST_OF_MANY))
        weights = pruned(_without_doubles(merits, entrants, scales, probes), groups, most)
    order = np.lexsort((-np.round(merits, 9), -np.round(weights, 9)))
    return [entrants[k] for k in order], weights[order]


def _without_doubles(merits: FloatArray, entrants: list[Entrant], scales: list[Scale], probes: Probes) -> FloatArray:
    """Entrants that predict almost alike leave their weight to one of them, as each costs a pass over the targets."""
    weights = np.zeros(len(merits))
    for k, group in probes.alike(entrants, scales).items():
        weights[k] = merits[group].sum()
    return weights


def _as_models(entrants: list[Entrant], weights: FloatArray, scales: list[Scale], probes: Probes) -> list[SiteFit]:
    """Named models, whose fits also hold their transform, their CRPS for the first variable and their weight."""
    models = []
    for entrant, weight in zip(entrants, weights.tolist(), strict=True):
        model, fit = scales[entrant.scale].model, entrant.member.fit
        scores = entrant.crps[probes.by_variable[0][0] & np.isfinite(entrant.crps)]
        crps = float(scores.mean()) if scores.size else None
        further = {**fit.further, "transform": transforms_text(model.transforms), "crps": crps, "weight": weight}
        models.append(model.settled(replace(fit, further=further)))
    names = distinct(member_name(model, entrant.member.coarse) for model, entrant in zip(models, entrants, strict=True))
    return [replace(model, name=name) for model, name in zip(models, names, strict=True)]


def _calibrated(
    mixture: Mixture, entrants: list[Entrant], probes: Probes, executor: Executor
) -> tuple[list[Calibration], Scores]:
    """Each member's calibration, and the scores of the whole mixture on the probes of the first variable."""
    assert mixture.weights is not None
    calibrations, laws, rehearsal = [Calibration()] * len(entrants), [], probes.rehearsal
    for pool, _ in mixture.pools:
        numbers = [k for k, member in enumerate(mixture.members) if member.transforms == pool.transforms]
        latent, data = mixed([entrants[k].latent for k in numbers], mixture.weights[numbers]), pool.conditions
        variance = latent.variance * rehearsal.inflated(inflation := pool.inflation(executor), data)
        if inflation and rehearsal.cuts:
            errors = data.values[rehearsal.probes] - latent.mean
            with np.errstate(divide="ignore", invalid="ignore"):
                calibration = Calibration.of(rehearsal.distances, errors**2 / variance, rehearsal.spacing)
            variance = variance * calibration.at(rehearsal.distances)
            calibrations = [calibration if k in numbers else other for k, other in enumerate(calibrations)]
        laws.append(probes.laws(pool, replace(latent, variance=variance))[0])
    with notices.held():
        law = Mixed(laws, [weight for _, weight in mixture.pools])
        return calibrations, score(Assessment.of(probes.by_variable[0][1], law))
