"""`bgcli points intensity`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config, keys
from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain import rasters
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.limits import Limits
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.model.patterns.cox_map import CoxMap
from bgcli.core.names import distinct
from bgcli.core.notation.expression import write_model
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.intensity import CORRECTIONS, KernelIntensity, cross_validated_sigma
from bgcli.core.points.times import Periods
from bgcli.core.tiles import Executor
from bgcli.io.frames import reproject
from bgcli.io.raster import RasterFile
from bgcli.workflows.parts import Chosen, Columns, Origin, Part, Rows, Shown, Summary
from bgcli.workflows.plan.data.places import places_like
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.covariates import is_aligned
from bgcli.workflows.plan.points.pattern import PatternPlan, checked_sigma, correction_of, plan_pattern
from bgcli.workflows.plan.points.processes import Processes
from bgcli.workflows.plan.points.times import periods_of
from bgcli.workflows.plan.targets.layers import cell_sides
from bgcli.workflows.results.columns import Extras
from bgcli.workflows.results.cox_maps import INTERVAL, cox_columns, cox_map
from bgcli.workflows.results.fit_report import describe_model
from bgcli.workflows.results.intensity_maps import PeriodMaps, intensity_map, require_room, usual_resolution

_OF_KERNEL = "points.bandwidth", "points.correction", "data.time"
_OF_COX = "trend", "points.max_radius", "points.quadrats", "output.quantiles", "output.exceed"


@frozen
class Cox:
    """One lgcp, the `quadrats` in which its points are counted, and what is wanted of its intensity's law."""

    processes: Processes
    quadrats: tuple[int, int] | None
    extras: Extras


@frozen(kw_only=True)
class IntensityPlan(PatternPlan):
    """Without a `sigma` it is cross-validated, and the usual `res` follows from it. `at` is in the data's CRS.

    With `periods` there is a map of each. With `cox` the map is that process's, and not a kernel's.
    """

    correction: str
    sigma: float | None
    res: tuple[float, ...] | None
    like: RasterFile | None
    at: Places
    carried: Columns
    origin: Origin | None
    periods: Periods | None
    cox: Cox | None


def plan(config: Config, inputs: Inputs) -> IntensityPlan:
    _check_settings(config, inputs)
    pattern, correction = plan_pattern(config, inputs), correction_of(config, CORRECTIONS)
    axes, places = pattern.survey.axes, pattern.survey.places
    if inputs.like is not None and not is_aligned(inputs.like.frame, axes):
        raise InputError("The raster of ⟨like⟩ is rotated, or in another CRS than the points. Warp it, or use ⟨res⟩.")
    if inputs.like is not None:
        require_room(inputs.like.frame, "Cut or coarsen the raster of ⟨like⟩.")
    carried = places.columns(axes)
    if inputs.at is not None:
        places, crs = places_like(inputs.at, axes)
        places = replace(places, coordinates=reproject(places.coordinates, crs, axes.crs))
        carried = inputs.at.table.carried()
    res = cell_sides(config.target.res, 2) if config.target.res else None
    if res is None and inputs.by:  # The groups share a grid, whatever their bandwidths.
        res = (usual_resolution(pattern.window, (config.points.bandwidth or np.inf) / 2),) * 2
    periods = (inputs.periods or periods_of(pattern.survey, config.points.period)) if axes.time else None
    cox = _cox(config, inputs, pattern) if inputs.models else None
    given: dict[str, Any] = {
        "correction": correction,
        "sigma": config.points.bandwidth,
        "res": res,
        "like": inputs.like,
    }
    given |= {"at": places, "carried": carried, "origin": Origin.of(places), "periods": periods, "cox": cox}
    settled = {"points.max_radius": cox.processes.reach} if cox else {"points.correction": correction}
    return pattern.extended(IntensityPlan, settled | ({"points.period": periods.length} if periods else {}), **given)


def _check_settings(config: Config, inputs: Inputs) -> None:
    if config.target.res and inputs.like is not None:
        raise InputError("⟨res⟩ has no meaning with ⟨like⟩, which fixes the grid. Leave it out.")
    if config.points.period and not config.data.time:
        raise InputError("⟨period⟩ needs points with times. Name their column with ⟨time⟩.")
    for name in _OF_KERNEL if inputs.models else _OF_COX:
        if not config.get(name):
            continue
        if not inputs.models:
            raise InputError(f"A kernel estimate has no use for {keys()[name].mention}. Add ⟨model=lgcp⟩.")
        way_out = "For a map of each period, name a column of periods with ⟨by⟩" if name == "data.time" else ""
        raise InputError(f"{keys()[name].mention} is for a kernel estimate, not ⟨model⟩. {way_out or 'Leave it out'}.")


def _cox(config: Config, inputs: Inputs, pattern: PatternPlan) -> Cox:
    processes = Processes.read(inputs.models, config, inputs, pattern, "isotropic")
    if [type(template.model) for template in processes.templates.values()] != [LogGaussianCox]:
        raise InputError("Here ⟨model⟩ must be one lgcp, whose intensity is random. points fit maps a ⟨trend⟩ alone.")
    counts = config.points.quadrats
    extras = Extras(config.output.quantiles or INTERVAL, Limits.read(config.output.exceed, ["intensity"]))
    return Cox(processes, (counts[0], counts[-1]) if counts else None, extras)


def intensity(plan: IntensityPlan, executor: Executor) -> Iterator[Part]:
    """An estimate on a grid, and at the points themselves or those of `--at`."""
    yield from _by_cox(plan, plan.cox, executor) if plan.cox else _by_kernel(plan, executor)
    yield plan.describe()


def _by_kernel(plan: IntensityPlan, executor: Executor) -> Iterator[Part]:
    """All periods have one bandwidth."""
    pattern, window, periods = plan.pattern, plan.window, plan.periods
    patterns = periods.split(pattern, plan.survey.places.time) if periods else [pattern]
    if (sigma := plan.sigma) is None:
        sigma = cross_validated_sigma(patterns, executor)
        note(Topic.METHOD, f"Likelihood cross-validation chose ⟨bandwidth={sigma:g}⟩.")
    sigma, (raster, inside) = checked_sigma(sigma, window, "⟨bandwidth⟩"), _raster(plan, sigma / 2)
    grid, estimates = (
        rasters.ascending(raster),
        (KernelIntensity(pattern, sigma, plan.correction) for pattern in patterns),
    )
    if (size := max(grid.step)) > 1.5 * sigma:
        warn(Topic.RESULT, f"Cells of {size:g} are wider than the kernel and can miss its peaks. Lower ⟨res⟩.")
    maps = PeriodMaps(raster, periods, plan.survey.axes) if periods else None
    yield _rows(plan, _kernel_columns(plan, estimates, maps.labels if maps else ()))
    least, most, total = np.inf, 0.0, 0.0
    for of_period in patterns:
        image = np.zeros(raster.shape)
        if len(of_period):
            image = rasters.image_of(
                KernelIntensity(of_period, sigma, plan.correction).on_grid(grid.axis(0), grid.axis(1))
            )
        image[~inside] = np.nan
        least, most, total = min(least, np.nanmin(image)), max(most, np.nanmax(image)), total + np.nansum(image)
        if maps:
            yield maps.add(image, of_period)
        else:
            yield from intensity_map(image, raster, pattern, plan.axes, f"kernel estimate, bandwidth {sigma:g}")
    facts = {"bandwidth": sigma, "correction": plan.correction, "min": least, "max": most}
    facts["integral"] = float(total * np.prod(grid.step))
    yield Summary(facts)
    yield Shown(f"{len(pattern):,} points, {pattern.intensity:.4g} per unit of area", [facts])
    yield from maps.parts() if maps else ()
    yield Chosen({"points.bandwidth": sigma} | ({} if plan.like or plan.res else {"target.res": grid.step[0]}))


def _kernel_columns(
    plan: IntensityPlan, estimates: Iterable[KernelIntensity], periods: Sequence[str]
) -> dict[str, FloatArray]:
    """Places that have a time get the estimate of their own period, and others a column for each of the `periods`."""
    wanted, places = _wanted(plan), plan.at
    period_of = plan.periods.holding(places.time) if plan.periods and places.time is not None else None
    if period_of is not None and (lost := int((period_of < 0).sum())):
        warn(Topic.RESULT, f"{lost:,} of the places of ⟨at⟩ have no time within the periods, and are left blank.")
    names = [f"intensity_{period}" for period in periods] if periods and period_of is None else ["intensity"]
    values = np.full((len(names), len(places)), np.nan)
    for k, estimate in enumerate(estimates):
        column, rows = (values[k], wanted) if period_of is None else (values[0], wanted & (period_of == k))
        column[rows] = estimate.at(places.coordinates[rows]) if len(estimate.pattern) else 0.0
    return dict(zip(names, values, strict=True))


def _by_cox(plan: IntensityPlan, cox: Cox, executor: Executor) -> Iterator[Part]:
    """Whatever the process leaves free is fitted first."""
    (raster, inside), trend = _raster(plan, np.inf), cox.processes.fit_trend(plan.survey.places)
    (fitted,) = cox.processes.fit(trend, executor)[1]
    assert isinstance(fitted.fit.model, LogGaussianCox)
    given = CoxMap.of(fitted.fit.model, plan.pattern, plan.axes, trend, cox.quadrats)
    yield from describe_model(fitted)
    yield _rows(plan, cox_columns(given, plan.at.coordinates, _wanted(plan), cox.extras, executor))
    yield from cox_map(given, raster, inside, cox.extras, plan.pattern, plan.axes, executor)
    row = {"model": write_model(fitted.document()), "counted in": "{} × {} cells".format(*given.shape)}
    yield Shown(f"{len(plan.pattern):,} points, {plan.pattern.intensity:.4g} per unit of area", [row])
    res = {} if plan.like or plan.res else {"target.res": abs(raster.step[0])}
    yield Chosen({"points.quadrats": list(given.shape)} | res)


def _raster(plan: IntensityPlan, finest_detail: float) -> tuple[Grid, BoolArray]:
    """The map's grid, and which of its cells get a value."""
    window, crs = plan.window, plan.axes.crs
    if plan.like is None:
        raster = rasters.covering([*window.low, *window.high], plan.res or usual_resolution(window, finest_detail), crs)
        require_room(raster)
    else:
        raster = rasters.with_default_crs(plan.like.frame, crs)
    inside = window.contains(raster.points()).reshape(raster.shape)
    if plan.like is not None:
        inside &= plan.like.has_values(slice(None))
    if not inside.any():
        raise InputError("No cell of the grid has its centre in the window. Lower ⟨res⟩, or check ⟨like⟩.")
    return raster, inside


def _wanted(plan: IntensityPlan) -> BoolArray:
    if not (inside := plan.window.contains(plan.at.coordinates)).all():
        warn(Topic.RESULT, f"{(~inside).sum():,} of the places of ⟨at⟩ are outside the window, and are left blank.")
    return inside


def _rows(plan: IntensityPlan, results: dict[str, FloatArray]) -> Rows:
    named = dict(zip(distinct(results, plan.carried), results.values(), strict=True))
    return Rows("intensity", {**plan.carried, **named}, origin=plan.origin)
