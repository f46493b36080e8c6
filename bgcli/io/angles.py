"""Longitudes and latitudes in degrees, minutes and seconds: 51-09N, 6°55'30"W, S 33 51.5 or -6:55:30."""

import re
from collections.abc import Callable

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.io import arrow, numbers
from bgcli.io.arrow import Column
from bgcli.io.options import ReadOptions

_PART = r"(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+NSEW])? ?(?P<degrees>[0-9]{{1,3}}{_PART}) ?[°ºd]?"
    rf"(?:(?:(?<=[°ºd ])|[-: ]) ?(?P<minutes>[0-9]{{1,2}}{_PART}) ?['′’m]?"
    rf"(?:(?:(?<=['′’m ])|[-: ]) ?(?P<seconds>[0-9]{{1,2}}{_PART}) ?(?:[\"″”s]|'')?)?)?"
    r"[- ]?(?P<after>[NSEW])?"
).fullmatch
_FIRST_CELLS = 200


def read_degrees(name: str, column: Column, options: ReadOptions, place: Callable[[int], str]) -> FloatArray | None:
    """Decimal degrees, negative to the south and west; None unless this is a coordinate that is written as angles."""
    if (hemispheres := _hemispheres(name)) is None or numbers.plain(column) is not None:
        return None
    column = numbers.tidy(column)
    rows = np.flatnonzero(~numbers.absent(column, options))
    unusual = arrow.take(column, rows[~arrow.matches(column, numbers.NUMBER)[rows]][:_FIRST_CELLS])
    if not any(map(_ANGLE, unusual.to_pylist())):
        return None
    degrees = np.full(len(column), np.nan)
    for row, text in zip(rows.tolist(), arrow.take(column, rows).to_pylist(), strict=True):
        if (angle := _degrees(text, hemispheres)) is None:
            example = f"51°09'30\"{hemispheres[0]}"
            raise InputError(f"{place(row)} is not an angle such as {example}. Correct it, or use decimal degrees.")
        degrees[row] = angle
    return degrees


def _hemispheres(name: str) -> str | None:
    """The letters that may go with the coordinate of this name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    if re.search(r"(?<![a-z])(?:lat|latitude?|breite)(?![a-z])", words):
        return "NS"
    if re.search(r"(?<![a-z])(?:lon|long|lng|longitude?|länge)(?![a-z])", words):
        return "EW"
    return None


def _degrees(text: str, hemispheres: str) -> float | None:
    if (angle := _ANGLE(text)) is None:
        return None
    signs = [sign for sign in (angle["before"], angle["after"]) if sign]
    parts = [part.replace(",", ".") for part in (angle["degrees"], angle["minutes"], angle["seconds"]) if part]
    if len(signs) > 1 or not set(signs) <= {"+", "-", *hemispheres}:
        return None
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    size = sum(float(part) / 60**k for k, part in enumerate(parts))
    return -size if set(signs) & {"-", "S", "W"} else size
