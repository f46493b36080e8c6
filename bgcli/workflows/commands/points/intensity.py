"""`bgcli points intensity`."""

from collections.abc import Iterator

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain import rasters
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points.intensity import CORRECTIONS, KernelIntensity, cross_validated_sigma
from bgcli.core.tiles import Executor
from bgcli.io.crs import reproject
from bgcli.io.dataset import Dataset
from bgcli.workflows.names import distinct
from bgcli.workflows.parts import Chosen, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.places import places_like
from bgcli.workflows.points.covariates import is_aligned
from bgcli.workflows.points.maps import intensity_map, require_room, usual_resolution
from bgcli.workflows.points.pattern import Census, checked_sigma, correction_of, take_census


def intensity(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """A kernel estimate on a grid, and at the points themselves or those of `--at`."""
    if config.target.res and inputs.like is not None:
        raise InputError("⟨res⟩ has no meaning with ⟨like⟩, which fixes the grid. Leave it out.")
    census, correction = take_census(inputs, config), correction_of(config, CORRECTIONS)
    if (sigma := config.points.bandwidth) is None:
        sigma = cross_validated_sigma(census.pattern, executor)
        note(Topic.RESULT, f"Likelihood cross-validation chose ⟨bandwidth={sigma:g}⟩.")
    sigma = checked_sigma(sigma, census.window, "⟨bandwidth⟩")
    estimate, frame = KernelIntensity(census.pattern, sigma, correction), _frame(inputs, config, census, sigma)
    require_room(frame)
    grid = rasters.ascending(frame)
    if max(grid.step) > 1.5 * sigma:
        warn(
            Topic.RESULT, f"Cells of {max(grid.step):g} are wider than the kernel and can miss its peaks. Lower ⟨res⟩."
        )
    image = rasters.image_of(estimate.on_grid(grid.axis(0), grid.axis(1)))
    if inputs.like is not None:
        image[np.isnan(inputs.like.read())] = np.nan
    if np.isnan(image).all():
        raise InputError("No cell of the grid has its centre in the window. Lower ⟨res⟩, or check ⟨like⟩.")
    yield _at_points(estimate, census, inputs.at)
    yield from intensity_map(image, frame, census, f"kernel estimate, bandwidth {sigma:g}")

    found = {"bandwidth": sigma, "correction": correction, "min": np.nanmin(image), "max": np.nanmax(image)}
    found["integral"] = float(np.nansum(image) * np.prod(grid.step))
    yield Summary(found)
    yield Shown(f"{len(census.survey):,} points, {census.pattern.intensity:.4g} per unit of area", [found])
    yield from census.account()
    yield Chosen({"points.bandwidth": sigma, "points.correction": correction})
    if inputs.like is None:
        yield Chosen({"target.res": grid.step[0]})


def _frame(inputs: Inputs, config: Config, census: Census, sigma: float) -> Grid:
    axes, window = census.survey.axes, census.window
    if inputs.like is None:
        res = config.target.res or usual_resolution(window, sigma / 2)
        return rasters.covering([*window.low, *window.high], res, axes.crs)
    if not is_aligned(frame := inputs.like.frame, axes):
        raise InputError("The raster of ⟨like⟩ is rotated, or in another CRS than the points. Warp it, or use ⟨res⟩.")
    return rasters.with_default_crs(frame, axes.crs)


def _at_points(estimate: KernelIntensity, census: Census, at: Dataset | None) -> Rows:
    axes = census.survey.axes
    if at is None:
        points, columns = census.pattern.points, census.survey.places.columns(axes)
    else:
        places, crs = places_like(at, axes)
        points, columns = reproject(places.coordinates, crs, axes.crs), at.table.carried()
    inside, values = census.window.contains(points), np.full(len(points), np.nan)
    values[inside] = estimate.at(points[inside])
    if not inside.all():
        warn(Topic.RESULT, f"{(~inside).sum():,} of the places of ⟨at⟩ are outside the window, and are left blank.")
    return Rows("intensity", {**columns, distinct(["intensity"], columns)[0]: values})
