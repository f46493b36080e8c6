"""Positive amounts of expected value μ whose variance is μ²/shape."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.linked import Linked, expected, power_mean, with_scatter
from bgcli.core.likelihoods.shape import Shape


@frozen(kw_only=True)
class Gamma(Linked):
    kind: ClassVar[str] = "gamma"
    shapes: ClassVar[tuple[Shape, ...]] = (
        Shape(
            "shape", (0, math.inf), (0.02, 1e5), 5.0, inverse=True, at_most="the data do not scatter about the field"
        ),
    )

    shape: float | None = None

    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        excess = np.log(outcomes.value / outcomes.effort) - latent
        return self.known("shape") * (excess - np.expm1(np.minimum(excess, 300.0)))

    def log_constant(self, outcomes: Outcomes) -> FloatArray:
        shape = self.known("shape")
        return shape * (math.log(shape) - 1) - math.lgamma(shape) - np.log(outcomes.value)

    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        weight = self.known("shape") * outcomes.value / expected(outcomes.effort, latent)
        return weight - self.known("shape"), weight

    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        width = math.sqrt(1 / self.known("shape") + 1 / self.known("shape") ** 2)
        return np.log(np.maximum(outcomes.value, 1e-300) / outcomes.effort), np.full(len(outcomes), width)

    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import gammaincc

        shape = self.known("shape")
        return np.asarray(gammaincc(shape, shape * level.value / expected(level.effort, latent)))

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        return with_scatter(effort, mean, variance, power_mean(effort, mean, variance, 2) / self.known("shape"))

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        return random.gamma(self.known("shape"), expected(effort, latent) / self.known("shape"))

    def faults(self, outcomes: Outcomes) -> Iterator[tuple[BoolArray, str]]:
        yield outcomes.value < 0, "values above 0. If that marks a missing value, name it with ⟨nodata⟩."
        yield outcomes.value == 0, "values above 0. For amounts with zeros, use ⟨likelihood=tweedie⟩."
