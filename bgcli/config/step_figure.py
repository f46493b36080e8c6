"""A step's `figure`: which columns of its gathered results go on the axes, into colours and into panels."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from bgcli.core.errors import InputError, suggest

StepFigure: TypeAlias = Mapping[str, tuple[str, ...]]

ROLES = {
    "x": "The column of results.csv along the horizontal axis. Default: the swept key with the most values.",
    "y": "The columns to plot, each in a plot of its own. Default: up to six that vary.",
    "colour": "The swept keys that colours tell apart. Default: all that have no other role.",
    "panels": "The swept keys whose values get a plot each.",
}


def step_figure(given: Any) -> StepFigure:
    """The columns that are named for each role."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"'figure' is '{given}'. Give columns of results.csv, as in {{x: data.sample, y: rmse}}.")
    figure = {}
    for written, value in given.items():
        if (role := "colour" if written == "color" else str(written)) not in ROLES:
            raise InputError(f"'figure' has the unknown key '{role}'. {suggest(role, ROLES, 'keys')}")
        names = value if isinstance(value, list | tuple) else [] if value is None else [value]
        if not all(isinstance(name, str) and name for name in names) or (role == "x" and len(names) > 1):
            wanted = "one column" if role == "x" else "a column, or a list of columns,"
            raise InputError(f"'figure.{role}' is '{value}'. Name {wanted} of results.csv.")
        figure[role] = tuple(dict.fromkeys(names))
    placed = [name for role in ("x", "colour", "panels") for name in figure.get(role, ())]
    if twice := [name for name in placed if placed.count(name) > 1]:
        raise InputError(f"'figure' gives '{twice[0]}' two roles. Keep it as one of x, colour and panels.")
    return {role: names for role, names in figure.items() if names}


def figure_document(figure: StepFigure) -> dict[str, Any]:
    return {role: names[0] if len(names) == 1 else list(names) for role, names in figure.items()}
