"""The parts of a model's document that vary in space: formulas, `varying`, and the surfaces that a record holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.frozen import frozen
from bgcli.core.varying.kernel import PARAMETERS, WARP, Slot, VaryingKernel
from bgcli.core.varying.surfaces import Box

VARYING = "varying"

_NEUTRAL = {"sill": 1.0, "scale": 1.0, "azimuth": 0.0, "ratio": 1.0}


@frozen
class Variation:
    """`document` is that of the stationary base. A record has the `box`, and the `surfaces` of the `varying` slots."""

    document: dict[str, Any]
    formulas: Mapping[Slot, Expression]
    varying: tuple[Slot, ...]
    box: Box | None
    surfaces: Mapping[Slot, FloatArray]


def read_variation(document: Mapping[str, Any]) -> Variation:
    base, recorded = (
        {key: value for key, value in document.items() if key != "surfaces"},
        document.get("surfaces") or {},
    )
    formulas, varying = dict[Slot, Expression](), list[Slot]()
    if base.get("warp") in ([VARYING], VARYING):
        del base["warp"]
        varying.append(WARP)
    listed = base.get("structures") or []
    if not isinstance(listed, list | tuple) or not all(isinstance(entry, Mapping) for entry in listed):
        raise InputError("A model's 'structures' must be a list, as in [{family: matern}].")
    base["structures"] = structures = [dict(entry) for entry in listed]
    try:
        box = Box(*np.array(recorded["box"], dtype=float).reshape(2, 2)) if recorded else None
        for k, structure in enumerate(structures):
            texts = {name: own for name in PARAMETERS if isinstance(own := structure.get(name), str) and own != "fit"}
            turns = "azimuth" in texts
            if turns and structure.get("ratio") is None:
                structure["ratio"] = "fit"
            for name, text in texts.items():
                if text != VARYING:
                    formulas[k, name], structure[name] = Expression(text), _NEUTRAL[name]
                    continue
                varying.append((k, name))
                in_surfaces = name == "azimuth" or (name == "ratio" and texts.get("azimuth") == VARYING)
                structure[name] = (
                    _NEUTRAL[name] if in_surfaces else recorded[_key((k, name))]["level"] if recorded else "fit"
                )
        slots = [slot for slot in varying if "coefficients" in recorded.get(_key(slot), {})]
        surfaces = {slot: np.array(recorded[_key(slot)]["coefficients"], dtype=float) for slot in slots}
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("The 'surfaces' of this model are damaged. Fit it again.") from None
    for slot, own in surfaces.items():
        if own.ndim != 3 or len(own) != 1 + (slot[1] in ("azimuth", "warp")) or not np.isfinite(own).all():
            raise InputError(f"The surface of {_key(slot)} in this model is damaged. Fit it again.")
    return Variation(base, formulas, tuple(varying), box, surfaces)


def with_variation(
    document: dict[str, Any], formulas: Mapping[Slot, Expression], varying: tuple[Slot, ...]
) -> dict[str, Any]:
    """The base's document, with a formula or `varying` in place of each number that does not hold everywhere."""
    texts = {slot: formula.text for slot, formula in formulas.items()} | dict.fromkeys(varying, VARYING)
    structures = [dict(entry) for entry in document["structures"]]
    for (k, name), text in texts.items():
        if (k, name) != WARP:
            structures[k][name] = text
            if name == "scale":
                structures[k].pop("practical_range", None)
    return document | {"structures": structures} | ({"warp": [VARYING]} if WARP in varying else {})


def surfaces_of(kernel: VaryingKernel) -> dict[str, Any]:
    """What a record needs beside its document."""
    if kernel.box is None:
        return {}
    entries: dict[str, Any] = {"box": [*kernel.box.low.tolist(), *kernel.box.sides.tolist()]}
    for k, name in kernel.varying:
        surface = {"coefficients": kernel.surfaces[k, name].tolist()} if (k, name) in kernel.surfaces else {}
        if name in ("sill", "scale", "ratio"):
            surface["level"] = kernel.base.get(("structures", k, "anisotropy" if name == "ratio" else "family", name))
        entries[_key((k, name))] = surface
    return {"surfaces": entries}


def _key(slot: Slot) -> str:
    return slot[1] + (f"_{slot[0] + 1}" if slot[0] > 0 else "")
