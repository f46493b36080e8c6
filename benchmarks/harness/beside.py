"""Whole commands, timed beside the same job in release 0.1 or in R."""

import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from benchmarks.harness.bench import ROOT, Bench, Row, rounded
from benchmarks.harness.commands import Command
from benchmarks.harness.peers import peers_folder
from benchmarks.harness.processes import Usage, measure


@dataclass(frozen=True)
class Rival:
    """`command` gives its command line from bgcli's arguments and a folder to write in; none if it is not installed."""

    name: str
    command: Callable[[Sequence[object], object], Sequence[object]]


def _release(arguments: Sequence[object], folder: object) -> Sequence[object]:
    """It runs on this interpreter, so that both sides have the same libraries."""
    if not (code := peers_folder() / "release").is_dir():
        return []
    start = f"import runpy, sys; sys.path.insert(0, {str(code)!r}); runpy.run_module('bgcli', run_name='__main__')"
    return [sys.executable, "-c", start, *arguments, "-o", folder]


RELEASE = Rival("release 0.1", _release)


def in_r(script: str, package: str) -> Rival:
    """A script of `benchmarks/peers`, which reads its own files."""
    line = ["Rscript", "--vanilla", ROOT / "benchmarks" / "peers" / script]
    return Rival(f"R with {package}", lambda arguments, folder: [*line, folder] if shutil.which("Rscript") else [])


@dataclass(frozen=True)
class Beside(Command):
    """A command whose CPU time is to be at most a `share` of a `rival`'s.

    With a target of its own in seconds or gigabytes, it has a row among the other commands too.
    """

    share: float = 1.0
    rival: Rival = RELEASE

    def run(self, bench: Bench) -> list[Row]:
        arguments = self.arguments()
        ours, finding = self.best(arguments, bench)
        own = self.row(ours, finding, bench)
        cells = {"job": f"{self.name}: {self.title}", "CPU, s": rounded(ours.cpu), "peak, MB": own.cells["peak, MB"]}
        figures: dict[str, object] = {"name": self.name, "bgcli": asdict(ours)}
        if theirs := self._rival_usage(arguments, bench):
            figures["rival"] = asdict(theirs)
            cells |= {
                "beside": self.rival.name,
                "its CPU, s": rounded(theirs.cpu),
                "its peak, MB": f"{theirs.memory / 1e6:,.0f}",
                "ratio": f"{ours.cpu / theirs.cpu:.2f}",
                "target": bench.verdict(f"{self.share:g}", ours.cpu <= self.share * theirs.cpu),
            }
        if self.seconds or self.gigabytes:
            return [own, Row("beside", cells, figures)]
        return [Row("beside", cells, figures, own.faults)]

    def _rival_usage(self, arguments: Sequence[object], bench: Bench) -> Usage | None:
        usages = []
        for _ in range(bench.size(self.repeats, 1) * bench.peers):
            if not (line := self.rival.command(arguments, folder := bench.folder())):
                bench.note(f"Not installed: {self.rival.name}. benchmarks/install_peers.sh installs it.")
                break
            usages.append(measure(line))
            shutil.rmtree(folder)
        return min(usages, key=lambda usage: usage.cpu, default=None)
