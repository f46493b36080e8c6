"""The sample variograms of the first few draws, over the model's."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bgcli.core.domain.data import Data
from bgcli.core.model.fields.field import Wanted
from bgcli.core.model.sampler import Draw
from bgcli.core.streams import stream
from bgcli.plots import figures
from bgcli.workflows.parts import Drawing

_DRAWS, _POINTS, _FEWEST = 8, 8000, 20


class Variograms:
    """Keeps draws on the model's scale, at a sample of the first `among` of the points that were wanted.

    Of a mixture's draws, it keeps those that are on the first one's scale.
    """

    def __init__(self, data: Data, wanted: Wanted, among: int) -> None:
        self._data, self._wanted = data, wanted
        sites = wanted.targets if len(wanted.targets) or wanted.members is None else wanted.members
        usable = np.isfinite(sites.points[:among, 0])
        if wanted.space.temporal:
            usable &= sites.points[:among, -1] == sites.points[np.argmax(usable), -1]
        rows = np.flatnonzero(usable)
        self._rows = np.sort(stream(0, "figure").choice(rows, min(len(rows), _POINTS), replace=False, shuffle=False))
        self._sites = sites.take(self._rows)
        self._draws: list[Draw] = []

    def add(self, draw: Draw) -> None:
        if len(self._draws) < _DRAWS and all(kept.model is draw.model for kept in self._draws):
            self._draws.append(Draw([], draw.latent[self._rows], draw.model))

    def drawings(self) -> Iterator[Drawing]:
        known = np.flatnonzero(np.isfinite(self._draws[0].latent))
        if len(known) >= _FEWEST and self._wanted.space.diagonal(self._sites.points[known]) > 0:
            sites, draws = self._sites.take(known), [draw.latent[known] for draw in self._draws]
            curves = partial(figures.fits.draws_curves, self._draws[0].model, self._data, self._wanted, sites, draws)
            yield Drawing.of("realization_variograms", figures.variograms.curves_figure, curves)
