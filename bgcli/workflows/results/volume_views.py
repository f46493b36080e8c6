"""A plan, two sections and swath plots of results in a volume, kept up as the results stream past."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import recognise
from bgcli.plots.labels import Cut, Kind, Swath
from bgcli.workflows.targets import TableTargets, Targets

_PIXELS = 700
_SWATHS = 20  # at most, along each axis


class VolumeViews:
    """`ticks` are the rising centres of the cells along x, y and z. The cuts go through the cells `through`."""

    def __init__(self, ticks: Sequence[FloatArray], through: Sequence[int]) -> None:
        self._ticks, self._through = ticks, through
        self._edges = [_edges(centres) for centres in ticks]
        self._per_pixel = [-(-len(centres) // _PIXELS) for centres in ticks]
        self._per_swath = [-(-len(centres) // _SWATHS) for centres in ticks]
        self._images: dict[tuple[str, int], FloatArray] = {}
        self._sums: dict[tuple[str, str, int], FloatArray] = {}

    @classmethod
    def of(cls, targets: Targets) -> "VolumeViews | None":
        """None unless the targets are the cells of one upright volume."""
        if len(targets.axes.names) != 3 or targets.axes.time:
            return None
        if isinstance(targets, TableTargets):
            return None if targets.are_polygons else cls.of_points(targets.places.coordinates)
        if (grid := targets.raster_grid) is None or grid.rotated or grid.dim != 3 or min(grid.shape) < 2:
            return None
        ticks = [np.sort(axis.ticks).astype(float) for axis in reversed(grid.axes)]
        return cls(ticks, [len(centres) // 2 for centres in ticks])

    @classmethod
    def of_points(cls, points: FloatArray) -> "VolumeViews | None":
        layout = recognise(points) if points.shape[1] == 3 and np.isfinite(points).all() else None
        if layout is None or min(layout.grid.shape) < 2:
            return None
        indices = np.unravel_index(layout.nodes, layout.grid.shape)
        through = [int(np.quantile(index, 0.5, method="higher")) for index in indices]
        return cls([axis.ticks for axis in layout.grid.axes], through)

    def add(self, points: FloatArray, columns: Mapping[str, FloatArray], group: str = "") -> None:
        """Take results at the centres (n, 3) of some cells."""
        cells = self._cells(points)
        for axis in range(3):
            cut, others = cells[axis] == self._through[axis], _others(axis)
            shape = [len(self._pixel_edges(other)) - 1 for other in others]
            pixels = tuple(cells[other][cut] // self._per_pixel[other] for other in others)
            for name, values in columns.items():
                self._images.setdefault((name, axis), np.full(shape, np.nan))[pixels] = values[cut]
                sums = self._swath_sums(axis, cells[axis], values)
                self._sums[name, group, axis] = self._sums.get((name, group, axis), 0.0) + sums

    def cuts(self, result: str, title: str, kind: Kind) -> Iterator[Cut]:
        """The plan, then the sections that face north and west."""
        for axis in (2, 1, 0):
            across, up = map(self._pixel_edges, _others(axis))
            at = float(self._ticks[axis][self._through[axis]])
            yield Cut(title, axis, at, across, up, self._images[result, axis].T, kind)

    def swaths(self, result: str, sites: FloatArray, values: FloatArray, group: str = "") -> Iterator[Swath]:
        """The mean result in each slab along each axis, beside that of the data inside the volume."""
        low, high = (np.array([edges[end] for edges in self._edges]) for end in (0, -1))
        inside = ((sites >= low) & (sites <= high)).all(axis=1)
        cells = self._cells(sites[inside])
        for axis, ticks in enumerate(self._ticks):
            centres = _means(self._swath_sums(axis, np.arange(len(ticks)), ticks))
            data = self._swath_sums(axis, cells[axis], values[inside])
            yield Swath(group, axis, centres, _means(self._sums[result, group, axis]), _means(data), data[0])

    def _cells(self, points: FloatArray) -> list[IntArray]:
        return [np.searchsorted(edges[1:-1], points[:, axis]) for axis, edges in enumerate(self._edges)]

    def _pixel_edges(self, axis: int) -> FloatArray:
        edges = self._edges[axis]
        return np.append(edges[: -1 : self._per_pixel[axis]], edges[-1])

    def _swath_sums(self, axis: int, cells: IntArray, values: FloatArray) -> FloatArray:
        """The count and the sum (2, swaths) of the finite values."""
        known, width = np.isfinite(values), self._per_swath[axis]
        swath, count = cells[known] // width, -(-len(self._ticks[axis]) // width)
        return np.array([np.bincount(swath, minlength=count), np.bincount(swath, values[known], count)], dtype=float)


def _others(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def _edges(centres: FloatArray) -> FloatArray:
    between = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - between[0], *between, 2 * centres[-1] - between[-1]])


def _means(sums: FloatArray) -> FloatArray:
    return sums[1] / np.where(sums[0] > 0, sums[0], np.nan)
