"""`bgcli points fit`."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.rasters import covering
from bgcli.core.frozen import frozen
from bgcli.core.model.choice import choose
from bgcli.core.model.patterns.intensity import FittedIntensity
from bgcli.core.model.patterns.process import FittedProcess
from bgcli.core.notation.description import Description
from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.pairs import CORRECTIONS
from bgcli.core.points.processes import Clustered, Poisson
from bgcli.core.tiles import Executor
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Document, Drawing, Part, Rows, Shown
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.covariates import finest_pixel
from bgcli.workflows.plan.points.pattern import PatternPlan, correction_of, plan_pattern
from bgcli.workflows.plan.points.processes import Processes
from bgcli.workflows.results.fit_report import describe_choice, model_files
from bgcli.workflows.results.intensity_maps import intensity_map, usual_resolution


@frozen(kw_only=True)
class FitPlan(PatternPlan):
    """`res` is the cell size of the map."""

    processes: Processes
    res: float


def plan(config: Config, inputs: Inputs) -> FitPlan:
    descriptions = inputs.models or (Description.read(Poisson.name),)
    pattern, correction = plan_pattern(config, inputs), correction_of(config, CORRECTIONS)
    processes = Processes.read(descriptions, config, inputs, pattern, correction)
    settled = {"points.max_radius": processes.reach, "points.correction": correction}
    return pattern.extended(
        FitPlan,
        settled | {"model": [description.written for description in descriptions]},
        processes=processes,
        res=usual_resolution(pattern.window, finest_pixel(inputs, pattern.axes) / 2),
    )


def fit(plan: FitPlan, executor: Executor) -> Iterator[Part]:
    """Fit the trend by likelihood and then each process, and name the process whose K is nearest the pattern's."""
    trend = plan.processes.fit_trend(plan.survey.places)
    contrast, fits = plan.processes.fit(trend, executor)
    choice, radii = choose(fits, "objective"), contrast.radii

    yield Document("model", choice.best.record())
    yield from model_files(fits)
    yield from describe_choice(choice, "Fits, scored by the contrast of their K with the pattern's")
    yield Rows("contrast", {"r": radii, "k": contrast.k} | {f"k_{fitted.name}": fitted.k for fitted in fits})
    curves, labels = {fitted.name: fitted.k for fitted in fits}, Labels.of(plan.axes, "")
    yield Drawing.of("fit", figures.points.fit_figure, radii, contrast.k, curves, labels, trend is not None)
    yield from _describe_profiles(fits, labels)
    yield from _describe_trend(trend, fits) if trend else ()
    coxes = [fitted for fitted in fits if isinstance(fitted.fit.model, LogGaussianCox)]
    if coxes or trend:
        yield from _map(plan, trend, choose(coxes, "objective").best if coxes else None, executor)
    yield plan.describe()


def _describe_profiles(fits: Sequence[FittedProcess], labels: Labels) -> Iterator[Part]:
    profiles = {fitted.name: (*fitted.profile, fitted.fit.model.get(("radius",))) for fitted in fits if fitted.profile}
    for name, (radii, heights, _) in profiles.items():
        yield Rows("profile", {"model": np.full(len(radii), name), "radius": radii, "log_pseudolikelihood": heights})
    if profiles:
        yield Drawing.of("profile", figures.points.profile_figure, profiles, labels)


def _describe_trend(trend: FittedIntensity, fits: Sequence[FittedProcess]) -> Iterator[Part]:
    coefficients, errors = trend.coefficients()
    clustered = {fitted.name: fitted.coefficients()[1] for fitted in fits if isinstance(fitted.fit.model, Clustered)}
    rows = [
        {"term": term, "coefficient": value, "poisson_standard_error": errors[term]}
        | {f"standard_error_{name}": of_model[term] for name, of_model in clustered.items()}
        for term, value in coefficients.items()
    ]
    yield Rows.of("coefficients", rows)
    whose = "Poisson's" if clustered else "The"
    yield Shown(f"Log intensity. {whose} standard errors are too small if the points cluster", rows)


def _map(plan: FitPlan, trend: FittedIntensity | None, cox: FittedProcess | None, executor: Executor) -> Iterator[Part]:
    """Of a Cox process's intensity given the points, or else of the trend."""
    grid = covering([*plan.window.low, *plan.window.high], plan.res, plan.axes.crs)
    inside = plan.window.contains(centres := grid.points())
    if cox:
        from bgcli.core.model.patterns.cox_map import CoxMap
        from bgcli.workflows.results.columns import Extras
        from bgcli.workflows.results.cox_maps import INTERVAL, cox_map

        assert isinstance(cox.fit.model, LogGaussianCox)
        given = CoxMap.of(cox.fit.model, plan.pattern, plan.axes, trend)
        yield from cox_map(given, grid, inside, Extras(INTERVAL), plan.pattern, plan.axes, executor)
    elif trend:
        values = np.full(grid.size, np.nan)
        values[inside] = trend.at(centres[inside])
        yield from intensity_map(values.reshape(grid.shape), grid, plan.pattern, plan.axes, "fitted intensity")
