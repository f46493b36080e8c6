"""How a setting is declared: one dataclass field is a configuration key, a flag and an entry of the schema.

Sections are plain dataclasses so that `--help` need not import pydantic, which validates them.
"""

import math
from collections.abc import Callable
from dataclasses import field
from typing import Annotated, Any, ClassVar, TypeAlias

from annotated_types import Ge, Gt, Lt, MaxLen, MinLen, Predicate

from bgcli.core.frozen import frozen

Positive: TypeAlias = Annotated[float, Gt(0)]
NonNegative: TypeAlias = Annotated[float, Ge(0)]
Probability: TypeAlias = Annotated[float, Gt(0), Lt(1)]
Count: TypeAlias = Annotated[int, Ge(1)]
Sides: TypeAlias = Positive | Annotated[tuple[Positive, ...], MinLen(2), MaxLen(3)]


def is_named_number(text: str) -> bool:
    name, _, number = text.rpartition("=")
    try:
        return bool(name.strip()) and math.isfinite(float(number))
    except ValueError:
        return False


NamedNumber: TypeAlias = Annotated[str, Predicate(is_named_number)]

Relocate: TypeAlias = Callable[[str], str]
Paths: TypeAlias = Callable[[str, Relocate], str]
"""Applies a function to whichever part of a value names a file."""


def whole(value: str, relocate: Relocate) -> str:
    """The value is a path; `-` is standard input."""
    return value if value == "-" else relocate(value)


@frozen
class Flag:
    """`split` says whether commas separate the items of a list; `repeat`, whether the flag may be repeated.

    One with `sides` takes a single size, or a list with one for each axis. The items of a `named` one
    may be `name=number`, and a mapping stands for those.

    A setting that release 0.1 lacks is not `always_recorded`: a run leaves its default out, so that 0.1 reads the run.
    """

    metavar: str = ""
    short: str | None = None
    paths: Paths | None = None
    split: bool = True
    repeat: bool = False
    sides: bool = False
    named: bool = False
    panel: str | None = None
    always_recorded: bool = True


def setting(default: Any, metavar: str, description: str, **flag: Any) -> Any:
    return field(default=default, metadata={"description": description, "flag": Flag(metavar, **flag)})


def switch(description: str, default: bool = False, **flag: Any) -> Any:
    return setting(default, "", description, **flag)


@frozen(kw_only=True)
class Section:
    """`panel` heads the section's flags in `--help`."""

    panel: ClassVar[str]
    __pydantic_config__: ClassVar[dict[str, Any]] = {
        "extra": "forbid",
        "allow_inf_nan": False,
        "coerce_numbers_to_str": True,
    }
