"""The gist of a figure as plain values, to stand beside that of other groups. This module does not load Matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.plots.labels import Extent, Labels, Panel, Series

DRAWN_LAGS = 4
"""How many time lags the figure of a fit shows."""

_PIXELS = 400  # along the longer side of a small map


@frozen
class Curves:
    """Sample variograms and models, which show this `quantity`."""

    series: Sequence[Series]
    labels: Labels
    quantity: str = "semivariance"

    @property
    def plots(self) -> int:
        return len({series.panel for series in self.series}) or 1


@frozen
class Maps:
    """Panels, each by the name of the figure that it goes into."""

    panels: Mapping[str, Panel]
    labels: Labels

    @classmethod
    def small(cls, panels: Mapping[str, Panel], labels: Labels) -> "Maps":
        def thinned(panel: Panel) -> Panel:
            if not isinstance(panel.where, Extent):
                return panel
            down, across = (-(-side // _PIXELS) for side in panel.values.shape)
            return replace(panel, values=panel.values[down // 2 :: down, across // 2 :: across].copy())

        return cls({name: thinned(panel) for name, panel in panels.items()}, labels)


@frozen
class Pairs:
    """Held-out data and a model's predictions of them, for the figure of that `name`."""

    name: str
    model: str
    observed: FloatArray
    predicted: FloatArray
    labels: Labels


Facet: TypeAlias = Curves | Maps | Pairs
