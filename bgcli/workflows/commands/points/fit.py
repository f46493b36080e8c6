"""`bgcli points fit`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.model_file import flat_parameters
from bgcli.config.notation import write_model
from bgcli.config.schema import Config
from bgcli.core.covariance.parameters import Free
from bgcli.core.domain.rasters import covering
from bgcli.core.notices import Topic, warn
from bgcli.core.points.fitting import Contrast, ProcessFit, fit_process
from bgcli.core.points.loglinear import score_constant
from bgcli.core.points.pairs import CORRECTIONS, ripley_k
from bgcli.core.points.processes import Poisson
from bgcli.core.tiles import Executor
from bgcli.plots.labels import Labels
from bgcli.workflows.names import model_labels
from bgcli.workflows.parts import Chosen, Document, Drawing, Part, Rows, Shown
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.trend import term_names
from bgcli.workflows.points.covariates import FittedTrend, fit_trend, is_aligned
from bgcli.workflows.points.maps import intensity_map, usual_resolution
from bgcli.workflows.points.models import ProcessCandidate, document_of, read_candidate, record_of
from bgcli.workflows.points.pattern import Census, correction_of, reach_of, take_census
from bgcli.workflows.results.fit_table import FitEntry, model_files, report_entries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RADII = 513


def fit(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Fit the trend by likelihood and each process by its K, and name the process whose K is nearest the pattern's."""
    candidates = [*map(read_candidate, inputs.models)] or [ProcessCandidate(Poisson(), {"intensity": Free()})]
    names = model_labels([each.label for each in inputs.models] or [None], [each.process.name for each in candidates])
    census, terms = take_census(inputs, config), term_names(config.trend)
    pattern, axes, correction = census.pattern, census.survey.axes, correction_of(config, CORRECTIONS)
    candidates = [each.for_fitting(axes, terms) for each in candidates]
    trend = fit_trend(config.trend, inputs.covariates, census) if terms else None
    radii = np.linspace(0, reach_of(config, pattern), _RADII)
    weights = (trend.reciprocals, trend.reciprocals) if trend else None
    contrast = Contrast(pattern, radii, ripley_k(pattern, radii, correction, weights, executor), correction)
    fits = dict(zip(names, executor.map(_fit_one, contrast, candidates), strict=True))

    entries = [
        _entry(name, fits[name], each, census, terms, trend) for name, each in zip(names, candidates, strict=True)
    ]
    winner = min(range(len(entries)), key=lambda k: entries[k].objective)
    yield Document("model", entries[winner].record)
    yield from model_files([(each.name, each.record) for each in entries])
    yield from report_entries(entries, winner, "Fits, scored by the contrast of their K with the pattern's")
    yield Rows("contrast", {"r": radii, "k": contrast.k} | {f"k_{name}": each.k for name, each in fits.items()})
    yield Drawing("fit", partial(_figure, contrast, fits, census, bool(trend)))
    if trend:
        yield from _trend_tables(trend)
        yield from _trend_map(trend, census)
    yield from census.account()
    yield Chosen({"points.max_radius": float(radii[-1]), "points.correction": correction})
    if not inputs.models:
        yield Chosen({"model": [Poisson.name]})


def _fit_one(contrast: Contrast, candidate: ProcessCandidate) -> ProcessFit:
    return fit_process(candidate.process, candidate.free, contrast, contrast.pattern.intensity)


def _entry(
    name: str,
    fitted: ProcessFit,
    candidate: ProcessCandidate,
    census: Census,
    terms: tuple[str, ...],
    trend: FittedTrend | None,
) -> FitEntry:
    """Only a Poisson process has a likelihood here, and standard errors; its parameters are its coefficients."""
    process, document = fitted.process, document_of(fitted.process)
    coefficients = trend.coefficients if trend else {"intercept": math.log(process.mean_intensity)}
    entry = FitEntry(
        name=name,
        record=record_of(process, terms, coefficients, census.survey.axes, census.window),
        parameters=flat_parameters(document),
        expression=write_model(document),
        method=process.method,
        objective=fitted.objective,
        converged=fitted.converged and (trend is None or trend.converged),
        coefficients=coefficients,
        limits=fitted.limits,
    )
    if not entry.converged:
        warn(Topic.FIT, f"The fit of {name} did not converge. Try another ⟨max_radius⟩, or fix a parameter.")
    if not 0.5 < (expected := process.mean_intensity * census.window.area) / len(census.survey) < 2:
        warn(
            Topic.FIT,
            f"{name} expects {expected:,.0f} points in this window, and there are {len(census.survey):,}. Its "
            f"objective does not show that. Leave {process.level} out of ⟨model⟩ to have it estimated.",
        )
    if not isinstance(process, Poisson):
        return entry
    found = trend or score_constant(process.intensity, len(census.survey), census.window.area, bool(candidate.free))
    if isinstance(found, FittedTrend):
        errors = found.standard_errors
    else:
        errors = {"intercept": math.sqrt(found.covariance.item())} if candidate.free else {}
    further = {"log_likelihood": found.log_likelihood, "aic": found.aic, "standard_errors": errors}
    return replace(entry, coefficient_errors=errors, further=further)


def _trend_tables(trend: FittedTrend) -> Iterator[Part]:
    terms = [
        {"term": term, "coefficient": value, "poisson_standard_error": trend.standard_errors[term]}
        for term, value in trend.coefficients.items()
    ]
    yield Rows.of("coefficients", terms)
    yield Shown("Log intensity. The standard errors are too small if the points cluster", terms)


def _trend_map(trend: FittedTrend, census: Census) -> Iterator[Part]:
    window, rasters = census.window, trend.intensity.surface.trend.rasters.values()
    pixels = [each.frame.transform[0] for each in rasters if is_aligned(each.frame, census.survey.axes)]
    res = usual_resolution(window, min(pixels, default=math.inf) / 2)
    frame = covering([*window.low, *window.high], res, census.survey.axes.crs)
    inside, values = window.contains(centres := frame.points()), np.full(frame.size, np.nan)
    values[inside] = trend.intensity.at(centres[inside])
    yield from intensity_map(values.reshape(frame.height, frame.width), frame, census, "fitted intensity")


def _figure(contrast: Contrast, fits: Mapping[str, ProcessFit], census: Census, inhomogeneous: bool) -> "Figure":
    from bgcli.plots.points import fit_figure

    curves = {name: each.k for name, each in fits.items()}
    return fit_figure(contrast.radii, contrast.k, curves, Labels.of(census.survey.axes, ""), inhomogeneous)
