"""An intensity as a raster and as a figure."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Axes
from bgcli.core.domain.rasters import round_size
from bgcli.core.errors import counted
from bgcli.core.points.times import Periods
from bgcli.core.points.window import Pattern, Window
from bgcli.io.legend import Legend
from bgcli.plots import figures
from bgcli.plots.facets import Maps
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Strip, Summary
from bgcli.workflows.results.previews import Thumbnails, spread_out

_CELLS_ALONG = 250, 2000  # of the longer side: usually, and at most
_MOST_SHOWN = 24  # periods


def usual_resolution(window: Window, finest_detail: float = np.inf) -> float:
    longest = float(window.sides.max())
    return round_size(max(min(longest / _CELLS_ALONG[0], finest_detail), longest / _CELLS_ALONG[1]))


def require_room(grid: Grid, way_out: str = "Give a coarser ⟨res⟩.") -> None:
    memory.require(150.0 * grid.size, f"A grid of {grid.width:,} × {grid.height:,} cells", way_out)


def intensity_map(image: FloatArray, grid: Grid, pattern: Pattern, axes: Axes, title: str) -> Iterator[Part]:
    """The grid `intensity` and its figure, from a north-up image."""
    yield Strip("intensity", grid, ("intensity",), image[None])
    panel = Panel(title, image, Extent(*grid.bounds))
    drawing = Drawing.of("intensity", figures.points.intensity_figure, panel, pattern, Labels.of(axes, "points"))
    yield with_facet(drawing, replace(panel, title="Intensity"), axes)


def with_facet(drawing: Drawing, panel: Panel, axes: Axes) -> Drawing:
    """Among groups, this map stands for the figure."""
    return replace(drawing, facet=partial(Maps.small, {"intensity": panel}, Labels.of(axes, "points per unit of area")))


class PeriodMaps:
    """The grid `intensity` with a layer for each period, named by its start."""

    def __init__(self, grid: Grid, periods: Periods, axes: Axes) -> None:
        self._periods, self._axes, self._plane = periods, axes, grid
        self._axis = Listed("time", tuple(periods.edges[:-1].tolist()), axes.dated)
        self.labels = [self._axis.label(k) for k in range(len(periods))]
        self._thumbnails = Thumbnails(grid.stacked(self._axis), spread_out(len(periods)))
        self._patterns: list[Pattern] = []

    def add(self, image: FloatArray, pattern: Pattern) -> Strip:
        """The next period's north-up image."""
        strip = Strip("intensity", self._plane, ("intensity",), image[None], legend=Legend(time=self._axes.time))
        strip = strip.along(self._axis, len(self._patterns))
        self._thumbnails.add(strip)
        self._patterns.append(pattern)
        return strip

    def parts(self) -> Iterator[Part]:
        """`periods.csv` and the figure, once all are added."""
        ends = map(self._axes.time_text, self._periods.edges[1:])
        rows = [
            {"start": start, "end": end, "n": len(pattern), "intensity": pattern.intensity}
            for start, end, pattern in zip(self.labels, ends, self._patterns, strict=True)
        ]
        yield Rows.of("periods", rows)
        yield Summary({"period": self._periods.length, "periods": len(rows)})
        if len(rows) <= _MOST_SHOWN:
            yield Shown("Each period runs up to its end, but without it", rows)
        shown = []
        for k in self._thumbnails.layers:
            title = f"from {self.labels[k]}: {counted(len(self._patterns[k]), 'point')}"
            shown.append((replace(self._thumbnails.panel("intensity", "", k), title=title), self._patterns[k]))
        drawing = Drawing.of("intensity", figures.points.periods_figure, shown, Labels.of(self._axes, "points"))
        yield drawing.showing(len(shown), len(rows), "periods")
