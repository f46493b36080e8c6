"""Likelihoods in which a link turns the latent value into a rate, a chance or an expected value."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places, number_text
from bgcli.core.errors import InputError, counted
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Approximation, Evidence, Moments, Outcomes
from bgcli.core.likelihoods.noisy import Noisy
from bgcli.core.likelihoods.quadrature import hermite, legendre
from bgcli.core.likelihoods.refusals import NOT_GAUSSIAN, ONLY_GAUSSIAN
from bgcli.core.tiles import slices
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.transform import Transform

_HERMITE_NODES, _LEGENDRE_NODES = 24, 48
_REACH = 7.0
"""So many deviations from its mean, a latent value is taken never to lie."""

_SURE, _STEP = 99.0, 1e-4
_LARGEST = 300.0
"""Latent values are cut here, so that their exponentials can be squared."""


@frozen(kw_only=True)
class Linked(Noisy):
    """A datum's expected value is its effort times `link.inverse(latent)`.

    `effort` names the column that holds it, which its `setting` gives. Without one it is 1.
    The log-density is `log_kernel + log_constant`, and is concave in the latent value.
    Neither holds large terms that the other cancels, so that large counts keep their digits.
    """

    link: ClassVar[Transform] = Log()
    setting: ClassVar[str] = "exposure"
    lowest: ClassVar[float] = 0.0

    effort: str | None = None

    @abstractmethod
    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray: ...

    @abstractmethod
    def log_constant(self, outcomes: Outcomes) -> FloatArray: ...

    @abstractmethod
    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log-density's derivative, and minus its second derivative, which is the datum's *weight*."""

    @abstractmethod
    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        """A finite latent value that suits each datum, and about how far from it the datum stays likely."""

    @abstractmethod
    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        """The chance of exceeding the level, given the latent value."""

    @abstractmethod
    def faults(self, outcomes: Outcomes) -> Iterator[tuple[BoolArray, str]]:
        """Data that cannot be, each kind with what is needed and what to do."""

    @property
    def least_variance(self) -> float:
        return 1.0

    @property
    def approximation(self) -> Approximation:
        return "laplace"

    @property
    def traits(self) -> list[Trait]:
        own_scale = {Feature.TRANSFORM: f"Its field is on the {self.link.name} scale already. Leave the transform out."}
        return [NOT_GAUSSIAN, Trait(f"⟨likelihood={self.kind}⟩", ONLY_GAUSSIAN | own_scale)]

    def entries(self) -> dict[str, Any]:
        return super().entries() | ({self.setting: self.effort} if self.effort else {})

    def efforts(self, places: Places) -> FloatArray:
        if self.effort is None:
            return np.ones(len(places))
        if places.table is None:
            raise InputError(
                f"A new datum depends on its ⟨{self.setting}⟩, and '{self.effort}' is not known on a grid. "
                "Use ⟨predict=field⟩, or ⟨at⟩ with that column."
            )
        efforts = places.numbers(self.effort)
        return np.where(self.possible(efforts), efforts, np.nan)

    def possible(self, efforts: FloatArray) -> BoolArray:
        return np.asarray((efforts > 0) & (efforts < np.inf))

    def check(self, data: Data, transform: Transform) -> None:
        outcomes, name = self.outcomes(data), data.variables[0]
        if (bad := np.flatnonzero(data.measured & np.isnan(outcomes.effort))).size:
            assert self.effort is not None
            written = data.places.numbers(self.effort)[bad[0]]
            raise InputError(
                f"⟨{self.setting}⟩ must be a {'whole ' * self.whole_effort}number above 0 for every datum, and "
                f"'{self.effort}' is {'missing' if np.isnan(written) else number_text(written)} on "
                f"{data.places.lines(bad[:1])} ({counted(bad.size, 'such row')}). "
                "Mend it, or leave such rows out with ⟨where⟩."
            )
        for faulty, advice in self.faults(outcomes):
            if (bad := np.flatnonzero(faulty & data.measured)).size:
                needs, _, way_out = advice.partition(". ")
                of = f" of {number_text(outcomes.effort[bad[0]])}" if self.effort and self.whole_effort else ""
                datum = number_text(outcomes.value[bad[0]]) + of
                raise InputError(
                    f"⟨likelihood={self.kind}⟩ needs {needs}, and '{name}' is {datum} "
                    f"on {data.places.lines(bad[:1])} ({counted(bad.size, 'such value')}). {way_out}"
                )

    @property
    def whole_effort(self) -> bool:
        return False

    def outcomes(self, data: Data) -> Outcomes:
        return Outcomes.of(data.values[:, 0], self.efforts(data.places))

    def evidence(self, data: Data, transform: Transform, offset: float) -> Evidence:
        return Evidence(self, self.outcomes(data), offset)

    def observed(self, observations: Observations, data: Data, evidence: Evidence | None) -> Observations:
        assert evidence is not None
        started = self.settled(self.first_shapes(evidence.outcomes))
        return replace(observations, values=started.rough(evidence.outcomes)[0] - evidence.offset)

    def constant(self, data: Data, free: bool, free_mean: bool) -> bool:
        return (free or bool(self.free)) and not np.nansum(data.values)

    def flat(self, observations: Observations, outcomes: Outcomes) -> FloatArray:
        return np.where(outcomes.value > 0, _SURE, -_SURE)[None]

    def steepening(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        """The derivative of the weight."""
        return (self.slopes(outcomes, latent + _STEP)[1] - self.slopes(outcomes, latent - _STEP)[1]) / (2 * _STEP)

    def carrier(self, transform: Transform) -> Transform:
        return self.link

    def like_results(self, data: Data) -> FloatArray:
        return data.values * np.nan if self.effort else data.values

    def scale_of(self, carrier: Transform) -> Transform:
        return Transform()

    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        """By Gauss-Hermite quadrature about the integrand's own mode."""
        moments = np.empty((3, len(outcomes)))
        nodes, log_weights = hermite(_HERMITE_NODES)
        for rows in slices(len(outcomes), 2048):
            these, prior, precision = outcomes.take(rows), mean[..., rows].ravel(), 1 / variance[..., rows].ravel()
            mode, deviation = self._mode(these, prior, precision)
            offsets = deviation * nodes
            logs = self.log_kernel(these, mode + offsets) - precision / 2 * (mode - prior + offsets) ** 2 + log_weights
            peak = logs.max(axis=0)
            weights = np.exp(logs - peak)
            total = weights.sum(axis=0)
            shift, square = ((weights * offsets**power).sum(axis=0) / total for power in (1, 2))
            log_total = peak + np.log(total * deviation * np.sqrt(precision)) + self.log_constant(these)
            moments[:, rows] = log_total, mode + shift, square - shift**2
        return moments[0], moments[1].reshape(mean.shape), moments[2].reshape(mean.shape)

    def beyond(self, level: Outcomes, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """By Gauss-Legendre quadrature over the latent values for which the answer is neither sure nor impossible."""
        from scipy.special import ndtr

        deviation, (centre, width) = np.sqrt(variance), self.rough(level)
        low, high = (np.clip((centre + side * 12 * width - mean) / deviation, -_REACH, _REACH) for side in (-1, 1))
        nodes, weights = legendre(_LEGENDRE_NODES)
        scores = low + (high - low) * nodes
        chances = self.survival(level, mean + deviation * scores) * np.exp(-(scores**2) / 2)
        return np.asarray(weights @ chances * (high - low) / np.sqrt(2 * np.pi) + ndtr(-high))

    def _mode(self, outcomes: Outcomes, mean: FloatArray, precision: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of each datum's density times a normal one, with the deviation that the curvature there implies."""
        centre, width = self.rough(outcomes)
        mode = (mean * precision + centre / width**2) / (precision + 1 / width**2)
        for step in range(60):
            slope, weight = self.slopes(outcomes, mode)
            deviation = 1 / np.sqrt(weight + precision)
            move = (slope - (mode - mean) * precision) * deviation**2
            longest = 3 * 0.95**step
            mode = mode + np.clip(move, -longest, longest)
            if not (np.abs(move) > 1e-2 * deviation).any():
                break
        return mode, deviation


def expected(effort: FloatArray, latent: FloatArray) -> FloatArray:
    """A datum's expected value under the log link."""
    return effort * np.exp(np.clip(latent, -_LARGEST, _LARGEST))


def log_factorial_rest(count: FloatArray) -> FloatArray:
    """ln k! − k ln k + k. For a large k those terms cancel, and Stirling's series takes over."""
    from scipy.special import gammaln, xlogy

    large = np.maximum(count, 1e3)
    series = np.log(2 * np.pi * large) / 2 + (1 - 1 / (30 * large**2)) / (12 * large)
    return np.where(count > 1e3, series, gammaln(count + 1) - xlogy(count, count) + count)


def power_mean(effort: FloatArray, mean: FloatArray, variance: FloatArray, power: float = 1.0) -> FloatArray:
    """E μ^power, where μ is the effort times the exponential of N(mean, variance)."""
    return expected(effort**power, power * mean + power**2 * variance / 2)


def with_scatter(
    effort: FloatArray, mean: FloatArray, variance: FloatArray, scatter: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A datum's mean and variance under the log link, from its expected variance about its expected value."""
    first = power_mean(effort, mean, variance)
    with np.errstate(over="ignore"):
        return first, scatter + first**2 * np.expm1(variance)
