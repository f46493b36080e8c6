"""From layers of settings (files, flags, `--set`) to one validated configuration, and back to a document.

A layer is a flat mapping from dotted keys to values, so layers merge key by key with `|`.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config, Key, keys, sections
from bgcli.config.setting import Relocate
from bgcli.core.errors import InputError, suggest
from bgcli.core.names import split_outside_brackets

Settings: TypeAlias = dict[str, Any]


def flatten(document: Any, source: str) -> Settings:
    """The settings in a nested document. A section that is null goes back to its defaults."""
    if not isinstance(document, Mapping):
        raise InputError(f"{source} must hold settings as 'key: value' lines, not {_shown(document)}.")
    settings: Settings = {}
    for name, value in _leaves(document):
        if name in sections():
            if value is not None:
                example = next(key for key in keys() if key.startswith(f"{name}.")).partition(".")[2]
                raise InputError(f"In {source}, '{name}' is a section: write {name}: {{{example}: …}}.")
            settings |= {key: None for key in keys() if key.startswith(f"{name}.")}
        elif name == "command":
            settings[name] = value
        elif name.replace(".no_", ".") in keys() and name not in keys() and isinstance(value, bool):
            settings[name.replace(".no_", ".")] = not value
        else:
            settings[name] = _as_declared(_known(name, source), value)
    return settings


def _known(name: str, source: str) -> Key:
    if name in keys():
        return keys()[name]
    word = name.rpartition(".")[2]
    elsewhere = [key.name for key in keys().values() if key.word == word]
    hint = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(name, [*keys(), *sections()], "keys")
    raise InputError(f"{source} has the unknown key '{name}'. {hint}")


def _leaves(document: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    for written, value in document.items():
        name = str(written).replace("-", "_")
        if name in sections() and isinstance(value, Mapping):
            yield from ((f"{name}.{str(word).replace('-', '_')}", entry) for word, entry in value.items())
        else:
            yield name, value


def _as_declared(key: Key, value: Any) -> Any:
    """A list for a key that holds one, also from a lone item or from comma-separated text."""
    if isinstance(value, Path):
        value = str(value)
    if key.flag.sides:
        sides = split_outside_brackets(value) if isinstance(value, str) and "," in value else value
        if isinstance(sides, list | tuple):
            return sides[0] if len(sides) == 1 else list(sides)
    if value is None or not isinstance(key.default, tuple):
        return value
    if key.flag.named and not isinstance(value, str):
        return [entry for item in (value if isinstance(value, list | tuple) else [value]) for entry in _named(item)]
    if isinstance(value, list | tuple):
        return [str(item) if isinstance(item, Path) else item for item in value]
    return split_outside_brackets(value) if key.flag.split and isinstance(value, str) else [value]


def _named(item: Any) -> list[Any]:
    """A mapping as its entries `name=number`. A name may have a list of numbers."""
    if not isinstance(item, Mapping):
        return [item]
    lists = {name: value if isinstance(value, list | tuple) else [value] for name, value in item.items()}
    return [f"{name}={number}" for name, numbers in lists.items() for number in numbers]


def relocated(settings: Settings, relocate: Relocate) -> Settings:
    """The settings with `relocate` applied to every path in them."""
    moved = dict(settings)
    for name, value in settings.items():
        if name in keys() and (paths := keys()[name].flag.paths):
            if isinstance(value, list | tuple):
                moved[name] = [paths(item, relocate) if isinstance(item, str) else item for item in value]
            elif isinstance(value, str):
                moved[name] = paths(value, relocate)
    return moved


def relative_to(settings: Settings, folder: Path) -> Settings:
    """The settings of a file in `folder`, whose paths start there."""
    return relocated(settings, lambda path: str(folder.absolute() / Path(path).expanduser()))


def nest(settings: Settings) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for name, value in settings.items():
        section, _, word = name.rpartition(".")
        (document.setdefault(section, {}) if section else document)[word] = value
    return document


@cache
def adapter() -> TypeAdapter[Config]:
    return TypeAdapter(Config)


def command_name(written: Any) -> str:
    return " ".join(str(written).replace(".", " ").replace("_", " ").split())


def validate(settings: Settings) -> Config:
    """The configuration of one command. Settings that it does not take are checked, then set aside."""
    command = settings.get("command")
    if command is None:
        raise InputError(f"The configuration has no 'command'. Add one of: {', '.join(COMMANDS)}.")
    name = command_name(command)
    if name not in COMMANDS:
        raise InputError(f"There is no command '{command}'. {suggest(name, COMMANDS, 'commands')}")
    given = {key: value for key, value in settings.items() if value is not None} | {"command": name}
    taken = {"command", *(key.name for key in COMMANDS[name].settings)}
    try:
        adapter().validate_python(nest(given))
        return adapter().validate_python(nest({key: value for key, value in given.items() if key in taken}))
    except ValidationError as error:
        raise InputError(_explain(error, given)) from None


def _explain(error: ValidationError, given: Settings) -> str:
    reasons: dict[str, list[str]] = {}
    for problem in error.errors():
        place = [str(step) for step in problem["loc"]]
        name = ".".join(place[:2] if place[0] in sections() else place[:1])
        if name in keys() and keys()[name].flag.sides:
            other_form = ("tuple" in place[2]) != isinstance(given[name], list)
            if other_form or (problem["type"] == "too_short" and name in reasons):  # Bad items are not counted.
                continue
        reason = problem["msg"].split(", unable")[0].replace("Input should", "it should")
        reason = reason.replace("Tuple should", "it should").split(" after validation")[0]
        if problem["type"] == "float_parsing" and len(place) == 2 and "," in str(problem["input"]):
            reason = f"it takes one number. {keys()[name].description.rstrip('.')}"
        if name in keys() and keys()[name].flag.named and problem["type"] != "finite_number":
            reason = "each entry should be a number, or a name with its number, as in zinc=500"
        if name == "data.support" and problem["type"] in ("float_parsing", "literal_error"):
            reason = "it should be the sides of a block, as in 10,10, or the word polygons"
        reasons.setdefault(name, []).append(reason)
    return "\n".join(
        f"{keys()[name].mention} ({name}) cannot be {_shown(given[name])}: {', or '.join(dict.fromkeys(why))}."
        for name, why in reasons.items()
    )


def _shown(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}…'"


def settings_of(config: Config, chosen: Collection[str] = ()) -> Settings:
    """Every setting that the configuration's command takes, in the schema's order; see `Flag.always_recorded`.

    Those that a run has `chosen` are there too.
    """
    settings = COMMANDS[config.command].settings
    taken = {key.name for key in settings if key.flag.always_recorded or config.get(key.name) != key.default}
    taken |= {key.name for key in settings if key.name in chosen}
    values = {name: config.get(name) for name in keys() if name in taken}
    return {"command": config.command} | {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}


def changed(config: Config, settings: Settings) -> Config:
    return validate(settings_of(config) | settings)
