"""One command for several data files. Each gets an ordinary run directory, and a table says how each went."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.errors import BgcliError, ComputationError, InputError, listing
from bgcli.core.names import distinct
from bgcli.core.tiles import Executor
from bgcli.flag_wording import as_flags
from bgcli.io.csv_output import CsvWriter
from bgcli.io.file_parts import split_part
from bgcli.io.run_contents import is_run
from bgcli.io.run_directory import RunDirectory, safe_name
from bgcli.io.text import cause
from bgcli.workflows.parts import Incomplete, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import input_paths
from bgcli.workflows.runs.execution import destination, seeded
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.pieces import Piece, load, side_by_side
from bgcli.workflows.runs.record import History, recording

_TABLE = "batch.csv"
_COLUMNS = ("file", "folder", "status", "warnings", "error")


def run_batch(config: Config, files: Sequence[str], executor: Executor, history: History) -> Outcome:
    """A file that fails stops no other."""
    root, names = destination(config.output.out, config.command), _folder_names(files)
    configs = [_for_file(config, file, root / name) for file, name in zip(files, names, strict=True)]
    _check_room(root, configs, config.output.overwrite)
    rows, cautions = [], {}
    for name, piece in zip(names, _pieces(configs, executor), strict=True):
        with notices.held() as said:
            status, error, summary = _written(piece, executor, history)
        cautions[name] = [notice for notice in dict.fromkeys(said) if notice.caution]
        cells = _near(str(piece.config.data.path)), name, status, len(cautions[name]), error and as_flags(error)
        rows.append(dict(zip(_COLUMNS, cells, strict=True)) | {"summary": summary})
        executor.report("Files done", len(rows), len(files))
    notices.warn_of_many(cautions, lambda some: f"For {listing(some, 3)}", "see each run.json")
    _write_table(root / _TABLE, rows)

    outcome = Outcome(folder=root, files=[_TABLE, *(f"{row['folder']}/" for row in rows if row["summary"])])
    outcome.add(Summary({"runs": rows}))
    outcome.add(Shown("Each file's run", rows, _COLUMNS))
    if failed := [row["folder"] for row in rows if row["status"]]:
        reason = f"{len(failed):,} of {len(rows):,} files failed: {listing(failed, 5)}. {_TABLE} says why."
        notices.warn(notices.Topic.RUN, reason)
        outcome.add(Incomplete(reason))
    return outcome


def _folder_names(files: Sequence[str]) -> list[str]:
    """The files' stems; where those repeat, their whole paths from the folder that holds them all."""
    paths, parts = zip(*map(split_part, files), strict=True)
    names = [path.name.removesuffix(".gz").rpartition(".")[0] or path.name for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        levels = zip(*(path.parent.parts for path in paths), strict=False)
        common = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        names = ["_".join([*path.parts[common:], part or ""]) for path, part in zip(paths, parts, strict=True)]
    return distinct(map(safe_name, names), [_TABLE])


def _for_file(config: Config, file: str, out: Path) -> Config:
    return seeded(replace(config, data=replace(config.data, path=file), output=replace(config.output, out=str(out))))


def _check_room(root: Path, configs: Sequence[Config], overwrite: bool) -> None:
    if is_run(root) or (root.exists() and not root.is_dir()):
        raise InputError(f"{root} is a run or a file, and a batch is a folder of runs. Choose another with ⟨out⟩.")
    if os.path.lexists(table := root / _TABLE):
        if not _is_status_table(table):
            raise InputError(f"{table} was not written by a batch, and would be lost. Choose another ⟨out⟩.")
        if not overwrite:
            raise InputError(f"{root} already holds a batch. Add ⟨overwrite⟩ to replace it, or choose another ⟨out⟩.")
    sources = list(dict.fromkeys(path for config in configs for path in input_paths(config)))
    for config in configs:
        RunDirectory(Path(str(config.output.out)), overwrite, sources).check_destination()


def _is_status_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.readline().strip() == ",".join(_COLUMNS)


def _pieces(configs: Sequence[Config], executor: Executor) -> Iterator[Piece]:
    """Too few files to keep every worker busy take the whole executor in turn, and so does a large one."""
    if len(configs) < max(executor.workers, 2):
        return map(load, configs)
    return (load(piece.config) if piece.too_large else piece for piece in side_by_side(configs, executor, "Running"))


def _written(piece: Piece, executor: Executor, history: History) -> tuple[int, str | None, dict[str, Any] | None]:
    """Write a file's run, and return its exit status, what went wrong, and its summary."""
    config, sources = piece.config, input_paths(piece.config)
    directory = RunDirectory(Path(str(config.output.out)), config.output.overwrite, sources)
    try:
        if piece.error:
            raise piece.error
        with recording(config, directory, piece.history(history.command_line, executor)) as run:
            run.entries, run.reading = run.paths.inputs(sources), piece.reading
            run.write(piece.result(executor))
            run.write_configuration(run.settled)
    except BgcliError as error:
        stale = " Its folder still holds the earlier run." if is_run(directory.destination) else ""
        return error.exit_status, error.message + stale, None
    return run.outcome.status, run.outcome.provenance.get("incomplete"), run.outcome.summary


def _write_table(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with CsvWriter(path) as table:
            table.write(Rows.of(path.stem, [{name: row[name] for name in _COLUMNS} for row in rows]).columns)
    except OSError as error:
        raise ComputationError(f"Could not write {path}: {cause(error)}. Choose another folder with ⟨out⟩.") from None


def _near(file: str) -> str:
    return str(Path(file).relative_to(Path.cwd())) if Path(file).is_relative_to(Path.cwd()) else file
