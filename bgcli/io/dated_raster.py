"""A covariate with a layer for each date, and which layer serves a given time."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Notice, Topic
from bgcli.io.bands import Moment
from bgcli.io.raster import RasterFile

_DAY = 86_400


@frozen(eq=False)
class DatedRaster:
    """The layers of one variable, which may come from several `files`. They are numbered through, from 0."""

    files: tuple[RasterFile, ...]

    def __post_init__(self) -> None:
        ticks, counts = np.unique(self._ticks, return_counts=True)
        if counts.max() > 1 or len({moment.dated for moment in self.moments}) > 1:
            moment = self.moments[int(np.argmax(self._ticks == ticks[counts.argmax()]))]
            paths = " and ".join(dict.fromkeys(str(file.path) for file in self.files if moment in file.moments))
            raise InputError(
                f"A covariate has more than one layer for {moment.text}, in {paths}. Remove the repeats, or tell two "
                "covariates apart as in ⟨covariates=NAME=FILE⟩."
            )

    @property
    def path(self) -> Path:
        return self.files[0].path

    @property
    def frame(self) -> Grid:
        return self.files[0].frame

    @cached_property
    def moments(self) -> list[Moment]:
        return [moment for file in self.files for moment in file.moments if moment]

    @property
    def dated(self) -> bool:
        return self.moments[0].dated

    @property
    def span(self) -> str:
        first, last = (self.moments[k].text for k in (self._ticks.argmin(), self._ticks.argmax()))
        return f"{first} to {last}"

    def layer(self, number: int) -> RasterFile:
        file, bands = next((file, bands) for file, bands in self._bands(np.array([number])) if bands[0])
        return file.taking(bands.tolist())

    def layers_at(self, times: FloatArray) -> IntArray:
        """The layer for each time, or −1.

        Periods of a day or more serve the times within them, and a date by its noon. Otherwise a layer serves its own
        time; if there is at most one a day, its date too; and if at most one a month, that month's first day.
        """
        seconds = np.rint(np.nan_to_num(times, nan=-1e9) * _DAY)
        layers: IntArray
        if self._periods is not None:
            starts, ends = self._periods.T
            seconds = np.where(seconds % _DAY == 0, seconds + _DAY // 2, seconds)
            order = np.argsort(starts, kind="stable")
            layers = order[np.searchsorted(starts[order], seconds, side="right") - 1]
            return np.where((starts[layers] <= seconds) & (seconds < ends[layers]), layers, -1)
        layers = _places_among(self._ticks, seconds)
        for unit in ("D", "M") if self.dated else ():
            if len(np.unique(starts := self._starts(unit))) == len(starts):
                layers = np.where(layers < 0, _places_among(starts, seconds), layers)
        return layers

    def sample(self, points: FloatArray, crs: str | None, *, method: str) -> FloatArray:
        raise InputError(f"{self.path} has a layer for each date, and these places have none. Give them ⟨time⟩.")

    def sample_at(self, points: FloatArray, times: FloatArray, crs: str | None, *, method: str) -> FloatArray:
        values = np.full(len(points), np.nan)
        for file, bands in self._bands(self.layers_at(times)):
            if (dated := bands > 0).any():
                values[dated] = file.sample(points[dated], crs, bands[dated], method)
        return values

    def for_times(self, times: FloatArray) -> "DatedRaster":
        """The same, if only these times will be asked for: a worker is then sent no other layers."""
        return DatedRaster(tuple(file.carrying(bands.tolist()) for file, bands in self._bands(self.layers_at(times))))

    def doubts(self, name: str, times: FloatArray) -> Iterator[Notice]:
        """What is not plain about the way that the data's distinct times find their layers."""
        layers = self.layers_at(times)
        stamps = np.array([moment.time for moment in self.moments])
        if (inexact := np.flatnonzero((layers >= 0) & (np.abs(stamps[layers] - times) * _DAY > 1))).size:
            time, layer = Moment(float(times[inexact[0]])), self.moments[layers[inexact[0]]]
            how = "its time bounds" if self._periods is not None else "the calendar"
            message = f"'{name}' is matched by {how}: the data of {time.text} get the layer stamped {layer.text}."
            yield Notice(Topic.COVARIATES, message, caution=False)
        if self.dated and not (times % 1).any() and len(np.unique(self._starts("D"))) < len(stamps):
            message = (
                f"The data have dates, and '{name}' has several layers a day, of which only the one at midnight is "
                f"used. If the data are daily sums or means, make {self.path} daily too."
            )
            yield Notice(Topic.COVARIATES, message, caution=True)

    def _bands(self, layers: IntArray) -> Iterator[tuple[RasterFile, IntArray]]:
        """Each file, with its band for each of these layers, or 0."""
        for file in self.files:
            yield file, np.where((layers >= 0) & (layers < file.count), layers + 1, 0)
            layers = (layers - file.count).astype(int)

    def _starts(self, unit: str) -> FloatArray:
        """The second at which each layer's day or month begins."""
        stamps = self._ticks.astype(np.int64).astype("datetime64[s]")
        return stamps.astype(f"datetime64[{unit}]").astype("datetime64[s]").astype(np.int64).astype(float)

    @cached_property
    def _ticks(self) -> FloatArray:
        return np.rint(np.array([moment.time for moment in self.moments]) * _DAY)

    @cached_property
    def _periods(self) -> FloatArray | None:
        """In seconds, if each layer stands for a day or more, and none overlaps another."""
        periods = np.rint(np.array([moment.period or (0, 0) for moment in self.moments]) * _DAY)
        apart = (np.sort(periods[:, 0])[1:] >= np.sort(periods[:, 1])[:-1]).all()
        return periods if apart and (np.diff(periods) >= _DAY - 3600).all() else None


def _places_among(ticks: FloatArray, wanted: FloatArray) -> IntArray:
    order = np.argsort(ticks)
    places = order[np.searchsorted(ticks[order], wanted).clip(max=len(ticks) - 1)]
    return np.where(ticks[places] == wanted, places, -1)
