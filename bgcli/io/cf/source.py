"""The gridded variables of a cube as the bands of a raster: one for each variable, level and time."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError, listing, suggest
from bgcli.io.bands import Band, Moment, Plane, Window
from bgcli.io.cf.files import Cube
from bgcli.io.cf.packing import Packing
from bgcli.io.cf.planes import plane_dimensions, plane_of
from bgcli.io.cf.times import days_of, holds_dates
from bgcli.io.cf.variables import Placing, axis_values, bounds_of, measured

if TYPE_CHECKING:
    import xarray as xr


def variable_named(names: Sequence[str], part: str, title: object) -> tuple[str, bool]:
    """The variable of this name or number, and True; or the one with such a layer as `rain_2020-01-31`, and False."""
    for spellings in (names, [name.casefold() for name in names], [str(k + 1) for k in range(len(names))]):
        for spelling in (part, part.casefold()):
            if spelling in spellings:
                return names[spellings.index(spelling)], True
    if owners := [name for name in names if part.casefold().startswith(f"{name.casefold()}_")]:
        return max(owners, key=len), False
    raise InputError(f"{title} has no variable '{part}'. {suggest(part, names, 'variables')}")


class CubeSource:
    """The variables with these `names`, or else all that lie on a grid. A `part` is one variable or one layer."""

    def __init__(self, cube: Cube, part: str | None = None, names: Sequence[str] = ()) -> None:
        self._cube, self._part, self._names = cube, part, names
        self._layers: list[tuple[str, dict[str, int], Packing]] = []

    @property
    def path(self) -> Path:
        return self._cube.path

    def open(self) -> "AbstractContextManager[xr.Dataset]":
        return self._cube.open()

    def contents(self, opened: "xr.Dataset") -> tuple[Plane, list[Band]]:
        placed, whole = measured(self._cube, opened), True
        if self._part is not None:
            name, whole = variable_named(list(placed), self._part, self.path)
            self._names = [name]
        planes = {name: dims for name in self._names or placed if (dims := plane_dimensions(opened, placed[name]))}
        if not planes:
            raise InputError(f"{self.path} holds values at scattered places, and here a grid is needed.")
        first, self._plane = next(iter(planes.items()))
        if len({(placed[name].x, placed[name].y, placed[name].crs) for name in planes}) > 1:
            raise InputError(
                f"The variables {listing(planes)} of {self.path} lie on different grids. Name one, as in "
                f"{self.path}#{first}."
            )
        bands = [band for name in planes for band in self._bands(opened, name, placed[name])]
        if not bands:
            raise InputError(f"{self.path} has no time step with a date.")
        if not whole:
            names = [band.name for band in bands]
            if not (bands := [band for band in bands if band.name.casefold() == str(self._part).casefold()]):
                raise InputError(f"{self.path} has no variable or layer '{self._part}'. It has {listing(names, 4)}.")
        return plane_of(opened, first, placed[first], str(self.path)), bands

    def stored(self, opened: "xr.Dataset", number: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
        name, index, packing = self._layers[number - 1]
        spans = {dim: slice(*span) for dim, span in zip(self._plane, window, strict=True)}
        piece = opened.variables[name].isel({**index, **spans}).compute()
        return packing.stored(piece.transpose(*self._plane))

    def _bands(self, dataset: "xr.Dataset", name: str, placing: Placing) -> Iterator[Band]:
        """They are named as those of a GeoTIFF are, as in `salinity_50_2020-01-31`."""
        variable = dataset.variables[name]
        packing = Packing.of(variable, in_file=self._cube.held is None)
        outer = [str(dim) for dim in variable.dims if dim not in self._plane]
        times = dataset.variables[placing.time] if placing.time else None
        along = None if times is None or times.ndim != 1 or times.dims[0] not in outer else str(times.dims[0])
        moments: list[Moment | None] = [None]
        if times is not None and (along or not times.ndim):
            moments = list(self._moments(dataset, times))
        levels = {dim: _labels(dataset, dim) for dim in outer if dim != along}
        for place in itertools.product(*(range(len(labels)) for labels in levels.values())):
            index = dict(zip(levels, place, strict=True))
            stem = "_".join([name, *(levels[dim][k] for dim, k in index.items() if len(levels[dim]) > 1)])
            for k, moment in enumerate(moments):
                if moment is None or np.isfinite(moment.time):
                    self._layers.append((name, index | ({along: k} if along else {}), packing))
                    title = f"{stem}_{moment.text}" if moment and len(moments) > 1 else stem
                    yield Band(title, len(self._layers), stem, moment, packing.scale, packing.offset)

    def _moments(self, dataset: "xr.Dataset", times: "xr.Variable") -> list[Moment]:
        if not holds_dates(times):
            return [Moment(time, dated=False) for time in axis_values(times).ravel().tolist()]
        days = days_of(times, str(self.path)).ravel().tolist()
        bounds = dataset.variables.get(bounds_of(times))
        if bounds is None or bounds.shape != (*times.shape, 2):
            return [Moment(day) for day in days]
        periods = np.sort(days_of(bounds, str(self.path), like=times).reshape(-1, 2)).tolist()
        return [Moment(day, True, (a, b) if a < b else None) for day, (a, b) in zip(days, periods, strict=True)]


def _labels(dataset: "xr.Dataset", dim: str) -> list[str]:
    """The entries along a dimension: its coordinates, or else 1, 2, …"""
    if dim not in dataset.variables:
        return [str(k + 1) for k in range(dataset.sizes[dim])]
    if (axis := dataset.variables[dim]).dtype.kind in "iuf":
        return [*map(number_text, axis_values(axis))]
    return texts_of(axis).tolist()


def texts_of(variable: "xr.Variable") -> np.ndarray:
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in variable.values.flat]
    return np.array([cell.strip() for cell in cells], dtype=str).reshape(variable.shape)
