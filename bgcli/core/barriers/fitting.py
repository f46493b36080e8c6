"""Fitting a field with barriers: first on coarser grids, and then on its own."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.ground import Ground
from bgcli.core.barriers.likelihood import NOISES, MeshSurface, OnMesh
from bgcli.core.barriers.prior import LONGEST_FITTED, MeshPrior
from bgcli.core.barriers.system import LatentPrior, Placed
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.estimation.maximise import ROUGH, climb_on, report, standard_errors
from bgcli.core.estimation.methods import check_data
from bgcli.core.estimation.minimise import scan
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.estimation.trend import coefficients_of
from bgcli.core.latent.alternation import alternate
from bgcli.core.latent.conditioning import condition_on, sample_of
from bgcli.core.latent.fitting import fit_latent
from bgcli.core.latent.working import Conditions
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.tiles import Executor

_STARTS, _STATIONARY_PILOT = 18, 400
_DATA_PER_UNIT = 20_000
"""Among many data a fit stops at a gain in log-likelihood of one for each so many, as the grid's error is larger."""


def fit_gaussian(template: Template[Covariance], ground: Ground, data: Observations, method: str) -> Fit[Covariance]:
    """By `ml` or `reml`."""
    check_data(data, len(template.free))
    search = _search(template, ground, data)
    grounds = [ground]
    while (
        search.paths and grounds[0].coarser is not grounds[0] and (len(grounds) < 2 or grounds[0].cells > 9 * len(data))
    ):
        grounds.insert(0, grounds[0].coarser)
    stages = [MeshSurface(search, OnMesh.of(grid.mesh, [data]), method == "reml") for grid in grounds]
    x = scan(stages[0].value, search.starts(_STARTS))[0][0] if search.paths else np.zeros(0)
    for stage in stages[:-1]:
        x = _carried(stage, climb_on(stage, x, _tolerance(data)).x)
    return _reported(method, stages[-1], x)


def fit_working(
    template: Template[Covariance], ground: Ground, data: Observations, evidence: Evidence, executor: Executor
) -> Fit[Covariance]:
    """For data that are not Gaussian measurements. A fit without the barriers gives the start."""
    rows = np.arange(0, len(data), math.ceil(len(data) / _STATIONARY_PILOT))
    some = replace(data.take(rows), layout=None)
    if len(rows) < len(data) and data.sites.design.shape[1]:  # A part may lack a class of the trend.
        some = replace(some, sites=Sites.at(some.points))
    with notices.held():
        fit = fit_latent(template, [(some, evidence.take(rows))], FitOptions(), executor, rough=True)
    if evidence.likelihood.scale_free and Search(template, Scales.of(data), profile=True).profiled:
        template = Template(fit.model, {path: free for path, free in template.free.items() if path[-1] != "sill"})
    search = _search(template, ground, replace(data, noise=np.zeros(len(data))))
    fit = replace(fit, model=search.model(search.vector(fit.model)))

    def on(grid: Ground, start: Fit[Covariance]) -> Fit[Covariance]:
        def refit(before: Fit[Covariance], fields: Sequence[Observations]) -> Fit[Covariance]:
            return _reported("ml", MeshSurface(search, OnMesh.of(grid.mesh, fields), True), search.vector(before.model))

        return alternate(start, refit, lambda current, shaped: condition(current.model, grid, data, shaped), evidence)

    return on(ground, fit if ground.coarser is ground else on(ground.coarser, fit))


def condition(model: Covariance, ground: Ground, data: Observations, evidence: Evidence) -> Conditions:
    sample = sample_of(data, evidence, dense=True)
    placed = Placed.on(ground.mesh, sample.data.points)
    return condition_on(LatentPrior(MeshPrior.of(ground.mesh, model), placed, model.noise(sample.data)), sample, model)


def _search(template: Template[Covariance], ground: Ground, data: Observations) -> Search:
    """The scale stays within what the grid can hold."""
    search = Search(template, Scales.of(data), profile=data.noise is None)
    for k, (path, axis) in enumerate(search.axes.items()):
        if path[-1] == "scale":
            high = min(axis.high, LONGEST_FITTED * ground.step)
            low = axis.low if template.free[path].min else max(axis.low, ground.step / 2)
            axis = replace(axis, low=min(low, high), high=high)
        elif path[-1] in NOISES and search.profiled:  # In a small basin the sill dwarfs the data's variance.
            axis = replace(axis, unit=axis.unit / 100)
        search.axes[path], search.bounds[k] = axis, (axis.coordinate(axis.low), axis.coordinate(axis.high))
    return search


def _carried(coarse: MeshSurface, x: FloatArray) -> FloatArray:
    """The start for a finer grid. What the coarse one left unresolved may have hidden a noise."""
    search = coarse.search
    prior = MeshPrior.of(coarse.factorisation.mesh, search.model(x))
    hidden = (prior.usual_micro - prior.model.nugget) / 3
    least = [axis.coordinate(hidden) if path[-1] in NOISES else -np.inf for path, axis in search.axes.items()]
    return np.maximum(x, least)


def _tolerance(data: Observations) -> float:
    return max(ROUGH, len(data) / _DATA_PER_UNIT)


def _reported(method: str, surface: MeshSurface, x: FloatArray) -> Fit[Covariance]:
    data, several = surface.factorisation.fields[0], len(surface.factorisation.fields) > 1
    end = climb_on(surface, x, _tolerance(data))
    fit, local = report(method, surface, end, data, errors=False), end.local
    # An eta1 of 2 is Matérn's field: like a nugget of 0, an ordinary estimate.
    ordinary = [path[-1] == "eta1" and axis.low == 2 for path, axis in surface.search.axes.items()]
    fit = replace(fit, limits=surface.search.limits(end.x + 1e-3 * np.array(ordinary) * (end.x < 2)))
    errors = standard_errors(surface.search, end.x, local.amplitude, local.information)
    if several:
        return replace(fit, standard_errors=errors)
    coefficients, covariance = coefficients_of(local.sums, data)
    return replace(
        fit, standard_errors=errors, coefficients=coefficients, coefficient_covariance=local.amplitude * covariance
    )
