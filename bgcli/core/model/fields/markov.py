"""A field on the sites of a lattice, given by a sparse precision matrix."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import counted
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.features import Trait
from bgcli.core.frozen import frozen
from bgcli.core.latent.working import Conditions
from bgcli.core.lattice.estimation.fitting import maximise
from bgcli.core.lattice.estimation.likelihood import approximated, condition
from bgcli.core.lattice.estimation.windows import windows
from bgcli.core.lattice.families.family import Markov
from bgcli.core.lattice.gaussian import LatticeData, UnconditionedField
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice
from bgcli.core.lattice.graphs.layers import band_covariance
from bgcli.core.lattice.precisions.anisotropy import ON_LATTICE, lattice_traits
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.model.fields.field import Draws, Estimate, Field, Wanted
from bgcli.core.notation.record import Context
from bgcli.core.notices import Topic, note, warn
from bgcli.core.prediction.solver import Prediction
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor

ANY_GRAPH = Axes(("x", "y"))
"""On a graph the models count links, so the coordinates are no part of a model's context."""


class Conditioned(Protocol):
    """The law of all the sites, given the data."""

    @property
    def mean(self) -> FloatArray: ...
    @property
    def variance(self) -> FloatArray: ...
    def draw(self, generator: np.random.Generator) -> FloatArray: ...


@frozen
class MarkovField(Field[Conditioned]):
    """Its data and its targets are all the sites of the `lattice`, in order.

    counts:       whether its data are counts, or others that are no Gaussian measurements.
    window_cells: about how many cells of a grid it is fitted on; None for all.
    origin:       the context that it was recorded in, if it is used without data and so keeps that.
    step:         in time, that over which its persistence holds; in days if the periods are `dated`.
    """

    keeps_gaps: ClassVar[bool] = True

    markov: Markov
    lattice: Lattice
    counts: bool = False
    window_cells: int | None = None
    origin: Context | None = None
    step: float | None = None
    dated: bool = False

    @property
    def free(self) -> list[str]:
        return list(self.markov.free)

    @property
    def traits(self) -> list[Trait]:
        return [ON_LATTICE, *lattice_traits(self.lattice)] if self.markov.anisotropic else []

    def points(self, axes: Axes, places: Places) -> FloatArray:
        return places.coordinates

    def on_lattice(self, data: Observations, evidence: Evidence | None = None) -> LatticeData:
        return LatticeData(self.lattice, data.values, np.nan_to_num(data.sites.design), data.noise, evidence)

    def estimate(
        self,
        data: Observations,
        method: FitOptions,
        name: str,
        executor: Executor,
        score: bool = False,
        evidence: Evidence | None = None,
    ) -> Estimate | None:
        if not (self.markov.free or score or (evidence and evidence.likelihood.free)):
            return None
        return Estimate(self.maximised(self.on_lattice(data, evidence), name, executor))

    def maximised(self, whole: LatticeData, name: str, executor: Executor) -> Fit[Markov]:
        used = windows(whole, self.window_cells) if self.window_cells else whole
        fit = maximise(self.markov, used, executor, name)
        if isinstance(part := used.lattice.space, GridLattice) and used is not whole:
            periods = f" in {used.lattice.size // part.size} periods" * (self.step is not None)
            fit = replace(fit, further={**fit.further, "windows": part.copies})
            design = used.design[used.observed]
            if periods and design.size and np.linalg.matrix_rank(design) < design.shape[1]:
                fit = replace(fit, coefficients=None, coefficient_covariance=None)  # Some are for other periods.
            sides = " × ".join(map(str, part.shape[::-1]))
            note(
                Topic.FIT,
                f"The model is fitted on {counted(part.copies, 'window')} of {sides} cells"
                f"{periods}, using {used.count:,} of the {whole.count:,} values; ⟨fit_cells⟩ changes that.",
            )
        if not fit.converged:
            warn(Topic.FIT, f"The fit of {name} did not converge. Give a start, or fix a parameter, in ⟨model⟩.")
        return fit

    def settled(self, fit: Fit[Markov]) -> Self:
        return replace(self, markov=fit.model)

    def working(self, data: Observations, evidence: Evidence) -> Conditions:
        centred = approximated(self.markov, self.on_lattice(data, evidence)).centred()
        return Conditions((replace(data, values=centred.values, noise=centred.errors),))

    def given(self, data: Observations) -> Conditioned:
        return condition(self.markov, self.on_lattice(data))

    def predict(self, given: Conditioned, targets: Sites, executor: Executor) -> Prediction:
        blank = np.where(targets.uncovered, np.nan, 0.0)
        of_variable = slice(
            first := 0 if targets.variable is None else targets.variable[0] * len(blank), first + len(blank)
        )
        return Prediction(given.mean[of_variable] + blank, given.variance[of_variable] + blank, blank)

    def simulator(self, data: Observations | None, wanted: Wanted, executor: Executor) -> Draws:
        law = self.given(data) if data else UnconditionedField(self.markov.precision(self.lattice), self.markov.nugget)
        return _ExactDraws(law, wanted.error, wanted.targets.uncovered)

    def error(self, variable: int) -> float:
        return errors[variable] if (errors := self.markov.band_errors) else self.markov.error

    def document(self, derived: bool = True) -> dict[str, Any]:
        markov, family = self.markov, self.markov.family
        numbers = family.describe(self.lattice.space, markov.values)
        if not derived:
            numbers = {key: numbers[key] for key in family.usual_names() if key in numbers}
        form = {"form": family.form} if family.form in family.forms[1:] else {}
        structure = {"family": family.name, **numbers, **form}
        if "persistence" in markov.values:
            structure["persistence"] = markov.values["persistence"]
        if errors := markov.band_errors:
            structure["across"] = band_covariance(markov.values, len(errors)).tolist()
        error = errors if any(errors) else markov.error
        return {"nugget": markov.values["nugget"], "error": error, "structures": [structure]}

    def record(self, document: dict[str, Any], context: Context) -> dict[str, Any]:
        lattice, family = self.lattice.space, self.markov.family
        made_on: dict[str, Any] = {"grid": isinstance(lattice, GridLattice), "counts": self.counts}
        if isinstance(lattice, GridLattice):
            made_on |= {"graph": "queen" if lattice.corners else "rook", "boundary": lattice.boundary}
        else:
            context = replace(context, dimension=len(ANY_GRAPH.names), distance_unit=None, geographic=False)
        if family.style:
            document = document | family.describe(lattice, self.markov.values)
            made_on["style"] = family.style
        if self.markov.anisotropic:
            document = document | {"anisotropic": True}
        if lattice is not self.lattice:
            document = document | {"layered": True}
        if self.step is not None:
            made_on |= {"step": self.step, "dated": self.dated}
        return (self.origin or context).record(document) | {"lattice": made_on}


@frozen
class _ExactDraws:
    law: UnconditionedField | Conditioned
    noise: FloatArray | float
    uncovered: BoolArray
    error: float = 0.0

    @property
    def algorithms(self) -> list[str]:
        return []

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[FloatArray]:
        return executor.map(_draw, (self, seed), range(count), "Simulating")


def _draw(shared: tuple[_ExactDraws, int], k: int) -> FloatArray:
    source, seed = shared
    generator = stream(seed, "realization", k)
    values = source.law.draw(generator)
    if np.any(source.noise):
        values = values + np.sqrt(source.noise) * generator.standard_normal(len(values))
    return np.where(source.uncovered, np.nan, values)
