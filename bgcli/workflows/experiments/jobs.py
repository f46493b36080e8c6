"""Running the jobs of an experiment, each into a run directory of its own."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.config.settings import relocated, settings_of
from bgcli.core import notices
from bgcli.core.errors import BgcliError
from bgcli.core.frozen import frozen
from bgcli.core.tiles import Executor
from bgcli.io.documents import to_json
from bgcli.io.run_directory import RunDirectory
from bgcli.io.run_paths import PathRecorder
from bgcli.version import __version__
from bgcli.workflows.experiments.feeding import fed_config
from bgcli.workflows.experiments.schedule import Job, Stage
from bgcli.workflows.plan.inputs import input_paths
from bgcli.workflows.runs.pieces import Piece, load, side_by_side
from bgcli.workflows.runs.record import recording


@frozen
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


@frozen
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
        pieces = side_by_side([task.config for task in together], self.executor, label)
        for piece, task in zip(pieces, together, strict=True):
            if piece.too_large:
                alone.append(task)
            else:
                yield task.job, piece.error or self._write(task, piece)
        for task in alone:
            self.executor.report(step := f"Step {task.job.folder}", 0, None)
            error = (piece := load(task.config)).error or self._write(task, piece)
            self.executor.report(step, 0, 0)
            yield task.job, error

    def _write(self, task: Task, piece: Piece) -> BgcliError | None:
        """Write the parts that a piece brought back, or else work them out while writing."""
        history = piece.history(self.command_line, self.executor)
        directory = RunDirectory(self.root / task.job.folder)
        try:
            with notices.held(), recording(task.config, directory, history, self.root) as run:
                run.entries = task.entries | {"folder": self.destination.resolve() / task.job.folder}
                run.reading = piece.reading
                run.write(piece.result(self.executor))
                run.write_configuration(run.settled)
        except BgcliError as error:
            return error
        return None


def _divides_work(command: str) -> bool:
    settings = {key.name for key in COMMANDS[command].settings} - {"target.block_points"}  # Data have blocks too.
    return any(name.startswith(("target.", "crossval.")) for name in settings)
