"""An experiment from its file to its run directory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bgcli.config.experiment import Experiment
from bgcli.core.errors import BgcliError, InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.io.run_contents import CONFIGURATION, files_like, is_run
from bgcli.io.run_directory import RunDirectory
from bgcli.workflows.experiments import resuming
from bgcli.workflows.experiments.checks import check_jobs
from bgcli.workflows.experiments.feeding import FIELDS, own_config
from bgcli.workflows.experiments.jobs import Runner, Task
from bgcli.workflows.experiments.results import TABLE, relay_notices, step_results
from bgcli.workflows.experiments.schedule import Job, Stage, is_repeat, make_stages
from bgcli.workflows.parts import Drawing, Part, Provenance, Shown, Summary
from bgcli.workflows.runs.execution import destination, seeded
from bgcli.workflows.runs.legends import finish_of
from bgcli.workflows.runs.outcome import Outcome
from bgcli.workflows.runs.record import History, recording

_MAIN_FILES = (TABLE, *(f"{name}.*" for name in FIELDS), "scores.csv", "model.json", "*.csv", "summary.json")


@frozen
class Schedule:
    """An experiment that has passed every check. `sources` are the files from outside that it reads."""

    experiment: Experiment
    stages: Sequence[Stage]
    sources: Sequence[Path]
    out: Path
    resume: bool

    @classmethod
    def of(cls, experiment: Experiment, resume: bool = False) -> "Schedule":
        call = experiment.call
        if resume and not call.output.out:
            raise InputError("⟨resume⟩ needs to know which run to continue. Name it with ⟨out⟩.")
        out = destination(call.output.out, "run")
        if resume and call.seed is None:
            call = replace(call, seed=resuming.earlier_seed(out))
        experiment = replace(experiment, call=seeded(call))
        stages = make_stages(experiment)
        sources = check_jobs(_jobs(stages))
        return cls(experiment, stages, sources, out, resume)

    @property
    def steps(self) -> Stage:
        """In the order of the file."""
        jobs = {name: jobs for stage in self.stages for name, jobs in stage.items()}
        return {step.name: jobs[step.name] for step in self.experiment.steps}

    def shown(self) -> Shown:
        finished = self._finished() if self.resume else None
        rows = [
            {"stage": number, "step": name, "command": jobs[0].command, "runs": len(jobs)}
            | ({} if finished is None else {"finished": finished[name]})
            | {"fed_by": ", ".join(dict.fromkeys(step for job in jobs for step in job.feeds)) or None}
            | {"varies": _variation(jobs) or None}
            for number, stage in enumerate(self.stages, 1)
            for name, jobs in stage.items()
        ]
        return Shown(f"Plan: {sum(map(len, self.steps.values())):,} runs. Nothing was written.", rows)

    def _finished(self) -> Counter[str]:
        """How many runs of each step are certain to be kept."""
        done: dict[str, str] = {}
        for root in resuming.earlier_folders(self.out):
            for job in _jobs(self.stages):
                with suppress(BgcliError):
                    fed = all(feeder.folder in done for feeder in job.feeds.values())
                    if fed and resuming.finished_files(Task.of(job, root), root):
                        done[job.folder] = job.step
        return Counter(done.values())


def _variation(jobs: Sequence[Job]) -> str:
    swept = {key: dict.fromkeys(job.labels.get(key) for job in jobs) for key in jobs[0].labels}
    return "; ".join(
        f"{key}: {f'1 to {len(labels)}' if is_repeat(key) else listing(labels, 6)}" for key, labels in swept.items()
    )


def conduct(schedule: Schedule, executor: Executor, history: History) -> Outcome:
    """Run every job, gather the steps' results, and put the whole in place."""
    call, out = schedule.experiment.call, schedule.out
    if schedule.resume and is_run(out) and not call.output.overwrite:
        raise InputError(f"{out} is finished. To redo what has changed since and replace it, add ⟨overwrite⟩.")
    directory = RunDirectory(out, call.output.overwrite, schedule.sources, resumable=True, resume=schedule.resume)
    with recording(replace(call, command="run"), directory, history) as run:
        run.entries = run.paths.inputs(schedule.sources)
        run.write_configuration(schedule.experiment.document)
        directory.keep_only([CONFIGURATION, *(job.folder for job in _jobs(schedule.stages))])
        _run_stages(schedule, Runner(directory.folder, out, executor, history.command_line))
        run.write(_results(schedule, directory.folder))
    places = [_main_files(out, name, run.outcome.files) for name in schedule.steps]
    run.outcome.shown.append(Shown("Where the results are", places))
    return run.outcome


def _run_stages(schedule: Schedule, runner: Runner) -> None:
    """A failed job stops those that need it and no others, so that little is left to resume."""
    done: set[str] = set()
    failures: list[tuple[Job, BgcliError]] = []
    total = len(_jobs(schedule.stages))
    runner.executor.report("Runs done", 0, total)
    for stage in schedule.stages:
        left = {name: len(jobs) for name, jobs in stage.items()}
        ready = [job for job in _jobs([stage]) if all(feeder.folder in done for feeder in job.feeds.values())]
        for job, error in _run_stage(ready, stage, schedule, runner):
            if error:
                failures.append((job, error))
                continue
            done.add(job.folder)
            runner.executor.report("Runs done", len(done), total)
            left[job.step] -= 1
            if not left[job.step]:
                relay_notices(stage[job.step], runner.root)
    if failures:
        (job, error), others = failures[0], listing(job.folder for job, _ in failures[1:])
        raise type(error)(
            f"Step '{job.folder}' failed: {error.message}" + f"\nThese failed too: {others}." * bool(others)
        )


def _run_stage(
    jobs: Sequence[Job], stage: Stage, schedule: Schedule, runner: Runner
) -> Iterator[tuple[Job, BgcliError | None]]:
    tasks, kept = [], Counter[str]()
    for job in jobs:
        try:
            task = Task.of(job, runner.root)
        except BgcliError as error:
            yield job, error
            continue
        if schedule.resume and resuming.keep(task, runner.root, schedule.out):
            kept[job.step] += 1
            yield job, None
        else:
            tasks.append(task)
    for name, count in kept.items():
        note(Topic.RUN, f"Kept {name}" + f": {count:,} of {len(stage[name]):,} runs" * (len(stage[name]) > 1) + ".")
    yield from runner.run(tasks, stage)


def _jobs(stages: Sequence[Stage]) -> list[Job]:
    return [job for stage in stages for jobs in stage.values() for job in jobs]


def _results(schedule: Schedule, root: Path) -> Iterator[Part]:
    summaries = {}
    for step, (name, jobs) in zip(schedule.experiment.steps, schedule.steps.items(), strict=True):
        figures = schedule.experiment.call.output.figures and any(job.settings["output.figures"] for job in jobs)
        parts, summaries[name] = step_results(jobs, root, step.figure if figures else None)
        config = own_config(jobs[0])
        plain = len(config.output.units) == 1 and not (config.exposure or config.trials)
        finish = finish_of(config.output, {"value": config.output.units[0]} if plain else {})
        yield from (replace(part, finish=finish) if isinstance(part, Drawing) else part for part in parts)
    yield Summary({"steps": summaries})
    steps = [
        {"name": name, "command": jobs[0].command, "runs": [job.folder for job in jobs]}
        for name, jobs in schedule.steps.items()
    ]
    yield Provenance({"steps": steps})


def _main_files(out: Path, step: str, written: Sequence[str]) -> dict[str, str | None]:
    """A step's main file, and the figure of that name, or else the last that is not of its groundwork."""
    folder = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
    patterns = ("sites.csv",) if files_like(f"{step}/criterion.*", written) else _MAIN_FILES
    file = next(path for pattern in patterns for path in files_like(f"{step}/{pattern}", written))
    drawn = files_like(f"{step}/figures/*.png", written)
    figures = (
        [path for path in drawn if path.stem.startswith(file.stem)][:1]
        or [path for path in drawn if not path.stem.startswith(("data", "variogram"))]
        or drawn
    )
    return {"step": step, "file": str(folder / file), "figure": str(folder / figures[-1]) if figures else None}
