"""One function for each command, from loaded inputs and settings to the parts of its result. None touches a file."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TypeAlias

from bgcli.config.schema import Config
from bgcli.core.tiles import Executor
from bgcli.workflows.parts import Part
from bgcli.workflows.plan.inputs import Inputs

Workflow: TypeAlias = Callable[[Inputs, Config, Executor], Iterator[Part]]


def workflow(command: str) -> Workflow:
    """The function of a command, imported when it is needed."""
    words = command.split()
    function: Workflow = getattr(import_module(".".join([__name__, *words])), words[-1])
    return function
