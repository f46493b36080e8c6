"""The grade-tonnage figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray
from bgcli.core.grades import mass_share
from bgcli.plots import style
from bgcli.plots.finish import current
from bgcli.plots.labels import Labels

_MULTIPLES = ((1e12, "million million"), (1e9, "thousand million"), (1e6, "million"), (1e3, "thousand"))


def grade_tonnage_figure(
    cutoffs: FloatArray, bands: Mapping[str, FloatArray], limits: Sequence[float], draws: int, labels: Labels
) -> Figure:
    """`bands` has the mean and the interval's ends (3, cutoffs) of `tonnes`, `grade` and `metal`."""
    figure, plots = style.canvas(3, (2.9, 2.9))
    names = {"tonnes": "tonnes", "grade": labels.measured(), "metal": f"tonnes × {labels.measured()}"}
    if share := mass_share(current().unit_of(labels.value)):
        bands, names["metal"] = {**bands, "metal": bands["metal"] * share}, f"tonnes of {labels.value}"
    titles = {"tonnes": "Tonnes", "grade": "Mean grade", "metal": "Metal"}
    entries: dict[str, Any] = {}
    for axes, (quantity, band) in zip(plots, bands.items(), strict=True):
        largest = 0.0 if quantity == "grade" else np.nanmax(np.abs(band))
        factor, word = next((own for own in _MULTIPLES if largest >= 2 * own[0]), (1.0, ""))
        mean, low, high = band / factor
        (line,) = axes.plot(cutoffs, mean, color=style.colour(0), lw=1.6, marker="o" if len(cutoffs) == 1 else "")
        entries[f"mean of {draws:,} simulations" if draws > 1 else "one simulation"] = line
        if np.isfinite(low).any():
            entries["95% interval"] = axes.fill_between(cutoffs, low, high, color=style.PALE, lw=0)
        for limit in (limit for limit in limits if cutoffs[0] <= limit <= cutoffs[-1]):
            entries["limit"] = axes.axvline(limit, color=style.GREY, lw=0.8, ls=(0, (4, 3)))
        if np.nanmin(band) >= 0 and quantity != "grade":
            axes.set_ylim(bottom=0)
        axes.margins(x=0)
        title = f"{titles[quantity]} above the cut-off"
        style.label(axes, labels.measured("cut-off of {}"), f"{word} {names[quantity]}".strip(), title)
    style.legend(figure, entries)
    return figure
