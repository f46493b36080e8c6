"""Means over blocks and polygons in the data's units, when the model lives on a transformed scale.

Carrying a block's mean back would give something like a geometric mean. Instead the block's points are predicted
together, each is carried back, and those are averaged.
"""

from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.prediction.solver import Prediction, Solver, Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor, slices
from bgcli.core.transforms.distribution import block_moments
from bgcli.core.transforms.transform import Transform

_POINTS_PER_TILE = 4096


@dataclass(frozen=True)
class AreaMeans:
    """`mean` is the known mean that was taken off the data, and `micro` the variance that an area averages out."""

    predictor: Solver
    transform: Transform
    mean: float
    micro: float

    def predict(self, supports: Supports, factors: FloatArray, executor: Executor) -> Prediction:
        """Means and variances in data units; blank where any of an area's points is.

        The covariances of each area's errors are multiplied by its entry in `factors`.
        """
        size = max(_POINTS_PER_TILE * len(supports) // max(len(supports.points), 1), 1)
        known = np.isfinite(supports.points.points).all(axis=1) & np.isfinite(supports.points.design).all(axis=1)
        usable = np.flatnonzero(supports.average(known.astype(float)) == 1)
        tiles = [usable[rows] for rows in slices(len(usable), size)]
        parts = executor.map(
            AreaMeans._tile, self, [(supports.take(rows), factors[rows]) for rows in tiles], "Predicting"
        )
        return Prediction.gathered(len(supports), zip(tiles, parts, strict=True))

    def _tile(self, tile: tuple[Supports, FloatArray]) -> Prediction:
        supports, factors = tile
        moments, tally = np.full((2, len(supports)), np.nan), Tally()
        for k in range(len(supports)):
            points = supports.points.take(slice(supports.starts[k], supports.starts[k + 1]))
            joint = self.predictor.joint(points, supports.centres.take(slice(k, k + 1)))
            micro = np.minimum(np.diag(joint.covariance), self.micro)  # At a datum there is none left.
            covariance, micro = (joint.covariance - np.diag(micro)) * factors[k], micro * factors[k]
            moments[:, k] = block_moments(self.transform, joint.mean + self.mean, covariance, joint.correction, micro)
            tally += joint.tally
        return Prediction(moments[0], moments[1], np.zeros(len(supports)), tally)
