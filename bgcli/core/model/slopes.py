"""The slope of a field across a short step, in the data's units.

Most fields are too rough to have a derivative, and its variance would be infinite. The difference between the ends of a
step always has a law, and for a smooth field it tends to the derivative's. The ends are predicted together, from the
neighbours of the point between them. The nugget, which has no slope, is left out.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.run import Taken, compact_tiles
from bgcli.core.prediction.solver import Solver, Supports
from bgcli.core.tiles import Executor
from bgcli.core.transforms.distribution import Predictive, variance_of_combination
from bgcli.core.transforms.transform import Transform

GRADIENT = Trait(
    "⟨gradient⟩",
    {
        Feature.AREAS: "It is the slope at a point. Leave those out, and widen ⟨gradient_step⟩ instead.",
        Feature.BARRIER: "That field is known only at the nodes of its grid, and is flat at a shore. Leave it out.",
    },
)

_STRETCH = 1 + 1e-6
"""Keeps the ends off any gridded data, whose nugget they would take on."""
_TILE = 2048
_SIGNS = np.array([-1.0, 1.0])


def ends_of(places: Places, axes: Axes, step: float) -> Places:
    """For each place, the two ends of a step along x and then along y; on the sphere, east and north, in km.

    They have no row in any table. They are NaN where a step would pass a pole.
    """
    count, dim = min(len(axes.names), 2), len(axes.names)
    offsets = np.kron(np.eye(count, dim), _SIGNS[:, None]) * step * _STRETCH / 2
    centres = places.coordinates[:, None]
    if axes.geographic:
        offsets = np.tile(np.degrees(offsets / axes.radius), (len(places), 1, 1))
        offsets[np.abs(centres[:, 0, 1]) + offsets[:, 3, 1] >= 90] = np.nan
        offsets[:, :, 0] /= np.cos(np.radians(centres[:, :, 1]))
    time = None if places.time is None else np.repeat(places.time, 2 * count)
    return Places((centres + offsets).reshape(-1, dim), time)


@frozen
class Slopes:
    """The fields are those of `AreaMeans`, and the length of the `step`."""

    solver: Solver
    transform: Transform
    mean: float
    micro: float
    corrected: bool
    step: float

    def predict(self, ends: Supports, factors: FloatArray, executor: Executor) -> FloatArray:
        """The means and the variances (2, targets, axes). `factors` (targets, ends) multiply the ends' variances."""
        known = ends.points.complete
        rows = np.flatnonzero((ends.average(known.astype(float)) == 1) & np.isfinite(ends.centres.points).all(axis=1))
        tiles = [rows[tile] for tile in compact_tiles(ends.centres.points[rows], min(_TILE, self.solver.tile))]
        taken = Taken(lambda tile: (ends.take(tile), factors[tile]), tiles)
        slopes = np.full((2, len(ends), factors.shape[1] // 2), np.nan)
        for tile, part in zip(tiles, executor.map(Slopes._tile, self, taken, "Finding slopes"), strict=True):
            slopes[:, tile] = part
        return slopes

    def _tile(self, tile: tuple[Supports, FloatArray]) -> FloatArray:
        ends, factors = tile
        joint, shape = self.solver.joint_areas(AreaBatch(ends.centres, ends.points)), (len(ends), -1, 2)
        points, factors, count = joint.points, factors.reshape(shape), factors.shape[1] // 2
        mean, variance = points.mean.reshape(shape) + self.mean, np.maximum(points.variance.reshape(shape), 0.0)
        correction = points.correction.reshape(shape) if self.corrected else 0.0
        rise = Predictive(self.transform, mean, variance * factors, correction).expectation() @ _SIGNS

        # One factor serves both ends, or the difference between their factors would pass for one between their errors.
        factor = factors.mean(axis=2, keepdims=True)
        covariance = np.einsum("nkikj->nkij", joint.covariance.reshape(len(ends), count, 2, count, 2)).copy()
        np.einsum("nkii->nki", covariance)[:] -= np.minimum(variance, self.micro)
        law = Predictive(self.transform, mean, variance * factor, correction)
        spread = variance_of_combination(law, covariance * factor[..., None], _SIGNS)
        length = self.step * _STRETCH
        return np.array([rise / length, spread / length**2])
