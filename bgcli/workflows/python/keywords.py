"""A command's flags as the keywords of a function, and as its help."""

import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Key
from bgcli.core.errors import InputError, suggest

F = TypeVar("F", bound=Callable[..., Any])

_OF_THE_TERMINAL = ("out", "overwrite", "json", "quiet", "figures", "format", "path")
_OF_SAVE = ("out", "overwrite", "figures", "format")
_IN_PYTHON = {
    "at": "At these points: a data frame, a GeoDataFrame, coordinates or a file.",
    "like": "On the grid of this Raster, DataArray or file, where it has values.",
    "mask": "Only inside these polygons (a GeoDataFrame, shapely polygons or a file), or 'hull' for the data's.",
    "polygons": "Means over these polygons: a GeoDataFrame, shapely polygons or a file.",
    "candidates": "The points that new sites are chosen from, or polygons that they must lie in. Default: the targets.",
    "overlay": "Polygons, lines or points to draw on every map: a GeoDataFrame, shapely geometries or a file. Give "
    "one, a list, or a dictionary by name.",
    "test": "Predict and score these data instead of splitting.",
    "covariates": "Rasters, DataArrays, Datasets or files, whose bands and variables `trend` can use by name, and by "
    "date if they have dates. Give one, a list, or a dictionary by name.",
    "model": "An expression such as 'transform(log) + nugget() + spherical(scale=900)', a family's name, a Result, "
    "its model, a model file, a run directory, or 'auto' (the default). A list compares models.",
}


def keywords_of(command: str) -> dict[str, Key]:
    return {key.word: key for key in COMMANDS[command].settings if key.word not in _OF_THE_TERMINAL}


def check_keywords(owner: str, words: Iterable[str], known: Mapping[str, Key]) -> None:
    for word in words:
        if word not in known:
            hint = "Files are written by the result's save()." if word in _OF_SAVE else suggest(word, known, "keywords")
            raise InputError(f"{owner} takes no '{word}'. {hint}")


def with_keywords(function: F) -> F:
    """Put the settings of the command of that name into a function's signature and docstring."""
    keys = keywords_of(function.__name__)
    declare(function, {word: None if key.default == () else key.default for word, key in keys.items()})
    function.__doc__ = described(function.__doc__, keys)
    return function


def declare(function: Callable[..., Any], defaults: Mapping[str, Any]) -> None:
    """Show these keywords in place of a function's `**settings`."""
    declared = signature(function)
    leading = [parameter.replace(annotation=Parameter.empty) for parameter in declared.parameters.values()][:-1]
    keywords = [Parameter(word, Parameter.KEYWORD_ONLY, default=default) for word, default in defaults.items()]
    vars(function)["__signature__"] = declared.replace(parameters=[*leading, *keywords])


def described(docstring: str | None, keys: Mapping[str, Key]) -> str:
    """The docstring, and then the keywords in NumPy's style, which notebooks and scikit-learn read."""
    lines = [cleandoc(docstring or ""), "", "Parameters", "----------"]
    for key in keys.values():
        lines.append(key.word + (f" : default {key.default!r}" if key.default not in (None, ()) else ""))
        text = _IN_PYTHON.get(key.word) or re.sub(r"--([a-z][a-z-]*)", _as_keyword, key.description)
        lines += textwrap.wrap(text, 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)


def _as_keyword(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}`"
