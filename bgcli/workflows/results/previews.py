"""Running statistics and small copies of results that stream past, for summaries and figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.plots.labels import Extent, Kind, Panel
from bgcli.workflows.parts import Strip

_PIXELS = 700  # along an image's longer side
MOST_PANELS = 12


@dataclass
class Tallies:
    """The count, least, mean and greatest of each result column, over its finite values."""

    totals: dict[str, list[float]] = field(default_factory=dict)

    def add(self, name: str, values: FloatArray) -> None:
        known = values[np.isfinite(values)]
        count, total, low, high = self.totals.get(name, [0, 0.0, np.inf, -np.inf])
        self.totals[name] = [count + known.size, total + known.sum(), known.min(initial=low), known.max(initial=high)]

    def statistics(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"n": count}
            | ({"min": float(low), "mean": float(total / count), "max": float(high)} if count else {})
            for name, (count, total, low, high) in self.totals.items()
        }


@dataclass
class Thumbnails:
    """The `wanted` bands of a raster, thinned to a figure's resolution."""

    wanted: Sequence[str]
    images: dict[str, FloatArray] = field(default_factory=dict)
    where: Any = None

    def add(self, strip: Strip) -> None:
        frame = strip.frame
        step = -(-max(frame.width, frame.height) // _PIXELS)
        if self.where is None:
            self.where = Extent(*frame.bounds)
            if frame.grid() is None:
                cells = np.add.outer(np.arange(0, frame.height, step) * frame.width, np.arange(0, frame.width, step))
                self.where = frame.centres_of(cells.ravel())
        for name, values in zip(strip.bands[strip.first_band :], strip.values, strict=False):
            if name in self.wanted:
                shape = -(-frame.height // step), -(-frame.width // step)
                image = self.images.setdefault(name, np.full(shape, np.nan))
                thinned, top = values[-strip.row % step :: step, ::step], -(-strip.row // step)
                image[top : top + len(thinned)] = thinned

    def panel(self, band: str, title: str, kind: Kind = "value", root: bool = False) -> Panel:
        """A band as a map; with `root`, a variance as a standard deviation."""
        image = np.sqrt(np.maximum(self.images[band], 0.0)) if root else self.images[band]
        return Panel(title, image if isinstance(self.where, Extent) else image.ravel(), self.where, kind)


def spread_out(items: Sequence[Any]) -> list[Any]:
    """At most `MOST_PANELS` of the items, evenly spaced from the first to the last."""
    return [items[k] for k in dict.fromkeys(np.linspace(0, len(items) - 1, MOST_PANELS).round().astype(int).tolist())]
