"""Figures of a lattice in time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.plots import style

_TICKS = 4


def series_figure(
    times: FloatArray,
    periods: Sequence[str],
    sites: Sequence[str],
    curves: Sequence[FloatArray],
    data: FloatArray | None,
    time: str,
    quantity: str,
) -> Figure:
    """Some sites through time. `curves` are the mean and its interval's ends, and like `data` are (periods, sites)."""
    figure, plots = style.canvas(len(sites), (3.4, 2.2))
    mean, low, high = curves
    marked = np.arange(0, len(times), -(-len(times) // (_TICKS if len(periods[0]) < 8 else _TICKS - 1)))
    entries: dict[str, Artist] = {}
    for k, (axes, site) in enumerate(zip(plots, sites, strict=True)):
        entries["smoothed"] = axes.plot(times, mean[:, k], color=style.colour(0), lw=1.3)[0]
        entries["95% interval"] = axes.fill_between(times, low[:, k], high[:, k], color=style.PALE, lw=0)
        if data is not None:
            entries["data"] = style.dots(axes, times, data[:, k], style.INK)
        style.label(axes, time, quantity, site)
        axes.set_xticks(times[marked], [periods[period] for period in marked.tolist()])
    style.legend(figure, entries)
    return figure
