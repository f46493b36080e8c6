"""Sequential simulation: each point is drawn given its nearest earlier ones alone (Vecchia 1988).

The path is the max-min order, which settles the long lags first and keeps the covariance close to the model's
(Guinness 2018). It is the same for every draw, so the weights are found once.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.frozen import frozen
from bgcli.core.simulation.field import ACCEPTABLE, FieldSampler, ScalarField
from bgcli.core.simulation.weights import JITTER, Chain, affordable, require_room
from bgcli.core.tiles import Executor

FEWEST, MOST = (36, 60), 120
"""Neighbours: the fewest for a rough field on a surface and for any other, and the most where they are cheap."""
_OPERATIONS = 2e10
_JITTERS = JITTER, 1e-7, 1e-4, 1e-2
"""A smooth field's weights can magnify errors from link to link. Larger jitters damp them."""
_PROBES = 6


@frozen
class Sequential(FieldSampler):
    """Point i is link `places[i]` of the chain."""

    chain: Chain
    places: IntArray
    normals: int
    error: float

    def draw(self, noise: FloatArray) -> FloatArray:
        return self.chain.extend(np.empty(0), noise)[self.places]


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    rough_surface = not field.smooth and field.space.dim + field.space.temporal <= 2
    fewest = FEWEST[0] if rough_surface else FEWEST[1]
    count = affordable(len(field), _OPERATIONS, fewest, MOST)
    require_room(len(field), count)
    order, neighbours = path(field, field.points, count, executor)
    points, best = field.points[order], None
    for jitter in _JITTERS if field.smooth else _JITTERS[:1]:
        chain = Chain.of(field, points, neighbours, executor, jitter)
        tried = Sequential(chain, np.argsort(order), len(field), _error(field, points, chain))
        best = tried if best is None or tried.error < best.error else best
        if best.error <= ACCEPTABLE:
            break
    assert best is not None
    return best


def _error(field: ScalarField, points: FloatArray, chain: Chain) -> float:
    """The largest error in the covariance of a few points, early and late on the path, with all the others.

    Without a sill it is that of differences from the first point, whose variance is twice the variogram.
    """
    sites, errors = Sites.at(points, known_mean=True), []
    for link in np.linspace(len(points) - 1, len(points) // 20, _PROBES).astype(int).tolist():
        combination = np.zeros(len(points))
        combination[link] = 1.0
        if not field.bounded:
            combination[0] -= 1.0
        rows = np.flatnonzero(combination)
        gaps = chain.covariances(combination) - combination[rows] @ field.kernel.matrix(sites.take(rows), sites)
        errors.append(np.abs(gaps).max() if field.bounded else np.abs(gaps - gaps[0]).max() / 2)
    return float(np.nan_to_num(np.max(errors), nan=np.inf)) / field.spread


def path(field: ScalarField, points: FloatArray, count: int, executor: Executor) -> tuple[IntArray, IntArray]:
    """The order of the points, and the earlier neighbours of each in that order, by the field's own distance."""
    places = (points - points[0]) @ field.metric
    order = max_min_order(places)
    return order, earlier_neighbours(places[order], max(min(count, len(points) - 1), 1), executor)
