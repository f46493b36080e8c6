"""`bgcli points simulate`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.frozen import frozen
from bgcli.core.model.patterns.intensity import Intensity
from bgcli.core.model.patterns.process import process_document
from bgcli.core.notation.description import Description, trend_terms
from bgcli.core.notation.process import checked_process, read_process, recorded_coefficients, recorded_window
from bgcli.core.points.processes import Process, draw_pattern
from bgcli.core.points.window import Pattern, Window
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor
from bgcli.io.crs import axes_of, crs_text
from bgcli.io.distortion import warn_of_distortion
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.plan import Plan
from bgcli.workflows.plan.points.covariates import window_trend
from bgcli.workflows.plan.points.pattern import given_window, require_planar

_SHOWN = 4


@frozen(kw_only=True)
class SimulatePlan(Plan):
    process: Process
    trend: Intensity | None
    window: Window
    axes: Axes
    count: int


def plan(config: Config, inputs: Inputs) -> SimulatePlan:
    if len(inputs.models) != 1:
        raise InputError("Give one ⟨model⟩: a run of bgcli points fit, or a process such as 'poisson(intensity=100)'.")
    (description,), count = inputs.models, _count(config)
    if (template := read_process(description)).free:
        raise InputError(
            f"To simulate {template.model.name}, give a number for {listing(map(template.label, template.free))}; "
            "or estimate them with bgcli points fit, and give that run as ⟨model⟩."
        )
    axes, terms = _axes(inputs, config, description), config.trend or description.trend or ()
    if (window := given_window(inputs, config, axes) or recorded_window(description)) is None:
        raise InputError("Say where the points fall: ⟨window=xmin,ymin,xmax,ymax⟩, or a file of polygons.")
    warn_of_distortion(np.linspace(window.low, window.high, 9), axes.crs)
    process = checked_process(description, axes, trend_terms(terms)).model
    over = window_trend(terms, inputs, axes, window)
    trend = over.with_coefficients(recorded_coefficients(description)) if over else None
    if trend and not 0 < trend.greatest < np.inf:
        raise InputError("The model's trend gives no finite, positive intensity in this window. Check ⟨window⟩.")
    shared = Plan(seed=config.seed or 0, settled={"simulate.realizations": count})
    return shared.extended(SimulatePlan, process=process, trend=trend, window=window, axes=axes, count=count)


def simulate(plan: SimulatePlan, executor: Executor) -> Iterator[Part]:
    """Patterns of a process whose parameters are all known."""
    count, axes, window = plan.count, plan.axes, plan.window
    counts, shown = [], {}
    for number, points in enumerate(executor.map(_draw, plan, range(1, count + 1), "Simulating"), start=1):
        yield Rows(
            "points", {"realization": np.full(len(points), number), **dict(zip(axes.names, points.T, strict=True))}
        )
        counts.append(len(points))
        if number <= _SHOWN:
            shown[f"Realisation {number}: {counted(len(points), 'point')}"] = Pattern(points, window)
    drawn = {"realizations": count, "mean_count": float(np.mean(counts)), "counts": counts}
    yield Summary({"model": process_document(plan.process), "area": window.area, **drawn})
    row = {"patterns": count, "fewest points": min(counts), "mean": drawn["mean_count"], "most": max(counts)}
    yield Shown(f"Simulated {plan.process.name}", [row])
    yield Drawing.of("patterns", figures.points.patterns_figure, shown, Labels.of(axes, "")).showing(
        len(shown), count, "patterns"
    )


def _count(config: Config) -> int:
    count, other = config.simulate.realizations, config.points.simulations
    if other == 0 or (other and count not in (1, other)):
        raise InputError(f"⟨simulations⟩ is {other} and ⟨realizations⟩ is {count}. Give one of them, of at least 1.")
    return other or count


def _axes(inputs: Inputs, config: Config, description: Description) -> Axes:
    """Those of `--crs`, or else of the fit, or else of the window's file."""
    context = description.document or {}
    if config.data.crs:
        axes = axes_of(None if config.data.crs.lower() == "none" else crs_text(config.data.crs))
        if axes.crs and context.get("crs") not in (None, axes.crs) and (description.trend or not config.points.window):
            raise InputError(f"The model's window and trend are not in ⟨crs={config.data.crs}⟩. Leave ⟨crs⟩ out.")
    elif "crs" in context:
        axes = axes_of(crs_text(context["crs"] and str(context["crs"])))
    else:
        axes = axes_of(inputs.window.crs if inputs.window else None)
    require_planar(axes, "The window")
    names = context.get("coordinates")
    return replace(axes, names=tuple(map(str, names))) if isinstance(names, list) and len(names) == 2 else axes


def _draw(plan: SimulatePlan, number: int) -> FloatArray:
    return draw_pattern(plan.process, plan.trend, plan.window, stream(plan.seed, "realization", number))
