"""GAL files, the lists of neighbours that GeoDa, PySAL and spdep exchange.

The first line holds the number of areas, alone or as `0 count layer key`. Each area then has a line with its id and
its number of neighbours, and a line with their ids.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.io.text import find_encoding, open_text, require_file


@frozen(eq=False)
class Gal:
    """The neighbours of `ids[k]` are at the places `neighbours[starts[k]:starts[k + 1]]` of `ids`.

    `key` is the column that the ids come from, if the file says.
    """

    ids: tuple[str, ...]
    starts: IntArray
    neighbours: IntArray
    key: str | None = None
    name: str = "the GAL file"


def word(label: str) -> str:
    """An id as a GAL file can hold it: without spaces."""
    return "_".join(label.split())


def read_gal(path: Path) -> Gal:
    require_file(path)
    with open_text(path, find_encoding(path)) as file:
        lines = ((number, words) for number, line in enumerate(file, 1) if (words := line.strip("\x1a").split()))
        count, key = _header(path, *next(lines, (1, [])))
        areas = list(_areas(path, lines))
    if len(areas) != count:
        raise InputError(f"{path} lists {len(areas):,} areas, and its first line says {count:,}. Write it again.")
    places: dict[str, int] = {}
    for number, area, _ in areas:
        if area in places:
            raise InputError(f"{path}, line {number}: the id '{area}' is listed twice. Each area needs its own.")
        places[area] = len(places)
    for number, area, others in areas:
        if unknown := [other for other in others if other not in places]:
            raise InputError(
                f"{path}, line {number}: '{area}' has the neighbour '{unknown[0]}', which has no entry of its own."
            )
    neighbours = np.array([places[other] for _, _, others in areas for other in others], dtype=np.int64)
    return Gal(tuple(places), np.cumsum([0, *(len(others) for _, _, others in areas)]), neighbours, key, str(path))


def _header(path: Path, number: int, words: list[str]) -> tuple[int, str | None]:
    numbers = words[:2]
    if not numbers or not all(map(_is_count, numbers)) or (len(words) > 1 and words[0] != "0"):
        raise InputError(
            f"{path}, line {number}: a GAL file starts with its number of areas, or with '0 count layer key', "
            f"not with '{' '.join(words)[:40]}'."
        )
    return int(numbers[-1]), words[-1] if len(words) > 3 else None


def _areas(path: Path, lines: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, str, list[str]]]:
    """Each area's line, id and neighbours. A long list of neighbours may go on over several lines."""
    for number, words in lines:
        if len(words) != 2 or not _is_count(words[1]):
            raise InputError(
                f"{path}, line {number}: expected an id and its number of neighbours, not '{' '.join(words)[:40]}'."
            )
        others: list[str] = []
        while len(others) < int(words[1]) and (following := next(lines, None)):
            others += following[1]
        if len(others) != int(words[1]):
            raise InputError(f"{path}, line {number}: the list below does not hold the {words[1]} neighbours stated.")
        yield number, words[0], others


def _is_count(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,18}", text))


def write_gal(path: Path, gal: Gal) -> None:
    ids = np.array([word(area) for area in gal.ids], dtype=object)
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"0 {len(ids)} graph {word(gal.key)}\n" if gal.key else f"{len(ids)}\n")
        for area, start, stop in zip(ids, gal.starts[:-1].tolist(), gal.starts[1:].tolist(), strict=True):
            file.write(f"{area} {stop - start}\n{' '.join(ids[gal.neighbours[start:stop]])}\n")
