"""The sums of Vecchia's (1988) likelihood, in which each datum is conditioned on its nearest earlier ones alone."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.members import merged
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.errors import InputError
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.likelihood import Sums
from bgcli.core.estimation.polygon_terms import PolygonTerms
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen
from bgcli.core.native.vecchia import conditional_sums
from bgcli.core.tiles import Executor, slices

_TILE = 2048


@frozen
class Conditional:
    """`records`, `variable` and `neighbours` are those of `conditional_sums`, in the order of conditioning.

    `rows` are the terms that count: any part of them gives an unbiased estimating equation. Data over polygons
    have `members`, a quarter as many as for kriging.
    """

    records: FloatArray
    variable: IntArray | None
    neighbours: IntArray
    rows: IntArray
    lags: Lags
    design_scale: float
    executor: Executor
    members: FloatArray | None = None

    @classmethod
    def of(
        cls, data: Observations, scales: Scales, neighbours: int, executor: Executor, order: IntArray | None = None
    ) -> "Conditional":
        """Data in the given `order`, or else in max-min order."""
        if neighbours < 1:
            raise InputError(f"⟨fit_neighbors⟩ must be at least 1, not {neighbours}.")
        places = stretched_places(data, scales)
        if order is None:
            order = max_min_order(places) if data.sites.variable is None else _site_by_site(places, data.sites.variable)
        variable = None if data.sites.variable is None else data.sites.variable[order]
        nearest = earlier_neighbours(places[order], min(neighbours, len(data) - 1), executor)
        if variable is not None:
            nearest = _with_own_variable(nearest, places[order], variable, executor)
        noise = np.zeros(len(data)) if data.noise is None else data.noise
        records = np.column_stack([data.points, noise, data.sites.design, data.residuals()])[order]
        rows = np.arange(len(data))
        members = None if (own := data.sites.members) is None else merged(own[order], own.shape[1] // 4)
        return cls(records, variable, nearest, rows, Lags.of(data, scales), data.design_scale, executor, members)

    def thinned(self, count: int) -> "Conditional":
        """About `count` terms: the first, which alone see the long lags and the trend, and others evenly spaced.

        Several variables get equal shares, so that a rare one is not lost.
        """
        if count >= len(self.rows):
            return self
        if self.variable is None:
            return replace(self, rows=_thinned(self.rows, count))
        variable = self.variable[self.rows]
        parts = [self.rows[variable == k] for k in np.unique(variable)]
        return replace(self, rows=np.sort(np.concatenate([_thinned(own, count // len(parts)) for own in parts])))

    @cached_property
    def _polygon_terms(self) -> PolygonTerms:
        return PolygonTerms.of(self.neighbours, self.rows)

    def sums(self, covariance: DataCovariance) -> Sums:
        if self.members is not None:
            return self._polygon_terms.sums(covariance, self.records, self.members, self.variable, self.executor)
        shared = (covariance, self.records, self.variable, self.neighbours)
        tiles = [np.ascontiguousarray(self.rows[tile]) for tile in slices(len(self.rows), _TILE)]
        parts = zip(*self.executor.map(_tile_sums, shared, tiles), strict=True)
        log_det, products, information = (np.sum(part, axis=0) for part in parts)
        return Sums(len(self.rows), log_det, products, information)


def _thinned(rows: IntArray, count: int) -> IntArray:
    head = count // 8
    return rows if count >= len(rows) else np.append(rows[:head], rows[head :: len(rows) // (count - head)])


def _site_by_site(places: FloatArray, variable: IntArray) -> IntArray:
    """The sites in max-min order, and at each the commoner variables first."""
    sites, site = np.unique(places, axis=0, return_inverse=True)
    return np.lexsort((variable, -np.bincount(variable)[variable], np.argsort(max_min_order(sites))[site.ravel()]))


def _with_own_variable(nearest: IntArray, places: FloatArray, variable: IntArray, executor: Executor) -> IntArray:
    """Neighbours of which half are the nearest of a datum's own variable, however rare that is among the `nearest`."""
    count = nearest.shape[1]
    own = np.empty((len(nearest), count // 2), dtype=nearest.dtype)
    for k in np.unique(variable):
        rows = np.flatnonzero(variable == k)
        within = earlier_neighbours(places[rows], count // 2, executor)
        own[rows] = np.where(within < 0, -1, rows[within])
    for column in own.T:
        nearest[nearest == column[:, None]] = -1
    both = np.hstack([own, nearest])
    return np.take_along_axis(both, np.argsort(both < 0, axis=1, kind="stable")[:, :count], axis=1)


def _tile_sums(
    shared: tuple[DataCovariance, FloatArray, IntArray | None, IntArray], rows: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    covariance, records, variable, neighbours = shared
    return conditional_sums(covariance.kernel, covariance.errors, covariance.least, records, variable, neighbours, rows)


def stretched_places(data: Observations, scales: Scales) -> FloatArray:
    """The points, with time stretched so that neighbours are as many steps away in it as in space.

    In a frame, they are stretched so that it becomes a sphere.
    """
    if scales.frame is not None:
        return _in_frame(data.points, scales.frame.matrix)
    if not data.space.temporal:
        return data.points
    sites, times = len(np.unique(data.points[:, :-1], axis=0)), len(np.unique(data.points[:, -1]))
    across = sites ** (1 / data.space.dim)
    stretch = min(times, max(len(data) / sites, across)) / across
    return data.points * np.append(np.ones(data.space.axes), stretch * scales.diagonal / scales.time_span)


def _in_frame(points: FloatArray, matrix: FloatArray) -> FloatArray:
    """Points at about the distances that a fitted `matrix` gives them.

    Even steps along a drill hole are tied, and the matrix's last digits, which differ between processors, would
    decide among them and so change the fit. It is therefore rounded, in a form that units and signs do not affect.
    """
    spreads = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1.0)
    triangle = np.linalg.qr(matrix * spreads).R
    size = np.abs(triangle).max()
    rounded = np.round(triangle * np.sign(triangle.diagonal())[:, None] / size, 5)
    return size * ((points - points.mean(axis=0)) / spreads @ rounded.T)
