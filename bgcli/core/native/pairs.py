"""The loops over pairs of nearby points.

A *lag* here has four parts, x, y, z and time, with zeros for those that the space lacks. On the sphere it is
(east, north, 0, time) halfway along the arc, and has the arc's length.
"""

import ctypes
from dataclasses import replace
from enum import IntEnum

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

MOMENTS = ((2, 2), (0, 0), (0, 1), (1, 1), (0, 2), (1, 2))
"""The products of a lag's parts that are summed in directional bins."""

PADDING = 8
"""The loops read whole vectors, so points and values end in this many that are not used."""

_COPIES, _PLAIN_WIDTH, _DIRECTED_WIDTH = 4, 4, 12
_BOTH = {"bins": "struct", "strips": "struct"}
_count = Loop("pairs", "pairs_count", strips="struct", counts="out i8[links]")
_add = Loop("pairs", "pairs_add", None, **_BOTH, term="i8", sums="out f8[rows, 4, width]")
_histogram = Loop("pairs", "pairs_histogram", None, **_BOTH, ranges="f8[r, 2]", size="i8", out="out f8[r, size, 3]")
_list = Loop("pairs", "pairs_list", "i8", **_BOTH, size="i8", ends="out i8[2, size]", out="out f8[6, size]")
_classify = Loop("pairs", "pairs_classify", bins="struct", lags="f8[4, n]", n="i8", rows="out i8[directions, n]")


class PairTerm(IntEnum):
    """What is summed for values a and b: (a − b)², √|a − b| or ab."""

    SQUARE = 0
    ROOT = 1
    PRODUCT = 2


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


def _address(array: np.ndarray, kind: type, *shape: int) -> int:
    assert array.dtype == kind and array.shape == shape and array.flags.c_contiguous
    return int(array.ctypes.data)


class _BinsStruct(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_void_p, "limits time_limits frames"),
        *_fields(ctypes.c_int64, "slots times directions axes temporal lowest side normal"),
        *_fields(ctypes.c_double, "per_width sine cosine slack radius corridor step rise"),
    )


class _StripsStruct(ctypes.Structure):
    _fields_ = (*_fields(ctypes.c_void_p, "points values links widths"), *_fields(ctypes.c_int64, "n count sweep"))


@frozen
class Bins:
    """Rows that pairs fall in, numbered by direction, then time lag, then slot of distance.

    limits:      (slots,), rising. A distance's slot is the number of limits below it, and at least `lowest`.
    time_limits: (times, 2), each time lag's window, open below; no rows without time.
    frames:      (directions, 3, 3), each direction's axis and then those across it; no rows for all directions.
    angle:       the directions' half-width in radians; `slack` is a distance that widens it.
    radius:      of the sphere, or 0.
    corridor:    the most that a pair may lie off a direction's axis.
    downhole:    whether only pairs within one hole count. The strips see to that.
    side:        for a map, whose side × side cells take the place of the slots. They are `step` wide and `rise` high,
                 in the plane that lacks the axis `normal` and is `step` thick.
    """

    limits: FloatArray
    time_limits: FloatArray
    frames: FloatArray
    axes: int
    lowest: int
    angle: float
    slack: float
    radius: float
    corridor: float = np.inf
    downhole: bool = False
    side: int = 0
    step: float = 0.0
    rise: float = 0.0
    normal: int = 2

    @property
    def shape(self) -> tuple[int, int, int]:
        return max(len(self.frames), 1), max(len(self.time_limits), 1), self.side**2 or len(self.limits)

    @property
    def rows(self) -> int:
        return int(np.prod(self.shape))

    def struct(self) -> _BinsStruct:
        times, slots = self.shape[1], len(self.limits)
        assert not self.side or (times == 1 and self.side**2 >= slots)
        assert self.lowest < slots and slots > 1 and self.axes <= 3 and 0 <= self.normal <= 2
        width = (self.limits[-1] - self.limits[0]) / (slots - 1)
        even = np.allclose(self.limits, self.limits[0] + width * np.arange(slots), rtol=1e-14, atol=0)
        return _BinsStruct(
            _address(self.limits, np.float64, slots),
            _address(self.time_limits, np.float64, len(self.time_limits), 2),
            _address(self.frames, np.float64, len(self.frames), 3, 3),
            *(slots, times, len(self.frames), self.axes, len(self.time_limits) > 0, self.lowest, self.side),
            self.normal,
            *(1 / width if even else 0.0, np.sin(self.angle), np.cos(self.angle), self.slack, self.radius),
            *(self.corridor, self.step, self.rise),
        )

    def classify(self, lags: FloatArray) -> IntArray:
        """The row of each planar lag (4, n) in each direction, (directions, n); −1 where there is none."""
        rows = np.full((self.shape[0], lags.shape[1]), -1, dtype=np.int64)
        _classify(bins=self.struct(), lags=np.ascontiguousarray(lags), rows=rows)
        return rows


@frozen
class Strips:
    """Points (columns, n) and their values, in strips that are each sorted along the column `sweep`.

    A row of `links` is a range of points and the range of a strip in which they have partners, no farther along
    `sweep` than its entry in `widths`. Only a later point counts as a partner.
    """

    points: FloatArray
    values: FloatArray
    links: IntArray
    widths: FloatArray
    sweep: int

    def part(self, links: slice) -> "Strips":
        return replace(self, links=self.links[links], widths=self.widths[links])

    def struct(self) -> _StripsStruct:
        (columns, n), count = self.points.shape, len(self.links)
        assert self.sweep < columns and self.links.min(initial=0) >= 0 and self.links.max(initial=0) <= n - PADDING
        assert (self.links[:, 0] < self.links[:, 1]).all()
        return _StripsStruct(
            _address(self.points, np.float64, columns, n),
            _address(self.values, np.float64, n),
            _address(self.links, np.int64, count, 4),
            _address(self.widths, np.float64, count),
            *(n, count, self.sweep),
        )

    def candidates(self) -> IntArray:
        """How many pairs each link has to look at."""
        counts = np.zeros(len(self.links), dtype=np.int64)
        _count(strips=self.struct(), counts=counts)
        return counts


def _structs(bins: Bins, strips: Strips) -> dict[str, ctypes.Structure]:
    assert len(strips.points) == bins.axes + (len(bins.time_limits) > 0)
    return {"bins": bins.struct(), "strips": strips.struct()}


def add(bins: Bins, strips: Strips, term: PairTerm) -> FloatArray:
    """For each row the count, the sums of distance and of `term`, and with directions the sums of `MOMENTS`."""
    width = _DIRECTED_WIDTH if len(bins.frames) else _PLAIN_WIDTH
    room = np.zeros((bins.rows + 1) * _COPIES * width + 8)
    start = -room.ctypes.data % 64 // 8  # sums that straddle two cache lines are slow to add to
    sums = room[start : start - 8].reshape(-1, _COPIES, width)
    _add(**_structs(bins, strips), term=int(term), sums=sums)
    return sums.sum(axis=1)[:-1, : 9 if len(bins.frames) else 3]


def histogram(bins: Bins, strips: Strips, ranges: FloatArray, size: int) -> FloatArray:
    """Count, least and greatest (rows, size, 3) of |a − b|, in equal buckets over each row's closed range."""
    assert len(ranges) == bins.rows and size > 2 and np.isfinite(ranges).all()
    buckets = np.tile([0.0, np.inf, -np.inf], (bins.rows, size, 1))
    _histogram(**_structs(bins, strips), ranges=ranges, out=buckets)
    return buckets


def enumerate_pairs(bins: Bins, strips: Strips) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """The places (2, m), (a − b)², distances and lags (4, m) of the pairs that have a row."""
    size = int(strips.candidates().sum())
    ends, out = np.empty((2, size), dtype=np.int64), np.empty((6, size))
    count = _list(**_structs(bins, strips), ends=ends, out=out)
    return ends[:, :count], out[0, :count], out[1, :count], out[2:, :count]
