"""Text and values as the terminal shows them."""

import errno
import io
import math
import os
import re
import sys
from contextlib import suppress
from typing import Any, TextIO

from bgcli.core.errors import ComputationError


def prepare_streams() -> None:
    """Let no letter be unprintable, whoever prints it: help and tables hold Greek letters and mathematical signs.

    On Windows a pipe or a file would get the system's code page, so it gets UTF-8 unless the user names an encoding.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            utf8 = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if utf8 else stream.encoding, errors="replace")


def takes_styles() -> bool:
    """Whether the terminal is to get the codes for bold and colour. The old console of Windows would print them."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()
    return True


def say(text: str) -> None:
    """Print a line of results. A reader that has had enough, as `head` has, is no failure."""
    if sys.stdout is None:
        raise ComputationError("Cannot print the results, since standard output is closed.")
    try:
        _print(text, sys.stdout)
    except OSError as error:
        if isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL):
            return
        raise ComputationError(f"Cannot write to standard output: {error.strerror or error}.") from None


def remark(text: str) -> None:
    """Print a line of commentary. That it cannot be shown must not cost the run."""
    if sys.stderr is not None:
        with suppress(OSError):
            _print(text, sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python would otherwise try again as it exits, and fail with a status of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def printable(text: str) -> str:
    """Text from a user's file, with the characters that would steer a terminal made visible."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", text)


def cell(value: Any, digits: int = 5) -> str:
    """A table entry: numbers to `digits` significant digits, but never fewer than their whole part has.

    Those of five digits or more have thousands marks, so a year has none.
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        marks = "," if abs(value) >= 1e4 else ""
        return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value:{marks}.{digits}g}"
    return printable(str(value))
