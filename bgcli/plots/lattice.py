"""Figures of precision matrices and of local autocorrelation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, flattened, map_size

_CLASS_COLOURS = ("#DDDDDD", style.colour(1), style.colour(5), style.colour(0), style.colour(4), style.INK)
_PIXELS = 250


def pattern_figure(matrix: Any, name: str) -> Figure:
    """The signs of a sparse matrix's entries; of a large one, its first rows as well."""
    n = matrix.shape[0]
    figure, plots = style.canvas(1 + (n > _PIXELS), (4.2, 4.2))
    colours = {"negative": style.colour(0), "positive": style.colour(1)}
    titles = f"{name}: {matrix.nnz:,} entries, {100 * matrix.nnz / n**2:.2g}% of the matrix", "Its first rows"
    for axes, size, title in zip(plots, (n, _PIXELS // 2), titles, strict=False):
        entries, side = matrix[:size][:, :size].tocoo(), min(size, _PIXELS)
        image = np.full((side, side), np.nan)
        for sign in (-1, 1):
            rows, columns = (
                indices[np.sign(entries.data) == sign].astype(np.int64) * side // size for indices in entries.coords
            )
            image[rows, columns] = sign
        edges = 0.5, size + 0.5, size + 0.5, 0.5
        axes.imshow(
            image, ListedColormap(list(colours.values())), vmin=-1, vmax=1, extent=edges, interpolation="nearest"
        )
        style.label(axes, "column", "row", title)
    style.legend(figure, {sign: Patch(color=colour) for sign, colour in colours.items()})
    return figure


def moran_figure(
    values: FloatArray, lag: FloatArray, classes: IntArray, names: Sequence[str], variable: str, statistic: float
) -> Figure:
    """Standardised values against their neighbours', coloured by cluster, with the least-squares line."""
    figure, (axes,) = style.canvas(size=(4.4, 4.0))
    for draw in (axes.axhline, axes.axvline):
        draw(0, color=style.GREY, lw=0.6)
    shown, entries = style.thinned(np.arange(len(values))), {}
    for k in np.unique(classes[shown]).tolist():
        in_class = shown[classes[shown] == k]
        entries[names[k]] = style.dots(axes, values[in_class], lag[in_class], _CLASS_COLOURS[k] if k else style.GREY)
    ends = np.array([values.min(), values.max()])
    axes.plot(ends, lag.mean() + ends * (values @ lag) / len(values), color=style.INK, lw=1.2)
    style.label(axes, f"{variable}, standardised", "spatial lag", f"Moran's I = {statistic:.4g}")
    style.legend(figure, {name: Patch(color=dots.get_color()) for name, dots in entries.items()})  # type: ignore[attr-defined]
    return figure


def cluster_figure(classes: Panel, names: Sequence[str], scores: Panel, labels: Labels) -> Figure:
    """A map of each site's class, which numbers `names`, and one of normal scores."""
    classes, scores = (flattened(panel, labels.geographic) for panel in (classes, scores))
    size = map_size(classes, labels.geographic)
    figure, (first, second) = style.canvas(2, size, 1 if size[0] > 2.2 * size[1] else 2, bars=[1])
    colours = {"cmap": ListedColormap(_CLASS_COLOURS), "norm": Normalize(-0.5, len(names) - 0.5)}
    draw_map(first, classes, labels, colours, None)
    draw_map(second, scores, labels, bar=labels.value)
    present = [k for k in range(len(names)) if (classes.values == k).any()]
    style.legend(figure, {names[k]: Patch(color=_CLASS_COLOURS[k]) for k in present})
    return figure
