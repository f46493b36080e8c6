"""`--model` on a lattice: from a document to a model, and from a fitted model to `model.json`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bgcli.config.model_file import Context, is_bare, split_record
from bgcli.config.notation import write_model
from bgcli.config.schema import Config
from bgcli.config.templates import check_keys, number_or_free
from bgcli.core.covariance.parameters import Free, Parameter
from bgcli.core.errors import InputError, suggest
from bgcli.core.expressions import Expression
from bgcli.core.lattice.autoregressions import Autoregression
from bgcli.core.lattice.family import LatticeFamily, Markov
from bgcli.core.lattice.graph import GridLattice, Lattice
from bgcli.core.lattice.likelihood import NOISES
from bgcli.core.lattice.models import LATTICE_FAMILIES
from bgcli.workflows.names import model_labels
from bgcli.workflows.plan.inputs import ModelSource

_NOISE = Parameter("a variance", ends="[)")


@dataclass(frozen=True)
class LatticeCandidate:
    """`errors` gives each datum's error variance. A recorded model has a `context`, and what it was `made_on`."""

    name: str
    model: Markov
    errors: Expression | None = None
    context: Context | None = None
    made_on: Mapping[str, Any] = field(default_factory=dict)


def one_candidate(sources: Sequence[ModelSource], config: Config) -> list[LatticeCandidate]:
    """For a command that uses a model, and compares none."""
    if len(sources) > 1:
        raise InputError(f"{config.command} takes one ⟨model⟩. Compare several with bgcli lattice fit.")
    return read_candidates(sources, config)


def read_candidates(sources: Sequence[ModelSource], config: Config) -> list[LatticeCandidate]:
    """None for `auto`."""
    if any(source.document is None for source in sources):
        if len(sources) > 1:
            raise InputError("⟨model=auto⟩ compares models of its own. Give it alone, or name each model.")
        return []
    found = [_candidate(source, config) for source in sources]
    names = model_labels([source.label for source in sources], [each.name for each in found])
    return [replace(each, name=name) for each, name in zip(found, names, strict=True)]


def estimated(name: str, config: Config, noisy: bool = False) -> LatticeCandidate:
    """A family whose parameters are all free."""
    document = {"structures": [{"family": name}], "error": "fit" if noisy else 0}
    return replace(_candidate(ModelSource(None, document, document), config), name=f"{name}_error" if noisy else name)


def _candidate(source: ModelSource, config: Config) -> LatticeCandidate:
    document, context = dict(source.document or {}), None
    structures, made_on = document.pop("structures", None), document.pop("lattice", None) or {}
    if not isinstance(structures, list) or len(structures) != 1 or not isinstance(structures[0], Mapping):
        raise InputError(
            f"A model on a lattice has one structure, and perhaps noise. Choose from: {', '.join(LATTICE_FAMILIES)}."
        )
    entries = {key: value for key, value in structures[0].items() if value is not None}
    if (name := str(entries.pop("family", None))) not in LATTICE_FAMILIES:
        raise InputError(f"There is no model '{name}' on a lattice. {suggest(name, LATTICE_FAMILIES, 'models')}")
    kind = LATTICE_FAMILIES[name]
    if "format" in document:
        if not made_on or not isinstance(made_on, Mapping):
            raise InputError("That model was fitted to points, not on a lattice. Fit one with bgcli lattice fit.")
        document, context = split_record(source.document or {})
        entries = {key: value for key, value in entries.items() if key in document["structures"][0]}
        del document["structures"], document["lattice"]
        if any(document.pop(key, value) != value for key, value in entries.items()):
            raise InputError("The model's rho or sigma2 differs from that of its structure. Make the two agree.")
    elif is_bare(source.setting):
        document = {"error": "fit"} if kind.noisy and not config.lattice.exposure else {}
    check_keys(document, NOISES, "a model on a lattice")
    errors = None
    if isinstance(document.get("error"), str) and document["error"] != "fit":
        errors = Expression(document.pop("error"))
    family, wishes = _structure(kind, entries, config.lattice.style or made_on.get("style"))
    wishes |= {key: _wish(document.get(key) or 0, key, _NOISE) for key in NOISES}
    free = {key: wish for key, wish in wishes.items() if isinstance(wish, Free)}
    if len(free.keys() & {*NOISES, kind.white_share}) > 1:
        raise InputError("The data cannot tell a nugget, an error and the white part of bym2 apart. Estimate only one.")
    if config.lattice.exposure and (errors or wishes["error"]):
        raise InputError("Counts have Poisson noise, and no error(). For extra variation use bym2, or add nugget().")
    fixed = {key: wish for key, wish in wishes.items() if not isinstance(wish, Free)}
    return LatticeCandidate(name, Markov(family, fixed, free), errors, context, made_on)


def _wish(value: Any, name: str, declared: Parameter) -> float | Free:
    wish = number_or_free(value, name, declared)
    if isinstance(wish, Free) and wish.prior:
        raise InputError(f"Models on a lattice are fitted by likelihood, so {name} takes no prior. Remove it.")
    if not isinstance(wish, Free) and not declared.allows(wish):
        hint = " That limit is the model besag." if (name, wish) in (("alpha0", 0), ("lambda", 1)) else ""
        raise InputError(f"In the model, {name} = {wish:g} is outside its range {declared.interval()}.{hint}")
    return wish


def _structure(
    kind: type[LatticeFamily], entries: dict[str, Any], style: Any
) -> tuple[LatticeFamily, dict[str, float | Free]]:
    check_keys(entries, [*kind.parameters, "form"] if kind.forms else [*kind.parameters], f"{kind.name} on a lattice")
    form = entries.pop("form", next(iter(kind.forms), None))
    if form not in (None, *kind.forms):
        raise InputError(f"The form of {kind.name} is '{form}'. Give {' or '.join(kind.forms)}.")
    wishes = {key: _wish(value, key, kind.parameters[key]) for key, value in entries.items()}
    wishes = {key: wish for key, wish in wishes.items() if wish != Free()}
    flat, steep = wishes.get("alpha0"), wishes.get("alpha1")
    if isinstance(flat, float) and isinstance(steep, float) and "scale" not in wishes:
        wishes = {key: wish for key, wish in wishes.items() if key != "alpha0"} | {"scale": math.sqrt(steep / flat)}
    if len(given := [key for key in kind.amplitudes if key in wishes]) > 1:
        raise InputError(f"In {kind.name}, {' and '.join(given)} with scale say one thing twice. Leave one out.")
    style = (style or kind.usual_style) if issubclass(kind, Autoregression) else None
    family = kind((*given, *kind.amplitudes)[0], style, form)
    return family, {key: wishes.get(key, Free()) for key in family.names}


def inherit_lattice(config: Config, candidates: Sequence[LatticeCandidate]) -> Config:
    """The configuration with the grid's neighbours and boundary as recorded models had them."""
    settings = config.lattice
    for made_on in (each.made_on for each in candidates if each.made_on):
        for key in ("graph", "style"):
            if None not in (pair := (made_on.get(key), getattr(settings, key))) and pair[0] != pair[1]:
                raise InputError(
                    f"The model was made with ⟨{key}={pair[0]}⟩, which conflicts with {pair[1]}. "
                    f"Leave ⟨{key}⟩ out, or fit a new model."
                )
        settings = replace(settings, graph=settings.graph or made_on.get("graph"))
        settings = replace(settings, boundary=settings.boundary or made_on.get("boundary"))
    return replace(config, lattice=settings)


def document_of(candidate: LatticeCandidate, lattice: Lattice, derived: bool = True) -> dict[str, Any]:
    """The document of a model whose parameters are all known."""
    model, family = candidate.model, candidate.model.family
    numbers = family.describe(lattice, model.values)
    if not derived:
        numbers = {key: numbers[key] for key in family.usual_names()}
    structure = {"family": family.name, **numbers} | ({"form": family.form} if family.form in family.forms[1:] else {})
    error = candidate.errors.text if candidate.errors else model.error
    return {"nugget": model.values["nugget"], "error": error, "structures": [structure]}


def expression(candidate: LatticeCandidate, lattice: Lattice) -> str:
    """The model as `--model` takes it, rounded."""
    return write_model(document_of(candidate, lattice, derived=False), 5)


def model_record(candidate: LatticeCandidate, lattice: Lattice, context: Context, counts: bool) -> dict[str, Any]:
    """The contents of `model.json`."""
    model, document = candidate.model, document_of(candidate, lattice)
    made_on: dict[str, Any] = {"grid": isinstance(lattice, GridLattice), "counts": counts}
    if isinstance(lattice, GridLattice):
        made_on |= {"graph": "queen" if lattice.corners else "rook", "boundary": lattice.boundary}
    if model.family.style:
        document, made_on = (
            document | model.family.describe(lattice, model.values),
            made_on | {"style": model.family.style},
        )
    return context.record(document) | {"lattice": made_on}
