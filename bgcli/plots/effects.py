"""The figure of what each covariate does in a learnt trend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgcli.core.learning.influence import Influence
from bgcli.plots import style
from bgcli.plots.finish import with_unit

_MOST_CURVES, _MOST_BARS, _MOST_NAMED = 11, 14, 9


def effects_figure(influences: Sequence[Influence], scale: str) -> Figure:
    """The importances, and the effects of the most important covariates, all on one scale."""
    drawn = influences[:_MOST_CURVES]
    figure, (bars, *panels) = style.canvas(1 + len(drawn), (2.6, 2.0), left=1.05)
    _draw_importances(bars, influences[:_MOST_BARS])
    style.label(bars, f"% of the variance of {scale}", "", "Importance")
    ends = np.concatenate([curve.effects + side * _reach(curve) for curve in drawn for side in (-1, 1)])
    margin = 0.08 * (float(np.ptp(ends)) or 1.0)
    for axes, influence in zip(panels, drawn, strict=True):
        axes.axhline(0.0, color=style.GREY, lw=0.6)
        (_draw_classes if influence.labels else _draw_curve)(axes, influence)
        axes.set_ylim(ends.min() - margin, ends.max() + margin)
        style.label(axes, influence.name, with_unit(f"effect on {scale}", scale))
    if len(drawn) < len(influences):
        style.footnote(figure, f"Only the {len(drawn)} most important of the {len(influences):,} effects are shown.")
    return figure


def _reach(influence: Influence) -> np.ndarray:
    return 0 * influence.effects if influence.errors is None else 1.96 * influence.errors


def _draw_importances(axes: Axes, influences: Sequence[Influence]) -> None:
    rows = range(len(influences))
    axes.barh(rows, [100 * influence.importance for influence in influences], height=0.6, color=style.colour(0))
    axes.set_yticks(rows, [_short(influence.name, 14) for influence in influences], size=8, **style.PLAIN)
    axes.set(ylim=(max(len(influences), 3) - 0.4, -0.6), xlim=(0, max(105 * influences[0].importance, 1.0)))


def _draw_curve(axes: Axes, influence: Influence) -> None:
    """Ticks along the foot mark the deciles of the data."""
    values, effects, reach = influence.values, influence.effects, _reach(influence)
    axes.fill_between(values, effects - reach, effects + reach, color=style.PALE, lw=0)
    axes.plot(values, effects, color=style.colour(0), marker="o" if len(values) < 10 else None, ms=3)
    axes.vlines(influence.deciles, 0, 0.04, color=style.INK, lw=0.7, transform=axes.get_xaxis_transform())


def _draw_classes(axes: Axes, influence: Influence) -> None:
    """In the order of their effects."""
    assert influence.labels is not None
    order = np.argsort(influence.effects, kind="stable")
    effects, reach, places = influence.effects[order], _reach(influence)[order], np.arange(len(order))
    few = len(order) <= _MOST_NAMED
    axes.vlines(places, effects - reach, effects + reach, color=style.PALE, lw=5 if few else 1.5)
    axes.scatter(places, effects, s=18 if few else 4, c=style.colour(0), zorder=3)
    names = [_short(influence.labels[k], 12) for k in order] if few else []
    slant: dict[str, Any] = {"rotation": 22, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(order) * max(map(len, names), default=0) > 34
    axes.set_xticks(places if few else [], names, size=7.5, **style.PLAIN, **(slant if crowded else {}))
    axes.set_xlim(-0.6, len(order) - 0.4)


def _short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
