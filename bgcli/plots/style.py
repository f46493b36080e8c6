"""The look that all figures share: canvas, lettering, ticks, colours and saving.

Nothing here touches pyplot or `rcParams`. Plots are placed at fixed sizes in inches, which is several times
quicker than a layout engine, and lettering is fitted to the room that leaves.
"""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from bgcli.core.arrays import FloatArray
from bgcli.core.names import legible
from bgcli.plots import png_format, scales
from bgcli.plots.finish import with_unit
from bgcli.plots.labels import Kind
from bgcli.plots.pixels import pixels
from bgcli.plots.scales import widened as widened
from bgcli.plots.ticks import DIGIT, RoundLogs, RoundNumbers
from bgcli.plots.ticks import PlainNumbers as PlainNumbers

DPI = 150
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B4C9A", "#8C6D31")
"""Colours that colour-blind readers can tell apart, after Okabe and Ito (2008)."""
INK, GREY, PALE, ZERO = "#222222", "#777777", "#B9D3E6", "#d9d9d9"
COLOUR_MAPS = {
    "value": "viridis",
    "uncertainty": "magma",
    "probability": "cividis",
    "diverging": "RdBu_r",
    "ratio": "RdBu_r",
}

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords that keep a `$` in a name from being read as mathematics."""

LEFT, RIGHT, TOP, BOTTOM, BAR, LEGEND_ROW = 0.95, 0.3, 0.45, 0.65, 0.9, 0.2
"""Margins around each plot, the further room for a colour bar, and the height of a row of the legend; inches."""

MOST_DOTS = 20_000


def colour(k: int) -> str:
    return PALETTE[k % len(PALETTE)]


def canvas(
    count: int = 1,
    size: tuple[float, float] = (4.4, 3.2),
    columns: int | None = None,
    bars: Iterable[int] = (),
    left: float = LEFT,
    shared: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` plots of `size` inches, filled row by row; those numbered in `bars` get a colour bar.

    Plots with `shared` axes stand close, and only those at the left and at the foot have ticks and labels.
    """
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows, barred = math.ceil(count / columns), {k % columns for k in bars}
    lefts = [left if k == 0 or not shared else 0.0 for k in range(columns)]
    starts = np.cumsum([0.0] + [lefts[k] + size[0] + RIGHT + BAR * (k in barred) for k in range(columns)])
    pitch = TOP + size[1] + (0.0 if shared else BOTTOM)
    figure = Figure(figsize=(starts[-1], rows * pitch + BOTTOM * shared), dpi=DPI, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    plots: list[Axes] = []
    for row, column in (divmod(k, columns) for k in range(count)):
        axes = _add_axes(figure, starts[column] + lefts[column], (rows - 1 - row) * pitch + BOTTOM, *size)
        axes.xaxis.set_visible(not shared or len(plots) + columns >= count)
        axes.yaxis.set_visible(not shared or column == 0)
        if shared and columns > 1:
            _limit_overhang(axes, RIGHT / 2, RIGHT / 2)
        plots.append(axes)
    return figure, plots


def inches(axes: Axes) -> FloatArray:
    """A plot's left, bottom, width and height."""
    return np.array(axes.get_position().transformed(axes.figure.transFigure).bounds) / DPI


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Letter a plot. Call it once the data are drawn, since it also spaces the ticks to suit their labels.

    A label that is a variable's name gains its unit; see `Labels.measured` for others.
    """
    width, height = inches(axes)[2:]
    axes.set_xlabel(fitted(with_unit(x), width + 0.4), fontsize=9, **PLAIN)
    axes.set_ylabel(fitted(with_unit(y), height + 0.6), fontsize=9, **PLAIN)
    axes.set_title(fitted(title, width + 0.3, 10), fontsize=10, y=1.0, **PLAIN)
    if isinstance(locator := axes.yaxis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=int(np.clip(height / 0.36, 4, 8)))
    if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
        longest = max(map(len, PlainNumbers().format_ticks(list(locator()))))
        locator.set_params(nbins=int(np.clip(width / (DIGIT * longest + 0.15), 2, 8)))


def fitted(text: str, room: float, points: float = 9, lines: int = 2) -> str:
    """The text in at most so many lines that fit `room` inches, cut short if it must be."""
    text = legible(text)
    letters = room * 72 / (0.6 * points) * len(text) / max(_breadth(text), 1)
    return textwrap.fill(text, max(int(letters), 8), max_lines=lines, placeholder="…")


def _breadth(text: str) -> float:
    """In Latin letters."""
    return len(text) + 0.7 * sum(unicodedata.east_asian_width(sign) in "WF" for sign in text)


def whole_numbers(axis: Axis) -> None:
    """Put ticks only where a count can lie."""
    axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10), integer=True))


def logarithmic(axes: Axes, x: bool = False, y: bool = False) -> None:
    for wanted, axis, scale in ((x, axes.xaxis, axes.set_xscale), (y, axes.yaxis, axes.set_yscale)):
        if wanted:
            scale("log")
            axis.set(major_locator=RoundLogs(), major_formatter=PlainNumbers(), minor_locator=NullLocator())


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Lengthen the figure by a legend below its plots, where it can hide no data. Call it last."""
    if not entries:
        return
    width = figure.get_figwidth()
    names = [fitted(name, width - 0.8, 8.5, lines=3) for name in entries]
    longest = max(_breadth(line) for name in names for line in name.split("\n"))
    columns = int(np.clip(width // (0.07 * longest + 0.55), 1, len(names)))
    extra = math.ceil(len(names) / columns) * LEGEND_ROW * max(name.count("\n") + 1 for name in names) + 0.05
    lengthen(figure, below=extra)
    blanks = [" "] * len(names)
    box = figure.legend(list(entries.values()), blanks, loc="lower center", ncols=columns, frameon=False, fontsize=8.5)
    box.set_bbox_to_anchor((0.5, 0.0))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def heading(figure: Figure, title: str, size: float = 12, label: str = "") -> None:
    """Lengthen the figure by a title above all else. A `label` lets it be found again."""
    lines = "\n".join(fitted(line, figure.get_figwidth() - 0.3, size, lines=4) for line in title.splitlines()[:4])
    if lines.strip():
        lengthen(figure, above=heading_height(lines))
        top = 1 - 0.12 / figure.get_figheight()
        figure.text(0.5, top, lines, ha="center", va="top", size=size, label=label, **PLAIN)


def heading_height(lines: str) -> float:
    """In inches."""
    return 0.2 * (lines.count("\n") + 1) + 0.1


def footnote(figure: Figure, text: str) -> None:
    """Lengthen the figure by a remark at its foot."""
    if lines := fitted(text, figure.get_figwidth() - 0.3, 8.5, lines=3):
        lengthen(figure, below=0.15 * (lines.count("\n") + 1) + 0.1)
        figure.text(0.5, 0.08 / figure.get_figheight(), lines, ha="center", va="bottom", size=8.5, **PLAIN)


def lengthen(figure: Figure, below: float = 0.0, above: float = 0.0) -> None:
    """Add so many inches of room to the figure, and leave what is on it as it is."""
    height = figure.get_figheight()
    share, lift = height / (height + below + above), below / (height + below + above)
    boxes = [axes.get_position().bounds for axes in figure.axes]
    anchors = [box.get_bbox_to_anchor().y0 / figure.bbox.height for box in figure.legends]
    figure.set_figheight(height + below + above)
    for axes, (x, y, across, up) in zip(figure.axes, boxes, strict=True):
        axes.set_position((x, lift + y * share, across, up * share))
    for box, y in zip(figure.legends, anchors, strict=True):
        box.set_bbox_to_anchor((0.5, lift + y * share))
    for text in figure.texts:
        text.set_y(lift + text.get_position()[1] * share)


def colour_scale(values: FloatArray, kind: Kind = "value") -> dict[str, Any]:
    """The `cmap` and `norm` that suit these values. Zeros are grey where there are many."""
    finite = thinned(values[np.isfinite(values)], 200_000)
    if kind == "classes":
        return class_scale(len(np.unique(finite)) or 1)
    if kind == "probability" or finite.size == 0:
        return {"cmap": COLOUR_MAPS[kind], "norm": Normalize(0.0, 1.0)}
    if kind in ("diverging", "ratio"):
        return {"cmap": COLOUR_MAPS[kind], "norm": (scales.about_one if kind == "ratio" else scales.about_zero)(finite)}
    if kind == "value" and scales.has_zeros(finite):
        return {"cmap": colormaps["viridis"].with_extremes(under=ZERO), "norm": scales.sequential(finite, True)}
    return {"cmap": COLOUR_MAPS[kind], "norm": scales.sequential(finite)}


def class_scale(count: int) -> dict[str, Any]:
    """The `cmap` and `norm` for classes that are numbered from 0."""
    colours = PALETTE if count <= len(PALETTE) else [*colormaps["tab20"](range(20)), *colormaps["tab20b"](range(20))]
    return {"cmap": ListedColormap(colours[:count]), "norm": Normalize(-0.5, count - 0.5)}


def class_bar(axes: Axes | Sequence[Axes], drawn: Any, names: Sequence[str]) -> None:
    """A bar to the right of a plot, with each class's name beside its colour; along it, if there is room."""
    cax = _bar_axes([axes] if isinstance(axes, Axes) else axes)
    bar = cax.figure.colorbar(drawn, cax=cax)
    each, size = inches(cax)[3] / len(names), 8 if len(names) <= 16 else 5
    upright = each > BAR - 0.1 and max(map(len, names)) > 10
    texts = [fitted(name, each if upright else BAR - 0.1, size, lines=1) for name in names]
    bar.ax.set_yticks(range(len(names)), texts, size=size, rotation=90 * upright, va="center", **PLAIN)
    bar.ax.tick_params(length=0)
    bar.minorticks_off()


def colour_bar(axes: Axes | Sequence[Axes], drawn: Any, text: str = "") -> None:
    """A bar to the right of one plot or several, for an image or a collection and whatever else has its `norm`.

    A pointed end says that some values lie beyond it.
    """
    plots, norm = [axes] if isinstance(axes, Axes) else axes, drawn.norm
    layers: set[Any] = {
        drawn,
        *(layer for plot in plots for layer in (*plot.images, *plot.collections) if layer.norm is norm),
    }
    values = np.concatenate([np.ma.masked_invalid(layer.get_array()).compressed() for layer in layers])
    below, above = norm(np.array([values.min(), values.max()])) if values.size else (0.0, 1.0)
    zeros, words = to_hex(drawn.cmap.get_under()) == ZERO, getattr(norm, "words", "")
    cax = _bar_axes(plots)
    height, under = inches(cax)[3], zeros or below < -1e-3
    bar = cax.figure.colorbar(
        drawn,
        cax=cax,
        extend=("neither", "min", "max", "both")[int(under) + 2 * int(above > 1 + 1e-3)],
        ticks=scales.ticks(norm, max(0.25 / height, 0.1))
        if words
        else LogLocator()
        if isinstance(norm, LogNorm)
        else RoundNumbers(),
        format=PlainNumbers(),
    )
    bar.minorticks_off()
    lines = with_unit(text), ", ".join(filter(None, [words, "0 in grey" * zeros]))
    bar.set_label("\n".join(fitted(line, height + 0.6, lines=1) for line in lines if line), fontsize=9, **PLAIN)


def _bar_axes(plots: Sequence[Axes]) -> Axes:
    """Beside the plots and about their middle, as high as they are but no higher than is easy to read."""
    x, y, width, height = np.array([inches(plot) for plot in plots]).T
    low, high = y.min(), (y + height).max()
    length = min(high - low, max(height[0], 4.5))
    left, foot = (x + width).max() + 0.1, (low + high - length) / 2
    for plot, right, floor in zip(plots, x + width, y, strict=True):
        if foot + 0.05 < floor < foot + length + 0.25:  # The bar passes the labels of this plot's ticks.
            _limit_overhang(plot, math.inf, left - right - 0.02)
    return _add_axes(plots[0].figure, left, foot, 0.13, length)


def histogram(axes: Axes, values: FloatArray, density: bool = False, weights: FloatArray | None = None) -> Artist:
    """Draw a histogram of the finite values, with more bars for more data; with `weights`, only its outline."""
    known = np.isfinite(values)
    finite = values[known]
    span = widened(finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    shares = None if weights is None else weights[known] / weights[known].mean()
    counts, edges = np.histogram(finite, int(np.clip(2.5 * finite.size ** (1 / 3), 7, 61)), span, weights=shares)
    heights = counts / (np.diff(edges) * max(finite.size, 1)) if density else counts
    if weights is not None:
        return axes.stairs(heights, edges, edgecolor=colour(1), linewidth=1.3)
    return axes.stairs(heights, edges, fill=True, facecolor=PALE, edgecolor=colour(0), linewidth=0.8)


def dots(axes: Axes, x: FloatArray, y: FloatArray, shade: str = PALETTE[0]) -> Artist:
    """Draw dots that are smaller and fainter, and in the end thinned, the more there are."""
    size, alpha = np.interp(np.log10(max(len(x), 1)), [2, 4.3], [4, 1.5]), 0.8 if len(x) < 1000 else 0.4
    return axes.plot(thinned(x), thinned(y), "o", color=shade, ms=size, mew=0, alpha=alpha)[0]


def remark(axes: Axes, text: str) -> None:
    """Say, in an empty plot, why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY, fontsize=9, **PLAIN)
    axes.set(xticks=[], yticks=[])


def thinned(values: np.ndarray, most: int = MOST_DOTS) -> np.ndarray:
    """At most so many rows, in their order. Steps of the golden ratio keep clear of any period in the rows."""
    if len(values) <= most:
        return values
    return values[np.sort((np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * len(values)).astype(np.int64))]


def png(figure: Figure, metadata: Mapping[str, str] | None = None) -> bytes:
    """A PNG whose bytes depend on the figure alone."""
    return png_format.encoded(pixels(figure), DPI, metadata or {})


def _limit_overhang(axes: Axes, left: float, right: float) -> None:
    if isinstance(locator := axes.xaxis.get_major_locator(), RoundNumbers):
        locator.overhang = min(locator.overhang[0], left), min(locator.overhang[1], right)


def _add_axes(figure: Any, x: float, y: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((x / across, y / up, width / across, height / up), facecolor="white")
    axes.tick_params(labelsize=8, length=3, width=0.6)
    axes.spines[:].set_linewidth(0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(RoundNumbers())
        axis.set_major_formatter(PlainNumbers())
    return axes
