"""Where results are wanted, batch by batch, and the table or raster that they go into."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.data import class_codes
from bgcli.core.domain.grid import Grid, recognise
from bgcli.core.domain.grid_axes import Listed
from bgcli.core.domain.places import Areas, Axes, Places
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor, slices
from bgcli.io.frames import adopt
from bgcli.io.legend import Legend
from bgcli.io.raster import RasterFile
from bgcli.workflows.parts import Columns, Located, Origin, Rows, Strip

if TYPE_CHECKING:
    from bgcli.io.dataset import Dataset
    from bgcli.io.outlines import HullMask, Mask

BATCH = 2**20
"""About how many points a batch holds, counting those that stand for blocks."""


def holds_classes(result: str, classes: Sequence[str]) -> bool:
    return bool(classes) and result.partition("_")[0] in ("class", "sim")


@frozen
class Batch:
    """Some targets, in the data's coordinates. `rows` says which: rows of the table, or of the raster's `layer`.

    In a raster, `cells` numbers the targets among the cells of these rows.
    """

    where: Places | Areas
    rows: slice
    cells: IntArray | None = None
    layer: int = 0

    @property
    def places(self) -> Places:
        """The targets, or the centres of those that are areas."""
        return self.where.centres if isinstance(self.where, Areas) else self.where

    @property
    def points(self) -> Places:
        """Where the field is needed: at the targets, or at the points that stand for areas."""
        return self.where.members if isinstance(self.where, Areas) else self.where


@frozen(kw_only=True)
class Targets(ABC):
    """`crs` is the targets' own, `block` the offsets (m, d) that stand for a block in it, and `chosen` any defaults.

    A third coordinate is as the data's, unless the targets have their `own_heights`, which their CRS describes.
    If the results are `classes`, a raster holds their codes and a table their names. Maps show the `barriers`.
    """

    axes: Axes
    crs: str | None = None
    own_heights: bool = False
    block: FloatArray | None = None
    block_sides: tuple[float, ...] = ()
    mask: "Mask | HullMask | None" = None
    chosen: Mapping[str, Any] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    barriers: "tuple[Dataset, ...]" = ()

    @property
    @abstractmethod
    def count(self) -> int:
        """How many targets there are, at most."""

    @abstractmethod
    def batches(self, size: int = BATCH) -> Iterator[Batch]: ...

    @abstractmethod
    def part(self, name: str, batch: Batch, columns: Mapping[str, FloatArray]) -> Rows | Strip:
        """A batch's results, one value for each target, as a part of the table or grid `name`."""

    @abstractmethod
    def centres(self, batch: Batch) -> FloatArray:
        """The coordinates of a batch's targets in their own CRS."""

    @abstractmethod
    def cell_sides(self) -> Sequence[float] | None:
        """The sides along x and y, in the targets' CRS, if they are the cells of a grid."""

    @property
    def raster_grid(self) -> Grid | None:
        """The grid that the results go into; None if they go into a table."""
        return None

    @property
    def are_polygons(self) -> bool:
        return False

    def all_batches(self) -> list[Batch]:
        """The batches, for work that needs them all at once."""
        return list(self.batches())

    def tracked(self, executor: Executor) -> Iterator[Batch]:
        """The batches, with a progress bar if there are several."""
        done = 0
        for batch in self.batches():
            yield batch
            done += (batch.rows.stop - batch.rows.start) * self.per_row
            executor.report("All targets", done, self.count)

    @property
    def per_row(self) -> int:
        """How many targets each of a batch's `rows` holds, at most."""
        return 1

    @property
    def points_each(self) -> int:
        return 1 if self.block is None else len(self.block)

    @property
    def legend(self) -> Legend:
        axes = self.axes
        level = axes.names[2] if len(axes.names) > 2 else None
        unit = None if axes.geographic else axes.unit
        return Legend(classes=self.classes, level=level, level_unit=unit, time=axes.time)

    def adopted(self, places: Places) -> Places:
        return replace(places, coordinates=adopt(places.coordinates, self.crs, self.axes, self.own_heights))

    def located(self, places: Places) -> Places | Areas:
        """The targets at places in their own CRS: those points, or blocks around them."""
        if self.block is None:
            return self.adopted(places)
        starts = len(self.block) * np.arange(len(places) + 1)
        return Areas(self.adopted(places), self.adopted(places.shifted(self.block)), starts)


@frozen(kw_only=True)
class TableTargets(Targets):
    """Rows of a table: points, blocks around them, or `polygons`, each with its inner points in `areas`.

    `carried` are the columns that go before the results. Rows that are not `wanted` are left blank.
    The polygons are written in `polygons_crs`, which holds even if the data have no CRS to reproject them to.
    """

    places: Places
    carried: Columns
    wanted: BoolArray | None = None
    polygons: np.ndarray | None = None
    polygons_crs: str | None = None
    areas: tuple[FloatArray, ...] = ()

    @property
    def count(self) -> int:
        return len(self.places)

    def batches(self, size: int = BATCH) -> Iterator[Batch]:
        if self.polygons is not None:
            yield self._polygon_batch()
            return
        for rows in slices(self.count, max(size // self.points_each, 1)):
            places = self.places.take(np.arange(rows.start, rows.stop))
            if self.wanted is not None:
                places = replace(places, coordinates=np.where(self.wanted[rows, None], places.coordinates, np.nan))
            yield Batch(self.located(places), rows)

    def centres(self, batch: Batch) -> FloatArray:
        return self.places.coordinates[batch.rows]

    @property
    def are_polygons(self) -> bool:
        return self.polygons is not None

    def recognised_grid(self) -> Grid | None:
        """The grid of which the rows are distinct cells, if there is one."""
        coordinates = self.places.coordinates
        layout = recognise(coordinates) if np.isfinite(coordinates).all() else None
        return layout.grid if layout else None

    def cell_sides(self) -> Sequence[float] | None:
        """A few rows lie on some grid by chance, so they must fill a quarter of one, four cells wide or more."""
        grid = self.recognised_grid()
        if grid is None or min(grid.shape[:2]) < 4 or self.count < grid.size / 4:
            return None
        return list(grid.step[:2])

    def _polygon_batch(self) -> Batch:
        counts = [len(points) for points in self.areas]
        members = self.places.take(np.repeat(np.arange(self.count), counts))
        coordinates = np.column_stack([np.concatenate(self.areas), members.coordinates[:, 2:]])
        members = self.adopted(replace(members, coordinates=coordinates))
        return Batch(Areas(self.adopted(self.places), members, np.cumsum([0, *counts])), slice(0, self.count))

    def part(self, name: str, batch: Batch, columns: Mapping[str, FloatArray]) -> Rows:
        carried = {key: values[batch.rows] for key, values in self.carried.items()}
        results = {
            key: self._named(values) if holds_classes(key, self.classes) else values for key, values in columns.items()
        }
        rows = Rows.beside(name, carried, results, self.polygons, self.polygons_crs)
        if self.polygons is None and self.places.time is None:
            located = Located(self.places.coordinates[batch.rows], dict(columns), self.crs, self.legend)
            rows = replace(rows, located=located)
        return replace(rows, origin=Origin.of(self.places, batch.rows))

    def _named(self, codes: FloatArray) -> np.ndarray:
        return np.array([*self.classes, ""])[np.searchsorted(class_codes(self.classes), codes)]

    def repeated(self, layers: Sequence[Listed]) -> "TableTargets":
        """The targets once for each combination of these times and levels, which their table gains as columns."""
        if not layers:
            return self
        *indices, rows = np.indices([*(axis.size for axis in layers), self.count]).reshape(len(layers) + 1, -1)
        ticks = {axis.name: axis.at(index) for axis, index in zip(layers, indices, strict=True)}
        places, added = self.places.take(rows), {}
        if "z" in ticks:
            places = replace(places, coordinates=np.column_stack([places.coordinates, ticks["z"]]))
            added[self.axes.names[2]] = ticks["z"]
        if "time" in ticks and self.axes.time:
            places = replace(places, time=ticks["time"])
            added[self.axes.time] = places.columns(self.axes)[self.axes.time]
        return replace(
            self,
            places=places,
            carried={name: column[rows] for name, column in self.carried.items()} | added,
            wanted=None if self.wanted is None else self.wanted[rows],
            polygons=None if self.polygons is None else self.polygons[rows],
            areas=self.areas * (len(rows) // self.count),
        )


@frozen(kw_only=True)
class RasterTargets(Targets):
    """The cells of a grid that have a value in `like` and lie inside the `mask`, in each layer."""

    grid: Grid
    like: RasterFile | None = None

    @property
    def count(self) -> int:
        return self.grid.size

    @property
    def per_row(self) -> int:
        return self.grid.width

    @property
    def raster_grid(self) -> Grid:
        return self.grid

    def cell_sides(self) -> Sequence[float]:
        a, b, _, d, e, _ = self.grid.transform
        return [float(np.hypot(a, d)), float(np.hypot(b, e))]

    def batches(self, size: int = BATCH) -> Iterator[Batch]:
        grid = self.grid
        height = max(size // (grid.width * self.points_each), 1)
        every = np.arange(min(height, grid.height) * grid.width)  # Full batches share it.
        for layer in range(grid.layers):
            for rows in slices(grid.height, height - height % 16 if height > 16 else height):
                wanted = self.wanted(rows)
                cells = every[: len(wanted)] if wanted.all() else np.flatnonzero(wanted)
                points = self._points(layer, rows, cells)
                places = Places(points[:, :-1], points[:, -1]) if self.axes.time else Places(points)
                yield Batch(self.located(places), rows, cells, layer)

    def all_batches(self) -> list[Batch]:
        """The coordinates of a full grid's points are pieces of one array, so that joining them takes no memory."""
        if self.like is not None or self.mask is not None or self.block is not None:
            return super().all_batches()
        whole, batches, start = np.empty(0), list[Batch](), 0
        for batch in self.batches():
            coordinates = batch.places.coordinates
            if not batches:
                whole = np.empty((self.count, coordinates.shape[1]))
            piece, start = whole[start : start + len(coordinates)], start + len(coordinates)
            piece[:] = coordinates
            batches.append(replace(batch, where=replace(batch.places, coordinates=piece)))
        return batches

    def centres(self, batch: Batch) -> FloatArray:
        assert batch.cells is not None
        return self._points(batch.layer, batch.rows, batch.cells)[:, : len(self.axes.names)]

    def _points(self, layer: int, rows: slice, cells: IntArray) -> FloatArray:
        first, count = layer * self.grid.height + rows.start, rows.stop - rows.start
        if len(cells) == count * self.grid.width:
            return self.grid.row_points(first, first + count)
        return self.grid.points(first * self.grid.width + cells)

    def wanted(self, rows: slice) -> BoolArray:
        """Which cells of these rows are targets, in any layer."""
        start, stop = rows.start * self.grid.width, rows.stop * self.grid.width
        wanted = np.ones(stop - start, dtype=bool) if self.like is None else self.like.has_values(rows).ravel()
        if self.mask is not None:
            wanted &= self.mask.covers_cells(self.grid.plane, np.arange(start, stop))
        return wanted

    def part(self, name: str, batch: Batch, columns: Mapping[str, FloatArray]) -> Strip:
        assert batch.cells is not None
        shape = len(columns), batch.rows.stop - batch.rows.start, self.grid.width
        whole = len(batch.cells) == shape[1] * shape[2]
        values = np.empty(shape) if whole else np.full(shape, np.nan)
        for image, column in zip(values, columns.values(), strict=True):
            image.ravel()[slice(None) if whole else batch.cells] = column
        return Strip(
            name, self.grid, tuple(columns), values, batch.rows.start, self.grid.index(batch.layer), self.legend
        )
