"""The figure of a pattern's interaction in space and time."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.core.points.space_time import Interaction
from bgcli.plots import style
from bgcli.plots.labels import Labels

_NOTABLE = 4.0  # standard deviations


def interaction_figure(found: Interaction, labels: Labels, lag: str) -> Figure:
    """The excess of close pairs by distance and lag, and how far that is beyond chance."""
    panels = [("excess of close pairs", "% more than without interaction", 100 * found.excess, 10.0)]
    if found.p_value is not None:
        title = f"{found.verdict or 'no verdict'}, p = {found.p_value:.3g}"
        panels.append((title, "excess in standard deviations", found.residuals, _NOTABLE))
    figure, plots = style.canvas(len(panels), (3.6, 3.0), bars=range(len(panels)))
    edges = _edges(found.radii), _edges(found.lags)
    for axes, (title, bar, values, least) in zip(plots, panels, strict=True):
        sizes = np.abs(values[np.isfinite(values)])
        end = max(float(np.quantile(sizes, 0.98)) if sizes.size else 0.0, least)
        drawn = axes.pcolormesh(*edges, values.T, cmap=style.COLOUR_MAPS["diverging"], norm=Normalize(-end, end))
        style.label(axes, labels.length("distance"), lag, title)
        style.colour_bar(axes, drawn, bar)
    return figure


def _edges(ticks: FloatArray) -> FloatArray:
    """Of cells about ascending ticks."""
    steps = np.diff(ticks) if len(ticks) > 1 else np.array([ticks[0] or 1.0])
    return np.concatenate([ticks[:1] - steps[0] / 2, (ticks[1:] + ticks[:-1]) / 2, ticks[-1:] + steps[-1] / 2])
