"""The sample variograms of the first few draws, over the model's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.model.continuous import ContinuousField
from bgcli.core.model.field import Wanted
from bgcli.core.model.fitted import Fitted
from bgcli.core.prediction.scales import longest_range
from bgcli.core.streams import stream
from bgcli.core.variogram.binning import Binning, default_edges
from bgcli.plots.labels import Series
from bgcli.workflows.parts import Drawing
from bgcli.workflows.results.curves import Titles, curves_of, model_curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _POINTS, _FEWEST = 8, 8000, 20


class Variograms:
    """Keeps draws on the model's scale, at a sample of the first `among` of the points that were wanted."""

    def __init__(self, fitted: Fitted[ContinuousField], wanted: Wanted, among: int) -> None:
        self._fitted, self._wanted = fitted, wanted
        sites = wanted.targets if len(wanted.targets) or wanted.members is None else wanted.members
        usable = np.isfinite(sites.points[:among, 0])
        if wanted.space.temporal:
            usable &= sites.points[:among, -1] == sites.points[np.argmax(usable), -1]
        rows = np.flatnonzero(usable)
        self._rows = np.sort(stream(0, "figure").choice(rows, min(len(rows), _POINTS), replace=False, shuffle=False))
        self._sites = sites.take(self._rows)
        self._draws: list[FloatArray] = []

    def add(self, draw: FloatArray) -> None:
        if len(self._draws) < _DRAWS:
            self._draws.append(draw[self._rows])

    def drawings(self) -> Iterator[Drawing]:
        known = np.flatnonzero(np.isfinite(self._draws[0]))
        if len(known) >= _FEWEST and self._wanted.space.diagonal(self._sites.points[known]) > 0:
            self._sites, self._draws = self._sites.take(known), [draw[known] for draw in self._draws]
            yield Drawing("realization_variograms", self._figure)

    def _figure(self) -> "Figure":
        from bgcli.plots.variograms import variogram_figure

        space = replace(self._wanted.space, temporal=False)
        sites = Sites(np.ascontiguousarray(self._sites.points[:, : space.axes]), self._sites.design)
        fields = [Observations(sites, draw, space) for draw in self._draws]
        with notices.held():
            series = list(self._series(fields, self._binning(fields[0])))
        titles = Titles.of(self._fitted, self._fitted.data)
        return variogram_figure(series, replace(titles.labels, value=titles.labels.value or titles.names[0]))

    def _binning(self, field: Observations) -> Binning:
        """Out to twice the range at most, and along the axes of an anisotropic model."""
        model, space, edges = self._fitted.field.covariance, self._wanted.space, default_edges(field)
        if model.bounded and not space.temporal and 0 < (reach := 2 * longest_range(model, space, 1.0)) < edges[-1]:
            edges = default_edges(field, max_lag=max(reach, edges[1]))
        azimuths = [part.anisotropy.azimuth for part in model.all_structures() if not part.anisotropy.isotropic]
        return Binning(edges, (azimuths[0] % 180, (azimuths[0] + 90) % 180) if azimuths else (), tolerance=10.0)

    def _series(self, fields: list[Observations], binning: Binning) -> Iterator[Series]:
        from bgcli.core.variogram.sample import sample_variogram

        model, space = self._fitted.field.covariance, self._wanted.space
        absent = 0.0 if np.any(self._wanted.error) else model.errors()[0]
        absent += 0.0 if len(self._wanted.targets) else model.micro_variance(space)
        distance = binning.edges[-1] * np.linspace(1e-3, 1, 200) ** 2
        panels = {way: "" if way is None else f"azimuth {way:.0f}°" for way in binning.directions or (None,)}
        for field in fields:
            try:
                sample = sample_variogram(field, binning)
            except InputError:  # No pairs in reach: the model is drawn alone.
                break
            for curve, rows in curves_of(sample).items():
                yield Series(panels[curve[2]], "realisations", sample.distance[rows], sample.value[rows])
        for direction, panel in panels.items():
            gamma = model_curve(model, space, distance, (0, 0, direction, None)) - absent
            yield Series(panel, "model", distance, gamma, line=True)
