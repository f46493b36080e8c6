"""How pairs are sorted into bins of distance, direction and time lag."""

import math
from itertools import pairwise

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen

BINS = 15
MOST_BINS = 100_000
TIME_STEPS = 10
_FEW = 25  # so few sites have too few pairs within a third of their extent
_THIRD = 0.33333  # gstat's, so that default bins hold the same pairs


@frozen
class Binning:
    """Bins are (lower, upper]; pairs at distance 0 join a first bin that starts at 0.

    directions: azimuths, degrees clockwise from north. Each takes the pairs whose horizontal lag is within
                `tolerance` degrees of it or of its opposite. On the sphere that is the bearing halfway along the arc.
    time_lags:  a pair goes to the nearest of these, if within half their smallest spacing. In space and time,
                distance 0 is a bin of its own.
    dips:       in 3-D, one for each direction, which then is a cone of half-angle `tolerance` about that rising axis.
    corridor:   the most that a pair may lie off a cone's axis, or off the vertical plane of a bare azimuth.
    downhole:   whether only pairs within one hole count.
    """

    edges: tuple[float, ...]
    directions: tuple[float, ...] = ()
    tolerance: float = 22.5
    time_lags: tuple[float, ...] = ()
    dips: tuple[float, ...] = ()
    corridor: float | None = None
    downhole: bool = False

    def __post_init__(self) -> None:
        for name in ("edges", "directions", "time_lags", "dips"):
            object.__setattr__(self, name, tuple(float(number) for number in getattr(self, name)))
        if len(self.edges) < 2:
            raise InputError(f"⟨edges⟩ needs at least two numbers, such as 0,100,200, and has {len(self.edges)}.")
        _check_rising("⟨edges⟩", self.edges)
        _check_rising("⟨time_lags⟩", self.time_lags)
        if not 0 <= self.tolerance <= 90:
            raise InputError(f"⟨tolerance⟩ is {self.tolerance:g}. Give an angle from 0 to 90 degrees.")
        if self.dips and len(self.dips) != len(self.directions):
            raise InputError(f"There are {len(self.dips)} dips for {len(self.directions)} directions. Give one each.")
        if not all(map(math.isfinite, self.directions + self.dips)):
            raise InputError(f"⟨directions⟩ must be angles in degrees, not {listing(self.directions + self.dips)}.")
        if not self.dips and len({azimuth % 180 for azimuth in self.directions}) < len(self.directions):
            raise InputError(
                f"⟨directions⟩ {listing(f'{azimuth:g}' for azimuth in self.directions)} names a direction twice: "
                "a direction and its opposite are one. Give distinct angles from 0 to under 180."
            )
        _check_cones(self.directions, self.dips)
        if self.corridor is not None:
            check_reach(self.corridor, "⟨corridor⟩")
            if not self.directions:
                raise InputError("⟨corridor⟩ is a width about each direction, and there is none. Give ⟨directions⟩.")
        _check_count((len(self.edges) - 1) * max(len(self.directions), 1) * max(len(self.time_lags), 1))


def default_edges(data: Observations, bins: int | None = None, max_lag: float | None = None) -> tuple[float, ...]:
    """Equal bins from 0: 15, up to a third of the diagonal of the sites' bounding box (all of it, for few)."""
    bins = BINS if bins is None else bins
    if bins < 1:
        raise InputError(f"⟨bins⟩ is {bins}. Ask for at least 1.")
    _check_count(bins)
    if max_lag is None:
        max_lag = extent(data) * (1.0 if len(data) < _FEW else _THIRD)
    check_reach(max_lag, "⟨max_lag⟩")
    return tuple(np.linspace(0.0, max_lag, bins + 1).tolist())


def longest_hole(data: Observations) -> Observations:
    """The data of the hole whose bounding box has the longest diagonal."""
    holes = holes_of(data)
    longest = data.take(np.flatnonzero(holes == np.linalg.norm(hole_spans(data), axis=1).argmax()))
    if data.space.diagonal(longest.points) <= data.space.tolerance:
        raise InputError("No hole has data at two places, so ⟨downhole⟩ finds no pairs. Check the column of ⟨hole⟩.")
    return longest


def holes_of(data: Observations) -> IntArray:
    if data.holes is None:
        raise InputError("⟨downhole⟩ needs to know each sample's hole. Name that column with ⟨hole⟩.")
    return data.holes


def hole_spans(data: Observations) -> FloatArray:
    """How far each hole reaches along each axis, (holes, axes); 0 for a number that no datum has."""
    holes, points = holes_of(data), data.points[:, : data.space.axes]
    low, high = (np.full((holes.max() + 1, data.space.axes), far) for far in (np.inf, -np.inf))
    np.minimum.at(low, holes, points)
    np.maximum.at(high, holes, points)
    return np.asarray(np.maximum(high - low, 0.0))


def unit_vector(azimuth: float, dip: float = 0.0) -> FloatArray:
    """East, north and up."""
    turn, rise = math.radians(azimuth), math.radians(dip)
    return np.array([math.sin(turn) * math.cos(rise), math.cos(turn) * math.cos(rise), math.sin(rise)])


def default_time_lags(data: Observations) -> tuple[float, ...]:
    """Up to ten steps of the sampling interval, within a third of the period; none for data without time."""
    if not data.space.temporal:
        return ()
    span, step = float(np.ptp(data.points[:, -1])), time_step(data)
    if span == 0:
        return (0.0,)
    steps = round(span / step)
    return tuple(step * k for k in range(min(max(steps // 3, 3), steps, TIME_STEPS) + 1))


def time_step(data: Observations) -> float:
    """The usual interval between times; for times that keep no rhythm, a thirtieth of the period."""
    gaps = np.sort(np.diff(np.unique(data.points[:, -1])))
    if gaps.size == 0:
        return 1.0
    usual = gaps[np.abs(gaps / gaps[(gaps.size - 1) // 2] - 1) < 0.15]
    return float(usual.mean() if 2 * usual.size >= gaps.size else gaps.sum() / (3 * TIME_STEPS))


def extent(data: Observations) -> float:
    """The diagonal of the sites' bounding box, as a lag."""
    if len(data) < 2 or (diagonal := data.space.diagonal(data.points)) <= data.space.tolerance:
        raise InputError(
            f"A variogram needs data at two sites or more, and there are {len(data):,} at one site or none. "
            "Check ⟨coords⟩, and any ⟨clip⟩ or ⟨where⟩."
        )
    return float(data.space.arc(diagonal))


def check_reach(distance: float, flag: str) -> None:
    if not 0 < distance < math.inf:
        raise InputError(f"{flag} is {distance:g}. Give a positive distance, in the units of the coordinates.")


def _check_cones(azimuths: tuple[float, ...], dips: tuple[float, ...]) -> None:
    cones = {f"{azimuth:g}/{dip:g}": (azimuth, dip) for azimuth, dip in zip(azimuths, dips, strict=False)}
    if steep := [text for text, (_, dip) in cones.items() if abs(dip) > 90]:
        raise InputError(
            f"⟨directions⟩ has {listing(steep)}. Write azimuth/dip, with a dip from -90 (down) to 90 (up)."
        )
    axes = np.array([unit_vector(*cone) for cone in cones.values()]).reshape(-1, 3)
    if len(cones) < len(dips) or np.triu(np.abs(axes @ axes.T) > 1 - 1e-14, 1).any():
        raise InputError(
            f"⟨directions⟩ {listing(cones)} names an axis twice: a direction and its opposite are one, as 30/-50 and "
            "210/50 are. Give each once."
        )


def _check_rising(flag: str, numbers: tuple[float, ...]) -> None:
    if not all(0 <= number < math.inf for number in numbers) or any(a >= b for a, b in pairwise(numbers)):
        raise InputError(f"{flag} must increase from 0 or more, and is {listing(f'{number:g}' for number in numbers)}.")


def _check_count(bins: int) -> None:
    if bins > MOST_BINS:
        raise InputError(f"The variogram would have {bins:,} bins, and the limit is {MOST_BINS:,}. Lower ⟨bins⟩.")
