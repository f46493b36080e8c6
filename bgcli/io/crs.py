"""Coordinate reference systems, held as text. Coordinates are always in the order x, y: longitude first."""

from functools import lru_cache
from typing import Any

import numpy as np

from bgcli.core.domain.places import Axes
from bgcli.core.domain.space import EARTH_RADIUS
from bgcli.core.errors import InputError

WGS84 = "EPSG:4326"
_UNITS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft", "unknown": None}


@lru_cache(maxsize=32)
def parse_crs(text: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"'{text[:80]}' is no known coordinate reference system. "
            "Give ⟨crs⟩ a code such as EPSG:28992, a PROJ string, WKT, or none."
        ) from None


@lru_cache(maxsize=32)
def crs_text(text: str | None) -> str | None:
    """The system's EPSG code if it has one, otherwise its WKT; None for no system, or a merely local one."""
    if not text or text.lower() == "none":
        return None
    if text == WGS84:
        return text
    crs = parse_crs(text)
    if crs.is_engineering or crs.name.lower().startswith("undefined"):
        return None
    in_metres = stated_rise(text) in (None, 1e-3)
    if crs.is_geographic and in_metres and crs.to_2d().equals(WGS84, ignore_axis_order=True):
        return WGS84
    return f"EPSG:{code}" if (code := crs.to_epsg(min_confidence=90)) else crs.to_wkt()


def is_geographic(crs: str) -> bool:
    if crs == WGS84:
        return True
    parsed = parse_crs(crs)
    if parsed.is_geographic and not np.isclose(parsed.axis_info[0].unit_conversion_factor, np.pi / 180):
        raise InputError(f"The angles of {parsed.name} are not in degrees. Reproject the data, to EPSG:4326 for one.")
    return parsed.is_geographic


def length_unit(crs: str) -> str | None:
    name = parse_crs(crs).axis_info[0].unit_name
    return _UNITS.get(name, name)


def same_crs(a: str | None, b: str | None) -> bool:
    """Whether both are the same system, or both none."""
    if a == b or not a or not b:
        return a == b
    return crs_text(a) == crs_text(b) or parse_crs(a).equals(parse_crs(b), ignore_axis_order=True)


def title_of(crs: str) -> str:
    """The system as a message names it."""
    parsed = parse_crs(crs)
    if crs.startswith("EPSG:"):
        return f"{parsed.name} ({crs})"
    if parsed.name != "unknown":
        return str(parsed.name)
    return f"an unnamed {'projection' if parsed.is_projected else 'system'} on {_shape_name(parsed.ellipsoid)}"


def _shape_name(ellipsoid: Any) -> str:
    if ellipsoid is None or ellipsoid.name == "unknown":
        return "its own datum"
    return f"the {ellipsoid.name} ellipsoid"


@lru_cache(maxsize=32)
def radius_of(crs: str) -> float:
    """The mean radius in km of the body that the system maps. All of the Earth's ellipsoids share one."""
    if crs == WGS84 or (ellipsoid := parse_crs(crs).ellipsoid) is None:
        return EARTH_RADIUS
    radius = (2 * ellipsoid.semi_major_metre + ellipsoid.semi_minor_metre) / 3000
    return EARTH_RADIUS if abs(radius / EARTH_RADIUS - 1) < 0.01 else float(radius)


def stated_rise(crs: str) -> float | None:
    """How many km higher a place lies for each unit of the system's third axis, if it has one."""
    vertical = [] if crs == WGS84 else [axis for axis in parse_crs(crs).axis_info if axis.direction in ("up", "down")]
    if not vertical:
        return None
    return float(vertical[0].unit_conversion_factor) / (1000 if vertical[0].direction == "up" else -1000)


@lru_cache(maxsize=32)
def projection_of(crs: str) -> Any:
    """The projection alone, from degrees on its own datum; None if there is none that PROJ can undo."""
    import pyproj

    if not (parsed := parse_crs(crs)).is_projected:
        return None
    try:
        projection = pyproj.Proj(parsed.to_2d())
    except pyproj.exceptions.ProjError:
        return None
    return projection if projection.has_inverse else None


@lru_cache(maxsize=32)
def turn_of(crs: str | None) -> float | None:
    """What x gains once round the globe, if that is the same everywhere: in angles, or on a cylindrical map."""
    if not crs:
        return None
    if crs == WGS84:
        return 360.0
    if (parsed := parse_crs(crs)).is_geographic:
        return round(2 * np.pi / float(parsed.axis_info[0].unit_conversion_factor), 6)
    if (projection := projection_of(crs)) is None:
        return None
    x, y = projection(*np.meshgrid([1.0, 91.0, 181.0, 271.0], [10.0, 50.0]))
    if not np.isfinite([x, y]).all() or not np.allclose(x[0], x[1]) or not np.allclose(y, y[:, :1]):
        return None
    return 4 * float(np.median(np.abs(np.diff(x[0]))))


def axes_of(crs: str | None, dim: int = 2, names: tuple[str, ...] = ()) -> Axes:
    """The axes of coordinates in this system. Without `names` they are those of a grid."""
    if crs is not None and is_geographic(crs):
        names = names or ("lon", "lat")
        rise = stated_rise(crs) if names[2:] == ("z",) else None
        return Axes(names, crs, True, "km", radius=radius_of(crs), rise=rise)
    return Axes(names or ("x", "y", "z")[:dim], crs, unit=crs and length_unit(crs))
