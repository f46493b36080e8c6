"""Counts of expected value μ whose variance is μ + μ²/r."""

import math
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.linked import expected, power_mean, with_scatter
from bgcli.core.likelihoods.poisson import Poisson
from bgcli.core.likelihoods.shape import Shape


@frozen(kw_only=True)
class NegativeBinomial(Poisson):
    """A Poisson count whose expected value is multiplied by a gamma variable of mean 1 and shape r."""

    kind: ClassVar[str] = "negative-binomial"
    shapes: ClassVar[tuple[Shape, ...]] = (
        Shape("r", (0, math.inf), (0.01, 1e6), 5.0, inverse=True, at_most="the counts scatter no more than Poisson's"),
    )

    r: float | None = None

    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        r = self.known("r")
        odds = expected(outcomes.effort, latent) / r
        return -outcomes.value * np.log1p(1 / odds) - r * np.log1p(odds)

    def log_constant(self, outcomes: Outcomes) -> FloatArray:
        from scipy.special import betaln

        count, r = outcomes.value, self.known("r")
        return np.asarray(-np.log(count + r) - betaln(r, count + 1))

    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        count, r, mean = outcomes.value, self.known("r"), expected(outcomes.effort, latent)
        shrinkage = 1 / (1 + mean / r)
        return (count - mean) * shrinkage, mean * shrinkage * (1 + count / r) * shrinkage

    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        centre, width = super().rough(outcomes)
        return centre, np.sqrt(width**2 + 1 / self.known("r") + 1 / self.known("r") ** 2)

    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import betainc

        mean, r = expected(level.effort, latent), self.known("r")
        return np.asarray(betainc(level.value + 1, r, mean / (mean + r)))

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        scatter = power_mean(effort, mean, variance) + power_mean(effort, mean, variance, 2) / self.known("r")
        return with_scatter(effort, mean, variance, scatter)

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        r = self.known("r")
        return super().draw(effort * random.gamma(r, 1 / r, latent.shape), latent, random)
