"""The field that stands by while a trend is learnt, as Vecchia's sparse factor U of its precision, Q = U'U."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.estimation.conditional import stretched_places
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen
from bgcli.core.native.vecchia import factor_rows
from bgcli.core.tiles import Executor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_JITTER = 1e3
"""So many times the least variance that the kernel resolves is added, so that no factor is singular."""
_NEIGHBOURS, _NEIGHBOURS_OF_MANY, _MANY = 30, 16, 5000


@frozen
class Pilot:
    """`data` are the rows `order` of those that were given, in which order each has its `earlier` neighbours.

    Points are multiplied by `stretch` for a `search`.
    """

    data: Observations
    order: IntArray
    earlier: IntArray
    scales: Scales
    lags: Lags
    stretch: FloatArray
    search: Neighbors

    @classmethod
    def of(cls, data: Observations, executor: Executor) -> "Pilot":
        """The order of the rows has no say. Block data count as points."""
        assert data.sites.inputs is not None
        order = np.lexsort((data.values, *data.sites.inputs.T, *data.points.T))
        data = replace(data, support=None, layout=None)
        scales, extent = Scales.of(data.take(order)), np.ptp(data.points, axis=0)
        stretch = np.ones(len(extent))
        if data.space.temporal and extent[-1]:
            stretch[-1] = np.ptp(stretched_places(data, scales)[:, -1]) / extent[-1]
        order = order[max_min_order(data.points[order] * stretch)]
        data, count = data.take(order), min(_NEIGHBOURS if len(data) <= _MANY else _NEIGHBOURS_OF_MANY, len(data) - 1)
        places = data.points * stretch
        earlier, search = earlier_neighbours(places, count, executor), Neighbors(places, data.space.tolerance)
        return cls(data, order, earlier, scales, Lags.of(data, scales), stretch, search)

    def unsorted(self, values: FloatArray) -> FloatArray:
        """Values of the `data`, in the order in which those were given."""
        return values[np.argsort(self.order)]

    def thinned(self, count: int) -> IntArray:
        """About so many rows of U: the first, which alone see the long lags, and others evenly spaced."""
        rows, head = np.arange(len(self.data)), count // 8
        return rows if len(rows) < 2 * count else np.append(rows[:head], rows[head :: len(rows) // (count - head)])

    def factor(self, covariance: Covariance, rows: IntArray) -> tuple["csr_array", float]:
        """Those rows of U, and their share of log det C."""
        entries = _entries(covariance, self.lags, self.data.points, self._noise, self.earlier, rows)
        matrix = _sparse(entries, np.column_stack([self.earlier[rows], rows]), len(self.data))
        return matrix, -2 * float(np.log(entries[:, -1]).sum())

    def weights(self, covariance: Covariance, targets: FloatArray) -> "csr_array":
        """(targets, data): those of simple kriging from the nearest data. A datum without error is its own."""
        nearest, distances = self.search.nearest(targets * self.stretch, self.earlier.shape[1])
        used, local = np.unique(nearest, return_inverse=True)
        points = np.vstack([self.data.points[used], targets])
        neighbours = np.full((len(points), nearest.shape[1]), -1, dtype=np.int32)
        neighbours[len(used) :] = local.reshape(nearest.shape)
        noise = np.append(self._noise[used], np.zeros(len(targets)))
        longest = np.maximum(self.lags.longest, np.ptp(points, axis=0))
        lags = replace(self.lags, shortest=1e-4 * self.lags.shortest, longest=longest)
        entries = _entries(covariance, lags, points, noise, neighbours, np.arange(len(used), len(points)))
        weights, error = -entries[:, :-1] / entries[:, -1:], self._noise[nearest[:, 0]] + covariance.errors()[0]
        weights[(distances[:, 0] <= self.data.space.tolerance) & (error == 0)] = np.eye(1, nearest.shape[1])
        return _sparse(weights, nearest, len(self.data))

    @property
    def _noise(self) -> FloatArray:
        return np.zeros(len(self.data)) if self.data.noise is None else self.data.noise


def _entries(
    covariance: Covariance, lags: Lags, points: FloatArray, noise: FloatArray, neighbours: IntArray, rows: IntArray
) -> FloatArray:
    tables = DataCovariance.of(covariance, lags)
    errors, records = tables.errors + _JITTER * tables.least, np.column_stack([points, noise])
    entries: FloatArray = factor_rows(tables.kernel, errors, tables.least, records, neighbours, rows)[0]
    return entries


def _sparse(entries: FloatArray, columns: IntArray, width: int) -> "csr_array":
    from scipy.sparse import csr_array

    present = columns >= 0
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    return csr_array((entries[present], columns[present], starts), shape=(len(entries), width))
