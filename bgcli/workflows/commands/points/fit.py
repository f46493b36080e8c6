"""`bgcli points fit`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.covariance.parameters import Template
from bgcli.core.domain.rasters import covering
from bgcli.core.errors import InputError
from bgcli.core.model.choice import choose
from bgcli.core.model.intensity import FittedIntensity, WindowTrend
from bgcli.core.model.process import FittedProcess
from bgcli.core.names import model_labels
from bgcli.core.notation.description import Description, trend_terms
from bgcli.core.notation.process import process_to_fit
from bgcli.core.points.fitting import Contrast
from bgcli.core.points.pairs import CORRECTIONS, ripley_k
from bgcli.core.points.processes import Poisson, Process
from bgcli.core.tiles import Executor
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.covariates import is_aligned, window_trend
from bgcli.workflows.plan.points.pattern import PatternPlan, correction_of, plan_pattern, reach_of
from bgcli.workflows.results.fit_report import describe_choice, model_files
from bgcli.workflows.results.intensity_maps import intensity_map, usual_resolution

_RADII = 513


@dataclass(frozen=True, kw_only=True)
class FitPlan(PatternPlan):
    """`res` is the cell size of the trend's map."""

    processes: Mapping[str, Template[Process]]
    trend: WindowTrend | None
    reach: float
    correction: str
    res: float


def plan(config: Config, inputs: Inputs) -> FitPlan:
    descriptions = inputs.models or (Description.read(Poisson.name),)
    pattern, correction = plan_pattern(config, inputs), correction_of(config, CORRECTIONS)
    axes, reach = pattern.survey.axes, reach_of(config, pattern.pattern)
    terms = _shared_trend(config.trend, descriptions)
    templates = [process_to_fit(description, axes, trend_terms(terms)) for description in descriptions]
    names = model_labels([description.label for description in descriptions], [own.model.name for own in templates])
    rasters = *inputs.covariates.values(), *inputs.stack.values()
    pixels = [raster.frame.transform[0] for raster in rasters if is_aligned(raster.frame, axes)]
    return pattern.extended(
        FitPlan,
        {"points.max_radius": reach, "points.correction": correction, "model": [own.written for own in descriptions]},
        processes=dict(zip(names, templates, strict=True)),
        trend=window_trend(terms, inputs, axes, pattern.window),
        reach=reach,
        correction=correction,
        res=usual_resolution(pattern.window, min(pixels, default=math.inf) / 2),
    )


def _shared_trend(asked: tuple[str, ...], descriptions: Sequence[Description]) -> tuple[str, ...]:
    """The trend of the settings, or the one that every model has as a term. A record's must be asked for again."""
    flagged, own = trend_terms(asked), [model.trend for model in descriptions if not model.context]
    trends = [flagged if terms is None else terms for terms in own] + [flagged] * bool(asked)
    if len(differing := {frozenset(terms): ",".join(terms) or "constant" for terms in trends}) > 1:
        raise InputError(
            f"The processes are fitted to one K, so they need one trend, not "
            f"{' and '.join(differing.values())}. Give it once, as ⟨trend⟩, or fit each alone."
        )
    return asked or (trends[0] if trends else ())


def fit(plan: FitPlan, executor: Executor) -> Iterator[Part]:
    """Fit the trend by likelihood and each process by its K, and name the process whose K is nearest the pattern's."""
    pattern, radii = plan.pattern, np.linspace(0, plan.reach, _RADII)
    trend = plan.trend.fit(plan.survey.places) if plan.trend else None
    weights = (trend.reciprocals, trend.reciprocals) if trend else None
    contrast = Contrast(pattern, radii, ripley_k(pattern, radii, plan.correction, weights, executor), plan.correction)
    fits = list(executor.map(_fit_one, (plan, contrast, trend), list(plan.processes)))
    choice = choose(fits, "objective")

    yield Document("model", choice.best.record())
    yield from model_files(fits)
    yield from describe_choice(choice, "Fits, scored by the contrast of their K with the pattern's")
    yield Rows("contrast", {"r": radii, "k": contrast.k} | {f"k_{fitted.name}": fitted.k for fitted in fits})
    curves, labels = {fitted.name: fitted.k for fitted in fits}, Labels.of(plan.survey.axes, "")
    yield Drawing.of("fit", figures.points.fit_figure, radii, contrast.k, curves, labels, trend is not None)
    yield from _describe_trend(trend, plan) if trend else ()
    yield plan.describe()


def _fit_one(shared: tuple[FitPlan, Contrast, FittedIntensity | None], name: str) -> FittedProcess:
    plan, contrast, trend = shared
    return FittedProcess.of(name, plan.processes[name], contrast, plan.survey.axes, trend)


def _describe_trend(trend: FittedIntensity, plan: FitPlan) -> Iterator[Part]:
    coefficients, errors = trend.coefficients()
    rows = [
        {"term": term, "coefficient": own, "poisson_standard_error": errors[term]} for term, own in coefficients.items()
    ]
    yield Rows.of("coefficients", rows)
    yield Shown("Log intensity. The standard errors are too small if the points cluster", rows)
    grid = covering([*plan.window.low, *plan.window.high], plan.res, plan.survey.axes.crs)
    inside, values = plan.window.contains(centres := grid.points()), np.full(grid.size, np.nan)
    values[inside] = trend.at(centres[inside])
    yield from intensity_map(values.reshape(grid.shape), grid, plan.pattern, plan.survey.axes, "fitted intensity")
