"""Fitting a covariance, a trend and a likelihood's shapes to data that are not Gaussian measurements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.estimation.conditional import stretched_places
from bgcli.core.estimation.layers import better_of_both
from bgcli.core.estimation.maximise import ROUGH, criteria, standard_errors
from bgcli.core.estimation.methods import check_extent, check_method, latent_method
from bgcli.core.estimation.minimise import Scored, fisher_scoring, scan
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.latent.conditioning import singular
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.surface import LatentSurface, Local
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.tiles import Executor

Group: TypeAlias = tuple[Observations, Evidence]
"""Observations that stand in for some evidence. Several groups are independent, and each has its own trend."""

PILOT_SIZE = 2000
"""The search for a maximum begins on about so many data."""

_DENSE_PILOT, _PILOT_NEIGHBOURS, _PATCHES, _STARTS = 200, 15, 12, 12


def fit_latent(
    template: Template[Covariance],
    groups: Sequence[Group],
    options: FitOptions,
    executor: Executor,
    rough: bool = False,
    near: Fit[Covariance] | None = None,
) -> Fit[Covariance]:
    """A `rough` fit is good enough to compare models by. `near` is one of the same template to start from."""
    check_fit(options.method, template, groups)
    if options.method == "auto":
        largest = max(len(data) for data, _ in groups)
        options = replace(options, method=latent_method(largest))

    def fit_to(tried: Template[Covariance]) -> Fit[Covariance]:
        return _fit(tried, groups, options, executor, rough, near if tried is template else None)

    return better_of_both(template, fit_to(template), groups[0][0], fit_to)[1]


def check_fit(method: str, template: Template[Covariance], groups: Sequence[Group]) -> None:
    data, evidence = max(groups, key=lambda group: len(group[0]))
    if any(free.prior for free in template.free.values()):
        method = "bayes"
    check_method("vecchia" if method == "auto" else method, template.model, data, latent=True)
    if free := len(template.free) + len(evidence.likelihood.free):
        check_extent(data, free)


def pilot(groups: Sequence[Group]) -> Sequence[Group]:
    """A part of many data that shows their short lags and their long ones: some of the groups, or patches of one."""
    total = sum(len(data) for data, _ in groups)
    if total <= 1.5 * PILOT_SIZE:
        return groups
    chosen = groups[:: math.ceil(total / PILOT_SIZE)]
    rows = [_patches(data) for data, _ in chosen]
    return [(data.take(kept), evidence.take(kept)) for (data, evidence), kept in zip(chosen, rows, strict=True)]


def _patches(data: Observations) -> IntArray:
    if len(data) <= 1.5 * PILOT_SIZE:
        return np.arange(len(data))
    places = stretched_places(data, Scales.of(data))
    scattered = np.arange(0, len(data), 4 * len(data) // PILOT_SIZE)
    centres = places[scattered][max_min_order(places[scattered])[:_PATCHES]]
    size = 3 * PILOT_SIZE // 4 // _PATCHES
    nearest = [np.argpartition(((places - centre) ** 2).sum(axis=1), size)[:size] for centre in centres]
    return np.unique(np.concatenate([scattered, *nearest]))


def _fit(
    template: Template[Covariance],
    groups: Sequence[Group],
    options: FitOptions,
    executor: Executor,
    rough: bool,
    near: Fit[Covariance] | None,
) -> Fit[Covariance]:
    likelihood = groups[0][1].likelihood
    scales = scales_for(template, max((data for data, _ in groups), key=len))
    variance = float(np.mean([np.mean(data.residuals() ** 2) for data, _ in groups]))
    scales = replace(scales, variance=1.0 if likelihood.scale_free else variance or 1.0)
    search = Search(template, scales, profile=likelihood.scale_free)

    def surface(parts: Sequence[Group], neighbours: int | None, tolerance: float) -> LatentSurface:
        samples = [
            Sample.of(
                *part, scales, None if len(part[0]) <= _DENSE_PILOT and parts is not groups else neighbours, executor
            )
            for part in parts
        ]
        return LatentSurface(search, samples, tolerance)

    exact = options.method == "ml"
    last = surface(groups, None if exact else options.neighbors, 1e-3 if exact and not rough else 1e-2)
    if near is not None:
        start = last.vector(near)
    elif template.free:
        first = surface([*pilot(groups)], _PILOT_NEIGHBOURS, 3e-2)
        try:
            start = scan(first.value, first.starts(_STARTS))[0][0]
        except np.linalg.LinAlgError:
            raise singular(template.model) from None
        start = last.carried(first, fisher_scoring(first, start, first.bounds, 5 * ROUGH, steps=30).x)
    else:
        start = last.starts(1)[0]
    fine = 1e-5 if exact and likelihood.approximation == "laplace" else 2e-3
    end = fisher_scoring(last, start, last.bounds, ROUGH if rough or not exact else fine, steps=60)
    return _report(last, end, options.method)


def _report(surface: LatentSurface, end: Scored[Local], method: str) -> Fit[Covariance]:
    search, samples, curvature = surface.search, surface.samples, end.local.curvature
    likelihood, count = samples[0].evidence.likelihood, len(search.paths)
    x, size = end.x[:count], sum(len(sample.order) for sample in samples)
    # Only differences between the fields of classes matter, so one field's trend is not counted.
    terms = (len(end.x) - surface.shared) * max(likelihood.fields - 1, 1) // likelihood.fields
    fit = Fit(
        search.reported(x),
        method,
        end.value,
        end.converged or _promise(end.local, end.x, surface.bounds) < 0.5,
        search.estimated,
        *criteria(end.value, surface.shared, size, terms, restricted=False),
        standard_errors=_standard_errors(surface, end),
        limits=(*search.limits(x), *_shape_limits(surface, end.x)),
        shapes=surface.shapes_at(end.x),
        further={"approximation": likelihood.approximation},
    )
    if len(samples) > 1 or likelihood.fields > 1:
        return fit
    trend = surface.trends[0]
    covariance = surface.unit**2 * np.linalg.pinv(curvature[trend, trend], hermitian=True)
    return replace(fit, coefficients=surface.coefficients(end.x, 0)[0], coefficient_covariance=covariance)


def _shape_limits(surface: LatentSurface, x: FloatArray) -> Iterator[str]:
    likelihood, values = surface.samples[0].evidence.likelihood, surface.shapes_at(x)
    for shape in likelihood.shapes:
        if shape.at_most and values.get(shape.name, 0.0) > 0.999 * shape.sought[1]:
            yield f"In {likelihood.kind}, {shape.name} ended on its upper bound, {shape.sought[1]:g}: {shape.at_most}."


def _promise(local: Local, x: FloatArray, bounds: FloatArray) -> float:
    """What a Newton step could still gain. An approximate gradient stops a search a little short of its own zero."""
    free = ~(((x <= bounds[:, 0]) & (local.gradient > 0)) | ((x >= bounds[:, 1]) & (local.gradient < 0)))
    slope = local.gradient[free]
    return float(slope @ np.linalg.solve(local.curvature[np.ix_(free, free)] + np.eye(len(slope)), slope) / 2)


def _standard_errors(surface: LatentSurface, end: Scored[Local]) -> dict[str, float]:
    """Of the covariance's parameters and the shapes, each with the others unknown. One on a bound is held still."""
    search, count = surface.search, len(surface.search.paths)
    inside = np.abs(end.x[:, None] - surface.bounds)[: surface.shared].min(axis=1) > 1e-4
    information = end.local.curvature[: surface.shared, : surface.shared]
    shapes = count + np.flatnonzero(inside[count:])
    cross = information[:count, shapes]
    padded = np.eye(count + 1)  # A last coordinate, the common factor of all sills, is known.
    padded[:count, :count] = (
        information[:count, :count] - cross @ np.linalg.pinv(information[np.ix_(shapes, shapes)]) @ cross.T
    )
    errors = {} if search.profiled else standard_errors(search, end.x[:count], 1.0, padded)
    variances = np.zeros(len(end.x))
    variances[np.flatnonzero(inside)] = np.linalg.pinv(information[np.ix_(inside, inside)], hermitian=True).diagonal()
    for axis in shapes:
        name, step = surface.shapes[axis - count].name, 1e-5 * (np.arange(len(end.x)) == axis)
        slope = (surface.shapes_at(end.x + step)[name] - surface.shapes_at(end.x - step)[name]) / 2e-5
        errors[f"likelihood.{name}"] = abs(slope) * math.sqrt(max(variances[axis], 0.0))
    return errors
