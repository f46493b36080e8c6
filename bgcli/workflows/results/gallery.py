"""The first few draws side by side, on one colour scale."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.plots import figures
from bgcli.plots.facets import Maps
from bgcli.plots.labels import Kind
from bgcli.workflows.parts import Drawing
from bgcli.workflows.results.previews import Preview
from bgcli.workflows.targets import Batch, Targets

_DRAWS = 4


class Gallery:
    """Keeps a figure's worth of each draw (variables, targets): at the first date and the middle level."""

    def __init__(self, targets: Targets, batches: Sequence[tuple[Batch, slice]], variables: tuple[str, ...]) -> None:
        self._previews = [Preview(targets, variables, panels=1) for _ in variables]
        (self._layer,) = self._previews[0].kept.layers
        self._batches = [(batch, rows) for batch, rows in batches if batch.layer == self._layer]
        self._kind: Kind = "classes" if targets.classes else "value"
        self._titles: list[str] = []
        self._count = 0

    def add(self, values: FloatArray) -> None:
        self._count += 1
        if len(self._titles) < _DRAWS:
            self._titles.append(f"Realisation {len(self._titles) + 1}")
            for preview, draw in zip(self._previews, values, strict=True):
                for batch, rows in self._batches:
                    preview.add("", batch, {self._titles[-1]: draw[rows]})

    def drawings(self) -> Iterator[Drawing]:
        for k, preview in enumerate(self._previews):
            panels = [preview.kept.panel(title, title, self._layer, kind=self._kind) for title in self._titles]
            if np.isfinite(panels[0].values).any():
                drawing = Drawing.of(
                    preview.figure_name("realizations", k),
                    figures.maps.map_figure,
                    panels,
                    preview.labels(k),
                    shared_scale=True,
                )
                first = {drawing.name if k else "realizations": panels[0]}
                drawing = replace(drawing, facet=partial(Maps.small, first, preview.labels(k)))
                yield preview.remarked(drawing.showing(len(panels), self._count, "realisations"))
