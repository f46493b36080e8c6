"""`bgcli points simulate`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.notices import Topic, warn
from bgcli.core.points.processes import Process
from bgcli.core.points.window import Pattern, Window
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor
from bgcli.io.crs import axes_of, crs_text
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Chosen, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.trend import term_names
from bgcli.workflows.points.covariates import Intensity, make_surface
from bgcli.workflows.points.models import ProcessCandidate, document_of, read_candidate
from bgcli.workflows.points.pattern import given_window, require_planar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 4
_HEADROOM = 1.1  # a trend in the coordinates peaks between the centres of its cells


@dataclass(frozen=True)
class _Job:
    """Under a `trend`, the process has more than the greatest intensity, and its patterns are thinned."""

    process: Process
    window: Window
    seed: int
    trend: Intensity | None = None


def simulate(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Patterns of a process whose parameters are all known."""
    candidate, count = _candidate(inputs), _count(config)
    axes = _axes(inputs, config, candidate)
    if (window := given_window(inputs, config, axes) or candidate.window) is None:
        raise InputError("Say where the points fall: ⟨window=xmin,ymin,xmax,ymax⟩, or a file of polygons.")
    job = _Job(candidate.process, window, config.seed or 0)
    terms = config.trend or candidate.trend
    candidate.check(axes, term_names(terms))
    if term_names(terms):
        trend = Intensity.of_terms(make_surface(terms, inputs.covariates, axes, window), candidate.coefficients)
        if not 0 < trend.greatest < np.inf:
            raise InputError("The model's trend gives no finite, positive intensity in this window. Check ⟨window⟩.")
        job = replace(job, process=job.process.with_intensity(_HEADROOM * trend.greatest), trend=trend)

    counts, shown = [], {}
    for number, points in enumerate(executor.map(_draw, job, range(1, count + 1), "Simulating"), start=1):
        yield Rows(
            "points", {"realization": np.full(len(points), number), **dict(zip(axes.names, points.T, strict=True))}
        )
        counts.append(len(points))
        if number <= _SHOWN:
            shown[f"realization {number}: {counted(len(points), 'point')}"] = Pattern(points, window)
    drawn = {"realizations": count, "mean_count": float(np.mean(counts)), "counts": counts}
    yield Summary({"model": document_of(candidate.process), "area": window.area, **drawn})
    row = {"patterns": count, "fewest points": min(counts), "mean": drawn["mean_count"], "most": max(counts)}
    yield Shown(f"Simulated {candidate.process.name}", [row])
    yield Chosen({"simulate.realizations": count})
    yield Drawing("patterns", partial(_figure, shown, axes))


def _candidate(inputs: Inputs) -> ProcessCandidate:
    if len(inputs.models) != 1:
        raise InputError("Give one ⟨model⟩: a run of bgcli points fit, or a process such as 'poisson(intensity=100)'.")
    candidate = read_candidate(inputs.models[0])
    if candidate.free:
        raise InputError(
            f"To simulate {candidate.process.name}, give a number for {listing(candidate.free)}; "
            "or estimate them with bgcli points fit, and give that run as ⟨model⟩."
        )
    return candidate


def _count(config: Config) -> int:
    count, other = config.simulate.realizations, config.points.simulations
    if other == 0 or (other and count not in (1, other)):
        raise InputError(f"⟨simulations⟩ is {other} and -n is {count}. Give one of them, of at least 1.")
    return other or count


def _axes(inputs: Inputs, config: Config, candidate: ProcessCandidate) -> Axes:
    """Those of `--crs`, or else of the fit, or else of the window's file."""
    context = candidate.context
    if config.data.crs:
        axes = axes_of(None if config.data.crs.lower() == "none" else crs_text(config.data.crs))
        if axes.crs and context.get("crs") not in (None, axes.crs) and (candidate.trend or not config.points.window):
            raise InputError(f"The model's window and trend are not in ⟨crs={config.data.crs}⟩. Leave ⟨crs⟩ out.")
    elif "crs" in context:
        axes = axes_of(crs_text(context["crs"] and str(context["crs"])))
    else:
        axes = axes_of(inputs.window.crs if inputs.window else None)
    require_planar(axes, "The window")
    names = context.get("coordinates")
    return replace(axes, names=tuple(map(str, names))) if isinstance(names, list) and len(names) == 2 else axes


def _draw(job: _Job, number: int) -> FloatArray:
    random = stream(job.seed, "realization", number)
    points = job.process.draw(job.window, random)
    if job.trend is None:
        return points
    chances = job.trend.at(points) / job.process.mean_intensity
    if (chances > 1).any():
        warn(
            Topic.RESULT, "The trend has a peak too sharp to follow, and gets too few points there. Use a smoother one."
        )
    return points[random.random(len(points)) < chances]


def _figure(patterns: Mapping[str, Pattern], axes: Axes) -> "Figure":
    from bgcli.plots.points import patterns_figure

    return patterns_figure(patterns, Labels.of(axes, ""))
