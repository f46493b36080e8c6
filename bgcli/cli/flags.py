"""Flags, made from the configuration's keys, and the settings that a command line amounts to."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bgcli.config.schema import Key
from bgcli.core.errors import InputError, listing

if TYPE_CHECKING:
    from bgcli.config.settings import Settings

ConfigFile = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="FILE", help="Read settings from a YAML file. Flags override it.", rich_help_panel="Run"
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=V", help="Set any key, as section.key=value.", rich_help_panel="Run"),
]
Debug = Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.", rich_help_panel="Run")]


def with_keys(keys: Iterable[Key], positional: str = "") -> Callable[[Callable[..., int]], Callable[..., int]]:
    """Give a command a flag for each key, and `--debug`. They arrive in its `**given`."""

    def decorate(function: Callable[..., int]) -> Callable[..., int]:
        declared = inspect.signature(function).parameters.values()
        parameters = [
            *(_parameter_for(key, key.name == positional) for key in keys),
            *(
                parameter.replace(kind=parameter.KEYWORD_ONLY)
                for parameter in declared
                if parameter.kind != parameter.VAR_KEYWORD
            ),
            _parameter("debug", Debug, False),
        ]
        function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return function

    return decorate


def _parameter(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _parameter_for(key: Key, positional: bool) -> inspect.Parameter:
    """A key as an argument of a Typer command. It arrives as text, and the schema converts it."""
    name, flag = key.name.replace(".", "__"), key.flag
    if positional:
        argument = typer.Argument(metavar=flag.metavar, help=key.description, show_default=False)
        return _parameter(name, Annotated[list[str] | None, argument])
    kind: Any = list[str] | None if isinstance(key.default, tuple) else str | None
    description = key.description
    if isinstance(key.default, bool):
        kind = bool
        if key.default:
            description = f"Do not {description[0].lower()}{description[1:]}"
    elif key.default not in (None, ()) and "efault" not in description:
        default = key.default[0] if isinstance(key.default, tuple) else key.default
        description += f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
    declared = typer.Option(
        *_spellings(key), metavar=flag.metavar or None, help=description, rich_help_panel=key.panel, show_default=False
    )
    return _parameter(name, Annotated[kind, declared], False if kind is bool else None)


def _spellings(key: Key) -> list[str]:
    option = f"--no-{key.option[2:]}" if key.default is True else key.option
    return [option, key.flag.short] if key.flag.short else [option]


def needed_by(arguments: Sequence[str], keys: Sequence[Key], positional: str) -> Sequence[Key]:
    """The keys that a command line names, since each flag takes time to make. Any other word that looks like a flag
    may ask for help, or be a slip that deserves a suggestion, and then all are needed."""
    words = {argument.partition("=")[0] for argument in arguments if argument.startswith("-")}
    named = [key for key in keys if key.name == positional or not words.isdisjoint(_spellings(key))]
    known = {word for key in named if key.name != positional for word in _spellings(key)}
    return named if words <= known | {"--config", "--set", "--debug"} else keys


def batch_of(words: Sequence[str], arguments: Sequence[str]) -> list[str]:
    """The files of a batch, if the DATA `words` among the command line's `arguments` are several, or a pattern."""
    from bgcli.io.file_patterns import is_pattern, matching

    if len(words) < 2 and not any(map(is_pattern, words)):
        return []
    if not any(list(arguments[k : k + len(words)]) == list(words) for k in range(len(arguments))):
        raise InputError(
            f"{listing(words)} stand apart on the command line, and no flag takes them. Give DATA files side by side, "
            "and a flag's several values with commas, or by repeating the flag."
        )
    return matching(words)


def settings_from_flags(keys: Iterable[Key], given: Mapping[str, Any], assignments: list[str] | None) -> "Settings":
    """The flags that were given, then `--set`, with paths that start in the working directory."""
    from bgcli.config.settings import flatten, relative_to
    from bgcli.core.names import split_outside_brackets
    from bgcli.io.documents import parse_value

    flags = {}
    for key in keys:
        value = given.get(key.name.replace(".", "__"))
        if isinstance(value, list | tuple) and key.flag.split:
            value = [item for text in value for item in split_outside_brackets(text)]
        if value not in (None, False, [], ()):
            flags[key.name] = not key.default if value is True else value
    settings = flatten(flags, "The command line")
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"⟨set⟩ '{assignment}' has no '='. Write it as --set section.key=value.")
        settings |= flatten({name.strip(): parse_value(text)}, "⟨set⟩")
    return relative_to(settings, Path())
