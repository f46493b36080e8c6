"""Keeping the meaning of stored configurations: what a release left to its default is given that default's name."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.config.settings import command_name
from bgcli.core.errors import InputError
from bgcli.core.notation.defaults import FIRST_DEFAULT, NEWEST_DEFAULT

AUTO = "auto"
"""The key of an experiment that says what `auto`, or no model, stands for in its steps.

The steps themselves stay as they were written, since the values of a sweep name its folders and rows.
"""


def migrated(document: Any, release: tuple[int, ...] | None, command: str | None = None) -> Any:
    """A configuration as this release would write it. `release` is the one that recorded it; None if a person did.

    `command` is the one that it is read for, if not its own.
    """
    if not isinstance(document, Mapping):
        return document
    first = release is not None and release < (0, 2)
    if first and _turns_in_depth(document):
        document = {**document, "fit": {"orientation": "separate", **(document.get("fit") or {})}}
    if "steps" in document:
        return {AUTO: FIRST_DEFAULT, **document} if first else document
    if "model" not in document or not has_auto(command_name(command or document.get("command"))):
        return document
    return {**document, "model": pinned(document["model"], FIRST_DEFAULT if first else NEWEST_DEFAULT)}


def _turns_in_depth(document: Mapping[str, Any]) -> bool:
    """Whether it may estimate anisotropy in 3-D, where release 0.1 gave each structure its own angles.

    An experiment does not record the coordinates that its steps found.
    """
    fit, data = document.get("fit") or {}, document.get("data")
    if not isinstance(fit, Mapping):
        return False
    if "steps" in document:
        return _asks_for_anisotropy(document)
    return bool(fit.get("anisotropy")) and isinstance(data, Mapping) and len(data.get("coords") or ()) == 3


def _asks_for_anisotropy(part: Any) -> bool:
    if isinstance(part, Mapping):
        return any(
            (str(key).endswith("anisotropy") and value) or _asks_for_anisotropy(value) for key, value in part.items()
        )
    return isinstance(part, list) and any(map(_asks_for_anisotropy, part))


def has_auto(command: str) -> bool:
    """Whether a command can choose its own model, as those that model measured values do."""
    return command in COMMANDS and {"model", "data.value"} <= {key.name for key in COMMANDS[command].settings}


def pinned(models: Any, default: str) -> Any:
    """A value of `model` in which `auto`, or none at all, means `default`. An empty list always means the first."""
    if models == []:
        return [FIRST_DEFAULT]
    if default == NEWEST_DEFAULT:
        return models
    return [default] if models is None else named(models, default)


def named(models: Any, default: str) -> Any:
    """The model, or each of a list, with the name `default` in place of `auto`."""
    from bgcli.core.notation.description import Description

    if isinstance(models, list):
        return [named(model, default) for model in models]
    if isinstance(models, str | Mapping):
        with suppress(InputError):  # A file, or a mistake that is reported when the model is read.
            if (description := Description.read(models, default)).default:
                return description.written
    return models
