"""The errors that bgcli raises on purpose. A message names the thing, the value received and the way out."""

from collections.abc import Iterable
from difflib import get_close_matches

from bgcli.core.wording import as_keywords, settings_in


class BgcliError(Exception):
    """The root of bgcli's errors; `exit_status` is what the command exits with.

    `message` is the text before its settings are worded, and is what another message should quote.
    """

    exit_status = 3

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message

    def __str__(self) -> str:
        return as_keywords(self.message)

    @property
    def settings(self) -> tuple[str, ...]:
        """The settings that the message names, as the cause or the way out."""
        return settings_in(self.message)


class InputError(BgcliError):
    """The request or the data are at fault."""

    exit_status = 2


class ComputationError(BgcliError):
    """A sound request could not be finished: a singular system, a full disk."""


def suggest(name: str, known: Iterable[str], kind: str = "names") -> str:
    """A sentence that offers the known name nearest to a mistaken one, or else lists them."""
    spellings = {str(choice).lower(): str(choice) for choice in known}
    if nearest := get_close_matches(name.lower(), spellings, n=1):
        return f"Did you mean '{spellings[nearest[0]]}'?"
    return f"Known {kind}: {listing(spellings.values(), 30)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, separated by commas, and a count of the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """`1 site`, or `2,000 sites`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
