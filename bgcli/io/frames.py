"""Bringing points into the frame of something else: its CRS, its turn of longitude and its heights."""

from functools import lru_cache
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Grid, Layout, recognise
from bgcli.core.domain.places import Axes, middle_longitude, unwrapped
from bgcli.core.domain.space import EARTH_RADIUS, rise_of
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import WGS84, is_geographic, parse_crs, radius_of, same_crs, stated_rise, title_of, turn_of
from bgcli.io.text import cause

_WGS84_AXES = 6378137.0, 6356752.314


def reproject(points: FloatArray, source: str | None, target: str | None) -> FloatArray:
    """Points (n, 2 or more) with x and y in `target`, NaN where it has none. Unchanged if either system is None."""
    if not source or not target or same_crs(source, target):
        return points
    if centred := _geocentric(source, target):
        raise InputError(
            f"{title_of(centred)} measures x, y and z from the centre of the globe, so places without a height cannot "
            "be brought to or from it. Reproject the files to a map projection, or to longitude and latitude."
        )
    moved = np.array(points, dtype=float)
    moved[:, 0], moved[:, 1] = transformer(source, target).transform(moved[:, 0], moved[:, 1])
    placed = np.isfinite(moved[:, :2]).all(axis=1)
    moved[~placed, :2] = np.nan
    if placed.any():
        _report_guesses(points[placed.argmax(), :2], source, target)
    return moved


def onto_grid(points: FloatArray, crs: str | None, grid: Grid) -> FloatArray:
    """Points (n, 2) in the grid's CRS. Those east or west of it go round the globe to its side."""
    moved = np.array(reproject(points, crs, grid.crs)[:, :2], dtype=float)
    if turn := turn_of(grid.crs or crs):
        west, _, east, _ = grid.bounds
        beyond = (moved[:, 0] < west) | (moved[:, 0] > east)
        moved[beyond, 0] = unwrapped(moved[beyond, 0], (west + east) / 2, turn)
    return moved


def in_one_piece(points: FloatArray, crs: str | None) -> FloatArray:
    """The points, with x continued across the edge of the map if they lie on both sides of it."""
    x = points[:, 0]
    known = x[~np.isnan(x)]
    if not known.size or not (turn := turn_of(crs)):
        return points
    return np.column_stack([unwrapped(x, middle_longitude(known, turn), turn), points[:, 1:]])


def layout_of(points: FloatArray, crs: str | None) -> Layout | None:
    """The grid that the points lie on, if they do. It runs on across the edge of the map if its cells meet there."""
    if (turn := turn_of(crs)) and (span := np.ptp(points[:, 0])) > turn / 2:
        joined = recognise(in_one_piece(points, crs))
        if joined and turn - span < 1.5 * joined.grid.step[0]:
            return joined
    return recognise(points)


def circles_the_globe(grid: Grid, crs: str | None = None) -> bool:
    """Whether the grid's last column lies beside its first. `crs` serves a grid that has none."""
    turn, step = turn_of(grid.crs or crs), grid.transform[0]
    return turn is not None and not grid.rotated and abs(grid.width * step - turn) < step / 100


def opened_between(grid: Grid, used: BoolArray) -> tuple[Grid, IntArray | slice]:
    """A grid round the globe, begun at another column if its edge parts `used` cells; and the old cell of each new."""
    image = used.reshape(grid.height, grid.width)
    if not (image[:, 0] & image[:, -1]).any():
        return grid, slice(None)
    if (unused := np.flatnonzero(~image.any(axis=0))).size == 0:
        warn(
            Topic.GRAPH,
            "The grid goes round the globe, but its first and last columns are not neighbours. For results near that "
            "edge, use a grid that has it elsewhere.",
        )
        return grid, slice(None)
    a, b, west, d, e, north = grid.transform
    start = int(unused[np.abs(unused - grid.width // 2).argmin()])
    west += a * (start if west + a * start <= 0 else start - grid.width)
    note(Topic.GRAPH, f"The sites lie on both sides of the grid's edge, so it is turned to begin at x = {west:.10g}.")
    cells = np.roll(np.arange(grid.size).reshape(image.shape), -start, axis=1).ravel()
    return Grid.raster((a, b, west, d, e, north), grid.width, grid.height, grid.crs), cells


def adopt(points: FloatArray, crs: str | None, axes: Axes, own_heights: bool = False) -> FloatArray:
    """Points in `crs` as coordinates along `axes`. A third is converted too if it holds that CRS's `own_heights`."""
    if own_heights and crs and axes.crs and not same_crs(crs, axes.crs) and _geocentric(crs, axes.crs):
        return np.column_stack(transformer(crs, axes.crs).transform(*points.T))
    moved = reproject(points, crs, axes.crs)
    if moved is points or not own_heights or points.shape[1] < 3:
        return moved
    assert crs is not None and axes.crs is not None
    moved[:, 2] = _heights(points, crs, axes.crs, axes.names[2])
    return moved


def _geocentric(*systems: str) -> str | None:
    return next((crs for crs in systems if parse_crs(crs).is_geocentric), None)


def _heights(points: FloatArray, source: str, target: str, name: str) -> FloatArray:
    stated = stated_rise(source), stated_rise(target)
    if None not in stated:
        heights = np.asarray(transformer(source, target).transform(*points[:, :3].T)[2])
        placed = np.isfinite(heights)
        if placed.any() and "ballpark vertical" in _operation(points[placed.argmax(), :3], source, target):
            warn(
                Topic.COORDINATES,
                f"The heights of {title_of(source)} and {title_of(target)} start from different levels, and no grid "
                f"of the difference is installed. Only the unit of '{name}' is converted, so it may be tens of metres "
                "off. Convert the heights first.",
            )
        return np.where(placed, heights, np.nan)
    if WGS84 in (source, target) and parse_crs(levelled := target if source == WGS84 else source).is_compound:
        warn(
            Topic.COORDINATES,
            f"The heights beside longitude and latitude are taken to start from the same level as those of "
            f"{title_of(levelled)}. If they are GPS heights, above the ellipsoid, '{name}' may be tens of metres off: "
            "convert them first.",
        )
    theirs, ours = (rise or _likely_rise(crs, name) for rise, crs in zip(stated, (source, target), strict=True))
    if np.isclose(theirs, ours, rtol=1e-5):
        return points[:, 2]
    if stated == (None, None):
        warn(
            Topic.COORDINATES,
            f"{title_of(source)} and {title_of(target)} have different units, and neither states that of its heights, "
            f"so '{name}' is not converted. If it should be, give each a CRS with heights, as in EPSG:2263+6360.",
        )
        return points[:, 2]
    warn(
        Topic.COORDINATES,
        f"{title_of(target if stated[0] else source)} does not state the unit of its heights. They are taken to be in "
        f"its unit of length, so '{name}' is multiplied by {theirs / ours:.5g}. A CRS with heights, such as "
        "EPSG:26918+5703, would settle it.",
    )
    return points[:, 2] * (theirs / ours)


def _likely_rise(crs: str, name: str) -> float:
    return rise_of(name) if is_geographic(crs) else parse_crs(crs).axis_info[0].unit_conversion_factor / 1000


@lru_cache(maxsize=16)
def transformer(source: str, target: str) -> Any:
    """PROJ's transformer, with x first. Plain longitudes and latitudes beside another body's CRS are on that body."""
    import pyproj

    first, second = parse_crs(source), parse_crs(target)
    if source == WGS84 and radius_of(target) != EARTH_RADIUS:
        first = second.geodetic_crs
    elif target == WGS84 and radius_of(source) != EARTH_RADIUS:
        second = first.geodetic_crs
    try:
        return pyproj.Transformer.from_crs(first, second, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        names = f"{title_of(source)} to {title_of(target)}"
        raise InputError(f"Cannot reproject from {names}: {cause(error)}. Check ⟨crs⟩.") from None


def _operation(point: FloatArray, source: str, target: str) -> str:
    """The steps that PROJ takes at this point, in its own words."""
    import pyproj

    chosen = transformer(source, target)
    chosen.transform(*point.tolist())
    try:
        return str(chosen.get_last_used_operation().description).lower()
    except pyproj.exceptions.ProjError:  # It had no choice to make.
        return str(chosen.description).lower()


def _report_guesses(point: FloatArray, source: str, target: str) -> None:
    """Say so if PROJ knows no shift between the datums. Datums without a shape of their own seldom need one."""
    if "ballpark geo" not in _operation(point, source, target):
        return
    first, second = sorted(map(title_of, (source, target)))
    finding = f"No datum shift is known between {first} and {second}, so a ballpark one is used"
    if all(map(_is_modern, (source, target))):
        note(Topic.COORDINATES, f"{finding}: their longitudes and latitudes are taken to be the same.")
    else:
        warn(
            Topic.COORDINATES,
            f"{finding}, and places may be off by hundreds of metres. Give the CRS as an EPSG code, or with +towgs84.",
        )


def _is_modern(crs: str) -> bool:
    """Whether the CRS lies on the ellipsoid of WGS 84, or on a sphere as satellite and weather grids do."""
    ellipsoid = parse_crs(crs).ellipsoid
    axes = ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre
    return bool(axes[0] == axes[1] or np.allclose(axes, _WGS84_AXES, rtol=0, atol=0.1))
