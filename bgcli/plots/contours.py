"""A map with lines of equal value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from bgcli.plots import style
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.plots.mapping import draw_map, flattened, map_size


def contours_figure(panel: Panel, labels: Labels, levels: Sequence[float]) -> Figure:
    panel = flattened(panel, labels.geographic)
    figure, (axes,) = style.canvas(1, map_size(panel, labels.geographic, area=22.0), bars=[0])
    draw_map(axes, panel, labels, bar=labels.value)
    if not isinstance(panel.where, Extent) or min(panel.values.shape) < 2 or not np.isfinite(panel.values).any():
        return figure
    (xmin, ymin, xmax, ymax), (rows, columns) = panel.where, panel.values.shape
    x = xmin + (np.arange(columns) + 0.5) * (xmax - xmin) / columns
    y = ymax - (np.arange(rows) + 0.5) * (ymax - ymin) / rows
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    lines = axes.contour(
        x, y, np.ma.masked_invalid(panel.values), levels, colors=style.INK, linewidths=0.6, linestyles="-"
    )
    axes.set(**limits)
    lines.set_path_effects([withStroke(linewidth=1.4, foreground="white", alpha=0.6)])
    for text in axes.clabel(lines, fmt=style.PlainNumbers(), fontsize=7):
        text.set_path_effects([withStroke(linewidth=2, foreground="white")])
    return figure
