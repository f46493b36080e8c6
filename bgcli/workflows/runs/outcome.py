"""What a run amounts to, apart from its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bgcli.workflows.parts import Chosen, Incomplete, Part, Provenance, Shown, Summary


@dataclass
class Outcome:
    """Gathers the parts of a result that are no files of their own. `status` is the exit status."""

    summary: dict[str, Any] = field(default_factory=dict)
    shown: list[Shown] = field(default_factory=list)
    chosen: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    status: int = 0
    folder: Path | None = None
    files: list[str] = field(default_factory=list)

    def add(self, part: Part) -> None:
        match part:
            case Summary():
                self.summary |= part.entries
            case Shown():
                self.shown.append(part)
            case Chosen():
                self.chosen |= part.settings
            case Provenance():
                self.provenance |= part.entries
            case Incomplete():
                self.provenance["incomplete"] = part.reason
                self.status = 3
