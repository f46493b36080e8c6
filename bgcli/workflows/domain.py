"""A lattice as the user knows it: its sites' places, names and rows of the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid, Layout
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Axes, Places, number_text
from bgcli.core.errors import listing
from bgcli.core.frozen import frozen
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice
from bgcli.core.notices import Topic, warn
from bgcli.plots import figures
from bgcli.plots.labels import Extent, Kind, Labels, Panel
from bgcli.workflows.parts import Drawing, Part, Summary
from bgcli.workflows.survey import Survey

_MOST_LISTED = 1000


@frozen
class Domain:
    """Site i lies at `coordinates[i]`, which has no columns for areas without any, and is row `rows[i]` of the
    survey's dataset, or -1. Areas have `ids`, from the column `key` if there is one; cells have a `grid`.

    `graph` is the rule that made the links, unless a file did. In time, the sites are those of the `sheet` in each of
    the `periods`, and persistence is counted over one `step`. `lasting` describes the sites in periods where
    they have no row.
    """

    lattice: Lattice
    axes: Axes
    coordinates: FloatArray
    rows: IntArray
    survey: Survey | None = None
    graph: str | None = None
    grid: Grid | None = None
    ids: np.ndarray | None = None
    key: str | None = None
    polygons: np.ndarray | None = None
    chosen: Mapping[str, Any] = field(default_factory=dict)
    sheet: "Domain | None" = None
    periods: Listed | None = None
    step: float | None = None
    lasting: Places | None = None

    @property
    def times(self) -> FloatArray | None:
        return None if self.periods is None else np.repeat(self.periods.ticks, self.lattice.space.size)

    @property
    def from_table(self) -> bool:
        return self.survey is not None and self.survey.dataset.frame is None and not self.survey.dataset.time

    @property
    def order(self) -> IntArray:
        """The sites as tables list them: in the order of the data's rows, and then any that have no row."""
        if not self.from_table:
            return np.arange(self.lattice.size)
        return np.argsort(np.where(self.rows < 0, self.rows.max() + 1, self.rows), kind="stable")

    @property
    def places(self) -> Places:
        table = self.survey.dataset.table if self.survey else None
        return Places(self.coordinates, self.times, table, self.rows, lasting=self.lasting)

    @property
    def polygons_crs(self) -> str | None:
        """Columns of coordinates may be in another system than the polygons beside them."""
        if self.polygons is None or self.survey is None:
            return None
        from bgcli.io.outlines import crs_of_outlines

        return crs_of_outlines(self.polygons, self.survey.dataset.crs, self.coordinates, self.axes.crs)

    def names(self, sites: IntArray) -> list[str]:
        if self.sheet and self.periods:
            periods, in_sheet = np.divmod(sites, self.sheet.lattice.size)
            return [
                f"{name} in {self.periods.label(k)}"
                for name, k in zip(self.sheet.names(in_sheet), periods, strict=True)
            ]
        if self.ids is not None:
            return [str(name) for name in self.ids[sites]]
        return [f"({', '.join(map(number_text, place))})" for place in self.coordinates[sites]]

    def identity(self) -> dict[str, np.ndarray]:
        """The columns that tell the sites apart."""
        named = {} if self.ids is None else {self.key or "id": self.ids}
        placed = self.places.columns(self.axes)
        return named | {name: placed[name] for name in placed if self.polygons is None or name == self.axes.time}

    def panels(self, maps: Sequence[tuple[str, FloatArray, Kind]]) -> list[Panel]:
        """Each of these maps; in time, for the first, the middle and the last period."""
        if self.sheet is None or self.periods is None:
            return [self.panel(*shown) for shown in maps]
        count = self.periods.size
        return [
            self.sheet.panel(f"{title}, {self.periods.label(k)}", values.reshape(count, -1)[k], kind)
            for title, values, kind in maps
            for k in dict.fromkeys((0, count // 2, count - 1))
        ]

    def panel(self, title: str, values: FloatArray, kind: Kind = "value") -> Panel:
        """A map of values at the sites; of a volume, its middle level."""
        grid = self.grid
        if grid is None or grid.dim == 1 or grid.rotated:
            if self.polygons is None:
                return Panel(title, values, self.coordinates, kind)
            from bgcli.io.outlines import side_by_side

            return Panel(title, values, side_by_side(self.polygons, self.axes.crs), kind)
        assert isinstance(self.lattice, GridLattice)
        images = Layout(grid, self.lattice.cells).spread(values).reshape(grid.layers, grid.height, grid.width)
        middle = grid.layers // 2
        if grid.outer:
            title += f", {self.axes.names[2]} = {grid.labels(middle)['z']}"
        return Panel(title, images[middle], Extent(*grid.bounds), kind)

    def maps(self, name: str, panels: Sequence[Panel], quantity: str, shared_scale: bool = False) -> Drawing:
        return Drawing.of(
            name,
            figures.maps.map_figure,
            panels,
            Labels.of(self.axes, quantity),
            None,
            shared_scale or bool(self.periods),
            columns=min(self.periods.size, 3) if self.periods else None,
        )

    def describe(self) -> Iterator[Part]:
        """The graph in numbers, with its islands and components by name."""
        if self.sheet and self.periods:
            count, labels = self.periods.size, self.periods.label
            span = {"n": count, "first": labels(0), "last": labels(count - 1), "step": self.step}
            yield Summary({"periods": span})
            yield from replace(self.sheet, survey=self.survey).describe()
            return
        lattice = self.lattice
        entry: dict[str, Any] = {"sites": lattice.size, "graph": self.graph or "file"}
        if isinstance(lattice, GridLattice):
            entry |= {"shape": lattice.shape[::-1], "steps": lattice.steps[::-1], "boundary": lattice.boundary}
        if isinstance(lattice, GridLattice) and lattice.mask is None:
            entry |= {"components": 1, "islands": []}
        else:
            entry |= {"links": lattice.links.nnz, "symmetric": lattice.symmetric} | self._pieces()
        yield Summary({"lattice": entry})
        if (survey := self.survey) and any(counts := [survey.substitutions(name) for name in survey.variables]):
            entries = [{"variable": name} | count for name, count in zip(survey.variables, counts, strict=True)]
            yield Summary({"data": entries[0] if len(entries) == 1 else entries})

    def _pieces(self) -> dict[str, Any]:
        labels = self.lattice.components
        sizes, firsts = np.bincount(labels), np.unique(labels, return_index=True)[1]
        islands = np.flatnonzero(self.lattice.degrees == 0)
        if islands.size:
            what = "is an island" if islands.size == 1 else "are islands"
            warn(
                Topic.GRAPH,
                f"{islands.size:,} of the {len(labels):,} sites {what}, "
                f"without neighbours: {listing(self.names(islands[:8]))}{', …' if islands.size > 8 else ''}. "
                "Another ⟨graph⟩ can link them.",
            )
        large = [k for k in np.argsort(-sizes, kind="stable")[:_MOST_LISTED] if sizes[k] > 1]
        pieces = [{"sites": int(sizes[k]), "first": self.names(firsts[[k]])[0]} for k in large]
        if len(pieces) > 1:
            named = listing(f"{piece['sites']:,} sites (from site {piece['first']})" for piece in pieces)
            warn(Topic.GRAPH, f"The graph falls into separate components: {named}.")
        entry = {"components": len(sizes), "islands": self.names(islands[:_MOST_LISTED])}
        return entry | ({"parts": pieces} if len(pieces) > 1 else {})
