"""An intensity as a raster and as a figure."""

from collections.abc import Iterator

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes
from bgcli.core.domain.rasters import round_size
from bgcli.core.points.window import Pattern, Window
from bgcli.plots import figures
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Strip

_CELLS_ALONG = 250, 2000  # of the longer side: usually, and at most


def usual_resolution(window: Window, finest_detail: float = np.inf) -> float:
    longest = float(window.sides.max())
    return round_size(max(min(longest / _CELLS_ALONG[0], finest_detail), longest / _CELLS_ALONG[1]))


def require_room(grid: Grid, way_out: str = "Give a coarser ⟨res⟩.") -> None:
    memory.require(150.0 * grid.size, f"A grid of {grid.width:,} × {grid.height:,} cells", way_out)


def intensity_map(image: FloatArray, grid: Grid, pattern: Pattern, axes: Axes, title: str) -> Iterator[Part]:
    """The grid `intensity` and its figure, from a north-up image."""
    yield Strip("intensity", grid, ("intensity",), image[None])
    yield Drawing.of(
        "intensity",
        figures.points.intensity_figure,
        Panel(title, image, Extent(*grid.bounds)),
        pattern,
        Labels.of(axes, "points"),
    )
