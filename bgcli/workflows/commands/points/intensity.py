"""`bgcli points intensity`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain import rasters
from bgcli.core.errors import InputError
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points.intensity import CORRECTIONS, KernelIntensity, cross_validated_sigma
from bgcli.core.tiles import Executor
from bgcli.io.frames import reproject
from bgcli.io.raster import RasterFile
from bgcli.workflows.parts import Chosen, Columns, Origin, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.layers import cell_sides
from bgcli.workflows.plan.places import places_like
from bgcli.workflows.plan.points.covariates import is_aligned
from bgcli.workflows.plan.points.pattern import PatternPlan, checked_sigma, correction_of, plan_pattern
from bgcli.workflows.results.intensity_maps import intensity_map, require_room, usual_resolution


@dataclass(frozen=True, kw_only=True)
class IntensityPlan(PatternPlan):
    """Without a `sigma` it is cross-validated, and the usual `res` follows from it. `at` is in the data's CRS."""

    correction: str
    sigma: float | None
    res: tuple[float, ...] | None
    like: RasterFile | None
    at: FloatArray
    carried: Columns
    origin: Origin | None


def plan(config: Config, inputs: Inputs) -> IntensityPlan:
    if config.target.res and inputs.like is not None:
        raise InputError("⟨res⟩ has no meaning with ⟨like⟩, which fixes the grid. Leave it out.")
    pattern, correction = plan_pattern(config, inputs), correction_of(config, CORRECTIONS)
    axes, places = pattern.survey.axes, pattern.survey.places
    if inputs.like is not None and not is_aligned(inputs.like.frame, axes):
        raise InputError("The raster of ⟨like⟩ is rotated, or in another CRS than the points. Warp it, or use ⟨res⟩.")
    if inputs.like is not None:
        require_room(inputs.like.frame, "Cut or coarsen the raster of ⟨like⟩.")
    at, carried = places.coordinates, places.columns(axes)
    if inputs.at is not None:
        places, crs = places_like(inputs.at, axes)
        at, carried = reproject(places.coordinates, crs, axes.crs), inputs.at.table.carried()
    res = cell_sides(config.target.res, 2) if config.target.res else None
    given = {"correction": correction, "sigma": config.points.bandwidth, "res": res, "like": inputs.like}
    settled = {"points.correction": correction}
    return pattern.extended(IntensityPlan, settled, at=at, carried=carried, origin=Origin.of(places), **given)


def intensity(plan: IntensityPlan, executor: Executor) -> Iterator[Part]:
    """A kernel estimate on a grid, and at the points themselves or those of `--at`."""
    pattern, window, axes = plan.pattern, plan.window, plan.survey.axes
    if (sigma := plan.sigma) is None:
        sigma = cross_validated_sigma(pattern, executor)
        note(Topic.METHOD, f"Likelihood cross-validation chose ⟨bandwidth={sigma:g}⟩.")
    estimate = KernelIntensity(pattern, checked_sigma(sigma, window, "⟨bandwidth⟩"), plan.correction)
    if plan.like is None:
        raster = rasters.covering(
            [*window.low, *window.high], plan.res or usual_resolution(window, sigma / 2), axes.crs
        )
        require_room(raster)
    else:
        raster = rasters.with_default_crs(plan.like.frame, axes.crs)
    grid = rasters.ascending(raster)
    if (size := max(grid.step)) > 1.5 * sigma:
        warn(Topic.RESULT, f"Cells of {size:g} are wider than the kernel and can miss its peaks. Lower ⟨res⟩.")
    image = rasters.image_of(estimate.on_grid(grid.axis(0), grid.axis(1)))
    if plan.like is not None:
        image[~plan.like.has_values(slice(None))] = np.nan
    if np.isnan(image).all():
        raise InputError("No cell of the grid has its centre in the window. Lower ⟨res⟩, or check ⟨like⟩.")
    inside, values = window.contains(plan.at), np.full(len(plan.at), np.nan)
    values[inside] = estimate.at(plan.at[inside])
    if not inside.all():
        warn(Topic.RESULT, f"{(~inside).sum():,} of the places of ⟨at⟩ are outside the window, and are left blank.")
    yield Rows("intensity", {**plan.carried, distinct(["intensity"], plan.carried)[0]: values}, origin=plan.origin)
    yield from intensity_map(image, raster, pattern, axes, f"kernel estimate, bandwidth {sigma:g}")

    facts = {"bandwidth": sigma, "correction": plan.correction, "min": np.nanmin(image), "max": np.nanmax(image)}
    facts["integral"] = float(np.nansum(image) * np.prod(grid.step))
    yield Summary(facts)
    yield Shown(f"{len(pattern):,} points, {pattern.intensity:.4g} per unit of area", [facts])
    yield plan.describe()
    yield Chosen({"points.bandwidth": sigma} | ({} if plan.like or plan.res else {"target.res": grid.step[0]}))
