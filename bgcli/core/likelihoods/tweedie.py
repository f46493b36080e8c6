"""Amounts with exact zeros, of expected value μ and variance dispersion · μ^power.

For a power between 1 and 2, such an amount is the sum of a Poisson number of gamma-distributed events. Its density
is a series over that number (Dunn and Smyth 2005).
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.linked import Linked, expected, power_mean, with_scatter
from bgcli.core.likelihoods.poisson import MOST_EVENTS
from bgcli.core.likelihoods.shape import Shape


@frozen(kw_only=True)
class Tweedie(Linked):
    kind: ClassVar[str] = "tweedie"
    has_zeros: ClassVar[bool] = True
    shapes: ClassVar[tuple[Shape, ...]] = (
        Shape("power", (1, 2), (1.02, 1.98), 1.5, at_most="⟨likelihood=gamma⟩ suits such data, if they have no zeros"),
        Shape("dispersion", (0, math.inf), (1e-30, 1e30), 1.0),
    )

    power: float | None = None
    dispersion: float | None = None

    def first_shapes(self, outcomes: Outcomes) -> dict[str, float]:
        """The dispersion depends on the data's unit. It starts where a typical amount is two events."""
        shapes = super().first_shapes(outcomes)
        if "dispersion" in shapes and (outcomes.value > 0).any():
            rest = 2 - (self.power or shapes["power"])
            shapes["dispersion"] = float(np.nanmean(outcomes.value) ** rest / rest / 2)
        return shapes

    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        events, size = self._events(expected(outcomes.effort, latent))
        return -events - outcomes.value / size

    def log_constant(self, outcomes: Outcomes) -> FloatArray:
        from scipy.special import gammaln, logsumexp

        positive, constant = outcomes.value > 0, np.zeros(len(outcomes))
        amount, shape = outcomes.value[positive], self._event_shape
        likeliest, size = self._events(amount)
        counts, stride = _counts_about(likeliest, np.sqrt(likeliest / (1 + shape)), 20)
        terms = counts * (np.log(likeliest) + shape * np.log(amount / size)) - gammaln(counts + 1)
        constant[positive] = logsumexp(terms - gammaln(counts * shape), axis=0) + np.log(stride / amount)
        return constant

    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        (events, size), power = self._events(expected(outcomes.effort, latent)), self.known("power")
        falling, rising = (2 - power) * events, (power - 1) * outcomes.value / size
        return rising - falling, (2 - power) * falling + (power - 1) * rising

    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        """A zero stands for the amount whose expected number of events is a half."""
        rest, dispersion = 2 - self.known("power"), self.known("dispersion")
        amount = np.where(outcomes.value == 0, (dispersion * rest / 2) ** (1 / rest), outcomes.value)
        return np.log(amount / outcomes.effort), np.sqrt(dispersion / amount**rest)

    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import gammaincc, gammaln

        events, size = self._events(expected(level.effort, latent))
        if not level.value.any():
            return -np.expm1(-events)
        events = np.minimum(events, 1e9)
        counts, stride = _counts_about(events, np.sqrt(events), 12)
        chances = np.exp(counts * np.log(events) - events - gammaln(counts + 1)) * stride
        tails, matter = np.zeros(chances.shape), chances > 1e-9
        tails[matter] = gammaincc(
            counts[matter] * self._event_shape, np.broadcast_to(level.value / size, chances.shape)[matter]
        )
        return np.asarray((chances * tails).sum(axis=0))

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        scatter = self.known("dispersion") * power_mean(effort, mean, variance, self.known("power"))
        return with_scatter(effort, mean, variance, scatter)

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        events, size = self._events(expected(effort, latent))
        return random.gamma(random.poisson(np.minimum(events, MOST_EVENTS)) * self._event_shape, size)

    def faults(self, outcomes: Outcomes) -> Iterator[tuple[BoolArray, str]]:
        yield outcomes.value < 0, "values of 0 or more. If that marks a missing value, name it with ⟨nodata⟩."

    @property
    def _event_shape(self) -> float:
        return (2 - self.known("power")) / (self.known("power") - 1)

    def _events(self, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The expected number of events behind this expected amount, and the scale of each one's gamma law."""
        power, dispersion = self.known("power"), self.known("dispersion")
        grown = mean ** (power - 1)
        return mean / grown / (dispersion * (2 - power)), dispersion * (power - 1) * grown


def _counts_about(centre: FloatArray, deviation: FloatArray, reach: int) -> tuple[FloatArray, FloatArray]:
    """Numbers of events from 1 up, (2 · reach + 1, ...), that span a bell, and the stride between them."""
    stride = np.maximum(np.ceil(deviation * 6.5 / reach), 1.0)
    first = np.maximum(np.rint(centre) - reach * stride, 1.0)
    return first + stride * np.arange(2 * reach + 1).reshape(-1, *[1] * centre.ndim), stride
