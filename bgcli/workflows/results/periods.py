"""What a lattice in time gets beside its maps."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.transforms.distribution import Law
from bgcli.plots import figures
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Drawing, Part
from bgcli.workflows.results.previews import spread_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SITES = 6


def series(domain: Domain, name: str, law: Law, data: FloatArray | None, quantity: str) -> Iterator[Part]:
    """A figure of a few sites through time, from that of the lowest mean to that of the highest."""
    if (periods := domain.periods) is None or domain.sheet is None:
        return
    sheet = domain.sheet

    def draw() -> "Figure":
        curves = [array.reshape(periods.size, -1) for array in (law.expectation(), *map(law.quantile, (0.025, 0.975)))]
        known = np.isfinite(curves[0])
        ranked = np.argsort(np.where(known, curves[0], 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
        ranked = ranked[known.any(axis=0)[ranked]]
        sites = ranked[spread_out(len(ranked), _SITES)]
        return figures.periods.series_figure(
            periods.ticks,
            [periods.label(k) for k in range(periods.size)],
            [f"Site {site}" for site in sheet.names(sites)],
            [curve[:, sites] for curve in curves],
            None if data is None else data.reshape(periods.size, -1)[:, sites],
            str(domain.axes.time),
            quantity,
        )

    yield Drawing(name, draw)
