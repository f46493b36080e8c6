"""How a run records its inputs, and finds them again after it has been copied or moved.

Paths start at the run, so a copied folder reads the copy's data. Where that leads to nothing, they are taken to start
where the run was made. Release 0.1 recorded absolute paths, which are treated as if they had been relative.
"""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgcli.core.errors import listing
from bgcli.core.notices import Notice, Topic, post, warn
from bgcli.io.disk import way_to
from bgcli.io.file_sets import file_of, files_of, sha256
from bgcli.io.run_contents import CONFIGURATION, is_run, record_of

_ORIGIN = re.compile(r'^# (".*") was at (".*")$', flags=re.MULTILINE)


class PathRecorder:
    """Spells paths as the run in `folder` records them. What lies in `home`, its experiment, travels with it."""

    def __init__(self, folder: Path, home: Path | None = None) -> None:
        self._folder, self._home = os.path.realpath(folder), home
        self._origins: dict[str, str] = {}

    def relative(self, written: str) -> str:
        """A path of the configuration."""
        way, path = self._way_to(Path(written)), _tidy(Path(written).absolute())
        if not (self._home and path.is_relative_to(self._home)):
            self._origins[way] = str(path)
        return way

    def _way_to(self, path: Path) -> str:
        """Through a linked folder there are two. The one that climbs least is likeliest to be copied with the run."""
        ways = [way_to(spelling, self._folder) for spelling in (_tidy(path), _through_links(path))]
        return min(ways, key=lambda way: Path(way).parts.count(".."))

    def origins(self) -> list[str]:
        """Comments on where the paths so far led, for a copy of the configuration that has no run beside it."""
        return [f"{json.dumps(way)} was at {json.dumps(path)}" for way, path in self._origins.items()]

    def inputs(self, sources: Iterable[Path]) -> dict[str, Any]:
        """For `run.json`: the SHA-256 of every file behind these data sets, and which files belong together."""
        digests: dict[str, str] = {}
        companions = {}
        for source in sources:
            files = {self._way_to(file): file for file in files_of(source)}
            digests |= {name: sha256(file) for name, file in files.items() if name not in digests}
            main = self._way_to(file_of(source))
            companions[main] = [name for name in files if name != main]
        return {"inputs": digests, "companions": companions}


class PathFinder:
    """Where the paths in a configuration file lead. That may be a run's, whose record knows the inputs it had."""

    def __init__(self, file: Path) -> None:
        self._folder = file.parent.absolute()
        record = record_of(self._folder) if file.name == CONFIGURATION else {}
        self._first_folder = record.get("folder", self._folder)
        self._digests: dict[str, str] = record.get("inputs", {})
        self._companions: dict[str, list[str]] = record.get("companions", {})
        self._origins = _origins_in(file)
        self._recorded_as: dict[Path, str] = {}
        self._detours: dict[Path, Notice] = {}

    def locate(self, written: str) -> str:
        name = self._recorded_name(written)
        if name is None and written not in self._origins:
            return str(_tidy(self._folder / Path(written).expanduser()))
        beside, original = self._places(written)
        within = "model.json" if name == f"{written}/model.json" else ""
        here, there = file_of(beside) / within, file_of(original) / within
        apart = os.path.realpath(here) != os.path.realpath(there)
        namesake = name is not None and apart and self._is_namesake(here, there, name)
        path, file = (beside, here) if here.exists() and not namesake else (original, there)
        if name:
            self._recorded_as[file] = name
        if apart and file.exists():
            detour = (
                f"{original} has moved or been copied with the run, so {beside} is read."
                if path == beside
                else f"The run has moved away from its input, so {original} is read and not {beside}."
            )
            self._detours[file] = Notice(Topic.RUN, detour, caution=namesake)
        return str(path)

    def _is_namesake(self, here: Path, there: Path, name: str) -> bool:
        """Whether the run was moved without its input, to a place where another file has that name."""
        if is_run(Path(self._first_folder)) or not (here.exists() and there.exists()):
            return False
        return bool(self._changed(here, name)) and not self._changed(there, name)

    def _places(self, written: str) -> tuple[Path, Path]:
        """Where a recorded path leads from here, and where it led when it was recorded."""
        if Path(written).root:  # On Windows, a path from another system has a root but no drive.
            original = _tidy(Path(written))
            return _tidy(self._folder / way_to(original, self._first_folder)), original
        original = Path(self._origins.get(written) or os.path.normpath(Path(self._first_folder, written)))
        return _tidy(self._folder / written), original

    def report_changes(self, sources: Iterable[Path]) -> None:
        """Say which of the inputs that a new run reads have moved or changed since they were recorded."""
        for file in dict.fromkeys(map(file_of, sources)):
            if file in self._detours:
                post(self._detours[file])
            if file in self._recorded_as and (changed := self._changed(file, self._recorded_as[file])):
                warn(
                    Topic.RUN,
                    f"{listing(changed)} has changed since this run was made: its SHA-256 is not the one in run.json. "
                    "The results may differ.",
                )

    def _recorded_name(self, written: str) -> str | None:
        """The record's name for a path, which may be a run that gave its model, or end in `#NAME`."""
        without_name = (written[:end] for end, letter in enumerate(written) if letter == "#")
        names = written, f"{written}/model.json", *without_name
        return next((name for name in names if name in self._digests or name in self._companions), None)

    def _changed(self, file: Path, name: str) -> list[str]:
        """The files of a data set that differ, are new or are gone. Release 0.1 knew of the named file alone."""
        members = files_of(file) if name in self._companions else files_of(file)[:1]
        now = {member: sha256(member) for member in members}
        then = {key: self._digests[key] for key in (name, *self._companions.get(name, ())) if key in self._digests}
        changed = [str(member) for member, digest in now.items() if digest not in then.values()]
        gone = [key for key, digest in then.items() if digest not in now.values()]
        return changed or (gone if members else [])


def _origins_in(file: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return {json.loads(way): json.loads(path) for way, path in _ORIGIN.findall(file.read_text(encoding="utf-8"))}
    return {}


def _through_links(path: Path) -> Path:
    """The file itself stays as it is named, since its companions lie beside that name."""
    return Path(os.path.realpath(path.parent), path.name)


def _tidy(path: Path) -> Path:
    return _through_links(path) if ".." in path.parent.parts else path
