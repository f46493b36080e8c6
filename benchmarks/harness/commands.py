"""Whole commands, from file to file, as a user runs them."""

import json
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from benchmarks.harness.bench import Bench, Row, rounded
from benchmarks.harness.processes import Usage, measure

BGCLI = (sys.executable, "-m", "bgcli")


@dataclass(frozen=True)
class Finding:
    """What a run's files show, in a few words, and whether that is as it should be."""

    words: str = ""
    right: bool = True


@dataclass(frozen=True)
class Command:
    """arguments: those of `bgcli` but for `-o`. Calling it writes any input files, which is not timed.
    seconds, gigabytes: the targets for wall time and peak memory.
    inspect:   judges the run directory.
    """

    name: str
    title: str
    arguments: Callable[[], Sequence[object]]
    seconds: float | None = None
    gigabytes: float | None = None
    inspect: Callable[[Path], Finding] = lambda run: Finding()
    repeats: int = 1

    def run(self, bench: Bench) -> list[Row]:
        return [self.row(*self.best(self.arguments(), bench), bench)]

    def best(self, arguments: Sequence[object], bench: Bench) -> tuple[Usage, Finding]:
        runs = [run_bgcli(arguments, bench) for _ in range(bench.size(self.repeats, 1))]
        usage, folder = min(runs, key=lambda run: run[0].wall)
        finding = self.inspect(folder)
        shutil.rmtree(folder)
        return usage, finding

    def row(self, usage: Usage, finding: Finding, bench: Bench) -> Row:
        limits = [(self.seconds, usage.wall, "s"), (self.gigabytes, usage.memory / 1e9, "GB")]
        target = ", ".join(f"{limit:g} {unit}" for limit, _, unit in limits if limit)
        right = finding.right or bench.quick  # The bounds of a right answer are those of the full size.
        cells = {
            "command": f"{self.name}: {self.title}",
            "wall, s": rounded(usage.wall),
            "CPU, s": rounded(usage.cpu),
            "peak, MB": f"{usage.memory / 1e6:,.0f}",
            "target": bench.verdict(target, all(used <= limit for limit, used, _ in limits if limit)),
            "result": finding.words if right else f"WRONG: {finding.words}",
        }
        faults = () if right else (f"{self.name}: {finding.words}",)
        return Row("commands", cells, {"name": self.name, **asdict(usage)}, faults)


def run_bgcli(arguments: Sequence[object], bench: Bench) -> tuple[Usage, Path]:
    """What a command used, and its run directory."""
    folder = bench.folder()
    output = [] if "--help" in arguments else ["-o", folder]
    return measure([*BGCLI, *arguments, *output]), folder


def summary(run: Path) -> dict[str, Any]:
    return json.loads((run / "summary.json").read_text())
