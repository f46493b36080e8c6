"""The data of each group, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.plots import scales, style


def boxes_figure(groups: Mapping[str, FloatArray], column: str, variable: str) -> Figure:
    """A box plot of each group's values."""
    names = [style.fitted(group, 1.4, 8, lines=1) for group in groups]
    height, longest = max(0.22 * len(groups), 1.8), max(map(len, names))
    figure, (axes,) = style.canvas(size=(4.6, height), left=max(style.LEFT, 0.075 * longest + 0.55))
    for place, values in enumerate(groups.values()):
        _draw_box(axes, values[np.isfinite(values)], place)
    known = np.concatenate(list(groups.values()))
    style.logarithmic(axes, x=scales.suit_logarithms(known[np.isfinite(known)]))
    axes.set_yticks(range(len(names)), names, **style.PLAIN)
    axes.set_ylim(len(names) - 0.5, -0.5)
    style.label(axes, variable, column, "Quartiles and range of the data")
    return figure


def _draw_box(axes: Axes, values: FloatArray, place: int) -> None:
    if len(values) < 5:
        style.dots(axes, values, np.full(len(values), place))
        return
    least, low, median, high, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    axes.plot([least, most], [place, place], color=style.colour(0), lw=0.9, zorder=0.5)
    axes.fill([low, high, high, low], place + np.array([-0.3, -0.3, 0.3, 0.3]), fc=style.PALE, ec=style.colour(0))
    axes.plot([median, median], [place - 0.3, place + 0.3], color=style.INK, lw=1.2)
