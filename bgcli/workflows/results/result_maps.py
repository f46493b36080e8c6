"""The summary and figures of results at targets, whatever made them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.domain.variables import column_name
from bgcli.core.errors import InputError
from bgcli.core.looks.blanks import why_unsolved
from bgcli.core.notices import Topic, warn
from bgcli.core.tally import NO_RESULT, Tally
from bgcli.io.run_directory import safe_name
from bgcli.plots import figures
from bgcli.plots.facets import Maps
from bgcli.plots.labels import Kind, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Strip, Summary
from bgcli.workflows.results.exceedance import ANY_COLUMN
from bgcli.workflows.results.previews import MOST_PANELS, Preview, is_level, with_data
from bgcli.workflows.results.volume_views import VolumeViews
from bgcli.workflows.targets import Batch, Targets

_NORMAL_95 = 1.959964
_MOST_SECTIONED, _MOST_BY_GROUP = 4, 4
_ANY_TITLE = "P(any limit is exceeded)"
_MAPPED: dict[str, tuple[str, Kind]] = {
    "mean": ("Mean of {variable}", "value"),
    "variance": ("Standard deviation", "uncertainty"),
    "class": ("Likeliest class", "classes"),
    "entropy": ("Entropy", "uncertainty"),
    "p": ("P({variable} = {threshold})", "probability"),
    "exceed": ("P({variable} > {threshold})", "probability"),
    "below": ("P({variable} ≤ {threshold})", "probability"),
}
"""The title and kind of each result that deserves a map, by the first word of its name."""


@dataclass
class _Statistics:
    """The count, sum, least and greatest of a result's finite values."""

    count: int = 0
    total: float = 0.0
    low: float = np.inf
    high: float = -np.inf

    def add(self, values: FloatArray) -> None:
        known = values[np.isfinite(values)]
        self.count += known.size
        self.total += float(known.sum())
        self.low, self.high = float(known.min(initial=self.low)), float(known.max(initial=self.high))

    def entry(self) -> dict[str, Any]:
        if not self.count:
            return {"n": 0}
        return {"n": self.count, "min": self.low, "mean": self.total / self.count, "max": self.high}


def mapped(columns: Sequence[str], variables: tuple[str, ...], k: int) -> list[str]:
    """The columns of variable `k` that deserve a map, without the variable's prefix."""
    prefix = column_name(variables, "", k)
    names = [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]
    names = [name for name in names if name != "mean_distance"]
    return sorted((name for name in names if name.partition("_")[0] in _MAPPED), key=lambda name: name[:2] == "p_")


def sections(
    figure: str, views: VolumeViews, quantities: Sequence[str], variables: tuple[str, ...], k: int, labels: Labels
) -> Drawing:
    """A plan and two sections of the first few quantities of variable `k`."""
    rows = [
        [
            replace(cut, values=_shown(name, cut.values))
            for cut in views.cuts(column_name(variables, name, k), *_title(name, variables[k]))
        ]
        for name in quantities[:_MOST_SECTIONED]
    ]
    drawing = Drawing.of(f"{figure}_sections", figures.volumes.sections_figure, rows, labels)
    return drawing.showing(len(rows), len(quantities), "results")


def any_sections(name: str, views: VolumeViews, labels: Labels) -> Drawing:
    rows = [list(views.cuts(ANY_COLUMN, _ANY_TITLE, "probability"))]
    return Drawing.of(f"{name}_{ANY_COLUMN}_sections", figures.volumes.sections_figure, rows, labels)


def _title(name: str, variable: str) -> tuple[str, Kind]:
    word, _, threshold = name.partition("_")
    title, kind = _MAPPED[word]
    if name == "p_excess" and " / " in variable:  # of a rate, and not of a class with that name
        return "P(relative risk > 1)", kind
    if variable == "value":
        title = title.removesuffix(" of {variable}")
    return title.format(variable=variable, threshold=threshold), kind


def _shown(name: str, values: FloatArray) -> FloatArray:
    return np.sqrt(np.maximum(values, 0.0)) if name.partition("_")[0] == "variance" else values


class ResultMaps:
    """Turns each batch's columns into a part of the table or grid `name`, and keeps what figures need."""

    def __init__(self, name: str, targets: Targets, variables: tuple[str, ...]) -> None:
        self._name, self._variables, self._on_line = name, variables, len(targets.axes.names) == 1
        self._preview, self._asked = Preview(targets, variables), 0
        self._statistics: dict[str, _Statistics] = {}
        self._some_places: Places | None = None
        self._targets, self._volume = targets, VolumeViews.of(targets)

    def add(self, batch: Batch, columns: Mapping[str, FloatArray]) -> Rows | Strip:
        self._asked += len(batch.places)
        self._some_places = self._some_places or batch.places
        for name, values in columns.items():
            self._statistics.setdefault(name, _Statistics()).add(values)
        if self._volume is not None:
            self._volume.add(self._targets.centres(batch), columns)
        return self._preview.add(self._name, batch, columns)

    def refuse_if_empty(self, tally: Tally, data: Places | None) -> None:
        """Once all the batches are in, a map without any result is an error. `tally` has the solver's troubles."""
        if self._some_places is not None and not any(column.count for column in self._statistics.values()):
            raise InputError(f"{NO_RESULT}: {why_unsolved(tally, self._some_places, data)}")

    def report(self, data: Places | None = None, values: FloatArray | None = None) -> Iterator[Part]:
        """The statistics of each column, and maps with the `data` and their `values` (n, variables) on them."""
        statistics = {name: column.entry() for name, column in self._statistics.items()}
        filled = next(iter(self._statistics.values())).count
        if not filled:
            warn(Topic.RESULT, f"No target in {self._name} got a result for '{self._variables[0]}'.")
        yield Summary({"targets": {"n": self._asked, "blank": self._asked - filled}, self._name: statistics})
        rows = [{"result": name, **numbers} for name, numbers in statistics.items() if name != "class"]
        if codes := self._preview.labels(0).classes:
            yield Summary({"classes": {name: int(code) for code, name in codes.items()}})
        yield Shown(
            f"{self._name.replace('_', ' ').capitalize()} at {filled:,} targets", rows, ("result", "min", "mean", "max")
        )
        for k in range(len(self._variables) if filled else 0):
            figure = self._preview.figure_name(self._name, k)
            if self._on_line and not codes:
                yield self._profile(figure, k, data, values)
            elif len(self._preview.kept.layers) == 1:
                yield self._maps(figure, k, self._quantities(k), data, values)
            else:
                for name in self._quantities(k):
                    yield self._maps(f"{figure}_{safe_name(name)}", k, [name], None)
            yield from self._volume_figures(figure, k, data, values)
            yield from self._gradient_figures(figure, k, data)
        if filled and ANY_COLUMN in self._statistics:
            yield from self._any_figures(data)

    def _gradient_figures(self, figure: str, k: int, data: Places | None) -> Iterator[Drawing]:
        """The slopes above their standard deviations, in the middle one of any layers."""
        column = self._statistics.get(column_name(self._variables, "gradient_y", k))
        if column is None or not column.count:
            return
        kept, axes, panels = self._preview.kept, self._targets.axes, list[Panel]()
        ways = ("eastwards", "northwards") if axes.geographic else tuple(f"along {name}" for name in axes.names[:2])
        shown: list[tuple[str, str, Kind]] = [
            ("", f"Slope of {self._variables[k]}", "diverging"),
            ("_variance", "Its standard deviation", "uncertainty"),
        ]
        for ending, title, kind in shown:
            for axis, way in zip("xy", ways, strict=True):
                name = column_name(self._variables, f"gradient_{axis}{ending}", k)
                panel = kept.panel(name, f"{title} {way}", kept.layers[len(kept.layers) // 2], kind)
                panels.append(replace(panel, values=np.sqrt(panel.values)) if ending else panel)
        labels = replace(self._preview.labels(k), unit=axes.unit, slopes=True)
        sites = self._preview.sites(data)
        yield Drawing.of(f"{figure}_gradient", figures.maps.map_figure, panels, labels, sites, shared_scale=True)

    def _any_figures(self, data: Places | None) -> Iterator[Drawing]:
        kept, labels, figure = self._preview.kept, self._preview.labels(0), f"{self._name}_{ANY_COLUMN}"
        if not self._on_line:
            panels = [kept.panel(ANY_COLUMN, _ANY_TITLE, layer, "probability") for layer in kept.layers]
            sites = self._preview.sites(data) if len(panels) == 1 else None
            drawing = Drawing.of(figure, figures.maps.map_figure, panels, labels, sites, shared_scale=len(panels) > 1)
            facet = partial(Maps.small, {figure: panels[self._preview.typical]}, labels)
            yield self._preview.remarked(replace(drawing, facet=facet))
        if self._volume is not None:
            yield any_sections(self._name, self._volume, labels)

    def _volume_figures(self, figure: str, k: int, data: Places | None, values: FloatArray | None) -> Iterator[Drawing]:
        if self._volume is None or not (quantities := self._quantities(k)):
            return
        labels = self._preview.labels(k)
        yield sections(figure, self._volume, quantities, self._variables, k, labels)
        if data is not None and values is not None and "mean" in quantities and self._preview.in_data_crs:
            swaths = self._volume.swaths(column_name(self._variables, "mean", k), data.coordinates, values[:, k])
            yield Drawing.of(f"{figure}_swaths", figures.volumes.swath_figure, list(swaths), labels)

    def _quantities(self, k: int) -> list[str]:
        return mapped([name for name, column in self._statistics.items() if column.count], self._variables, k)

    def _maps(
        self, figure: str, k: int, quantities: list[str], data: Places | None, values: FloatArray | None = None
    ) -> Drawing:
        layers, labels = self._preview.kept.layers, self._preview.labels(k)
        panels = [
            self._panel(k, name, layer)
            for name in quantities[: MOST_PANELS if labels.classes else 6]
            for layer in layers
        ]
        sites = self._preview.sites(data)
        if sites is not None and values is not None and data is not None and is_level(data):
            panels[0] = with_data(panels[0], sites, values[:, k])
        drawing = Drawing.of(figure, figures.maps.map_figure, panels, labels, sites, shared_scale=len(layers) > 1)
        middle = panels[self._preview.typical :: len(layers)][:_MOST_BY_GROUP]
        named = {self._by_group(k, name): panel for name, panel in zip(quantities, middle, strict=False)}
        drawing = replace(drawing, facet=partial(Maps.small, named, labels))
        return self._preview.remarked(drawing.showing(len(panels) // len(layers), len(quantities), "results"))

    def _by_group(self, k: int, quantity: str) -> str:
        """The name of the figure that has a map of this result for each group."""
        figure = self._preview.figure_name(self._name, k) if k else self._name
        return figure if quantity == self._quantities(k)[0] else f"{figure}_{safe_name(quantity)}"

    def _panel(self, k: int, name: str, layer: int = 0) -> Panel:
        title, kind = _title(name, self._variables[k])
        panel = self._preview.kept.panel(column_name(self._variables, name, k), title, layer, kind)
        return replace(panel, values=_shown(name, panel.values))

    def _profile(self, figure: str, k: int, data: Places | None, values: FloatArray | None) -> Drawing:
        means, labels = self._panel(k, "mean"), self._preview.labels(k)
        x, mean, reach = np.asarray(means.where)[:, 0], means.values, _NORMAL_95 * self._panel(k, "variance").values
        known = (None, None) if data is None or values is None else (data.coordinates[:, 0], values[:, k])
        return Drawing.of(figure, figures.maps.profile_figure, x, mean, mean - reach, mean + reach, labels, *known)
