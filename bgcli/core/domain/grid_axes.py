"""The axes of a grid: evenly spaced, or listed."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import date_text, number_text
from bgcli.core.frozen import frozen


@frozen
class Regular:
    """Node k lies at `start + (k + offset) * step`.

    An offset of 0 makes `start` the first node, and one of 0.5 the outer edge of the first cell.
    """

    name: str
    start: float
    step: float
    size: int
    offset: float = 0.0

    @classmethod
    def covering(cls, name: str, start: float, end: float, step: float, slack: float = 1e-6) -> "Regular":
        """As many cells from `start` as reach `end`, but for a `slack` share of one."""
        cells = math.ceil(min((end - start) / step, 1e18) - slack)
        return cls(name, start, step, max(cells, 1), 0.5)

    @property
    def ticks(self) -> FloatArray:
        return self.at(np.arange(self.size))

    def at(self, index: Any) -> Any:
        """The coordinate at an index, or at an array of them."""
        return self.start + self.step * (index + self.offset)

    def label(self, index: int) -> str:
        return number_text(self.at(index))


@frozen
class Listed:
    """Levels, times, the numbers of realisations or the names of groups. `dated` times are days since 1970.

    Levels that are the centres of cells know the `thickness` of those.
    """

    name: str
    values: Sequence[Any]
    dated: bool = False
    thickness: float | None = None

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def ticks(self) -> np.ndarray:
        return np.asarray(self.values)

    def at(self, index: Any) -> Any:
        return self.ticks[index] if isinstance(index, np.ndarray) else self.values[index]

    def label(self, index: int) -> str:
        value = self.values[index]
        if isinstance(value, str):
            return value
        return date_text(value) if self.dated else number_text(value)


GridAxis: TypeAlias = Regular | Listed
