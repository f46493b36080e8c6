"""An intensity as a raster and as a figure."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.points.window import Window
from bgcli.io.raster_frame import RasterFrame
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Strip
from bgcli.workflows.plan.places import round_size
from bgcli.workflows.points.pattern import Census

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS_ALONG = 250, 2000  # of the longer side: usually, and at most


def usual_resolution(window: Window, finest_detail: float = np.inf) -> float:
    longest = float(window.sides.max())
    return round_size(max(min(longest / _CELLS_ALONG[0], finest_detail), longest / _CELLS_ALONG[1]))


def require_room(frame: RasterFrame) -> None:
    memory.require(150.0 * frame.size, f"A grid of {frame.width:,} × {frame.height:,} cells", "Give a coarser ⟨res⟩.")


def intensity_map(image: FloatArray, frame: RasterFrame, census: Census, title: str) -> Iterator[Part]:
    """`intensity.tif` and its figure, from a north-up image."""
    yield Strip("intensity", frame, ("intensity",), image[None])
    yield Drawing("intensity", partial(_figure, Panel(title, image, Extent(*frame.bounds)), census))


def _figure(panel: Panel, census: Census) -> "Figure":
    from bgcli.plots.points import intensity_figure

    return intensity_figure(panel, census.pattern, Labels.of(census.survey.axes, "points"))
