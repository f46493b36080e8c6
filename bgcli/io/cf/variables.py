"""Which variables of a cube hold values, and which say where and when those lie."""

import re
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.io.cf.files import Cube
from bgcli.io.cf.packing import Packing, as_written
from bgcli.io.cf.systems import is_mapping, system_of
from bgcli.io.cf.times import holds_dates
from bgcli.io.crs import WGS84, is_geographic, parse_crs

if TYPE_CHECKING:
    import xarray as xr

_STANDARD_NAMES = {
    **dict.fromkeys(("projection_x_coordinate", "projection_x_angular_coordinate", "grid_longitude"), "x"),
    **dict.fromkeys(("projection_y_coordinate", "projection_y_angular_coordinate", "grid_latitude"), "y"),
    "longitude": "lon",
    "latitude": "lat",
}
_UNITS = {"lon": r"degrees?[_ ]?e(ast)?", "lat": r"degrees?[_ ]?n(orth)?"}
_NAMES = {
    "x": r"xc?|x_?(coord|dim)|eastings?|rlon",
    "y": r"yc?|y_?(coord|dim)|northings?|rlat",
    "lon": r"(nav_|x|station_)?(lons?|long|longitude)",
    "lat": r"(nav_|x|station_)?(lats?|latitude)",
}
_TIMES = re.compile(r"(?i)t|times?|date|day|month|year")


@frozen
class Placing:
    """The variables that hold another's `x`, `y` and `time`. Times `factor`, x and y are in the `crs`."""

    x: str
    y: str
    time: str | None
    crs: str | None
    factor: float

    def coordinates(self, dataset: "xr.Dataset") -> tuple[FloatArray, FloatArray]:
        x, y = (self.factor * axis_values(dataset.variables[name]) for name in (self.x, self.y))
        return x, y


def axis_values(variable: "xr.Variable") -> FloatArray:
    values = Packing.of(variable, in_file=False).values(variable)
    values[np.abs(values) > 1e36] = np.nan
    return as_written(values.astype(np.float32)) if variable.dtype == np.float32 and variable.ndim < 2 else values


def role_of(name: str, variable: "xr.Variable") -> str | None:
    """`x`, `y`, `lon` or `lat`, if the variable is such a coordinate."""
    if variable.dtype.kind not in "iuf":
        return None
    standard, units, axis = (str(variable.attrs.get(key, "")).lower() for key in ("standard_name", "units", "axis"))
    roles = [
        _STANDARD_NAMES.get(standard),
        *(role for role, pattern in _UNITS.items() if re.fullmatch(pattern, units)),
        *(role for role, pattern in _NAMES.items() if re.fullmatch(pattern, name.lower())),
        axis if axis in ("x", "y") else None,
    ]
    return next(filter(None, roles), None)


def measured(cube: Cube, dataset: "xr.Dataset") -> dict[str, Placing]:
    """The variables of numbers that have places, in the file's order."""
    variables = {str(name): dataset.variables[name] for name in dataset.data_vars}
    aids = bounds_in(dataset)
    names = [
        name
        for name, variable in variables.items()
        if variable.ndim and variable.dtype.kind in "iufb" and name not in aids
        if not (is_mapping(variable) or role_of(name, variable) or holds_dates(variable))
    ]
    if not names:
        if groups := cube.groups():
            raise InputError(
                f"{cube.path} keeps its variables in the groups {listing(groups)}. Name one, as in "
                f"{cube.path}#{groups[0]} or {cube.path}#{groups[0]}/NAME."
            )
        raise InputError(f"{cube.path} holds no variable of numbers, apart from any axes.")
    placed = {name: placing for name in names if (placing := _placing(cube, dataset, name))}
    if not placed:
        raise InputError(
            f"Nothing in {cube.path} says where its values lie: '{names[0]}' has the dimensions "
            f"{listing(map(str, variables[names[0]].dims))}, with no coordinates. Give it the coordinate variables x "
            "and y, or lon and lat."
        )
    if not (filled := {name: placing for name, placing in placed.items() if variables[name].size}):
        empty = next(dim for dim, size in variables[next(iter(placed))].sizes.items() if not size)
        raise InputError(f"{cube.path} is empty: its dimension '{empty}' has no entries.")
    return filled


def bounds_in(dataset: "xr.Dataset") -> set[str]:
    """The variables that hold the edges of an axis's cells."""
    return {name for variable in dataset.variables.values() if (name := bounds_of(variable))}


def bounds_of(variable: "xr.Variable") -> str:
    return str(variable.attrs.get("bounds") or variable.encoding.get("bounds") or "")


def _placing(cube: Cube, dataset: "xr.Dataset", name: str) -> Placing | None:
    """Projected coordinates serve if their CRS is known, or if there are no longitudes and latitudes."""
    variable, aids = dataset.variables[name], bounds_in(dataset)
    others = {str(key): other for key, other in dataset.variables.items() if set(other.dims) <= set(variable.dims)}
    keys = sorted(
        others.keys() - aids - {name}, key=lambda key: (key not in variable.dims, key not in dataset.coords, key)
    )
    roles = {role_of(key, others[key]): key for key in reversed(keys)}
    projected, angular = (roles.keys() >= pair for pair in ({"x", "y"}, {"lon", "lat"}))
    if not (projected or angular):
        return None
    time = _time_among({key: others[key] for key in keys})
    crs, factor = system_of(dataset, name, others[roles["x" if projected else "lon"]], str(cube.path))
    plain = crs is not None and is_geographic(crs) and not parse_crs(crs).is_derived
    if projected and not (angular and (crs is None or plain)):
        return Placing(roles["x"], roles["y"], time, crs, factor)
    return Placing(roles["lon"], roles["lat"], time, crs if plain else WGS84, 1.0)


def _time_among(variables: "dict[str, xr.Variable]") -> str | None:
    """The time that a value is valid for, rather than the one at which a forecast was made."""
    dated = [name for name, variable in variables.items() if holds_dates(variable)]
    if dated:
        return max(dated, key=lambda name: _rank(variables[name]))
    for name, variable in variables.items():
        is_axis = variable.dims == (name,) and variable.dtype.kind in "iuf"
        if is_axis and (_TIMES.fullmatch(name) or variable.attrs.get("axis") == "T"):
            return name
    return None


def _rank(time: "xr.Variable") -> tuple[bool, ...]:
    return time.size > 1, time.ndim < 2, time.attrs.get("standard_name") != "forecast_reference_time"
