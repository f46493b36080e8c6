"""Points inside polygons and blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.core.grouping import members_of
from bgcli.core.tiles import slices

FEWEST_ROWS, MOST_ROWS = 61, 100_003
"""Bounds on the rows drawn across a sliver. They are primes, so that the rows' points do not line up."""
_POINTS_IN_CELL = 16


def inside(geometries: Sequence[Any] | np.ndarray, xy: FloatArray) -> BoolArray:
    """Which points (n, 2) lie in, or on the border of, any of the shapely geometries."""
    parts = shapely.get_parts(shapely.make_valid(np.asarray(geometries, dtype=object)))
    parts = parts[~shapely.is_empty(parts)]
    shapely.prepare(parts)
    order = np.argsort(xy[:, 0], kind="stable")
    x, y = xy[order, 0], xy[order, 1]
    covered = np.zeros(len(xy), dtype=bool)
    for part, (west, south, east, north) in zip(parts, shapely.bounds(parts), strict=True):
        strip = slice(np.searchsorted(x, west), np.searchsorted(x, east, side="right"))
        rows = strip.start + np.flatnonzero((y[strip] >= south) & (y[strip] <= north))
        covered[order[rows[shapely.intersects_xy(part, x[rows], y[rows])]]] = True
    return covered


def inner_points(geometry: Any, about: int = 2000, geographic: bool = False) -> FloatArray:
    """About so many points (m, 2) in a polygon or multipolygon, each standing for the same area.

    They are the nodes of a square grid. A shape too thin for its grid gets points at even steps along close rows,
    and one without area gets a single point. If `geographic`, the coordinates are longitude and latitude and the
    grid is laid in the cylindrical equal-area projection that is true at the polygon's middle.
    """
    if geometry is None or geometry.is_empty:
        raise InputError("A polygon has no outline, so it has no mean. Remove it from the file of ⟨polygons⟩.")
    if not geographic:
        return _planar_points(geometry, about)
    _, south, _, north = geometry.bounds
    stretch = np.degrees(1.0) / np.cos(np.radians((south + north) / 2)) ** 2
    projected = shapely.transform(
        shapely.segmentize(geometry, max(geometry.length, 1e-9) / 1000),
        lambda xy: np.column_stack([xy[:, 0], stretch * np.sin(np.radians(xy[:, 1]))]),
    )
    lon, height = _planar_points(projected, about).T
    return np.column_stack([lon, np.degrees(np.arcsin(np.clip(height / stretch, -1, 1)))])


def polygon_members(geometries: np.ndarray, count: int, geographic: bool = False) -> FloatArray:
    """(polygons, count, 2): the centres of `count` compact cells of equal area in each polygon.

    A centre that falls outside, as between two islands, gives way to the nearest point of its cell.
    """
    from bgcli.core.domain.members import equal_cells

    numbers: dict[bytes, int] = {}
    which = np.array([numbers.setdefault(key, len(numbers)) for key in outline_keys(geometries)])
    distinct, size = geometries[np.unique(which, return_index=True)[1]], _POINTS_IN_CELL * count
    members = np.empty((len(distinct), count, 2))
    for some in slices(len(distinct), max(2**18 // size, 1)):
        points = np.array([_exactly(size, geometry, geographic) for geometry in distinct[some]])
        corners = points.min(axis=1, keepdims=True)
        units = np.ones(corners.shape)
        if geographic:
            units[:, 0, 0] = np.cos(np.radians(points[:, :, 1].mean(axis=1)))
        cells = equal_cells((points - corners) * units, count) / units[:, None] + corners[:, None]
        centres = cells.mean(axis=2)
        nearest = np.square(cells - centres[:, :, None]).sum(axis=3).argmin(axis=2)
        stand_ins = np.take_along_axis(cells, nearest[:, :, None, None], axis=2)[:, :, 0]
        shapely.prepare(distinct[some])
        within = shapely.intersects_xy(distinct[some, None], centres[..., 0], centres[..., 1])
        members[some] = np.where(within[..., None], centres, stand_ins)
    return members[which]


def _exactly(count: int, geometry: Any, geographic: bool) -> FloatArray:
    """So many inner points, of which each part of a multipolygon has its share by area."""
    parts = shapely.get_parts(geometry)
    areas = shapely.area(parts)
    if geographic:
        areas = areas * np.cos(np.radians(shapely.get_y(shapely.centroid(parts))))
    shares = np.diff(np.rint(count * np.cumsum(areas) / areas.sum()).astype(int), prepend=0)
    chosen = []
    for part, share in zip(parts[shares > 0], shares[shares > 0].tolist(), strict=True):
        points = inner_points(part, max(share, _POINTS_IN_CELL), geographic)
        chosen.append(points[(2 * np.arange(share) + 1) * len(points) // (2 * share)])
    return np.vstack(chosen)


def outline_keys(geometries: np.ndarray) -> list[bytes]:
    """Equal for polygons that have the same corners, wherever their rings start and however they are wrapped."""
    flat = shapely.force_2d(geometries)
    single = shapely.get_num_geometries(flat) == 1
    return list(shapely.to_wkb(shapely.normalize(np.where(single, shapely.get_geometry(flat, 0), flat))))


def block_offsets(size: Sequence[float] | FloatArray, points_per_axis: int = 4) -> FloatArray:
    """The centres (m, d) of a block's equal cells, about the block's centre. A side of length 0 has one cell."""
    counts = np.where(np.asarray(size) > 0, points_per_axis, 1)
    step = np.asarray(size, dtype=float) / counts
    return Grid.regular(tuple(-step * (counts - 1) / 2), tuple(step), tuple(counts)).points()


def _planar_points(geometry: Any, about: int) -> FloatArray:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    parts = parts[shapely.area(parts) > 0]
    if len(parts):
        corner = np.array(shapely.total_bounds(parts)[:2])
        vertices, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
        edges = np.stack([vertices[:-1], vertices[1:]])[:, ring[:-1] == ring[1:]] - corner
        step = float(np.sqrt(shapely.area(parts).sum() / about))
        rows = np.abs(edges[1, :, 1] - edges[0, :, 1]).sum() / 2 / step
        # 2 area / perimeter is the width of a strip: the grid must have a few nodes across it.
        if 2 * about * step / shapely.length(parts).sum() > 2:
            return corner + _grid_nodes(edges, step)
        row_step = step * rows / np.clip(rows, FEWEST_ROWS, MOST_ROWS)
        y, west, east = _chords(edges, row_step)
        if (ends := np.cumsum(east - west)).size:
            along = (np.arange(about) + 0.5) * ends[-1] / about
            chord = np.searchsorted(ends, along)
            return corner + np.column_stack([east[chord] - (ends[chord] - along), y[chord]])
    return shapely.get_coordinates(shapely.point_on_surface(geometry))


def _grid_nodes(edges: FloatArray, step: float) -> FloatArray:
    """The inner nodes of a grid whose cells, about `step` wide, divide the bounding box exactly."""
    extent = edges.max(axis=(0, 1))
    across, up = extent / np.rint(extent / step)
    y, west, east = _chords(edges, up)
    chord, x = _centres_between(west, east, across)
    return np.column_stack([x, y[chord]])


def _chords(edges: FloatArray, step: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The height and the two ends of each inner stretch of the rows y = (k + ½) step, from edges (2, count, 2)."""
    edge, y = _centres_between(edges[..., 1].min(axis=0), edges[..., 1].max(axis=0), step)
    (x0, y0), (x1, y1) = edges[0, edge].T, edges[1, edge].T
    x = x0 + (y - y0) / (y1 - y0) * (x1 - x0)
    order = np.lexsort((x, y))
    return y[order[::2]], x[order[::2]], x[order[1::2]]


def _centres_between(low: FloatArray, high: FloatArray, step: float) -> tuple[IntArray, FloatArray]:
    """Every (k + ½) step in each interval [low, high), after the number of its interval."""
    first = np.ceil(low / step - 0.5)
    counts = (np.ceil(high / step - 0.5) - first).astype(np.int64)
    interval, place = members_of(counts)
    return interval, (first[interval] + place + 0.5) * step
