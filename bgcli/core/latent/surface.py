"""The approximate likelihood as a function of one vector: the covariance's coordinates, those of the likelihood's
shapes, and the coefficients of each sample's trend."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.latent.conditioning import singular
from bgcli.core.latent.prior import SlopedPrior, SlopedSystem
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.shapes import shape_axes
from bgcli.core.latent.working import Approximate, Working
from bgcli.core.likelihoods.likelihood import Likelihood, Outcomes
from bgcli.core.likelihoods.linked import Linked

_STEP = 1e-4
_FARTHEST = 1e3
"""How many deviations of the data a coefficient may go from its start."""


@frozen
class Local:
    """Minus the log-likelihood at a point, its gradient, and the average information."""

    value: float
    gradient: FloatArray
    curvature: FloatArray


class LatentSurface:
    """The samples are independent, and share all but their trends. Each evaluation starts from the one before."""

    def __init__(self, search: Search, samples: Sequence[Sample], tolerance: float = 1e-3) -> None:
        self.search, self.samples, self._tolerance = search, samples, tolerance
        self._likelihood = samples[0].evidence.likelihood
        self.unit = math.sqrt(search.scales.variance)
        self.shapes = shape_axes(samples[0].evidence, self.unit)
        self.shared = len(search.paths) + len(self.shapes)
        ends = np.cumsum([self.shared, *(sample.first_coefficients.size for sample in samples)])
        self.trends = [slice(start, stop) for start, stop in itertools.pairwise(ends)]
        shape_ends = [axis.bounds for axis in self.shapes]
        trend_ends = [(-_FARTHEST, _FARTHEST)] * (ends[-1] - self.shared)
        self.bounds = np.array([*search.bounds, *shape_ends, *trend_ends]).reshape(-1, 2)
        self._near: list[tuple[Working, FloatArray] | None] = [None] * len(samples)

    def starts(self, most: int) -> FloatArray:
        rest = np.zeros(len(self.bounds) - len(self.search.paths))
        rest[: len(self.shapes)] = [axis.start for axis in self.shapes]
        return np.array([np.append(start, rest) for start in self.search.starts(most)])

    def carried(self, other: "LatentSurface", x: FloatArray) -> FloatArray:
        """This surface's point for another's, which has the same search and may have other samples."""
        if [len(sample.order) for sample in self.samples] == [len(sample.order) for sample in other.samples]:
            return x
        trends = np.zeros(len(self.bounds) - self.shared)
        if len(self.samples) == 1:
            trends = (other.coefficients(x, 0) - self.samples[0].first_coefficients).ravel() / self.unit
        return np.append(x[: self.shared], trends)

    def vector(self, fit: Fit[Covariance]) -> FloatArray:
        """The point of a fit of the same template, perhaps to other data."""
        x, count = np.zeros(len(self.bounds)), len(self.search.paths)
        x[:count] = self.search.vector(fit.model)
        x[count : self.shared] = [axis.coordinate(fit.shapes[axis.name]) for axis in self.shapes]
        if fit.coefficients is not None and len(self.samples) == 1:
            x[self.shared :] = (fit.coefficients - self.samples[0].first_coefficients[0]) / self.unit
        return x

    def shapes_at(self, x: FloatArray) -> dict[str, float]:
        return {axis.name: axis.value(at) for axis, at in zip(self.shapes, x[len(self.search.paths) :], strict=False)}

    def coefficients(self, x: FloatArray, sample: int) -> FloatArray:
        first = self.samples[sample].first_coefficients
        return first + self.unit * x[self.trends[sample]].reshape(first.shape)

    def value(self, x: FloatArray) -> float:
        model = self.search.model(x[: len(self.search.paths)])
        return -sum(self._found(x, k, sample.prior(model)).log_likelihood for k, sample in enumerate(self.samples))

    def __call__(self, x: FloatArray) -> Local:
        model, moved = self.search.nearby(x[: len(self.search.paths)])
        value, gradient, curvature = 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))
        for k, sample in enumerate(self.samples):
            try:
                prior = sample.prior(model, moved)
                posterior = self._found(x, k, prior)
                slope, information = self._derivatives(x, sample, prior, posterior)
            except np.linalg.LinAlgError:
                raise singular(model) from None
            places = np.r_[: self.shared, self.trends[k]]
            value -= posterior.log_likelihood
            gradient[places] -= slope
            curvature[np.ix_(places, places)] += information
        return Local(value, gradient, curvature)

    def _shaped(self, x: FloatArray) -> Likelihood:
        return self._likelihood.settled(self.shapes_at(x))

    def _found(self, x: FloatArray, k: int, prior: SlopedPrior) -> Approximate[SlopedSystem]:
        sample, likelihood = self.samples[k], self._shaped(x)
        mean = sample.mean(self.coefficients(x, k))
        posterior = sample.approximate(
            likelihood.approximation, prior, mean, likelihood, self._near[k], self._tolerance
        )
        if math.isfinite(posterior.log_likelihood):
            self._near[k] = posterior.working, posterior.latent
        return posterior

    def _derivatives(
        self, x: FloatArray, sample: Sample, prior: SlopedPrior, found: Approximate[SlopedSystem]
    ) -> tuple[FloatArray, FloatArray]:
        """The log-likelihood's gradient and its average information (Gilmour, Thompson and Cullis 1995)."""
        design, count = self.unit * sample.data.sites.design.T, len(self.search.paths)
        drift, scores = self._beyond_the_working_data(x, sample.evidence.outcomes, found)
        # As far as a shape acts like a factor on the noise, its information is that of such a factor.
        noise = np.minimum(found.working.noise, 10 * np.median(found.working.noise))
        by_noise = (noise * (found.weights**2 - found.precisions) / 2).sum(axis=0)
        factors = scores @ by_noise / (by_noise @ by_noise + 1e-300)
        others = scores - np.outer(factors, by_noise)

        gradient, information = np.append(np.zeros(count), scores.sum(axis=1)), np.zeros((self.shared, self.shared))
        information[count:, count:] = others @ others.T
        trend_gradients, trend_informations = [], []
        for system, weights, own_noise in zip(found.systems, found.weights, noise, strict=True):
            moved = prior.slopes_times(weights)
            gradient[:count] += moved @ (weights / 2 + drift) - (system.traces / 2 if count else 0.0)
            information += _gram(system, np.vstack([moved, np.outer(factors, own_noise * weights)])) / 2
            trend_gradients.append(design @ (weights + drift))
            trend_informations.append(_gram(system, design))
        return np.concatenate([gradient, *trend_gradients]), block_diag(information, *trend_informations)

    def _beyond_the_working_data(
        self, x: FloatArray, outcomes: Outcomes, found: Approximate[SlopedSystem]
    ) -> tuple[FloatArray | float, FloatArray]:
        """What the mode's own drift adds to α in a gradient, and each datum's score (shapes, n) for each shape.

        Expectation propagation is at a stationary point, and so has no drift.
        """
        likelihood = self._shaped(x)
        if likelihood.approximation == "ep":
            cavity = found.cavity
            return 0.0, self._by_shapes(x, len(outcomes), lambda shaped: shaped.tilted(outcomes, *cavity)[0])
        assert isinstance(likelihood, Linked)
        mode, noise = found.latent[0], found.working.noise[0]
        variance = noise * (1 - noise * found.precisions[0])
        drift, shift = found.systems[0].solve(-noise * variance * likelihood.steepening(outcomes, mode) / 2)

        def term(shaped: Likelihood) -> FloatArray:
            assert isinstance(shaped, Linked)
            slope, weight = shaped.slopes(outcomes, mode)
            density = shaped.log_kernel(outcomes, mode) + shaped.log_constant(outcomes)
            return density - variance * weight / 2 + shift * slope

        return drift, self._by_shapes(x, len(outcomes), term)

    def _by_shapes(self, x: FloatArray, count: int, terms: Callable[[Likelihood], FloatArray]) -> FloatArray:
        """The derivatives (shapes, count) of some terms, by differences within the bounds."""
        slopes = np.empty((len(self.shapes), count))
        for slope, axis in zip(slopes, range(len(self.search.paths), self.shared), strict=True):
            low, high = (np.clip(x + side * _STEP * (np.arange(len(x)) == axis), *self.bounds.T) for side in (-1, 1))
            slope[:] = (terms(self._shaped(high)) - terms(self._shaped(low))) / (high - low)[axis]
        return slopes


def _gram(system: SlopedSystem, vectors: FloatArray) -> FloatArray:
    """vectors C⁻¹ vectorsᵀ."""
    products = np.array([vectors @ system.solve(vector)[0] for vector in vectors]).reshape(len(vectors), len(vectors))
    return (products + products.T) / 2
