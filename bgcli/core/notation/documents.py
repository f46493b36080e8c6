"""A covariance as a document, and any document as the columns of a table and back."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.space_time import SPACE_TIME, SpaceTime
from bgcli.core.covariance.structures import Covariance, Nested, Structure


def document_of(model: Covariance, derived: bool = True) -> dict[str, Any]:
    """The document of a covariance whose parameters are all known."""
    document: dict[str, Any]
    if isinstance(model, SpaceTime):
        document = {"space_time": model.kind} | {name: getattr(model, name) for name in model.declared()}
        for part in model.parts:
            document[part] = document_of(getattr(model, part), derived=derived)
            del document[part]["error"]
    elif isinstance(model, Coregionalisation):
        structures = [
            _structure(structure, derived, alone=False) | {structure.family.amplitude_name: sill.tolist()}
            for structure, sill in zip(model.structures, model.sills, strict=True)
        ]
        error = model.error.tolist() if model.error.any() else 0.0
        document = {"nugget": model.nugget.tolist(), "error": error, "structures": structures}
    else:
        assert isinstance(model, Nested)
        structures = [_structure(structure, derived) for structure in model.structures]
        document = {"nugget": float(model.nugget), "error": float(model.error), "structures": structures}
    return document


def _structure(structure: Structure, derived: bool, alone: bool = True) -> dict[str, Any]:
    """Derived numbers that depend on the sill are given only for a structure that has one of its own."""
    family, anisotropy = structure.family, structure.anisotropy
    values = {declared.name: getattr(family, declared.name) for declared in fields(family)}
    entries: dict[str, Any] = {"family": family.name} | {
        name: value for name, value in values.items() if value != math.inf
    }
    if not anisotropy.isotropic:
        shown = ("azimuth",) if anisotropy.zonal else ("azimuth", "ratio")
        plain = asdict(Anisotropy())
        entries |= {name: value for name, value in asdict(anisotropy).items() if name in shown or value != plain[name]}
    if derived:
        entries |= {"practical_range": family.practical_range(), **(family.derived() if alone else {})}
    return entries


def flat_parameters(document: Mapping[str, Any]) -> dict[str, Any]:
    """A document's numbers as table columns: `nugget`, `sill`, …, then `sill_2`, and `space_nugget` for a part."""
    flat: dict[str, Any] = {}
    for name, value in document.items():
        if name == "structures":
            for k, structure in enumerate(value):
                flat |= {key + (f"_{k + 1}" if k else ""): entry for key, entry in flat_parameters(structure).items()}
        elif isinstance(value, Mapping):
            flat |= {f"{name}_{key}": entry for key, entry in flat_parameters(value).items()}
        elif isinstance(value, list):
            flat |= flat_parameters({f"{name}_{k + 1}": entry for k, entry in enumerate(value)})
        else:
            flat[name] = value
    return flat


def model_from_flat(record: Mapping[str, Any]) -> Covariance:
    """The covariance model that `flat_parameters` spelt out. A KeyError says that the record holds none."""
    if kind := record.get("space_time"):
        maker: Any = SPACE_TIME[kind]
        parts = {part: _plain_model(record, f"{part}_") for part in maker.parts}
        return maker(**_numbers(record, list(maker.declared())), **parts)
    count = sum(1 for _ in itertools.takewhile(lambda k: record.get(f"nugget_{k}_{k}") is not None, itertools.count(1)))
    if not count:
        return _plain_model(record, "")

    def matrix(name: str, ending: str = "") -> np.ndarray:
        return np.array(
            [[record[f"{name}_{i + 1}_{j + 1}{ending}"] for j in range(count)] for i in range(count)], float
        )

    structures = _structures(record, "", shapes_only=True)
    return Coregionalisation(
        nugget=matrix("nugget"),
        error=np.array([record.get(f"error_{k + 1}") or 0.0 for k in range(count)]),
        structures=tuple(structures.values()),
        sills=tuple(matrix(structure.family.amplitude_name, ending) for ending, structure in structures.items()),
    )


def _plain_model(record: Mapping[str, Any], prefix: str) -> Nested:
    structures = tuple(_structures(record, prefix).values())
    return Nested(**_numbers(record, ["nugget", "error"], prefix), structures=structures)


def _structures(record: Mapping[str, Any], prefix: str, shapes_only: bool = False) -> dict[str, Structure]:
    """By the ending of their columns: none, `_2`, `_3`, …"""
    structures: dict[str, Structure] = {}
    while name := record.get(f"{prefix}family{(ending := f'_{len(structures) + 1}' if structures else '')}"):
        kind = FAMILIES[name]
        given = _numbers(record, [declared.name for declared in fields(kind)], prefix, ending)
        needed = {key for key, parameter in kind.declared().items() if parameter.estimated}
        if missing := needed - given.keys() - ({kind.amplitude_name} if shapes_only else set()):
            raise KeyError(missing)
        axes = _numbers(record, list(Anisotropy.declared()), prefix, ending)
        anisotropy = Anisotropy(**axes, zonal=bool(record.get(f"{prefix}zonal{ending}")))
        structures[ending] = Structure(family=kind(**given), anisotropy=anisotropy)
    return structures


def _numbers(record: Mapping[str, Any], names: Sequence[str], prefix: str = "", ending: str = "") -> dict[str, Any]:
    given = {name: record[key] for name in names if type(record.get(key := prefix + name + ending)) in (int, float)}
    return {name: value if name == "dim" else float(value) for name, value in given.items()}
