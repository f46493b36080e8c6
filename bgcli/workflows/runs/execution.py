"""One command from configuration to run directory: read, work, write."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgcli.config.experiment import OF_THIS_CALL
from bgcli.config.schema import Config
from bgcli.config.sections.output import Output
from bgcli.config.settings import Settings, nest, settings_of
from bgcli.core import notices
from bgcli.core.tiles import Executor, Progress, available_threads
from bgcli.io.documents import write_json, write_yaml
from bgcli.io.run_directory import RunDirectory
from bgcli.workflows.commands import workflow
from bgcli.workflows.parts import Chosen, Part
from bgcli.workflows.plan.inputs import Inputs, input_paths, read_inputs, with_whole_names
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.record import History, digests, run_record
from bgcli.workflows.runs.writer import Writer

STDIN_COPY = "stdin.txt"


@contextmanager
def executor_for(config: Config, progress: Progress | None = None) -> Iterator[Executor]:
    """Threads, or the cluster that `--scheduler` names."""
    threads = config.compute.threads or available_threads()
    if config.compute.scheduler is None:
        yield Executor(threads, progress)
        return
    from bgcli.workflows.runs.cluster import cluster_executor

    with cluster_executor(config.compute.scheduler, threads, progress) as executor:
        yield executor


def execute(
    config: Config, executor: Executor, command_line: Sequence[str] = (), remarks: Sequence[notices.Notice] = ()
) -> Outcome:
    """Carry out a command in a new run directory, which appears only once it is whole.

    `remarks` arose while the configuration was read, and are recorded with the run's own notices.
    """
    config, started = seeded(config), time.perf_counter()
    sources = input_paths(config)
    out = destination(config.output.out, config.command)
    with RunDirectory(out, config.output.overwrite, sources) as run, notices.kept() as said:
        for remark in remarks:
            notices.post(remark)
        inputs = read_inputs(_with_stdin_saved(config, run))
        reading = time.perf_counter() - started
        history = History(command_line, executor.threads, out, digests(sources), said, started, reading)
        outcome = write_parts(parts_of(inputs, config, executor), run, config.output)
        settings = settings_of(config) | ({"data.path": STDIN_COPY} if config.data.path == "-" else {})
        write_configuration(run, settled(settings, outcome))
        finish(run, run_record(config.command, config.seed, outcome, history), outcome)
    outcome.folder = out
    return outcome


def parts_of(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """The result of a command, computed as it is read."""
    config = with_whole_names(config, inputs)
    with _one_blas_thread():
        if config.data.by and inputs.data is not None:
            from bgcli.workflows.runs.groups import by_group

            yield from by_group(inputs, config, executor)
        else:
            yield from workflow(config.command)(inputs, config, executor)
    yield Chosen(inputs.settled(config))


def write_parts(parts: Iterable[Part], run: RunDirectory, output: Output) -> Outcome:
    outcome = Outcome()
    with Writer(run.path, output.figures, output.format) as writer:
        for part in parts:
            writer.write(part)
            outcome.add(part)
    return outcome


def settled(settings: Settings, outcome: Outcome) -> dict[str, Any]:
    """The document that gives a run again: its settings, with what it chose where they were open."""
    return nest({k: outcome.chosen.get(k, v) for k, v in settings.items() if not k.startswith(OF_THIS_CALL)})


def write_configuration(run: RunDirectory, document: Mapping[str, Any]) -> None:
    write_yaml(run.path("config.yaml"), document, header="Run it again with: bgcli run config.yaml")


def finish(run: RunDirectory, record: dict[str, object], outcome: Outcome) -> None:
    """Write `summary.json`, and last `run.json`, which makes the folder a run."""
    write_json(run.path("summary.json"), outcome.summary)
    checksums = run.checksums()
    outcome.files = list(checksums)
    write_json(run.path("run.json"), record | {"outputs": checksums})


def seeded(config: Config) -> Config:
    return replace(config, seed=secrets.randbelow(2**31)) if config.seed is None else config


def destination(out: str | None, command: str) -> Path:
    """The run directory that was asked for, or a new name under `runs`."""
    if out:
        return Path(out)
    stem = Path.cwd() / "runs" / f"{command.replace(' ', '-')}-{time.strftime('%Y%m%d-%H%M%S')}"
    while stem.exists():
        stem = stem.with_name(f"{stem.name}-{secrets.token_hex(2)}")
    return stem


def _with_stdin_saved(config: Config, run: RunDirectory) -> Config:
    if config.data.path != "-":
        return config
    with run.path(STDIN_COPY).open("wb") as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
    return replace(config, data=replace(config.data, path=str(run.path(STDIN_COPY))))


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The command sets this before NumPy loads; a Python caller's BLAS may already run on many threads."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        yield
        return
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield
