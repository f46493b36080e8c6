"""The one grid of the solvers, the targets, the lattices and the files, and recognising that points lie on one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import CHUNK, FloatArray, IntArray
from bgcli.core.domain.grid_axes import GridAxis, Regular
from bgcli.core.frozen import frozen

COORDINATES = "x", "y", "z", "time"
"""The axes that place a node, in the order of a point's columns. Results add `realization` and `group`."""

SPARSEST = 0.02
"""Points that fill less than this share of their grid are treated as scattered."""


SLACK = 2e-5
"""How far from its node, in steps, a point may lie: files often round the coordinates of a grid."""


@frozen
class Grid:
    """Nodes along named `axes`. An array on the grid has its `shape`, and a node's number is its place in C order.

    A solver's grid has the axes (x, y, z), with positive steps. A raster has (…, y, x), as an image does: y falls
    from row to row, and each combination of the `outer` axes is a layer. If the raster is rotated, `shear` is what
    x gains with each row and y with each column.
    """

    axes: tuple[GridAxis, ...]
    crs: str | None = None
    shear: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def regular(cls, origin: Sequence[float], step: Sequence[float], shape: Sequence[int]) -> "Grid":
        """A solver's grid, with nodes at `origin + index * step`. Its axes are named by their places."""
        return cls(tuple(Regular(COORDINATES[k], origin[k], step[k], size) for k, size in enumerate(shape)))

    @classmethod
    def raster(cls, transform: Sequence[float], width: int, height: int, crs: str | None = None) -> "Grid":
        """With `transform` (a, b, c, d, e, f), x = a col + b row + c and y = d col + e row + f, from the corner."""
        a, b, c, d, e, f = transform
        return cls((Regular("y", f, e, height, 0.5), Regular("x", c, a, width, 0.5)), crs, (b, d))

    @property
    def dim(self) -> int:
        return len(self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def origin(self) -> tuple[float, ...]:
        return tuple(axis.at(0) for axis in self.axes)

    @cached_property
    def step(self) -> tuple[float, ...]:
        """NaN along an axis that is listed."""
        return tuple(axis.step if isinstance(axis, Regular) else math.nan for axis in self.axes)

    def axis(self, k: int) -> FloatArray:
        return self.axes[k].ticks

    def points(self, nodes: IntArray | None = None) -> FloatArray:
        """The numbered nodes, or all, with a column for each of COORDINATES that is an axis."""
        if nodes is None:
            return self.row_points(0, math.prod(self.shape[:-1]))
        return self._points_at(np.unravel_index(nodes, self.shape))

    def row_points(self, start: int, stop: int) -> FloatArray:
        """The points of consecutive rows, each of which runs along the last axis."""
        leading = np.unravel_index(np.arange(start, stop), self.shape[:-1]) if self.dim > 1 else ()
        return self._points_at([*(index[:, None] for index in leading), np.arange(self.shape[-1])])

    def _points_at(self, indices: Sequence[IntArray]) -> FloatArray:
        columns = {axis.name: axis.at(index) for axis, index in zip(self.axes, indices, strict=True)}
        if self.rotated:
            columns["x"], columns["y"] = self._transformed(indices[-1] + 0.5, indices[-2] + 0.5)
        named = [columns[name] for name in COORDINATES if name in columns]
        spread = np.broadcast_arrays(*named, *indices)[: len(named)]
        return np.stack(spread, axis=-1).reshape(-1, len(named))

    # The plane of a raster.

    @property
    def width(self) -> int:
        return self.axes[-1].size

    @property
    def height(self) -> int:
        return self.axes[-2].size

    @property
    def rotated(self) -> bool:
        return any(self.shear)

    @property
    def plane(self) -> "Grid":
        return replace(self, axes=self.axes[-2:])

    @property
    def transform(self) -> tuple[float, ...]:
        y, x = self.axes[-2:]
        assert isinstance(x, Regular) and isinstance(y, Regular) and (x.name, y.name) == ("x", "y")
        return x.step, self.shear[0], x.start, self.shear[1], y.step, y.start

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax, ymax of the outer edges."""
        x, y = self._transformed(np.array([0, self.width] * 2), np.repeat([0, self.height], 2))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def position(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Column and row, whole numbers at centres. A point within rounding of a centre or an edge is on it."""
        a, b, c, d, e, f = self.transform
        x, y, area = points[:, 0] - c, points[:, 1] - f, a * e - b * d
        rounding = 1e-9 + 8 * np.finfo(float).eps * max(map(abs, self.bounds)) / min(math.hypot(a, d), math.hypot(b, e))
        places = np.array([e * x - b * y, a * y - d * x]) / area - 0.5
        halves = np.rint(2 * places) / 2
        column, row = np.where(np.abs(places - halves) <= rounding, halves, places)
        return column, row

    def _transformed(self, columns: np.ndarray, rows: np.ndarray) -> tuple[FloatArray, FloatArray]:
        a, b, c, d, e, f = self.transform
        return a * columns + b * rows + c, d * columns + e * rows + f

    # The layers of a raster.

    @property
    def outer(self) -> tuple[GridAxis, ...]:
        return self.axes[:-2]

    @property
    def layers(self) -> int:
        return math.prod(self.shape[:-2])

    def stacked(self, *axes: GridAxis) -> "Grid":
        """This grid once for each node of further axes, which come first."""
        return replace(self, axes=(*axes, *self.axes))

    def index(self, layer: int) -> dict[str, int]:
        """A layer's index along each outer axis."""
        indices = np.unravel_index(layer, self.shape[:-2])
        return {axis.name: int(index) for axis, index in zip(self.outer, indices, strict=True)}

    def layer(self, index: Mapping[str, int]) -> int:
        """The number of the layer at this index along each outer axis."""
        number = 0
        for axis in self.outer:
            number = number * axis.size + index[axis.name]
        return number

    def labels(self, layer: int) -> dict[str, str]:
        """Where a layer lies along each outer axis, as text."""
        index = self.index(layer)
        return {axis.name: axis.label(index[axis.name]) for axis in self.outer}


@frozen
class Layout:
    """Where on a grid each of n distinct points lies."""

    grid: Grid
    nodes: IntArray

    def spread(self, values: FloatArray, fill: float = np.nan) -> FloatArray:
        """The points' values as an array of the grid's shape, with `fill` in the gaps."""
        field = np.full(self.grid.size, fill)
        field[self.nodes] = values
        return field.reshape(self.grid.shape)

    def gather(self, field: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """A copy of the points' values in an array of the grid's shape."""
        out = np.empty(len(self.nodes)) if out is None else out
        if self._scan is None:
            return np.take(field, self.nodes, out=out)
        flips, order = self._scan
        in_order = np.flip(field, tuple(flips)).transpose(order)
        out.reshape(in_order.shape)[...] = in_order
        return out

    @cached_property
    def _scan(self) -> tuple[list[int], list[int]] | None:
        """If the points cover the grid row by row: the axes that they run down, and all axes, the slowest first."""
        shape, nodes = self.grid.shape, self.nodes
        if len(nodes) != self.grid.size:
            return None
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        order, done = [axis for axis, size in enumerate(shape) if size == 1], 1
        while done < len(nodes):
            jump = int(nodes[done] - nodes[0])
            axis = next((k for k, stride in enumerate(strides) if stride == abs(jump) and k not in order), None)
            if axis is None:
                return None
            for start in range(done, done * shape[axis], CHUNK):
                stop = min(start + CHUNK, done * shape[axis])
                if (nodes[start:stop] - nodes[start - done : stop - done] != jump).any():
                    return None
            order.insert(0, axis)
            done *= shape[axis]
        return np.flatnonzero(np.unravel_index(nodes[0], shape)).tolist(), order

    def take(self, rows: IntArray) -> "Layout":
        return Layout(self.grid, self.nodes[rows])


def recognise(points: FloatArray) -> Layout | None:
    """The layout of points (n, dim) that are distinct nodes of one grid, to rounding; otherwise None."""
    if not len(points):
        return None
    if len(points) > CHUNK and (layout := _recognise_rows(points)):
        return layout
    room, axes, chunks = len(points) / SPARSEST, [], [slice(k, k + CHUNK) for k in range(0, len(points), CHUNK)]
    for column in points.T:
        if (
            axis := _regular_axis(np.unique(np.concatenate([np.unique(column[some]) for some in chunks])), room)
        ) is None:
            return None
        axes.append(axis)
        room /= axis[2]
    grid = Grid.regular(*zip(*axes, strict=True))
    nodes, taken = np.zeros(len(points), dtype=np.int64), np.zeros(grid.size, dtype=bool)
    for some in chunks:
        for column, (origin, step, size) in zip(points[some].T, axes, strict=True):
            if size > 1:
                nodes[some] = nodes[some] * size + np.rint((column - origin) / step)
        taken[nodes[some]] = True
    return Layout(grid, nodes) if np.count_nonzero(taken) == len(points) else None


def _recognise_rows(points: FloatArray) -> Layout | None:
    """The same from one row and the heads of all, if the points come in like rows along one axis, as a raster's do."""
    moving = points[1] != points[0]
    if points.shape[1] < 2 or np.count_nonzero(moving) != 1:
        return None
    axis = int(moving.argmax())
    width = int((points[:CHUNK, ~moving] != points[0, ~moving]).any(axis=1).argmax())
    if width == 0 or len(points) % width:
        return None
    rows, step = points.reshape(-1, width, len(moving)), max(CHUNK // width, 1)
    for some in (rows[k : k + step] for k in range(0, len(rows), step)):
        for column in range(len(moving)):
            if (some[..., column] != (rows[0, :, axis] if column == axis else some[:, :1, column])).any():
                return None
    along, across = recognise(rows[0][:, moving]), recognise(rows[:, 0][:, ~moving])
    if not along or not across or along.grid.size * across.grid.size > len(points) / SPARSEST:
        return None
    axes = list(zip(across.grid.origin, across.grid.step, across.grid.shape, strict=True))
    axes.insert(axis, (along.grid.origin[0], along.grid.step[0], along.grid.size))
    grid = Grid.regular(*zip(*axes, strict=True))
    stride = math.prod(grid.shape[axis + 1 :])
    heads = across.nodes // stride * stride * along.grid.size + across.nodes % stride
    return Layout(grid, np.add.outer(heads, along.nodes * stride).ravel())


def _regular_axis(levels: FloatArray, most: float) -> tuple[float, float, int] | None:
    """The origin, step and size, if the rising `levels` are whole steps apart and span at most `most` nodes."""
    origin, span = float(levels[0]), float(levels[-1] - levels[0])
    rounding = 64 * np.finfo(float).eps * float(np.abs(levels).max())
    gaps = np.diff(levels)
    gaps = gaps[gaps > rounding]
    if gaps.size == 0:
        return origin, 1.0, 1
    if span / gaps.min() + 1 > most:
        return None
    step = span / round(span / float(gaps[gaps < 1.01 * gaps.min()].mean()))
    steps = (levels - origin) / step
    if np.abs(steps - np.rint(steps)).max() * step > max(rounding, SLACK * step):
        return None
    return origin, step, round(steps[-1]) + 1
