"""Writing a run: its results, the configuration that gives it again, and `run.json`, which says how it came about."""

import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bgcli.config.experiment import OF_THIS_CALL
from bgcli.config.schema import Config
from bgcli.config.setting import Relocate
from bgcli.config.settings import nest, relocated, settings_of
from bgcli.core import notices
from bgcli.core.frozen import frozen
from bgcli.core.notation.record import FORMAT
from bgcli.flag_wording import as_flags, notice_record
from bgcli.io.documents import write_json, write_yaml
from bgcli.io.run_contents import CONFIGURATION, HEADER, RECORD, STDIN_COPY, SUMMARY
from bgcli.io.run_directory import RunDirectory
from bgcli.io.run_paths import PathRecorder
from bgcli.version import __version__
from bgcli.workflows.parts import Part
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.writer import Writer

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "rasterio", "pyproj", "shapely", "pyogrio", "matplotlib", "distributed"),
    *("xarray", "netCDF4", "zarr"),
)


@frozen
class History:
    """How a run comes about. `remarks` arose before it began, and `earlier` are the seconds already spent on it."""

    command_line: Sequence[str]
    threads: int
    remarks: Sequence[notices.Notice] = ()
    earlier: float = 0.0


@dataclass
class Draft:
    """A run that is being written. `entries` go into its record, and `reading` is the time that its inputs took."""

    config: Config
    directory: RunDirectory
    paths: PathRecorder
    outcome: Outcome
    entries: dict[str, Any] = field(default_factory=dict)
    reading: float = 0.0

    def write(self, parts: Iterable[Part]) -> None:
        with Writer(self.directory.path, self.config.output.figures, self.config.output.format) as writer:
            for part in parts:
                writer.write(part)
                self.outcome.add(part)

    def write_configuration(self, document: Callable[[Relocate], Mapping[str, Any]]) -> None:
        """`document` is given the function that spells a path as the run records it."""
        content = document(self.paths.relative)
        header = [*HEADER, *self.paths.origins()]
        write_yaml(self.directory.path(CONFIGURATION), content, "\n".join(header))

    def settled(self, relocate: Relocate) -> dict[str, Any]:
        """The document that gives one command again: its settings, with what it chose where they were open."""
        recorded = settings_of(self.config, self.outcome.chosen)
        given = {key: value for key, value in recorded.items() if not key.startswith(OF_THIS_CALL)}
        settings = relocated({key: self.outcome.chosen.get(key, value) for key, value in given.items()}, relocate)
        return nest(settings | ({"data.path": STDIN_COPY} if self.config.data.path == "-" else {}))


@contextmanager
def recording(config: Config, directory: RunDirectory, history: History, home: Path | None = None) -> Iterator[Draft]:
    """Make a run of what is written to the draft. It appears only once it is whole.

    A step is written within `home`, the folder of its unfinished experiment, which no record may name.
    """
    started = time.perf_counter() - history.earlier
    draft = Draft(config, directory, PathRecorder(directory.destination, home), Outcome(folder=directory.destination))
    with directory, notices.kept() as said:
        for remark in history.remarks:
            notices.post(remark)
        yield draft
        within = f"{home or directory.folder}{os.sep}"
        told = [replace(notice, message=notice.message.replace(within, "")) for notice in said]
        timings = {"read": round(draft.reading, 3), "total": round(time.perf_counter() - started, 3)}
        write_json(directory.path(SUMMARY), draft.outcome.summary)
        outputs = directory.checksums()
        draft.outcome.files = list(dict.fromkeys(re.sub(r"(?<=\.zarr)/.*", "", name) for name in outputs))
        write_json(directory.path(RECORD), _record(draft, history, told) | {"timings": timings, "outputs": outputs})


def _record(draft: Draft, history: History, said: Sequence[notices.Notice]) -> dict[str, Any]:
    """Versions are those of the libraries that the run used; `tables` are the ones it printed."""
    used = {name: getattr(sys.modules[name], "__version__", None) for name in _LIBRARIES if name in sys.modules}
    return {
        "format": FORMAT,
        "versions": {"bgcli": __version__, "python": platform.python_version(), **used},
        "command": draft.config.command,
        "command_line": list(history.command_line),
        "seed": draft.config.seed,
        "threads": history.threads,
        "folder": os.path.realpath(draft.directory.destination),
        **draft.entries,
        **draft.outcome.provenance,
        "warnings": [as_flags(notice.message) for notice in said if notice.caution],
        "notes": [as_flags(notice.message) for notice in said if not notice.caution],
        "notices": [notice_record(notice) | {"warning": notice.caution} for notice in said],
        "tables": [
            {
                "title": as_flags(shown.title),
                "rows": [{name: row.get(name) for name in shown.columns} for row in shown.rows],
            }
            for shown in draft.outcome.shown
        ],
    }
