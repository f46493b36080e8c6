"""Text tables: commas, semicolons, tabs, bars or aligned spaces.

Arrow reads a file whose rows are regular. Any other goes through the csv module, which knows each row's line.
"""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bgcli.core import memory
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io import arrow
from bgcli.io.arrow import Column
from bgcli.io.dataset import Dataset
from bgcli.io.fixed_columns import fixed_records
from bgcli.io.layout import SAMPLE, TOO_LARGE, Record, TableLayout, find_layout, finish, gather, is_comment, usual_width
from bgcli.io.numbers import decimal_mark, is_number
from bgcli.io.options import ReadOptions
from bgcli.io.text import find_encoding, is_gzipped, open_text, unpacked_size

LARGE = 2**23
"""Bytes from which columns of plain decimals are kept as numbers alone, without their text."""

_DELIMITERS = "\t;,| "
_PLAIN = re.compile(r"|NA|-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?").fullmatch
_ALIGNED_CELL = re.compile(r'"([^"]*)"|([^ \t\n]+)')


def read(path: Path, options: ReadOptions) -> Dataset:
    name = str(path)
    memory.require(2 * unpacked_size(path), f"Reading {name}", TOO_LARGE)
    csv.field_size_limit(2**28)  # GIS programs put whole polygons in a cell
    encoding = find_encoding(path, options.encoding, options.legacy_encoding)
    if encoding in ("cp1252", "latin-1") and not options.encoding:
        note(Topic.FILE, f"{name} is not UTF-8, and is read as {encoding} (see ⟨encoding⟩).")
    with open_text(path, encoding) as file:
        top = list(islice(file, SAMPLE + min(options.header_row or 0, 10**6)))
    if len(re.findall("[\x01-\x08\x0e-\x19]", start := "".join(top)[:4096])) > 2 + len(start) / 50:
        raise InputError(f"{name} is not text, nor any other format that bgcli reads. Save it as CSV.")
    declared = re.fullmatch(r'"?sep=(.)"?\W*', top[0], re.IGNORECASE) if top else None
    if declared:
        top[0] = "\n"
    delimiter = options.delimiter or (ReadOptions(declared[1]).delimiter if declared else None) or _delimiter(top)
    sample = _sample(top, delimiter)
    layout = find_layout(name, sample, options.header_row)
    first = layout.body[0][0]
    if (columns := _read_regular(path, encoding, delimiter, layout, options)) is not None:
        lines = range(first, first + len(columns[0]))
        return Dataset(finish(name, layout, columns, lines, options, delimiter=delimiter, encoding=encoding))
    try:
        with open_text(path, encoding) as file:
            rest = records(name, islice(file, first - 1, None), delimiter, first)
            columns, numbers = gather(name, rest, len(layout.names), aligned=delimiter == " ")
    except InputError:
        if delimiter != " " or (fixed := _fixed_records(path, encoding, options.header_row)) is None:
            raise
        layout = find_layout(name, fixed[:SAMPLE], fixed[0][0])
        columns, numbers = gather(name, (row for row in fixed if row[0] >= layout.body[0][0]), len(layout.names))
    return Dataset(finish(name, layout, columns, numbers, options, delimiter=delimiter, encoding=encoding))


def _fixed_records(path: Path, encoding: str, header_line: int | None) -> list[Record] | None:
    memory.require(20 * unpacked_size(path), f"Reading {path}", TOO_LARGE)
    with open_text(path, encoding) as file:
        return fixed_records(list(file), header_line)


def records(name: str, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Record]:
    """The rows that are not blank, each with the number of the line on which it starts."""
    if delimiter == " ":
        for line, text in enumerate(lines, first):
            if cells := [quoted or bare for quoted, bare in _ALIGNED_CELL.findall(text)]:
                yield line, cells
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first
    try:
        for row in reader:
            if first + reader.line_num > line + 1 and any(
                "\n" in cell and cell.count(delimiter) >= len(row) > 1 for cell in row
            ):
                warn(
                    Topic.FILE,
                    f"{name}: a quote on line {line} joins the lines up to {first + reader.line_num - 1} in one cell.",
                )
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f'{name}, line {line}: a quote is not closed where its cell ends ({error}). Write "" for a quote in a cell.'
        ) from None


def _sample(lines: list[str], delimiter: str) -> list[Record]:
    """The first records, read so that a stray quote in a title or a cell cut short by the sample does no harm."""
    if delimiter == " ":
        return list(records("", lines, delimiter))
    reader = csv.reader(
        (text.replace('"', "") if text.startswith("#") and text.count('"') % 2 else text for text in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    sample, line = [], 1
    with suppress(csv.Error):
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                sample.append((line, cells))
            line = reader.line_num + 1
    return sample


def _delimiter(lines: list[str]) -> str:
    """The mark that gives rows of one width below a header as wide, and leaves the most digits in whole numbers."""

    def merit(delimiter: str) -> tuple[bool, bool, bool, int]:
        sample = _sample(lines, delimiter) if any(delimiter in text for text in lines) else []
        if not sample or (width := usual_width(sample)) == 1:
            return (delimiter == ",", False, False, -1)
        rows = [cells for _, cells in sample if len(cells) == width]
        steady = 2 * len(rows) >= sum(not is_comment(cells) for _, cells in sample[len(sample) // 3 :])
        headed = any(len(cells) >= width - (not rows[-1][-1]) and not any(map(is_number, cells)) for _, cells in sample)
        digits = sum(len(cell) for cells in rows[-40:] for cell in cells if is_number(cell))
        return steady, headed and digits > 0, delimiter != " " and digits > 0, digits

    return max(_DELIMITERS, key=merit)


def _read_regular(
    path: Path, encoding: str, delimiter: str, layout: TableLayout, options: ReadOptions
) -> list[Column] | None:
    """The columns, if every line from the first row of data on is one row of the right width or is empty."""
    if delimiter == " " or not delimiter.isascii() or any(len(cells) != len(layout.names) for _, cells in layout.body):
        return None
    texts = {str(k): pa.string() for k in range(len(layout.names))}
    attempts = [texts]
    large = unpacked_size(path) >= LARGE
    if large and options.decimal_mark != ",":
        attempts.insert(0, texts | {str(k): pa.float64() for k in _decimal_columns(layout, delimiter)})
    for types in attempts:
        with suppress(pa.ArrowInvalid, OSError), _stream(path, encoding) as file:
            columns = pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=list(types), skip_rows=layout.body[0][0] - 1, use_threads=large),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
            ).columns
            return None if any(map(_needs_care, filter(arrow.is_text, columns))) else columns
    return None


def _decimal_columns(layout: TableLayout, delimiter: str) -> list[int]:
    """The columns whose first cells are plain numbers, some with a decimal point."""
    rows = [cells for _, cells in layout.body]
    mark = decimal_mark({cell for cells in rows for cell in cells})
    if mark == "," or (mark is None and delimiter != ","):
        return []
    return [
        k
        for k, cells in enumerate(zip(*rows, strict=True))
        if any("." in cell for cell in cells) and all(map(_PLAIN, cells))
    ]


def _stream(path: Path, encoding: str) -> pa.NativeFile:
    """The file as UTF-8, in a stream that Arrow's threads can read without calling back into Python."""
    if encoding == "utf-8":
        return pa.input_stream(pa.OSFile(os.fsencode(path.absolute())), "gzip" if is_gzipped(path) else None)
    recoded = pa.BufferOutputStream()
    with open_text(path, encoding) as file:
        while block := file.read(2**20):
            recoded.write(block.encode())
    return pa.BufferReader(recoded.getvalue())


def _needs_care(column: Column) -> bool:
    """Whether a cell runs over several lines, or has a quote that Arrow passed over because a space came first."""
    marks = (b"\n", b"\r", b'"')
    buffers = (data.to_pybytes() for chunk in column.chunks if (data := chunk.buffers()[2]) is not None)
    if not any(mark in data for data in buffers for mark in marks):
        return False
    return bool(pc.any(pc.match_substring_regex(column, '[\r\n]|^ +"')).as_py())
