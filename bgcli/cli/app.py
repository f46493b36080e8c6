"""The commands, assembled from their declarations."""

import copy
import inspect
import os
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from bgcli.cli import flags, tools
from bgcli.cli.deferral import defer_unused
from bgcli.cli.text import say
from bgcli.config.commands import COMMANDS, GROUPS, Command
from bgcli.core.errors import listing
from bgcli.core.notices import Topic, warn
from bgcli.version import __version__

_HELP = "A geostatistics workbench: from a table or raster to variograms, models, maps, simulations and scores."
_EXAMPLE = "bgcli krige data/meuse.csv --value zinc --transform log -o runs/zinc"
_EVERYDAY = {
    *("value", "coords", "crs", "model", "trend", "transform", "res", "mask", "exceed", "units", "title", "out"),
    *("realizations", "scheme", "add", "graph", "window", "marks"),
}
"""The flags that head the help of any command that takes them."""
_LAST_PANELS = ("Reading the file", "Run")


def build(arguments: list[str]) -> typer.Typer:
    """The application. It has only the flags that `arguments` call for, which keeps start-up short."""
    app = _group(_HELP, _EXAMPLE, add_completion=True)
    app.callback()(_global_options)
    groups = {name: _group(*words) for name, words in GROUPS.items()}
    for command in COMMANDS.values():
        group, _, name = command.name.rpartition(" ")
        _add(groups.get(group, app), name, _callback(command, arguments), command.summary, command.example)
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


def _add(app: typer.Typer, name: str, function: Callable[..., int], summary: str, example: str) -> None:
    app.command(name, cls=_Command, help=summary, short_help=summary, epilog=_epilog(example))(function)


def _epilog(example: str) -> str:
    """The backspace keeps the example on one line, so that it can be pasted."""
    return f"\b\nExample:\n  {example}"


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            self._warn_of_repeats(ctx, args)
        return super().parse_args(ctx, args)

    def _warn_of_repeats(self, ctx: Any, args: list[str]) -> None:
        """A flag that takes one value keeps its last. A parser in which they all take several shows what is lost."""
        parser, single = self.make_parser(ctx), []
        for option in self.get_params(ctx):
            if isinstance(option, TyperOption) and not (option.multiple or option.is_flag):
                single.append(repeatable := copy.copy(option))
                repeatable.multiple = True
                repeatable.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for option in single:
            values = given.get(str(option.name))
            if isinstance(values, list) and (lost := [value for value in values if value != values[-1]]):
                name = option.opts[0].removeprefix("--").replace("-", "_")
                warn(
                    Topic.RUN, f"⟨{name}⟩ takes one value, so the last, {values[-1]}, is used and not {listing(lost)}."
                )

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Plain help, with the flags under their headings. Rich's panels would double the time that it takes."""
        panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Everyday": []}
        for parameter in self.get_params(ctx):
            is_argument = parameter.param_type_name == "argument"
            heading = "Everyday" if _is_everyday(parameter) else getattr(parameter, "rich_help_panel", None)
            if record := parameter.get_help_record(ctx):
                entry = re.sub(r" <\w+>$", "", record[0]), record[1]
                panels.setdefault("Arguments" if is_argument else heading or "Run", []).append(entry)
        for heading in sorted(filter(panels.get, panels), key=lambda heading: heading.startswith(_LAST_PANELS)):
            with formatter.section(heading):
                formatter.write_dl(panels[heading], col_max=24)


def _is_everyday(parameter: Any) -> bool:
    return any(option.removeprefix("--") in _EVERYDAY for option in parameter.opts)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"bgcli {__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: flags.Debug = False,
) -> None:
    """Both act before any command: `--version` by its callback, `--debug` where errors are caught."""


def _callback(command: Command, arguments: list[str]) -> Callable[..., int]:
    positional, completing = "model" if command.data == "none" else "data.path", "_BGCLI_COMPLETE" in os.environ
    wanted = completing or set(command.name.split()) <= set(arguments)
    every = list(map(command.described, command.settings)) if wanted else []
    keys = every if completing else flags.needed_by(arguments, every, positional)

    @flags.with_keys(keys, positional)
    def callback(
        context: typer.Context, config: flags.ConfigFile = None, assignments: flags.Assignments = None, **given: Any
    ) -> int:
        defer_unused()
        from bgcli.cli.session import carry_out, carry_out_batch

        words = given.pop("data__path", None) or []
        files = flags.batch_of(words, context.obj.arguments)
        given["data__path"] = words[0] if words and not files else None
        settings = flags.settings_from_flags(keys, given, assignments) | {"command": command.name}
        if files:
            return carry_out_batch(config, settings, files, context.obj)
        return carry_out(config, settings, context.obj)

    return callback
