"""Parameters, declared beside the formulas that use them, and addressed by path in any model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import field, fields
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar

from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen, per_class

Path: TypeAlias = tuple[str | int, ...]
"""The attributes and indices that lead from a model to a parameter: `("structures", 0, "family", "scale")`."""

Unit: TypeAlias = Literal["amplitude", "length", "wavenumber", "angle", "speed", "none"]


@frozen
class Parameter:
    """What a number means and where it is valid.

    A fit takes its bounds and starts from the data for a parameter with a unit, and from `search` and `starts`
    for a pure number. One that is not `estimated` keeps its default when it is left out of a model.
    """

    about: str
    unit: Unit = "none"
    low: float = 0.0
    high: float = math.inf
    ends: Literal["()", "[)", "(]", "[]"] = "()"
    search: tuple[float, float] | None = None
    starts: tuple[float, ...] = ()
    estimated: bool = True

    def allows(self, value: float) -> bool:
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above and below

    def interval(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"


def parameter(default: float, about: str, unit: Unit = "none", **limits: Any) -> Any:
    """Declare a field of a `Parametrised` dataclass as a parameter."""
    return field(default=default, metadata={"parameter": Parameter(about, unit, **limits)})


@frozen(kw_only=True)
class Parametrised:
    """A frozen value whose fields are parameters, other such values, or tuples of them."""

    def __post_init__(self) -> None:
        for name, declared in _declared(type(self)).items():
            if not declared.allows(value := getattr(self, name)):
                owner = getattr(self, "name", "the model")
                raise InputError(f"In {owner}, {name} = {value:g} is outside its range {declared.interval()}.")

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """This class's own parameters."""
        return _declared(cls).copy()

    def parameters(self) -> Iterator[tuple[Path, Parameter]]:
        """Every parameter at any depth."""
        for member in fields(self):
            value = getattr(self, member.name)
            if "parameter" in member.metadata:
                yield (member.name,), member.metadata["parameter"]
            parts = enumerate(value) if isinstance(value, tuple) else [(None, value)]
            for index, part in parts:
                if isinstance(part, Parametrised):
                    prefix = (member.name,) if index is None else (member.name, index)
                    yield from (((*prefix, *path), declared) for path, declared in part.parameters())

    def get(self, path: Path) -> Any:
        value: Any = self
        for step in path:
            value = value[step] if isinstance(step, int) else getattr(value, step)
        return value

    def changed(self, values: Mapping[Path, Any]) -> Self:
        """A copy with other values at these paths."""
        return _changed(self, values)


def _changed(owner: Any, values: Mapping[Path, Any]) -> Any:
    """A search does this some thousand times, so it goes without `dataclasses.replace`."""
    if () in values:
        return values[()]
    listed = isinstance(owner, tuple)
    parts: Any = list(owner) if listed else {name: getattr(owner, name) for name in _field_names(type(owner))}
    below: dict[Any, dict[Path, Any]] = {}
    for path, value in values.items():
        if len(path) == 1:
            parts[path[0]] = value
        else:
            below.setdefault(path[0], {})[path[1:]] = value
    for step, rest in below.items():
        if (step,) not in values:
            parts[step] = _changed(parts[step], rest)
    return tuple(parts) if listed else type(owner)(**parts)


@per_class
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(member.name for member in fields(kind))


@per_class
def _declared(kind: Any) -> dict[str, Parameter]:
    return {member.name: member.metadata["parameter"] for member in fields(kind) if "parameter" in member.metadata}


@frozen
class Free:
    """A parameter to estimate. Whatever is None comes from the data. `prior` is a name and its arguments."""

    start: float | None = None
    min: float | None = None
    max: float | None = None
    prior: tuple[str, tuple[float, ...]] | None = None

    def holding(self, value: float) -> float:
        """The nearest to a positive value that the bounds allow."""
        return min(max(value, self.min or 0.0), self.max or math.inf)


M = TypeVar("M", bound=Parametrised, covariant=True)


@frozen
class Template(Generic[M]):
    """A model in which the parameters at the `free` paths are still to be estimated, and hold placeholders.

    The 3-D structures at the `shared` paths have all their angles and ratios free. They have one orientation between
    them, and one shape too unless they have `own_ratios`.
    """

    model: M
    free: Mapping[Path, Free] = field(default_factory=dict)
    shared: tuple[Path, ...] = ()
    own_ratios: bool = False

    def label(self, path: Path) -> str:
        """A parameter's name for users: `scale`, or `spherical_2.scale` where there are several structures."""
        words = []
        for depth, step in enumerate(path[:-1]):
            if isinstance(step, int):
                siblings = self.model.get(path[:depth])
                if len(siblings) > 1:
                    words.append(f"{siblings[step].family.name}_{step + 1}")
            elif step not in ("structures", "family", "anisotropy"):
                words.append(step)
        return ".".join([*words, str(path[-1])])
