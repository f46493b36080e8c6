"""The parts of a result.

A command yields them as they are ready, so that a map larger than memory can go to disk strip by strip. The
same stream fills a run directory, a `Result` in a notebook, or one group's share of a `--by` job.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, Self, TypeAlias

from bgcli.core.frozen import frozen
from bgcli.core.names import distinct
from bgcli.io.legend import Legend
from bgcli.plots.finish import Finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bgcli.core.arrays import FloatArray, IntArray
    from bgcli.core.domain.grid import Grid
    from bgcli.core.domain.grid_axes import GridAxis
    from bgcli.core.domain.places import Places
    from bgcli.plots.facets import Facet

Arguments = ParamSpec("Arguments")
Columns: TypeAlias = Mapping[str, Any]
"""Arrays or lists of one length, by name."""


@frozen
class Origin:
    """The `lines` of the input table of that name, one for each of some rows of a result."""

    table: str
    lines: "IntArray"

    @classmethod
    def of(cls, places: "Places", chosen: Any = slice(None)) -> "Origin | None":
        """That of the `chosen` places, if each has a row in a table."""
        if places.table is None:
            return None
        if places.rows is None:
            return cls(places.table.name, places.table.lines[chosen])
        rows = places.rows[chosen]
        return None if (rows < 0).any() else cls(places.table.name, places.table.lines[rows])


@frozen
class Located:
    """The `results` in some rows as a grid would hold them, at their `coordinates` (n, d) in a `crs`."""

    coordinates: "FloatArray"
    results: "dict[str, FloatArray]"
    crs: str | None
    legend: Legend

    @classmethod
    def joined(cls, pieces: "Sequence[Located]") -> "Located":
        """A result is blank in the pieces that lack it."""
        import numpy as np

        results = {
            name: np.concatenate([own.results.get(name, np.full(len(own.coordinates), np.nan)) for own in pieces])
            for name in dict.fromkeys(name for own in pieces for name in own.results)
        }
        return replace(pieces[0], coordinates=np.concatenate([own.coordinates for own in pieces]), results=results)


@frozen
class Rows:
    """Rows of `<name>.csv`; further parts of that name add rows. With `geometries`, `<name>.geojson` too.

    An `origin` lets a Python caller's index label them. Results at points or blocks are also `located`.
    """

    name: str
    columns: Columns
    geometries: Any = None
    crs: str | None = None
    origin: Origin | None = None
    located: Located | None = None

    @classmethod
    def of(cls, name: str, records: Sequence[Mapping[str, Any]]) -> "Rows":
        """From one mapping for each row; a key that a row lacks is an empty cell."""
        names = dict.fromkeys(key for record in records for key in record)
        return cls(name, {key: [record.get(key) for record in records] for key in names})

    @classmethod
    def beside(cls, name: str, carried: Columns, results: Columns, geometries: Any, crs: str | None) -> "Rows":
        """The results after the `carried` columns. One of those that has a result's name gets a number."""
        renamed = dict(zip(distinct(carried, results), carried.values(), strict=True))
        return cls(name, {**renamed, **results}, geometries, crs)

    def records(self) -> list[dict[str, Any]]:
        lists = (values if isinstance(values, list) else values.tolist() for values in self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]


@frozen
class Strip:
    """Values (results, rows, width) of the grid `name`, from `row` on, at an `index` along each of its outer axes."""

    name: str
    grid: "Grid"
    results: tuple[str, ...]
    values: "FloatArray"
    row: int = 0
    index: Mapping[str, int] = field(default_factory=dict)
    legend: Legend = field(default_factory=Legend)

    def along(self, axis: "GridAxis", k: int) -> "Strip":
        """The same values, as number `k` along a further axis."""
        return replace(self, grid=self.grid.stacked(axis), index={axis.name: k, **self.index})


@frozen
class Document:
    """`<name>.json`, such as `model` or `models/spherical`."""

    name: str
    content: Mapping[str, Any]


@frozen
class Artefact:
    """A file of another format: its content, and the function of `bgcli.io` that writes it to a path."""

    file: str
    content: Any
    write: Callable[[Any, Any], object]


@frozen
class Drawing:
    """`figures/<name>.png`, within a step's `folder/` if it has one. `draw` runs only if figures are wanted.

    The run gives it its `finish`, so a command need know nothing of titles, units, overlays or formats.
    The `remark` goes at its foot. Under `--by`, its `facet` stands beside those of the other groups.
    """

    name: str
    draw: "Callable[[], Figure]"
    folder: str = ""
    finish: Finish = field(default_factory=Finish)
    remark: str = ""
    facet: "Callable[[], Facet] | None" = None

    def showing(self, shown: int, count: int, things: str) -> "Drawing":
        """The same figure, which says so if it shows only some of `count` things."""
        words = f"Only {shown:,} of the {count:,} {things} {'is' if shown == 1 else 'are'} shown."
        return replace(self, remark=f"{self.remark} {words}".strip()) if shown < count else self

    def figure(self) -> "Figure":
        from bgcli.plots.files import finished

        return finished(self.draw, self.finish, self.remark)

    def rendered(self) -> list[Artefact]:
        """Its files, ready to be written."""
        from bgcli.plots.files import files

        stem, drawn = f"{self.folder}figures/{self.name}", files(self.draw, self.finish, self.remark)
        return [Artefact(f"{stem}.{ending}", content, Path.write_bytes) for ending, content in drawn.items()]

    @classmethod
    def of(
        cls, name: str, draw: "Callable[Arguments, Figure]", *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> "Drawing":
        """From a function of `bgcli.plots.figures`, and what it is to be called with."""
        return cls(name, partial(draw, *arguments, **keywords))


@frozen
class Summary:
    """Entries of `summary.json`: the same on every run, so no timings or paths."""

    entries: Mapping[str, Any]


class Total(Protocol):
    """What a run comes to over its targets. It is `sized` if those have areas or volumes."""

    @property
    def sized(self) -> bool: ...

    def joined(self, other: Self) -> Self | None:
        """With that over other targets; None if the two are not measured alike."""

    def report(self, prefix: str = "") -> Iterator["Part"]:
        """The `prefix` starts the names of its tables."""


@frozen
class Addable(Summary):
    """A total that has been reported, which `--by` may add to those of the other groups."""

    total: Total


@frozen
class Shown:
    """A table for people, in the terminal and the report. `only` picks and orders the columns.

    The title of `prose` is the whole of it, in lines. That of a table which `has_metal` is yet to gain its unit.
    """

    title: str
    rows: Sequence[Mapping[str, Any]] = ()
    only: Sequence[str] = ()
    prose: bool = False
    has_metal: bool = False

    @property
    def columns(self) -> list[str]:
        """The columns that hold something."""
        names = self.only or dict.fromkeys(key for row in self.rows for key in row)
        return [name for name in names if any(row.get(name) is not None for row in self.rows)]


@frozen
class Chosen:
    """Settings that were left open, as the run settled them. They go to `config.yaml` and must give the same run."""

    settings: Mapping[str, Any]


@frozen
class Provenance:
    """Entries of `run.json`."""

    entries: Mapping[str, Any]


@frozen
class Incomplete:
    """Some of the job failed. The rest is kept, and the exit status is 3."""

    reason: str


Part: TypeAlias = Rows | Strip | Document | Artefact | Drawing | Summary | Shown | Chosen | Provenance | Incomplete
