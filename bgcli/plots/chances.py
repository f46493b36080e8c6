"""Figures of how well chances are predicted: of an event, and of classes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, flattened

_BINS = 10


def event_figure(
    name: str, event: str, coordinates: FloatArray, chance: FloatArray, happened: FloatArray, labels: Labels
) -> Figure:
    """How often the `event` happened, by its predicted chance, and where the chances were furthest off."""
    figure, (reliability, where) = style.canvas(2, (3.2, 3.2), bars=[1])
    _draw_reliability(reliability, chance, happened)
    style.label(reliability, f"predicted chance of {event}", "share in which it happened", name)
    errors = flattened(Panel("Errors", chance - happened, coordinates, "diverging"), labels.geographic)
    draw_map(where, errors, labels, bar="chance − outcome")
    return figure


def classes_figure(name: str, observed: FloatArray, chances: FloatArray, labels: Labels) -> Figure:
    """Which class was taken for which, and how often a class was there, by its predicted chance (classes, n)."""
    names, known = list(labels.classes.values()), np.isfinite(chances[0]) & (observed < len(chances))
    observed, chances = observed[known].astype(int), chances[:, known]
    figure, (confusion, reliability) = style.canvas(2, (3.2, 3.2), left=1.3)
    counts = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(counts, (observed, chances.argmax(axis=0)), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    confusion.imshow(shares, cmap="Blues", vmin=0, vmax=1.0, aspect="auto")
    for (row, column), count in np.ndenumerate(counts if len(names) <= 12 else counts[:0]):
        ink = "white" if shares[row, column] > 0.6 else style.INK
        confusion.text(column, row, f"{count:,}" if count else "", ha="center", va="center", size=8, c=ink)
    size, step = 8 if len(names) <= 16 else 5, range(len(names))
    confusion.set_yticks(step, [style.fitted(name, 0.85, size, lines=1) for name in names], size=size, **style.PLAIN)
    confusion.set_xticks(step, [name[: max(40 // len(names), 2)] for name in names], size=size, **style.PLAIN)
    style.label(confusion, "likeliest class", "observed class", name)
    _draw_reliability(reliability, chances.ravel(), (observed == np.arange(len(names))[:, None]).ravel() * 1.0)
    style.label(reliability, "predicted chance of a class", "share in which it was there", "Calibration")
    return figure


def _draw_reliability(axes: Axes, chance: FloatArray, happened: FloatArray) -> None:
    """Each dot is a bin of chances. Its bar is where it would lie 19 times in 20 if they were right and independent."""
    known = np.isfinite(chance + happened)
    chance, happened = chance[known], happened[known]
    top = min(1.0, 1.05 * max(chance.max(initial=0.0), 1e-9))
    bins = np.minimum(chance / top * _BINS, _BINS - 1).astype(int)
    counts = np.bincount(bins, minlength=_BINS)
    said, seen = (np.bincount(bins, weights, _BINS)[counts > 0] / counts[counts > 0] for weights in (chance, happened))
    axes.plot((0, 1), (0, 1), color=style.INK, lw=0.8)
    if np.isin(happened, (0, 1)).all():
        reach = 1.96 * np.sqrt(said * (1 - said) / counts[counts > 0])
        axes.vlines(said, said - reach, said + reach, color=style.PALE, lw=5, zorder=1)
    axes.scatter(said, seen, s=12 + 70 * np.sqrt(counts[counts > 0] / max(len(chance), 1)), c=style.colour(0), zorder=3)
    top = max(top, seen.max(initial=0.0))
    axes.set(xlim=(-0.03 * top, 1.03 * top), ylim=(-0.03 * top, 1.03 * top))
