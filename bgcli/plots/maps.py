"""Figures of data and of predictions in space."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bgcli.core.arrays import FloatArray
from bgcli.plots import style
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.plots.mapping import beyond, draw_map, draw_sites, flattened, is_profile, map_size, veil


def data_figure(
    coordinates: FloatArray, values: FloatArray, labels: Labels, weights: FloatArray | None = None
) -> Figure:
    """A map or profile of values (n,) at coordinates (n, d), beside their histogram, plain and declustered."""
    title = f"{len(values):,} data" + (", seen from above" if coordinates.shape[1] > 2 else "")
    panel = flattened(Panel(title, values, coordinates), labels.geographic)
    figure, (where, spread) = style.canvas(2, map_size(panel, labels.geographic), bars=[] if is_profile(panel) else [0])
    draw_map(where, panel, labels, bar=labels.value)
    entries = {"as sampled": style.histogram(spread, values)}
    if weights is not None:
        name = f"declustered: mean {np.average(values, weights=weights):.4g}"
        entries[name] = style.histogram(spread, values, weights=weights)
    summary = f"mean {np.nanmean(values):.4g}, standard deviation {np.nanstd(values):.4g}"
    style.label(spread, labels.value, "count", summary)
    if weights is not None:
        style.legend(figure, entries)
    return figure


def classes_figure(coordinates: FloatArray, codes: FloatArray, labels: Labels) -> Figure:
    """A map of classes, beside the number of data in each."""
    panel = flattened(Panel(f"{len(codes):,} data", codes, coordinates, "classes"), labels.geographic)
    figure, (where, counts) = style.canvas(2, map_size(panel, labels.geographic), bars=[] if is_profile(panel) else [0])
    draw_map(where, panel, labels)
    steps, colours = range(len(labels.classes)), style.class_scale(len(labels.classes))["cmap"]
    counts.barh(steps, [np.count_nonzero(codes == code) for code in labels.classes], color=colours(steps))
    counts.set(yticks=[], ylim=(-0.5, len(steps) - 0.5))
    style.label(counts, "count", "", labels.value)
    return figure


def map_figure(
    panels: Sequence[Panel], labels: Labels, sites: FloatArray | None = None, shared_scale: bool = False
) -> Figure:
    """A map for each panel, with the data's `sites` (n, d). With `shared_scale`, panels of a kind share colours."""
    panels = [flattened(panel, labels.geographic) for panel in panels]
    size = map_size(panels[0], labels.geographic, area=14.0 if len(panels) <= 4 else 8.0)
    columns = int(np.ceil(np.sqrt(len(panels) / 3))) if size[0] > 2.2 * size[1] else None
    figure, plots = style.canvas(len(panels), size, columns, bars=[] if is_profile(panels[0]) else range(len(panels)))
    pale = beyond(panels[0], sites, labels.geographic) if len({panel.values.shape for panel in panels}) == 1 else None
    for axes, panel in zip(plots, panels, strict=True):
        alike = [other for other in panels if other.kind == panel.kind] if shared_scale else [panel]
        shown = [other.values.ravel() if pale is None else other.values[~pale] for other in alike]
        scale = style.colour_scale(np.concatenate(shown), panel.kind)
        unit = "nats" if labels.classes else labels.value
        draw_map(axes, panel, labels, scale, "probability" if panel.kind == "probability" else unit)
        if pale is not None and isinstance(panel.where, Extent):
            veil(axes, pale, panel.where)
        if sites is not None:
            draw_sites(axes, sites, labels.geographic)
    if pale is not None:
        style.legend(figure, {"paler: outside the sampled area": Patch(facecolor="0.85")})
    return figure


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
