"""Figures of results in a volume: a plan and two sections, and swath plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bgcli.core.domain.places import number_text
from bgcli.plots import style
from bgcli.plots.labels import Cut, Labels, Swath
from bgcli.plots.overlays import mark_map


def sections_figure(rows: Sequence[Sequence[Cut]], labels: Labels) -> Figure:
    """A row of cuts for each result, on one colour scale. Dashed lines show where the other cuts lie."""
    figure, plots = style.canvas(3 * len(rows), (3.4, 3.0), 3, bars=[2])
    for k, cuts in enumerate(rows):
        kind, images = cuts[0].kind, [cut.values for cut in cuts]
        if kind == "classes":
            images = [
                np.where(np.isnan(image), np.nan, np.searchsorted(list(labels.classes), image)) for image in images
            ]
            scale = style.class_scale(len(labels.classes))
        else:
            scale = style.colour_scale(np.concatenate([image.ravel() for image in images]), kind)
        for axes, cut, image in zip(plots[3 * k : 3 * k + 3], cuts, images, strict=True):
            drawn = axes.pcolormesh(cut.across, cut.up, np.ma.masked_invalid(image), **scale)
            _frame(axes, cut, {other.axis: other.at for other in cuts}, labels)
        if kind == "classes":
            style.class_bar(axes, drawn, list(labels.classes.values()))
        else:
            style.colour_bar(plots[3 * k : 3 * k + 3], drawn, labels.bar(kind))
    style.legend(figure, {"where the other cuts lie": Line2D([], [], color=style.GREY, lw=0.8, ls="--")})
    return figure


def _frame(axes: Axes, cut: Cut, places: dict[int, float], labels: Labels) -> None:
    """A section is true to scale unless that would leave a sliver; its title then says how it is stretched."""
    across, up = (axis for axis in range(3) if axis != cut.axis)
    axes.axvline(places[across], color="white", lw=0.6, ls="--")
    axes.axhline(places[up], color="white", lw=0.6, ls="--")
    name = "plan" if cut.axis == 2 else "section"
    title = f"{cut.title}\n{name} at {labels.coordinates[cut.axis]} = {number_text(float(f'{cut.at:.10g}'))}"
    shape = np.ptp(cut.up) / np.ptp(cut.across)
    if cut.axis == 2:
        mark_map(axes, labels.crs)
        axes.set_aspect(1 / max(np.cos(np.radians(cut.up.mean())), 0.1) if labels.geographic else 1)
    elif not labels.geographic:
        stretch = 1.0 if 0.25 <= shape <= 4 else float(f"{0.5 / shape:.1g}")
        axes.set_aspect(stretch)
        title += f", height × {stretch:g}" * (stretch != 1)
    if up == 2 and "depth" in labels.coordinates[2].casefold():
        axes.invert_yaxis()
    axes.apply_aspect()
    style.label(axes, labels.axis(across), labels.axis(up))
    axes.set_title(title, fontsize=9, y=1.0, **style.PLAIN)


def swath_figure(swaths: Sequence[Swath], labels: Labels) -> Figure:
    """Three swaths to a row, along x, y and z. A dot's area grows with the number of data behind it."""
    figure, plots = style.canvas(len(swaths), (3.6, 2.4), 3)
    for axes, swath in zip(plots, swaths, strict=True):
        (line,) = axes.plot(swath.centres, swath.estimates, color=style.colour(0), lw=1.5)
        sizes = 6 + 50 * swath.counts / max(swath.counts.max(), 1)
        dots = axes.scatter(swath.centres, swath.data, sizes, color=style.colour(1), linewidths=0, zorder=3)
        title = f"swaths along {labels.coordinates[swath.axis]}"
        title = f"{swath.group}: {title}" if swath.group else title[0].upper() + title[1:]
        style.label(axes, labels.axis(swath.axis), labels.measured("mean {}"), title)
    style.legend(figure, {"estimates": line, "data, unweighted; larger for more": dots})
    return figure
