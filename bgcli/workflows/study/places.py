"""Locations in the user's own coordinates, with the table rows that describe them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError
from bgcli.core.geometry.space import Space
from bgcli.io.coordinates import locate
from bgcli.io.crs import is_geographic, length_unit, reproject, reproject_geometries
from bgcli.io.dataset import Dataset
from bgcli.io.table import Table
from bgcli.plots.labels import Labels


@dataclass(frozen=True)
class Axes:
    """What coordinates mean. `unit` is that of distances; `dated` times are days since 1970."""

    names: tuple[str, ...]
    crs: str | None = None
    geographic: bool = False
    unit: str | None = None
    time: str | None = None
    dated: bool = False

    @property
    def space(self) -> Space:
        return Space(len(self.names), self.geographic, self.time is not None)

    def labels(self, value: str) -> Labels:
        return Labels(value, self.names, self.unit, self.geographic)

    def adopt(self, coordinates: FloatArray, crs: str | None) -> FloatArray:
        """Coordinates in `crs`, in this system. Where either has no CRS they are taken as they are."""
        return reproject(coordinates, crs, self.crs)

    def adopt_geometries(self, geometries: np.ndarray, crs: str | None) -> np.ndarray:
        return reproject_geometries(geometries, crs, self.crs)

    @classmethod
    def of_crs(cls, crs: str | None, dim: int = 2) -> "Axes":
        """The axes of a grid that is known by its CRS alone."""
        if crs is not None and is_geographic(crs):
            return cls(("lon", "lat"), crs, True, "km")
        return cls(("x", "y", "z")[:dim], crs, unit=crs and length_unit(crs))

    def time_text(self, time: float) -> str:
        if not self.dated:
            return number_text(time)
        return str(np.datetime64(round(time * 86400), "s")).removesuffix("T00:00:00")


def number_text(number: float) -> str:
    """The shortest text that reads back as the number, for names such as `exceed_500`."""
    return repr(float(number)).removesuffix(".0")


def round_size(size: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = math.floor(math.log10(size))
    return min((float(f"{digit}e{power}") for digit in (1, 2, 2.5, 5, 10)), key=lambda each: abs(math.log(each / size)))


@dataclass(frozen=True)
class Places:
    """Coordinates (n, d) and times (n,). Place i is described by row `rows[i]` of `table`, or else by row i."""

    coordinates: FloatArray
    time: FloatArray | None = None
    table: Table | None = None
    rows: IntArray | None = None

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, chosen: IntArray) -> "Places":
        time = None if self.time is None else self.time[chosen]
        return Places(self.coordinates[chosen], time, self.table, chosen if self.rows is None else self.rows[chosen])

    def of_rows(self, column: np.ndarray) -> np.ndarray:
        """A column of the table, with one entry for each place."""
        return column if self.rows is None else column[self.rows]

    def shifted(self, offsets: FloatArray) -> "Places":
        """Each place in turn, moved by each of the offsets (m, d)."""
        repeated = self.take(np.repeat(np.arange(len(self)), len(offsets)))
        return replace(repeated, coordinates=repeated.coordinates + np.tile(offsets, (len(self), 1)))

    def columns(self, axes: Axes) -> dict[str, np.ndarray]:
        """The coordinates and time, for a table."""
        columns: dict[str, np.ndarray] = dict(zip(axes.names, self.coordinates.T, strict=True))
        if axes.time is not None and self.time is not None:
            times, index = np.unique(self.time, return_inverse=True)
            columns[axes.time] = np.array([*map(axes.time_text, times)])[index] if axes.dated else self.time
        return columns


def places_like(
    dataset: Dataset, axes: Axes, crs: str | None = None, dim: int | None = None
) -> tuple[Places, str | None]:
    """The places in a file of targets or test data, in that file's own CRS, which comes with them.

    Its coordinates have the data's column names, or the usual ones. Only the first `dim` are looked for.
    """
    table, names = dataset.table, axes.names[:dim]
    if all(map(table.has, names)) and dataset.frame is None and dataset.geometries is None:
        coordinates, crs = np.column_stack([table.numbers(name) for name in names]), crs or axes.crs
    else:
        located = locate(dataset, None, crs or (None if axes.crs or dataset.crs is None else "none"))
        if located.geographic and axes.crs is None:
            raise InputError(
                f"{table.name} is in longitude and latitude, and the data have no CRS. Give it with ⟨crs⟩."
            )
        if located.geographic != axes.geographic and located.crs is None:
            raise InputError(
                f"The data are in longitude and latitude, and {table.name} has {', '.join(located.names)} with no CRS. "
                f"Name its columns {', '.join(names)}, or give ⟨target_crs⟩."
            )
        further = [table.numbers(name) for name in names[located.values.shape[1] :]]
        coordinates, crs = np.column_stack([located.values[:, : len(names)], *further]), located.crs or axes.crs
    time = None
    if axes.time is not None and table.has(axes.time):
        time, dated = table.times(axes.time)
        if dated != axes.dated:
            raise InputError(
                f"Column '{axes.time}' holds dates in only one of {table.name} and the data. Use one kind."
            )
    return Places(coordinates, time, table), crs


def block_points(size: tuple[float, ...], flag: str, dim: int, count: int) -> FloatArray:
    """The offsets (m, dim) that stand for a block. One number makes it a square, and in 3-D two make it flat."""
    from bgcli.core.geometry.polygons import block_offsets

    if len(size) > dim:
        raise InputError(f"{flag} has {len(size)} numbers, and the data have {dim} coordinates. Give one for each.")
    sides = size * min(dim, 2) if len(size) == 1 else size
    return block_offsets([*sides, *[0.0] * (dim - len(sides))], count)


def unwrapped(longitudes: FloatArray, around: float) -> FloatArray:
    """Longitudes within 180° of `around`, so that a survey across the date line stays in one piece."""
    return longitudes - 360.0 * np.rint((longitudes - around) / 360.0)


def middle_longitude(longitudes: FloatArray) -> float:
    """The middle of the shortest arc that holds them all, or of their range if that is hardly longer."""
    turn = np.sort(longitudes % 360.0)
    gaps = np.diff(turn, append=turn[0] + 360.0)
    widest = int(gaps.argmax())
    if np.ptp(longitudes) < 360.0 - gaps[widest] + 30.0:
        return float(longitudes.min() + longitudes.max()) / 2
    return float(turn[widest] + gaps[widest] / 2 + 180.0) % 360.0
