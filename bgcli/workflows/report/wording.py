"""Numbers and lists as a sentence or a client's table has them."""

import math
from collections.abc import Iterable
from typing import Any

from bgcli.core.frozen import frozen
from bgcli.core.names import legible

_COUNTS = ("n", "pairs", "runs", "data", "size", "nonzeros", "rank", "train_size")


def number(value: float, digits: int = 3) -> str:
    """Rounded to so many significant digits, with thousands marks."""
    rounded = float(f"{value:.{digits}g}")
    if not 1e-5 <= abs(rounded) < 1e15:
        text = f"{rounded + 0.0:.{digits}g}"
    else:
        text = f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    return text.replace("-", "−")


def exact(value: float) -> str:
    """A number that the user gave, such as a limit."""
    return number(value, 12)


def percent(share: float) -> str:
    """It never rounds some to none, or most to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.095 or 0.99 < share < 1 else f"{share:.0%}"


def with_unit(text: str, unit: str | None) -> str:
    return text if not unit else f"{text}%" if unit == "%" else f"{text}\u00a0{unit}"


def joined(words: Iterable[str], conjunction: str = "and") -> str:
    *first, last = list(words) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


@frozen
class Scale:
    """A unit in which some amounts read well, and how many of the given unit it holds."""

    unit: str | None
    size: float = 1.0

    @classmethod
    def of(cls, unit: str | None, typical: float) -> "Scale":
        if unit == "m²" and typical >= 1e4:
            return cls("ha", 1e4) if typical < 1e7 else cls("km²", 1e6)
        if unit == "ft²" and typical >= 43_560:
            return cls("acres", 43_560)
        if unit in ("tonnes", "m³") and typical >= 1e6:
            return cls(f"million {unit}", 1e6) if typical < 1e9 else cls(f"billion {unit}", 1e9)
        return cls("kg", 1e-3) if unit == "tonnes" and typical < 1 else cls(unit)

    def bare(self, value: float) -> str:
        return number(value / self.size)

    def text(self, value: float) -> str:
        return with_unit(self.bare(value), self.unit)

    def span(self, low: float, high: float) -> str:
        return self.text(high) if self.bare(low) == self.bare(high) else f"{self.bare(low)} to {self.text(high)}"


def cell(value: Any, column: str) -> str:
    """An entry of a technical table. A whole number that is no count may be a year or a name, and gets no marks."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value, 8 if column == "objective" else 5)
    return f"{value:,}" if isinstance(value, int) and column in _COUNTS else legible(str(value))
