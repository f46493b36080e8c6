"""GSLIB's simplified Geo-EAS format: a title, the number of columns, a line for each name, then rows of numbers."""

import re
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from bgcli.core.errors import InputError
from bgcli.io.dataset import Dataset
from bgcli.io.formats import delimited
from bgcli.io.layout import SAMPLE, TableLayout, finish, gather
from bgcli.io.numbers import is_missing, is_number
from bgcli.io.options import ReadOptions
from bgcli.io.text import find_encoding, open_text


def read(path: Path, options: ReadOptions) -> Dataset:
    name, encoding = str(path), find_encoding(path, options.encoding, options.legacy_encoding)
    with open_text(path, encoding) as file:
        file.readline()
        sizes = re.match(r"\s*([0-9]{1,5})(?:[\s,]|$)\s*([0-9]+\s+[0-9]+\s+[0-9]+)?", file.readline())
        count = int(sizes[1]) if sizes else 0
        names = [re.split(r"\s{2,}|\t", line.strip())[0] for line in islice(file, count)]
        top = list(islice(file, SAMPLE))
        named = count and not any(is_number(title) for title in names)
        delimiter = _delimiter(top, count, options.delimiter) if named else None
        # In a CSV file below a title and a number, what seems to be the last name is a row of data.
        if delimiter == " " or (delimiter and not _delimiter(names[-1:], count, delimiter)):
            rows = delimited.records(name, chain(top, file), delimiter, count + 3)
            body = list(islice(rows, SAMPLE))
            columns, lines = gather(name, chain(body, rows), count, aligned=True)
            table = finish(name, TableLayout(names, 0, body), columns, lines, options, encoding=encoding)
            table.guesses.pop("header_row", None)
            return Dataset(table, unlocated=_bare_grid(sizes[2]) if sizes and sizes[2] else None)
    if path.suffix.lower() == ".gslib":
        raise InputError(
            f"{name} is not in GSLIB's layout: a title, the number of columns, a line for each column's name, "
            "then rows of that many numbers."
        )
    return delimited.read(path, options)


def _delimiter(lines: list[str], count: int, given: str | None) -> str | None:
    """The mark that splits the first row into `count` cells, the most of them numbers; None if there is none."""
    first = next((line for line in lines if line.strip()), "")
    numbers = {}
    for delimiter in given or " ,;":
        with suppress(InputError):
            for _, cells in delimited.records("", [first], delimiter):
                if len(cells) == count:
                    numbers[delimiter] = sum(1 for cell in cells if is_number(cell) or is_missing(cell))
    return max(numbers, key=numbers.__getitem__) if any(numbers.values()) else None


def _bare_grid(sizes: str) -> str:
    return (
        f"It lists the values of a GSLIB grid of {' × '.join(sizes.split())} cells, but not where they lie. "
        "Add columns x and y, as GSLIB's addcoord does, or save the grid as a raster."
    )
