"""Text whose columns stand at fixed places, so that a cell may hold spaces or be empty."""

import re
from itertools import takewhile

import numpy as np

from bgcli.io.layout import SAMPLE, Record
from bgcli.io.numbers import is_number

Span = tuple[int, int]


def fixed_records(lines: list[str], header_line: int | None) -> list[Record] | None:
    """The records from the header on; None if the lines do not line up.

    Unless it is given, the header is that line above the first numbers which makes the most columns.
    """
    if header_line is not None:
        return _records_from(lines, header_line) if header_line else None
    top = lines[:SAMPLE]
    above = takewhile(lambda text: sum(1 for word in text.split() if is_number(word)) < 2, top)
    widths = {
        line: len(records[0][1])
        for line, text in enumerate(above, 1)
        if re.search(r"\w", text) and (records := _records_from(top, line))
    }
    return _records_from(lines, max(widths, key=widths.__getitem__)) if widths else None


def _records_from(lines: list[str], first: int) -> list[Record] | None:
    (_, header), *body = [(line, text.rstrip()) for line, text in enumerate(lines[first - 1 :], first) if text.strip()]
    body = [(line, text) for line, text in body if not text.startswith("#")]
    rows = [text for _, text in body]
    if any("\t" in text for text in (header, *rows)) or not any("  " in text for text in rows):
        return None
    spans = _columns(header, rows)
    if spans is None or len(spans) < 2:
        return None
    records = [(line, [text[start:stop].strip() for start, stop in spans]) for line, text in [(first, header), *body]]
    # Two numbers in one cell show that the lines only seem to line up.
    crowded = (cell.split() for _, cells in records[1:] for cell in cells if " " in cell)
    return None if any(all(map(is_number, words)) for words in crowded) else records


def _columns(header: str, rows: list[str]) -> list[Span] | None:
    """The stretches between places that are blank on every line. One with no name, or no data, is part of the last."""
    filled = np.zeros(max(map(len, (header, *rows))), bool)
    for text in (header, *rows):
        filled[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), np.uint32) != ord(" ")
    spans: list[Span] = []
    for stretch in re.finditer(b"\1+", filled.tobytes()):
        start, stop = stretch.span()
        named, used = header[start:stop].strip(), any(text[start:stop].strip() for text in rows)
        if named and (used or not spans or start > spans[-1][1] + 1):
            spans.append((start, stop))
        elif spans:
            spans[-1] = (spans[-1][0], stop)
        else:
            return None
    return spans
