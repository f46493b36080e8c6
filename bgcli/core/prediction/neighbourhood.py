"""Which data each target is predicted from."""

import math
from typing import Literal

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.neighbors import CappedNeighbors, Neighbors
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.prediction import scales
from bgcli.core.prediction.predictor import LocalPredictor
from bgcli.core.prediction.search import PLAIN, Search

_FAR_SPACINGS = 5


@frozen
class Nearby:
    """What a search found for m targets.

    rows:         (m, k), the neighbours of each target; -1 where there is none.
    twin:         (m,), a datum of the target's own variable at its very site, or -1.
    too_few, far: (m,), the targets without enough neighbours, and those far from all data.
    """

    rows: IntArray
    twin: IntArray
    too_few: BoolArray
    far: BoolArray


def choose_count(data: Observations, predictor: LocalPredictor, all_is_cheap: bool) -> int | Literal["all"]:
    """How many neighbours of each variable to take: what was asked for, or a default that is announced."""
    count, variable = predictor.neighbors, data.sites.variable
    most = len(data) if variable is None else int(np.bincount(variable).max())
    if count is None:
        usual = max(usual_count(data), predictor.min_neighbors)
        count = "all" if all_is_cheap or most <= usual else usual
        announce(data, count, predictor.radius)
    possible = len(data) if count == "all" else min(count * data.variables, len(data))
    if predictor.min_neighbors > possible:
        raise InputError(
            f"⟨min_neighbors={predictor.min_neighbors}⟩ is more than the {possible:,} neighbours that a target can "
            "have. Lower it, or raise ⟨neighbors⟩."
        )
    return "all" if count == "all" or count >= most else count


def usual_count(data: Observations) -> int:
    """More in three dimensions, and two more for each term of the trend beyond six."""
    dimensions, terms = data.space.dim + data.space.temporal, data.sites.design.shape[1]
    return (32 if dimensions < 3 else 48) + 2 * max(terms - 6, 0)


def announce(data: Observations, count: int | Literal["all"], radius: float | None, rules: Search = PLAIN) -> None:
    if count == "all":
        chosen = f"all {len(data):,} data" if radius is None else "all the data"
    else:
        chosen = f"its {count} nearest data{'' if data.sites.variable is None else ' of each variable'}"
    within = "" if radius is None else f" within {radius:g}"
    note(Topic.METHOD, f"Each target is predicted from {chosen}{within}{rules.words(count)}; ⟨neighbors⟩ changes that.")


class Neighbourhood:
    """The `count` nearest data of each variable within the radius. In space and time both are by one distance,
    in which time is scaled as the model suggests. A target needs at least `least` of them.

    The `rules` may stretch that distance, and cap what a sector or a hole gives of each variable.
    """

    def __init__(
        self,
        data: Observations,
        model: Covariance | None,
        count: int | Literal["all"],
        radius: float | None = None,
        least: int = 1,
        rules: Search = PLAIN,
    ) -> None:
        space, variable = data.space, data.sites.variable
        self.count, self.least = count, max(least, 1)
        self.radius = math.inf if radius is None else float(space.chord(radius))
        self._variable, self._temporal = variable, space.temporal
        self._start = float(data.points[0, -1])
        self._speed = scales.time_speed(model, space, data.points) if space.temporal else 1.0
        self._capped, self._origin = rules.capped, data.points[0]
        self._ellipsoid = scales.ellipsoid(model, space) if model is not None and rules.by_model else np.eye(1)
        self.stretched = not np.array_equal(self._ellipsoid, np.eye(len(self._ellipsoid)))
        points = self._measured(data.points)
        self._columns, self.tolerance = points.T, space.tolerance
        if self.stretched:
            self.tolerance *= float(np.linalg.norm(self._ellipsoid, 2))
        if space.temporal:
            self.tolerance += 32 * float(np.finfo(float).eps * np.abs(points[:, -1]).max())
        self._rows = [] if variable is None else [np.flatnonzero(variable == k) for k in range(data.variables)]
        groups = [points[rows] for rows in self._rows] or [points]
        members: list[IntArray | slice] = [*self._rows] or [slice(None)]
        self._searches = [self._search(data, points, rows, rules) for rows in members]
        if model is not None and model.bounded:
            reach = scales.longest_range(model, space, self._speed)
        else:
            reach = float(np.linalg.norm([np.ptp(column) for column in points.T]))
        densest = int(np.argmax([len(group) for group in groups]))
        self.far = max(reach, _FAR_SPACINGS * scales.spacing(self._searches[densest], groups[densest]))

    @property
    def everything(self) -> bool:
        """Whether every target has all the data."""
        return self.count == "all" and self.radius == math.inf and not self._capped

    @property
    def most(self) -> int:
        """How many neighbours a target can have."""
        sizes = (own.most if isinstance(own, CappedNeighbors) else len(own) for own in self._searches)
        return sum(size if self.count == "all" else min(size, self.count) for size in sizes)

    @property
    def tile(self) -> int:
        """How many targets' neighbours to hold at a time."""
        return 256 if self.count == "all" else min(max(2**17 // (self.count * len(self._searches)), 16), 4096)

    def _search(self, data: Observations, points: FloatArray, rows: IntArray | slice, rules: Search) -> Neighbors:
        if not rules.capped:
            return Neighbors(points[rows], self.tolerance)
        if rules.per_hole and data.holes is None:
            raise InputError("⟨per_hole⟩ needs to know each sample's hole. Name that column with ⟨hole⟩.")
        holes = None if data.holes is None else data.holes[rows]
        caps = rules.sectors, rules.sector_cap(self.count), holes, rules.per_hole
        return CappedNeighbors(points[rows], self.tolerance, data.space.axes, *caps)

    def _measured(self, points: FloatArray) -> FloatArray:
        """The points in the coordinates in which distances are taken."""
        if self.stretched:  # Not by BLAS, whose rounding depends on the other points.
            return np.einsum("ic,rc->ir", points - self._origin, self._ellipsoid)
        if not self._temporal:
            return points
        return np.column_stack([points[:, :-1], (points[:, -1] - self._start) * self._speed])

    def select(self, targets: Sites, skip: IntArray | None = None) -> Nearby:
        """Each target's neighbours other than the datum `skip`; where that is `everything`, only the nearest."""
        points = self._measured(targets.points)
        by_variable = [self._nearest(k, points, skip) for k in range(len(self._searches))]
        rows = by_variable[0][0] if len(by_variable) == 1 else np.hstack([its_rows for its_rows, _ in by_variable])
        twin, gap = np.full(len(targets), -1), np.full(len(targets), np.inf)
        for k, (its_rows, its_distances) in enumerate(by_variable):
            own = True if targets.variable is None else targets.variable == k
            twin = np.where(own & (its_distances[:, 0] <= self.tolerance), its_rows[:, 0], twin)
            gap = np.minimum(gap, its_distances[:, 0])
        too_few = gap == np.inf
        if self.everything:
            too_few |= sum(map(len, self._searches)) - (skip is not None) < self.least
        elif self.least > 1:
            too_few = np.count_nonzero(rows >= 0, axis=1) < self.least
        return Nearby(rows, twin, too_few, (gap > self.far) & ~too_few)

    def distances(self, targets: Sites, rows: IntArray | slice) -> FloatArray:
        """Distances (m, k) to the data `rows`, which are (k,) or (m, k); infinite to those of another variable."""
        squares = np.zeros(1)
        for target, data in zip(self._measured(targets.points).T, self._columns, strict=True):
            squares = squares + np.square(target[:, None] - data[rows])
        if self._variable is not None and targets.variable is not None:
            squares[self._variable[rows] != targets.variable[:, None]] = np.inf
        return np.sqrt(squares, out=squares)

    def may_have_twins(self, targets: Sites) -> BoolArray:
        """Which targets have any datum at or very near their site. It is far quicker than `twins`."""
        points = self._measured(targets.points)
        return np.any([search.within(points, 2 * self.tolerance) > 0 for search in self._searches], axis=0)

    def twins(self, targets: Sites, rows: IntArray) -> IntArray:
        """For each target, the one of the data `rows`, (k,) or (m, k), at its very site. In both, -1 is none."""
        distances = np.where(rows < 0, np.inf, self.distances(targets, rows))
        nearest = np.arange(len(targets)), distances.argmin(axis=1)
        return np.where(distances[nearest] <= self.tolerance, np.broadcast_to(rows, distances.shape)[nearest], -1)

    def _nearest(self, k: int, points: FloatArray, skip: IntArray | None) -> tuple[IntArray, FloatArray]:
        search = self._searches[k]
        count = None if self.count == "all" else min(self.count, max(len(search), 1))
        if self.everything:
            count = 1
        find = search.capped if isinstance(search, CappedNeighbors) else search.nearest
        if self._variable is None or len(search) == 0:
            return find(points, count, self.radius, skip)
        if skip is not None:
            skip = np.where(self._variable[skip] == k, np.searchsorted(self._rows[k], skip), -1)
        rows, distances = find(points, count, self.radius, skip)
        return np.where(rows < 0, -1, self._rows[k][rows]), distances
