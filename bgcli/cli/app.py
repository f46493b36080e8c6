"""The commands, assembled from their declarations."""

import inspect
import os
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bgcli.cli import flags, tools
from bgcli.config.commands import COMMANDS, GROUPS, Command
from bgcli.version import __version__

_HELP = "A geostatistics workbench: from a table or raster to variograms, models, maps, simulations and scores."
_EXAMPLE = "bgcli krige data/meuse.csv --value zinc --transform log -o runs/zinc"


def build(arguments: list[str]) -> typer.Typer:
    """The application. Only a command that `arguments` name gets its flags, which keeps start-up short."""
    app = _group(_HELP, _EXAMPLE, add_completion=True)
    app.callback()(_global_options)
    groups = {name: _group(*words) for name, words in GROUPS.items()}
    for command in COMMANDS.values():
        group, _, name = command.name.rpartition(" ")
        wanted = set(command.name.split()) <= set(arguments) or "_BGCLI_COMPLETE" in os.environ
        _add(groups.get(group, app), name, _callback(command, wanted), command.summary, command.example)
    for name, group_app in groups.items():
        app.add_typer(group_app, name=name, short_help=GROUPS[name][0])
    for name, (function, example) in tools.TOOLS.items():
        _add(app, name, function, inspect.getdoc(function) or "", example)
    return app


def _group(summary: str, example: str, add_completion: bool = False) -> typer.Typer:
    return typer.Typer(
        help=summary,
        epilog=_epilog(example),
        no_args_is_help=True,
        add_completion=add_completion,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 120},
    )


def _add(app: typer.Typer, name: str, function: Callable[..., None], summary: str, example: str) -> None:
    app.command(name, cls=_GroupedHelp, help=summary, short_help=summary, epilog=_epilog(example))(function)


def _epilog(example: str) -> str:
    """The backspace keeps the example on one line, so that it can be pasted."""
    return f"\b\nExample:\n  {example}"


class _GroupedHelp(TyperCommand):
    """Plain help, with the flags under their headings. Rich's panels would double the time that `--help` takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            heading = "Arguments" if each.param_type_name == "argument" else getattr(each, "rich_help_panel", None)
            if record := each.get_help_record(ctx):
                panels.setdefault(heading or "Run", []).append((re.sub(r" <\w+>$", "", record[0]), record[1]))
        for heading, records in panels.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bgcli {__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: flags.Debug = False,
) -> None:
    """Both act before any command: `--version` by its callback, `--debug` where errors are caught."""


def _callback(command: Command, with_flags: bool) -> Callable[..., None]:
    keys = list(map(command.described, command.settings)) if with_flags else []

    @flags.with_keys(keys, positional="model" if command.data == "none" else "data.path")
    def callback(
        context: typer.Context, config: flags.ConfigFile = None, assignments: flags.Assignments = None, **given: object
    ) -> None:
        from bgcli.cli.session import carry_out

        carry_out(config, flags.settings_from_flags(keys, given, assignments) | {"command": command.name}, context.obj)

    return callback
