"""Figures of how well data that were left out are predicted."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.plots import scales, style
from bgcli.plots.facets import Pairs
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, flattened

WIDEST_SCORE = 6.0
"""Larger standardised errors are counted in the histogram's outer bars."""


def validation_figure(
    name: str, coordinates: FloatArray, observed: FloatArray, predicted: FloatArray, z: FloatArray, labels: Labels
) -> Figure:
    """Observed against predicted values and a map of the errors; below, if there are any, the standardised errors z."""
    z = z[np.isfinite(z)]
    figure, plots = style.canvas(4 if z.size else 2, (3.2, 3.2), columns=2, bars=[1])
    _draw_agreement(plots[0], observed, predicted, _are_skewed(observed, predicted))
    style.label(plots[0], labels.measured("predicted {}"), labels.measured("observed {}"), name)
    errors = flattened(Panel("Errors", predicted - observed, coordinates, "diverging"), labels.geographic)
    draw_map(plots[1], errors, labels, bar=labels.measured("predicted − observed"))
    if z.size:
        _draw_standardised(plots[2], z)
        _draw_coverage(plots[3], z)
    return figure


def scores_figure(names: Sequence[str], sizes: IntArray, values: FloatArray, score_name: str) -> Figure:
    """Box plots of a score over the splits, by training size and model. Each argument has one row for each split."""
    name, size, value = np.asarray(names), np.asarray(sizes), np.asarray(values, dtype=float)
    models, levels = list(dict.fromkeys(names)), np.unique(size)
    figure, (axes,) = style.canvas(size=(float(np.clip(len(levels) * (0.3 * len(models) + 0.4), 4.0, 12.0)), 3.2))
    width, entries = min(0.8 / len(models), 0.25), {}
    for k, model in enumerate(models):
        shade, offset = style.colour(k), width * (k - (len(models) - 1) / 2)
        entries[str(model)] = Patch(facecolor=(shade, 0.4), edgecolor=shade)
        for place, level in enumerate(levels):
            _draw_box(axes, value[(name == model) & (size == level) & np.isfinite(value)], place + offset, width, shade)
    axes.set_xticks(range(len(levels)), [f"{level:,}" for level in levels])
    axes.set_xlim(-0.5, len(levels) - 0.5)
    style.label(axes, "size of the training set", score_name)
    style.legend(figure, entries)
    return figure


def groups_figure(groups: Mapping[str, Pairs]) -> Figure:
    """Observed against predicted values in each group."""
    figure, plots = style.canvas(len(groups), (2.6, 2.6) if len(groups) <= 4 else (2.0, 2.0))
    skewed = _are_skewed(*np.hstack([(pairs.observed, pairs.predicted) for pairs in groups.values()]))
    for axes, (group, pairs) in zip(plots, groups.items(), strict=True):
        _draw_agreement(axes, pairs.observed, pairs.predicted, skewed)
        style.label(axes, pairs.labels.measured("predicted {}"), pairs.labels.measured("observed {}"), group)
    style.heading(figure, ", ".join(dict.fromkeys(pairs.model for pairs in groups.values())), 11)
    return figure


def _are_skewed(observed: FloatArray, predicted: FloatArray) -> bool:
    return not (predicted <= 0).any() and scales.suit_logarithms(observed[np.isfinite(observed)])


def _draw_agreement(axes: Axes, observed: FloatArray, predicted: FloatArray, skewed: bool) -> None:
    both = np.isfinite(observed) & np.isfinite(predicted)
    if not both.any():
        style.remark(axes, "no predictions")
        return
    pairs = np.array([predicted[both], observed[both]])
    ends = style.widened(pairs.min(), pairs.max())
    style.logarithmic(axes, skewed, skewed)
    axes.plot(ends, ends, color=style.INK, lw=0.8, zorder=3)
    style.dots(axes, *pairs)


def _draw_standardised(axes: Axes, z: FloatArray) -> None:
    style.histogram(axes, np.clip(z, -WIDEST_SCORE, WIDEST_SCORE), density=True)
    x = np.linspace(-1, 1, 201) * np.clip(1.05 * np.abs(z).max(), 4, WIDEST_SCORE)
    axes.plot(x, np.exp(-x * x / 2) / np.sqrt(2 * np.pi), color=style.INK, lw=1.0)
    beyond = np.count_nonzero(np.abs(z) > WIDEST_SCORE)
    name = "standardised error" + (f" ({beyond:,} beyond ±{WIDEST_SCORE:g})" if beyond else "")
    style.label(axes, name, "density", "Errors against the standard normal")


def _draw_coverage(axes: Axes, z: FloatArray) -> None:
    from scipy.special import ndtri

    nominal = np.linspace(0, 1, 101)
    covered = np.searchsorted(np.sort(np.abs(z)), ndtri((1 + nominal) / 2), side="right") / len(z)
    axes.plot((0, 1), (0, 1), color=style.INK, lw=0.8)
    axes.plot(nominal, covered, color=style.colour(0), lw=1.6)
    axes.text(0.04, 0.96, "intervals too wide", va="top", size=8, c=style.GREY)
    axes.text(0.96, 0.04, "intervals too narrow", ha="right", size=8, c=style.GREY)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    style.label(axes, "nominal probability", "share of the data inside", "Coverage of the intervals")


def _draw_box(axes: Axes, values: FloatArray, place: float, width: float, shade: str) -> None:
    """A box plot, or the values themselves if they are too few for quartiles."""
    if len(values) < 5:
        style.dots(axes, np.full(len(values), place), values, shade)
        return
    line = {"color": shade, "linewidth": 0.9}
    axes.boxplot(
        values,
        positions=[place],
        widths=0.8 * width,
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        boxprops={"facecolor": (shade, 0.4), "edgecolor": shade},
        whiskerprops=line,
        medianprops={"color": style.INK},
        flierprops={"markersize": 2.5, "markeredgecolor": shade},
    )
