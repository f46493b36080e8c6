"""Refusing settings that a run would not act on."""

from collections.abc import Collection

from bgcli.config.schema import Config, keys
from bgcli.core.errors import InputError


def refuse_without_data(config: Config, prefixes: tuple[str, ...], allowed: Collection[str] = ()) -> None:
    """In a run without DATA, refuse any given setting whose key starts so, except the `allowed` ones."""
    for name, key in keys().items():
        if name.startswith(prefixes) and name not in allowed and config.get(name) != key.default:
            raise InputError(f"{key.mention} has no meaning without ⟨data⟩. Name a data file, or leave it out.")
