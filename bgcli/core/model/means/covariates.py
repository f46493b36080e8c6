"""Where a trend finds the value of a name: among the coordinates, in the places' table, or in a raster."""

from collections.abc import Mapping
from dataclasses import field
from typing import Protocol, runtime_checkable

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places, number_text, unwrapped
from bgcli.core.errors import InputError, suggest
from bgcli.core.frozen import frozen
from bgcli.core.names import name_key


class Surface(Protocol):
    """A covariate that is known everywhere, such as a raster."""

    def sample(self, points: FloatArray, crs: str | None, *, method: str) -> FloatArray: ...


@runtime_checkable
class DatedSurface(Surface, Protocol):
    """One that changes with time."""

    def sample_at(self, points: FloatArray, times: FloatArray, crs: str | None, *, method: str) -> FloatArray: ...


def sampled_at(surface: Surface, places: Places, crs: str | None, method: str) -> FloatArray:
    if places.time is not None and isinstance(surface, DatedSurface):
        return surface.sample_at(places.coordinates[:, :2], places.time, crs, method=method)
    return surface.sample(places.coordinates[:, :2], crs, method=method)


@frozen
class Covariates:
    """`rasters` are by the names of their covariates. Longitudes are taken within 180° of `longitude`."""

    axes: Axes
    rasters: Mapping[str, Surface] = field(default_factory=dict)
    longitude: float = 0.0
    resampling: str = "bilinear"
    user: str = "trend"

    def numbers(self, name: str, places: Places, method: str | None = None) -> FloatArray:
        """A coordinate, else the time, else the table's column, else the raster of that name."""
        coordinates = [axis.casefold() for axis in self.axes.names]
        if name.casefold() in coordinates:
            k = coordinates.index(name.casefold())
            values = places.coordinates[:, k]
            return unwrapped(values, self.longitude) if self.axes.geographic and k == 0 else values
        if places.time is not None and name.casefold() == (self.axes.time or "").casefold():
            return places.time
        raster_name = self.raster_named(name)
        if (
            places.table is not None
            and places.table.has(name)
            and not (raster_name and raster_name in places.table.sampled)
        ):
            return places.numbers(name)
        if raster_name:
            return sampled_at(self.rasters[raster_name], places, self.axes.crs, method or self.resampling)
        lack = "a grid has no columns."
        if (table := places.table) is not None:
            lack = f"{table.name} has no such column. {suggest(name, table.columns, 'columns')}"
        way_out = "A raster can supply it: give ⟨covariates⟩, or put =FILE.tif after its term."
        if self.user != "trend":
            way_out = "A raster of that name can supply it, with ⟨covariates⟩."
        if self.rasters:
            way_out = f"Nor is it among the rasters. {suggest(name, self.rasters, 'covariates')}"
        raise InputError(f"The {self.user} needs '{name}', and {lack} {way_out}")

    def raster_named(self, name: str) -> str | None:
        """The key of a covariate's raster. As with columns, case, spaces and underscores need not agree."""
        if name in self.rasters:
            return name
        return next((known for known in self.rasters if name_key(known) == name_key(name)), None)

    def labels(self, name: str, places: Places) -> np.ndarray:
        """The class at each place as text, which is empty where there is none."""
        table = places.table
        if table is not None and table.has(name) and not table.is_numeric(name):
            return places.of_rows(table.labels(name))
        codes, index = np.unique(self.numbers(name, places, "nearest"), return_inverse=True)
        text = self.axes.time_text if name.casefold() == (self.axes.time or "").casefold() else number_text
        return np.array(["" if np.isnan(code) else text(code) for code in codes], dtype=str)[index]
