"""A table whose columns are interpreted only when asked for, so that a fault in an unused one does no harm."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError, counted, listing, suggest
from bgcli.core.frozen import frozen
from bgcli.core.missing_codes import holds_code, likely_codes
from bgcli.core.names import name_key
from bgcli.core.notices import Notice, Topic, held, post
from bgcli.io import angles, arrow, dates, labels, numbers
from bgcli.io.arrow import Column
from bgcli.io.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

_MICROSECONDS = 86_400e6

_FATES = {
    "half": "half the limit",
    "limit": "the limit",
    "drop": "missing",
    "censor": "bounds in the value, and as the limit in any other role",
}


@frozen(eq=False)
class Table:
    """Columns of numbers or text, as the file has them, and where in the file each row is.

    `unlisted` columns, such as a format's own feature numbers, are there only for those who name them.
    `unevaluated` has the lines of each column's formulas that were saved with no value.
    `mark_in_doubt` says that the run's data have decimal commas, and nothing proves that this table has not.
    `sampled` columns were read off a raster.
    """

    name: str
    data: Mapping[str, Column]
    rows: range | IntArray
    options: ReadOptions = field(default_factory=ReadOptions)
    guesses: dict[str, Any] = field(default_factory=dict)
    row_word: str = "line"
    repeated: Mapping[str, list[str]] = field(default_factory=dict)
    unlisted: tuple[str, ...] = ()
    unevaluated: Mapping[str, list[int]] = field(default_factory=dict)
    mark_in_doubt: bool = False
    sampled: tuple[str, ...] = ()
    _said: set[tuple[str, str]] = field(default_factory=set)

    @classmethod
    def build(cls, name: str, columns: Iterable[tuple[str, Any]], rows: range | IntArray, **rest: Any) -> "Table":
        """From named Arrow or NumPy columns. A blank name becomes column_3; a repeated one a, a_2, a_3."""
        pairs = [(" ".join(title.split()) or f"column_{k}", column) for k, (title, column) in enumerate(columns, 1)]
        titles = {title for title, _ in pairs}
        data: dict[str, Column] = {}
        copies: dict[str, list[str]] = {}
        for title, column in pairs:
            unique, count = title, len(copies.setdefault(title, []))
            while unique in data or (unique != title and unique in titles):
                count += 1
                unique = f"{title}_{count}"
            data[unique] = arrow.storable(column)
            copies[title].append(unique)
        repeated = {title: names for title, names in copies.items() if len(names) > 1}
        return cls(name, data, rows, repeated=repeated, **rest)

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", name: str = "the table", options: ReadOptions | None = None) -> "Table":
        columns = []
        for title, series in frame.items():
            try:
                columns.append((str(title), pa.array(series)))
            except (pa.ArrowException, OverflowError):
                columns.append((str(title), pa.array(series.astype("string"))))
        return cls.build(name, columns, range(1, len(frame) + 1), options=options or ReadOptions(), row_word="row")

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[str]:
        return [name for name in self.data if name not in self.unlisted]

    @property
    def lines(self) -> IntArray:
        """Each row's line in the file; for other formats its row, feature or cell, counted from 1."""
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, range) else self.rows

    def has(self, name: str) -> bool:
        return bool(self._named(name))

    def find(self, name: str) -> str:
        """The column of exactly this name, or else the one that differs only in case and spaces."""
        matches = self._named(name)
        if not matches:
            raise InputError(f"{self.name} has no column '{name}'. {suggest(name, self.columns, 'columns')}")
        if len(matches) > 1:
            raise InputError(f"In {self.name}, '{name}' could be any of {listing(matches)}. Spell it as the file does.")
        return matches[0]

    def rejoined(self, pieces: Sequence[str]) -> tuple[str, ...]:
        """A list that was split at its commas, with the pieces of any column's name put together again."""
        for stop in range(len(pieces), 1, -1):
            if self.has(whole := ",".join(pieces[:stop])):
                return (self.find(whole), *self.rejoined(pieces[stop:]))
        return (pieces[0], *self.rejoined(pieces[1:])) if pieces else ()

    def take(self, rows: Any) -> "Table":
        """These rows, given by numbers from 0, a mask or a slice."""
        chosen = np.arange(len(self))[rows]
        data = {name: arrow.take(column, chosen) for name, column in self.data.items()}
        return replace(self, data=data, rows=self.lines[chosen])

    def with_sampled(self, columns: Mapping[str, FloatArray]) -> "Table":
        data = {**self.data, **{name: arrow.storable(values) for name, values in columns.items()}}
        return replace(self, data=data, unlisted=(*self.unlisted, *columns), sampled=(*self.sampled, *columns))

    def is_numeric(self, name: str) -> bool:
        """Whether most cells that hold anything hold numbers: a stray word must not turn numbers into classes."""
        column = self.data[self.find(name)]
        if not arrow.is_text(column) or numbers.plain(column) is not None:
            return True
        column = numbers.tidy(column)
        present = ~numbers.absent(column, self.options)
        if self.options.below_limit == "censor":
            column = numbers.without_signs(column)
        return bool(3 * np.sum(arrow.matches(column, numbers.NUMBER) & present) >= 2 * present.sum())

    def numbers(self, name: str) -> FloatArray:
        """The column's numbers, NaN where they are missing."""
        name = self._use(name)
        column = self.data[name]
        values = self._read_text(name) if arrow.is_text(column) else arrow.to_numpy(column)
        stored = values.astype(np.float32) if column.type == pa.float32() else values
        for code in () if name in self.sampled else self.options.nodata_numbers:
            values[holds_code(stored, code)] = np.nan
        if (infinite := np.isinf(values)).any():
            place, value = self._place(name, int(infinite.argmax())), values[infinite][0]
            raise InputError(f"{place} is infinite. Correct it, or treat it as missing with ⟨nodata={value}⟩.")
        for code in likely_codes(values):
            rows, written = np.flatnonzero(values == code), repr(code).removesuffix(".0")
            self._say(
                name,
                written,
                f"{self._place(name, rows[0])} looks like a code for a missing value ({len(rows):,} in the column), "
                f"but is used as a number. If it is a code, add ⟨nodata={written}⟩.",
            )
        return values

    def limit_sides(self, name: str) -> FloatArray:
        """−1 for each cell below a limit, 1 for each above one, and else 0. `numbers` puts something in their place."""
        column = self.data[self.find(name)]
        if not self.options.below_limit or not arrow.is_text(column):
            return np.zeros(len(self))
        column = numbers.tidy(column)
        return numbers.limit_sides(column) * ~numbers.absent(column, self.options)

    def labels(self, name: str) -> np.ndarray:
        """The column as text, empty where it is missing. 1.0 and 1 are one label."""
        texts, places = self._texts(name := self._use(name))
        for doubt in labels.doubts(texts, self.options):
            self._say(name, doubt, f"In column '{name}' of {self.name}, {doubt}")
        return labels.as_labels(texts, self.options)[places]

    def times(self, name: str) -> tuple[FloatArray, bool]:
        """Plain numbers and False, or dates as days since 1970-01-01 and True."""
        name, layout = self._use(name), self.options.date_format
        if not self.is_numeric(name) or self._holds_dates(name):
            return self._days(name, layout), True
        values = self.numbers(name)
        if layout == "excel":
            if (beyond := np.abs(values) > dates.LAST_SERIAL).any():
                place = self._place(name, int(beyond.argmax()))
                raise InputError(f"{place} is no spreadsheet's serial number for a date. Check ⟨date_format⟩.")
            return values - dates.SPREADSHEET_EPOCH, True
        known = values[~np.isnan(values)]
        if known.size and known.min() > 18e6 and known.max() < 22e6 and self._holds_dates(name, "%Y%m%d"):
            self._say(name, "dates", f"Column '{name}' is read as dates: year, month and day.", caution=False)
            return self._days(name, "%Y%m%d"), True
        if known.size and known.min() > 1e4 and known.max() < 7e4 and re.search("dat[eu]", name.lower()):
            advice = "If they are a spreadsheet's serial numbers for dates, add ⟨date_format=excel⟩."
            self._say(name, "dates", f"Column '{name}' of {self.name} is read as plain numbers. {advice}")
        return values, False

    def values(self, name: str) -> np.ndarray:
        """Numbers, dates (datetime64) or labels, whichever the column holds."""
        name = self.find(name)
        serial = self.options.date_format == "excel" and re.search("dat[eu]|time", name.lower())
        if self.is_numeric(name):
            if not serial and not self._holds_dates(name):
                return self.numbers(name)
        elif not self._holds_dates(name, guess=True):
            return self.labels(name)
        return np.rint(self.times(name)[0] * (_MICROSECONDS / 1000)).astype("datetime64[ms]")

    def carried(self) -> dict[str, np.ndarray]:
        """Every column for copying into an output: as numbers where that loses nothing, otherwise as written."""
        return {name: self._carried(name) for name in self.columns}

    def _carried(self, name: str) -> np.ndarray:
        column = self.data[name]
        if pa.types.is_integer(column.type) and not column.null_count:
            return arrow.to_numpy(column, np.uint64 if column.type == pa.uint64() else np.int64)
        if pa.types.is_floating(column.type):
            return arrow.to_numpy(column)
        # Leading zeros, signs, exponents and long runs of digits may be part of a name.
        fragile = r"\s*(?:-?0[0-9].*|\+.*|-?[0-9]{11,}|[0-9]+[ed][0-9]+|[<≤>≥].*)\s*"
        if self.is_numeric(name) and not arrow.matches(column.cast(pa.string()), fragile).any():
            try:
                with held():
                    values = replace(self, options=replace(self.options, nodata=()), _said=set()).numbers(name)
                known = ~np.isnan(values)
                if len(np.unique(values[known])) == len(arrow.take(column, known).unique()) > 0:
                    return values
            except InputError:
                pass
        texts, places = self._texts(name)
        return np.array(texts, dtype=object if max(map(len, texts), default=0) > 64 else str)[places]

    def _named(self, name: str) -> list[str]:
        return [name] if name in self.data else [column for column in self.data if name_key(column) == name_key(name)]

    def _use(self, name: str) -> str:
        name = self.find(name)
        if copies := self.repeated.get(name):
            others = listing(f"'{copy}'" for copy in copies[1:])
            self._say(name, "repeated", f"{self.name} repeats the name '{name}'. The first is used; next are {others}.")
        if name in self.unevaluated and (lines := np.intersect1d(self.unevaluated[name], self.lines)).size:
            raise InputError(
                f"{self.name}, column '{name}': the formulas have no stored values (lines {listing(lines, 4)}). "
                "Open the workbook in a spreadsheet program and save it, which stores them."
            )
        return name

    def _read_text(self, name: str) -> FloatArray:
        column, place = self.data[name], partial(self._place, name)
        if (degrees := angles.read_degrees(name, column, self.options, place)) is not None:
            return degrees
        mark = self.options.decimal_mark or self.guesses.get("decimal")
        reader = numbers.NumberReader(self.options, mark, place, self.mark_in_doubt)
        values = reader.read(column)
        for caution in reader.cautions:
            self._say(name, "marks", caution)
        if count := np.count_nonzero(sides := self.limit_sides(name)):
            fate = _FATES[str(self.options.below_limit)]
            where = "beyond" if sides.max() > 0 else "below"
            below = f"{counted(int(count), 'value')} of {len(self):,} {where} a detection limit"
            self._say(name, "limits", f"Column '{name}' of {self.name} has {below}, taken as {fate}.", caution=False)
        return values

    def _say(self, name: str, matter: str, text: str, caution: bool = True) -> None:
        if (name, matter) not in self._said:
            self._said.add((name, matter))
            post(Notice(Topic.FILE, text, caution))

    def _place(self, name: str, row: int) -> str:
        cell = str(self.data[name][int(row)].as_py()).strip()
        return f"{self.name}, {self.row_word} {self.rows[row]}, column '{name}': {cell[:60]!r}"

    def _texts(self, name: str) -> tuple[list[str], IntArray]:
        column = self.data[name]
        texts, places = arrow.distinct(column if arrow.is_text(column) else column.cast(pa.string()))
        if pa.types.is_floating(column.type):
            texts = [text and repr(float(text)).removesuffix(".0") for text in texts]
        return [text.strip("\0").strip() for text in texts], places

    def _holds_dates(self, name: str, layout: str | None = None, guess: bool = False) -> bool:
        """Whether the first cells fit the given layout, or with `guess` whether most fit any."""
        layout = layout or self.options.date_format
        if not layout and not guess:
            return False
        cells = self.take(slice(200)).labels(name) if len(self) > 200 else self.labels(name)
        known = [cell for cell in (cells if any(cells) else self.labels(name)) if not numbers.is_missing(cell)][:20]
        if guess:
            return 2 * sum(dates.looks_like_date(cell, layout) for cell in known) > len(known)
        return bool(known) and all(dates.read_date(cell, layout) for cell in known)

    def _days(self, name: str, layout: str | None) -> FloatArray:
        texts, places = self._texts(name)
        codes = {str(code).removesuffix(".0") for code in self.options.nodata}
        known = [k for k, text in enumerate(texts) if not numbers.is_missing(text) and text not in codes]
        days = np.full(len(texts), np.nan)
        days[known], fitting = dates.read_days(
            [texts[k].removesuffix(".0") for k in known],
            layout,
            lambda k: self._place(name, int(np.argmax(places == known[k]))),
        )
        if fitting and not layout:
            # One recorded layout cannot stand for two columns that differ.
            self.guesses["date_format"] = fitting if self.guesses.get("date_format", fitting) == fitting else None
        return days[places]
