"""Small copies of results that stream past, for figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.io.crs import axes_of
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Extent, Kind, Labels, Panel
from bgcli.workflows.parts import Rows, Strip
from bgcli.workflows.targets import Batch, RasterTargets, TableTargets, Targets

_PIXELS = 700  # along an image's longer side
_POINTS = 200_000
MOST_PANELS = 12


class Thumbnails:
    """Some `layers` of results on a grid, thinned to a figure's resolution."""

    def __init__(self, grid: Grid, layers: Sequence[int]) -> None:
        self.grid, self.layers = grid, layers
        self.images: dict[tuple[str, int], FloatArray] = {}
        self._step = -(-max(grid.width, grid.height) // _PIXELS)
        self._rows, self._columns = np.arange(0, grid.height, self._step), np.arange(0, grid.width, self._step)

    def add(self, strip: Strip) -> None:
        if (layer := self.grid.layer(strip.index)) not in self.layers:
            return
        step, shape = self._step, (len(self._rows), len(self._columns))
        for result, values in zip(strip.results, strip.values, strict=True):
            image = self.images.setdefault((result, layer), np.full(shape, np.nan))
            thinned, top = values[-strip.row % step :: step, ::step], -(-strip.row // step)
            image[top : top + len(thinned)] = thinned

    def panel(self, result: str, title: str, layer: int = 0, kind: Kind = "value") -> Panel:
        """The title gains the layer's labels. A rotated grid is drawn as points."""
        for axis, label in self.grid.labels(layer).items():
            title += f", realisation {label}" if axis == "realization" else f", {label}"
        image = self.images[result, layer]
        if not self.grid.rotated:
            return Panel(title, image, Extent(*self.grid.bounds), kind)
        cells = np.add.outer(self._rows * self.grid.width, self._columns)
        return Panel(title, image.ravel(), self.grid.plane.points(cells.ravel()), kind)


class Dots:
    """Results in a table, thinned to as many rows as a figure can show, and kept for the first date alone."""

    layers = (0,)

    def __init__(self, targets: TableTargets) -> None:
        self._targets, self._rows = targets, np.arange(0, targets.count, 1 + targets.count // _POINTS)
        if (time := targets.places.time) is not None:
            self._rows = self._rows[time[self._rows] == time[0]]
        self.coordinates = np.full((len(self._rows), targets.places.coordinates.shape[1]), np.nan)
        self.columns: dict[str, FloatArray] = {}

    def add(self, batch: Batch, columns: Mapping[str, FloatArray]) -> None:
        kept = slice(*np.searchsorted(self._rows, [batch.rows.start, batch.rows.stop]))
        rows = self._rows[kept] - batch.rows.start
        self.coordinates[kept] = batch.places.coordinates[rows]
        for name, values in columns.items():
            self.columns.setdefault(name, np.full(len(self._rows), np.nan))[kept] = values[rows]

    def panel(self, result: str, title: str, layer: int = 0, kind: Kind = "value") -> Panel:
        targets, where = self._targets, self.coordinates
        if targets.polygons is not None:
            from bgcli.io.outlines import reproject_geometries, side_by_side

            polygons = reproject_geometries(targets.polygons[self._rows], targets.crs, targets.axes.crs)
            where = side_by_side(polygons, targets.axes.crs)
        return Panel(title, self.columns[result], where, kind)


class Preview:
    """What figures need of results at any targets. Of a grid, at most `panels` layers are `kept`."""

    def __init__(self, targets: Targets, variables: Sequence[str], panels: int = MOST_PANELS) -> None:
        self._targets, self._variables = targets, variables
        self.in_data_crs = targets.axes.crs is None or targets.crs in (None, targets.axes.crs)
        self.kept: Thumbnails | Dots
        if isinstance(targets, RasterTargets):
            self.kept = Thumbnails(targets.grid, spread_out(targets.grid.layers, panels))
        else:
            assert isinstance(targets, TableTargets)
            self.kept = Dots(targets)

    def add(self, name: str, batch: Batch, columns: Mapping[str, FloatArray]) -> Rows | Strip:
        """Keep a little of a batch's results, and return them as a part of the result `name`."""
        part = self._targets.part(name, batch, columns)
        if isinstance(self.kept, Dots):
            self.kept.add(batch, columns)
        elif isinstance(part, Strip):
            self.kept.add(part)
        return part

    def labels(self, k: int) -> Labels:
        """For a map of variable `k`. A grid is drawn in its own CRS."""
        as_data = self.in_data_crs or isinstance(self.kept, Dots)
        axes = self._targets.axes if as_data else axes_of(self._targets.crs)
        labels = Labels.of(axes, self._variables[k], self._targets.classes)
        if not self._targets.barriers:
            return labels
        from bgcli.io.barriers import lines_of

        return replace(labels, shores=lines_of(self._targets.barriers, axes.crs))

    def figure_name(self, name: str, k: int) -> str:
        return f"{name}_{k + 1}_{safe_name(self._variables[k])}" if len(self._variables) > 1 else name


def spread_out(count: int, most: int = MOST_PANELS) -> list[int]:
    """At most so many numbers below `count`, evenly spaced from the first to the last."""
    return list(dict.fromkeys(np.linspace(0, count - 1, most).round().astype(int).tolist()))
