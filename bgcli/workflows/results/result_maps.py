"""The summary and figures of results at targets, whatever made them."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.domain.variables import column_name
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import axes_of, reproject_geometries
from bgcli.io.run_directory import safe_name
from bgcli.plots.labels import Kind, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Strip, Summary
from bgcli.workflows.results.previews import Tallies, Thumbnails, spread_out
from bgcli.workflows.targets import Batch, Layer, RasterTargets, TableTargets, Targets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_POINTS = 200_000
_NORMAL_95 = 1.959964


class ResultMaps:
    """Turns each batch's columns into a part of `<name>.csv` or `.tif`, and keeps what figures need."""

    def __init__(self, name: str, targets: Targets, variables: tuple[str, ...]) -> None:
        self._name, self._targets, self._variables = name, targets, variables
        self._tallies, self._thumbnails = Tallies(), Thumbnails(())
        self._layers = spread_out(targets.layers) if isinstance(targets, RasterTargets) else [Layer()]
        self._points: list[tuple[FloatArray, Mapping[str, FloatArray]]] = []
        self._asked = 0

    def add(self, batch: Batch, columns: Mapping[str, FloatArray]) -> Rows | Strip:
        part = self._targets.part(self._name, batch, columns)
        self._asked += len(batch.places)
        for name, values in columns.items():
            self._tallies.add(name, values)
        if isinstance(part, Strip):
            self._thumbnails.wanted = [layer.band(name) for layer in self._layers for name in columns]
            self._thumbnails.add(part)
        else:
            rows = np.arange(0, len(batch.places), 1 + self._targets.count // _DRAWN_POINTS)
            if (time := batch.places.time) is not None:  # A map shows one date.
                rows = rows[time[rows] == time[0]] if not self._points else rows[:0]
            self._points.append((batch.places.coordinates[rows], {name: each[rows] for name, each in columns.items()}))
        return part

    def report(self, data: Places | None = None, values: FloatArray | None = None) -> Iterator[Part]:
        """The statistics of each column, and maps with the `data` and their `values` (n, variables) on them."""
        statistics = self._tallies.statistics()
        found = statistics[column_name(self._variables, "mean", 0)]["n"]
        if not found:
            warn(
                Topic.RESULT,
                "No target got a result. Check that ⟨mask⟩, ⟨like⟩ and ⟨radius⟩ leave some, and the CRS of each.",
            )
        yield Summary({"targets": {"n": self._asked, "blank": self._asked - found}, self._name: statistics})
        rows = [{"result": name, **each} for name, each in statistics.items()]
        yield Shown(f"{self._name.capitalize()} at {found:,} targets", rows, ("result", "min", "mean", "max"))
        for k, variable in enumerate(self._variables if found else ()):
            suffix = f"_{k + 1}_{safe_name(variable)}" if len(self._variables) > 1 else ""
            if len(self._targets.axes.names) == 1:
                yield Drawing(self._name + suffix, partial(self._profile, k, data, values))
            elif len(self._layers) == 1:
                yield Drawing(self._name + suffix, partial(self._maps, k, list(self._quantities(k)), data))
            else:
                for name in self._quantities(k):
                    yield Drawing(f"{self._name}{suffix}_{safe_name(name)}", partial(self._maps, k, [name], None))

    def _quantities(self, k: int) -> Iterator[str]:
        """The columns of variable `k` that deserve a map, without the variable's prefix."""
        prefix = column_name(self._variables, "", k)
        for column, (count, *_) in self._tallies.totals.items():
            name = column.removeprefix(prefix)
            if (
                column.startswith(prefix)
                and count
                and name.partition("_")[0] in ("mean", "variance", "exceed", "below")
            ):
                yield name

    def _maps(self, k: int, quantities: list[str], data: Places | None) -> "Figure":
        from bgcli.plots.maps import map_figure

        panels = [self._panel(k, name, layer) for name in quantities[:6] for layer in self._layers]
        same_crs = self._targets.crs in (None, self._targets.axes.crs) or self._targets.axes.crs is None
        sites = data.coordinates if data is not None and same_crs else None
        labels = Labels.of(self._targets.axes, self._variables[k])
        if not same_crs and isinstance(self._targets, RasterTargets):
            labels = Labels.of(axes_of(self._targets.crs), self._variables[k])
        return map_figure(panels, labels, sites, shared_scale=len(self._layers) > 1)

    def _panel(self, k: int, name: str, layer: Layer) -> Panel:
        variable, (word, _, threshold) = self._variables[k], name.partition("_")
        titles: dict[str, tuple[str, Kind]] = {
            "mean": (f"Mean of {variable}", "value"),
            "variance": ("Standard deviation", "uncertainty"),
            "exceed": (f"P({variable} > {threshold})", "probability"),
            "below": (f"P({variable} ≤ {threshold})", "probability"),
        }
        title, kind = titles[word]
        title = f"{title}, {layer.label}" if layer.label else title
        column = column_name(self._variables, name, k)
        if self._thumbnails.images:
            return self._thumbnails.panel(layer.band(column), title, kind, root=word == "variance")
        where, values = self._kept(column)
        if isinstance(self._targets, TableTargets) and self._targets.polygons is not None:
            where = reproject_geometries(
                self._targets.polygons[: len(values)], self._targets.crs, self._targets.axes.crs
            )
        return Panel(title, np.sqrt(np.maximum(values, 0.0)) if word == "variance" else values, where, kind)

    def _kept(self, column: str) -> tuple[FloatArray, FloatArray]:
        coordinates, columns = zip(*self._points, strict=True)
        return np.concatenate(coordinates), np.concatenate([each[column] for each in columns])

    def _profile(self, k: int, data: Places | None, values: FloatArray | None) -> "Figure":
        from bgcli.plots.maps import profile_figure

        x, mean = self._kept(column_name(self._variables, "mean", k))
        reach = _NORMAL_95 * np.sqrt(np.maximum(self._kept(column_name(self._variables, "variance", k))[1], 0.0))
        known = (None, None) if data is None or values is None else (data.coordinates[:, 0], values[:, k])
        labels = Labels.of(self._targets.axes, self._variables[k])
        return profile_figure(x[:, 0], mean, mean - reach, mean + reach, labels, *known)
