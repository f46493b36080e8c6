"""Making and measuring grids in the order of an image: rows from north to south, each from west to east."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.grid_axes import Regular
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note

MOST_CELLS = 2**31 - 1


def covering(bounds: Sequence[float], res: float | Sequence[float], crs: str | None = None) -> Grid:
    """Cells from the upper left corner of xmin, ymin, xmax, ymax, as many as cover the box."""
    west, south, east, north = map(float, bounds)
    dx, dy = map(float, np.broadcast_to(np.asarray(res, dtype=float), 2))
    if not (0 < east - west < math.inf and 0 < north - south < math.inf):
        raise InputError(f"⟨bounds⟩ is {listing(bounds)}. Give xmin,ymin,xmax,ymax, each minimum below its maximum.")
    if not (0 < dx < math.inf and 0 < dy < math.inf):
        raise InputError(f"⟨res⟩ is {res}. Give a positive cell size.")
    grid = Grid((Regular.covering("y", north, south, -dy), Regular.covering("x", west, east, dx)), crs)
    if grid.size > MOST_CELLS:
        raise InputError(
            f"A grid of {grid.width:,} × {grid.height:,} cells is over the limit of {MOST_CELLS:,}. "
            f"Use a larger ⟨res⟩ than {dx:g}, or smaller ⟨bounds⟩."
        )
    if grid.width - (east - west) / dx > 1e-6 or grid.height - (north - south) / dy > 1e-6:
        _, bottom, right, _ = grid.bounds
        note(Topic.TARGETS, f"To hold whole cells the grid reaches to x = {right:.10g}, y = {bottom:.10g}.")
    return grid


def north_up(grid: Grid, crs: str | None = None) -> Grid:
    """The nodes of a solver's grid (x, y and perhaps z) as the centres of a raster's cells. A line stays as it is."""
    if grid.dim == 1:
        return grid
    (x, y), (dx, dy), (width, height) = grid.origin[:2], grid.step[:2], grid.shape[:2]
    plane = Grid.raster((dx, 0.0, x - dx / 2, 0.0, -dy, y + (height - 0.5) * dy), width, height, crs)
    return plane.stacked(*grid.axes[2:])


def ascending(raster: Grid) -> Grid:
    """The centres of a raster that is not rotated, as a solver's grid (x, y). `image_of` turns an array on it back."""
    a, _, c, _, e, f = raster.transform
    return Grid.regular((c + a / 2, f + e * (raster.height - 0.5)), (a, -e), (raster.width, raster.height))


def image_of(field: np.ndarray) -> np.ndarray:
    """An array (x, y) as an image (row, column)."""
    return np.ascontiguousarray(field.T[::-1])


def cropped(raster: Grid, centres: FloatArray) -> Grid:
    """The smallest part of a raster that holds these of its cells' centres."""
    (left, right), (top, bottom) = ((round(index.min()), round(index.max())) for index in raster.position(centres))
    a, b, c, d, e, f = raster.transform
    moved = a, b, c + a * left + b * top, d, e, f + d * left + e * top
    return Grid.raster(moved, right - left + 1, bottom - top + 1, raster.crs)


def with_default_crs(raster: Grid, crs: str | None) -> Grid:
    return replace(raster, crs=raster.crs or crs)


def cell_areas(raster: Grid, cells: IntArray, space: Space) -> FloatArray | float:
    """The areas of these cells of the plane; in km² on a sphere."""
    a, b, _, d, e, _ = raster.transform
    if not space.spherical:
        return abs(a * e - b * d)
    at_equator = space.radius**2 * np.radians(np.radians(abs(a * e - b * d))) * np.sinc(e / 360)
    return at_equator * np.cos(np.radians(raster.plane.points(cells)[:, 1]))


def cell_sides(raster: Grid, space: Space) -> tuple[float, float]:
    """The distances between rows and between columns; in km at the middle latitude on a sphere."""
    (a, b, _, d, e, _), (_, south, _, north) = raster.transform, raster.bounds
    up = east = 1.0
    if space.spherical:
        up = math.radians(space.radius)
        east = up * math.cos(math.radians((south + north) / 2))
    return math.hypot(b * east, e * up), math.hypot(a * east, d * up)


def round_size(size: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = math.floor(math.log10(size))
    return min(
        (float(f"{digit}e{power}") for digit in (1, 2, 2.5, 5, 10)), key=lambda rounded: abs(math.log(rounded / size))
    )
