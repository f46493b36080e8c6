"""From a model's document to a template: a number is fixed, and what is left out or marked `fit` is estimated."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bgcli.config.commands import COMMANDS
from bgcli.config.notation import parse_model, parse_value
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import Free, Parameter, Path, Template
from bgcli.core.covariance.space_time import SPACE_TIME
from bgcli.core.covariance.structures import Covariance, Nested, Structure
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, suggest
from bgcli.core.expressions import Expression

_AXES = {1: (), 2: ("azimuth", "ratio"), 3: ("azimuth", "ratio", "dip", "roll", "ratio_z")}


@dataclass(frozen=True)
class Specification:
    """A template, with what its document says about preparing the data.

    `noise` gives each datum's error variance from the table's columns; `warp` has one formula per coordinate.
    """

    template: Template[Covariance]
    noise: Expression | None = None
    warp: tuple[Expression, ...] = ()

    @property
    def has_error(self) -> bool:
        return self.noise is not None or ("error",) in self.template.free or self.template.model.errors().any().item()


def specify(document: Mapping[str, Any], space: Space, variables: int = 1, anisotropy: bool = False) -> Specification:
    """Check a document against the data's space and build its template. `anisotropy` frees every structure's."""
    entries = dict(document)
    _refuse_other_kinds(entries)
    warp = tuple(Expression(str(each)) for each in _listed(entries.pop("warp", None), "warp"))
    if warp and len(warp) != space.dim:
        raise InputError(
            f"warp has {len(warp)} formulas, and the data have {space.dim} coordinates. Give one for each."
        )
    noise = None
    if isinstance(entries.get("error"), str) and entries["error"] != "fit":
        noise = Expression(entries.pop("error"))
    builder = _Builder(space, anisotropy)
    model: Covariance
    if space.temporal or "space_time" in entries:
        model = builder.space_time(entries)
    else:
        model = builder.model(entries, (), space) if variables == 1 else builder.coregionalisation(entries, variables)
    return Specification(Template(model, builder.free), noise, warp)


def _refuse_other_kinds(document: Mapping[str, Any]) -> None:
    """Models of lattices and of point patterns have commands of their own."""
    for part in (document, *_listed(document.get("structures"), "structures")):
        name = str(part.get("family")) if isinstance(part, Mapping) else ""
        for command in COMMANDS.values():
            if name in command.models and name not in FAMILIES:
                raise InputError(f"{name} is a model for bgcli {command.name.split()[0]}. Here, see bgcli models.")
    if "lattice" in document:
        raise InputError("This model was made on a lattice, and is for bgcli lattice. Fit one with bgcli fit.")


def check_keys(entries: Iterable[str], known: Iterable[str], owner: str) -> None:
    known = list(known)
    for name in entries:
        if name not in known:
            hint = "bgcli calls it 'scale'." if name == "range" else suggest(str(name), known, "parameters")
            raise InputError(f"There is no '{name}' in {owner}. {hint}")


def number_or_free(value: Any, name: str, declared: Parameter | None = None) -> float | Free:
    """Read one parameter: a number, `fit`, or `{start, min, max, prior}`."""
    if isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value):
        return float(value)
    if value == "fit":
        return Free()
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is '{value}'. Give a number, or fit, or {{start: …, min: …, max: …}}.")
    check_keys(value, ("start", "min", "max", "prior"), name)
    numbers = {key: value[key] for key in ("min", "start", "max") if value.get(key) is not None}
    if not all(isinstance(each, int | float) for each in numbers.values()):
        raise InputError(f"The start, min and max of {name} must be numbers, not {numbers}.")
    if list(numbers.values()) != sorted(numbers.values()) or numbers.get("min", -math.inf) == numbers.get("max"):
        raise InputError(f"{name} needs min ≤ start ≤ max and min < max, and has {numbers}.")
    for key, number in numbers.items():
        if declared and not (declared.allows(number) or (key, number) == ("min", declared.low)):
            raise InputError(f"The {key} of {name} is {number:g}, outside its range {declared.interval()}.")
    bounds = {key: float(number) for key, number in numbers.items() if declared is None or declared.allows(number)}
    return Free(**bounds, prior=_prior(value.get("prior"), name))


def _prior(text: Any, name: str) -> tuple[str, tuple[float, ...]] | None:
    if text is None:
        return None
    law, _, rest = str(text).partition("(")
    arguments = parse_value(f"[{rest.rstrip().removesuffix(')')}]")
    if not isinstance(arguments, list) or not all(isinstance(each, int | float) for each in arguments):
        raise InputError(f"The prior of {name} is '{text}'. Write a law and its numbers, as in lognormal(5, 1).")
    return law.strip(), tuple(map(float, arguments))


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
    free: dict[Path, Free] = field(default_factory=dict)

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
        structures = tuple(self.structure(each, (*path, "structures", k), space) for k, each in enumerate(listed))
        return Nested(**numbers, structures=structures)

    def structure(self, entries: Mapping[str, Any], path: Path, space: Space) -> Structure:
        kind = family_of(entries)
        own = [*(each.name for each in fields(kind)), *kind.alternatives]
        check_keys(entries, ("family", *own, *(each.name for each in fields(Anisotropy))), kind.name)
        given = {name: value for name, value in entries.items() if name in own and value is not None}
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
        if self.anisotropy:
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
        for k, each in enumerate(_listed(entries.get("structures"), "structures")):
            amplitude = family_of(each).amplitude_name
            structures.append(self.structure({**each, amplitude: 1.0}, ("structures", k), self.space))
            sills.append(self.array(each.get(amplitude, "fit"), ("sills", k), amplitude, np.eye(variables)))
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
