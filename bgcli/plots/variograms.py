"""Figures of sample variograms and the curves fitted to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.plots import style
from bgcli.plots.labels import Extent, Labels, Panel, Series
from bgcli.plots.mapping import draw_map, flattened, map_size

COUNTS_SHARE = 0.17
"""The part of a plot's height, at its foot, that the bars of pair counts take."""


def variogram_figure(series: Sequence[Series], labels: Labels, quantity: str = "semivariance") -> Figure:
    """A plot for each `panel`, and a colour for each `label`; bars at the foot count the pairs behind the dots."""
    panels = list(dict.fromkeys(curve.panel for curve in series)) or [""]
    shades = {name: style.colour(k) for k, name in enumerate(dict.fromkeys(curve.label for curve in series))}
    figure, plots = style.canvas(len(panels), (5.0, 3.5) if len(panels) == 1 else (3.5, 2.6))
    entries: dict[str, list[Any]] = {}
    for axes, panel in zip(plots, panels, strict=True):
        own = [curve for curve in series if curve.panel == panel]
        for curve in own:
            name = f"{curve.label}, over the same pairs" if curve.dashed else curve.label
            entries.setdefault(name, []).extend(_draw_series(axes, curve, shades[curve.label]))
        axes.update_datalim([(0.0, 0.0)])
        axes.autoscale_view()
        axes.set_xlim(left=0.0)
        axes.axhline(0.0, color=style.GREY, lw=0.5, zorder=0)
        _draw_counts(axes, own, shades)
        measure = f"{quantity} of {labels.value}" if panel and labels.value else quantity
        style.label(axes, labels.length(), measure, panel or labels.value)
    if len(entries) > 1 or any(curve.line for curve in series):
        style.legend(figure, {name: tuple(drawn) for name, drawn in entries.items() if name and drawn})
    return figure


def variogram_map_figure(gamma: FloatArray, extent: Extent, labels: Labels) -> Figure:
    """The semivariance [x, y] by lag, over the lags in `extent`."""
    panel = flattened(Panel(labels.value, gamma.T[::-1], Extent(*extent)), False)
    figure, (axes,) = style.canvas(size=map_size(panel, False), bars=[0])
    names = ("east", "north") if labels.geographic else labels.coordinates
    lags = replace(labels, coordinates=tuple(f"lag {name}" for name in names), geographic=False, ground=False)
    draw_map(axes, panel, lags, bar="semivariance")
    return figure


def variogram_planes_figure(planes: Mapping[str, tuple[FloatArray, Extent]], labels: Labels) -> Figure:
    """Maps of the semivariance in planes such as "xz", on one colour scale."""
    figure, plots = style.canvas(len(planes), (3.0, 3.0), bars=[len(planes) - 1])
    scale = style.colour_scale(np.concatenate([gamma.ravel() for gamma, _ in planes.values()]), "value")
    for axes, (plane, (gamma, lags)) in zip(plots, planes.items(), strict=True):
        extent = lags.xmin, lags.xmax, lags.ymin, lags.ymax
        image = axes.imshow(gamma.T, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
        image.set(**scale)
        across, up = (labels.coordinates["xyz".index(axis)] for axis in plane)
        title = "plan" if plane == "xy" else f"section along {across}"
        title += f", heights × {stretch:.3g}" if (stretch := lags.xmax / lags.ymax) > 1.005 else ""
        style.label(axes, labels.length(f"lag {across}"), labels.length(f"lag {up}"), title)
    style.colour_bar(plots[-1], image, f"semivariance of {labels.value}")
    return figure


def cloud_figure(distance: FloatArray, gamma: FloatArray, labels: Labels) -> Figure:
    """Half the squared difference of each pair against its distance: as dots, or as counts if there are many."""
    many = len(distance) > style.MOST_DOTS
    figure, (axes,) = style.canvas(size=(5.0, 3.5), bars=[0] if many else [])
    if many:
        right, top = float(distance.max()) or 1.0, float(gamma.max()) or 1.0
        counts = np.ma.masked_equal(np.histogram2d(gamma, distance, (105, 150), ((0, top), (0, right)))[0], 0)
        image = axes.imshow(counts, origin="lower", extent=(0, right, 0, top), aspect="auto", interpolation="nearest")
        image.set(cmap="viridis", norm=LogNorm(1, max(counts.max(), 10)))
        style.colour_bar(axes, image, "pairs")
    else:
        style.dots(axes, distance, gamma)
    axes.set(xlim=(0, None), ylim=(0, None))
    style.label(axes, labels.length(), "half the squared difference", labels.value)
    return figure


def _draw_series(axes: Axes, series: Series, shade: str) -> list[Any]:
    drawn: list[Any] = []
    if series.low is not None and series.high is not None:
        drawn.append(axes.fill_between(series.distance, series.low, series.high, color=shade, alpha=0.18, lw=0))
    if series.line:
        drawn += axes.plot(series.distance, series.value, color=shade, lw=1.4, ls="--" if series.dashed else "-")
    elif np.isfinite(series.value).any():
        size = 4.5 if len(series.value) < 40 else 3.0
        drawn += axes.plot(series.distance, series.value, "o", color=shade, ms=size, mec="white", mew=0.3, zorder=3)
    return drawn


def _draw_counts(axes: Axes, series: Sequence[Series], shades: dict[str, str]) -> None:
    """Lower the plot's floor, and stand a bar on it for each bin; the ticks stay with the values above."""
    counted = [(curve, curve.pairs) for curve in series if curve.pairs is not None and np.any(curve.pairs)]
    if not counted:
        return
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(low - (high - low) * COUNTS_SHARE / (1 - COUNTS_SHARE), high)
    most, fewest = max(pairs.max() for _, pairs in counted), min(pairs[pairs > 0].min() for _, pairs in counted)
    foot = axes.get_xaxis_transform()
    for curve, pairs in counted:
        width = min(4.0, 36 * style.inches(axes)[2] / len(pairs) / len(counted))
        heights = 0.7 * COUNTS_SHARE * pairs / most
        axes.vlines(curve.distance, 0, heights, transform=foot, color=shades[curve.label], alpha=0.45, lw=width)
    text = f"pairs per bin: {fewest:,.0f} to {most:,.0f}"
    axes.text(0.99, 0.76 * COUNTS_SHARE, text, transform=axes.transAxes, ha="right", va="bottom", size=7, c=style.GREY)
