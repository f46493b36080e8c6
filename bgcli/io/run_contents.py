"""Which files in a run's folder are the run's own, and may be replaced. Everything else there is the user's."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from bgcli.io.file_sets import sha256
from bgcli.version import __version__

RECORD = "run.json"
CONFIGURATION = "config.yaml"
SUMMARY = "summary.json"
REPORT = "report.html"
STDIN_COPY = "stdin.txt"
INPUTS = "inputs"  # the folder of the objects that a Python caller gave in place of files

_RUN_AGAIN, _WRITTEN_BY = f"Run it again with: bgcli run {CONFIGURATION}", "Written by bgcli "
HEADER = _RUN_AGAIN, _WRITTEN_BY + __version__
"""The comments that begin a run's configuration. Release 0.1 wrote the first alone."""

_SEAL = b"<!-- bgcli report "
_UNSEALED_REPORT = re.compile(rb'<p class="soft">(A run|An experiment) of bgcli ')  # as release 0.1 wrote them


def record_of(folder: Path) -> dict[str, Any]:
    """The record of a finished run; empty if the folder is none."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads((Path(folder) / RECORD).read_bytes())
        if "format" in record and record["versions"]["bgcli"] is not None:
            return dict(record)
    return {}


def release_of(folder: Path) -> tuple[int, ...]:
    """The numbers of the version that made a run; none if the folder is no run."""
    record = record_of(folder)
    return _numbers(str(record["versions"]["bgcli"])) if record else ()


def release_of_configuration(file: Path) -> tuple[int, ...] | None:
    """The version that recorded a configuration, by its comments or else by its run; None if a person wrote it."""
    text = file.read_text(encoding="utf-8-sig", errors="replace") if file.is_file() else ""
    comments = re.findall(r"(?m)^# (.*?)\s*$", text)
    if stated := [_numbers(comment) for comment in comments if comment.startswith(_WRITTEN_BY)]:
        return stated[0] or None
    if _RUN_AGAIN in comments:
        return 0, 1, 0
    return (release_of(file.parent) or None) if file.name == CONFIGURATION else None


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,9}", version)[:3]))


def is_run(folder: Path) -> bool:
    return bool(record_of(folder))


def files_like(pattern: str, names: Iterable[str]) -> list[Path]:
    """Those of a run's listed files that match a pattern such as `figures/*.png`, from its start."""
    depth = pattern.count("/")
    return sorted(Path(name) for name in names if name.count("/") == depth and fnmatchcase(name, pattern))


def walk(folder: Path, is_whole: Callable[[Path], bool] = lambda folder: False) -> Iterator[Path]:
    """The files below a folder. A link is not followed, nor is a folder entered that `is_whole`."""
    for path in sorted(folder.iterdir()):
        if path.is_symlink() or not path.is_dir() or is_whole(path):
            yield path
        else:
            yield from walk(path, is_whole)


def own_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files that a run lists, with its reports: those that are as it wrote them, and those that were edited.

    A run that the user has made inside it is in neither list, even if it took the place of a step.
    """
    outputs = record_of(folder).get("outputs")
    digests = {folder / name: digest for name, digest in outputs.items()} if isinstance(outputs, dict) else {}

    def is_intact(file: Path) -> bool:
        return file in digests and file.is_file() and not file.is_symlink() and sha256(file) == digests[file]

    def is_another_run(inner: Path) -> bool:
        return is_run(inner) and not is_intact(inner / RECORD)

    intact, edited = [], []
    for file in walk(folder, is_another_run):
        reports_a_run = file.name == REPORT and (file.parent == folder or file.with_name(RECORD) in digests)
        if file == folder / RECORD or is_intact(file) or (reports_a_run and is_untouched_report(file)):
            intact.append(file)
        elif file in digests or (reports_a_run and file.is_file() and _SEAL in file.read_bytes()):
            edited.append(file)
    return intact, edited


def sealed(page: bytes) -> bytes:
    """A report, with a last line that shows whether it has been edited. It is written too late for the run to list."""
    return page + _SEAL + hashlib.sha256(page).hexdigest().encode() + b" -->\n"


def is_untouched_report(file: Path) -> bool:
    if file.is_symlink() or not file.is_file():
        return False
    content = file.read_bytes()
    page, seal, _ = content.rpartition(_SEAL)
    return content == sealed(page) if seal else bool(_UNSEALED_REPORT.search(content))


def remove_empty_parents(file: Path, top: Path) -> None:
    """Remove the folders below `top` that a file's going has left empty."""
    with suppress(OSError, ValueError):
        for parent in file.relative_to(top).parents[:-1]:
            (top / parent).rmdir()
