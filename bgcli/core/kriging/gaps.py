"""Neighbours for targets in gaps, whose nearest data all lie on one edge.

The data are thinned again and again by taking the first quarter of their max-min order, which spreads them evenly
and favours the rims of gaps. A target in a gap adds its nearest data from each such level, until they surround it.
Distant data help in the way that Stein, Chi and Welty (2004) found for likelihoods. The result is plain kriging
from the chosen data, so its variance is exact for them and bounds that of global kriging from above.
"""

import math
from operator import itemgetter

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Factor
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.frozen import frozen
from bgcli.core.native.tree import surroundings
from bgcli.core.prediction.scales import time_speed
from bgcli.core.streams import stream

_THINNING = 4
_PER_LEVEL = 24
_MOST_ORDERED = 2**19
"""Levels of more data than this are random samples."""
_FLATTEST, _FLATTEST_OF_LEVELS = 1e-3, 0.25

# A target's hollow is how many neighbours its empty ball would hold if they were spread evenly. Among uniformly
# random sites, under 1% of targets pass either test. The odd digits keep clear of the values that grids give.
_HOLLOW, _SHALLOW = 6.01, 1.01
_LOPSIDED = 0.301
_BUNCHED = 0.901
"""A level is too fine to matter if its nearest neighbour is at this share of the distance to its farthest."""


@frozen
class Levels:
    """Data that come thinned already: the coarsest level `of_data`, and how far each level but the last `reaches`.

    A target uses nothing beyond those reaches, so any data that hold all within them give it the same neighbours.
    """

    of_data: IntArray
    reaches: tuple[float, ...]


class Gaps:
    """Finds the targets that lie in gaps, and more data for them. Each answer depends on its own target alone."""

    def __init__(self, data: Observations, model: Covariance, levels: Levels | None = None) -> None:
        space, variable = data.space, data.sites.variable
        self._dim, self._origin = space.dim + space.temporal, data.points[0]
        self._stretch = np.ones(space.columns)
        if space.temporal:
            self._stretch[-1] = time_speed(model, space, data.points)
        self._points = np.ascontiguousarray(data.points * self._stretch if space.temporal else data.points, dtype=float)
        self._variable = variable
        flattest, self._reach = (_FLATTEST_OF_LEVELS, levels.reaches[0]) if levels else (_FLATTEST, math.inf)
        self._metric = np.diag(self._stretch) if space.temporal else _metric(data, model, flattest)
        points = self._mapped(data.points)
        tolerance = space.tolerance + 64 * float(np.finfo(float).eps * np.abs(points).max())
        groups = [np.arange(len(data))]
        if variable is not None:
            groups = [np.flatnonzero(variable == k) for k in range(data.variables)]
        if levels is None:
            self._ladders = [_Ladder.of(points, rows, tolerance) for rows in groups]
        else:
            self._ladders = [_Ladder.given(points, levels, float(np.linalg.norm(self._metric, -2)), tolerance)]
        self._count = max(_PER_LEVEL * max(self._dim, 2) // (1 + len(groups)), 8)

    def widen(self, points: FloatArray, nearest: IntArray, skip: IntArray | None = None) -> tuple[IntArray, IntArray]:
        """Which of the targets at `points` are in a gap, by their `nearest` data (m, k); and all the neighbours
        of those, without the datum `skip`. In both sets of neighbours, −1 is none."""
        own = [nearest]
        if self._variable is not None:
            own = [np.where(self._variable[nearest] == k, nearest, -1) for k in range(len(self._ladders))]
        stretched = points * self._stretch
        exposed = np.array([self._in_gap(surroundings(self._points, stretched, rows)) for rows in own])
        if self._reach < math.inf:
            beyond = sum(np.square(self._points[nearest, k] - x[:, None]) for k, x in enumerate(points.T))
            nearest = np.where(beyond > self._reach**2, -1, nearest)
            exposed |= (nearest < 0).any(axis=1)
        chosen = np.flatnonzero(exposed.any(axis=0))
        mapped, skip = self._mapped(points[chosen]), None if skip is None else skip[chosen]
        levels = [
            rows
            for ladder, wanting in zip(self._ladders, exposed[:, chosen], strict=True)
            for rows in self._climb(ladder, mapped, np.flatnonzero(wanting), skip)
        ]
        rows = np.sort(np.hstack([nearest[chosen], *levels]), axis=1)
        rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
        return chosen, rows

    def _climb(self, ladder: "_Ladder", points: FloatArray, active: IntArray, skip: IntArray | None) -> list[IntArray]:
        """Each level's neighbours of the `active` targets, up to one level past the first that surrounds them."""
        levels, exposed = [], np.ones(len(active), dtype=bool)
        for search, reach in zip(ladder.searches, ladder.reaches, strict=True):
            if len(active) == 0:
                break
            neighbours = search.nearest(points[active], self._count, reach)[0]
            short = (neighbours < 0).any(axis=1) & (reach < math.inf)
            if skip is not None:
                neighbours[ladder.rows[neighbours] == skip[active, None]] = -1
            shape = surroundings(ladder.points, points[active], neighbours)
            if search is not ladder.searches[-1]:
                neighbours[shape[0] > _BUNCHED] = -1
            levels.append(np.full((len(points), self._count), -1))
            levels[-1][active] = np.where(neighbours < 0, -1, ladder.rows[neighbours])
            active, exposed = active[exposed], (self._in_gap(shape) | short)[exposed]
        return levels

    def _in_gap(self, shape: FloatArray) -> BoolArray:
        nearest, centroid, count = shape
        hollow = count * nearest**self._dim
        return (hollow > _HOLLOW) | ((hollow > _SHALLOW) & (centroid > _LOPSIDED))

    def _mapped(self, points: FloatArray) -> FloatArray:
        """Column by column, since BLAS would round a point differently in different company."""
        mapped = np.zeros(points.shape)
        for column, origin, image in zip(points.T, self._origin, self._metric.T, strict=True):
            mapped += (column - origin)[:, None] * image
        return mapped


@frozen
class _Ladder:
    """Data `rows` and their `points`, in an order whose ever shorter beginnings are those of `searches`."""

    rows: IntArray
    points: FloatArray
    searches: tuple[Neighbors, ...]
    reaches: tuple[float, ...]

    @classmethod
    def of(cls, points: FloatArray, rows: IntArray, tolerance: float) -> "_Ladder":
        sizes = [len(rows) // _THINNING]
        while sizes[-1] > 2 * _PER_LEVEL:
            sizes.append(sizes[-1] // _THINNING)
        if sizes[0] == 0:
            return cls(rows, points[rows], (), ())
        if len(rows) > _MOST_ORDERED:
            rows = stream(0, "thinning").permutation(rows)
        first = rows[:_MOST_ORDERED]
        rows = np.concatenate([first[max_min_order(points[first])], rows[_MOST_ORDERED : sizes[0]]])[: sizes[0]].copy()
        kept = points[rows]
        return cls(rows, kept, tuple(Neighbors(kept[:size], tolerance) for size in sizes), (math.inf,) * len(sizes))

    @classmethod
    def given(cls, points: FloatArray, levels: Levels, shortening: float, tolerance: float) -> "_Ladder":
        """The map that gave the `points` multiplied no length by less than `shortening`."""
        rows = np.flatnonzero(levels.of_data)
        rows = rows[np.argsort(-levels.of_data[rows], kind="stable")]
        kept, reaches = points[rows], (*(shortening * reach for reach in levels.reaches[1:]), math.inf)
        sizes = [int(np.count_nonzero(levels.of_data[rows] > k)) for k in range(len(reaches))]
        return cls(rows, kept, tuple(Neighbors(kept[:size], tolerance) for size in sizes), reaches)


def _metric(data: Observations, model: Covariance, flattest: float) -> FloatArray:
    """The anisotropy of the structure that rises most over long lags, as a map that lengthens none."""
    diagonal, columns = data.space.diagonal(data.points), data.space.columns

    def rise(factor: Factor) -> float:
        low, high = factor.shape(np.linalg.norm(factor.matrix, 2) * diagonal * np.array([0.01, 1.0]))
        return float(high - low)

    rises = [
        (float(np.trace(term.weights)) * rise(factor), factor.matrix)
        for term in model.terms(data.space)
        for factor in term.factors
        if factor.family and np.linalg.matrix_rank(factor.matrix) == columns
    ]
    _, matrix = max(rises, key=itemgetter(0), default=(0.0, np.eye(columns)))
    _, sizes, axes = np.linalg.svd(matrix)
    return axes.T * np.maximum(sizes / sizes[0], flattest) @ axes
