"""Counts whose variance is their expected value."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.linked import Linked, expected, log_factorial_rest, power_mean, with_scatter

MOST_EVENTS = 1e18
"""The largest expected count that can be drawn."""


@frozen(kw_only=True)
class Poisson(Linked):
    kind: ClassVar[str] = "poisson"
    whole: ClassVar[bool] = True
    has_zeros: ClassVar[bool] = True

    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        count = outcomes.value
        excess = np.minimum(latent - np.log(np.maximum(count, 1.0) / outcomes.effort), 300.0)
        return count * excess - np.maximum(count, 1.0) * np.expm1(excess) - (count == 0)

    def log_constant(self, outcomes: Outcomes) -> FloatArray:
        return -log_factorial_rest(outcomes.value)

    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        mean = expected(outcomes.effort, latent)
        return outcomes.value - mean, mean

    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        return np.log((outcomes.value + 0.5) / outcomes.effort), (outcomes.value + 0.5) ** -0.5

    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import gammainc

        return np.asarray(gammainc(level.value + 1, expected(level.effort, latent)))

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        return with_scatter(effort, mean, variance, power_mean(effort, mean, variance))

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        return random.poisson(np.minimum(expected(effort, latent), MOST_EVENTS)).astype(float)

    def faults(self, outcomes: Outcomes) -> Iterator[tuple[BoolArray, str]]:
        yield outcomes.value < 0, "counts of 0 or more. If that marks a missing value, name it with ⟨nodata⟩."
        yield (
            outcomes.value % 1 > 0,
            "whole counts. Give the counts themselves with their ⟨exposure⟩, or for amounts use ⟨likelihood=tweedie⟩.",
        )
