"""Comparing two run directories, file by file."""

import filecmp
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from bgcli.core.covariance.agreement import Reach
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.tolerance import Difference, Tolerance
from bgcli.io.documents import read_document
from bgcli.io.file_parts import is_store
from bgcli.io.run_contents import (
    CONFIGURATION,
    INPUTS,
    RECORD,
    REPORT,
    STDIN_COPY,
    SUMMARY,
    record_of,
    release_of,
    walk,
)
from bgcli.io.run_files import chose_model, read_json
from bgcli.workflows.comparison.files import compare_files
from bgcli.workflows.comparison.records import Judge
from bgcli.workflows.parts import Shown

_NO_RESULTS = (CONFIGURATION, RECORD, STDIN_COPY, REPORT)
_REPORTED = ("file", "where", "first", "second", "excess", "count")


@frozen
class Comparison:
    """`differences` are in order, the worst first. `added` is what only the run of the later release has."""

    files: int
    differences: Sequence[Difference]
    added: Sequence[str]

    def summary(self) -> dict[str, Any]:
        entries = [{key: getattr(difference, key) for key in _REPORTED} for difference in self.differences]
        return {"same": not entries, "files": self.files, "differences": entries, "added": self.added}

    def shown(self) -> Shown:
        files = f"{counted(self.files, 'file')} of results"
        if not self.differences:
            return Shown(f"The runs agree in all {files}.")
        changed = len({difference.file for difference in self.differences})
        return Shown(f"The runs differ in {changed:,} of {files}; the worst first", list(map(_row, self.differences)))


def _row(difference: Difference) -> dict[str, Any]:
    return {
        "file": difference.file,
        "where": difference.where,
        "first": _text(difference.first),
        "second": _text(difference.second),
        "times_tolerance": float(f"{difference.excess:.3g}") if math.isfinite(difference.excess) else None,
        "values": difference.count,
    }


def _text(value: Any) -> str:
    if value is None or value != value:
        return "empty"
    text = f"{value:.9g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 60 else f"{text[:59]}…"


def compare_runs(first: Path, second: Path, tolerance: Tolerance) -> Comparison:
    """Every file of results in either folder, in sub-directories too. Records and figures may be missing."""
    ours, theirs = _results(first), _results(second)
    ours, theirs = ours - (_unlisted(ours, first) - theirs), theirs - (_unlisted(theirs, second) - ours)
    reach = cache(lambda folder: _reach([first / folder, second / folder]))
    selected = cache(
        lambda folder: all(chose_model(read_json(_owner(run / folder) / SUMMARY)) for run in (first, second))
    )
    losers = {
        name
        for name in ours | theirs
        if name.parent.name == "models" and name.parent.with_name("model.json") in ours and selected(name.parent)
    }
    names, later = sorted((ours | theirs) - losers), _later_side(first, second)
    differences, added = [], []
    for name in names:
        if not (name in ours and name in theirs):
            in_file: Iterable[Difference] = [Difference.one_sided("file", name in ours)]
        elif (first / name).is_file() and filecmp.cmp(first / name, second / name, shallow=False):
            continue
        else:
            judge = Judge(tolerance, reach(name.parent), selected(name.parent), reworded=later is not None)
            in_file = compare_files(first / name, second / name, judge)
        for difference in in_file:
            if later is not None and difference.only_in == later:
                added.append(f"{name.as_posix()}: {difference.where}")
            else:
                differences.append(replace(difference, file=name.as_posix()))
    if added:
        note(Topic.RUN, f"Passed over what only the run of the later release has: {listing(added)}.")
    return Comparison(len(names), sorted(differences, key=attrgetter("excess"), reverse=True), added)


def _later_side(first: Path, second: Path) -> int | None:
    """Which run a later release made, if either. Expected results that were pruned of their record are the earlier."""
    releases = [release_of(folder) for folder in (first, second)]
    return None if releases[0] == releases[1] else releases.index(max(releases))


def _unlisted(names: set[Path], folder: Path) -> set[Path]:
    """The files that the user has put in a run."""
    outputs = record_of(folder).get("outputs")
    return {name for name in names if outputs and not {name.as_posix(), f"{name}/zarr.json"} & outputs.keys()}


def _results(folder: Path) -> set[Path]:
    if not (folder / SUMMARY).is_file():
        problem = "has no summary.json" if folder.is_dir() else "is no folder"
        raise InputError(f"{folder} {problem}, so there is no run to compare. Name a run directory.")
    names = (path.relative_to(folder) for path in walk(folder, is_store) if path.is_file() or is_store(path))
    names_a_step = any((folder / INPUTS).rglob(RECORD))
    return {
        name
        for name in names
        if name.name not in _NO_RESULTS and not any(part == "figures" or part[0] == "." for part in name.parts)
        if name.parts[0] != INPUTS or names_a_step
    }


def _owner(folder: Path) -> Path:
    """The run that a folder is, or lies in."""
    return next(run for run in (folder, *folder.parents) if (run / SUMMARY).is_file())


def _reach(folders: Sequence[Path]) -> Reach:
    """From the configuration of the run that holds these folders; for gathered results, the least of their runs'."""
    for folder in folders:
        files = [_owner(folder) / CONFIGURATION, *folder.rglob(CONFIGURATION)]
        reaches = [_reach_in(read_document(file)) for file in files if file.is_file()]
        if known := [reach for reach in reaches if reach.distance]:
            return min(known, key=lambda reach: reach.distance or 0.0)
    return Reach()


def _reach_in(document: Any) -> Reach:
    fit, bins = ((document.get(name) if isinstance(document, dict) else None) or {} for name in ("fit", "variogram"))
    distance = fit.get("pair_distance") if fit.get("method") == "cl" else None
    distance = distance or bins.get("max_lag") or max(bins.get("edges") or [0.0])
    return Reach(distance, max(bins.get("time_lags") or [0.0]))
