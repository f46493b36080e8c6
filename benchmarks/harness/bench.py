"""What a benchmark is given, and what it gives back."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "data"

Size = TypeVar("Size")


@dataclass(frozen=True)
class Bench:
    """One run of the suite. It gathers `notes` for the reader and the `versions` of the peers that ran."""

    scratch: Path
    quick: bool = False
    peers: bool = True
    satellite: Path | None = None
    public: Path | None = None
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    def size(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full

    def folder(self) -> Path:
        """A new empty folder, which is removed when the suite ends."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def verdict(self, target: str, met: bool) -> str:
        """The cell of a target, which holds at full size alone."""
        return "" if self.quick or not target else f"{target}: {'met' if met else 'MISSED'}"


@dataclass(frozen=True)
class Row:
    """A line of a table.

    cells:   text by column; the first names the row.
    figures: the unrounded measurements.
    faults:  a sentence for each wrong answer.
    """

    table: str
    cells: dict[str, str]
    figures: dict[str, Any] = field(default_factory=dict)
    faults: tuple[str, ...] = ()


class Benchmark(Protocol):
    """Cheap to make: its data are built only when it runs."""

    @property
    def name(self) -> str: ...

    def run(self, bench: Bench) -> list[Row]: ...


def rounded(number: float) -> str:
    """Three significant digits, and whole numbers in full."""
    return f"{number:,.0f}" if abs(number) >= 99.95 else f"{number:#.3g}"
