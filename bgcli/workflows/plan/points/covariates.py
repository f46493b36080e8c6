"""`--trend` as a log-linear intensity over a window. A raster's value holds throughout each of its pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, listing
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.patterns.intensity import WindowTrend
from bgcli.core.notation.description import trend_terms
from bgcli.core.notices import Topic, warn
from bgcli.core.points.window import Window, middles, nodes
from bgcli.io.crs import same_crs
from bgcli.io.raster import RasterFile
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.covariates import rasters_by_covariate

_CELLS_ALONG = 512
_MOST_UNKNOWN = 0.05  # of the window


def window_trend(terms: Sequence[str], inputs: Inputs, axes: Axes, window: Window) -> WindowTrend | None:
    """None for a constant. The cells follow the rasters' pixels, so that the integral is exact for rasters alone."""
    if not (names := trend_terms(terms)):
        return None
    corners = Places(np.array([window.low, window.high]))
    rasters = rasters_by_covariate(terms, inputs, axes, corners)
    trend = Trend.read(names, axes, corners, rasters)
    trend, needed = replace(trend, covariates=replace(trend.covariates, resampling="nearest")), trend.needs
    rasters = {
        name: rasters[raster_name] for name in sorted(needed) if (raster_name := trend.covariates.raster_named(name))
    }
    coordinates = {name for name in needed if name.casefold() in map(str.casefold, axes.names)}
    if lacking := sorted(needed - coordinates - rasters.keys()):
        raise InputError(
            f"The trend needs '{lacking[0]}' throughout the window, not only at the points. "
            f"Give it as a raster: ⟨trend={lacking[0]}=FILE.tif⟩."
            + f" ⟨covariates⟩ has only {listing(inputs.stack)}."
            * bool(inputs.stack)
        )
    frames = [raster.frame for raster in rasters.values() if isinstance(raster, RasterFile)]
    aligned = [frame for frame in frames if is_aligned(frame, axes)]
    fine = bool(coordinates) or len(aligned) < len(frames)
    lines = window.lines(float(window.sides.max()) / (_CELLS_ALONG if fine else 1))
    x, y = (_with_pixel_edges(lines[k], aligned, k, window.tolerance) for k in range(2))
    memory.require(len(x) * len(y) * (120 + 50 * len(trend.products)), "The trend's integral", "Coarsen its rasters.")
    areas = window.cell_areas(x, y).ravel()
    places, areas = Places(nodes(middles(x), middles(y))[areas > 0]), areas[areas > 0]
    known = trend.known(places)
    _report_unknown(areas[~known].sum() / window.area, names)
    places = places.take(np.flatnonzero(known))
    trend = trend.anchored(places)
    return WindowTrend(trend, trend.design(places), areas[known])


def is_aligned(frame: Grid, axes: Axes) -> bool:
    """Whether a raster's rows and columns run along the pattern's own axes."""
    return not frame.rotated and (not frame.crs or not axes.crs or same_crs(frame.crs, axes.crs))


def finest_pixel(inputs: Inputs, axes: Axes) -> float:
    """The least width of the covariates' pixels; infinite if there are none."""
    rasters = *inputs.covariates.values(), *inputs.stack.values()
    return min((raster.frame.transform[0] for raster in rasters if is_aligned(raster.frame, axes)), default=np.inf)


def _with_pixel_edges(lines: FloatArray, frames: Sequence[Grid], k: int, tolerance: float) -> FloatArray:
    edges = (np.linspace(grid.bounds[k], grid.bounds[k + 2], (grid.width, grid.height)[k] + 1) for grid in frames)
    inner = np.sort(np.concatenate([lines[1:-1], *edges]))
    inner = inner[(inner > lines[0] + tolerance) & (inner < lines[-1] - tolerance)]
    return np.concatenate([lines[:1], inner[np.diff(inner, prepend=-np.inf) > tolerance], lines[-1:]])


def _report_unknown(share: float, terms: Sequence[str]) -> None:
    text = f"The trend ({listing(terms)}) has no value in {100 * share:.3g}% of the window"
    if share > _MOST_UNKNOWN:
        raise InputError(f"{text}. Give a ⟨window⟩ that the rasters cover, and check ⟨crs⟩.")
    if share > 0:
        warn(Topic.DATA, f"{text}, which is taken to hold no points.")
