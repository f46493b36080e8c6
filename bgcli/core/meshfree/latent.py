"""The latent-particle predictor: LAP2's kernel and precision on a regular grid, which the data observe with noise.

With b the kernel between a target and the nodes, the mean is trend + bᵀP⁻¹AᵀΩr and the variance bᵀP⁻¹b + nugget.
It approximates kriging with the Spartan covariance, at a cost that is linear in the number of data.
"""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.domain.observations import Sites
from bgcli.core.errors import InputError
from bgcli.core.meshfree import banded
from bgcli.core.meshfree.isotropy import Isotropic
from bgcli.core.meshfree.particles import MOST_NODES, Particles
from bgcli.core.meshfree.posterior import DataSummary, particles_for
from bgcli.core.notices import Topic, warn
from bgcli.core.prediction.neighbourhood import Neighbourhood
from bgcli.core.prediction.solver import JointPrediction, Prediction, Solver, Supports, Tally
from bgcli.core.tiles import SERIAL, Executor

LEAST_NOISE = 1e-5
"""The least noise variance of a datum, as a share of the sill."""

_RANGES = 2  # practical ranges beyond the data's box, from which the data are taken to say nothing
_GROWTH = 16


class LatentParticles(Solver):
    def __init__(self, field: Isotropic, nodes: int | None, extent: FloatArray | None) -> None:
        data, family = field.data, field.family
        self.field, self.tile, self.neighbourhood = field, 4096, "all"
        self._search = Neighbourhood(data, field.model, "all")
        self._error = field.model.noise(data)
        self._noise = _floored(field.model.nugget + self._error, family.sill)
        inner, self._range = particles_for(data, family, nodes), family.practical_range() or math.inf
        self._box = np.array([inner.low, inner.high])
        self.grid = inner if extent is None else self._covering(inner, extent @ field.stretch.T)
        self._posterior = DataSummary.of(self.grid, data, self._noise).posterior(family)
        self._inverse = self._posterior.factor.inverse()
        self._particles = self._posterior.particles @ self._posterior.contrast[:, None]
        self.coefficients = self._posterior.coefficients(data)
        self._prior = _resolved(family, self.grid.step)

    def _covering(self, inner: Particles, targets: FloatArray) -> Particles:
        """The field fades at the grid's edge, so the edge keeps as far from outer targets as they are from the data."""
        beyond = np.maximum([self._box[0] - targets, targets - self._box[1]], 0.0).max(axis=1, initial=0.0)
        grid = inner.widened(*np.minimum(2 * beyond, (_RANGES + 1) * self._range))
        if grid.size > _GROWTH * max(inner.size, MOST_NODES):
            raise InputError(
                f"The targets reach {beyond.max():g} beyond the data, so LAP2 would need {grid.size:,} nodes. Check "
                "their coordinates, give ⟨model⟩ a larger bandwidth, or use ⟨predictor=kriging⟩."
            )
        return grid

    def _reached(self, points: FloatArray) -> BoolArray:
        """Which points the data inform. The others have the trend, and the variance of the field itself."""
        reached = np.maximum(self._box[0] - points, points - self._box[1]).max(axis=1) <= _RANGES * self._range
        if (np.maximum(self.grid.low - points, points - self.grid.high)[reached] > self.grid.step / 2).any():
            raise InputError("Some targets lie outside LAP2's grid. Prepare the predictor with their extent.")
        return reached

    def predict(self, targets: Sites) -> Prediction:
        return self._at(self.field.sites(targets))[0]

    def _at(self, targets: Sites) -> tuple[Prediction, BoolArray]:
        """The prediction at isotropic sites, and which of them are data without error."""
        data, nearby, reached = self.field.data, self._search.select(targets), self._reached(targets.points)
        mean, variance = targets.design @ self.coefficients, np.full(len(targets), self._prior.sill)
        fields, variance[reached] = self.grid.spread(targets.points[reached], self._particles, self._inverse)
        mean[reached] += fields[:, 0]
        twin = nearby.twin
        exact = (twin >= 0) & (self._error[twin] == 0)
        exact &= (np.abs(targets.design - data.sites.design[twin]) <= 1e-9).all(axis=1)
        mean, variance = np.where(exact, data.values[twin], mean), (variance + self.field.model.nugget) * ~exact
        return Prediction(mean, variance, np.zeros(len(mean)), Tally(far=int(nearby.far.sum()))), exact

    def predict_means(self, supports: Supports) -> Prediction:
        points, mean, variance = self.field.sites(supports.points), np.empty(len(supports)), np.empty(len(supports))
        for k in range(len(supports)):
            members = points.points[supports.starts[k] : supports.starts[k + 1]]
            (mean[k],), ((variance[k],),) = self._moments(members, np.full((1, len(members)), 1 / len(members)))
        far = self._search.select(self.field.sites(supports.centres)).far
        mean += supports.average(points.design) @ self.coefficients
        return Prediction(mean, variance, np.zeros(len(mean)), Tally(far=int(far.sum())))

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        targets = self.field.sites(targets)
        pointwise, exact = self._at(targets)
        covariance = self._moments(targets.points, np.diag(1.0 * ~exact))[1]
        np.fill_diagonal(covariance, pointwise.variance)
        return JointPrediction(pointwise.mean, covariance, pointwise.correction, Tally(far=min(pointwise.tally.far, 1)))

    def _moments(self, points: FloatArray, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The means (k,) and covariances (k, k) of the sums `shares` (k, m) of the smoothed field at m points."""
        reached, mean, covariance = self._reached(points), np.zeros(len(shares)), np.zeros((len(shares),) * 2)
        if not reached.all():
            outer, weights = points[~reached], shares[:, ~reached]
            covariance += weights @ self._prior.covariance(np.linalg.norm(outer[:, None] - outer, axis=2)) @ weights.T
            if not reached.any():
                return mean, covariance
        first, values = self.grid.kernel(points[reached])
        corners, cell = np.unique(first, return_inverse=True)
        nodes, columns = np.unique(corners[:, None] + self.grid.stencil, return_inverse=True)
        kernels = np.zeros((len(first), len(nodes)))
        np.put_along_axis(kernels, columns.reshape(len(corners), -1)[cell], values, axis=1)
        kernels, width = shares[:, reached] @ kernels, self.grid.width
        if np.ptp(points, axis=0).max() <= self.grid.close * self.grid.step:
            among = self._inverse.take(banded.places(nodes, width)) * (np.abs(nodes[:, None] - nodes) <= width)
            covariance += kernels @ among @ kernels.T
        else:
            right = np.zeros((self.grid.size - nodes[0], len(shares)))
            right[nodes - nodes[0]] = kernels.T
            white = self._posterior.factor.whiten(right, nodes[0])
            covariance += white.T @ white
        return kernels @ self._particles[nodes, 0], covariance

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        """From the diagonal of W (Dubrule 1983), on the grid of all the data."""
        data, posterior, noise = self.field.data, self._posterior, self._noise
        fields, variance = self.grid.spread(data.points, posterior.particles, self._inverse)
        weighted = (np.column_stack([data.sites.design, data.residuals()]) - fields) / noise[:, None]
        diagonal = (1 - variance / noise) / noise
        with_trend = diagonal - np.vecdot(weighted[:, :-1] @ posterior.covariance, weighted[:, :-1])
        solved = np.where(with_trend > 1e-9 * diagonal, 1.0, np.nan)
        mean = data.values - weighted @ posterior.contrast / (solved * with_trend)
        far = self._search.select(data.sites, np.arange(len(data))).far
        tally = Tally(trendless=int(np.isnan(solved).sum()), far=int(far.sum()))
        return Prediction(mean, solved / diagonal - noise + self.field.model.nugget, 0 * solved, tally)


def _floored(noise: FloatArray, sill: float) -> FloatArray:
    if (noise < 0.999 * LEAST_NOISE * sill).any():
        warn(
            Topic.METHOD,
            f"LAP2 needs noise in every datum, so a variance of {noise.min():g} was raised to {LEAST_NOISE:g} of "
            "the sill. Its variances may be too small: add nugget() to ⟨model⟩ and leave ⟨method⟩ out.",
        )
    return np.maximum(noise, LEAST_NOISE * sill)


def _resolved(family: Spartan, step: float) -> Spartan:
    """The family with the part of its sill that a grid can hold: the spectrum in a ball as large as the grid's box."""
    radius = 2 * math.sqrt(math.pi) * math.gamma(family.dim / 2 + 1) ** (1 / family.dim) / step
    cut = Spartan(scale=family.scale, eta1=family.eta1, cutoff=radius, dim=family.dim)
    return replace(family, sill=family.eta0 / cut.eta0)
