"""How to read a file, where the user overrides a guess."""

from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen

_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|", "point": "."}


@frozen
class ReadOptions:
    """What is None is guessed. Marks may be given by name, as `tab`; rows and bands count from 1.

    `legacy_encoding` serves a file that turns out not to be Unicode. `value` names the variables that are wanted
    of a cube; it is empty if one is needed and none was named.
    """

    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    layer: str | int | None = None
    date_format: str | None = None
    nodata: tuple[float | str, ...] = ()
    below_limit: str | None = None
    band: int | str | None = None
    keep_labels: tuple[str, ...] = ()
    legacy_encoding: str | None = None
    value: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("delimiter", "decimal", "thousands"):
            object.__setattr__(self, name, _MARKS.get(getattr(self, name), getattr(self, name)))
        object.__setattr__(self, "nodata", tuple(self.nodata or ()))
        if (mark := self.delimiter) is not None and (len(mark) != 1 or mark in '"\r\n\0'):
            raise InputError(f"⟨delimiter⟩ is {mark!r}. Give one character, or comma, semicolon, tab, space or pipe.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"⟨decimal⟩ is {self.decimal!r}. Give point or comma.")
        if self.thousands not in (None, ".", ",", " ", "'", "none"):
            raise InputError(f"⟨thousands⟩ is {self.thousands!r}. Give comma, point, space, an apostrophe or none.")
        if self.decimal and self.decimal == self.thousands:
            raise InputError(f"⟨decimal⟩ and ⟨thousands⟩ are both {self.decimal!r}. They must differ.")
        if self.below_limit not in (None, "half", "limit", "drop", "censor"):
            raise InputError(f"⟨below_limit⟩ is {self.below_limit!r}. Give censor, half, limit or drop.")
        if (self.header_row or 0) < 0:
            raise InputError(f"⟨header_row⟩ is {self.header_row}. Give the header's line, or 0 if there is none.")

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark as given, or as the thousands mark implies."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")

    @property
    def nodata_numbers(self) -> list[float]:
        numbers = []
        for code in self.nodata:
            try:
                numbers.append(float(code))
            except ValueError:
                continue
        return numbers


def choose(names: list[str], wanted: str | int, flag: str, file: object) -> int:
    """The index of the sheet, layer or band asked for by its name or its number."""
    for spellings in (names, [name.casefold() for name in names], [str(k + 1) for k in range(len(names))]):
        for spelling in (str(wanted), str(wanted).casefold()):
            if spelling in spellings:
                return spellings.index(spelling)
    known = ", ".join(f"{k} ({name})" for k, name in enumerate(names[:12], 1)) + ", …" * (len(names) > 12)
    raise InputError(f"{flag} is {wanted}, but {file} has only {known}.")
