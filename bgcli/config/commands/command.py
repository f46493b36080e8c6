"""How a command is declared."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias

from bgcli.config.schema import Key, keys
from bgcli.core.frozen import frozen

Kind: TypeAlias = Literal["sites", "lattice", "points"]
"""What a command's data are: values at sites, values on a raster or on regions, or a point pattern."""

Values: TypeAlias = Literal["needed", "bands", "optional", "unused"]
"""What a command asks of the data's values. `bands` are needed too, and are by default all those of a raster."""


@frozen
class Command:
    """`takes` lists sections and keys; a leading minus leaves one out. `data` says whether DATA must be given.

    `models` are the names of any models that only this command knows. `gained` are keys that it did not take in
    release 0.1, though others did; its runs record them only if they are set. `values` is what it asks of the data on
    a lattice. `large_raster` is what becomes of a raster of data that is too large to hold; if it is `unchecked`, it is
    read like any other.

    Code that several commands share asks this declaration, and does not compare a command's name.
    """

    name: str
    summary: str
    example: str
    takes: str
    data: Literal["required", "optional", "none"] = "required"
    models: tuple[str, ...] = ()
    gained: str = ""
    values: Values = "needed"
    large_raster: Literal["by windows", "refused", "unchecked"] = "unchecked"

    @property
    def kind(self) -> Kind:
        kinds: dict[str, Kind] = {"lattice": "lattice", "points": "points"}
        return kinds.get(self.name.partition(" ")[0], "sites")

    @cached_property
    def settings(self) -> list[Key]:
        gained = [replace(key, flag=replace(key.flag, always_recorded=False)) for key in _select(self.gained)]
        return [key for key in _select(self.takes) if key not in RUN_KEYS] + gained + RUN_KEYS

    def has(self, setting: str) -> bool:
        """Whether it takes the setting with this dotted name."""
        return any(key.name == setting for key in self.settings)

    def described(self, key: Key) -> Key:
        """The key as this command's help shows it."""
        if key.name != "model" or not self.models:
            return key
        forms = "A name, an expression such as 'name(parameter=1)', a model file or a run directory."
        return replace(key, description=f"{forms} The names: {', '.join(self.models)}.")


def _select(words: str) -> list[Key]:
    taken: dict[str, Key] = {}
    for word in words.split():
        name = word.removeprefix("-")
        matching = {dotted: key for dotted, key in keys().items() if name in (dotted, dotted.partition(".")[0])}
        taken = taken | matching if name == word else {k: v for k, v in taken.items() if k not in matching}
    return list(taken.values())


FIGURE_KEYS = _select("output.title output.units output.overlay output.figure_format output.figures")
RUN_KEYS = FIGURE_KEYS + _select("output.description output.out output.overwrite output.json output.quiet seed compute")
"""The settings that every command takes."""
