"""`@frozen`: a frozen dataclass that is quick to define.

The standard decorator writes each method of each class as text and compiles it on every start, which for bgcli's
hundreds of classes costs a small command a fifth of its time. These classes share their methods instead. They are
dataclasses in every other way, and a subclass may use either decorator.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from functools import cache, partial
from typing import Any, TypeVar, dataclass_transform, overload

Kind = TypeVar("Kind", bound=type)


@overload
def frozen(kind: Kind, /) -> Kind: ...
@overload
def frozen(*, kw_only: bool = False, eq: bool = True) -> Callable[[Kind], Kind]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(kind: Any = None, /, *, kw_only: bool = False, eq: bool = True) -> Any:
    """As `dataclass(frozen=True)`. A method that the class defines itself is kept."""
    if kind is None:
        return partial(frozen, kw_only=kw_only, eq=eq)
    kind.__doc__ = kind.__doc__ or kind.__name__  # Otherwise `dataclass` makes one, slowly.
    dataclass(kind, frozen=True, init=False, repr=False, eq=False, kw_only=kw_only)
    methods = {"__init__": _initialiser(kind), "__repr__": _text}
    for name, method in (methods | ({"__eq__": _equal, "__hash__": _hash} if eq else {})).items():
        if vars(kind).get(name) is None:
            setattr(kind, name, method)
    return kind


def _initialiser(kind: Any) -> Callable[..., None]:
    declared = [own for own in fields(kind) if own.init or own.default_factory is not MISSING]
    positional = [own.name for own in declared if not own.kw_only and own.init]
    defaults = {own.name: own.default for own in declared}
    factories = {own.name: own.default_factory for own in declared if own.default_factory is not MISSING}
    required = {own.name for own in declared if own.default is MISSING} - factories.keys()
    checked = hasattr(kind, "__post_init__")

    def initialise(self: Any, /, *values: Any, **named: Any) -> None:
        given = dict(zip(positional, values, strict=False), **named)
        state = defaults | given
        if len(given) != len(values) + len(named) or len(state) != len(defaults) or not required <= given.keys():
            raise TypeError(
                f"{kind.__name__} has the fields {[*defaults]}, and got {len(values)} values and {[*named]}"
            )
        for name, factory in factories.items():
            if name not in given:
                state[name] = factory()
        self.__dict__.update(state)
        if checked:
            self.__post_init__()

    return initialise


@cache
def _compared(kind: Any) -> tuple[str, ...]:
    return tuple(own.name for own in fields(kind) if own.compare)


def _key(value: Any) -> tuple[Any, ...]:
    return tuple([getattr(value, name) for name in _compared(value.__class__)])


def _equal(self: Any, other: Any) -> Any:
    return _key(self) == _key(other) if other.__class__ is self.__class__ else NotImplemented


def _hash(self: Any) -> int:
    return hash(_key(self))


def _text(self: Any) -> str:
    shown = ", ".join(f"{own.name}={getattr(self, own.name)!r}" for own in fields(self) if own.repr)
    return f"{type(self).__qualname__}({shown})"
