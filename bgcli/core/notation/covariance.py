"""From a document to the template of a covariance, in which what is left out is estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.ellipsoid import is_volume
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import Free, Parameter, Path, Template
from bgcli.core.covariance.space_time import SPACE_TIME
from bgcli.core.covariance.structures import Covariance, Nested, Structure
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, suggest
from bgcli.core.expressions import Expression
from bgcli.core.notation.defaults import DEFAULT_MODELS
from bgcli.core.notation.expression import parse_model
from bgcli.core.notation.parameters import check_keys, number_or_free

_AXES = {1: (), 2: ("azimuth", "ratio"), 3: ("azimuth", "ratio", "dip", "roll", "ratio_z")}


def read_covariance(
    document: Mapping[str, Any], space: Space, variables: int = 1, anisotropy: bool = False, shared: bool = False
) -> Template[Covariance]:
    """Check a document against the data's space and build its template. `anisotropy` frees every structure's.

    With `shared`, those in a volume that say nothing of their axes then have one orientation.
    """
    entries = {key: value for key, value in document.items() if key != "warp"}
    for part in (entries, *_listed(entries.get("structures"), "structures")):
        if isinstance(part, Mapping) and "family" in part and str(part["family"]) not in FAMILIES:
            _refuse_other_kinds(str(part["family"]))
    if "lattice" in entries:
        raise InputError("This model was made on a lattice, and is for bgcli lattice. Fit one with bgcli fit.")
    builder = _Builder(space, anisotropy, shared and is_volume(space))
    model: Covariance
    if space.temporal or "space_time" in entries:
        model = builder.space_time(entries)
    else:
        model = builder.model(entries, (), space) if variables == 1 else builder.coregionalisation(entries, variables)
    return Template(model, builder.free, tuple(builder.owners))


def read_warp(document: Mapping[str, Any], space: Space) -> tuple[Expression, ...]:
    """A formula for each coordinate, or none."""
    warp = tuple(Expression(str(formula)) for formula in _listed(document.get("warp"), "warp"))
    if warp and len(warp) != space.dim:
        raise InputError(
            f"warp has {len(warp)} formulas, and the data have {space.dim} coordinates. Give one for each."
        )
    return warp


def other_kinds() -> dict[str, str]:
    """The names of the models that are no covariance, each with the first word of its commands."""
    from bgcli.core.lattice.families.models import LATTICE_FAMILIES
    from bgcli.core.points.catalogue import PROCESSES

    return dict.fromkeys(LATTICE_FAMILIES, "lattice") | dict.fromkeys(PROCESSES, "points")


def is_model_name(word: str) -> bool:
    return word in (*DEFAULT_MODELS, "nugget", *FAMILIES, *SPACE_TIME) or word in other_kinds()


def _refuse_other_kinds(name: str) -> None:
    if commands := other_kinds().get(name):
        raise InputError(f"{name} is a model for bgcli {commands}. Here, see bgcli models.")


def _listed(value: Any, name: str) -> list[Any]:
    if value is not None and not isinstance(value, list | tuple):
        raise InputError(f"In a model, '{name}' must be a list, not '{value}'.")
    return list(value or ())


def family_of(structure: Any) -> type[Family]:
    if not isinstance(structure, Mapping) or not isinstance(name := structure.get("family"), str):
        raise InputError(f"A structure needs a family, as in {{family: exponential}}, and '{structure}' has none.")
    if name not in FAMILIES:
        raise InputError(f"There is no family '{name}'. {suggest(name, FAMILIES, 'families')} See bgcli models.")
    return FAMILIES[name]


@dataclass
class _Builder:
    """Builds a model, and notes in `free` the paths of the parameters to estimate."""

    space: Space
    anisotropy: bool
    shared: bool
    free: dict[Path, Free] = field(default_factory=dict)
    owners: list[Path] = field(default_factory=list)

    def numbers(self, entries: Mapping[str, Any], declared: Mapping[str, Parameter], path: Path) -> dict[str, Any]:
        """The fixed parameters among the `declared`; the rest are freed, or left to their defaults."""
        fixed = {}
        for name, parameter in declared.items():
            if entries.get(name) is not None or parameter.estimated:
                value = number_or_free("fit" if entries.get(name) is None else entries[name], name, parameter)
                if isinstance(value, Free):
                    self.free[(*path, name)] = value
                else:
                    fixed[name] = value
        return fixed

    def model(self, entries: Mapping[str, Any], path: Path, space: Space) -> Nested:
        check_keys(entries, ("nugget", "structures", *(() if path else ("error", "warp"))), "this model")
        listed = _listed(entries.get("structures"), "structures")
        if not listed and entries.get("nugget") is None:
            raise InputError("The model has neither a nugget nor a structure. Add one, such as exponential().")
        numbers = self.numbers(entries, Nested.declared(), path)
        structures = tuple(self.structure(entry, (*path, "structures", k), space) for k, entry in enumerate(listed))
        return Nested(**numbers, structures=structures)

    def structure(self, entries: Mapping[str, Any], path: Path, space: Space) -> Structure:
        kind = family_of(entries)
        parameters = [*(declared.name for declared in fields(kind)), *kind.alternatives]
        check_keys(entries, ("family", *parameters, *(declared.name for declared in fields(Anisotropy))), kind.name)
        given = {name: value for name, value in entries.items() if name in parameters and value is not None}
        wishes = {name: number_or_free(value, f"{name} of {kind.name}") for name, value in given.items()}
        for name, wish in wishes.items():
            if (
                isinstance(wish, Free)
                and name not in kind.declared()
                and (name not in kind.alternatives or wish != Free())
            ):
                raise InputError(
                    f"In {kind.name}, {name} cannot be estimated or bounded. Give a number or leave it out."
                )
        fixed = {name: wish for name, wish in wishes.items() if not isinstance(wish, Free)}
        canonical = kind.canonical(fixed, space.dim, space.spherical)
        freed = {name: given[name] for name in wishes if name not in fixed}
        family = kind(**canonical | self.numbers(canonical | freed, kind.declared(), (*path, "family")))
        if space.axes > family.max_dim:
            raise InputError(
                f"This {kind.name} model is valid up to dimension {family.max_dim:g}, and the data need {space.axes}. "
                "Choose another family; bgcli models lists where each is valid."
            )
        return Structure(family=family, anisotropy=self.axes(entries, (*path, "anisotropy"), space))

    def axes(self, entries: Mapping[str, Any], path: Path, space: Space) -> Anisotropy:
        given = {name: entries[name] for name in Anisotropy.declared() if entries.get(name) is not None}
        zonal = entries.get("zonal") or False
        if not isinstance(zonal, bool):
            raise InputError(f"zonal is '{zonal}'. It must be true or false.")
        for name, value in given.items():
            if name not in _AXES[space.dim] and value != getattr(Anisotropy(), name):
                raise InputError(f"{name} has no meaning for data in {space.dim}-D. Remove it, or check ⟨coords⟩.")
        if self.anisotropy and self.shared and not (given or zonal):
            self.owners.append(path[:-1])
            given = dict.fromkeys(_AXES[3], "fit")
        elif self.anisotropy:
            wanted = [name for name in _AXES[space.dim] if name != "roll" and not (zonal and "ratio" in name)]
            given = dict.fromkeys(wanted, "fit") | given
        return Anisotropy(**self.numbers(given, Anisotropy.declared(), path), zonal=zonal)

    def space_time(self, entries: Mapping[str, Any]) -> Covariance:
        """A plain model for data with times is the joint part of a metric model."""
        if not self.space.temporal:
            raise InputError("A space-time model needs data with times. Name their column with ⟨time⟩.")
        if "space_time" not in entries:
            joint = {key: value for key, value in entries.items() if key != "error"}
            entries = {"space_time": "metric", "joint": joint, "error": entries.get("error")}
        if (name := str(entries["space_time"])) not in SPACE_TIME:
            raise InputError(f"There is no space-time model '{name}'. {suggest(name, SPACE_TIME, 'ones')}")
        kind = SPACE_TIME[name]
        check_keys(entries, ("space_time", *kind.declared(), *kind.parts), f"a {name} model")
        parts: dict[str, Any] = {}
        for part in kind.parts:
            document = entries.get(part) or "exponential"
            document = parse_model(document) if isinstance(document, str) else document
            if not isinstance(document, Mapping):
                raise InputError(f"The {part} part of a {name} model must be a model, not '{document}'.")
            parts[part] = self.model(document, (part,), Space(1) if part == "time" else self.space)
        return kind(**self.numbers(entries, kind.declared(), ()), **parts)

    def coregionalisation(self, entries: Mapping[str, Any], variables: int) -> Coregionalisation:
        check_keys(entries, ("nugget", "error", "structures", "warp"), "this model")
        structures, sills = [], []
        for k, entry in enumerate(_listed(entries.get("structures"), "structures")):
            amplitude = family_of(entry).amplitude_name
            structures.append(self.structure({**entry, amplitude: 1.0}, ("structures", k), self.space))
            sills.append(self.array(entry.get(amplitude, "fit"), ("sills", k), amplitude, np.eye(variables)))
        return Coregionalisation(
            nugget=self.array(entries.get("nugget"), ("nugget",), "nugget", np.eye(variables)),
            error=self.array(entries.get("error"), ("error",), "error", np.ones(variables)),
            structures=tuple(structures),
            sills=tuple(sills),
        )

    def array(self, value: Any, path: Path, name: str, placeholder: FloatArray) -> FloatArray:
        if value == "fit":
            self.free[path] = Free()
            return placeholder
        if not value:
            return np.zeros_like(placeholder)
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != placeholder.shape or not np.isfinite(array).all() or (array.ndim == 1 and array.min() < 0):
            raise InputError(
                f"With {len(placeholder)} variables, {name} must be fit, or numbers laid out like "
                f"{placeholder.tolist()}, not '{value}'."
            )
        return array
