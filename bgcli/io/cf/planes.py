"""From the coordinates of a cube's cells to the plane of a raster."""

from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.io.bands import Plane
from bgcli.io.cf.systems import mapping_of
from bgcli.io.cf.variables import Placing, axis_values, bounds_of
from bgcli.io.crs import is_geographic
from bgcli.io.mesh import CellCentres

if TYPE_CHECKING:
    import xarray as xr

_SLACK = 2e-3
"""How far from an even spacing, in cells, a centre may lie."""


def plane_dimensions(dataset: "xr.Dataset", placing: Placing) -> tuple[str, str] | None:
    """The dimensions of the rows and the columns; None for stations and other scattered places."""
    x, y = ([str(dim) for dim in dataset.variables[name].dims] for name in (placing.x, placing.y))
    if len(x) == len(y) == 1 and x != y:
        return y[0], x[0]
    spread = [dim for dim in x if dataset.sizes[dim] > 1]
    times = dataset.variables[placing.time].dims if placing.time else ()
    return (spread[0], spread[1]) if x == y and len(spread) == 2 and not set(times) & set(spread) else None


def plane_of(dataset: "xr.Dataset", name: str, placing: Placing, title: str) -> Plane:
    x, y = (np.atleast_1d(values.squeeze()) for values in placing.coordinates(dataset))
    geographic = bool(placing.crs and is_geographic(placing.crs))
    if x.ndim == 1:
        x = np.unwrap(x, period=360) if geographic else x
        for axis, centres in ((placing.x, x), (placing.y, y)):
            if not np.isfinite(centres).all() or not ((np.diff(centres) > 0).all() or (np.diff(centres) < 0).all()):
                raise InputError(f"The axis '{axis}' of {title} has gaps or repeats, or is out of order. Sort it.")
        if frame := _stated_frame(dataset, name, placing, x, y) or _even_frame(dataset, placing, x, y, title):
            return Plane.north_up(frame)
        x, y = np.broadcast_arrays(x[None, :], y[:, None])
    if min(x.shape) < 2 or not np.isfinite(x + y).any():
        raise InputError(f"The coordinates '{placing.x}' and '{placing.y}' of {title} make no grid.")
    (west, east), (south, north) = ((float(np.nanmin(values)), float(np.nanmax(values))) for values in (x, y))
    box = ((east - west) / x.shape[1], 0.0, west, 0.0, (south - north) / x.shape[0], north)
    return Plane(Grid.raster(box, x.shape[1], x.shape[0], placing.crs), mesh=CellCentres(x, y, geographic))


def _stated_frame(dataset: "xr.Dataset", name: str, placing: Placing, x: FloatArray, y: FloatArray) -> Grid | None:
    """The frame that GDAL's attribute gives to the last digit, unless the cube has been cut since."""
    try:
        c, a, b, f, d, e = map(float, str(mapping_of(dataset, name).get("GeoTransform")).split())
    except ValueError:
        return None
    frame = Grid.raster((a, b, c, d, e, f), len(x), len(y), placing.crs)
    fits = (np.abs(frame.axis(k) - centres).max() < _SLACK * abs(frame.step[k]) for k, centres in enumerate((y, x)))
    return frame if not frame.rotated and all(fits) else None


def _even_frame(dataset: "xr.Dataset", placing: Placing, x: FloatArray, y: FloatArray, title: str) -> Grid | None:
    steps = []
    for name, centres in ((placing.x, x), (placing.y, y)):
        axis = dataset.variables[name]
        if len(centres) > 1:
            step = float(f"{(centres[-1] - centres[0]) / (len(centres) - 1):.12g}")
        elif bounds_of(axis) in dataset.variables:
            step = placing.factor * float(np.ptp(axis_values(dataset.variables[bounds_of(axis)])))
        else:
            raise InputError(f"The axis '{name}' of {title} has one entry and no bounds, so its cells have no size.")
        rounding = 2 * np.finfo(np.float32).eps * np.abs(centres).max() * (axis.dtype == np.float32)
        if np.abs(centres - centres[0] - step * np.arange(len(centres))).max() > max(_SLACK * abs(step), rounding):
            return None
        steps.append(step)
    a, e = steps
    return Grid.raster((a, 0.0, float(x[0]) - a / 2, 0.0, e, float(y[0]) - e / 2), len(x), len(y), placing.crs)
