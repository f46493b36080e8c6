"""`@frozen`: a frozen dataclass that is quick to define.

The standard decorator writes each method of each class as text and compiles it on every start, which for bgcli's
hundreds of classes costs a small command a fifth of its time. These classes share their methods instead, but for
`__init__`, which is compiled when it is first called. They are dataclasses in every other way, and a subclass may use
either decorator.
"""

from collections.abc import Callable
from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, field, fields
from functools import cache, partial
from inspect import get_annotations
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

Kind = TypeVar("Kind", bound=type)
Fact = TypeVar("Fact")


@overload
def frozen(kind: Kind, /) -> Kind: ...
@overload
def frozen(*, kw_only: bool = False, eq: bool = True) -> Callable[[Kind], Kind]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(kind: Any = None, /, *, kw_only: bool = False, eq: bool = True) -> Any:
    """As `dataclass(frozen=True)`. A method that the class defines itself is kept."""
    if kind is None:
        return partial(frozen, kw_only=kw_only, eq=eq)
    _declare_fields(kind, kw_only)
    methods: dict[str, Any] = {"__repr__": _text, "__setattr__": _assign, "__delattr__": _delete}
    methods["__init__"] = _deferred_initialiser(kind)
    for name, method in (methods | ({"__eq__": _equal, "__hash__": _hash} if eq else {})).items():
        if vars(kind).get(name) is None:
            setattr(kind, name, method)
    return kind


def per_class(find: Callable[[Any], Fact]) -> Callable[[Any], Fact]:
    """Remember what `find` says of each class."""
    return cache(find)


@dataclass(frozen=True)
class _Frozen:
    """Its options are those that every `@frozen` class shows."""


def _declare_fields(kind: Any, kw_only: bool) -> None:
    """`dataclass` reads the fields off a class with no bases, since it compiles methods for any with a frozen one."""
    annotations = get_annotations(kind)
    defaults = {name: getattr(kind, name) for name in annotations if hasattr(kind, name)}
    body = {"__annotations__": annotations, "__module__": kind.__module__, "__doc__": kind.__name__}
    plain: Any = dataclass(type(kind.__name__, (), defaults | body), init=False, repr=False, eq=False, kw_only=kw_only)
    for name, default in defaults.items():
        if isinstance(default, Field):
            delattr(kind, name) if default.default is MISSING else setattr(kind, name, default.default)
    declared: dict[str, Field[Any]] = {}
    for owner in (*kind.__mro__[:0:-1], plain):
        declared |= getattr(owner, "__dataclass_fields__", {})
    kind.__dataclass_fields__, kind.__dataclass_params__ = declared, vars(_Frozen)["__dataclass_params__"]
    positional = tuple(own.name for own in fields(kind) if own.init and not own.kw_only)
    kind.__match_args__ = positional  # type: ignore[misc]


def _deferred_initialiser(kind: Any) -> Callable[..., None]:
    def initialise(self: Any, /, *values: Any, **named: Any) -> None:
        kind.__init__ = _initialiser(kind)
        kind.__init__(self, *values, **named)

    return initialise


def _initialiser(kind: Any) -> Callable[..., None]:
    """The class's `__init__`, compiled from text. A search makes values by the hundred thousand."""
    scope: dict[str, Any] = {"_MISSING": MISSING, "_fields": {own.name: own for own in fields(kind)}}
    positional, named, lines = ["_self", "/"], list[str](), ["_state = _self.__dict__"]
    for name, own in scope["_fields"].items():
        made = own.default_factory is not MISSING
        if own.init:
            optional = made or own.default is not MISSING
            (named if own.kw_only else positional).append(f"{name}=_fields[{name!r}].default" if optional else name)
        if made:
            fresh = f"_fields[{name!r}].default_factory()"
            lines.append(f"_state[{name!r}] = {fresh}" + f" if {name} is _MISSING else {name}" * own.init)
        elif own.init:
            lines.append(f"_state[{name!r}] = {name}")
    lines += ["_self.__post_init__()"] * hasattr(kind, "__post_init__")
    exec(f"def __init__({', '.join(positional + ['*'] * bool(named) + named)}): {'; '.join(lines)}", scope)
    initialise: Callable[..., None] = scope["__init__"]
    initialise.__qualname__ = f"{kind.__qualname__}.__init__"
    return initialise


def _assign(self: Any, name: str, value: Any) -> None:
    _check_mutable(self, name)
    object.__setattr__(self, name, value)


def _delete(self: Any, name: str) -> None:
    _check_mutable(self, name)
    object.__delattr__(self, name)


def _check_mutable(value: Any, name: str) -> None:
    """Only a subclass with no decorator may have further attributes."""
    if name in value.__dataclass_fields__ or "__dataclass_fields__" in vars(type(value)):
        raise FrozenInstanceError(f"cannot change {name!r} of a {type(value).__name__}")


@per_class
def _key_of(kind: Any) -> Callable[[Any], tuple[Any, ...]]:
    names = [own.name for own in fields(kind) if own.compare]
    return attrgetter(*names) if len(names) > 1 else lambda value: tuple(getattr(value, name) for name in names)


def _equal(self: Any, other: Any) -> Any:
    key = _key_of(self.__class__)
    return key(self) == key(other) if other.__class__ is self.__class__ else NotImplemented


def _hash(self: Any) -> int:
    return hash(_key_of(self.__class__)(self))


def _text(self: Any) -> str:
    shown = ", ".join(f"{own.name}={getattr(self, own.name)!r}" for own in fields(self) if own.repr)
    return f"{type(self).__qualname__}({shown})"
