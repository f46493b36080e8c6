"""The commands that a page shows, and whether they print what it says.

In a `console` block the lines after a command are what it prints, notes and results together. A line of `...` stands
for any lines that are left out, and `...` at the end of a line for the rest of that line. Spacing and blank lines do
not count.
"""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from decimal import Decimal
from difflib import SequenceMatcher
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from bgcli.cli import main

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])

GAP = "..."
RELATIVE_TOLERANCE = 0.002  # A fit stops at a slightly different place on another processor.

_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
_EXAMPLE = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# Digits within a name, a date or a code, as in exceed_500, 2005-01-31 and EPSG:28992, are text.
_NUMBER = re.compile(r"(?<![\w:/.-])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?)(?![\w-]|[.:]\d)")
_PROGRESS = re.compile(r"\[\d+:\d\d\] ")  # the only lines that hold a time


class Example(NamedTuple):
    """A command, the lines shown after it, and where those lines start and end in the page's text."""

    command: str
    shown: list[str]
    start: int
    end: int


def examples(text: str) -> list[Example]:
    return [
        Example(match[1].replace("\\\n", " "), match[2].splitlines(), *match.span(2))
        for block in _BLOCK.finditer(text)
        for match in _EXAMPLE.finditer(text, *block.span(1))
        if match[1].startswith("bgcli")
    ]


def link_checkout(folder: Path) -> None:
    """Make the repository's paths lead to its files from an empty folder."""
    for name in ("data", "configs", "expected"):
        (folder / name).symlink_to(ROOT / name)


def printed_by(command: str) -> list[str]:
    """Carry out a command line that must succeed, and return the lines that it prints."""
    words = shlex.split(re.sub(r"\s+# .*", "", command))[1:]  # shlex would take FILE#NAME for a comment too
    screen = io.StringIO()
    with redirect_stdout(screen), redirect_stderr(screen):
        status = main.run(words[: words.index(">")] if ">" in words else words)
    if status:
        raise RuntimeError(f"{command}\nended with status {status}:\n{screen.getvalue()}")
    return screen.getvalue().rstrip().splitlines()


def agrees(shown: list[str], printed: list[str]) -> bool:
    lines = [line for line in _without_progress(printed) if line.strip()]
    reached = {0}  # the counts of printed lines that the shown lines so far can stand for
    for line in filter(str.strip, _without_progress(shown)):
        if line.strip() == GAP:
            reached = set(range(min(reached), len(lines) + 1))
        else:
            reached = {count + 1 for count in reached if count < len(lines) and _same_line(line, lines[count])}
        if not reached:
            return False
    return len(lines) in reached


def refreshed(shown: list[str], printed: list[str]) -> list[str]:
    """The shown lines as they are printed now: each passage between gaps gives way to the printed one most like it."""
    rest, fresh = _without_progress(printed), []
    parts = [list(lines) for _, lines in groupby(shown, key=lambda line: line.strip() == GAP)]
    for number, passage in enumerate(parts):
        if passage[0].strip() == GAP:
            fresh.append(GAP)
            continue
        starts = range(len(rest)) if number and rest else [0]
        start = max(starts, key=lambda start: _likeness(passage, rest[start : start + len(passage)]))
        end = len(rest) if passage is parts[-1] else start + len(passage)
        fresh += [_cut_like(line, passage[row : row + 1]) for row, line in enumerate(rest[start:end])]
        rest = rest[end:]
    return fresh


def _without_progress(lines: list[str]) -> list[str]:
    return [line for line in lines if not _PROGRESS.match(line)]


def _cut_like(line: str, earlier: list[str]) -> str:
    """A line that ended in a gap keeps its count of words."""
    if not earlier or not earlier[0].endswith(f" {GAP}"):
        return line
    return "".join(re.findall(r"\s*\S+", line)[: len(earlier[0].split()) - 1]) + f" {GAP}"


def _likeness(first: list[str], second: list[str]) -> float:
    words = (_NUMBER.sub("0", " ".join(lines)).split() for lines in (first, second))
    return SequenceMatcher(None, *words, autojunk=False).ratio()


def _same_line(shown: str, printed: str) -> bool:
    ours, theirs = (_NUMBER.split(" ".join(line.split())) for line in (shown, _cut_like(printed, [shown])))
    return ours[::2] == theirs[::2] and all(map(_same_number, ours[1::2], theirs[1::2]))


def _same_number(shown: str, printed: str) -> bool:
    """Within the tolerance, or one in the last digit shown. A whole number may be a count, so it gets only a half."""
    ours, theirs = (Decimal(text.replace(",", "").rstrip("%")) for text in (shown, printed))
    last_digit = Decimal(1).scaleb(ours.as_tuple().exponent) / (2 if re.fullmatch(r"[-\d,]+", shown) else 1)
    close = abs(ours - theirs) <= max(last_digit, RELATIVE_TOLERANCE * abs(float(ours)))
    return close and shown.endswith("%") == printed.endswith("%")
