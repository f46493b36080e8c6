"""Choosing and fitting models on a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.errors import InputError, listing
from bgcli.core.lattice.fitting import LatticeFit, maximise
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graph import GridLattice, Lattice
from bgcli.core.lattice.likelihood import NOISES
from bgcli.core.lattice.precision import WAY_OUT, factor_bytes
from bgcli.core.lattice.windows import windows
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.workflows.lattice.models import LatticeCandidate, estimated, expression, model_record
from bgcli.workflows.lattice.series import LatticeSeries

_MOST_FOR_SPARTAN = 2_000_000
"""On more cells with gaps, `auto` keeps to the model with the sparser matrix."""


@dataclass(frozen=True)
class FittedMarkov:
    """A model with all its numbers. `fit` is None if they were given; `windows` counts those that it was fitted on."""

    series: LatticeSeries
    candidate: LatticeCandidate
    fit: LatticeFit | None = None
    windows: int = 0

    @property
    def record(self) -> dict[str, Any]:
        series, candidate = self.series, self.candidate
        context, counts = series.context, series.exposure is not None
        if candidate.context and not series.observed.any():
            context, counts = candidate.context, bool(candidate.made_on.get("counts"))
        return model_record(candidate, series.domain.lattice, context, counts)

    @property
    def idle(self) -> bool:
        """Whether there is neither a gap to fill nor noise to remove."""
        series, candidate = self.series, self.candidate
        return bool(
            series.observed.all() and series.exposure is None and not (candidate.model.error or candidate.errors)
        )

    @property
    def expression(self) -> str:
        return expression(self.candidate, self.series.domain.lattice)


@dataclass(frozen=True)
class Choice:
    """The `best` by a criterion of the fits that were `tried`; none were if the model was given whole.

    An `automatic` choice has its best first.
    """

    best: FittedMarkov
    tried: Sequence[FittedMarkov] = ()
    criterion: str = "aic"
    automatic: bool = False


def automatic(series: LatticeSeries, config: Config, regressions: bool = False) -> list[LatticeCandidate]:
    """The models that `auto` compares. On areas, `regressions` explain the values, and the others smooth them."""
    lattice = series.domain.lattice
    if series.exposure is not None:
        return [estimated("leroux" if isinstance(lattice, GridLattice) else "bym2", config)]
    if isinstance(lattice, GridLattice):
        affordable = lattice.size <= (_MOST_FOR_SPARTAN if lattice.dim < 3 else 10_000)
        names = ["boltzmann_gibbs"]
        if affordable or (lattice.regular and series.observed.all()):
            names.append("spartan")
        return [estimated(name, config, noisy) for name in names for noisy in (False, True)]
    if not regressions:
        return [estimated("leroux", config, noisy=True)]
    names = ["sar_error", "sar_lag", "leroux"] if series.covered.all() else ["sar_error", "leroux"]
    if lattice.symmetric and config.lattice.style != "row":
        names.append("car")
    return [estimated(name, config) for name in names]


def check_settings(
    candidates: Sequence[LatticeCandidate], lattice: Lattice, config: Config, tests: bool = False
) -> None:
    """Refuse settings that act neither on these models nor on `tests` of residuals, and speak of one-way links."""
    weighted = [each.model.family.style is not None for each in candidates]
    if config.lattice.style and not any(weighted) and not tests:
        raise InputError(
            "⟨style⟩ sets the weights of car, sar_error and sar_lag, and this model has none. Leave it out."
        )
    if config.lattice.boundary == "dirichlet" and any(weighted):
        raise InputError("⟨boundary=dirichlet⟩ has no meaning for car, sar_error and sar_lag. Leave it out.")
    if config.lattice.fit_cells != type(config.lattice).fit_cells and not isinstance(lattice, GridLattice):
        raise InputError("⟨fit_cells⟩ is for grids; areas are always fitted whole. Leave it out.")
    if not lattice.symmetric and not all(weighted):
        note(Topic.FIT, "A Markov field needs mutual neighbours, so it takes each one-way link in both directions.")


def _by_transform(candidate: LatticeCandidate, sample: LatticeData) -> bool:
    lattice = sample.lattice
    return (
        isinstance(lattice, GridLattice)
        and lattice.regular
        and sample.complete
        and candidate.model.family.style != "row"
    )


def require_memory(candidates: Sequence[LatticeCandidate], series: LatticeSeries) -> None:
    """Refuse, before any fit, a raster whose factor cannot be held."""
    if isinstance(lattice := series.domain.lattice, GridLattice):
        sample = series.sample()
        for each in candidates:
            if not (_by_transform(each, sample) if series.observed.any() else lattice.regular):
                family = each.model.family
                job = f"{family.name} on {lattice.size:,} cells with gaps"
                memory.require(factor_bytes(lattice, family.reach), job, WAY_OUT)


def fit_candidates(
    candidates: Sequence[LatticeCandidate], series: LatticeSeries, config: Config, executor: Executor
) -> list[FittedMarkov]:
    """Fit them all to the same data: on a large raster, to windows of it. Transforms afford many more cells."""
    lattice, most = series.domain.lattice, config.lattice.fit_cells
    samples = {text: series.sample(each) for each in candidates for text in [each.errors and each.errors.text]}
    exact = all(_by_transform(each, samples[each.errors and each.errors.text]) for each in candidates)
    whole = any(each.model.family.whole_graph for each in candidates)
    count, fits = 0, []
    if isinstance(lattice, GridLattice) and lattice.size > most * (50 if exact else 2) and not whole:
        samples = {text: windows(sample, most) for text, sample in samples.items()}
        used = next(iter(samples.values()))
        if isinstance(part := used.lattice, GridLattice) and part is not lattice:
            count = part.copies
            note(
                Topic.FIT,
                f"{series.name} is fitted on {count} windows of {' × '.join(map(str, part.shape[::-1]))} cells, using "
                f"{used.count:,} of its {np.count_nonzero(series.observed):,} values; ⟨fit_cells⟩ changes that.",
            )
    for done, each in enumerate(candidates):
        executor.report("Fitting", done, len(candidates))
        fit = maximise(each.model, samples[each.errors and each.errors.text], executor)
        fits.append(FittedMarkov(series, replace(each, model=fit.model), fit, count))
    executor.report("Fitting", len(candidates), len(candidates))
    return fits


def compare(fits: Sequence[FittedMarkov], automatically: bool) -> Choice:
    """The first fit whose AIC is lowest, to rounding. On a grid `auto` goes by BIC, which asks for more evidence
    before it takes some of the data for noise or for a wave."""
    criterion = "bic" if automatically and isinstance(fits[0].series.domain.lattice, GridLattice) else "aic"
    scores = [getattr(each.fit, criterion) for each in fits]
    winner = next(each for each, score in zip(fits, scores, strict=True) if score <= min(scores) + 1e-6)
    tried = sorted(fits, key=lambda each: each is not winner) if automatically else fits
    return Choice(winner, tried, criterion, automatically)


def settle(
    given: Sequence[LatticeCandidate],
    series: LatticeSeries,
    config: Config,
    executor: Executor,
    conditioned: bool = True,
) -> Choice:
    """The model that a command goes on to use, after fitting whatever it leaves free.

    If it is to be `conditioned` on the data, or drawn from, the whole lattice must fit in memory.
    """
    candidates = given or automatic(series, config)
    check_settings(candidates, series.domain.lattice, config)
    if conditioned:
        require_memory(candidates, series)
    if not candidates[0].model.free:
        if config.lattice.fit_cells != type(config.lattice).fit_cells:
            raise InputError("⟨fit_cells⟩ has no meaning when ⟨model⟩ leaves nothing to fit. Leave it out.")
        return Choice(FittedMarkov(series, candidates[0]))
    if not series.observed.any():
        family, free = candidates[0].model.family, [name for name in candidates[0].model.free if name not in NOISES]
        numbers = ", ".join(f"{name}=…" for name in family.names)
        raise InputError(
            f"There are no values to estimate the model's {listing(free or candidates[0].model.free)} from. Give "
            f"⟨data⟩ and ⟨value⟩, or every number, as in ⟨model='{family.name}({numbers})'⟩."
        )
    return compare(fit_candidates(candidates, series, config, executor), not given)
