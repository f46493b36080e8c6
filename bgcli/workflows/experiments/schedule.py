"""From the steps of an experiment to its jobs, each of which is one run of one command."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from bgcli.config.experiment import Experiment, Step, blaming, is_reference, references
from bgcli.config.settings import Settings, relocated, validate
from bgcli.core.errors import InputError, listing, suggest
from bgcli.core.frozen import frozen
from bgcli.core.names import distinct, labelled
from bgcli.core.streams import child_seed
from bgcli.io.run_directory import safe_name

MOST_JOBS = 100_000


@frozen
class Job:
    """`folder` is within the experiment's. `labels` say which of its step's runs this is, by swept key and repeat.

    `settings` may hold references, and `feeds` has the job that each step they name stands for.
    """

    step: str
    folder: str
    labels: Mapping[str, Any]
    settings: Settings
    feeds: Mapping[str, "Job"]

    @property
    def command(self) -> str:
        return str(self.settings["command"])


Stage = dict[str, list[Job]]
"""The jobs, by step, that need nothing of one another."""


def is_repeat(label: str) -> bool:
    """Whether a label counts a step's own repeats, or those of a step that feeds it."""
    return label.rpartition(".")[2] == "repeat"


def make_stages(experiment: Experiment) -> list[Stage]:
    """The jobs, in stages that each need only earlier ones."""
    steps = {step.name: step for step in experiment.steps}
    for step in steps.values():
        for key, reference in itertools.chain.from_iterable(map(references, step.layers)):
            if (name := str(reference["step"])) not in steps:
                hint = suggest(name, steps, "steps")
                raise InputError(f"Step '{step.name}' takes {key} from '{name}', and there is no such step. {hint}")
    jobs: Stage = {}
    stages = []
    for names in _stages(steps):
        for name in names:
            with blaming(name):
                jobs[name] = _jobs(steps[name], steps, jobs, experiment.call.seed or 0)
        stages.append({name: jobs[name] for name in names})
    return stages


def _feeders(settings: Settings) -> list[str]:
    return list(dict.fromkeys(str(reference["step"]) for key, reference in references(settings) if key != "seed"))


def _stages(steps: Mapping[str, Step]) -> Iterator[list[str]]:
    sorter = TopologicalSorter(
        {name: [feeder for layer in step.layers for feeder in _feeders(layer)] for name, step in steps.items()}
    )
    try:
        sorter.prepare()
    except CycleError as error:
        raise InputError(f"The steps feed one another in a circle: {' → '.join(error.args[1])}. Break it.") from None
    while ready := sorter.get_ready():
        yield [name for name in steps if name in ready]
        sorter.done(*ready)


def _jobs(step: Step, steps: Mapping[str, Step], earlier: Stage, seed: int) -> list[Job]:
    _check_count(math.prod(map(len, step.sweep.values())) * (step.repeats or 1))
    choices = [list(zip(_value_labels(key, values), values, strict=True)) for key, values in step.sweep.items()]
    repeats = [{"repeat": k + 1} for k in range(step.repeats)] if step.repeats else [{}]
    runs: list[tuple[dict[str, Any], Settings, dict[str, Job]]] = []
    for choice in itertools.product(*choices):
        swept = {key: label for key, (label, _) in zip(step.sweep, choice, strict=True)}
        settings = step.run_settings([layer for _, layer in choice])
        feedings = _feedings([earlier[name] for name in _feeders(settings)])
        _check_count(len(runs) + len(feedings) * len(repeats))
        for feeds, repeat in itertools.product(feedings, repeats):
            inherited = {
                f"{job.step}.{key}" if key in swept or key in repeat else key: value
                for job in feeds
                for key, value in job.labels.items()
            }
            labels = dict(sorted((inherited | swept | repeat).items(), key=lambda item: is_repeat(item[0])))
            counts = [value for key, value in labels.items() if is_repeat(key)] or [1]
            figures = {"output.figures": max(counts) == 1}
            seeded = {"seed": _seed(step.name, settings, steps, seed, counts), "command": step.command}
            runs.append((labels, figures | settings | seeded, {job.step: job for job in feeds}))
    folders = distinct(_folder(labels) for labels, _, _ in runs)
    return [
        Job(step.name, f"{step.name}/{folder}" if run[0] else step.name, *run)
        for folder, run in zip(folders, runs, strict=True)
    ]


def _check_count(count: int) -> None:
    if count > MOST_JOBS:
        raise InputError(f"It would make {count:,} runs or more, and the limit is {MOST_JOBS:,}. Sweep fewer values.")


def _feedings(feeders: Sequence[Sequence[Job]]) -> list[tuple[Job, ...]]:
    """Every combination of one job from each feeding step that agrees on the labels they share."""
    joined: list[tuple[Job, ...]] = [()]
    for jobs in feeders:
        shared = [key for key in jobs[0].labels if any(key in job.labels for job in joined[0])]
        partners: dict[tuple[Any, ...], list[Job]] = {}
        for job in jobs:
            partners.setdefault(tuple(job.labels.get(key) for key in shared), []).append(job)
        known = [{key: value for job in feeds for key, value in job.labels.items()} for feeds in joined]
        wanted = [tuple(labels.get(key) for key in shared) for labels in known]
        if set(wanted) != partners.keys():
            names = listing(job.step for job in (*joined[0], jobs[0]))
            raise InputError(f"The runs of {names} cannot be paired: give them the same values of {listing(shared)}.")
        _check_count(sum(len(partners[key]) for key in wanted))
        joined = [(*feeds, job) for feeds, key in zip(joined, wanted, strict=True) for job in partners[key]]
    return joined


def _seed(name: str, settings: Settings, steps: Mapping[str, Step], seed: int, counts: Sequence[int]) -> int:
    """From the experiment's seed, the step's name and the repeat, unless the step has or borrows a seed."""
    own, visited = settings.get("seed"), [name]
    while is_reference(own):
        assert own is not None
        if (name := str(own["step"])) in visited:
            raise InputError(f"The steps {listing(visited)} take their seeds from one another. Leave one out.")
        own, visited = steps[name].settings.get("seed"), [*visited, name]
    if own is None:
        return child_seed(seed, "step", name, *counts)
    own = validate({"command": "models", "seed": own}).seed or 0
    return own if max(counts) == 1 else child_seed(own, "repeat", *counts)


def _value_labels(key: str, values: Sequence[Settings]) -> list[Any]:
    """What stands for each swept value in tables: a number as such, a file's name, a model's label."""
    labels = []
    for layer in values:
        short = relocated(layer, lambda path: Path(path).name)
        parts = [
            f"{name.partition('.')[2]}={_label(name, value)}" for name, value in short.items() if value is not None
        ]
        labels.append(_label(key, short[key]) if key in short else " ".join(parts) or "default")
    if len(set(labels)) == len(labels):
        return labels
    if len(set(map(repr, values))) < len(values):
        raise InputError(f"The sweep of '{key}' has a value twice: {listing(labels)}. Give each once.")
    return list(distinct(map(str, labels)))


def _label(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return _label(key, value[0]) if len(value) == 1 else ", ".join(str(_label(key, item)) for item in value)
    if isinstance(value, Mapping):
        return str(value.get("name", value.get("step", "model")))
    if key == "model" and isinstance(value, str):
        return labelled(value)[0] or value
    return "default" if value is None else value


def _folder(labels: Mapping[str, Any]) -> str:
    words = (
        f"{key if is_repeat(key) else key.rpartition('.')[2]}-{value}".replace("=", "-")
        for key, value in labels.items()
    )
    return safe_name("_".join(map(safe_name, words)))
