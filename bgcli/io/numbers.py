"""Numbers as people write them: decimal commas, thousands marks, detection limits and missing values."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import InputError
from bgcli.io import arrow
from bgcli.io.arrow import Column
from bgcli.io.options import ReadOptions

NO_LABEL = r"|(?-i:NA|NaN|nan|NaT|NULL|null)|n/a|#n/a|<na>|\\N"
MISSING = (
    NO_LABEL + r"|na|[-+]?nan|null|none|n\.a\.?|missing|no ?data|[-–—.?*]|--+"
    r"|#(?:div/0!|value!|ref!|name\?|num!|null!|nv|wert!|zahl!)"
)
_NOT_DETECTED = r"n\.?d\.?|b\.?d\.?l?\.?|<? ?(?:lo[dqr]|m?dl)|not detected"


def _pattern(decimal: str, groups: str) -> str:
    whole = "|".join(["[0-9]+", *(f"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in groups)])
    return f"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+|d[-+][0-9]+)?"


_STYLES = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}
NUMBER = f"(?:<=?|≤)? *(?:{_STYLES['.']}|{_STYLES[',']})|[-+]?inf(?:inity)?"
is_number = re.compile(NUMBER, re.IGNORECASE).fullmatch
is_missing = re.compile(MISSING, re.IGNORECASE).fullmatch
_FITS = {mark: re.compile(style, re.IGNORECASE).fullmatch for mark, style in _STYLES.items()}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some of these cells prove and none contradicts."""
    fitting = {"".join(mark for mark, fits in _FITS.items() if fits(cell)) for cell in cells}
    proven = fitting & set(_FITS)
    return proven.pop() if len(proven) == 1 else None


def plain(column: Column) -> FloatArray | None:
    """The numbers of a column that needs no interpretation; otherwise None."""
    try:
        return arrow.to_numpy(column)
    except pa.ArrowInvalid:
        return None


def tidy(column: Column) -> Column:
    """Text with the ordinary forms of digits, spaces and minus signs."""
    if not arrow.flags(pc.string_is_ascii(column)).all():
        for odd, usual in (("[\xa0\u2009\u202f]", " "), ("[−–]", "-"), ("．", "."), ("[\u200b-\u200f\ufeff]", "")):
            column = pc.replace_substring_regex(column, odd, usual)
        for digit in range(10):
            column = pc.replace_substring(column, chr(0xFF10 + digit), str(digit))
    return pc.utf8_trim(column, " \t\r\n\0")


def absent(column: Column, options: ReadOptions) -> BoolArray:
    """Which cells of a tidy column say that a number is missing."""
    codes = arrow.from_texts([str(code) for code in options.nodata]).cast(column.type)
    return arrow.flags(column.is_null()) | arrow.matches(column, MISSING) | arrow.flags(pc.is_in(column, codes))


def limit_sides(column: Column) -> FloatArray:
    """−1 for each cell of a tidy column that is written as below a limit, 1 for each above one, and 0 for the rest."""
    below, above = (arrow.matches(column, f"[{signs}] *=? *[-+.,0-9].*") for signs in ("<≤", ">≥"))
    return above.astype(float) - below


def without_signs(column: Column) -> Column:
    return pc.replace_substring_regex(column, "^(?:[<>]=?|[≤≥]) *", "")


@dataclass
class NumberReader:
    """Reads one column of text. `file_mark` is the file's decimal mark, and `place` words a row's cell for messages."""

    options: ReadOptions
    file_mark: str | None
    place: Callable[[int], str]
    mark_in_doubt: bool = False
    cautions: list[str] = field(default_factory=list)

    def read(self, column: Column) -> FloatArray:
        if self.file_mark != "," and not self.mark_in_doubt and (values := plain(column)) is not None:
            return values
        column = tidy(column)
        values = np.full(len(column), np.nan)
        rows = np.flatnonzero(~absent(column, self.options))
        column = arrow.take(column, rows)
        limited = (sides := limit_sides(column)) != 0
        if limited.any():
            column = without_signs(column)
        mark = self._mark(column, rows)
        column = pc.replace_substring_regex(column, "[, '’]" if mark == "." else "[. '’]", "")
        values[rows] = arrow.to_numpy(pc.replace_substring_regex(pc.replace_substring(column, ",", "."), "[dD]", "e"))
        if limited.any():
            values[rows[limited]] *= self._share_of_limit(rows[sides < 0], rows[sides > 0])
        return values

    def _mark(self, column: Column, rows: np.ndarray) -> str:
        """The column's decimal mark: the one that fits all its cells, or the file's where both do."""
        ungrouped = self.options.thousands == "none"
        fits = {mark: arrow.matches(column, _pattern(mark, "") if ungrouped else _STYLES[mark]) for mark in _STYLES}
        fitting = [mark for mark in fits if fits[mark].all()]
        if not fitting:
            neither = ~(fits["."] | fits[","])
            if neither.any():
                others = f" ({neither.sum():,} cells of the column are like this)" * int(neither.sum() > 1)
                way_out = "Correct it, or give it to ⟨nodata⟩ if it means that the value is missing."
                if arrow.matches(column, _NOT_DETECTED)[neither.argmax()]:
                    way_out = (
                        "If it is a non-detect, write its limit, as in <0.05, and use ⟨below_limit=censor⟩. " + way_out
                    )
                raise InputError(f"{self.place(rows[neither.argmax()])} is not a number{others}. {way_out}")
            first, second = (self.place(rows[fits[mark].argmin()]) for mark in fits)
            raise InputError(f"{first} has a decimal comma, but {second} has a decimal point. Use one throughout.")
        marked = {mark: arrow.matches(column, f".*[{mark}].*") for mark in _STYLES}
        shown = {mark: self.place(rows[cells.argmax()]) for mark, cells in marked.items() if cells.any()}
        if len(fitting) == 2:
            return self._settle(shown)
        if (mark := fitting[0]) in shown and mark != (self.file_mark or "."):
            self.cautions.append(f"{shown[mark]} is read with '{mark}' as its decimal mark, unlike other columns.")
        return mark

    def _settle(self, shown: dict[str, str]) -> str:
        """The decimal mark of a column like 1,234 or 1.234. `shown` has a cell for each mark that occurs."""
        if self.options.thousands in _STYLES:
            return self.options.decimal_mark or "."
        if self.file_mark is None and "," in shown:
            raise InputError(
                f"{shown[',']} could have a decimal comma or a thousands comma. "
                "Say which, with ⟨decimal=comma⟩ or ⟨thousands=comma⟩."
            )
        if self.file_mark == "," and "." in shown:
            raise InputError(
                f"{shown['.']} could have a thousands point, since the decimal mark is a comma. "
                "Add ⟨thousands=point⟩ if so, or ⟨thousands=none⟩ if it is a decimal point."
            )
        if self.file_mark == "." and "," in shown:
            self.cautions.append(
                f"{shown[',']} is read as thousands, since the decimal mark is a point. "
                "If it is a decimal comma, add ⟨thousands=none⟩."
            )
        if self.mark_in_doubt and "." in shown:
            self.cautions.append(
                f"{shown['.']} is read with a decimal point, though the data have decimal commas. If the point is "
                "between thousands, add ⟨thousands=point⟩ and write this file as the data are written."
            )
        return self.file_mark or "."

    def _share_of_limit(self, below: np.ndarray, above: np.ndarray) -> float:
        if above.size and self.options.below_limit in (None, "half"):
            raise InputError(
                f"{self.place(above[0])} is above a limit of measurement ({len(above):,} in the column). "
                "Keep it as a bound with ⟨below_limit=censor⟩, or use limit or drop."
            )
        if self.options.below_limit is None:
            raise InputError(
                f"{self.place(below[0])} is below a detection limit ({len(below):,} in the column). "
                "Keep it as a bound with ⟨below_limit=censor⟩, or replace it by ⟨below_limit=half⟩, limit or drop."
            )
        return {"half": 0.5, "limit": 1.0, "censor": 1.0, "drop": np.nan}[self.options.below_limit]
