"""Putting a new run in the place of an old one, among files of the user's, which never leave the folder.

It takes renames alone. They are listed in a journal first, so that they can be undone after a failure or a kill. The
old `run.json` goes first and the new one comes last, so a mixture of the two runs never looks like a run.
"""

import filecmp
import itertools
import json
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from bgcli.core.errors import listing
from bgcli.core.notices import Topic, warn
from bgcli.io import disk
from bgcli.io.file_sets import companions
from bgcli.io.run_contents import RECORD, is_run, own_files, remove_empty_parents

REPLACED = "replaced"
"""The folder, within the scratch folder, that takes the old run's files."""

_JOURNAL = "moves.json"


def replace_run(target: Path, new: Path, files: Sequence[Path], scratch: Path) -> None:
    """Move `files` from the folder `new` into `target`, and the old run's own files from there to `scratch`."""
    old, edited = own_files(target)
    old.sort(key=lambda file: file != target / RECORD)
    arrivals = {target / file.relative_to(new): file for file in sorted(files, key=lambda file: file == new / RECORD)}
    displaced = dict.fromkeys([*edited, *_in_the_way(arrivals, set(old), target), *_outdated(old, arrivals)])
    kept = {path: kept_name(path) for path in displaced if displaced.keys().isdisjoint(path.parents)}
    moves = [
        *((file, scratch / REPLACED / str(number)) for number, file in enumerate(old)),
        *kept.items(),
        *((file, place) for place, file in arrivals.items()),
    ]
    draft = scratch / REPLACED / _JOURNAL
    draft.parent.mkdir()
    with draft.open("w", encoding="utf-8") as journal:
        json.dump([[str(path.relative_to(scratch.parent)) for path in move] for move in moves], journal)
        journal.flush()
        os.fsync(journal.fileno())
    disk.rename(draft, scratch / _JOURNAL)
    for source, place in moves:
        _move(source, place)
    (scratch / _JOURNAL).unlink()
    for file in old:
        remove_empty_parents(file, target)
    if kept:
        renamed = listing(f"{path.relative_to(target)} as {name.name}" for path, name in kept.items())
        warn(Topic.RUN, f"The new run displaced what you had added to {target} or edited there. Kept: {renamed}.")


def undo_replacement(scratch: Path) -> None:
    """If a replacement was cut short, put everything back."""
    journal, home = scratch / _JOURNAL, scratch.parent
    if not journal.exists():
        return
    moves = [(home / source, home / place) for source, place in json.loads(journal.read_bytes())]
    if any(".." in path.relative_to(home).parts for move in moves for path in move):
        raise ValueError(f"{journal} leads out of its folder")
    new_record, its_place = moves[-1]
    finished = its_place.exists() and not new_record.exists()
    for source, place in () if finished else reversed(moves):
        if os.path.lexists(place) and not _is_taken(source):
            _move(place, source)
            remove_empty_parents(place, its_place.parent)
    journal.unlink()


def kept_name(path: Path) -> Path:
    """A free name beside a file or folder: `notes.kept.txt`, then `notes.kept-2.txt`."""
    marks = itertools.chain(["kept"], (f"kept-{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))


def _in_the_way(places: Collection[Path], old: Collection[Path], target: Path) -> list[Path]:
    """What stands where the new run has a file, and what is no plain folder where it needs one."""
    folders = {target / parent for place in places for parent in place.relative_to(target).parents[:-1]}
    obstacles = [place for place in places if os.path.lexists(place)]
    for folder in sorted(filter(os.path.lexists, folders)):
        if folder.is_symlink() or not folder.is_dir() or (is_run(folder) and folder / RECORD not in old):
            obstacles.append(folder)
    return [path for path in obstacles if path not in old]


def _outdated(old: Sequence[Path], arrivals: dict[Path, Path]) -> list[Path]:
    """The overviews and statistics that a GIS saved beside an old raster, and would show for the new one."""
    rasters = [file for file in old if file.suffix == ".tif" and file in arrivals]
    return [
        companion
        for raster in rasters
        for companion in companions(raster)
        if companion not in old and not filecmp.cmp(raster, arrivals[raster], shallow=False)
    ]


def _is_taken(path: Path) -> bool:
    with suppress(OSError):
        path.rmdir()  # An empty folder may have been made for a file that never came.
    return os.path.lexists(path)


def _move(source: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    disk.rename(source, place)
