"""What an earlier attempt at an experiment has left that can be kept."""

import shutil
from contextlib import suppress
from pathlib import Path

from bgcli.core.errors import BgcliError
from bgcli.io.documents import read_document
from bgcli.io.file_sets import sha256
from bgcli.io.run_contents import CONFIGURATION, RECORD, record_of
from bgcli.io.run_directory import RunDirectory, unfinished_folder
from bgcli.workflows.experiments.jobs import Task


def earlier_folders(out: Path) -> list[Path]:
    """The unfinished attempt and the finished run at this destination, as far as they exist."""
    return [folder for folder in (unfinished_folder(out), out.resolve()) if folder.is_dir()]


def earlier_seed(out: Path) -> int | None:
    for folder in earlier_folders(out):
        with suppress(BgcliError, KeyError, TypeError, ValueError):
            return int(read_document(folder / CONFIGURATION)["seed"])
    return None


def finished_files(task: Task, root: Path) -> list[str]:
    """The files of the task's run in `root`; none unless it had the same settings and inputs, and is intact."""
    folder = root / task.job.folder
    record = record_of(folder)
    if record.get("fingerprint") != task.entries["fingerprint"]:
        return []
    outputs = record["outputs"]
    intact = all((folder / name).is_file() and sha256(folder / name) == outputs[name] for name in outputs)
    return [*outputs, RECORD] if intact else []


def keep(task: Task, root: Path, finished: Path) -> bool:
    """Whether the task is done in `root`, or could be copied there from a `finished` run. If not, make room for it."""
    folder = root / task.job.folder
    if finished_files(task, root):
        return True
    shutil.rmtree(folder, ignore_errors=True)
    if files := finished_files(task, finished):
        with RunDirectory(folder) as copy:
            for name in files:
                shutil.copyfile(finished / task.job.folder / name, copy.path(name))
    return bool(files)
