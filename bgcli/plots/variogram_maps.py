"""Figures of the semivariance by lag and direction, and of each pair."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.plots import style
from bgcli.plots.labels import Extent, Labels, Panel
from bgcli.plots.mapping import draw_map, flattened, map_size


def variogram_map_figure(gamma: FloatArray, extent: Extent, labels: Labels) -> Figure:
    """The semivariance [x, y] by lag, over the lags in `extent`."""
    panel = flattened(Panel(labels.value, gamma.T[::-1], Extent(*extent)), False)
    figure, (axes,) = style.canvas(size=map_size(panel, False), bars=[0])
    names = ("east", "north") if labels.geographic else labels.coordinates
    lags = replace(labels, coordinates=tuple(f"lag {name}" for name in names), geographic=False, ground=False)
    draw_map(axes, panel, lags, bar=labels.measured("semivariance", 2))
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
    style.colour_bar(plots[-1], image, labels.measured("semivariance of {}", 2))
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
    style.label(axes, labels.length(), labels.measured("half the squared difference", 2), labels.value)
    return figure
