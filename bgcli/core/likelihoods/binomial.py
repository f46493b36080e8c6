"""Successes among a known number of trials. Presence and absence are the case of one trial."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Approximation, Moments, Outcomes
from bgcli.core.likelihoods.linked import Linked, log_factorial_rest
from bgcli.core.likelihoods.mixtures import mixed_moments, one_sided
from bgcli.core.transforms.logit import Logit
from bgcli.core.transforms.moments import moments
from bgcli.core.transforms.transform import Transform

# The logistic function as a mixture of normal distribution functions, to 3e-9 (Monahan and Stefanski 1989).
_SHARES = np.array(
    [
        0.003246343272134,
        0.051517477033972,
        0.195077912673858,
        0.315569823632818,
        0.274149576158423,
        0.131076880695470,
        0.027912418727972,
        0.001449567805354,
    ]
)[:, None]
_SLOPES = np.array(
    [
        1.365340806296348,
        1.059523971016916,
        0.830791313765644,
        0.650732166639391,
        0.508135425366489,
        0.396313345166341,
        0.308904252267995,
        0.238212616409306,
    ]
)[:, None]


@frozen(kw_only=True)
class Binomial(Linked):
    """`asked` is the approximation to use. Without one, a fit to presence data takes `ep`, and all else `laplace`."""

    kind: ClassVar[str] = "binomial"
    link: ClassVar[Transform] = Logit()
    setting: ClassVar[str] = "trials"
    whole: ClassVar[bool] = True

    asked: Approximation | None = None

    @classmethod
    def read(cls, argument: str | None) -> Self:
        if argument not in (None, "ep", "laplace"):
            raise InputError(
                f"⟨likelihood=binomial⟩ takes ep or laplace, and was given '{argument}'. "
                "The number of trials comes from the column that ⟨trials⟩ names."
            )
        return cls(asked=None if argument is None else "ep" if argument == "ep" else "laplace")

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.asked}" if self.asked else self.kind

    @property
    def approximation(self) -> Approximation:
        return self.asked or "laplace"

    def for_fitting(self, data: Data) -> Self:
        """On patches of presence, Laplace's approximation finds far too small a sill and far too vague a map."""
        presence = not (self.efforts(data.places) > 1).any()
        return replace(self, asked="ep") if presence and not self.asked else self

    @property
    def whole_effort(self) -> bool:
        return True

    def possible(self, efforts: FloatArray) -> BoolArray:
        return super().possible(efforts) & (np.floor(efforts) == efforts)

    def constant(self, data: Data, free: bool, free_mean: bool) -> bool:
        all_present = (data.values[:, 0] == self.efforts(data.places))[data.measured].all()
        return super().constant(data, free, free_mean) or (free and bool(all_present))

    def hides_nugget(self, outcomes: Outcomes) -> bool:
        return not (outcomes.effort > 1).any()

    def log_kernel(self, outcomes: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import xlogy

        successes, failures, trials = outcomes.value, outcomes.effort - outcomes.value, outcomes.effort
        peak = xlogy(successes, successes / trials) + xlogy(failures, failures / trials)
        bend = np.log1p(np.exp(-np.abs(latent)))
        return np.asarray(np.where(latent > 0, -failures, successes) * latent - trials * bend - peak)

    def log_constant(self, outcomes: Outcomes) -> FloatArray:
        failures = outcomes.effort - outcomes.value
        return log_factorial_rest(outcomes.effort) - log_factorial_rest(outcomes.value) - log_factorial_rest(failures)

    def slopes(self, outcomes: Outcomes, latent: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance, other = self.link.inverse(latent), self.link.inverse(-latent)
        return outcomes.value * other - (outcomes.effort - outcomes.value) * chance, outcomes.effort * chance * other

    def rough(self, outcomes: Outcomes) -> tuple[FloatArray, FloatArray]:
        successes, failures = outcomes.value + 0.5, np.maximum(outcomes.effort - outcomes.value, 0.0) + 0.5
        return np.log(successes / failures), np.sqrt(1 / successes + 1 / failures)

    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        """For single trials in closed form, which stays exact when the latent value is very vague."""
        if (outcomes.effort > 1).any():
            return super().tilted(outcomes, mean, variance)
        parts = one_sided(2 * outcomes.value - 1, 0.0, mean.ravel(), variance.ravel(), 1 / _SLOPES**2)
        log_chance, first, second = mixed_moments(np.log(_SHARES), parts)
        return log_chance, first.reshape(mean.shape), second.reshape(mean.shape)

    def survival(self, level: Outcomes, latent: FloatArray) -> FloatArray:
        from scipy.special import betainc

        failures = level.effort - level.value
        return np.where(failures > 0, betainc(level.value + 1, np.maximum(failures, 1), self.link.inverse(latent)), 0.0)

    def beyond(self, level: Outcomes, mean: FloatArray, variance: FloatArray) -> FloatArray:
        return super().beyond(level, mean, variance) * (level.value < level.effort)

    def moments(self, effort: FloatArray, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance, doubt = moments(self.link, mean, variance)
        return effort * chance, effort * (chance * (1 - chance) + (effort - 1) * doubt)

    def draw(self, effort: FloatArray, latent: FloatArray, random: np.random.Generator) -> FloatArray:
        return np.asarray(random.binomial(effort.astype(np.int64), self.link.inverse(latent)), dtype=float)

    def share_scores(self, outcomes: Outcomes, expected: FloatArray) -> dict[str, FloatArray]:
        """Means over each datum's trials. Brier's score counts both classes, as it does for any other classes."""
        share, chance = outcomes.value / outcomes.effort, expected / outcomes.effort
        brier = 2 * (share * (1 - chance) ** 2 + (1 - share) * chance**2)
        return {
            "chance": chance,
            "happened": share,
            "brier": brier,
            "accuracy": np.where(chance > 0.5, share, 1 - share) + 0 * chance,
        }

    def faults(self, outcomes: Outcomes) -> Iterator[tuple[BoolArray, str]]:
        yield outcomes.value < 0, "numbers of successes. If that marks a missing value, name it with ⟨nodata⟩."
        yield (
            outcomes.value % 1 > 0,
            "whole numbers of successes. Give those with their ⟨trials⟩, or for bare shares use ⟨transform=logit⟩.",
        )
        yield (
            outcomes.value > outcomes.effort,
            "no more successes than trials. Check ⟨value⟩ and ⟨trials⟩."
            if self.effort
            else "0 or 1 unless ⟨trials⟩ names a column. Give ⟨trials⟩, or for counts use ⟨likelihood=poisson⟩.",
        )
