"""One command, or one experiment, from settings to terminal."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from bgcli.cli.terminal import Terminal
from bgcli.config.experiment import is_experiment, parse_experiment
from bgcli.config.schema import Config
from bgcli.config.settings import Settings, validate
from bgcli.core import notices
from bgcli.core.errors import InputError
from bgcli.workflows.parts import Shown
from bgcli.workflows.plan.inputs import input_paths
from bgcli.workflows.runs.configuration import ConfigurationFile

if TYPE_CHECKING:
    from bgcli.core.tiles import Executor
    from bgcli.workflows.runs.outcome import Outcome


def carry_out(file: str | None, overrides: Settings, arguments: list[str]) -> None:
    """Run the command in `file` with `overrides` on top, and show the results."""
    _run_command(ConfigurationFile(file) if file else None, overrides, arguments)


def run_file(
    name: str, overrides: Settings, edits: Mapping[str, Any], arguments: list[str], resume: bool, dry_run: bool
) -> None:
    """Run a file of either kind. `edits` are the assignments that only an experiment understands."""
    file = ConfigurationFile(name)
    if is_experiment(file.document):
        _run_experiment(file, overrides, edits, arguments, resume, dry_run)
    elif resume or edits:
        flag = "--resume" if resume else f"--set {next(iter(edits))}"
        raise InputError(f"{flag} is for a file with steps, and {file.path} holds one command. Leave it out.")
    elif dry_run:
        from bgcli.workflows.experiments.checks import check_config

        check_config(config := validate(file.settings() | overrides))
        plan = Shown("Plan: one run. Nothing was written.", [{"command": config.command, "runs": 1}])
        _show_plan(config, plan, file.remarks(input_paths(config)))
    else:
        _run_command(file, overrides, arguments)


def _run_command(file: ConfigurationFile | None, overrides: Settings, arguments: list[str]) -> None:
    config = validate((file.settings() if file else {}) | overrides)
    if config.command == "models" and not config.model:
        from bgcli.workflows.commands.models import catalogue

        _terminal(config).results([catalogue()], {"families": catalogue().rows})
        return

    from bgcli.workflows.runs.execution import execute

    remarks = file.remarks(input_paths(config)) if file else []
    _show_run(config, partial(execute, config, command_line=["bgcli", *arguments], remarks=remarks))


def _run_experiment(
    file: ConfigurationFile,
    overrides: Settings,
    edits: Mapping[str, Any],
    arguments: list[str],
    resume: bool,
    dry_run: bool,
) -> None:
    from bgcli.workflows.experiments.conduct import Plan, conduct

    with notices.held() as remarks:
        plan = Plan.of(parse_experiment(file.document, str(file.path), file.relocate, overrides, edits), resume)
    remarks += file.remarks(plan.sources)
    if dry_run:
        _show_plan(plan.experiment.call, plan.shown(), remarks)
    else:
        _show_run(plan.experiment.call, partial(conduct, plan, command_line=["bgcli", *arguments], remarks=remarks))


def _terminal(config: Config) -> Terminal:
    return Terminal(quiet=config.output.quiet, json=config.output.json)


def _show_plan(config: Config, plan: Shown, remarks: list[notices.Notice]) -> None:
    terminal = _terminal(config)
    for remark in remarks:
        terminal.notice(remark)
    terminal.results([plan], {"plan": plan.rows})


def _show_run(config: Config, work: "Callable[[Executor], Outcome]") -> None:
    from bgcli.workflows.runs.execution import executor_for

    terminal = _terminal(config)
    with terminal, notices.listening(terminal.notice), executor_for(config, terminal.progress) as executor:
        outcome = work(executor)
    terminal.results(outcome.shown, outcome.summary, outcome.folder, outcome.files)
    raise SystemExit(outcome.status)
