"""The commands that work on configurations and runs, not on data."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bgcli.cli import flags
from bgcli.cli.text import printable, say
from bgcli.config.commands import RUN_KEYS


def _switch(flag: str, description: str) -> Any:
    return typer.Option(flag, help=description, rich_help_panel="Run")


@flags.with_keys(RUN_KEYS)
def run(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A YAML configuration, or a run directory.")],
    assignments: flags.Assignments = None,
    resume: Annotated[
        bool, _switch("--resume", "Keep finished steps whose settings and inputs are unchanged.")
    ] = False,
    dry_run: Annotated[bool, _switch("--dry-run", "Check the file and print the plan, but run nothing.")] = False,
    **given: object,
) -> int:
    """Run an experiment of several steps, or one command's file, such as the config.yaml of an earlier run."""
    from bgcli.cli.session import run_file
    from bgcli.io.documents import parse_value

    edits, others = {}, []
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if equals and (key == "repeats" or key.startswith("steps.")):
            edits[key] = parse_value(text)
        else:
            others.append(assignment)
    return run_file(file, flags.settings_from_flags(RUN_KEYS, given, others), edits, context.obj, resume, dry_run)


@flags.with_keys(())
def compare(
    context: typer.Context,
    first: Annotated[Path, typer.Argument(metavar="RUN", help="A run directory.")],
    second: Annotated[Path, typer.Argument(metavar="OTHER", help="A second run, or a folder of expected results.")],
    rtol: Annotated[
        float | None,
        typer.Option(metavar="R", help="The relative tolerance. Default: 1e-4, and 1e-3 for the curves of models."),
    ] = None,
    atol: Annotated[
        float | None,
        typer.Option(metavar="A", help="The absolute tolerance. Default: scaled to each column or band."),
    ] = None,
    json: Annotated[bool, _switch("--json", "Print every difference as JSON.")] = False,
    **given: object,
) -> int:
    """List the results that differ between two runs, worst first, and exit with 1 if there are any."""
    from bgcli.core.tolerance import Tolerance
    from bgcli.workflows.comparison.runs import compare_runs

    comparison = compare_runs(first, second, Tolerance(rtol, atol))
    context.obj.results([comparison.shown()], comparison.summary())
    return 1 if comparison.differences else 0


@flags.with_keys(())
def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run directory.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="The page to write. Default: RUN/report.html.")
    ] = None,
    overwrite: Annotated[bool, _switch("--overwrite", "Replace the page if it already exists.")] = False,
    **given: object,
) -> int:
    """Write one self-contained HTML page about a run, for a reader who has never used bgcli."""
    from bgcli.workflows.report.page import write_report

    say(printable(f"Wrote {write_report(folder, out, overwrite)}"))
    return 0


@flags.with_keys(())
def schema(**given: object) -> int:
    """Print the JSON Schema of configuration files, with which an editor can complete and check them."""
    from bgcli.config.json_schema import json_schema
    from bgcli.io.documents import to_json

    say(to_json(json_schema()))
    return 0


TOOLS: dict[str, tuple[Callable[..., int], str]] = {
    "run": (run, "bgcli run configs/walker_lake.yaml -o runs/walker"),
    "compare": (compare, "bgcli compare runs/walker expected/walker"),
    "report": (report, "bgcli report runs/walker"),
    "schema": (schema, "bgcli schema > schema.json"),
}
