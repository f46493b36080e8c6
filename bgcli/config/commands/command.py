"""How a command is declared."""

from dataclasses import replace
from typing import Literal

from bgcli.config.schema import Key, keys
from bgcli.core.frozen import frozen


@frozen
class Command:
    """`takes` lists sections and keys; a leading minus leaves one out. `data` says whether DATA must be given.

    `models` are the names of any models that only this command knows. `gained` are keys that it did not take in
    release 0.1, though others did; its runs record them only if they are set. `by_windows` says that it can work
    on a raster that is too large to hold.
    """

    name: str
    summary: str
    example: str
    takes: str
    data: Literal["required", "optional", "none"] = "required"
    models: tuple[str, ...] = ()
    gained: str = ""
    by_windows: bool = False

    @property
    def settings(self) -> list[Key]:
        gained = [replace(key, flag=replace(key.flag, always_recorded=False)) for key in _select(self.gained)]
        return [key for key in _select(self.takes) if key not in RUN_KEYS] + gained + RUN_KEYS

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
