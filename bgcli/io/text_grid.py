"""ESRI, GRASS and Surfer grids in text. GDAL reads a word such as NA as 0, so their cells are checked first."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bgcli.core import memory
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.io.numbers import is_missing
from bgcli.io.text import head, is_gzipped, open_bytes, unpacked_size

SIGNATURE = rb"(?:\xef\xbb\xbf)?\s*(?i:(?:ncols|nrows)\s+\d|north:|DSAA\s)"
BLANK = 1.70141e38
"""Surfer's code for a cell with no value, which a mended grid uses for all of them."""

_MARK = b"\xef\xbb\xbf"
_HEADER = re.compile(
    rb"\s*DSAA(?:\s+\S+){8}"
    rb"|(?:\s*(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata\w*|(?:north|south|east|west|rows|cols|null|type) *:)"
    rb"[ \t]*\S+)*",
    re.IGNORECASE,
)
_DECLARED = re.compile(rb"(nodata\w*|null *:)[ \t]*(\S+)", re.IGNORECASE)
_NUMBER = re.compile(rb"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|[-+]?inf", re.IGNORECASE).fullmatch
_AS_SPACES = bytes.maketrans(b"\t\r\n\x1a", b"    ")


@frozen
class TextGrid:
    """`cells` counts those that the file holds. `mended` is its text with `BLANK` for words, if it has any."""

    cells: int
    mended: bytes | None

    def check_size(self, path: Path, width: int, height: int) -> None:
        counts = f"{path} holds {self.cells:,} cells, and its header says {width:,} × {height:,}."
        if self.cells < width * height:
            raise InputError(f"{counts} Correct the header, or write the grid again.")
        if self.cells > width * height:
            warn(Topic.FILE, f"{counts} The last are left out, and the rows are wrong if the width is.")


def check_text_grid(path: Path, codes: list[str]) -> TextGrid | None:
    """None if the file is no such grid. `codes` are further words that mean a missing value."""
    start = head(path)
    if not re.match(SIGNATURE, start):
        return None
    marked = start.startswith(_MARK)
    header = match[0] if (match := _HEADER.match(start.removeprefix(_MARK))) else b""
    offset = len(header) + len(_MARK) * marked
    declared = _DECLARED.search(header)
    if wordy := declared is not None and not _NUMBER(declared[2]):
        codes = [*codes, declared[2].decode("latin-1")]
        header = _DECLARED.sub(rb"\1 %a" % BLANK, header)
    cells, plain = 0, not (wordy or marked or is_gzipped(path))
    for block in _blocks(path, offset):
        spaced = b" " + block.translate(_AS_SPACES) + b" "
        is_space = np.frombuffer(spaced, np.uint8) == ord(" ")
        cells += int(np.count_nonzero(is_space[:-1] & ~is_space[1:]))
        plain &= not spaced.translate(None, b"0123456789eE+-., ") and b"- " not in spaced and b" . " not in spaced
    return TextGrid(cells, None if plain else _mended(path, header, offset, codes))


def _blocks(path: Path, offset: int) -> Iterator[bytes]:
    with open_bytes(path) as file:
        file.seek(offset)
        while lines := file.readlines(2**20):
            yield b"".join(lines)


def _mended(path: Path, header: bytes, offset: int, codes: list[str]) -> bytes:
    memory.require(6 * unpacked_size(path), f"Reading {path}", "Save the grid as a GeoTIFF.")

    def number(cell: bytes, line: int) -> bytes:
        if _NUMBER(cell):
            return cell.lower().replace(b"d", b"e")
        if (word := cell.decode(errors="replace")) in codes or is_missing(word):
            return b"%a" % BLANK
        raise InputError(
            f"{path}, line {line}: {word[:60]!r} is not a number. "
            "Correct it, or give it to ⟨nodata⟩ if it means that the value is missing."
        )

    lines = (text for block in _blocks(path, offset) for text in block.splitlines())
    rows = [
        b" ".join(number(cell, line) for cell in text.translate(_AS_SPACES).split())
        for line, text in enumerate(lines, len(header.splitlines()))
    ]
    return b"\n".join([header.lstrip(), *filter(None, rows), b""])
