"""Factors for a kriging variance, which make it follow the errors that the model really makes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray, finite_rows
from bgcli.core.domain.members import Hosts
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.native import few
from bgcli.core.tiles import SERIAL, Executor, slices

MOST_ERRORS = 100_000

_NEAREST = 32
_OVERALL = 8.0
"""The mean over the whole survey weighs as much as so many data at the target itself."""
_PARAMETERS = 6
"""About so many numbers were fitted to the same data, which makes left-out errors smaller than new ones."""
_CLASSES = 4
_TILE = 8192
_FEW = 80
"""Up to so many data, it is quicker to look at them all than to search a tree."""


@frozen
class LocalErrors:
    """The `squares` of standardised leave-one-out errors of one variable, at `points` where it has the `rows`.

    The factor at a target is their mean over its nearest data, with biweights that fall to 0 at the farthest, drawn
    towards the overall mean. The local part is itself uncertain, so as in Student's t the sum is divided by up to two
    less than its weight. Far from the data, all the nearest are about equally far, and the overall mean is left.
    """

    points: FloatArray
    squares: FloatArray
    rows: IntArray

    def without(self, held: BoolArray) -> "LocalErrors":
        """Without the errors of the data that are `held` out, which has an entry for every row."""
        kept = ~held[self.rows]
        return replace(self, points=self.points[kept], squares=self.squares[kept], rows=self.rows[kept])

    def factors(self, points: FloatArray, executor: Executor = SERIAL, skip: IntArray | None = None) -> FloatArray:
        """At points; if these are the data of the rows `skip`, then each without its own error."""
        factors, known = np.ones(len(points)), np.flatnonzero(finite_rows(points))
        if len(self.rows) < 3:
            return factors
        own = np.full(len(points), -1)
        if skip is not None:
            place = np.minimum(np.searchsorted(self.rows, skip), len(self.rows) - 1)
            own = np.where(self.rows[place] == skip, place, -1)
        tiles = [known[tile] for tile in slices(len(known), _TILE)]
        shared = self._search, self.squares
        parts = executor.map(_local_means, shared, [(points.take(tile, axis=0), own[tile]) for tile in tiles])
        for tile, part in zip(tiles, parts, strict=True):
            factors[tile] = part
        return factors

    @cached_property
    def _search(self) -> Neighbors | FloatArray:
        return self.points if len(self.points) <= _FEW else Neighbors(self.points)


def _local_means(shared: tuple[Neighbors | FloatArray, FloatArray], tile: tuple[FloatArray, IntArray]) -> FloatArray:
    (search, squares), (points, own) = shared, tile
    local, total = _biweighted(search, squares, points, own)
    # The model's own claim, a mean of 1, counts as one more datum.
    overall = (squares.sum() + 1 - np.where(own < 0, 0.0, squares[own])) / (len(squares) + (own < 0))
    weight = local + _OVERALL
    mean = (total + _OVERALL * overall) / (weight - 2 * local / weight)
    return mean * (1 + _PARAMETERS / (len(squares) + (own < 0)))


def _biweighted(search: Neighbors | FloatArray, squares: FloatArray, points: FloatArray, own: IntArray) -> FloatArray:
    """Rows (2, m): the sums of the weights, and of the weighted squares."""
    count = min(_NEAREST, len(squares) - 1)
    if not isinstance(search, Neighbors):
        return few.biweights(search, squares, points, count, own)
    rows, distances = search.nearest(points, count, skip=own)
    weights = np.square(distances, out=distances)
    weights /= np.maximum(weights.max(axis=1, keepdims=True), np.finfo(float).tiny)
    weights = np.square(1 - weights, out=weights)
    return np.array([weights.sum(axis=1), np.einsum("ij,ij->i", weights, squares[rows])])


@frozen
class Calibration:
    """The variance follows the local errors, times `factors` at these `distances` from the nearest datum.

    Between the distances it is linear in their logarithm, and beyond them constant.
    """

    distances: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()

    @classmethod
    def of(cls, distances: FloatArray, squares: FloatArray, spacing: float) -> "Calibration":
        """From squared standardised errors in gaps. At the data's own `spacing`, the local errors suffice."""
        knots = {spacing: 1.0}
        far = np.flatnonzero((distances > 1.25 * spacing) & np.isfinite(squares))
        edges = np.quantile(distances[far], np.arange(1, _CLASSES) / _CLASSES) if len(far) else np.zeros(0)
        classes = np.searchsorted(edges * (1 + 1e-9), distances[far])
        for rows in (far[classes == k] for k in np.unique(classes)):
            knots[float(np.median(distances[rows]))] = float(squares[rows].sum() + _NEAREST) / (len(rows) + _NEAREST)
        return cls(tuple(knots), tuple(knots.values()))

    def at(self, distances: FloatArray) -> FloatArray:
        nearest = np.maximum(distances, self.distances[0])
        return np.interp(np.log(nearest), np.log(self.distances), self.factors)

    def entries(self) -> dict[str, Any]:
        return {"distances": list(self.distances), "factors": list(self.factors)}

    @classmethod
    def read(cls, entries: Any) -> "Calibration":
        try:
            distances, factors = (np.array(entries[key], dtype=float).ravel() for key in ("distances", "factors"))
            sound = len(distances) == len(factors) and (factors > 0).all() and (np.diff(distances, prepend=0) > 0).all()
        except (TypeError, ValueError, KeyError, IndexError):
            sound = False
        if not (sound and isinstance(entries, Mapping)):
            raise InputError(
                f"A mixture's calibration is {entries!r}. It needs rising 'distances' and as many 'factors', all "
                "positive. Fit the model again."
            )
        return cls(tuple(distances.tolist()), tuple(factors.tolist()))


@frozen
class Inflation:
    """A calibration with its data: the `errors` of each variable, at points that have been multiplied by `stretch`.

    All the points that have one of the `hosts` get one factor, so that draws keep the means over those polygons.
    """

    errors: Sequence[LocalErrors]
    stretch: FloatArray
    calibration: Calibration
    data: Neighbors | None
    hosts: Hosts | None = None

    @classmethod
    def of(
        cls, data: Observations, rows: IntArray, squares: FloatArray, speed: float, calibration: Calibration
    ) -> "Inflation":
        """From the squared errors of some rising rows. `speed` turns a time into a distance."""
        stretch = np.append(np.ones(data.space.axes), [speed] * data.space.temporal)
        variable = np.zeros(len(rows)) if data.sites.variable is None else data.sites.variable[rows]
        own = [(variable == k) & np.isfinite(squares) for k in range(data.variables)]
        errors = [LocalErrors(data.points[rows[k]] * stretch, squares[k], rows[k]) for k in own]
        if data.sites.members is not None:
            return cls(errors, stretch, Calibration(), None, Hosts(data.points, data.sites.members, data.space.axes))
        return cls(errors, stretch, calibration, Neighbors(data.points) if calibration.distances else None)

    def without(self, held: BoolArray) -> "Inflation":
        """The local part alone, blind to the errors of the data that are `held` out."""
        return Inflation([errors.without(held) for errors in self.errors], self.stretch, Calibration(), None)

    def at(self, sites: Sites, executor: Executor = SERIAL, skip: IntArray | None = None) -> FloatArray:
        """The factors at sites; if these are the data of the rows `skip`, then each as if it were left out."""
        factors = np.ones(len(sites))
        if self.hosts is not None and sites.members is None:
            sites = replace(sites, points=self.hosts.centred(sites.points)[0])
        for k, errors in enumerate(self.errors):
            own = slice(None) if sites.variable is None else sites.variable == k
            factors[own] = errors.factors(
                sites.points[own] * self.stretch, executor, skip if skip is None else skip[own]
            )
        if self.data is not None:
            known = finite_rows(sites.points)
            distances = self.data.nearest(sites.points[known], 1, skip=skip if skip is None else skip[known])[1]
            factors[known] *= self.calibration.at(distances[:, 0])
        return factors
