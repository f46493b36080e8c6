"""Simulation of a field so smooth that its values at a few landmarks fix all the others.

The landmarks are the pivots of a Cholesky factorisation (Harbrecht, Peters and Schneider 2012) of points that are
spread evenly. A draw is the kriging of their values. This serves band-limited models such as `hole`, whose
covariance no periodic grid holds and whose near neighbours do not screen the far ones.
"""

import numpy as np
from scipy.linalg import solve_triangular

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.frozen import frozen
from bgcli.core.simulation.cholesky import pivoted
from bgcli.core.simulation.field import FieldSampler, ScalarField, UnsuitedError
from bgcli.core.tiles import Executor, slices

_CANDIDATES, _CHECKED = 3000, 500
_UNEXPLAINED = 1e-6
"""What landmarks miss is the finest detail, which near data is all the variance there is; so the bound is strict."""


@frozen
class LowRank(FieldSampler):
    """`factor` is the Cholesky factor of the landmarks' covariances."""

    kernel: Kernel
    sites: Sites
    landmarks: Sites
    factor: FloatArray
    normals: int
    error: float

    def draw(self, noise: FloatArray) -> FloatArray:
        duals = solve_triangular(self.factor, noise, trans="T", lower=True, check_finite=False)
        tiles = slices(len(self.sites), max(2**18 // self.normals, 256))
        return np.concatenate([self.kernel.matrix(self.sites.take(tile), self.landmarks) @ duals for tile in tiles])


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    if not (field.smooth and field.bounded):
        raise UnsuitedError("it needs a differentiable model with a sill, such as gaussian or hole")
    sites = Sites.at(field.points, known_mean=True)
    order = max_min_order((field.points - field.points[0]) @ field.metric)
    candidates = sites.take(order[:_CANDIDATES])
    factor, pivots = pivoted(field.kernel.matrix(candidates, candidates))
    rank = factor.shape[1]
    landmarks, factor = candidates.take(pivots[:rank]), np.asfortranarray(factor[:rank])
    # The next points in the order are the furthest from all the candidates.
    checked = sites.take(order[: _CANDIDATES + _CHECKED][-_CHECKED:])
    explained = np.square(solve_triangular(factor, field.kernel.matrix(landmarks, checked), lower=True)).sum(axis=0)
    error = float(np.abs(field.kernel.variances(checked) - explained).max()) / field.spread
    if error > _UNEXPLAINED:
        raise UnsuitedError(f"{rank:,} landmarks leave {error:.1g} of the variance unexplained")
    return LowRank(field.kernel, sites, landmarks, factor, rank, error)
