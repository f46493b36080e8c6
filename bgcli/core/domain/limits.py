"""The limits whose passing is asked about: numbers for every variable, or a number for each by name."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen

ANY = "any"
"""Stands in a result's name where a threshold would, for any of the limits."""


@frozen
class Limits:
    """`pairs` of a variable's number and a threshold, as they were asked for and without repeats.

    They are `joint` if some were given by name among several variables: then it is also asked whether any is passed.
    """

    pairs: tuple[tuple[int, float], ...] = ()
    joint: bool = False

    @classmethod
    def read(cls, entries: Sequence[float | str], variables: Sequence[str]) -> "Limits":
        """From the setting, whose entries are numbers, which hold for every variable, or `name=number`."""
        pairs: list[tuple[int, float]] = []
        for entry in entries:
            if isinstance(entry, str):
                name, _, number = entry.rpartition("=")
                pairs.append((_number_of(name, variables), float(number)))
            else:
                pairs += [(k, entry) for k in range(len(variables))]
        named = any(isinstance(entry, str) for entry in entries)
        return cls(tuple(dict.fromkeys(pairs)), named and len(variables) > 1)

    def __bool__(self) -> bool:
        return bool(self.pairs)

    def of(self, variable: int) -> tuple[float, ...]:
        return tuple(threshold for k, threshold in self.pairs if k == variable)

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those of all the variables."""
        return tuple(dict.fromkeys(threshold for _, threshold in self.pairs))

    @property
    def lowest(self) -> dict[int, float]:
        """The lowest limit of each variable that has one. Some limit is passed just when one of these is."""
        return {k: min(self.of(k)) for k in sorted({k for k, _ in self.pairs})}

    def any_passed(self, values: FloatArray) -> BoolArray:
        """Where some of the values (variables, n) is above its limit."""
        return np.asarray(np.any([values[k] > threshold for k, threshold in self.lowest.items()], axis=0))


def _number_of(name: str, variables: Sequence[str]) -> int:
    """The variable of exactly this name, or else the one that differs only in case."""
    name = name.strip()
    if name in variables:
        return variables.index(name)
    matches = [k for k, variable in enumerate(variables) if variable.casefold() == name.casefold()]
    if len(matches) != 1:
        modelled = f"⟨value⟩ has {listing(variables)}" if variables else "there are no data"
        raise InputError(
            f"⟨exceed⟩ has a limit for '{name}', but {modelled}. Name one of those, add it to ⟨value⟩, or give the "
            "number alone."
        )
    return matches[0]
