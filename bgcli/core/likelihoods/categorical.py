"""Classes. Each has a field of its own, all with one covariance, and a place has the class whose field is highest."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError, listing
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Evidence, Likelihood, Moments, Outcomes
from bgcli.core.likelihoods.mixtures import one_sided
from bgcli.core.likelihoods.quadrature import hermite
from bgcli.core.likelihoods.refusals import NOT_GAUSSIAN, ONLY_GAUSSIAN
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import slices
from bgcli.core.transforms.transform import Transform

MOST_CLASSES = 40

_NO_ORDER = "Classes have no order and no size. Leave that out."
_REFUSED = {
    Feature.TRANSFORM: _NO_ORDER,
    Feature.SURFACE: _NO_ORDER,
    Feature.PROBABILITIES: "The results hold the chance of each class already. Leave that out.",
    Feature.TONNAGE: "Classes have no grade and no limit to be above. Leave that out.",
    Feature.MEAN: "Each class has a mean of its own, which is estimated. Leave that out.",
}


@frozen(kw_only=True)
class Categorical(Likelihood):
    """The multinomial probit. A datum's value is the number of its class, among `classes`."""

    kind: ClassVar[str] = "categorical"
    binding: ClassVar[bool] = True
    scale_free: ClassVar[bool] = True

    classes: tuple[str, ...] = ()

    @property
    def traits(self) -> list[Trait]:
        return [NOT_GAUSSIAN, Trait(f"⟨likelihood={self.kind}⟩", ONLY_GAUSSIAN | _REFUSED)]

    def check(self, data: Data, transform: Transform) -> None:
        name, numbers = data.variables[0], data.values[:, 0]
        if len(self.classes) > MOST_CLASSES:
            raise InputError(
                f"'{name}' has {len(self.classes):,} different values, and ⟨likelihood=categorical⟩ takes at most "
                f"{MOST_CLASSES} classes. Check ⟨value⟩, or merge the rare classes."
            )
        counts = np.bincount(numbers[data.measured].astype(int), minlength=len(self.classes))
        if (lone := np.flatnonzero(counts == 1)).size:
            seen = [f"'{self.classes[k]}' ({data.places.lines(np.flatnonzero(numbers == k))})" for k in lone]
            warn(
                Topic.DATA,
                f"In '{name}', {listing(seen)} {'is' if len(seen) == 1 else 'are'} seen only once, so little is known "
                "of where else to find it. Check the spelling, or merge it with another class.",
            )

    def evidence(self, data: Data, transform: Transform, offset: float) -> Evidence:
        return Evidence(self, Outcomes.of(data.values[:, 0]))

    def observed(self, observations: Observations, data: Data, evidence: Evidence | None) -> Observations:
        """The commonest class against the rest, with a variance of 1."""
        numbers = data.values[:, 0]
        common = numbers == np.bincount(numbers[data.measured].astype(int), minlength=1).argmax()
        return replace(observations, values=(common - common.mean()) / (common.std() or 1.0))

    @property
    def fields(self) -> int:
        return len(self.classes)

    def starts(self, observations: Observations, outcomes: Outcomes) -> FloatArray:
        is_class = self._own(outcomes)
        return 2.0 * (is_class - is_class.mean(axis=0))

    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        """By quadrature over the value of the datum's own field. Given that, the others are cut normal variables."""
        log_chance, first, second = np.empty(len(outcomes)), np.empty(mean.shape), np.empty(mean.shape)
        nodes, log_weights = hermite(12)
        for rows in slices(len(outcomes), 512):
            is_class = self._own(outcomes.take(rows))
            (top, top_variance), (rest, rest_variance) = _parted(is_class, mean[:, rows], variance[:, rows])
            mode, deviation = _mode(top, top_variance, rest, rest_variance)
            level = mode + deviation * nodes
            logs, means, variances = one_sided(np.array(-1.0), level[:, None], rest, rest_variance)
            logs = logs.sum(axis=1) - (level - top) ** 2 / top_variance / 2 + log_weights
            total = np.logaddexp.reduce(logs)
            weights = np.exp(logs - total)[:, None]
            log_chance[rows] = total + np.log(deviation / np.sqrt(top_variance))
            for chosen, values, spreads in ((is_class, level[:, None], 0.0), (~is_class, means, variances)):
                centre = (weights * values).sum(axis=0)
                first[:, rows].T[chosen.T] = centre.T.ravel()
                second[:, rows].T[chosen.T] = (weights * (spreads + (values - centre) ** 2)).sum(axis=0).T.ravel()
        return log_chance, first, second

    def chances(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """The chance (classes, n) that each of some independent normal fields is the highest."""
        from scipy.special import ndtr

        chances, deviation = np.empty(mean.shape), np.sqrt(np.maximum(variance, 1e-12 * np.nanmax(variance, initial=1)))
        nodes = np.linspace(-5, 5, 21)[:, None, None]
        for rows in slices(mean.shape[1], 512):
            centre, width = mean[:, rows], deviation[:, rows]
            # The highest value lies between these ends. Each class gets its share of the rise in each step.
            ends = (centre + width * nodes).max(axis=1)
            levels = np.linspace(ends[:-1], ends[1:], 2, endpoint=False, axis=1).reshape(-1, 1, ends.shape[1])
            below = ndtr((levels - centre) / width)
            rises, middles = np.diff(below, axis=0), (below[1:] + below[:-1]) / 2
            chances[:, rows] = (rises / middles * middles.prod(axis=1, keepdims=True)).sum(axis=0)
        chances = np.maximum(chances, 1e-12)
        return chances / chances.sum(axis=0)

    def like_results(self, data: Data) -> FloatArray:
        return data.values * np.nan

    def honoured(self, outcomes: Outcomes, latent: FloatArray, cavity: tuple[FloatArray, FloatArray]) -> FloatArray:
        """Where another class is on top, it changes places with the datum's own."""
        moved, places = latent.copy(), np.arange(len(outcomes))
        observed, top = outcomes.value.astype(int), latent.argmax(axis=0)
        moved[observed, places], moved[top, places] = latent[top, places], latent[observed, places]
        return moved

    def _own(self, outcomes: Outcomes) -> np.ndarray:
        return np.asarray(outcomes.value == np.arange(len(self.classes))[:, None])


def _parted(own: np.ndarray, *arrays: FloatArray) -> tuple[list[FloatArray], list[FloatArray]]:
    """Each array (classes, n) at the data's own classes (n,), and at the others (classes − 1, n)."""
    return [array.T[own.T] for array in arrays], [array.T[~own.T].reshape(own.shape[1], -1).T for array in arrays]


def _mode(top: FloatArray, variance: FloatArray, rest: FloatArray, spread: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of the own field's value given that it is the highest, with the deviation that the curvature there implies."""
    mode = top
    for _ in range(4):
        _, means, variances = one_sided(np.array(-1.0), mode, rest, spread)
        precision = 1 / variance + ((1 - variances / spread) / spread).sum(axis=0)
        mode = mode + ((top - mode) / variance + ((rest - means) / spread).sum(axis=0)) / precision
    return mode, 1 / np.sqrt(precision)
