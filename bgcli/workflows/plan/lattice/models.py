"""Markov fields, checked against the lattice and its settings."""

from collections.abc import Sequence
from dataclasses import replace

from bgcli.config.sections.lattice import Lattice as LatticeSettings
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError, listing
from bgcli.core.lattice.families.family import is_noise
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice
from bgcli.core.model.markov_choice import LatticeModel
from bgcli.core.notation.description import Description
from bgcli.core.notation.markov import made_on
from bgcli.core.notices import Topic, note


def inherit_lattice(settings: LatticeSettings, descriptions: Sequence[Description]) -> LatticeSettings:
    """The settings with the grid's neighbours and boundary as recorded models had them."""
    for recorded in map(made_on, descriptions):
        for key in ("graph", "style"):
            if None not in (pair := (recorded.get(key), getattr(settings, key))) and pair[0] != pair[1]:
                raise InputError(
                    f"The model was made with ⟨{key}={pair[0]}⟩, which conflicts with {pair[1]}. "
                    f"Leave ⟨{key}⟩ out, or fit a new model."
                )
        settings = replace(settings, graph=settings.graph or recorded.get("graph"))
        settings = replace(settings, boundary=settings.boundary or recorded.get("boundary"))
    return settings


def recorded_step(descriptions: Sequence[Description], dated: bool) -> float | None:
    """The time over which recorded models count their persistence."""
    steps = {(made["step"], bool(made.get("dated"))) for made in map(made_on, descriptions) if "step" in made}
    if len(steps) > 1:
        raise InputError("The models count their persistence in different steps of time. Use one at a time.")
    for step, of_dates in steps:
        if not (isinstance(step, int | float) and step > 0):
            raise InputError(f"The model's step of time is {step}, and must be a number above 0. Fit a new model.")
        if of_dates != dated:
            made, here = ("numbers", "dates") if dated else ("dates", "numbers")
            raise InputError(f"The model was made on periods that are {made}, and these are {here}. Fit a new model.")
        return step
    return None


def check_records(descriptions: Sequence[Description], lattice: Lattice, counts: bool | None) -> None:
    """Refuse a model that was made on another kind of lattice, or of values; `counts` is None if there are none."""
    grid = isinstance(lattice.space, GridLattice)
    for recorded in filter(None, map(made_on, descriptions)):
        if recorded.get("grid") != grid:
            made, here = ("a graph", "a grid") if grid else ("a grid", "a graph")
            raise InputError(f"The model was made on {made}, and these sites are {here}. Fit a new model.")
        if counts not in (None, recorded.get("counts")):
            how = "with ⟨exposure⟩, for counts" if recorded.get("counts") else "without ⟨exposure⟩ or ⟨likelihood⟩"
            raise InputError(f"The model was made {how}, and these values are used otherwise. Fit a new model.")


def check_settings(models: Sequence[LatticeModel], settings: LatticeSettings, data: Data, scored: bool) -> None:
    """Refuse settings that would not act, and models that cannot be had. Models that are `scored` are always fitted."""
    field = models[0].field
    weighted = [model.field.markov.family.style is not None for model in models]
    if settings.style and not any(weighted) and not (scored and not settings.exposure):
        raise InputError(
            "⟨style⟩ sets the weights of car, sar_error and sar_lag, and this model has none. Leave it out."
        )
    if settings.boundary == "dirichlet" and any(weighted):
        raise InputError("⟨boundary=dirichlet⟩ has no meaning for car, sar_error and sar_lag. Leave it out.")
    if settings.fit_cells != LatticeSettings.fit_cells:
        if not isinstance(field.lattice.space, GridLattice):
            raise InputError("⟨fit_cells⟩ is for grids; areas are always fitted whole. Leave it out.")
        if not (field.free or scored):
            raise InputError("⟨fit_cells⟩ has no meaning when ⟨model⟩ leaves nothing to fit. Leave it out.")
    if not field.lattice.symmetric and not all(weighted):
        note(Topic.GRAPH, "A Markov field needs mutual neighbours, so it takes each one-way link in both directions.")
    if field.free and not data.measured.any():
        family, free = field.markov.family, [name for name in field.free if not is_noise(name)]
        numbers = ", ".join(f"{name}=…" for name in dict.fromkeys([*family.names, *free]))
        raise InputError(
            f"There are no values to estimate the model's {listing(free or field.free)} from. Give "
            f"⟨data⟩ and ⟨value⟩, or every number, as in ⟨model='{family.name}({numbers})'⟩."
        )
