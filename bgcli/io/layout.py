"""Finding the table within a text file or a sheet: its header, and the titles, units and totals around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from bgcli.core import memory
from bgcli.core.arrays import IntArray
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.io import arrow
from bgcli.io.arrow import Column
from bgcli.io.numbers import decimal_mark, is_missing, is_number
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table

Record = tuple[int, list[str]]
"""A line's number and its cells."""

SAMPLE = 400
"""Guesses rest on this many records from the top of a file."""

TOO_LARGE = "Keep only the rows and columns that you need."

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|(?:sum|summe|gesamt|mean|average):?", re.IGNORECASE).fullmatch
_COORDINATE = re.compile(r"x|y|lon.*|lat.*|east.*|north.*", re.IGNORECASE).fullmatch


@frozen
class TableLayout:
    """The columns' names, the header's line (0 if there is none), and the first records of data."""

    names: list[str]
    header_line: int
    body: list[Record]


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "//", "%", "```")) and not is_missing(cells[0])


def usual_width(records: list[Record]) -> int:
    """The commonest number of cells in the later records, which are the likeliest to be data."""
    rows = [cells for _, cells in records if not is_comment(cells)] or [cells for _, cells in records]
    return max(Counter(map(len, rows[len(rows) // 3 :])).items(), key=lambda item: item[::-1])[0]


def find_layout(name: str, records: list[Record], header_row: int | None) -> TableLayout:
    """`records` are the file's first that are not blank, with their cells stripped."""
    if not records:
        raise InputError(f"{name} is empty.")
    width = usual_width(records)
    numeric = _number_columns([cells for _, cells in records if len(cells) == width])
    header = _header(records, width, numeric) if header_row is None else header_row
    names = dict(records).get(header) if header else [""] * width
    if names is None:
        raise InputError(f"⟨header_row⟩ is {header}, but that line of {name} is blank or beyond its end.")
    body = [record for record in records if record[0] > header]
    if names[0] in ("#", "%", "//") and len(names) > width:
        names = names[1:]
    names = [names[0].lstrip("#/ ") or names[0], *names[1:]]
    while len(names) > width and not names[-1]:
        names.pop()
    if not header:
        body = body[next((k for k, (_, cells) in enumerate(body) if not is_comment(cells)), 0) :]
        if header_row is None:
            warn(Topic.FILE, f"{name} has no header, so its columns are column_1, column_2, … (see ⟨header_row⟩).")
    while header and len(body) > 1 and _holds_units(body[0][1], numeric):
        note(
            Topic.FILE,
            f"{name}: line {body[0][0]} ({listing(filter(None, body[0][1]), 4)}) holds no data and is skipped.",
        )
        body = body[1:]
    if not body:
        raise InputError(f"{name} has no rows of data below its header.")
    return TableLayout(names, header, body)


def _number_columns(rows: list[list[str]]) -> list[int]:
    numeric = []
    for k, cells in enumerate(zip(*rows[len(rows) // 3 :][-60:], strict=True)):
        count = sum(1 for cell in cells if is_number(cell))
        if count and 2 * count >= sum(1 for cell in cells if not is_missing(cell)):
            numeric.append(k)
    return numeric


def _words(cells: Iterable[str]) -> set[str]:
    return {cell for cell in cells if not is_missing(cell) and not is_number(cell)}


def _header(records: list[Record], width: int, numeric: list[int]) -> int:
    """The line above the first row of data that has the most distinct words, coordinates' names counting double."""
    above = []
    for line, cells in records:
        wide = len(cells) >= width
        counted = [cells[k] for k in numeric if k < len(cells)]
        if wide and not is_comment(cells):
            if not numeric:
                return line
            if not _words(counted) and 2 * sum(1 for cell in counted if is_number(cell)) > len(numeric):
                break
        if len(cells) >= min(width, 2) and _words(counted) and (not is_comment(cells) or wide):
            above.append((line, cells))

    def merit(record: Record) -> tuple[bool, int, bool]:
        words = _words(record[1])
        fits = width <= len(record[1]) or not any(records[-1][1][len(record[1]) :])
        prose = is_comment(record[1]) and len(record[1]) - (record[1][0] in "#%") != width
        return fits and not prose, len(words) + sum(1 for word in words if _COORDINATE(word)), not is_comment(record[1])

    return max(above, key=merit)[0] if above else 0


def _holds_units(cells: list[str], numeric: list[int]) -> bool:
    counted = [cells[k] for k in numeric if k < len(cells)]
    if all(re.fullmatch(r"[-=:_+ ]*", cell) for cell in cells) or (is_comment(cells) and len(cells) == 1):
        return True
    return bool(_words(counted)) and not any(map(is_number, counted))


def gather(name: str, records: Iterable[Record], width: int, aligned: bool = False) -> tuple[list[Column], IntArray]:
    """Columns of text and the rows' lines. In `aligned` text a short row does not show which cell it lacks."""
    short: list[int] = []
    remarks: list[int] = []

    def rows() -> Iterator[Record]:
        for line, cells in records:
            if cells[0][:1] in "#/%`" and is_comment(cells) and (aligned or len(cells) != width):
                continue
            if len(cells) == 1 < width and not is_number(cells[0]):
                remarks.append(line)
                continue
            if any(cells[width:]) or (aligned and len(cells) < width):
                raise InputError(
                    f"{name}, line {line}: {len(cells)} cells where the table has {width} columns. Put text that "
                    "holds the delimiter in quotes and NA in gaps, or check ⟨delimiter⟩ and ⟨header_row⟩."
                )
            if len(cells) < width:
                short.append(line)
            yield line, cells if len(cells) == width else (cells + [""] * width)[:width]

    chunks: list[list[Column]] = [[] for _ in range(width)]
    lines = [np.empty(0, np.int64)]
    remaining = rows()
    while batch := list(islice(remaining, 1 + 200_000 // width)):
        memory.require(5 * width * len(batch) * len(lines), f"Reading {name}", TOO_LARGE)
        lines.append(np.array([line for line, _ in batch]))
        for column, cells in zip(chunks, zip(*(cells for _, cells in batch), strict=True), strict=True):
            column.append(arrow.from_texts(cells))
    if short:
        warn(Topic.FILE, f"{name}: lines with too few cells are taken to lack their last ones: {listing(short)}.")
    if remarks:
        warn(Topic.FILE, f"{name}: lines that hold a remark and no data are skipped: {listing(remarks)}.")
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.concatenate(lines)


def finish(
    name: str, layout: TableLayout, columns: list[Column], lines: range | IntArray, options: ReadOptions, **guesses: Any
) -> Table:
    """The table, less its empty rows, nameless empty columns and totals, with the guesses that were needed."""
    named = [
        (title, column)
        for title, column in zip(layout.names, columns, strict=True)
        if title or not _blank([column]).all()
    ]
    guesses["header_row"] = layout.header_line
    if not options.decimal_mark:
        guesses["decimal"] = decimal_mark({cell for _, cells in layout.body for cell in cells})
    guesses = {key: value for key, value in guesses.items() if value is not None and getattr(options, key) is None}
    table = Table.build(name, named, lines, options=options, guesses=guesses)
    keep = ~_blank(columns)
    if not keep.any():
        raise InputError(f"{name} has no rows of data below its header.")
    last = len(keep) - 1 - int(keep[::-1].argmax())
    for row in filter(keep.item, range(last, max(last - 6, 0), -1)):
        word = next((text for column in columns if (text := str(column[row].as_py() or "").strip())), "")
        if not _TOTAL(word) or any(word in cells for line, cells in layout.body if line < lines[row]):
            break
        warn(Topic.FILE, f"{name}: line {lines[row]} ('{word}') sums up the rows above it and is skipped.")
        keep[row] = False
    if arrow.is_text(columns[0]) and 0 < 2 * (marked := arrow.matches(columns[0], "#[^/!]*")).sum() < len(marked):
        warn(Topic.FILE, f"{name}: lines that start with # are skipped as comments: {listing(table.lines[marked])}.")
        keep &= ~marked
    return table if keep.all() else table.take(keep)


def _blank(columns: list[Column]) -> np.ndarray:
    blank = np.ones(len(columns[0]), bool)
    for column in sorted(columns, key=arrow.is_text):
        if blank.any():
            blank &= arrow.matches(column, r"[\s\x00\x1a]*") if arrow.is_text(column) else arrow.flags(column.is_null())
    return blank
