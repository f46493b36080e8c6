"""The contours of the grid that a command yields, whichever command it is, and for all the groups of `--by`."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.contours import Tracer, even_levels
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import axes_of
from bgcli.io.vector import line_collection, write_collection
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Artefact, Chosen, Drawing, Located, Part, Rows, Strip, Summary
from bgcli.workflows.results.previews import Thumbnails, figure_name, layer_words, typical_layer
from bgcli.workflows.runs.table_grids import layout_of_cells, strips_of_cells

MOST_LEVELS = 100
_IN_MEMORY = 2**27


def with_contours(parts: Iterable[Part], config: Config) -> Iterator[Part]:
    """Levels may depend on the whole map, so its strips wait, on disk if they are large."""
    asked = _read_levels(config.output.contours)
    drawn = COMMANDS[config.command].has("simulate.realizations") and config.simulate.realizations == 1
    names, word = (("realizations",), "sim") if drawn else (("prediction", "statistics"), "mean")
    with SpooledTemporaryFile(_IN_MEMORY) as file:
        surfaces, located = _Surfaces(file, word, (*config.data.value, "value")[0]), list[Located]()
        for part in parts:
            if isinstance(part, Chosen) and part.settings.get("data.value"):
                surfaces.variable = part.settings["data.value"][0]
            elif isinstance(part, Strip) and part.name in names:
                surfaces.add(part)
            elif isinstance(part, Rows) and part.name in names and part.located is not None:
                located.append(part.located)
            yield part
        if located and (layout := layout_of_cells((cells := Located.joined(located)).coordinates)) is not None:
            for strip in strips_of_cells(names[0], cells, layout):
                surfaces.add(strip)
        if surfaces.kept is None:
            warn(Topic.RESULT, "The results make no one grid, so they have no ⟨contours⟩. Give ⟨res⟩ or ⟨like⟩.")
            return
        yield from surfaces.parts(asked, config.data.by)


def _read_levels(entries: Sequence[str]) -> int | list[float]:
    """How many levels, if the setting is one whole number, or else the levels."""
    if len(entries) == 1 and re.fullmatch(r"[1-9][0-9]*", text := entries[0].strip()):
        if len(text) > 3 or int(text) > MOST_LEVELS:
            raise InputError(
                f"⟨contours={text}⟩ asks for that many levels, and the most is {MOST_LEVELS}. For one line at that "
                f"value, write {text}.0."
            )
        return int(text)
    try:
        levels = sorted({float(entry) for entry in entries if entry.strip()})
    except ValueError:
        levels = []
    if not levels or not np.isfinite(levels).all():
        raise InputError(f"⟨contours={','.join(entries)}⟩ is neither a count, such as 8, nor levels, such as 200,500.")
    return levels


class _Surfaces:
    """The result of each variable whose name is `word`, or ends in it. A lone variable is called `variable`."""

    def __init__(self, file: IO[bytes], word: str, variable: str) -> None:
        self._file, self._word, self.variable = file, word, variable
        self._strips: list[Strip] = []
        self._spans: dict[str, tuple[float, float]] = {}
        self.kept: Thumbnails | None = None

    def add(self, strip: Strip) -> None:
        word, results = self._word, strip.results
        own = (
            [results.index(word)]
            if word in results
            else [k for k, name in enumerate(results) if name.endswith(f"_{word}")]
        )
        names = tuple(results[k].removesuffix(word)[:-1] or self.variable for k in own)
        strip = replace(strip, results=names, values=strip.values[own])
        self.kept = self.kept or Thumbnails(strip.grid, [typical_layer(strip.grid)])
        self.kept.add(strip)
        for name, values in zip(names, strip.values, strict=True):
            (low, high), known = self._spans.get(name, (np.inf, -np.inf)), values[np.isfinite(values)]
            self._spans[name] = float(known.min(initial=low)), float(known.max(initial=high))
        np.save(self._file, strip.values)
        self._strips.append(replace(strip, values=np.empty(0)))

    def parts(self, asked: int | list[float], by: str | None) -> Iterator[Part]:
        assert self.kept is not None
        grid, variables = self.kept.grid, list(self._spans)
        levels = {name: _levels(asked, name, *span) for name, span in self._spans.items()}
        if isinstance(asked, int) and any(levels.values()):
            _note_count(asked, levels)
        tracers: dict[tuple[str, int], Tracer] = {}
        self._file.seek(0)
        for strip in self._strips:
            for name, values in zip(strip.results, np.load(self._file), strict=True):
                tracers.setdefault((name, grid.layer(strip.index)), Tracer(levels[name])).add(values, strip.row)
        legend, lines, properties = self._strips[0].legend, [], []
        titles = {"z": legend.level, "time": legend.time, "group": by}
        columns = distinct([titles.get(axis.name) or axis.name for axis in grid.outer], ["level", "variable"])
        for (name, layer), tracer in tracers.items():
            where = dict(zip(columns, _ticks(grid, layer), strict=True))
            for level, line in tracer.lines():
                lines.append(_placed(line, grid))
                properties.append({"level": level, "variable": name} | where)
        yield Artefact("contours.geojson", line_collection(lines, properties, grid.crs), write_collection)
        entry = {"levels": levels if len(levels) > 1 else levels[variables[0]], "lines": len(lines)}
        yield Summary({"contours": entry})
        for k, name in enumerate(variables):
            if (name, layer := self.kept.layers[0]) in self.kept.images and levels[name]:
                panel, labels = self.kept.panel(name, f"Contours of {name}", layer), Labels.of(axes_of(grid.crs), name)
                figure = figure_name("contours", variables, k)
                drawing = Drawing.of(figure, figures.contours.contours_figure, panel, labels, levels[name])
                yield drawing.showing(1, grid.layers, layer_words(grid))


def _levels(asked: int | list[float], name: str, low: float, high: float) -> list[float]:
    span = f"runs from {low:.5g} to {high:.5g}" if low <= high else "is blank"
    if isinstance(asked, int):
        if not (levels := even_levels(low, high, asked)):
            warn(Topic.RESULT, f"The map of {name} {span}, so it has no contours.")
        return levels
    if missed := [f"{level:g}" for level in asked if not low <= level < high]:
        warn(
            Topic.RESULT,
            f"The map of {name} {span}, so it has no line at {counted(len(missed), 'level')}: {listing(missed)}.",
        )
    return [level for level in asked if low <= level < high]


def _note_count(count: int, levels: Mapping[str, Sequence[float]]) -> None:
    chosen = "; ".join(
        f"{name} has lines at {listing((f'{level:.10g}' for level in own), 12)}" for name, own in levels.items() if own
    )
    note(
        Topic.RESULT,
        f"⟨contours={count}⟩ is taken for a count, so {chosen}. For one line at {count}, write {count}.0.",
    )


def _ticks(grid: Grid, layer: int) -> list[Any]:
    """A layer's place along each outer axis: a number, or the text of a date or a group."""
    pairs = zip(grid.outer, grid.index(layer).values(), strict=True)
    return [
        axis.label(k)
        if isinstance(axis, Listed) and (axis.dated or axis.name == "group")
        else np.asarray(axis.at(k)).item()
        for axis, k in pairs
    ]


def _placed(line: FloatArray, grid: Grid) -> FloatArray:
    """From columns and rows, which are whole at the centres of cells, to coordinates."""
    a, b, c, d, e, f = grid.transform
    columns, rows = line.T + 0.5
    return np.column_stack([a * columns + b * rows + c, d * columns + e * rows + f])
