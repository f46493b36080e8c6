"""A grid and its results in CF's terms: the same for a NetCDF file, a Zarr store and an xarray object."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import class_codes
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import GridAxis, Listed
from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.names import distinct
from bgcli.io.crs import is_geographic, parse_crs
from bgcli.io.legend import Legend

if TYPE_CHECKING:
    import xarray as xr

_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?")
_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")
_MEANINGS = {
    "mean": ("mean of {}", 1),
    "median": ("median of {}", 1),
    "variance": ("variance of {}", 2),
    "sim": ("realisation of {}", 1),
    "q": ("{1} quantile of {0}", 1),
    "exceed": ("chance that {} is above {}", 0),
    "below": ("chance that {} is at most {}", 0),
    "p": ("chance that {} is {}", 0),
    "class": ("likeliest class of {}", None),
}
"""By a result's first word: its long name, and the power of the variable's unit that it is in."""


@frozen
class Coordinate:
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any] = field(default_factory=dict)


@frozen
class CubeLayout:
    """`dimensions` name the grid's axes in their order, and `results` has the attributes of each result by its name.

    The CRS is among the `coordinates`, with no dimension.
    """

    dimensions: tuple[str, ...]
    coordinates: dict[str, Coordinate]
    results: dict[str, dict[str, Any]]
    attributes: dict[str, Any]

    @classmethod
    def of(cls, grid: Grid, results: Sequence[str], legend: Legend | None = None) -> "CubeLayout":
        check_upright(grid)
        legend = legend or Legend()
        names = distinct(re.sub(r"[/\x00-\x1f]|\s+$", "_", result) for result in results)
        axes = [*(_outer_axis(axis, grid, legend) for axis in grid.outer), *_plane_axes(grid)]
        *dimensions, mapping = distinct([*(name for name, _, _ in axes), "crs"], names)
        coordinates = {name: Coordinate((name,), *axis[1:]) for name, axis in zip(dimensions, axes, strict=True)}
        shared = {}
        if grid.crs:
            coordinates[mapping] = Coordinate((), np.array(0, dtype=np.int32), _grid_mapping(grid))
            shared = {"grid_mapping": mapping, "coordinates": mapping}
        described = {name: meaning_of(result, legend) | shared for name, result in zip(names, results, strict=True)}
        titled = {"title": legend.title} if legend.title else {}
        return cls(tuple(dimensions), coordinates, described, {"Conventions": "CF-1.8", "source": "bgcli"} | titled)


def to_xarray(grid: Grid, results: Mapping[str, FloatArray], legend: Legend | None = None) -> "xr.Dataset":
    """Arrays of the grid's shape, as xarray would open their file."""
    import xarray as xr

    layout = CubeLayout.of(grid, list(results), legend)
    axes = {
        name: (coordinate.dimensions, coordinate.values, coordinate.attributes)
        for name, coordinate in layout.coordinates.items()
    }
    pairs = zip(layout.results.items(), results.values(), strict=True)
    variables = {name: (layout.dimensions, values, attributes) for (name, attributes), values in pairs}
    return xr.decode_cf(xr.Dataset(variables, axes, layout.attributes), decode_timedelta=False)


def check_upright(grid: Grid) -> None:
    if grid.rotated:
        raise InputError("The grid is rotated, so it has no x and y axes for a cube. Use ⟨format=tif⟩, or give ⟨res⟩.")


def _plane_axes(grid: Grid) -> list[tuple[str, np.ndarray, dict[str, Any]]]:
    if grid.crs and is_geographic(grid.crs):
        if parse_crs(grid.crs).is_derived:
            described = [("rlat", "grid_latitude", "degrees"), ("rlon", "grid_longitude", "degrees")]
        else:
            described = [("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east")]
    else:
        metres = parse_crs(grid.crs).axis_info[0].unit_conversion_factor if grid.crs else 0
        unit = {0: "", 1: "m", 1000: "km", 0.3048: "ft"}.get(metres, f"{metres:.15g} m")
        unit = "US_survey_foot" if np.isclose(metres, 1200 / 3937, rtol=1e-9) else unit
        described = [(name, f"projection_{name}_coordinate", unit) for name in "yx"]
    return [
        (name, axis.ticks, {"standard_name": standard, "axis": axis.name.upper()} | ({"units": unit} if unit else {}))
        for axis, (name, standard, unit) in zip(grid.axes[-2:], described, strict=True)
    ]


def _outer_axis(axis: GridAxis, grid: Grid, legend: Legend) -> tuple[str, np.ndarray, dict[str, Any]]:
    """Groups that are dates make the time axis, unless there is one."""
    if axis.name == "realization":
        return axis.name, axis.ticks.astype(np.int32), {"standard_name": "realization", "units": "1"}
    if axis.name == "time":
        if isinstance(axis, Listed) and axis.dated:
            return "time", *_dates(axis.ticks)
        return "time", axis.ticks.astype(float), {"long_name": legend.time or "time", "axis": "T"}
    if axis.name == "z":
        down = "depth" in (legend.level or "").casefold() and axis.ticks.min() >= 0
        attributes = {"long_name": legend.level or "z", "axis": "Z", "positive": "down" if down else "up"}
        return "z", axis.ticks.astype(float), attributes | ({"units": legend.level_unit} if legend.level_unit else {})
    labels, named = [axis.label(k) for k in range(axis.size)], {"long_name": legend.group or axis.name}
    if all(map(_DATE.fullmatch, labels)):
        name = axis.name if any(other.name == "time" for other in grid.outer) else "time"
        days, attributes = _dates(np.array(labels, dtype="datetime64[s]").astype(np.int64) / 86400)
        return name, days, attributes if name == "time" else named | {"units": attributes["units"]}
    if all(_NUMBER.fullmatch(label) and number_text(float(label)) == label for label in labels):
        return axis.name, np.array(labels, dtype=float), named
    return axis.name, np.array(labels, dtype=object), named


def _dates(days: FloatArray) -> tuple[FloatArray, dict[str, Any]]:
    """Whole days or whole seconds, which every reader turns into dates without rounding."""
    unit, ticks = ("seconds", np.rint(days * 86400)) if (days % 1).any() else ("days", days.astype(float))
    units = f"{unit} since 1970-01-01 00:00:00"
    return ticks, {"standard_name": "time", "axis": "T", "units": units, "calendar": "proleptic_gregorian"}


def _grid_mapping(grid: Grid) -> dict[str, Any]:
    """CF's parameters where it has the projection, with the WKT and the exact frame that GDAL reads."""
    with warnings.catch_warnings(action="ignore"):
        mapping = parse_crs(grid.crs).to_cf()
    a, b, c, d, e, f = grid.transform
    mapping = {key: list(value) if isinstance(value, tuple) else value for key, value in mapping.items()}
    return mapping | {"spatial_ref": mapping["crs_wkt"], "GeoTransform": " ".join(map(number_text, (c, a, b, f, d, e)))}


def meaning_of(result: str, legend: Legend) -> dict[str, Any]:
    """Among several variables, a result's name starts with that of its own."""
    if result == "exceed_any":
        return {"long_name": "chance that any limit is passed", "units": "1"}
    units = dict(zip(legend.variables, legend.units, strict=False))
    variable, kind = (*legend.variables, "the value")[0], result
    if len(legend.variables) > 1:
        variable = max(
            (variable for variable in legend.variables if result.startswith(f"{variable}_")), key=len, default=""
        )
        kind = result.removeprefix(f"{variable}_")
    word, _, rest = kind.partition("_")
    if not variable or word not in _MEANINGS or bool(rest) != (_MEANINGS[word][0].count("{") == 2):
        return {"long_name": result.replace("_", " ")}
    title, power = _MEANINGS[word]
    attributes: dict[str, Any] = {"long_name": title.format(variable, rest)}
    if legend.classes and word in ("class", "sim"):
        meanings = " ".join(re.sub(r"\s+", "_", name) for name in legend.classes)
        return attributes | {"flag_values": class_codes(legend.classes).tolist(), "flag_meanings": meanings}
    if power == 0:
        attributes["units"] = "1"
    elif power and (unit := units.get(variable)):
        attributes["units"] = unit if power == 1 else f"{unit}2" if unit.isalpha() else f"({unit})^2"
    return attributes
