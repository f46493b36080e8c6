"""How a message names a setting without knowing who will read it.

A message holds ⟨max_lag⟩, or with a value ⟨method=vecchia⟩. The terminal words these as flags, and Python as keywords.
"""

import re
from collections.abc import Callable

_MENTION = re.compile(r"⟨(\w+)(?:=([^⟨⟩]*))?⟩")
_LITERAL = re.compile(r"-?[\d.]+(e[-+]?\d+)?|'.*'")


def settings_in(message: str) -> tuple[str, ...]:
    """The names of the settings that a message mentions."""
    return tuple(dict.fromkeys(mention[1] for mention in _MENTION.finditer(message)))


def worded(message: str, spell: Callable[[str, str | None], str]) -> str:
    """The message with each setting as `spell(name, value)` writes it."""
    return _MENTION.sub(lambda mention: spell(mention[1], mention[2]), message)


def as_keywords(message: str) -> str:
    """The message for a Python caller."""
    return worded(message, _keyword)


def _keyword(name: str, value: str | None) -> str:
    if value is None:
        return f"`{name}`"
    if _LITERAL.fullmatch(value):
        return f"`{name}={value}`"
    return " or ".join(f"`{name}={choice!r}`" for choice in value.split(" or "))
