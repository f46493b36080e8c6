"""One command, or one experiment, from settings to terminal. Each function returns the exit status."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from bgcli.cli.terminal import Terminal, error_entry
from bgcli.config.experiment import is_experiment, parse_experiment
from bgcli.config.schema import Config
from bgcli.config.settings import Settings, validate
from bgcli.core.errors import InputError
from bgcli.workflows.parts import Shown
from bgcli.workflows.plan.inputs import input_paths
from bgcli.workflows.runs.configuration import ConfigurationFile

if TYPE_CHECKING:
    from bgcli.core.tiles import Executor
    from bgcli.workflows.runs.outcome import Outcome
    from bgcli.workflows.runs.record import History


def carry_out(file: str | None, overrides: Settings, terminal: Terminal) -> int:
    """Run the command in `file` with `overrides` on top, and show the results."""
    given = ConfigurationFile(file, overrides.get("command")) if file else None
    return _run_command(_configure(given, overrides, terminal), terminal)


def carry_out_batch(file: str | None, overrides: Settings, files: Sequence[str], terminal: Terminal) -> int:
    """The same for each of several data files."""
    from bgcli.workflows.runs.batch import run_batch

    given = ConfigurationFile(file, overrides.get("command")) if file else None
    config = _configure(given, overrides | {"data.path": files[0]}, terminal)
    return _show_run(config, partial(run_batch, config, files), terminal)


def run_file(
    name: str, overrides: Settings, edits: Mapping[str, Any], terminal: Terminal, resume: bool, dry_run: bool
) -> int:
    """Run a file of either kind. `edits` are the assignments that only an experiment understands."""
    _expect_json(overrides, terminal)
    file = ConfigurationFile(name, overrides.get("command"))
    if is_experiment(file.document):
        from bgcli.workflows.experiments.conduct import Schedule, conduct

        experiment = parse_experiment(file.document, str(file.path), file.paths.locate, overrides, edits)
        _adopt_manner(experiment.call, terminal)
        schedule = Schedule.of(experiment, resume)
        file.paths.report_changes(schedule.sources)
        if dry_run:
            return _show_table("plan", schedule.shown(), terminal)
        return _show_run(experiment.call, partial(conduct, schedule), terminal)
    if resume or edits:
        flag = "⟨resume⟩" if resume else f"⟨set={next(iter(edits))}⟩"
        raise InputError(f"{flag} is for a file with steps, and {file.path} holds one command. Leave it out.")
    config = _configure(file, overrides, terminal)
    if dry_run:
        from bgcli.workflows.experiments.checks import check_config

        check_config(config)
        table = Shown("Plan: one run. Nothing was written.", [{"command": config.command, "runs": 1}])
        return _show_table("plan", table, terminal)
    return _run_command(config, terminal)


def _configure(file: ConfigurationFile | None, overrides: Settings, terminal: Terminal) -> Config:
    settings = (file.settings() if file else {}) | overrides
    _expect_json(settings, terminal)
    config = validate(settings)
    _adopt_manner(config, terminal)
    if file:
        file.paths.report_changes(input_paths(config))
    return config


def _expect_json(settings: Settings, terminal: Terminal) -> None:
    """Before the settings are validated, so that an error in them is printed as they ask."""
    terminal.json |= settings.get("output.json") is True


def _adopt_manner(config: Config, terminal: Terminal) -> None:
    terminal.quiet, terminal.json = config.output.quiet, config.output.json


def _run_command(config: Config, terminal: Terminal) -> int:
    if config.command == "models" and not config.model:
        from bgcli.workflows.commands.models import catalogue

        return _show_table("families", catalogue(), terminal)

    from bgcli.workflows.runs.execution import execute

    return _show_run(config, partial(execute, config), terminal)


def _show_table(key: str, table: Shown, terminal: Terminal) -> int:
    terminal.results([table], {key: table.rows})
    return 0


def _show_run(config: Config, work: "Callable[[Executor, History], Outcome]", terminal: Terminal) -> int:
    from bgcli.workflows.runs.execution import executor_for
    from bgcli.workflows.runs.record import History

    remarks = list(terminal.said)
    with terminal, executor_for(config, terminal.progress) as executor:
        outcome = work(executor, History(["bgcli", *terminal.arguments], executor.threads, remarks))
    failure = error_entry(outcome.provenance["incomplete"], outcome.status) if outcome.status else {}
    terminal.results(outcome.shown, outcome.summary | failure, outcome.folder, outcome.files)
    return outcome.status
