"""From a description to a Markov field on a lattice."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bgcli.core.covariance.parameters import Free, Parameter
from bgcli.core.errors import InputError, suggest
from bgcli.core.lattice.estimation.likelihood import NOISES
from bgcli.core.lattice.estimation.phases import Phases
from bgcli.core.lattice.families.autoregressions import Autoregression
from bgcli.core.lattice.families.family import LatticeFamily, Markov
from bgcli.core.lattice.families.models import LATTICE_FAMILIES
from bgcli.core.lattice.graphs.layers import PERSISTENCE, across_names, band_values, error_names
from bgcli.core.lattice.precisions.anisotropy import AXES
from bgcli.core.notation.description import Description
from bgcli.core.notation.parameters import check_keys, number_or_free
from bgcli.core.notices import Topic, warn

_NOISE = Parameter("a variance", ends="[)")
_COUPLING = Parameter("how strongly neighbours share a phase", ends="[)")


def made_on(description: Description) -> Mapping[str, Any]:
    """What a recorded model says of its lattice."""
    entries = (description.document or {}).get("lattice")
    return entries if isinstance(entries, Mapping) else {}


def read_markov(
    description: Description,
    style: str | None = None,
    counts: bool = False,
    anisotropy: bool = False,
    periods: bool = False,
    bands: int = 1,
) -> Markov:
    """`style` is that of an autoregression's weights. A model of `counts` has no error. `anisotropy` frees whichever
    of the azimuth and the ratio is not given. The field may have `periods`, or several `bands`."""
    if (structure := description.only_structure) is None:
        raise InputError(
            f"A model on a lattice has one structure, and perhaps noise. Choose from: {', '.join(LATTICE_FAMILIES)}."
        )
    entries = {key: value for key, value in structure.items() if value is not None}
    if (name := str(entries.pop("family", None))) not in LATTICE_FAMILIES:
        raise InputError(f"There is no model '{name}' on a lattice. {suggest(name, LATTICE_FAMILIES, 'models')}")
    kind, (document, formula) = LATTICE_FAMILIES[name], description.split_noise()
    noises = {key: value for key, value in document.items() if key not in ("structures", "lattice", "phases")}
    if description.context:
        if description.kind != "lattice" or not made_on(description):
            raise InputError("That model was fitted to points, not on a lattice. Fit one with bgcli lattice fit.")
        noises = {key: value for key, value in noises.items() if key not in ("anisotropic", "layered")}
        if any(noises.pop(key, value) != value for key, value in entries.items()):
            raise InputError("The model's rho or sigma2 differs from that of its structure. Make the two agree.")
    elif description.bare:
        noises = {"error": "fit"} if kind.noisy and not counts else {}
    check_keys(noises, NOISES, "a model on a lattice")

    axes = (dict.fromkeys(AXES, "fit") if anisotropy else {}) | {
        key: entries.pop(key) for key in AXES if key in entries
    }
    layers = _persistence(entries.pop("persistence", None), periods) | _across(entries.pop("across", None), bands)
    errors = _band_errors(noises.pop("error", None) or 0, bands) if bands > 1 else {}
    family, wishes = _structure(kind, entries, style or made_on(description).get("style"))
    wishes |= _axes(family, axes) if axes else {}
    wishes |= {key: _wish(noises.get(key) or 0, key, _NOISE) for key in NOISES}
    if bands > 1 and (wishes["nugget"] or kind.white_share):
        raise InputError("Bands that are smoothed together have no nugget, nor that of bym2. Use error(), and leroux.")
    wishes |= layers | errors
    free = {key: wish for key, wish in wishes.items() if isinstance(wish, Free)}
    if len(free.keys() & {*NOISES, kind.white_share}) > 1:
        raise InputError("The data cannot tell a nugget, an error and the white part of bym2 apart. Estimate only one.")
    if counts and (formula or wishes["error"]):
        raise InputError("Counts have Poisson noise, and no error(). For extra variation use bym2, or add nugget().")
    return Markov(family, {key: wish for key, wish in wishes.items() if not isinstance(wish, Free)}, free)


def read_phases(description: Description, count: int | None) -> Phases | None:
    """Those of the model, whose `levels` or `coupling` may be left to a fit, or else `count` unknown ones."""
    if (given := (description.document or {}).get("phases")) is None:
        return Phases(count) if count else None
    if not isinstance(given, Mapping):
        raise InputError("Write a model's phases as phases(levels=[0, 5], coupling=1), or give ⟨phases=2⟩.")
    check_keys(given, ("levels", "coupling"), "phases")
    levels, coupling = given.get("levels", "fit"), _wish(given.get("coupling", "fit"), "coupling", _COUPLING)
    phases = Phases(count or 2, None, None if isinstance(coupling, Free) else coupling)
    if levels == "fit":
        return phases
    numbers = isinstance(levels, list) and all(type(level) in (int, float) and math.isfinite(level) for level in levels)
    if not (numbers and len(levels) > 1 and (np.diff(levels) > 0).all()):
        raise InputError("The levels of the phases must be two or more rising numbers, as in levels=[0, 5].")
    if count not in (None, len(levels)):
        raise InputError(f"The model has {len(levels)} phases, which conflicts with ⟨phases={count}⟩. Leave that out.")
    return Phases(len(levels), tuple(float(level - levels[0]) for level in levels), phases.coupling)


def _wish(value: Any, name: str, declared: Parameter) -> float | Free:
    wish = number_or_free(value, name, declared)
    if isinstance(wish, Free) and wish.prior:
        raise InputError(f"Models on a lattice are fitted by likelihood, so {name} takes no prior. Remove it.")
    if not isinstance(wish, Free) and not declared.allows(wish):
        hint = " That limit is the model besag." if (name, wish) in (("alpha0", 0), ("lambda", 1)) else ""
        raise InputError(f"In the model, {name} = {wish:g} is outside its range {declared.interval()}.{hint}")
    return wish


def _persistence(given: Any, periods: bool) -> dict[str, float | Free]:
    if given is not None and not periods:
        raise InputError("The model has a persistence from period to period. Give ⟨time⟩, or a model without it.")
    return {"persistence": _wish("fit" if given is None else given, "persistence", PERSISTENCE)} if periods else {}


def _across(given: Any, bands: int) -> dict[str, float | Free]:
    """The bands' covariance as a multiple of the field's. If it is estimated, the first band's is the field's."""
    if given in (None, "fit"):
        first, *others = across_names(bands)
        return {first: 1.0, **dict.fromkeys(others, Free())} if others else {}
    with suppress(ValueError, TypeError, np.linalg.LinAlgError):
        matrix = np.array(given, dtype=float)
        if (
            matrix.shape == (bands, bands)
            and np.isfinite(np.linalg.cholesky(matrix)).all()
            and (matrix == matrix.T).all()
        ):
            return dict(band_values(matrix))
    raise InputError(
        f"In the model, across must be a symmetric, positive definite matrix with a row for each of the {bands} "
        "bands, such as [[1, 0.8], [0.8, 2]] for two."
    )


def _band_errors(given: Any, bands: int) -> dict[str, float | Free]:
    by_band = given if isinstance(given, list) else [given] * bands
    if len(by_band) != bands:
        raise InputError(
            f"The model has {len(by_band)} errors, and there are {bands} bands. Give one, or one for each."
        )
    return {name: _wish(entry, name, _NOISE) for name, entry in zip(error_names(bands), by_band, strict=True)}


def _axes(family: LatticeFamily, entries: Mapping[str, Any]) -> dict[str, float | Free]:
    """The azimuth and the ratio, or neither if the model is isotropic."""
    if not family.directional:
        able = " or ".join(name for name, kind in LATTICE_FAMILIES.items() if kind.directional)
        raise InputError(
            f"{family.name} counts links, and takes no azimuth, ratio or ⟨anisotropy⟩. On a 2-D grid, use {able}."
        )
    wishes = {"azimuth": 0.0, "ratio": 1.0} | {key: _wish(value, key, AXES[key]) for key, value in entries.items()}
    if wishes["ratio"] == 1:
        if "ratio" not in entries and wishes["azimuth"]:
            warn(Topic.MODEL, "The model has an azimuth but no ratio, so it is isotropic. Add ratio=fit, or a number.")
        return {}
    if family.form == "axial":
        raise InputError("spartan(form=axial) is tied to the grid's axes, and takes no anisotropy. Leave form out.")
    return wishes


def _structure(
    kind: type[LatticeFamily], entries: dict[str, Any], style: Any
) -> tuple[LatticeFamily, dict[str, float | Free]]:
    known = [*kind.parameters, *["form"] * bool(kind.forms), *(AXES if kind.directional else ())]
    check_keys(entries, known, f"{kind.name} on a lattice")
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
