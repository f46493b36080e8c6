"""Small copies of results that stream past, for figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Places, number_text
from bgcli.io.crs import axes_of
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Extent, Kind, Labels, Panel
from bgcli.workflows.parts import Drawing, Rows, Strip
from bgcli.workflows.targets import Batch, RasterTargets, TableTargets, Targets

_PIXELS = 700  # along an image's longer side
_POINTS = 200_000
_BENCH = 16  # targets to a level, on average, from which the levels are benches
MOST_PANELS = 12


class Thumbnails:
    """Some `layers` of results on a grid, thinned to a figure's resolution."""

    def __init__(self, grid: Grid, layers: Sequence[int]) -> None:
        self.grid, self.layers, self._level = grid, layers, "z"
        self.images: dict[tuple[str, int], FloatArray] = {}
        self._step = -(-max(grid.width, grid.height) // _PIXELS)
        self._rows, self._columns = np.arange(0, grid.height, self._step), np.arange(0, grid.width, self._step)

    def add(self, strip: Strip) -> None:
        if (layer := self.grid.layer(strip.index)) not in self.layers:
            return
        self._level = strip.legend.level or "z"
        step, shape = self._step, (len(self._rows), len(self._columns))
        for result, values in zip(strip.results, strip.values, strict=True):
            image = self.images.setdefault((result, layer), np.full(shape, np.nan))
            thinned, top = values[-strip.row % step :: step, ::step], -(-strip.row // step)
            image[top : top + len(thinned)] = thinned

    def panel(self, result: str, title: str, layer: int = 0, kind: Kind = "value") -> Panel:
        """The title gains the layer's labels. A rotated grid is drawn as points."""
        for axis, label in self.grid.labels(layer).items():
            title += {"realization": ", realisation ", "z": f", plan at {self._level} = "}.get(axis, ", ") + label
        image = self.images[result, layer]
        if not self.grid.rotated:
            return Panel(title, image, Extent(*self.grid.bounds), kind)
        cells = np.add.outer(self._rows * self.grid.width, self._columns)
        return Panel(title, image.ravel(), self.grid.plane.points(cells.ravel()), kind)


class Dots:
    """Results in a table, thinned to as many rows as a figure can show, and kept for the first date alone.

    Of targets that lie on benches, the middle one is kept.
    """

    layers = (0,)

    def __init__(self, targets: TableTargets) -> None:
        self._targets, (rows, self._view) = targets, _one_bench(targets)
        self._rows = rows[:: 1 + len(rows) // _POINTS]
        self.dates = 1
        if (time := targets.places.time) is not None:
            self.dates, first = len(np.unique(time[np.isfinite(time)])), np.fmin.reduce(time[rows])
            self._rows = self._rows[time[self._rows] == first]
            self._view += f", {targets.axes.time_text(first)}" if np.isfinite(first) else ""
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
        return Panel(title + self._view, self.columns[result], where, kind)


class Preview:
    """What figures need of results at any targets. Of a grid, at most `panels` layers are `kept`."""

    def __init__(self, targets: Targets, variables: Sequence[str], panels: int = MOST_PANELS) -> None:
        self._targets, self._variables = targets, variables
        self.in_data_crs = targets.axes.crs is None or targets.crs in (None, targets.axes.crs)
        self.kept: Thumbnails | Dots
        if isinstance(targets, RasterTargets):
            grid = targets.grid
            self.kept = Thumbnails(grid, spread_out(grid.layers, panels) if panels > 1 else [typical_layer(grid)])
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

    def sites(self, data: Places | None) -> FloatArray | None:
        """The data's coordinates on the maps. Those that the maps' CRS cannot hold are blank.

        Polygons have none: their centres would pass for samples, and the ground beyond those for unsampled.
        """
        if data is None or data.members is not None:
            return None
        if self.in_data_crs or isinstance(self.kept, Dots):
            return data.coordinates
        from bgcli.io.frames import reproject

        with notices.held():
            return reproject(data.coordinates, self._targets.axes.crs, self._targets.crs)

    def labels(self, k: int) -> Labels:
        """For a map of variable `k`. A grid is drawn in its own CRS."""
        as_data = self.in_data_crs or isinstance(self.kept, Dots)
        axes = self._targets.axes if as_data else axes_of(self._targets.crs)
        labels = Labels.of(axes, self._variables[k], self._targets.classes)
        if not self._targets.barriers:
            return labels
        from bgcli.io.barriers import lines_of

        return replace(labels, shores=lines_of(self._targets.barriers, axes.crs))

    @property
    def typical(self) -> int:
        """Which of the layers that are kept is the nearest to the typical one."""
        layer = typical_layer(self.kept.grid) if isinstance(self.kept, Thumbnails) else 0
        return int(np.abs(np.subtract(self.kept.layers, layer)).argmin())

    def remarked(self, drawing: Drawing) -> Drawing:
        """The figure, which says so if it lacks some of the dates or levels."""
        if isinstance(self.kept, Dots):
            return drawing.showing(1, self.kept.dates, "times")
        return drawing.showing(len(self.kept.layers), self.kept.grid.layers, layer_words(self.kept.grid))

    def figure_name(self, name: str, k: int) -> str:
        return figure_name(name, self._variables, k)


def figure_name(name: str, variables: Sequence[str], k: int) -> str:
    return f"{name}_{k + 1}_{safe_name(variables[k])}" if len(variables) > 1 else name


def is_level(data: Places) -> bool:
    """Whether one map can show the values of all these data: they lie neither above one another nor in time."""
    return data.coordinates.shape[1] == 2 and data.time is None


def with_data(panel: Panel, sites: FloatArray, values: FloatArray) -> Panel:
    """A map of estimates gains the data; one of anything else stays as it is."""
    return replace(panel, data=(sites, values)) if panel.kind in ("value", "classes") else panel


def layer_words(grid: Grid) -> str:
    """What a grid's layers are."""
    names = [axis.name for axis in grid.outer if axis.size > 1]
    return {"time": "times", "z": "levels", "group": "groups"}.get(names[0], "layers") if len(names) == 1 else "layers"


def typical_layer(grid: Grid) -> int:
    """The one to show of a grid's layers: the middle level, and the first along any other axis."""
    return grid.layer({axis.name: axis.size // 2 if axis.name == "z" else 0 for axis in grid.outer})


def _one_bench(targets: TableTargets) -> tuple[IntArray, str]:
    """The rows that a map shows, and what its title says of them."""
    rows, coordinates = np.arange(targets.count), targets.places.coordinates
    if coordinates.shape[1] < 3:
        return rows, ""
    levels = coordinates[np.isfinite(coordinates[:, 2]), 2]
    if len(levels) and (count := len(np.unique(levels))) <= max(len(levels) // _BENCH, 1):
        level = float(np.quantile(levels, 0.5, method="higher"))
        others = f" (one of {count:,})" * (count > 1)
        return rows[coordinates[:, 2] == level], f", plan at {targets.axes.names[2]} = {number_text(level)}{others}"
    return rows, ", seen from above"


def spread_out(count: int, most: int = MOST_PANELS) -> list[int]:
    """At most so many numbers below `count`, evenly spaced from the first to the last."""
    return list(dict.fromkeys(np.linspace(0, count - 1, most).round().astype(int).tolist()))
