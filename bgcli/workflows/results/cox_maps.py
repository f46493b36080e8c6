"""The intensity of a log-Gaussian Cox process as columns, a raster and a figure."""

from collections.abc import Iterator

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes
from bgcli.core.model.patterns.cox_map import CoxMap
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import Executor
from bgcli.plots import figures
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Strip, Summary
from bgcli.workflows.results.columns import Extras, law_columns
from bgcli.workflows.results.intensity_maps import with_facet

INTERVAL = 0.025, 0.975


def cox_columns(
    cox: CoxMap, points: FloatArray, wanted: BoolArray, extras: Extras, executor: Executor
) -> dict[str, FloatArray]:
    """The law's columns, with its mean called `intensity`; blank at the points that are not `wanted`."""
    asked = points[wanted] if wanted.any() else cox.fitted.data.places.coordinates[:1]
    batches = [law_columns(law, extras) for law in cox.laws(asked, executor)]
    columns = {name: np.full(len(points), np.nan) for name in batches[0]}
    for name, column in columns.items():
        column[wanted] = np.concatenate([batch[name] for batch in batches])
    return {"intensity": columns.pop("mean"), **columns}


def cox_map(
    cox: CoxMap, grid: Grid, inside: BoolArray, extras: Extras, pattern: Pattern, axes: Axes, executor: Executor
) -> Iterator[Part]:
    """The grid `intensity` in the cells that are `inside`, its figure, and the summary's `map`."""
    columns = cox_columns(cox, grid.points(), inside.ravel(), extras, executor)
    images = {name: column.reshape(grid.shape) for name, column in columns.items()}
    yield Strip("intensity", grid, tuple(images), np.array(list(images.values())))
    mean, extent = images["intensity"], Extent(*grid.bounds)
    facts = {"min": float(np.nanmin(mean)), "max": float(np.nanmax(mean))}
    facts["integral"] = float(np.nansum(mean) * abs(np.prod(grid.step)))
    yield Summary({"map": {"quadrats": list(cox.shape), **facts}})
    panels = (
        Panel("Mean intensity, given the points", mean, extent),
        Panel("Its uncertainty", np.sqrt(images["variance"]) / mean, extent),
    )
    drawing = Drawing.of("intensity", figures.points.uncertain_figure, *panels, pattern, Labels.of(axes, "points"))
    yield with_facet(drawing, panels[0], axes)
