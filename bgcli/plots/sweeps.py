"""The figure of how results change over the runs of a sweep, and how they scatter over repeats."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bgcli.core.arrays import FloatArray
from bgcli.core.grouping import by_columns
from bgcli.plots import style
from bgcli.plots.finish import with_unit
from bgcli.plots.labels import Chart

Row = Mapping[str, Any]

MOST_SERIES = 24
_DASHES, _MARKERS = ("-", "--", ":"), "os^Dv"
_NAMES = {"gamma": "semivariance", "l": "L", "me": "mean error", "coverage95": "coverage of the 95% interval"}
_INITIALS = ("mae", "mse", "rmse", "mnse", "crps", "aic", "bic")
_OF_VARIABLES = {"data.value", "variable", "variables", "result_variable"}
_POWERS = {"me": 1, "mae": 1, "rmse": 1, "crps": 1, "mse": 2}  # of the variable's unit


def results_figure(rows: Sequence[Row], chart: Chart) -> Figure:
    """A plot for each quantity and panel. Those of one quantity have the same scale, unless their variables differ."""
    panels, series = by_columns(rows, chart.panels), list(by_columns(rows, chart.colour))
    places = _places(rows, chart.x) if chart.shape == "levels" else {}
    count, size = len(chart.y) * len(panels), _size(places, len(chart.y) * len(panels))
    columns = len(panels) if 1 < len(panels) <= 4 else min(2, count) if size[0] > 4 else None
    figure, plots = style.canvas(max(count, 1), size, columns or None)
    spans: dict[str, list[float]] = {}
    cases = list(zip(plots, itertools.product(chart.y, panels), strict=False))
    for axes, (quantity, panel) in cases:
        for name, of_series in by_columns(panels[panel], chart.colour).items():
            k = series.index(name)
            if chart.shape == "levels":
                _draw_levels(axes, of_series, chart.x, quantity, places, k, len(series))
            else:
                _draw_runs(axes, of_series, chart, quantity, k)
        if chart.shape == "curves":
            axes.update_datalim([(0.0, 0.0)])
            axes.margins(x=0)
        values = _numbers(rows, quantity)
        wide = np.nanmin(values) > 0 and np.nanmax(values) > 100 * np.nanmin(values)
        style.logarithmic(axes, y=bool(wide) and chart.shape != "curves")
        spans.setdefault(quantity, []).extend(axes.get_ylim() if np.isfinite(axes.dataLim.y0) else ())
    for axes, (quantity, panel) in cases:
        if spans[quantity] and not set(chart.panels) & _OF_VARIABLES:
            axes.set_ylim(min(spans[quantity]), max(spans[quantity]))
        if places:
            _mark_levels(axes, places, size[0])
        style.label(axes, _name(chart.x or "repeats"), _name(quantity), _words(chart.panels, panel, keyed=True))
    style.legend(figure, _entries(series, chart))
    repeated = any(len(by_columns(rows, [repeat])) > 1 for repeat in chart.repeats)
    remarks = "Small dots are single runs, and large ones their medians. " * (repeated and chart.shape == "levels")
    remarks += f"The {len(series):,} series are too many to name: see results.csv." * (len(series) > MOST_SERIES)
    style.footnote(figure, remarks)
    return figure


def _numbers(rows: Sequence[Row], column: str | None) -> FloatArray:
    values = (row.get(column or "") for row in rows)
    return np.array([value if _is_number(value) else np.nan for value in values], dtype=float)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _places(rows: Sequence[Row], x: str | None) -> dict[Any, float]:
    """Each level's place, from 0 to one less than their count. Numbers lie to scale, or to a log scale if evener."""
    levels: list[Any] = list(dict.fromkeys(row.get(x) if x else "" for row in rows))
    if len(levels) < 2 or not all(map(_is_number, levels)):
        return {level: float(k) for k, level in enumerate(levels)}
    numbers = np.array(levels := sorted(levels), dtype=float)
    scales = [numbers, np.log(numbers)] if numbers[0] > 0 else [numbers]
    evenest = max(((scale - scale[0]) / np.ptp(scale) for scale in scales), key=lambda scale: np.diff(scale).min())
    return dict(zip(levels, (evenest * (len(levels) - 1)).tolist(), strict=True))


def _size(places: Mapping[Any, float], plots: int) -> tuple[float, float]:
    longest = min(max((len(str(level)) for level in places if not _is_number(level)), default=0), 14)
    least, height = (4.8, 3.3) if plots == 1 else (3.0, 2.4)
    return float(np.clip(len(places) * (0.075 * longest + 0.1), least, 7.0)), height


def _name(column: str) -> str:
    name = _NAMES.get(column) or (column.upper() if column in _INITIALS else column)
    return with_unit(name, "value", _POWERS[column]) if column in _POWERS else name


def _words(columns: Sequence[str], values: Sequence[Any], keyed: bool = False) -> str:
    """A name speaks for itself, unless it is to be `keyed` as a number is."""
    pairs = [(key, value) for key, value in zip(columns, values, strict=True) if value is not None]
    bare = [isinstance(value, str) and value != "default" and not keyed for _, value in pairs]
    return ", ".join(value if alone else f"{key} = {value}" for (key, value), alone in zip(pairs, bare, strict=True))


def _look(k: int) -> dict[str, Any]:
    return {"color": style.colour(k), "linestyle": _DASHES[k // len(style.PALETTE) % len(_DASHES)]}


def _marker(k: int) -> dict[str, Any]:
    return {"marker": _MARKERS[k % len(_MARKERS)], "ms": 5, "mec": style.INK, "mew": 0.6}


def _entries(series: Sequence[tuple[Any, ...]], chart: Chart) -> dict[str, Line2D]:
    curves, names = chart.shape == "curves", [_words(chart.colour, key) for key in series]
    lines = {name: Line2D([], [], **_look(k), **({} if curves else _marker(k))) for k, name in enumerate(names) if name}
    return lines if len(names) <= MOST_SERIES else {}


def _draw_runs(axes: Axes, rows: Sequence[Row], chart: Chart, quantity: str, k: int) -> None:
    """A dot for each run, or a curve for each repeat."""
    if chart.shape == "dots":
        look: dict[str, Any] = _marker(k) | ({"ms": 3, "mew": 0, "alpha": 0.6} if len(rows) > 40 else {})
        axes.plot(_numbers(rows, chart.x), _numbers(rows, quantity), ls="", color=style.colour(k), **look)
        return
    repeats = by_columns(rows, chart.repeats).values()
    faint: dict[str, Any] = {"lw": 0.8, "alpha": max(len(repeats) ** -0.5, 0.15)} if len(repeats) > 1 else {"lw": 1.4}
    for repeat in repeats:
        axes.plot(_numbers(repeat, chart.x), _numbers(repeat, quantity), **_look(k), **faint)


def _draw_levels(
    axes: Axes, rows: Sequence[Row], x: str | None, quantity: str, places: Mapping[Any, float], k: int, series: int
) -> None:
    """Every run as a dot, and the medians, which are joined along a numeric axis. The series stand side by side."""
    cells = {
        places[key[0] if x else ""]: _numbers(at_level, quantity)
        for key, at_level in by_columns(rows, [x] if x else []).items()
    }
    cells = {place: values[np.isfinite(values)] for place, values in sorted(cells.items()) if np.isfinite(values).any()}
    joined = all(map(_is_number, places))
    nearest = np.diff(list(places.values())).min(initial=1.0)
    room = min(0.7 / series, 0.12 if joined else 0.3) * nearest * (len(cells) < len(rows) or not joined)
    aside = room * (k - (series - 1) / 2)
    for place, values in cells.items():
        if len(values) > 1:
            spread = place + aside + 0.7 * room * np.linspace(-0.5, 0.5, len(values))
            axes.plot(spread, values, "o", color=style.colour(k), ms=2.5, mew=0, alpha=0.45)
    medians = [place + aside for place in cells], [np.median(values) for values in cells.values()]
    axes.plot(*medians, **_look(k), **_marker(k), lw=1.2 * joined)


def _mark_levels(axes: Axes, places: Mapping[Any, float], width: float) -> None:
    """As many as there is room for."""
    step, marked = width / len(places), dict[float, str]()
    for level, place in places.items():
        text = f"{level:.7g}" if _is_number(level) else "default" if level is None else str(level)
        room = 0.07 * len(text) + 0.1 if _is_number(level) else min(0.55, step * math.ceil(len(places) / 12))
        if not marked or (place - max(marked)) * step >= 0.999 * room:
            marked[place] = text
    texts = [style.fitted(text, width / len(marked), 7, lines=3) for text in marked.values()]
    axes.set_xticks(list(marked), texts, size=7.5, **style.PLAIN)
    axes.set_xlim(-0.5, len(places) - 0.5)
