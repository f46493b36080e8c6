"""The figure of a step's gathered results, laid out as the step asks and otherwise by what varies."""

from collections.abc import Mapping, Sequence
from typing import Any

from bgcli.config.step_figure import StepFigure
from bgcli.core.errors import listing
from bgcli.core.notices import Topic, warn
from bgcli.plots import figures
from bgcli.plots.labels import Chart
from bgcli.workflows.experiments.schedule import is_repeat
from bgcli.workflows.parts import Drawing

Row = Mapping[str, Any]

_MOST_PLOTS = 16


def results_drawing(
    step: str, rows: Sequence[Row], kinds: Sequence[str], asked: StepFigure, x: str | None, y: Sequence[str]
) -> Drawing:
    """`kinds` tell apart rows other than repeats. `x` and `y` are the usual choice, and only curves have an `x`.

    A kind without a role goes into the colours, unless the others imply it. So unlike runs are never pooled.
    """
    roles = {role: _columns(step, role, names, rows, curves=x is not None) for role, names in asked.items()}
    panels, colours = roles.get("panels", []), roles.get("colour", [])
    free = [kind for kind in kinds if kind not in (*panels, *colours)]
    along = next(iter(roles.get("x", ())), x) or max(free, key=lambda kind: len(_values(rows, [kind])), default=None)
    for kind in free:
        placed = [*panels, *colours, *([along] if along and along in kinds else [])]
        colours += [kind] * (len(_values(rows, [*placed, kind])) > len(_values(rows, placed)))
    quantities = roles.get("y") or [name for name in y if name != along] or y
    shown = _values(rows, panels)[: max(_MOST_PLOTS // max(len(quantities), 1), 1)]
    chart = Chart(
        x=along,
        y=tuple(quantities),
        colour=tuple(colours),
        panels=tuple(panels),
        repeats=tuple(filter(is_repeat, rows[0])),
        shape="curves" if x else "levels" if along is None or along in kinds or not _numeric(rows, along) else "dots",
    )
    kept = [row for row in rows if tuple(row.get(key) for key in panels) in shown]
    drawing = Drawing.of("results", figures.sweeps.results_figure, kept, chart)
    return drawing.showing(len(shown), len(_values(rows, panels)), f"values of {listing(panels)}")


def _columns(step: str, role: str, names: Sequence[str], rows: Sequence[Row], curves: bool) -> list[str]:
    """A key may go by its last word. The runs are done by now, so a name that fits nothing is only passed over."""
    known = list(dict.fromkeys(key for row in rows for key in row))
    known = [key for key in known if _numeric(rows, key)] if role == "y" or (role == "x" and curves) else known
    columns = []
    for name in (name.replace("-", "_") if name not in known else name for name in names):
        matching = [name] if name in known else [key for key in known if key.rpartition(".")[2] == name]
        if len(matching) == 1:
            columns += matching
        else:
            warn(
                Topic.RUN,
                f"Step '{step}': figure.{role} cannot be '{name}', so the figure does without it. Choose from: "
                f"{listing(matching or known, 30)}. With ⟨resume⟩ and ⟨overwrite⟩ only the figure is drawn again.",
            )
    return columns


def _numeric(rows: Sequence[Row], column: str) -> bool:
    return any(type(row.get(column)) in (int, float) for row in rows)


def _values(rows: Sequence[Row], columns: Sequence[str]) -> list[tuple[Any, ...]]:
    return list(dict.fromkeys(tuple(row.get(column) for column in columns) for row in rows))
