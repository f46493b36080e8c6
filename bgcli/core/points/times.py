"""When the points of a pattern came, and the periods that they fall in."""

import math
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.points.window import Pattern

CALENDAR = {
    "hour": ("h", 1),
    "day": ("D", 1),
    "week": ("D", 7),
    "month": ("M", 1),
    "quarter": ("M", 3),
    "year": ("Y", 1),
}
"""Each as a number of NumPy's units."""
MOST_PERIODS = 4000
_USUAL_PERIODS, _USUAL_LAGS = 12, 20
_MONDAY = 4  # the first one, in days since 1970


@frozen
class Times:
    """A time for each point, not all the same. `dated` ones are days since 1970."""

    values: FloatArray
    dated: bool = False

    @cached_property
    def tolerance(self) -> float:
        return 16 * float(np.spacing(np.abs(self.values).max()))

    @cached_property
    def tick(self) -> float:
        """The least step between two times: a day or a year, if they were rounded to those."""
        steps = np.diff(np.unique(self.values))
        return float(steps[steps > self.tolerance].min(initial=np.ptp(self.values)))

    @property
    def duration(self) -> float:
        """How long points were looked for: from half a tick before the first to half a tick after the last."""
        return float(np.ptp(self.values)) + self.tick

    def margins(self, times: FloatArray) -> FloatArray:
        """From each of these times to the nearer end of the `duration`."""
        inner = np.minimum(times - self.values.min(), self.values.max() - times)
        return np.asarray(inner + self.tick / 2 + self.tolerance)

    def usual_lags(self) -> FloatArray:
        """Even steps up to a quarter of the duration. Coarse times get whole ticks, from 0."""
        longest = self.duration / 4
        if longest < _USUAL_LAGS * self.tick:
            # Months and years differ in length, and a lag must hold the longer ones too.
            steps = np.diff(np.unique(self.values))
            return float(steps[steps < 1.2 * self.tick].max()) * np.arange(max(int(longest / self.tick), 1) + 1)
        return longest * np.arange(1, _USUAL_LAGS + 1) / _USUAL_LAGS

    def usual_period(self) -> str | float:
        """The shortest round period of which there are at most a dozen; of dates, at most a year."""
        least = max(self.duration / _USUAL_PERIODS, self.tick) * (1 - 1e-9)
        if self.dated:
            days = {"hour": 1 / 24, "day": 1, "week": 7, "month": 31, "quarter": 92}
            return next((name for name, length in days.items() if length >= least), "year")
        power = math.floor(math.log10(least))
        return next(length for digit in (1, 2, 5, 10) if (length := float(f"{digit}e{power}")) >= least)


@frozen
class Periods:
    """Number k runs from `edges[k]` up to, but without, `edges[k + 1]`. `length` is a number or a calendar's word."""

    edges: FloatArray
    length: str | float
    tolerance: float

    @classmethod
    def of(cls, times: Times, length: str | float) -> "Periods":
        """Those that hold the times. A length counts from the first day or the first whole number, or else from 0."""
        first, last = times.values.min() + times.tolerance, times.values.max() + times.tolerance
        if isinstance(length, str):
            if not times.dated:
                raise InputError(f"⟨period={length}⟩ needs dates, and ⟨time⟩ holds numbers. Give a length, such as 1.")
            return cls(_calendar(first, last, length), length, times.tolerance)
        origin = math.floor(first) if times.dated or not (times.values % 1).any() else 0
        numbers = _numbers(math.floor((first - origin) / length), math.floor((last - origin) / length))
        edges = [float(f"{origin + number * length:.15g}") for number in numbers.tolist()]
        return cls(np.array(edges), length, times.tolerance)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def holding(self, times: FloatArray) -> IntArray:
        """The period of each time, or −1 if it has none."""
        numbers = np.searchsorted(self.edges, times + self.tolerance, "right") - 1
        return np.where(numbers < len(self), numbers, -1)

    def split(self, pattern: Pattern, times: FloatArray | None) -> list[Pattern]:
        """The points of each period."""
        assert times is not None
        numbers = self.holding(times)
        return [Pattern(pattern.points[numbers == k], pattern.window) for k in range(len(self))]


def _numbers(first: int, last: int) -> IntArray:
    """Those of the periods' edges."""
    if last - first >= MOST_PERIODS:
        raise InputError(
            f"That makes {last - first + 1:,} periods, and the limit is {MOST_PERIODS:,}. Give a longer ⟨period⟩."
        )
    return np.arange(first, last + 2)


def _calendar(first: float, last: float, word: str) -> FloatArray:
    if word not in CALENDAR:
        raise InputError(f"⟨period={word}⟩ is no length of time. Give a number, or one of {listing(CALENDAR)}.")
    (unit, size), origin = CALENDAR[word], _MONDAY * (word == "week")
    ends = np.rint(86400 * np.array([first, last])).astype(np.int64).astype("M8[s]").astype(f"M8[{unit}]")
    starts = origin + size * _numbers(*((ends.astype(np.int64) - origin) // size).tolist())
    return np.asarray(starts.astype(f"M8[{unit}]").astype("M8[s]").astype(np.int64) / 86400)
