"""Figures of how results change over the runs of a sweep, and how they scatter over repeats."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bgcli.plots import style

MOST_TICKS, MOST_SERIES = 12, 16
_DASHES = ("-", "--", ":")


Kind = tuple[Any, ...]
"""What tells some runs from others that are not their repeats: a value for each of the `kinds`."""


class _Cell(NamedTuple):
    """The `values` of one `quantity` over the repeats, at a `level` of the axis and in the colour of a `series`."""

    level: Any
    series: str
    quantity: str
    values: Sequence[float]


def sweep_figure(runs: Mapping[Kind, Mapping[str, Sequence[float]]], kinds: Sequence[str]) -> Figure:
    """A plot for each quantity: every run as a dot, and the medians, which are joined along a numeric axis.

    Along the axis runs the kind with the most values; the others give the colours.
    """
    along = max(range(len(kinds)), key=lambda k: len({key[k] for key in runs}), default=0)
    axis, others = kinds[along] if kinds else "repeats", [*kinds[:along], *kinds[along + 1 :]]
    cells = [
        _Cell(key[along] if key else "", _legend(others, key[:along] + key[along + 1 :]), quantity, values)
        for key, quantities in runs.items()
        for quantity, values in quantities.items()
    ]
    levels = list(dict.fromkeys(cell.level for cell in cells))
    series, quantities = list(dict.fromkeys(c.series for c in cells)), list(dict.fromkeys(c.quantity for c in cells))
    numeric = all(type(level) in (int, float) for level in levels)
    levels = sorted(levels) if numeric else levels
    longest = 0 if numeric else min(max(len(str(level)) for level in levels), 14)
    width = float(np.clip(len(levels) * (0.075 * longest + 0.1), 3.0, 7.0))
    figure, plots = style.canvas(max(len(quantities), 1), (width, 2.4), columns=2 if width > 4 else None)
    for axes, quantity in zip(plots, quantities, strict=False):
        drawn = [cell for cell in cells if cell.quantity == quantity and cell.values]
        for k, name in enumerate(series):
            room = min(0.7 / len(series), 0.3 if any(len(cell.values) > 1 for cell in drawn) else 0.05)
            places = {level: place + room * (k - (len(series) - 1) / 2) for place, level in enumerate(levels)}
            own = sorted((places[cell.level], cell.values) for cell in drawn if cell.series == name)
            _draw_series(axes, own, room, k, joined=numeric)
        values = np.concatenate([cell.values for cell in drawn])
        style.logarithmic(axes, y=bool(values.min() > 0 and values.max() > 100 * values.min()))
        _mark_levels(axes, levels, width)
        style.label(axes, axis, quantity)
    style.legend(figure, _entries(series))
    return figure


def curves_figure(
    curves: Mapping[Kind, Sequence[Sequence[Mapping[str, Any]]]], kinds: Sequence[str], x: str, y: str
) -> Figure:
    """Each kind's curves, one for each repeat, as rows that hold `x` and `y`."""
    figure, (axes,) = style.canvas(size=(5.4, 3.6))
    for k, repeats in enumerate(curves.values()):
        faint = {"lw": 0.8, "alpha": max(len(repeats) ** -0.5, 0.15)} if len(repeats) > 1 else {"lw": 1.4}
        for rows in repeats:
            points = [(row.get(x), row.get(y)) for row in rows]
            axes.plot(*np.array(points, dtype=float).T, **_look(k), **faint)
    style.label(axes, x, y)
    style.legend(figure, _entries([_legend(kinds, key) for key in curves]))
    return figure


def _legend(kinds: Sequence[str], values: Kind) -> str:
    pairs = zip(kinds, values, strict=True)
    return ", ".join(value if isinstance(value, str) else f"{key} {value}" for key, value in pairs if value is not None)


def _look(k: int) -> dict[str, Any]:
    return {"color": style.colour(k), "linestyle": _DASHES[k // len(style.PALETTE) % len(_DASHES)]}


def _entries(names: Sequence[str]) -> dict[str, Line2D]:
    return {name: Line2D([], [], **_look(k)) for k, name in enumerate(names) if name and len(names) <= MOST_SERIES}


def _draw_series(axes: Axes, cells: Sequence[tuple[float, Sequence[float]]], room: float, k: int, joined: bool) -> None:
    for place, values in cells:
        if len(values) > 1:
            spread = place + 0.7 * room * np.linspace(-0.5, 0.5, len(values))
            axes.plot(spread, values, "o", color=style.colour(k), ms=2.5, mew=0, alpha=0.45)
    medians = [place for place, _ in cells], [np.median(values) for _, values in cells]
    axes.plot(*medians, **_look(k), lw=1.2 if joined else 0, marker="o", ms=5, mec=style.INK, mew=0.6)


def _mark_levels(axes: Axes, levels: Sequence[Any], width: float) -> None:
    places = range(0, len(levels), math.ceil(len(levels) / MOST_TICKS))
    texts = [style.fitted(str(levels[k]), width / len(places), 6.5, lines=3) for k in places]
    axes.set_xticks(places, texts, size=7, **style.PLAIN)
    axes.set_xlim(-0.5, len(levels) - 0.5)
