"""What the user asks of every figure: a title, units, outlines on maps and file formats.

A figure is drawn `within` its finish, where the shared helpers find it, so no figure's function passes it on.
Importing this module loads neither Matplotlib nor NumPy.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import field
from typing import TYPE_CHECKING, Protocol

from bgcli.core.frozen import frozen
from bgcli.core.names import name_key

if TYPE_CHECKING:
    from bgcli.core.arrays import FloatArray


class Outlines(Protocol):
    """Something to draw over maps."""

    @property
    def name(self) -> str: ...

    def placed(self, crs: str | None, middle: float) -> "tuple[FloatArray, FloatArray]":
        """Lines (n, 2), parted by rows of NaN, and points (m, 2), on a map in `crs` whose middle has this x."""


@frozen
class Finish:
    """`units` are by variable, and the `formats` are those to write beside PNG."""

    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    overlays: Sequence[Outlines] = ()
    formats: tuple[str, ...] = ()

    def unit_of(self, variable: str, power: int = 1) -> str:
        """Nothing if it is not known, as for `log(zinc)`."""
        unit = next((unit for name, unit in self.units.items() if name_key(name) == name_key(variable)), "")
        return unit if power == 1 or not unit else f"{unit}²" if unit.isalpha() else f"({unit})²"


_current: ContextVar[Finish | None] = ContextVar("finish", default=None)


def current() -> Finish:
    return _current.get() or Finish()


@contextmanager
def within(finish: Finish) -> Iterator[None]:
    token = _current.set(finish)
    try:
        yield
    finally:
        _current.reset(token)


def with_unit(text: str, variable: str | None = None, power: int = 1) -> str:
    """The label of a quantity that is in a power of the variable's unit. The text may be the variable's own name."""
    unit = current().unit_of(text if variable is None else variable, power)
    return text if not unit else f"{text}, {unit}" if unit.startswith("(") else f"{text} ({unit})"
