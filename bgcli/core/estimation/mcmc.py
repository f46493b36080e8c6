"""Markov chains for a smooth density in a few unbounded coordinates, and the measures of their quality."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen

LogDensity = Callable[[FloatArray], float]
_FREEDOM = 5
_KERNELS = 200


@frozen
class Proposal:
    """An equal mixture of Student's t about `centres` (c, k), whose scale matrices have the roots `widths · root`."""

    centres: FloatArray
    widths: FloatArray
    root: FloatArray

    @classmethod
    def laplace(cls, log_density: LogDensity, mode: FloatArray) -> "Proposal":
        """From the curvature at the mode, by differences. No direction is wider than 1."""
        steps = 5e-4 * np.eye(len(mode))

        def difference(a: FloatArray, b: FloatArray) -> float:
            return sum(s * t * log_density(mode + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4 / 5e-4**2

        hessian = np.array([[-difference(a, b) for b in steps] for a in steps])
        strengths, directions = np.linalg.eigh(np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0))
        return cls(
            mode[None], np.full(1, 1.2), np.linalg.cholesky(directions / np.maximum(strengths, 1.0) @ directions.T)
        )

    def draw(self, random: np.random.Generator, count: int) -> FloatArray:
        parts = random.integers(len(self.widths), size=count)
        spread = self.widths[parts] * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, count))
        return self.centres[parts] + spread[:, None] * random.standard_normal((count, len(self.root))) @ self.root.T

    def log_density(self, points: FloatArray) -> FloatArray:
        """At points (m, k), up to a constant that depends on k alone."""
        whiten, dim = np.linalg.inv(self.root).T, len(self.root)
        squares = np.square((points @ whiten)[:, None] - self.centres @ whiten).sum(axis=-1) / self.widths**2
        parts = (1 + squares / _FREEDOM) ** (-(_FREEDOM + dim) / 2) / self.widths**dim
        return np.log(parts.mean(axis=1)) - np.log(self.root.diagonal()).sum()

    def adapted(self, points: FloatArray, log_weights: FloatArray) -> "Proposal":
        """A kernel estimate of the target from weighted draws, with a fifth kept wide for the tails."""
        if not np.isfinite(log_weights).any():
            return Proposal(self.centres, self.widths, self.root / 3)
        weights = np.minimum(special.softmax(log_weights), len(points) ** -0.5)  # Ionides (2008)
        weights /= weights.sum()
        trust = 1 / (1 + len(self.root) * (weights @ weights))
        mean = weights @ points
        covariance = trust * (points - mean).T * weights @ (points - mean) + (1 - trust) * self.root @ self.root.T
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(_KERNELS) + 0.5) / _KERNELS)
        width = (weights @ weights) ** (1 / (len(self.root) + 4)) * 0.8
        centres = np.vstack([np.tile(mean, (_KERNELS // 4, 1)), points[chosen]])
        return Proposal(centres, np.repeat([1.6, width], [_KERNELS // 4, _KERNELS]), np.linalg.cholesky(covariance))


def run_chain(
    log_density: LogDensity, proposal: Proposal, random: np.random.Generator, count: int
) -> tuple[FloatArray, FloatArray]:
    """`count` Metropolis-Hastings draws (count, k) after a warm-up, and the log density at each.

    Four steps in five are independent draws of the proposal, which cross the posterior at once. The fifth is a
    random walk, which frees the chain from a tail that the proposal underrates (Tierney 1994).
    """
    warm_up = count // 20 + 20
    jumps = proposal.draw(random, count + warm_up + 1)
    offered = proposal.log_density(jumps)
    walks = random.standard_normal(jumps.shape) @ proposal.root.T * (1.2 / math.sqrt(jumps.shape[1]))
    thresholds = -random.standard_exponential(len(jumps))
    points, densities = np.empty_like(jumps), np.empty(len(jumps))
    here, density, weight = proposal.centres[0], -math.inf, 0.0
    for step, jump in enumerate(jumps):
        walking = step % 5 == 4
        there = here + walks[step] if walking else jump
        density_there = log_density(there)
        if density_there - density + (0.0 if walking else weight - offered[step]) > thresholds[step]:
            here, density = there, density_there
            weight = float(proposal.log_density(there[None])[0] if walking else offered[step])
        points[step], densities[step] = here, density
    return points[-count:], densities[-count:]


def diagnose(draws: FloatArray) -> tuple[float, float]:
    """Split R-hat and bulk effective size of one quantity's draws (chains, m), on ranks (Vehtari et al. 2021)."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, half : 2 * half]])
    ordered = np.sort(split, axis=None)
    ranks = (np.searchsorted(ordered, split, "left") + np.searchsorted(ordered, split, "right") + 1) / 2
    scores = special.ndtri((ranks - 0.375) / (split.size + 0.25))
    within = max(float(scores.var(axis=1, ddof=1).mean()), 1e-12)
    pooled = within * (half - 1) / half + float(scores.mean(axis=1).var(ddof=1))
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * half)) ** 2
    correlation = 1 - (within - np.fft.irfft(power.mean(axis=0))[:half] / (half - 1)) / pooled
    # Geyer's (1992) rule: sums of consecutive pairs, for as long as they are positive and falling.
    pairs = np.minimum.accumulate(correlation[: half - half % 2].reshape(-1, 2).sum(axis=1))
    return math.sqrt(pooled / within), split.size / max(2 * float(pairs[pairs > 0].sum()) - 1, 1.0)
