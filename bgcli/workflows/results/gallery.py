"""The first few draws side by side, on one colour scale."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.io.crs import axes_of, reproject_geometries
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Labels, Panel
from bgcli.workflows.parts import Drawing, Strip
from bgcli.workflows.results.previews import Thumbnails
from bgcli.workflows.targets import Batch, RasterTargets, TableTargets, Targets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 4
_POINTS = 200_000


class Gallery:
    """Keeps a figure's worth of each draw (variables, targets): a raster's first layer, or a table's first date."""

    def __init__(self, targets: Targets, batches: Sequence[Batch], variables: tuple[str, ...]) -> None:
        self._targets, self._batches, self._variables = targets, batches, variables
        self._panels: list[list[Panel]] = []

    def add(self, values: FloatArray) -> None:
        if len(self._panels) < _DRAWS:
            panel = self._image if isinstance(self._targets, RasterTargets) else self._points
            self._panels.append([panel(f"Realisation {len(self._panels) + 1}", each) for each in values])

    def _image(self, title: str, values: FloatArray) -> Panel:
        assert isinstance(self._targets, RasterTargets)
        layer, start = self._targets.layers[0], 0
        thumbnails = Thumbnails([layer.band("draw")])
        for batch in (each for each in self._batches if each.layer == 0):
            strip = self._targets.part("", batch, {"draw": values[start : (start := start + len(batch.places))]})
            assert isinstance(strip, Strip)
            thumbnails.add(strip)
        return thumbnails.panel(layer.band("draw"), f"{title}, {layer.label}" if layer.label else title)

    def _points(self, title: str, values: FloatArray) -> Panel:
        assert isinstance(self._targets, TableTargets)
        places, polygons = self._batches[0].places, self._targets.polygons
        rows = np.arange(0, len(places), 1 + len(places) // _POINTS)
        if places.time is not None:
            rows = rows[places.time[rows] == places.time[0]]
        if polygons is None:
            return Panel(title, values[rows], places.coordinates[rows])
        return Panel(
            title, values[rows], reproject_geometries(polygons[rows], self._targets.crs, self._targets.axes.crs)
        )

    def drawings(self) -> Iterator[Drawing]:
        variables = self._variables
        for k, name in enumerate(variables):
            if np.isfinite(self._panels[0][k].values).any():
                yield Drawing(
                    "realizations" + f"_{k + 1}_{safe_name(name)}" * (len(variables) > 1), partial(self._figure, k)
                )

    def _figure(self, k: int) -> "Figure":
        from bgcli.plots.maps import map_figure

        axes = self._targets.axes
        if isinstance(self._targets, RasterTargets) and axes.crs and self._targets.crs != axes.crs:
            axes = axes_of(self._targets.crs)
        return map_figure([each[k] for each in self._panels], Labels.of(axes, self._variables[k]), shared_scale=True)
