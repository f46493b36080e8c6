"""A module for each command, with two functions. Neither touches a file.

`plan(config, inputs)` resolves the settings and refuses what is wrong with them. The function with the command's name
takes that plan and an executor, and yields the parts of the result.
"""

from collections.abc import Iterator
from importlib import import_module

from bgcli.config.commands import COMMANDS
from bgcli.config.schema import Config
from bgcli.core.errors import InputError
from bgcli.core.tiles import Executor
from bgcli.workflows.parts import Chosen, Part, Provenance
from bgcli.workflows.plan.inputs import Inputs


def check_numbers(config: Config) -> None:
    """Refuse bounds in a command that cannot censor."""
    if config.data.below_limit == "censor" and not COMMANDS[config.command].has("censor_at"):
        raise InputError(
            f"{config.command} needs a number for every datum, so it cannot keep bounds. Use ⟨below_limit=half⟩, limit "
            "or drop here, and censor with fit, krige, simulate and crossval."
        )


def carry_out(config: Config, inputs: Inputs, executor: Executor) -> Iterator[Part]:
    words = config.command.split()
    check_numbers(config)
    module = import_module(".".join([__name__, *words]))
    plan = module.plan(config, inputs)
    yield Chosen(plan.settled)
    yield Provenance(plan.provenance)
    yield from getattr(module, words[-1])(plan, executor)
