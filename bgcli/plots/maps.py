"""Figures of data and of predictions in space."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bgcli.core.arrays import FloatArray
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import (
    draw_bar,
    draw_data,
    draw_map,
    draw_sites,
    flattened,
    frame,
    is_profile,
    map_size,
    sampled_area,
    veil,
)

_FIXED = ("probability", "classes")  # kinds whose colours do not depend on the values
_COLOURED = "data, in the map's colours"


def data_figure(
    coordinates: FloatArray, values: FloatArray, labels: Labels, weights: FloatArray | None = None
) -> Figure:
    """A map or profile of values (n,) at coordinates (n, d) or over polygons (n,), beside their histogram."""
    title = f"{len(values):,} data" + (", seen from above" if coordinates.shape[1:] == (3,) else "")
    panel = flattened(Panel(title, values, coordinates), labels.geographic)
    figure, (where, spread) = style.canvas(2, map_size(panel, labels.geographic), bars=[] if is_profile(panel) else [0])
    draw_map(where, panel, labels, bar=labels.value)
    entries = {"as sampled": style.histogram(spread, values)}
    if weights is not None:
        name = f"declustered: mean {np.average(values, weights=weights):.4g}"
        entries[name] = style.histogram(spread, values, weights=weights)
    summary = f"mean {np.nanmean(values):.4g}, standard deviation {np.nanstd(values):.4g}"
    style.label(spread, labels.value, "count", summary)
    style.whole_numbers(spread.yaxis)
    if weights is not None:
        style.legend(figure, entries)
    return figure


def classes_figure(coordinates: FloatArray, codes: FloatArray, labels: Labels) -> Figure:
    """A map of classes, beside the number of data in each."""
    panel = flattened(Panel(f"{len(codes):,} data", codes, coordinates, "classes"), labels.geographic)
    figure, (where, counts) = style.canvas(2, map_size(panel, labels.geographic))
    draw_map(where, panel, labels, bar=None)
    steps, colours = range(len(labels.classes)), style.class_scale(len(labels.classes))["cmap"]
    counts.barh(steps, [np.count_nonzero(codes == code) for code in labels.classes], color=colours(steps))
    counts.set_yticks(
        steps,
        [style.fitted(name, 0.85, 8, lines=1) for name in labels.classes.values()],
        size=8 if len(steps) <= 16 else 5,
        **style.PLAIN,
    )
    counts.set_ylim(-0.5, len(steps) - 0.5)
    style.label(counts, "count", "", labels.value)
    return figure


def map_figure(
    panels: Sequence[Panel],
    labels: Labels,
    sites: FloatArray | None = None,
    shared_scale: bool = False,
    columns: int | None = None,
    heading: str = "",
) -> Figure:
    """A map for each panel, with the data's `sites` (n, d). With `shared_scale`, panels of a kind share colours.

    Neighbours that share their colours have one bar, and so has a figure in which all do.
    A `heading` says what they all show.
    """
    panels, geographic = [flattened(panel, labels.geographic) for panel in panels], labels.geographic
    sites = None if sites is None else sites[np.isfinite(sites).all(axis=1)]
    size = map_size(panels[0], geographic, area=14.0 if len(panels) <= 4 else 8.0 if len(panels) <= 6 else 5.0)
    columns = columns or _columns(len(panels), size)
    keys = [panel.kind if shared_scale or panel.kind in _FIXED else k for k, panel in enumerate(panels)]
    runs = [] if is_profile(panels[0]) else _runs(keys, columns)
    aligned = bool(runs) and len({frame(panel, geographic) for panel in panels}) == 1
    figure, plots = style.canvas(
        len(panels), size, columns, [max(run, key=lambda k: k % columns) for run in runs], shared=aligned
    )
    sampled = sampled_area(panels[0], sites, geographic) if len({panel.values.shape for panel in panels}) == 1 else None
    scales = {}
    for key, kind in dict(zip(keys, (panel.kind for panel in panels), strict=True)).items():
        alike = [panel.values for panel, panel_key in zip(panels, keys, strict=True) if panel_key == key]
        scales[key] = style.colour_scale(
            np.concatenate([values[sampled[1]] if sampled else values.ravel() for values in alike]), kind
        )
    entries: dict[str, Artist] = {}
    drawn = []
    for axes, panel, key in zip(plots, panels, keys, strict=True):
        drawn.append(draw_map(axes, panel, labels, scales[key], None))
        if sampled:
            veil(axes, sampled[0])
        entries |= _mark_data(axes, panel, drawn[-1], sites, geographic)
    for run in runs:
        kind, colours = panels[run[0]].kind, drawn[run[0]]
        assert colours is not None
        draw_bar([plots[k] for k in run], colours, kind, labels, labels.bar(kind))
    if _COLOURED in entries:
        entries.pop("data", None)
    style.heading(figure, heading, 11)
    style.legend(figure, entries | ({"paler: outside the sampled area": Patch(facecolor="0.85")} if sampled else {}))
    return figure


def _columns(count: int, size: tuple[float, float]) -> int:
    """Wide maps stand above one another."""
    if size[0] > 2.2 * size[1]:
        return math.ceil(math.sqrt(count / 3))
    return count if count <= 3 else math.ceil(math.sqrt(count))


def _runs(keys: Sequence[object], columns: int) -> list[list[int]]:
    """The numbers of the panels that each colour bar serves."""
    if len(set(keys)) == 1:
        return [list(range(len(keys)))]
    return [
        list(run) for _, run in itertools.groupby(range(len(keys)), lambda k: (keys[k], columns > 1 and k // columns))
    ]


def _mark_data(
    axes: Axes, panel: Panel, drawn: ScalarMappable | None, sites: FloatArray | None, geographic: bool
) -> dict[str, Artist]:
    """Returns their entry in the legend."""
    if panel.data is not None and drawn is not None and draw_data(axes, *panel.data, drawn, geographic):
        return {_COLOURED: Line2D([], [], ls="", marker="o", ms=4.5, mfc=drawn.cmap(0.6), mec=style.INK, mew=0.5)}
    marks = None if sites is None else draw_sites(axes, sites, geographic)
    return {"data": marks} if marks else {}


def profile_figure(
    x: FloatArray,
    mean: FloatArray,
    low: FloatArray | None,
    high: FloatArray | None,
    labels: Labels,
    data_x: FloatArray | None = None,
    data_values: FloatArray | None = None,
) -> Figure:
    """Predictions along a line, within their 95% interval from `low` to `high`, and the data."""
    figure, (axes,) = style.canvas(size=(6.4, 3.0))
    x = np.ravel(x)
    rows = style.thinned(np.argsort(x, kind="stable"), 5000)
    entries: dict[str, Artist] = {
        "prediction": axes.plot(x[rows], mean[rows], color=style.colour(0), lw=1.3, marker="o" * (len(x) == 1))[0]
    }
    if low is not None and high is not None and np.isfinite(high - low).any():
        entries["95% interval"] = axes.fill_between(x[rows], low[rows], high[rows], color=style.PALE, lw=0)
    if data_x is not None and data_values is not None:
        entries["data"] = style.dots(axes, np.ravel(data_x), data_values, style.INK)
    style.label(axes, labels.axis(0), labels.value)
    style.legend(figure, entries)
    return figure
