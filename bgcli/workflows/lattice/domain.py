"""A lattice as the user knows it: its sites' places, names and rows of the data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.places import Axes, number_text
from bgcli.core.errors import listing
from bgcli.core.lattice.graph import GridLattice, Lattice
from bgcli.core.notices import Topic, warn
from bgcli.io.raster_frame import RasterFrame
from bgcli.plots.labels import Extent, Kind, Panel
from bgcli.workflows.parts import Chosen, Part, Summary
from bgcli.workflows.plan.survey import Survey

_MOST_LISTED = 1000


@dataclass(frozen=True)
class Cells:
    """A grid's cells, level by level and then as in an image. A line has only `levels`, which are `step` apart."""

    frame: RasterFrame | None = None
    levels: FloatArray | None = None
    step: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        plane = () if self.frame is None else (self.frame.height, self.frame.width)
        return plane if self.levels is None else (len(self.levels), *plane)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def per_level(self) -> int:
        return 1 if self.frame is None else self.frame.size

    def centres(self, cells: IntArray) -> FloatArray:
        level, cell = np.divmod(cells, self.per_level)
        plane = [] if self.frame is None else [self.frame.centres_of(cell)]
        return np.column_stack(plane if self.levels is None else [*plane, self.levels[level]])


@dataclass(frozen=True)
class Domain:
    """Site i lies at `coordinates[i]`, which has no columns for areas without any, and is row `rows[i]` of the
    survey's dataset, or -1. Areas have `ids`, from the column `key` if there is one; a grid has `cells`.

    `graph` is the rule that made the links, unless a file did.
    """

    lattice: Lattice
    axes: Axes
    coordinates: FloatArray
    rows: IntArray
    survey: Survey | None = None
    graph: str | None = None
    cells: Cells | None = None
    ids: np.ndarray | None = None
    key: str | None = None
    polygons: np.ndarray | None = None
    chosen: Mapping[str, Any] = field(default_factory=dict)

    @property
    def from_table(self) -> bool:
        return self.survey is not None and self.survey.dataset.frame is None

    @property
    def order(self) -> IntArray:
        """The sites as tables list them: in the order of the data's rows, and then any that have no row."""
        if not self.from_table:
            return np.arange(self.lattice.size)
        return np.argsort(np.where(self.rows < 0, self.rows.max() + 1, self.rows), kind="stable")

    def numbers(self, column: str) -> FloatArray:
        """A column of the data at the sites."""
        assert self.survey is not None
        return np.where(self.rows < 0, np.nan, self.survey.dataset.table.numbers(column)[self.rows])

    def names(self, sites: IntArray) -> list[str]:
        if self.ids is not None:
            return [str(each) for each in self.ids[sites]]
        return [f"({', '.join(map(number_text, place))})" for place in self.coordinates[sites]]

    def identity(self) -> dict[str, np.ndarray]:
        """The columns that tell the sites apart."""
        named = {} if self.ids is None else {self.key or "id": self.ids}
        return named | (
            {} if self.polygons is not None else dict(zip(self.axes.names, self.coordinates.T, strict=True))
        )

    def panel(self, title: str, values: FloatArray, kind: Kind = "value") -> Panel:
        """A map of values at the sites; of a volume, its middle level."""
        cells = self.cells
        if cells is None or cells.frame is None or cells.frame.grid() is None:
            return Panel(title, values, self.coordinates if self.polygons is None else self.polygons, kind)
        assert isinstance(self.lattice, GridLattice)
        image = np.full(cells.size, np.nan)
        image[self.lattice.cells] = values
        images = image.reshape(-1, *cells.shape[-2:])
        if cells.levels is not None:
            title += f", {self.axes.names[2]} = {number_text(cells.levels[len(images) // 2])}"
        return Panel(title, images[len(images) // 2], Extent(*cells.frame.bounds), kind)

    def account(self) -> Iterator[Part]:
        """The graph in numbers, with its islands and components by name."""
        lattice = self.lattice
        entry: dict[str, Any] = {"sites": lattice.size, "graph": self.graph or "file"}
        if isinstance(lattice, GridLattice):
            entry |= {"shape": lattice.shape[::-1], "steps": lattice.steps[::-1], "boundary": lattice.boundary}
        if isinstance(lattice, GridLattice) and lattice.mask is None:
            entry |= {"components": 1, "islands": []}
        else:
            entry |= {"links": lattice.links.nnz, "symmetric": lattice.symmetric} | self._pieces()
        yield Summary({"lattice": entry})
        yield Chosen(self.chosen)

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
            named = listing(f"{each['sites']:,} sites (from site {each['first']})" for each in pieces)
            warn(Topic.GRAPH, f"The graph falls into separate components: {named}.")
        found = {"components": len(sizes), "islands": self.names(islands[:_MOST_LISTED])}
        return found | ({"parts": pieces} if len(pieces) > 1 else {})
