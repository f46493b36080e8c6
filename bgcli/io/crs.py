"""Coordinate reference systems, held as text. Coordinates are always in the order x, y: longitude first."""

from functools import lru_cache
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError
from bgcli.io.text import cause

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
    if crs.is_geographic and crs.to_2d().equals(WGS84, ignore_axis_order=True):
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


def axes_of(crs: str | None, dim: int = 2) -> Axes:
    """The axes of a grid that is known by its CRS alone."""
    if crs is not None and is_geographic(crs):
        return Axes(("lon", "lat"), crs, True, "km")
    return Axes(("x", "y", "z")[:dim], crs, unit=crs and length_unit(crs))


def reproject(points: FloatArray, source: str | None, target: str | None) -> FloatArray:
    """Points (n, 2 or more) with x and y in `target`, NaN where it has none. Unchanged if either system is None."""
    if not source or not target or same_crs(source, target):
        return points
    moved = np.array(points, dtype=float)
    moved[:, 0], moved[:, 1] = _transformer(source, target).transform(moved[:, 0], moved[:, 1])
    moved[~np.isfinite(moved[:, :2]).all(axis=1), :2] = np.nan
    return moved


def reproject_geometries(geometries: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Geometries in `target`. Long edges gain vertices first, since a straight edge bends in another system."""
    if not source or not target or same_crs(source, target):
        return geometries
    import shapely

    def move(points: FloatArray) -> FloatArray:
        if np.isnan(moved := reproject(points, source, target)).any():
            raise InputError(f"Some polygons lie outside {parse_crs(target).name}. Check the CRS of their file.")
        return moved

    lengths = np.nan_to_num(shapely.length(geometries))
    return shapely.transform(shapely.segmentize(geometries, np.where(lengths > 0, lengths / 64, 1.0)), move)


@lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        names = f"{parse_crs(source).name} to {parse_crs(target).name}"
        raise InputError(f"Cannot reproject from {names}: {cause(error)}. Check ⟨crs⟩.") from None
