"""Running the jobs of an experiment, each into a run directory of its own.

Jobs that run side by side get their inputs loaded and hand their parts back, so a worker needs no disk.
"""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import relocated, settings_of
from bgcli.core import notices
from bgcli.core.errors import BgcliError
from bgcli.core.tiles import SERIAL, Executor
from bgcli.io.documents import to_json
from bgcli.io.run_directory import RunDirectory
from bgcli.io.run_paths import PathRecorder
from bgcli.version import __version__
from bgcli.workflows.experiments.feeding import fed_config
from bgcli.workflows.experiments.schedule import Job, Stage
from bgcli.workflows.parts import Drawing, Part, Rows, Strip
from bgcli.workflows.plan.inputs import Inputs, input_paths, read_inputs
from bgcli.workflows.runs.execution import parts_of
from bgcli.workflows.runs.record import History, recording

MOST_HELD = 2**27
"""Bytes of results that a job may hand back. A larger job runs alone, and writes as it goes."""


@dataclass(frozen=True)
class Task:
    """A job whose feeding steps are done. `entries` are for its record: its inputs, and its fingerprint."""

    job: Job
    config: Config
    entries: dict[str, Any]

    @classmethod
    def of(cls, job: Job, root: Path) -> "Task":
        with notices.held():
            config = fed_config(job, root)
        paths = PathRecorder(root / job.folder, root)
        inputs = paths.inputs(input_paths(config))
        causes = [__version__, relocated(settings_of(config), paths.relative), inputs]  # all that shapes the results
        return cls(job, config, inputs | {"fingerprint": hashlib.sha256(to_json(causes).encode()).hexdigest()})


@dataclass
class _Piece:
    """A job on its way to a worker, with `inputs`, and back, with `parts`; those are None if it was too large."""

    config: Config
    inputs: Inputs | None = None
    parts: list[Part] | None = None
    said: list[notices.Notice] = field(default_factory=list)
    error: BgcliError | None = None
    reading: float = 0.0
    working: float = 0.0


def _load(task: Task) -> _Piece:
    started = time.perf_counter()
    with notices.held() as said:
        try:
            inputs = read_inputs(task.config)
        except BgcliError as error:
            return _Piece(task.config, error=error)
    return _Piece(task.config, inputs, said=said, reading=time.perf_counter() - started)


class _Pieces(Sequence[_Piece]):
    """Loads a job's inputs only when the executor comes to it."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._tasks = tasks

    def __len__(self) -> int:
        return len(self._tasks)

    def __getitem__(self, index: Any) -> Any:
        return _Pieces(self._tasks[index]) if isinstance(index, slice) else _load(self._tasks[index])


def _work(nothing: None, piece: _Piece) -> _Piece:
    if piece.inputs is None:
        return piece
    started, done = time.perf_counter(), replace(piece, inputs=None)
    with notices.held() as said:
        try:
            done.parts = _collected(parts_of(piece.inputs, piece.config, SERIAL), piece.config.output.figures)
        except BgcliError as error:
            done.error = error
    return replace(done, said=[*piece.said, *said], working=time.perf_counter() - started)


def _collected(parts: Iterable[Part], figures: bool) -> list[Part] | None:
    collected: list[Part] = []
    size = 0
    for part in parts:
        arrays = [part.values] if isinstance(part, Strip) else part.columns.values() if isinstance(part, Rows) else ()
        if (size := size + sum(getattr(array, "nbytes", 0) for array in arrays)) > MOST_HELD:
            return None
        if not isinstance(part, Drawing):
            collected.append(part)
        elif figures:
            collected += part.rendered()
    return collected


@dataclass(frozen=True)
class Runner:
    """Runs tasks into `root`, the folder that will become `destination`."""

    root: Path
    destination: Path
    executor: Executor
    command_line: Sequence[str]

    def run(self, tasks: Sequence[Task], stage: Stage) -> Iterator[tuple[Job, BgcliError | None]]:
        """Yield each job when it is written, or has failed.

        Maps, simulations and validations cut up their own work. Unless a step has enough of them for every
        thread, they take the whole executor in turn; so does any job that has no company.
        """
        enough = max(self.executor.workers, 2)
        heavy = {name for name, jobs in stage.items() if len(jobs) < enough and _divides_work(jobs[0].command)}
        together = [task for task in tasks if task.job.step not in heavy]
        if len(together) < 2:
            heavy, together = set(stage), []
        alone = [task for task in tasks if task.job.step in heavy]
        label = "Running " + ", ".join(dict.fromkeys(task.job.step for task in together))
        for piece, task in zip(self.executor.map(_work, None, _Pieces(together), label), together, strict=True):
            if piece.parts is None and piece.error is None:
                alone.append(task)
            else:
                yield task.job, piece.error or self._write(task, piece)
        for task in alone:
            self.executor.report(step := f"Step {task.job.folder}", 0, None)
            error = (piece := _load(task)).error or self._write(task, piece)
            self.executor.report(step, 0, 0)
            yield task.job, error

    def _write(self, task: Task, piece: _Piece) -> BgcliError | None:
        """Write the parts that a piece brought back, or else work them out while writing."""
        config, threads = task.config, self.executor.threads if piece.inputs else 1
        history = History(self.command_line, threads, piece.said, piece.reading + piece.working)
        directory = RunDirectory(self.root / task.job.folder)
        try:
            with notices.held(), recording(config, directory, history, self.root) as run:
                run.entries = task.entries | {"folder": self.destination.resolve() / task.job.folder}
                run.reading = piece.reading
                run.write(parts_of(piece.inputs, config, self.executor) if piece.inputs else piece.parts or [])
                run.write_configuration(run.settled)
        except BgcliError as error:
            return error
        return None


def _divides_work(command: str) -> bool:
    return any(key.name.startswith(("target.", "crossval.")) for key in COMMANDS[command].settings)
