"""One command from configuration to run directory: read, work, write."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core.notation.defaults import NEWEST_DEFAULT
from bgcli.core.tiles import Executor, Progress, available_threads
from bgcli.io.run_contents import STDIN_COPY
from bgcli.io.run_directory import RunDirectory
from bgcli.workflows.commands import carry_out
from bgcli.workflows.parts import Chosen, Part
from bgcli.workflows.plan.group_models import check_grouping
from bgcli.workflows.plan.inputs import Inputs, input_paths, read_inputs, with_whole_names
from bgcli.workflows.runs.legends import with_legends
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.record import History, recording
from bgcli.workflows.runs.table_grids import with_grids


@contextmanager
def executor_for(config: Config, progress: Progress | None = None) -> Iterator[Executor]:
    """Threads, or the cluster that `compute.scheduler` names."""
    threads = config.compute.threads or available_threads()
    if config.compute.scheduler is None:
        yield Executor(threads, progress)
        return
    from bgcli.workflows.runs.cluster import cluster_executor

    with cluster_executor(config.compute.scheduler, threads, progress) as executor:
        yield executor


def execute(config: Config, executor: Executor, history: History) -> Outcome:
    """Carry out a command in a new run directory."""
    config, sources = seeded(config), input_paths(config)
    directory = RunDirectory(destination(config.output.out, config.command), config.output.overwrite, sources)
    with recording(config, directory, history) as run:
        started = time.perf_counter()
        inputs = read_inputs(_with_stdin_saved(config, directory))
        run.reading = time.perf_counter() - started
        run.entries = run.paths.inputs(sources)
        run.write(parts_of(inputs, config, executor))
        run.write_configuration(run.settled)
    return run.outcome


def parts_of(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """The result of a command, computed as it is read."""
    config, kind = with_whole_names(config, inputs), COMMANDS[config.command].kind
    check_grouping(inputs.models, None if inputs.data is None else config.data.by, config.data.pooled, config.model)
    if kind == "lattice" and (config.data.time or config.data.by):
        from bgcli.workflows.plan.lattice.periods import with_rows_by_band

        inputs = with_rows_by_band(config, inputs)
    if inputs.stack:
        from bgcli.workflows.plan.data.covariate_columns import with_covariate_columns

        inputs = with_covariate_columns(config, inputs)
    yield Chosen({} if config.model or kind == "points" else {"model": [NEWEST_DEFAULT]})
    with one_blas_thread():
        if config.data.by and inputs.data is not None:
            from bgcli.workflows.runs.groups.running import by_group

            parts = by_group(inputs, config, executor)
        else:
            parts = carry_out(config, inputs, executor)
        if config.output.contours:
            from bgcli.workflows.runs.contours import with_contours

            parts = with_contours(parts, config)
        yield from with_grids(with_legends(parts, config, inputs), config.output.format)
    yield Chosen(inputs.settled(config))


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
def one_blas_thread() -> Iterator[None]:
    """The command sets this before NumPy loads; a Python caller's BLAS may already run on many threads."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        yield
        return
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield
