"""Finite volumes on a grid that barriers cut.

Each piece of a cell is a node, with its area for a mass. Two nodes are linked by the length of the side that they
share, over the distance between their cells' centres. So nothing flows across a barrier, however thin it is, and a
channel stays open, however narrow. Lengths are in units of the grid's step.
"""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.barriers.cutting import Pieces, cut, faces, matches
from bgcli.core.barriers.region import GEOMETRY, Region
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Analysis, Sparse, analyse

_GROWTH, _OUTER_CELLS = 1.4, 21
"""Beyond its box the grid goes on in ever wider cells, for some 4,000 steps, so that its own edge is no barrier."""

_LEAST_MASS = 0.1
"""Of a node, as a share of the sum of its links. A lighter splinter would make the precision ill-conditioned."""

_BASIN = 9
"""So many whole cells make a basin, and what joins two basins without any is a channel."""

_NUDGES = 3e-5 * np.array([[0, 0], [1, 1], [-1, -1], [1, -1], [-1, 1]])


@frozen
class Stencil:
    """Points as `weights` (points, nodes) on the nodes round them.

    Those are `spans` (points, 2) apart, and a point is `shares` (points, 2) of that from the nearest.
    """

    weights: Sparse
    shares: FloatArray
    spans: FloatArray


class Mesh:
    """Square cells of side `step` cover a `box` (2, 2), with a corner at the `origin`."""

    def __init__(self, region: Region, box: FloatArray, origin: FloatArray, step: float) -> None:
        self.chart, self.origin, self.step = region.chart, origin, step
        low, high = (box - origin) / step
        self.edges = _edges(low[0], high[0]), _edges(low[1], high[1])
        self.centres = [(edges[:-1] + edges[1:]) / 2 for edges in self.edges]
        whole = np.array([[edges[0] - 1, edges[-1] + 1] for edges in self.edges]).T
        self.pieces: Pieces = cut(region.in_cells(origin + step * whole, origin, step), self.edges)
        cells, count = self.pieces.cells, len(self.pieces.cells)
        if not count:
            raise InputError("The barriers leave no open ground. Check ⟨barrier⟩ and ⟨within⟩.")
        self._keys = self._key(cells)
        self._beside = np.full((2, 2, count + 1), -1)  # By axis and side. The last entry is for "none".
        links = sparse.csr_array((count, count))
        for axis in (0, 1):
            met = faces(self.pieces, self.edges, axis)
            weights = met.length / np.diff(self.centres[axis])[cells[met.low, axis]]
            upward = sparse.csr_array((weights, (met.low, met.high)), shape=(count, count))
            for side, matrix in enumerate((upward.T.tocsr(), upward)):
                alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
                self._beside[axis, side, alone] = matrix.indices[matrix.indptr[alone]]
            links = links + upward + upward.T
        self.links = links.tocsr()
        degree = self.links.sum(axis=1)
        areas = np.diff(self.edges[0])[cells[:, 0]] * np.diff(self.edges[1])[cells[:, 1]]
        self.mass = np.maximum(np.fmin(shapely.area(self.pieces.shapes), areas), _LEAST_MASS * degree)
        self.stiffness = (sparse.diags_array(degree) - self.links).tocsr()
        self.bending = (self.stiffness @ sparse.diags_array(1 / self.mass) @ self.stiffness).tocsr()
        self.latest: tuple[Any, Any] = None, None
        """The last prior that was made on it, after its parameters."""

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def pattern(self) -> Sparse:
        """The pairs of nodes that are at most two links apart. Those of any stencil are."""
        near = (self.links != 0).astype(float) + sparse.eye_array(len(self))
        return (near @ near).tocsr()

    @cached_property
    def analysis(self) -> Analysis:
        return analyse(self.pattern, self.pieces.cells.astype(float))

    def stencil(self, points: FloatArray) -> Stencil:
        """Bilinear weights for open points, on those of the four nodes round each that are linked to its own."""
        ends = np.array([edges[[0, -1]] for edges in self.edges]).T
        xy = np.clip((self.chart.flat(points) - self.origin) / self.step, ends[0] + 1, ends[1] - 1)
        holding = self._nodes_of(xy)
        sides, beside, shares, spans = [], [], np.empty_like(xy), np.ones_like(xy)
        for axis, centres in enumerate(self.centres):
            here = centres[self.pieces.cells[holding, axis]]
            sides.append((xy[:, axis] > here).astype(int))
            beside.append(other := self._beside[axis, sides[axis], holding])
            spans[other >= 0, axis] = np.abs(centres[self.pieces.cells[other, axis]] - here)[other >= 0]
            shares[:, axis] = np.where(other >= 0, np.abs(xy[:, axis] - here) / spans[:, axis], 0.0)
        across = self._beside[1, sides[1], beside[0]]
        across[across != self._beside[0, sides[0], beside[1]]] = -1
        nodes, (u, v) = np.column_stack([holding, *beside, across]), shares.T
        weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v]) * (nodes >= 0)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.nonzero(used := weights > 0)[0]
        return Stencil(sparse.csr_array((weights[used], (rows, nodes[used])), (len(xy), len(self))), shares, spans)

    def channels(self) -> FloatArray:
        """A place (k, 2) in a passage between each two basins that only cut cells join."""
        cells = self.pieces.cells
        whole = np.flatnonzero(shapely.is_missing(self.pieces.shapes))
        basin = np.full(len(self), -1)
        basin[whole] = csgraph.connected_components(self.links[whole][:, whole])[1]
        shores = whole[np.bincount(basin[whole])[basin[whole]] >= _BASIN]
        if len(np.unique(basin[shores])) < 2:
            return np.empty((0, 2))
        links = sparse.csr_array(self.links)  # SciPy 1.14 finds paths only with indices of 32 bits.
        links.indices, links.indptr = links.indices.astype(np.intc), links.indptr.astype(np.intc)
        source = csgraph.dijkstra(links, indices=shores, unweighted=True, min_only=True, return_predecessors=True)[2]
        nearest = np.where(source >= 0, basin[np.maximum(source, 0)], -1)
        first, second = self.links.nonzero()
        meeting = np.flatnonzero(nearest[first] < nearest[second])
        pairs = np.column_stack([nearest[first[meeting]], nearest[second[meeting]]])
        nodes = np.where(basin[first] < 0, first, second)[meeting[np.unique(pairs, axis=0, return_index=True)[1]]]
        xy = np.column_stack([self.centres[axis][cells[nodes, axis]] for axis in (0, 1)])
        fine = np.all([np.diff(self.edges[axis])[cells[nodes, axis]] == 1 for axis in (0, 1)], axis=0)
        return self.origin + self.step * xy[fine]

    def _key(self, cells: IntArray) -> IntArray:
        return cells[:, 0] * len(self.edges[1]) + cells[:, 1]

    def _nodes_of(self, xy: FloatArray) -> IntArray:
        """The nearest piece of each point's cell. A point on a shore may have to look in the next cell."""
        nodes = np.full(len(xy), -1)
        for nudge in _NUDGES:
            rows = np.flatnonzero(nodes < 0)
            cells = np.column_stack([np.searchsorted(self.edges[k], xy[rows, k] + nudge[k]) - 1 for k in (0, 1)])
            which, pieces = matches(self._key(cells), self._keys)
            rivals, distance = np.bincount(which)[which] > 1, np.zeros(len(which))
            with GEOMETRY:
                shapes = self.pieces.shapes[pieces[rivals]]
                distance[rivals] = shapely.distance(shapes, shapely.points(xy[rows[which[rivals]]]))
            order = np.lexsort((distance, which))
            best = order[np.unique(which[order], return_index=True)[1]]
            nodes[rows[which[best]]] = pieces[best]
        for row in np.flatnonzero(nodes < 0):  # Beyond the outermost cells, or in a splinter without area.
            nodes[row] = np.argmin(sum((self.centres[k][self.pieces.cells[:, k]] - xy[row, k]) ** 2 for k in (0, 1)))
        return nodes


def _edges(low: float, high: float) -> FloatArray:
    fine = np.arange(np.floor(low), np.floor(high) + 2)
    outer = np.cumsum(_GROWTH ** np.arange(1, _OUTER_CELLS + 1))
    return np.concatenate([fine[0] - outer[::-1], fine, fine[-1] + outer])
