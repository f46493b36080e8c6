"""Figures of a covariance that differs from place to place."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.varying.kernel import PARAMETERS, VaryingKernel
from bgcli.core.varying.surfaces import Deformation
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, flattened, map_size
from bgcli.plots.overlays import mark_map

_ELLIPSES, _MOST_SITES, _LINES = 110, 20_000, 21


def ellipses_figure(kernel: VaryingKernel, sites: Sites, labels: Labels) -> Figure:
    """For each structure, its ellipses at well-spread data, and maps of a sill or a scale that varies; and any warp."""
    sites = sites.take(slice(None, None, -(-len(sites) // _MOST_SITES)))
    offsets, slots, points = kernel.offsets(sites), (*kernel.formulas, *kernel.varying), sites.points
    numbers = range(len(kernel.base.structures))
    values = [dict(zip(PARAMETERS, kernel.parameters(k, sites, offsets), strict=True)) for k in numbers]
    names = [
        f"{structure.family.name}{f' ({k + 1})' * (len(numbers) > 1)}"
        for k, structure in enumerate(kernel.base.structures)
    ]
    maps = [
        Panel(f"{name.capitalize()} of {names[k]}", values[k][name], points)
        for k, name in slots
        if name in ("sill", "scale")
    ]
    planar = points.shape[1] == 2
    shaped = sorted({k for k, name in slots if k >= 0 and name != "sill"}) if planar else []
    count = len(maps) + len(shaped) + bool(kernel.deformation)
    figure, plots = style.canvas(
        count, map_size(Panel("", points[:, 0], points), False), bars=range(len(maps) * planar)
    )
    for axes, panel in zip(plots, maps, strict=False):
        draw_map(
            axes,
            flattened(panel, False),
            labels,
            bar=labels.length("scale") if panel.title.startswith("Scale") else "sill",
        )
    for axes, k in zip(plots[len(maps) :], shaped, strict=False):
        shrinkage = _draw_ellipses(axes, points, values[k])
        mark_map(axes, labels.crs)
        style.label(axes, labels.axis(0), labels.axis(1), f"Ellipses of {names[k]}, at {shrinkage:.2g} × the scale")
    if kernel.deformation:
        _draw_deformation(plots[-1], kernel.deformation, points)
        style.label(
            plots[-1],
            f"warped {labels.axis(0)}",
            labels.axis(1) if not planar else f"warped {labels.axis(1)}",
            "A square grid, warped",
        )
    return figure


def _draw_ellipses(axes: Axes, points: FloatArray, values: dict[str, FloatArray]) -> float:
    """Returns the share of its scale that each one's long half-axis is drawn at, so that they hardly touch."""
    chosen = max_min_order(points)[:_ELLIPSES]
    apart = np.linalg.norm(points[chosen[:-1]] - points[chosen[-1]], axis=1).min(initial=np.ptp(points) or 1.0)
    long, short = values["scale"][chosen], (values["scale"] * values["ratio"])[chosen]
    share = float(f"{0.55 * apart / np.quantile(np.maximum(long, short), 0.8):.2g}")
    shapes = 2 * share * long, 2 * share * short, 90 - values["azimuth"][chosen]
    colours: dict[str, Any] = {"facecolors": [(style.colour(0), 0.3)], "edgecolors": style.colour(0), "linewidths": 0.7}
    axes.add_collection(
        EllipseCollection(*shapes, units="xy", offsets=points[chosen], offset_transform=axes.transData, **colours)
    )
    low, high = points.min(axis=0) - apart / 2, points.max(axis=0) + apart / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1)
    axes.apply_aspect()
    return share


def _draw_deformation(axes: Axes, deformation: Deformation, points: FloatArray) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    if points.shape[1] == 1:
        line = np.linspace(low, high, 200)
        axes.plot(deformation.path(line)[-1][:, 0], line, color=style.colour(0))
        return
    step = (high - low).max() / (_LINES - 1)
    along = np.linspace(low, high, 80)
    lines = [
        np.where(np.arange(2) == axis, level, along)
        for axis in range(2)
        for level in np.arange(low[axis], high[axis] + step / 100, step)
    ]
    axes.add_collection(
        LineCollection([deformation.path(line)[-1] for line in lines], colors=style.colour(0), linewidths=0.7)
    )
    axes.autoscale_view()
    axes.set_aspect(1)
    axes.apply_aspect()
