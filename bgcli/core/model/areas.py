"""Means over blocks and polygons in the data's units, when the model lives on a transformed scale.

Carrying a block's mean back would give something like a geometric mean. Instead the block's points are predicted
together, each is carried back, and those are averaged.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, run_means
from bgcli.core.domain.neighbors import compact_order
from bgcli.core.frozen import frozen
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.run import Taken
from bgcli.core.prediction.solver import Prediction, Solver, Supports
from bgcli.core.tiles import Executor, slices
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.transforms.distribution import Predictive, block_moments, cell_moments
from bgcli.core.transforms.transform import Transform

MOST_CELLS = 256

_POINTS_PER_TILE, _PAIRS_PER_TILE = 16384, 2**20
_LATTICE = 4096


@frozen
class AreaMeans:
    """`mean` is the known mean that was taken off the data, and `micro` the variance that an area averages out.

    Means are `corrected` for the estimate of the trend, as those of points are.
    """

    predictor: Solver
    transform: Transform
    mean: float
    micro: float
    corrected: bool = True

    def predict(self, supports: Supports, factors: FloatArray, executor: Executor) -> Prediction:
        """Means and variances in data units; blank where any of an area's points is.

        The covariances of each area's errors are multiplied by its entry in `factors`.
        """
        known = supports.points.complete
        usable, sizes = supports.average(known.astype(float)) == 1, np.diff(supports.starts)
        tiles = []
        for size in np.unique(sizes[usable]).tolist():
            rows = np.flatnonzero(usable & (sizes == size))
            count = max(min(_POINTS_PER_TILE // size, _PAIRS_PER_TILE // size**2, self.predictor.tile), 1)
            tiles += [rows[tile] for tile in slices(len(rows), count)]
        taken = Taken(lambda rows: (supports.take(rows), factors[rows]), tiles)
        parts = executor.map(AreaMeans._tile, self, taken, "Predicting")
        return Prediction.gathered(len(supports), zip(tiles, parts, strict=True))

    def _tile(self, tile: tuple[Supports, FloatArray]) -> Prediction:
        supports, factors = tile[0], tile[1][:, None]
        areas = AreaBatch(supports.centres, supports.points)
        if in_cells(self.transform) and areas.size > MOST_CELLS:
            areas = _cut(areas)
        joint = self.predictor.joint_areas(areas)
        points, covariance = joint.points, joint.covariance
        mean, variance, correction = np.reshape([points.mean, points.variance, points.correction], (3, len(areas), -1))
        correction = correction if self.corrected else np.zeros_like(correction)
        micro = np.minimum(variance, self.micro)  # At a datum there is none left.
        counts = np.diff(np.arange(0, areas.size, areas.run), append=areas.size)
        np.einsum("kii->ki", covariance)[:] -= run_means(micro, areas.run) / counts
        if (factors != 1).any():
            covariance *= factors[:, None]
        if areas.run == 1:
            moments = block_moments(self.transform, mean + self.mean, covariance, correction, micro * factors)
        else:
            laws = Predictive(self.transform, mean + self.mean, np.maximum(variance, 0.0) * factors, correction)
            moments = cell_moments(laws, covariance, areas.run)
        return Prediction(*moments, np.zeros(len(areas)), points.tally)


def in_cells(transform: Transform) -> bool:
    """Whether a large area's variance comes from cells of points, which spares the matrix of all their pairs."""
    return isinstance(transform, Bounded)


def _cut(areas: AreaBatch) -> AreaBatch:
    """The areas with their points in compact runs. Those are found on a lattice, so that rounding breaks no tie."""
    run, orders = -(-areas.size // MOST_CELLS), []
    for k, (sites, _) in enumerate(areas):
        offsets = sites.points - sites.points.min(axis=0)
        lattice = np.floor(offsets / (offsets.max() or 1.0) * _LATTICE + 1 / np.e)
        orders.append(k * areas.size + compact_order(lattice, run))
    return AreaBatch(areas.centres, areas.points.take(np.concatenate(orders)), run)
