"""Locations in the user's own coordinates, with the table rows that describe them."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.space import EARTH_RADIUS, Space, rise_of
from bgcli.core.errors import listing
from bgcli.core.frozen import frozen


class Attributes(Protocol):
    """A table, as far as a model needs one. `lines` says where each row stands in its file, as a `row_word`.

    `sampled` columns were read off a raster.
    """

    @property
    def name(self) -> str: ...
    @property
    def row_word(self) -> str: ...
    @property
    def lines(self) -> IntArray: ...
    @property
    def columns(self) -> list[str]: ...
    @property
    def sampled(self) -> tuple[str, ...]: ...
    def __len__(self) -> int: ...
    def has(self, name: str) -> bool: ...
    def find(self, name: str) -> str: ...
    def is_numeric(self, name: str) -> bool: ...
    def numbers(self, name: str) -> FloatArray: ...
    def labels(self, name: str) -> np.ndarray: ...
    def carried(self) -> dict[str, np.ndarray]: ...


@frozen
class Axes:
    """What coordinates mean. `unit` is that of distances; `dated` times are days since 1970.

    `geographic` ones lie on a sphere of this `radius`. `rise` is the km in a unit of height, if the CRS states it.
    """

    names: tuple[str, ...]
    crs: str | None = None
    geographic: bool = False
    unit: str | None = None
    time: str | None = None
    dated: bool = False
    radius: float = EARTH_RADIUS
    rise: float | None = None

    @property
    def space(self) -> Space:
        space = Space(len(self.names), self.geographic, self.time is not None, radius=self.radius)
        if self.geographic and space.dim == 3:
            return replace(space, rise=self.rise or rise_of(self.names[2]))
        return space

    def time_text(self, time: float) -> str:
        return date_text(time) if self.dated else number_text(time)


def date_text(days: float) -> str:
    """Days since 1970 as an ISO date, with the time of day unless that is midnight."""
    return str(np.datetime64(round(days * 86400), "s")).removesuffix("T00:00:00")


def number_text(number: float) -> str:
    """The shortest text that reads back as the number, for names such as `exceed_500`."""
    return repr(float(number)).removesuffix(".0")


@frozen
class Places:
    """Coordinates (n, d) and times (n,). Place i is described by row `rows[i]` of `table`, or else by row i.

    Places with `members` (n, m, d) are polygons: each is the mean over its m points. In time, `lasting` are the
    same places, described by the columns in which no site changes and by any row of their site.
    """

    coordinates: FloatArray
    time: FloatArray | None = None
    table: Attributes | None = None
    rows: IntArray | None = None
    members: FloatArray | None = None
    lasting: "Places | None" = None

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, chosen: IntArray) -> "Places":
        time = None if self.time is None else self.time[chosen]
        rows = chosen if self.rows is None else self.rows[chosen]
        members = None if self.members is None else self.members[chosen]
        lasting = None if self.lasting is None else self.lasting.take(chosen)
        return Places(self.coordinates[chosen], time, self.table, rows, members, lasting)

    @property
    def spread(self) -> "Places":
        """The members of one polygon after another, each with its polygon's row and time. Points are their own."""
        if self.members is None:
            return self
        count, size, dim = self.members.shape
        repeated = replace(self, members=None).take(np.repeat(np.arange(count), size))
        return replace(repeated, coordinates=self.members.reshape(-1, dim))

    def of_rows(self, column: np.ndarray) -> np.ndarray:
        """A column of the table, with one entry for each place."""
        return column if self.rows is None else column[self.rows]

    @property
    def listed(self) -> BoolArray:
        """Which places have a row. A cell of a lattice that has none is in row -1."""
        return np.ones(len(self), dtype=bool) if self.rows is None else self.rows >= 0

    def numbers(self, column: str) -> FloatArray:
        """A column of numbers, with NaN at places that have no row."""
        assert self.table is not None
        return np.where(self.listed, self.of_rows(self.table.numbers(column)), np.nan)

    def lines(self, chosen: IntArray) -> str:
        """Where these places stand in their file, for a message."""
        if self.table is None:
            return f"place{'s' * (len(chosen) > 1)} {listing(chosen + 1)}"
        return f"{self.table.row_word}{'s' * (len(chosen) > 1)} {listing(self.of_rows(self.table.lines)[chosen])}"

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


@frozen
class Areas:
    """Blocks or polygons. Number k is the mean over `members[starts[k]:starts[k + 1]]`, and lies about `centres[k]`."""

    centres: Places
    members: Places
    starts: IntArray

    def __len__(self) -> int:
        return len(self.centres)


def unwrapped(longitudes: FloatArray, around: float, turn: float = 360.0) -> FloatArray:
    """Longitudes within half a `turn` of `around`, so that a survey across the date line stays in one piece."""
    return longitudes - turn * np.rint((longitudes - around) / turn)


def middle_longitude(longitudes: FloatArray, turn: float = 360.0) -> float:
    """The middle of the shortest arc that holds them all, or of their range if that is hardly longer."""
    ordered = np.sort(longitudes % turn)
    gaps = np.diff(ordered, append=ordered[0] + turn)
    widest = int(gaps.argmax())
    if np.ptp(longitudes) < turn - gaps[widest] + turn / 12:
        return float(longitudes.min() + longitudes.max()) / 2
    return float(ordered[widest] + gaps[widest] / 2 + turn / 2) % turn
