"""The sites that a design adds or drops, and what each one changes."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import unwrapped
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, draw_sites, flattened, is_profile, map_size

_MOST_NUMBERED = 60


def design_figure(
    panel: Panel,
    labels: Labels,
    bar: str,
    data: FloatArray,
    sites: FloatArray,
    steps: FloatArray,
    quantity: str,
    adding: bool,
) -> Figure:
    """A map with the `data` and the numbered `sites`, beside the criterion's `steps` from before the first site on."""
    panel = flattened(panel, labels.geographic)
    size = map_size(panel, labels.geographic, area=20.0)
    wide = size[0] > 1.4 * size[1]
    figure, (where, gains) = style.canvas(2, size, 1 if wide else 2, bars=[] if is_profile(panel) else [0])
    draw_map(where, panel, labels, bar=bar)
    entries: dict[str, Artist] = {}
    if not is_profile(panel):
        draw_sites(where, data, labels.geographic)
        entries["data"] = Line2D([], [], ls="", marker="o", ms=3, mfc="black", mec="white", mew=0.3)
    entries["new sites, best first" if adding else "sites to drop, least needed first"] = _mark(where, sites, labels)
    entries |= _draw_steps(gains, steps, quantity, adding)
    style.legend(figure, entries)
    return figure


def _mark(axes: Axes, sites: FloatArray, labels: Labels) -> Artist:
    x, numbered = sites[:, 0], len(sites) <= _MOST_NUMBERED
    x = unwrapped(x, float(np.mean(axes.get_xlim()))) if labels.geographic else x
    y = sites[:, 1] if sites.shape[1] > 1 else np.full(len(x), axes.get_ylim()[0])
    for limits, set_limits, values in ((axes.get_xlim(), axes.set_xlim, x), (axes.get_ylim(), axes.set_ylim, y)):
        set_limits(min(limits[0], values.min()), max(limits[1], values.max()))  # A candidate may lie off the targets.
    (marks,) = axes.plot(x, y, "o", ms=10 if numbered else 4, mfc="white", mec=style.INK, mew=0.7, clip_on=False)
    marks.set_zorder(5)
    numbers: dict[tuple[float, float], list[str]] = {}  # In a volume, sites may lie above one another.
    for number, place in enumerate(zip(x, y, strict=True) if numbered else (), 1):
        numbers.setdefault(place, []).append(str(number))
    for place, texts in numbers.items():
        box = {"boxstyle": "round", "fc": "white", "ec": style.INK, "lw": 0.7} if len(texts) > 1 else None
        axes.text(*place, ", ".join(texts), ha="center", va="center_baseline", size=6.5, zorder=6, bbox=box)
    return marks


def _draw_steps(axes: Axes, steps: FloatArray, quantity: str, adding: bool) -> dict[str, Artist]:
    """Each site's own change as a bar, in per cent of the criterion at the start."""
    changes = 100 * np.abs(np.diff(steps)) / (steps[0] or 1.0)
    bars = axes.bar(np.arange(1, len(steps)), changes, 0.8 if len(steps) <= 100 else 1.0, color=style.colour(0))
    before, after = (f"{float(f'{value:.4g}'):,.10g}" for value in steps[[0, -1]])
    title = f"{quantity.capitalize()}: from {before} to {after}"
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10), min_n_ticks=1))
    axes.set(xlim=(0.3, len(steps) - 0.3), ylim=(0, None))
    style.label(axes, "site", f"{'fall' if adding else 'rise'} in the {quantity} (%)", title)
    return {f"what each site {'gains' if adding else 'costs'}, after those before it": bars[0]}
