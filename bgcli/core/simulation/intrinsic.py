"""Exact simulation on a grid of a field that is known by its variogram alone (Stein 2002; Gneiting et al. 2006).

With t the lag over the grid's diameter, K(t) = a₀ + a₂ t² − γ(t) is continued from t = 1 so that it ends smoothly.
That is a covariance which a periodic grid can hold. Its variogram lacks a₂ t², which is that of a random plane.
"""

import math
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.grid import Grid
from bgcli.core.frozen import frozen
from bgcli.core.simulation.circulant import Circulant
from bgcli.core.simulation.embedding import NEGLIGIBLE, Embedding, embed, reach
from bgcli.core.simulation.field import FieldSampler, ScalarField, UnsuitedError
from bgcli.core.simulation.off_grid import covering
from bgcli.core.tiles import Executor


@frozen(kw_only=True)
class _Ended(Family):
    """K / a₀ for a `variogram_of` whose t = 1 is at `diameter`. It ends there, or has the `tail` b (2 − t)³ / t.

    Its own lags are shares of the lag at which it ends.
    """

    name = "ended"
    bounded = True
    support = 1.0

    variogram_of: Family
    diameter: float
    tail: bool

    @cached_property
    def coefficients(self) -> tuple[float, float, float]:
        """a₀, a₂ and b, which join the value and the slope at t = 1, and with a tail the curvature."""
        step = 1e-4
        below, value, above = self.variogram_of.shape(self.diameter * np.array([1 - step, 1, 1 + step])).tolist()
        slope, curvature = (above - below) / (2 * step), (above - 2 * value + below) / step**2
        b = (slope - curvature) / 18 if self.tail else 0.0
        a2 = max(slope / 2 - 2 * b, 0.0)
        return b - a2 + value, a2, b

    def shape(self, t: FloatArray) -> FloatArray:
        t = t * (1 + self.tail)
        (a0, a2, b), near, far = self.coefficients, np.minimum(t, 1.0), np.clip(t, 1.0, 2.0)
        inner = self.variogram_of.shape(self.diameter * near) - a2 * near**2
        return np.where(t < 1, inner / a0, 1 - b / a0 * (2 - far) ** 3 / far)


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    if not field.relative:
        raise UnsuitedError("it draws a field only up to a constant, and here the mean is known")
    grid, nodes = covering(field)
    if any(len(term.factors) > 1 for term in field.terms):
        raise UnsuitedError("it cannot draw a product of covariances in space and in time")
    embedding, slopes = _embedded(field, grid, tail=False)
    if embedding.error > NEGLIGIBLE:
        tailed, tailed_slopes = _embedded(field, grid, tail=True)
        if tailed.error < embedding.error:
            embedding, slopes = tailed, tailed_slopes
    return Circulant(field, grid, nodes, embedding, slopes, executor)


def _embedded(field: ScalarField, grid: Grid, tail: bool) -> tuple[Embedding, FloatArray]:
    """The embedding of the terms, those of long reach ended, and the slopes of their planes."""
    sides = (np.array(grid.shape) - 1) * grid.step
    corners = (np.indices((2,) * grid.dim).reshape(grid.dim, -1).T * 2 - 1) * sides
    terms, slopes = [], [np.empty((0, grid.dim))]
    for term in field.terms:
        (factor,) = term.factors
        diameter = float(np.linalg.norm(corners @ factor.matrix.T, axis=1).max()) or 1.0
        if factor.family is None or (reach(term, grid) <= sides)[sides > 0].all():
            terms.append(term)
            continue
        ended = _Ended(variogram_of=factor.family, diameter=diameter, tail=tail)
        a0, a2, _ = ended.coefficients
        terms.append(Term(a0 * term.weights, (Factor(ended, factor.matrix / diameter / (1 + tail)),)))
        slopes.append(math.sqrt(2 * a2 * term.weights.item()) * factor.matrix / diameter)
    return embed(field, tuple(terms), grid, least_growth=2 if tail else 1.5), np.vstack(slopes)
