"""The contents of `run.json`: how a run came about."""

import os
import platform
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bgcli.config.model_file import FORMAT
from bgcli.core.notices import Notice
from bgcli.flag_wording import as_flags
from bgcli.io.run_directory import sha256
from bgcli.version import __version__
from bgcli.workflows.runs.outcome import Outcome

_LIBRARIES = ("numpy", "scipy", "pandas", "rasterio", "pyproj", "shapely", "pyogrio", "matplotlib", "distributed")


@dataclass(frozen=True)
class History:
    """How a run comes about. `said` may still grow, and `started` is by `time.perf_counter`.

    `folder` is where the run will stand: with it, inputs that were moved along with the run can be found.
    `inputs` has each input's SHA-256 by its path.
    """

    command_line: Sequence[str]
    threads: int
    folder: Path
    inputs: Mapping[str, str]
    said: Sequence[Notice]
    started: float
    reading: float = 0.0


def digests(sources: Sequence[Path]) -> dict[str, str]:
    return {str(path): sha256(path) for path in sources if path.is_file()}


def run_record(command: str, seed: int | None, outcome: Outcome, history: History) -> dict[str, object]:
    """Versions are those of the libraries that the run used; `tables` are the ones it printed."""
    used = {name: getattr(sys.modules[name], "__version__", None) for name in _LIBRARIES if name in sys.modules}
    said, timings = history.said, {"read": history.reading, "total": time.perf_counter() - history.started}
    return {
        "format": FORMAT,
        "versions": {"bgcli": __version__, "python": platform.python_version(), **used},
        "command": command,
        "command_line": list(history.command_line),
        "seed": seed,
        "threads": history.threads,
        "folder": os.path.realpath(history.folder),
        "inputs": history.inputs,
        **outcome.provenance,
        "warnings": [as_flags(notice.message) for notice in said if notice.caution],
        "notes": [as_flags(notice.message) for notice in said if not notice.caution],
        "tables": [
            {
                "title": as_flags(shown.title),
                "rows": [{name: row.get(name) for name in shown.columns} for row in shown.rows],
            }
            for shown in outcome.shown
        ],
        "timings": {name: round(seconds, 3) for name, seconds in timings.items()},
    }
