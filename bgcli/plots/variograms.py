"""Figures of sample variograms and the curves fitted to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from bgcli.core.frozen import frozen
from bgcli.core.grouping import grouped
from bgcli.plots import style
from bgcli.plots.facets import Curves
from bgcli.plots.finish import current, with_unit
from bgcli.plots.labels import Labels, Series

COUNTS_SHARE = 0.17
"""The part of a plot's height, at its foot, that the bars of pair counts take."""

_MARKERS = "os^Dv<>p"
_MOST_OVERLAID_GROUPS, _MOST_MODELS = 6, 3
_BAND = "envelope of the values shuffled among the sites"


@frozen
class _Plot:
    """If its directions are `overlaid`, colours tell them apart. Plots of one `panel` have the same height scale."""

    title: str
    panel: str
    curves: Curves
    overlaid: bool


def curves_figure(curves: Callable[[], Curves]) -> Figure:
    drawn = curves()
    return variogram_figure(drawn.series, drawn.labels, drawn.quantity)


def variogram_figure(series: Sequence[Series], labels: Labels, quantity: str = "semivariance") -> Figure:
    """A plot for each `panel`; bars at the foot count the pairs behind the dots."""
    return _figure(_plots(Curves(series, labels, quantity)))


def groups_figure(groups: Mapping[str, Curves]) -> Figure:
    """Those of several groups: in one plot if they are few and simple, and otherwise side by side."""
    series = [replace(curve, way=group) for group, curves in groups.items() for curve in curves.series]
    first, models = next(iter(groups.values())), {curve.label for curve in series if curve.line}
    plain = not any(curve.way for curves in groups.values() for curve in curves.series) and len(models) <= 1
    alike = len({curves.labels.value for curves in groups.values()}) == 1
    if plain and alike and 1 < len(groups) <= _MOST_OVERLAID_GROUPS and _can_overlay(series):
        return _figure(_plots(replace(first, series=series)))
    return _figure([plot for group, curves in groups.items() for plot in _plots(curves, group)])


def _plots(curves: Curves, group: str = "") -> list[_Plot]:
    """Directions share a plot where they can; a few models then get one each."""
    plots, panels = [], _parted(curves.series, "panel")
    for panel, series in panels.items():
        ways, models = _parted(series, "way"), list(dict.fromkeys(curve.label for curve in series if curve.line))
        if overlaid := len(ways) > 1 and _can_overlay(series) and len(models) <= max(len(ways), _MOST_MODELS):
            parts = {
                model if len(models) > 1 else "": [curve for curve in series if not curve.line or curve.label == model]
                for model in models or [""]
            }
        else:
            parts = ways
        for name, in_part in list(parts.items())[: 1 if group and overlaid else None]:
            title = ", ".join(filter(None, [group, panel, name]))
            plots.append(_Plot(title, group + panel, replace(curves, series=in_part), overlaid))
    return plots


def _parted(series: Sequence[Series], key: str) -> dict[str, list[Series]]:
    return grouped(series, lambda curve: getattr(curve, key)) or {"": []}


def _can_overlay(series: Sequence[Series]) -> bool:
    """Not if colours or bands are in use, or one direction is so short that it would be lost beside another."""
    ways = _parted(series, "way").values()
    reaches = [max(float(np.nanmax(curve.distance, initial=0.0)) for curve in way) for way in ways]
    samples, banded = (
        {curve.label for curve in series if not curve.line},
        any(curve.low is not None for curve in series),
    )
    return len(ways) <= len(_MARKERS) and len(samples) <= 1 and not banded and max(reaches) <= 4 * min(reaches)


def _figure(plots: Sequence[_Plot]) -> Figure:
    figure, frames = style.canvas(len(plots), (5.0, 3.5) if len(plots) == 1 else (3.5, 2.6))
    keys = (curve.way if plot.overlaid else curve.label for plot in plots for curve in plot.curves.series)
    inks = _inks(list(dict.fromkeys(keys)))
    entries: dict[str, list[Any]] = {}
    heights: dict[str, list[float]] = {}
    for axes, plot in zip(frames, plots, strict=True):
        for name, drawn in _draw_plot(axes, plot, inks):
            entries.setdefault(name, []).extend(drawn)
        heights.setdefault(plot.panel, []).extend(axes.get_ylim())
    for axes, plot in zip(frames, plots, strict=True):
        axes.set_ylim(min(heights[plot.panel]), max(heights[plot.panel]))
        _draw_counts(axes, plot, inks)
        style.label(axes, plot.curves.labels.length(), _measure(plot), plot.title)
    if len(entries) > 1 or any(curve.line for plot in plots for curve in plot.curves.series):
        style.legend(
            figure,
            {
                name: tuple({artist.get_zorder(): artist for artist in drawn}.values())
                for name, drawn in entries.items()
                if name and drawn
            },
        )
    return figure


def _inks(keys: Sequence[str]) -> dict[str, tuple[Any, str]]:
    """A colour and a marker for each. Too many for the palette, as time lags are, run from dark to light."""
    many = len(keys) > len(style.PALETTE)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(keys))) if many else style.PALETTE
    return {key: (shades[k], _MARKERS[k % len(_MARKERS)]) for k, key in enumerate(keys)}


def _measure(plot: _Plot) -> str:
    """Among several variables, a panel's name starts with those of its own."""
    labels, quantity = plot.curves.labels, plot.curves.quantity
    if labels.value:
        return labels.measured(f"{quantity} of {{}}", 2)
    first, _, second = (
        (plot.curves.series[0].panel if plot.curves.series else "").partition(", time")[0].partition(" × ")
    )
    same = not second or current().unit_of(first) == current().unit_of(second)
    return with_unit(quantity, first, 2) if same else quantity


def _draw_plot(axes: Axes, plot: _Plot, inks: Mapping[str, tuple[Any, str]]) -> list[tuple[str, list[Any]]]:
    """Returns its entries in the legend."""
    entries, kinds = [], dict[str, Any]()
    joined = len(plot.curves.series) > 1 and not any(curve.line for curve in plot.curves.series)
    for drawn_curve in plot.curves.series:
        shade, marker = inks[drawn_curve.way if plot.overlaid else drawn_curve.label]
        name = f"{drawn_curve.label}, over the same pairs" if drawn_curve.dashed else drawn_curve.label
        if drawn_curve.low is not None and drawn_curve.high is not None:
            band = axes.fill_between(
                drawn_curve.distance, drawn_curve.low, drawn_curve.high, color=shade, alpha=0.18, lw=0
            )
            kinds[_BAND] = band
        look = _look(drawn_curve, marker if plot.overlaid or joined else "o", joined)
        if drawn_curve.line or np.isfinite(drawn_curve.value).any():
            drawn = axes.plot(drawn_curve.distance, drawn_curve.value, color=shade, **look)
            entries.append((drawn_curve.way if plot.overlaid else name, drawn))
            if plot.overlaid and not joined:
                kinds[name if drawn_curve.label not in plot.title else name.replace(drawn_curve.label, "model")] = (
                    Line2D([], [], color=style.GREY, **_look(drawn_curve, "o", False))
                )
    axes.update_datalim([(0.0, 0.0)])
    axes.autoscale_view()
    axes.set_xlim(left=0.0)
    axes.axhline(0.0, color=style.GREY, lw=0.5, zorder=0)
    return entries + [(name, [drawn]) for name, drawn in kinds.items()]


def _look(series: Series, marker: str, joined: bool) -> dict[str, Any]:
    if series.line:
        return {"lw": 1.4, "ls": "--" if series.dashed else "-", "zorder": 2.5}
    if series.faint:
        return {"lw": 0.7, "alpha": 0.55}
    size = 4.5 if len(series.value) < 40 else 3.0
    return {"marker": marker, "ms": size, "mec": "white", "mew": 0.3, "lw": 0.8 * joined, "zorder": 3, "clip_on": False}


def _draw_counts(axes: Axes, plot: _Plot, inks: Mapping[str, tuple[Any, str]]) -> None:
    """Lower the plot's floor, and stand a bar on it for each bin; the ticks stay with the values above."""
    counted = [(curve, curve.pairs) for curve in plot.curves.series if curve.pairs is not None and np.any(curve.pairs)]
    if not counted:
        return
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(FixedLocator([tick for tick in axes.get_yticks() if low <= tick <= high]))
    axes.set_ylim(low - (high - low) * COUNTS_SHARE / (1 - COUNTS_SHARE), high)
    most, fewest = max(pairs.max() for _, pairs in counted), min(pairs[pairs > 0].min() for _, pairs in counted)
    foot = axes.get_xaxis_transform()
    points = 72 * style.inches(axes)[2]
    width = min(4.0, 0.6 * points / max(len(pairs) for _, pairs in counted) / len(counted))
    for k, (curve, pairs) in enumerate(counted):
        aside = (k - (len(counted) - 1) / 2) * width * axes.get_xlim()[1] / points
        shade = inks[curve.way if plot.overlaid else curve.label][0]
        heights = 0.7 * COUNTS_SHARE * pairs / most
        axes.vlines(curve.distance + aside, 0, heights, transform=foot, color=shade, alpha=0.45, lw=width)
    text = f"pairs per bin: {fewest:,.0f} to {most:,.0f}"
    axes.text(0.99, 0.76 * COUNTS_SHARE, text, transform=axes.transAxes, ha="right", va="bottom", size=7, c=style.GREY)
