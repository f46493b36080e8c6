"""Tables as text that fits a given width."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile, zip_longest

from rich.cells import cell_len, chop_cells

from bgcli.cli.text import cell, printable
from bgcli.flag_wording import as_flags
from bgcli.workflows.parts import Shown

_LONGEST = 40  # rows of a table; the files hold the rest
_GAP = "  "
_NARROWEST = 24  # Text is not wrapped more tightly than this.
_BREAKS = (r"(?<=\) \+ )", r"(?<= )", r"(?<=/)")  # Between the terms of a model, else words, else folders.


@dataclass
class _Column:
    """`cells` start with the heading. Only a column of `words` may be wrapped."""

    cells: list[str]
    words: bool
    width: int

    @classmethod
    def of(cls, shown: Shown, name: str) -> "_Column":
        values = [row.get(name) for row in shown.rows[:_LONGEST]]
        cells = [printable(name), *(cell(value, 8 if name == "objective" else 5) for value in values)]
        cells = [re.sub(r"[\t\n]", " ", text) for text in cells]
        return cls(cells, any(isinstance(value, str) for value in values), max(map(cell_len, cells)))

    @property
    def least(self) -> int:
        return min(self.width, _NARROWEST) if self.words else self.width

    def padded(self, text: str) -> str:
        space = " " * (self.width - cell_len(text))
        return text + space if self.words else space + text


def table_text(shown: Shown, width: int, styled: bool = False) -> str:
    """Long text is wrapped, and columns that still do not fit follow below. `styled` is for a terminal."""
    lines = [line for text in printable(as_flags(shown.title)).split("\n") for line in wrapped(text, width)]
    if styled and not shown.prose:
        lines = [f"\x1b[1m{line}\x1b[0m" for line in lines]
    for number, block in enumerate(_blocks([_Column.of(shown, name) for name in shown.columns], width)):
        lines += [*[""] * bool(number), *_lines(block, width, styled)]
    if len(shown.rows) > _LONGEST:
        lines.append(f"… and {len(shown.rows) - _LONGEST:,} more rows")
    return "".join(f"{line.rstrip()}\n" for line in lines)


def wrapped(text: str, width: int) -> list[str]:
    lines = [""]
    for piece in _pieces(text, width, _BREAKS):
        if lines[-1] and cell_len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _pieces(text: str, width: int, breaks: Sequence[str]) -> list[str]:
    """The text, cut no finer than it must be for each piece to fit."""
    if cell_len(text.rstrip()) <= width:
        return [text]
    if not breaks:
        return chop_cells(text, width)
    return [piece for part in re.split(breaks[0], text) for piece in _pieces(part, width, breaks[1:])]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _blocks(columns: Sequence[_Column], width: int) -> Iterator[list[_Column]]:
    """Runs of columns that fit side by side. Each starts with those that name the rows."""
    names = list(takewhile(lambda column: column.words, columns)) or list(columns[:1])
    while _span([column.least for column in names]) > width / 2:
        names.pop()
    block = list(names)
    for column in columns[len(names) :]:
        if len(block) > len(names) and _span([shown.least for shown in (*block, column)]) > width:
            yield block
            block = list(names)
        block.append(column)
    if block:
        yield block


def _lines(block: Sequence[_Column], width: int, ruled: bool) -> Iterator[str]:
    columns = [_Column(column.cells, column.words, min(column.width, width)) for column in block]
    while _span([column.width for column in columns]) > width:
        loose = [column for column in columns if column.width > column.least]
        max(loose or columns, key=lambda column: column.width).width -= 1
    for row in range(len(columns[0].cells)):
        for texts in zip_longest(*(wrapped(column.cells[row], column.width) for column in columns), fillvalue=""):
            yield _GAP.join(column.padded(text) for column, text in zip(columns, texts, strict=True))
        if ruled and row == 0:
            yield "─" * _span([column.width for column in columns])
