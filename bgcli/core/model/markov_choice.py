"""Rival Markov fields for one variable: which are put forward, how they are fitted, and choosing among them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bgcli.core import memory
from bgcli.core.domain.data import Data
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.inference import multipliers
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice
from bgcli.core.lattice.graphs.layers import Layers
from bgcli.core.lattice.precisions.anisotropy import Stencil
from bgcli.core.lattice.precisions.precision import WAY_OUT, factor_bytes
from bgcli.core.model.choice import Choice, choose
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.model import Model
from bgcli.core.notation.description import Description
from bgcli.core.tiles import Executor

LatticeModel: TypeAlias = Model[MarkovField]

_MOST_FOR_SPARTAN, _MOST_IN_LAYERS = 2_000_000, 300_000
"""On more cells with gaps, `auto` keeps to the model with the sparser matrix."""


@frozen
class MarkovRivals:
    """The `models` of some data on a lattice. They are `automatic` if bgcli put them forward."""

    data: Data
    models: Sequence[LatticeModel]
    automatic: bool

    def choose(self, executor: Executor, score: bool = False) -> Choice[Fitted[MarkovField]]:
        """The first fit whose AIC is lowest, to rounding.

        On a grid `auto` goes by BIC, which asks for more evidence before it takes some of the data for noise or for
        a wave.
        """
        fits = []
        for done, model in enumerate(self.models):
            executor.report("Fitting", done, len(self.models))
            fits.append(_with_impacts(model.fit(self.data, executor=executor, score=score)))
        executor.report("Fitting", len(fits), len(fits))
        if fits[0].fit is None:
            return Choice((fits[0],))
        on_grid = isinstance(fits[0].field.lattice.space, GridLattice)
        choice = choose(
            fits,
            ("bic" if self.automatic and on_grid else "aic") if fits[0].fit.aic is not None else None,
            tolerance=1e-6,
        )
        return choice.explained() if self.automatic else choice


def put_forward(
    lattice: Lattice,
    counts: bool,
    style: str | None,
    complete: bool,
    covered: bool,
    regressions: bool,
    anisotropy: bool,
) -> list[Description]:
    """The models that `auto` compares. On areas, `regressions` explain the values, and the others smooth them.

    The data are `complete` if they have no gap, and `covered` if the trend is known at every site.
    """
    layered, size, lattice = isinstance(lattice, Layers), lattice.size, lattice.space
    if counts:
        on_grid = "boltzmann_gibbs" if anisotropy else "leroux"
        return [_free(on_grid if isinstance(lattice, GridLattice) else "leroux" if layered else "bym2")]
    if isinstance(lattice, GridLattice):
        affordable = size <= (10_000 if lattice.dim > 2 else _MOST_IN_LAYERS if layered else _MOST_FOR_SPARTAN)
        by_transform = lattice.regular and complete and (not anisotropy or lattice.boundary == "periodic")
        names = ["boltzmann_gibbs", "spartan"] if affordable or by_transform else ["boltzmann_gibbs"]
        return [_free(name, noisy) for name in names for noisy in (False, True)]
    if not regressions:
        return [_free("leroux", noisy=True)]
    names = ["sar_error", "sar_lag", "leroux"] if covered else ["sar_error", "leroux"]
    if lattice.symmetric and style != "row":
        names.append("car")
    return list(map(_free, names))


def put_forward_with_phases(lattice: Lattice) -> Description:
    """The field only varies slowly, or it could not be told from the noise."""
    slow = {"scale": {"min": 3 * min(lattice.spacing), "max": max(10 * lattice.extent, 30 * min(lattice.spacing))}}
    structure = {"family": "boltzmann_gibbs", **slow}
    return Description.read({"name": "phases", "structures": [structure], "error": "fit"})


def _free(family: str, noisy: bool = False) -> Description:
    name = f"{family}_error" if noisy else family
    return Description.read({"name": name, "structures": [{"family": family}], "error": "fit" if noisy else 0})


def require_memory(models: Sequence[LatticeModel], data: Data) -> None:
    """Refuse, before any fit, a raster whose factor cannot be held."""
    for model in models:
        lattice, family = model.field.lattice.space, model.field.markov.family
        if isinstance(lattice, GridLattice) and not (
            _by_transform(model, data) if data.measured.any() else _has_spectrum(model.field)
        ):
            oblique = _oblique(model.field)
            job = f"{family.name} on {lattice.size:,} cells with {'an oblique anisotropy' if oblique else 'gaps'}"
            layers = model.field.lattice.size // lattice.size
            job += f", in {layers} layers," * (layers > 1)
            memory.require(layers * factor_bytes(lattice.cornered if oblique else lattice, family.reach), job, WAY_OUT)


def with_windows(models: Sequence[LatticeModel], data: Data, most: int) -> list[LatticeModel]:
    """All are fitted to the same data: on a large raster, to windows of it. Transforms afford many more cells."""
    lattice = models[0].field.lattice
    by_transform = all(_by_transform(model, data) for model in models)
    affordable = most * (50 if by_transform else 2)
    whole = any(model.field.markov.family.whole_graph for model in models)
    if isinstance(lattice, Layers) and not by_transform:
        if whole:
            exact = replace(lattice, exact=True)
            return [
                replace(model, field=replace(model.field, lattice=exact)) if model.field.free else model
                for model in models
            ]
        needs = [(lattice.over(_linked(model.field)), model.field.markov.family.reach) for model in models]
        affordable = most if all(layers.cheap(reach) for layers, reach in needs) else 0
    if whole or not isinstance(lattice.space, GridLattice) or lattice.size <= affordable:
        return list(models)
    return [replace(model, field=replace(model.field, window_cells=most)) for model in models]


def _by_transform(model: LatticeModel, data: Data) -> bool:
    """Whether the model is solved by Fourier or cosine transforms, and so needs no factor."""
    field, alike = model.field, not model.likelihood.noisy
    return _has_spectrum(field) and alike and not np.isnan(data.values).any() and field.markov.family.style != "row"


def _has_spectrum(field: MarkovField) -> bool:
    grid = field.lattice.space
    return isinstance(grid, GridLattice) and grid.regular and (grid.boundary == "periodic" or not _oblique(field))


def _linked(field: MarkovField) -> Lattice:
    """The sites of one layer, with the links that its matrix needs."""
    space = field.lattice.space
    return space.cornered if isinstance(space, GridLattice) and _oblique(field) else space


def _oblique(field: MarkovField) -> bool:
    """Whether it has, or a fit may give it, a long axis that follows neither the rows nor the columns."""
    markov = field.markov
    if not markov.anisotropic or "azimuth" in markov.free:
        return markov.anisotropic
    return bool(Stencil.of(field.lattice.space, markov.values["azimuth"], markov.values.get("ratio", 0.5)).mixed)


def _with_impacts(fitted: Fitted[MarkovField]) -> Fitted[MarkovField]:
    """In a lag model a covariate acts on other sites too, so its coefficient is not its whole effect."""
    fit, field = fitted.fit, fitted.field
    if fit is None or not (field.markov.family.lagged_mean and fitted.mean.terms):
        return fitted
    slopes = list(fitted.coefficients()[0].items())[1:]
    factors = multipliers(field.markov, field.lattice.space)
    impacts = {kind: {term: slope * factor for term, slope in slopes} for kind, factor in factors.items()}
    return fitted.settled(replace(fit, further={**fit.further, "impacts": impacts}))


def is_idle(fitted: Fitted[MarkovField]) -> bool:
    """Whether there is neither a gap to fill nor noise to remove."""
    noisy = fitted.likelihood.noisy or fitted.field.markov.error or any(fitted.field.markov.band_errors)
    return not np.isnan(fitted.data.values).any() and not noisy
