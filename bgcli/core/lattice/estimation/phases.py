"""An image of a few phases: value = the level of the site's phase + trend + field + error.

The phases follow Potts's law, so the smoothed image jumps where they meet (Geman and Geman 1984). Given the phases the
model is Gaussian, and given the field each site's phase depends on its neighbours alone. Gibbs's sampler takes turns.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.likelihood import condition
from bgcli.core.lattice.families.family import Markov
from bgcli.core.lattice.families.fields import Leroux
from bgcli.core.lattice.families.potts import Potts
from bgcli.core.lattice.gaussian import ConditionedField, LatticeData
from bgcli.core.streams import stream

_CHAINS, _WARMING, _KEPT = 4, 25, 30
_ROUNDS, _SWEEPS = 4, 12
"""A fit estimates the field so often, and between those draws the phases so often."""


@frozen
class Phases:
    """`levels` are beside the first, and rise. They and the `coupling` are None until they are estimated."""

    count: int
    levels: tuple[float, ...] | None = None
    coupling: float | None = None


@frozen
class Posterior:
    """`chances` is (phases, sites)."""

    mean: FloatArray
    variance: FloatArray
    chances: FloatArray


class Phased:
    """Levels, trend and field, given a sample. Every chain begins at the labels of `start`."""

    def __init__(self, markov: Markov, phases: Phases, sample: LatticeData, potts: Potts, start: IntArray) -> None:
        assert phases.levels is not None and phases.coupling is not None
        self._levels, self.coupling = np.array(phases.levels), phases.coupling
        self._sample, self._potts, self._start = sample, potts, start
        self._field = condition(markov, sample)
        noise = markov.error + (0.0 if sample.errors is None else sample.errors)
        self._weights = sample.observed / (2 * np.maximum(noise, 1e-12 * np.nanvar(sample.values)))

    def chain(self, generator: np.random.Generator) -> Iterator[tuple[FloatArray, IntArray, FloatArray]]:
        """Without end: a draw of trend and field, one of the labels, and the chances that those were drawn with."""
        labels, values = self._start.copy(), self._sample.values
        while True:
            smooth = self._field.revalued(values - self._levels[labels]).draw(generator)
            misfit = (np.nan_to_num(values - smooth) - self._levels[:, None]) ** 2
            yield smooth, labels, self._potts.sweep(labels, -self._weights * misfit, self.coupling, generator)

    def draw(self, generator: np.random.Generator) -> FloatArray:
        smooth, labels, _ = next(itertools.islice(self.chain(generator), _WARMING + _KEPT // 2, None))
        return smooth + self._levels[labels]

    def posterior(self, chains: int = _CHAINS, kept: int = _KEPT) -> Posterior:
        """From the chances rather than the labels, which makes the averages steadier. No seed changes it."""
        centre, size = float(np.nanmean(self._sample.values)), len(self._start)
        first, second, shares = np.zeros(size), np.zeros(size), np.zeros((len(self._levels), size))
        for k in range(chains):
            for smooth, _, chances in itertools.islice(self.chain(stream(0, "phases", k)), _WARMING, _WARMING + kept):
                level = self._levels @ chances
                first += smooth - centre + level
                second += (smooth - centre + level) ** 2 + self._levels**2 @ chances - level**2
                shares += chances
        mean = first / (count := chains * kept)
        return Posterior(centre + mean, np.maximum(second / count - mean**2, 0.0), shares / count)

    @cached_property
    def summary(self) -> Posterior:
        return self.posterior()

    @property
    def mean(self) -> FloatArray:
        return self.summary.mean

    @property
    def variance(self) -> FloatArray:
        return self.summary.variance


def first_labels(sample: LatticeData, count: int) -> IntArray:
    """The k-means of a lightly smoothed image, less a background that is smoothed over a tenth of its width."""

    def smoother(length: float) -> ConditionedField:
        """Its mean averages over about so many links."""
        numbers = {"tau": 1.0, "lambda": 1 - 1 / (1 + 100 * length**2 + sample.lattice.size), "error": length**2}
        return condition(Markov(Leroux("tau"), numbers), replace(sample, errors=None))

    seen, image = sample.observed, smoother(0.7).mean
    broad = smoother(max(sample.lattice.size ** (1 / sample.lattice.dim) / 10, 3.0))
    background = broad.mean
    low, high = np.quantile((image - background)[seen], [0.01, 0.99]).tolist()
    levels = np.linspace(low, high, count)
    for _ in range(12):
        for _ in range(3):
            labels = np.searchsorted((levels[1:] + levels[:-1]) / 2, image - background)
            _check_used(labels[seen], count)
            levels = np.bincount(labels[seen], (image - background)[seen]) / np.bincount(labels[seen])
        background = broad.revalued(sample.values - levels[labels]).mean
    return labels


def _check_used(labels: IntArray, count: int) -> None:
    if (found := np.count_nonzero(np.bincount(labels))) < count:
        raise InputError(f"The data show {found} of the {count} ⟨phases⟩. Ask for fewer, or leave it out.")


def fit_phases(
    maximise: Callable[[LatticeData], Fit[Markov]], phases: Phases, sample: LatticeData
) -> tuple[Fit[Markov], Phases]:
    """Stochastic EM (Celeux and Diebolt 1985): the labels are drawn, and then taken for classes of the trend.

    The last fit's likelihood and errors hold only for those labels, and are left out.
    """
    potts, labels, width = (
        Potts(sample.lattice, phases.count),
        first_labels(sample, phases.count),
        sample.design.shape[1],
    )
    for done in range(_ROUNDS):
        _check_used(labels[sample.observed], phases.count)
        if phases.levels is None:
            classes = labels[:, None] == np.arange(1, phases.count)
            fit = maximise(replace(sample, design=np.hstack([sample.design, classes])))
        else:
            fit = maximise(replace(sample, values=sample.values - np.array(phases.levels)[labels]))
        assert fit.coefficients is not None
        trend, steps = np.split(fit.coefficients, [width])
        coupling = potts.coupling(labels) if phases.coupling is None else phases.coupling
        found = Phases(phases.count, phases.levels or (0.0, *steps.tolist()), coupling)
        if found.levels and (np.diff(found.levels) <= 0).any():
            raise InputError(f"The data show no {phases.count} distinct ⟨phases⟩. Ask for fewer, or leave it out.")
        given = Phased(fit.model, found, sample, potts, labels)
        chain = given.chain(stream(0, "fitting phases", done))
        for _ in range(_SWEEPS if done < _ROUNDS - 1 else 0):
            labels = next(chain)[1]
            given.coupling = potts.coupling(labels) if phases.coupling is None else phases.coupling
    plain = Fit(fit.model, "stochastic_em", fit.objective, fit.converged, fit.estimated, coefficients=trend)
    return replace(plain, further=fit.further), found
