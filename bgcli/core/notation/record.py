"""The layout of `model.json`: a model's document, what follows from it, and the context it was made in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.transforms import transforms_text
from bgcli.core.transforms.transform import Transform

FORMAT = 1
"""The version of `run.json` and the run directory's layout, and of any `model.json` that needs no later one."""

MODEL_FORMATS = (1, 2)
_NEED_FORMAT_2 = frozenset(
    {"likelihood", "censor_at", "trend_state", "barrier", "surfaces", "anisotropic", "layered", "phases"}
)
"""Entries that change what a model's numbers mean, so that a reader of format 1 must not pass over them."""


@frozen
class Context:
    """What a model's numbers refer to. `transform_state` holds what each variable's transform learnt from the data,
    and `trend_state` the variances and weights of a trend that is learnt.

    `barrier` holds the side of the cells on which it went round barriers, and the length of those.
    """

    transform: str | None = None
    trend: tuple[str, ...] = ()
    dimension: int = 2
    distance_unit: str | None = None
    geographic: bool = False
    variables: tuple[str, ...] = ()
    transform_state: Sequence[Mapping[str, Any]] = ()
    trend_state: Mapping[str, Any] | None = None
    barrier: Mapping[str, float] | None = None

    @classmethod
    def of(
        cls, axes: Axes, variables: tuple[str, ...], transforms: tuple[Transform, ...], trend: tuple[str, ...]
    ) -> "Context":
        text, states = transforms_text(transforms), tuple(transform.state() for transform in transforms)
        transform, learnt = None if text == "none" else text, states if any(states) else ()
        return cls(transform, trend, len(axes.names), axes.unit, axes.geographic, variables, learnt)

    def check(self, axes: Axes, variables: Sequence[str]) -> None:
        """Refuse data that the model's numbers would not refer to."""
        if self.dimension != len(axes.names):
            raise InputError(
                f"The model was made in dimension {self.dimension}, and these coordinates have {len(axes.names)}. "
                "Check ⟨coords⟩, or fit a new model."
            )
        units = self.distance_unit, axes.unit
        if (self.geographic != axes.geographic and None in units) or (None not in units and units[0] != units[1]):
            made, here = (unit or "planar units" for unit in units)
            raise InputError(
                f"The model's distance unit is {made}, and here distances are in {here}. "
                "Check ⟨crs⟩, or fit a new model."
            )
        recorded = self.variables or tuple(variables)
        if len(recorded) != len(variables) or (recorded != tuple(variables) and set(recorded) == set(variables)):
            raise InputError(f"The model is for {', '.join(recorded)}, in that order. Give ⟨value⟩ to match it.")

    def record(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """The contents of `model.json` for a model made in this context."""
        context = asdict(self) | {"trend": list(self.trend) or "constant", "variables": list(self.variables)}
        for name in ("transform_state", "trend_state", "barrier"):
            if not context[name]:
                del context[name]
        contents = {**document, **context}
        return {"format": _lowest_format(contents), **contents}


def _lowest_format(contents: Mapping[str, Any]) -> int:
    return 2 if _NEED_FORMAT_2 & contents.keys() else FORMAT


def check_format(record: Mapping[str, Any]) -> None:
    if record.get("format", FORMAT) not in MODEL_FORMATS:
        raise InputError(
            f"This model has format {record['format']}, and this bgcli reads up to {MODEL_FORMATS[-1]}. Upgrade bgcli."
        )


def split_record(record: Mapping[str, Any]) -> tuple[dict[str, Any], Context | None]:
    """A model's document without derived numbers or a mixture's members, and its context if it is a `model.json`."""
    if "format" not in record:
        return dict(record), None
    check_format(record)
    names = [declared.name for declared in fields(Context)]
    given = {name: record[name] for name in names if record.get(name) not in (None, "constant")}
    for name in {"trend", "variables"} & given.keys():
        given[name] = tuple(map(str, given[name])) if isinstance(given[name], list) else (str(given[name]),)
    document = {key: value for key, value in record.items() if key not in ("format", "mixture", *names)}
    return _without_derived(document, _derived_on_lattice if "lattice" in record else _derived), Context(**given)


def _without_derived(document: Any, derived_of: Callable[[Mapping[str, Any]], set[str]]) -> Any:
    if isinstance(document, list):
        return [_without_derived(entry, derived_of) for entry in document]
    if not isinstance(document, Mapping):
        return document
    derived = derived_of(document) if "structures" not in document and "family" in document else set()
    return {key: _without_derived(value, derived_of) for key, value in document.items() if key not in derived}


def _derived(structure: Mapping[str, Any]) -> set[str]:
    """Nothing for a point process. A family that nothing knows is refused where the model is built."""
    family = FAMILIES.get(str(structure["family"]))
    return {"practical_range", *family().derived()} if family else set()


def _derived_on_lattice(structure: Mapping[str, Any]) -> set[str]:
    from bgcli.core.lattice.families.models import LATTICE_FAMILIES

    family = LATTICE_FAMILIES.get(str(structure["family"]))
    return structure.keys() - {"family", "form", "persistence", "across", *family.usual_names()} if family else set()
