"""Carrying a field on a grid to points between its nodes, such as data.

Each is drawn given the nodes around it and the nearest such points that were drawn before it. Moving a datum to
its nearest node would lose the variance between the two, which for a rough model is much of the whole.
"""

import math

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.simulation.field import ScalarField, UnsuitedError
from bgcli.core.simulation.sequential import path
from bgcli.core.simulation.weights import Chain, affordable, require_room
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor

_OPERATIONS, _FEWEST, _MOST = 1e9, 72, 300
"""What the neighbours of all the points may cost, and the bounds on their number. Two thirds are nodes."""
_MARGIN = 3
_CHECKED_POINTS, _PROBES = 48, 512


def covering(field: ScalarField) -> tuple[Grid, IntArray]:
    """The field's grid, grown to hold its other points, and the numbers of the field's own nodes in it."""
    if field.layout is None:
        where = "longitude and latitude make no grid in space" if field.space.spherical else "the targets are no grid"
        raise UnsuitedError(f"it needs a regular grid, and {where}")
    grid, nodes = field.layout.grid, field.layout.nodes
    if len(nodes) == len(field):
        return grid, nodes
    shape, positions = np.array(grid.shape), np.rint((field.points[len(nodes) :] - grid.origin) / grid.step)
    low = np.where(shape > 1, np.minimum(positions.min(axis=0) - _MARGIN, 0), 0)
    wider = np.where(shape > 1, np.maximum(positions.max(axis=0) + _MARGIN + 1, shape), 1) - low
    if math.prod(wider) > max(4 * grid.size, 2**20):
        raise UnsuitedError(f"the grid would have to grow to {math.prod(wider):,.0f} cells to hold the data")
    grown = Grid.regular(tuple(grid.origin + low * grid.step), grid.step, tuple(int(size) for size in wider))
    inner = tuple(slice(int(-first), int(count - first)) for first, count in zip(low, shape, strict=True))
    return grown, np.arange(grown.size).reshape(grown.shape)[inner].ravel()[nodes]


@frozen
class Carrier:
    """The `chain` starts from the values at `nodes`, and point i is its link `places[i]`."""

    nodes: IntArray
    chain: Chain
    places: IntArray
    error: float

    @classmethod
    def of(cls, field: ScalarField, grid: Grid, points: FloatArray, executor: Executor) -> "Carrier":
        count = affordable(len(points), _OPERATIONS, _FEWEST, _MOST)
        require_room(3 * len(points), count)
        order, earlier = path(field, points, count // 3, executor)
        points = points[order]
        around = _numbers(grid, points, _stencil(field, grid)[: 2 * count // 3])
        used = np.zeros(grid.size + 1, dtype=bool)
        used[around] = True
        nodes, ranks = np.flatnonzero(used[:-1]), np.cumsum(used, dtype=np.int32) - 1
        neighbours = np.hstack(
            [np.where(around < 0, -1, ranks[around]), np.where(earlier < 0, -1, earlier + len(nodes))]
        )
        known = np.vstack([grid.points(nodes), points])
        chain = Chain.of(field, known, neighbours, executor)
        return cls(nodes, chain, np.argsort(order), _error(field, grid, known, chain))

    def draw(self, values: FloatArray, noise: FloatArray) -> FloatArray:
        return self.chain.extend(values[self.nodes], noise)[self.places]


def _stencil(field: ScalarField, grid: Grid) -> IntArray:
    """The steps (count, dim) from a node to those around it, nearest first by the field's own distance."""
    halves = np.minimum(np.array(grid.shape) - 1, (48, 16, 8, 4)[grid.dim - 1])
    steps = np.indices(2 * halves + 1).reshape(grid.dim, -1).T - halves
    distances = np.linalg.norm((steps * grid.step) @ field.metric, axis=1)
    ranks = np.round(distances / (distances.max() or 1.0), 10)  # Rounding must not break the ties.
    return steps[np.lexsort((np.square(steps).sum(axis=1), ranks))]


def _numbers(grid: Grid, points: FloatArray, steps: IntArray) -> IntArray:
    """The nodes (points, steps) at these steps from each point's nearest; −1 beyond the grid."""
    numbers = np.zeros((len(points), len(steps)), dtype=np.int64)
    inside = np.ones(numbers.shape, dtype=bool)
    for axis, count in enumerate(grid.shape):
        nearest = np.clip(np.floor((points[:, axis] - grid.origin[axis]) / grid.step[axis] + 0.500123), 0, count - 1)
        index = nearest.astype(np.int64)[:, None] + steps[:, axis]
        inside &= (index >= 0) & (index < count)
        numbers = numbers * count + index
    return np.where(inside, numbers, -1)


def _error(field: ScalarField, grid: Grid, known: FloatArray, chain: Chain) -> float:
    """The largest error in the covariance of some of the points with nodes near and far, if earlier ones had none."""
    random, shape = stream(0, "probes"), np.array(grid.shape)
    steps = np.rint(random.uniform(-1, 1, (_PROBES, grid.dim)) * shape ** random.uniform(0, 1, (_PROBES, grid.dim)))
    first, worst = len(known) - len(chain.weights), 0.0
    for link in np.unique(np.geomspace(1, len(chain.weights), _CHECKED_POINTS).astype(int) - 1).tolist():
        rows = np.append(np.maximum(chain.neighbours[link], 0), np.int64(first + link))
        probes = _numbers(grid, known[rows[-1:]], steps.astype(np.int64))
        covariances = field.kernel.matrix(Sites.at(known[rows]), Sites.at(grid.points(np.maximum(probes[0], 0))))
        worst = max(worst, float(np.abs(chain.weights[link] @ covariances[:-1] - covariances[-1]).max()))
    return worst / field.spread
