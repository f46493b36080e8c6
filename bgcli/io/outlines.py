"""Bringing polygons and other things into one frame, across the date line and round the poles."""

import math
from typing import Any, ClassVar

import numpy as np
import shapely

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes, middle_longitude, unwrapped
from bgcli.core.domain.polygons import inside
from bgcli.core.domain.surveyed import Hull
from bgcli.core.errors import InputError, listing
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.io.crs import is_geographic, same_crs, title_of, turn_of
from bgcli.io.frames import in_one_piece, onto_grid, reproject, transformer

_LONGEST_EDGE = 0.25
"""In degrees. A longer edge would stray from its parallel or meridian once projected."""

_POLAR = 50
"""Beyond this latitude, a ring that goes once round the globe is taken to enclose the pole."""

_HAIRLINE = 1e-7
"""A gap of this share of a polygon's size is what rounding leaves of a cut."""


@frozen(eq=False)
class Mask:
    """Polygons that stay in their own CRS. Points are brought to them, since a point has no edges to bend or cut."""

    title: ClassVar[str] = "the polygons of ⟨mask⟩"

    polygons: np.ndarray
    crs: str | None

    @property
    def extent(self) -> FloatArray:
        return np.reshape(shapely.total_bounds(self.polygons), (2, 2))

    def covers_cells(self, plane: Grid, cells: IntArray) -> BoolArray:
        return self.covers(plane.points(cells), plane.crs)

    def covers(self, points: FloatArray, crs: str | None) -> BoolArray:
        """Which points (n, 2) in `crs` lie in a polygon or on its border, in any turn of longitude."""
        moved = reproject(points, crs, self.crs)
        covered = inside(self.polygons, moved)
        west, _, east, _ = shapely.total_bounds(self.polygons)
        if crs and (turn := turn_of(self.crs or crs)) and east - west <= 2 * turn:
            nearest = unwrapped(moved[:, 0], (west + east) / 2, turn)
            for x in (nearest - turn, nearest, nearest + turn):
                again = np.flatnonzero(~covered & (x >= west) & (x <= east) & (x != moved[:, 0]))
                if again.size:
                    covered[again] = inside(self.polygons, np.column_stack([x[again], moved[again, 1]]))
        if moved is not points:
            covered[covered] = self._lead_back(points[covered], moved[covered], str(crs))
        return covered

    def _lead_back(self, points: FloatArray, moved: FloatArray, crs: str) -> BoolArray:
        """Some projections fold the far side of the globe over the near one, and such points do not lead back."""
        x, y = transformer(str(self.crs), crs).transform(*moved.T)
        slack = 0.1 if is_geographic(crs) else 1e4
        east = unwrapped(x - points[:, 0], 0.0, turn) if (turn := turn_of(crs)) else x - points[:, 0]
        at_pole = is_geographic(crs) & (np.abs(points[:, 1]) > 89.9)
        return (np.abs(y - points[:, 1]) < slack) & ((np.abs(east) < slack) | at_pole)


@frozen(eq=False)
class HullMask:
    """The hull of the data's `sites` (n, 2), which are in `crs`, and every cell that holds one of them."""

    title: ClassVar[str] = "the hull of the data, which ⟨mask=hull⟩ keeps to"

    hull: Hull
    sites: FloatArray
    crs: str | None

    @classmethod
    def around(cls, coordinates: FloatArray, axes: Axes) -> "HullMask":
        sites = in_one_piece(coordinates[:, :2], axes.crs)
        return cls(Hull.of(sites, axes.geographic), sites, axes.crs)

    @property
    def extent(self) -> FloatArray:
        return np.array([self.sites.min(axis=0), self.sites.max(axis=0)])

    def covers(self, points: FloatArray, crs: str | None) -> BoolArray:
        x, y = reproject(points, crs, self.crs).T
        if turn := turn_of(self.crs):
            x = unwrapped(x, self.extent[:, 0].mean(), turn)
        return self.hull.holds(np.column_stack([x, y]))

    def covers_cells(self, plane: Grid, cells: IntArray) -> BoolArray:
        return self.covers(plane.points(cells), plane.crs) | np.isin(cells, self._occupied(plane))

    def _occupied(self, plane: Grid) -> IntArray:
        """A site on the edge between two cells is in the later, as it is for whoever reads the raster there."""
        places = np.array(plane.position(onto_grid(self.sites, self.crs, plane))) + 0.5
        sizes = np.array([[plane.width], [plane.height]])
        column, row = np.minimum(places[:, ((places >= 0) & (places <= sizes)).all(axis=0)], sizes - 1).astype(int)
        return np.asarray(row * plane.width + column)


def reproject_geometries(geometries: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Polygons in `target`, whole even if either map's edge cuts them. Long edges gain vertices, since they bend."""
    if not source or not target or same_crs(source, target):
        return geometries

    def move(points: FloatArray) -> FloatArray:
        if np.isnan(moved := reproject(points, source, target)).any():
            raise InputError(f"Some polygons lie outside {title_of(target)}. Check the CRS of their file.")
        return moved

    lengths = np.nan_to_num(shapely.length(geometries))
    longest = np.where(lengths > 0, lengths / 64, 1.0)
    if turn_of(source) == 360:
        longest = np.minimum(longest, _LONGEST_EDGE)
    moved = shapely.transform(shapely.segmentize(geometries, longest), move)
    if turn := turn_of(target):
        for row in np.flatnonzero(_widths(moved) > turn / 2):
            moved[row] = _continued(moved[row], turn, polar=is_geographic(target))
    return moved


def united(polygons: np.ndarray, source: str | None, target: str | None, near: float | None = None) -> Any:
    """The union of polygons in `target`, without the seam of a cut, and on the side of the map that is `near` an x."""
    moved = side_by_side(reproject_geometries(polygons, source, target), target)
    shape = shapely.union_all(shapely.make_valid(shapely.force_2d(moved)))
    if target and _is_cut(polygons, source):
        gap = _HAIRLINE * math.sqrt(shape.area)
        shape = shape.buffer(gap, join_style="mitre").buffer(-gap, join_style="mitre")
    if near is not None and not shape.is_empty and (turn := turn_of(target)):
        shape = _shifted(shape, turn * round((near - shape.centroid.x) / turn))
    return shape


def side_by_side(polygons: np.ndarray, crs: str | None) -> np.ndarray:
    """The polygons, with their parts moved by whole turns if the edge of the map runs between them."""
    west, _, east, _ = shapely.total_bounds(polygons)
    if not (turn := turn_of(crs)) or not turn / 2 < east - west <= 2 * turn:
        return polygons
    if turn == 360 and not in_degrees(polygons, crs):
        return polygons
    parts, owner = shapely.get_parts(polygons, return_index=True)
    lefts, _, rights, _ = shapely.bounds(parts).T
    middles = (lefts + rights) / 2
    middle = middle_longitude(np.linspace(lefts, rights, 33).ravel(), turn)
    shifts = turn * np.rint((middle - middles) / turn)
    joined = polygons.copy()
    for row in np.unique(owner[shifts != 0]):
        owned = np.flatnonzero(owner == row)
        joined[row] = shapely.union_all([shapely.make_valid(_shifted(parts[k], shifts[k])) for k in owned])
    return joined


def centre_of(points: FloatArray, crs: str | None) -> FloatArray:
    """The middle of a polygon's inner points. That of a cap or a ring round a pole lies near the pole."""
    points = in_one_piece(points, crs)
    if not crs or not is_geographic(crs) or np.ptp(points[:, 0]) < 300 or np.ptp(np.sign(points[:, 1])):
        return points.mean(axis=0)
    lon, lat = np.radians(points).T
    x, y, z = (np.mean(part) for part in (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def across_date_line(polygons: np.ndarray, crs: str | None, name: str) -> np.ndarray:
    """Polygons as read from the file `name`, with edges that leap across the map taken the short way where they must.

    They must if the outline would otherwise cross itself, or if it goes round a pole. Other leaps are only reported.
    """
    if not (wide := np.flatnonzero(_widths(polygons) > 180)).size or not in_degrees(polygons, crs):
        return polygons
    polygons, doubtful = polygons.copy(), []
    for row in wide:
        polygon = polygons[row]
        steps = [np.diff(shapely.get_coordinates(ring)[:, 0]) for ring in shapely.get_rings(shapely.get_parts(polygon))]
        leaps = [np.abs(step[np.abs(step) > 180]) for step in steps]
        # An edge from one side of the map to the other, as in a box round the world, is meant as it is.
        crosses = any((leap < 360 - 1e-6).any() for leap in leaps)
        circles = any(leap.size % 2 for leap in leaps)
        polar = max(polygon.bounds[1], -polygon.bounds[3]) >= _POLAR
        if (crosses and circles and polar) or ((crosses or circles) and not polygon.is_valid):
            polygons[row] = _continued(polygon, 360.0, polar=True)
        elif crosses and _widths(_continued(polygon, 360.0, polar=True)) < 90:
            doubtful.append(row + 1)
    if doubtful:
        warn(
            Topic.COORDINATES,
            f"{name}: features {listing(doubtful)} have edges that run the long way round the globe. If they are meant "
            "to cross the date line, cut them there, or write 181 for -179.",
        )
    return polygons


def crs_of_outlines(polygons: np.ndarray, own: str | None, sites: FloatArray, crs: str | None) -> str | None:
    """The CRS of polygons whose file states their `own`. That of their `sites` comes first if the two lie together."""
    low, high = shapely.total_bounds(polygons).reshape(2, 2)
    together = sites.shape[1] > 1 and ((sites[:, :2] >= low) & (sites[:, :2] <= high)).all(axis=1).mean() > 0.5
    return (crs or own) if together else own


def in_degrees(polygons: np.ndarray, crs: str | None) -> bool:
    """Whether the polygons are in longitude and latitude. A GeoJSON file says so even of local units."""
    west, south, east, north = shapely.total_bounds(polygons)
    return bool(turn_of(crs) == 360 and max(-west, east) <= 540 and max(-south, north) <= 90 + 1e-6)


def _continued(polygon: Any, turn: float, polar: bool) -> Any:
    """The polygon with every edge taken the short way round. If `polar`, a ring round the globe encloses its pole."""

    def enclosed(ring: Any) -> Any:
        x, y = shapely.get_coordinates(ring).T
        x = np.unwrap(x, period=turn)
        if polar and abs(x[-1] - x[0]) > turn / 2:
            x, y = np.append(x, [x[-1], x[0]]), np.append(y, [math.copysign(90.0, y.mean())] * 2)
        return shapely.make_valid(shapely.Polygon(np.column_stack([x, y])))

    pieces = []
    for part in shapely.get_parts(polygon):
        piece, *holes = map(enclosed, shapely.get_rings(part))
        for hole in holes:
            piece = piece.difference(shapely.union_all([_shifted(hole, k * turn) for k in (-1, 0, 1)]))
        pieces.append(piece)
    return shapely.union_all(pieces).buffer(0)  # The buffer drops loose lines.


def _is_cut(polygons: np.ndarray, crs: str | None) -> bool:
    """Whether polygons reach both edges of their map."""
    west, _, east, _ = shapely.total_bounds(polygons)
    return (turn := turn_of(crs)) is not None and east - west > turn * (1 - 1e-8)


def _widths(polygons: Any) -> FloatArray:
    bounds = shapely.bounds(polygons)
    return bounds[..., 2] - bounds[..., 0]


def _shifted(geometry: Any, east: float) -> Any:
    return shapely.transform(geometry, lambda points: points + np.array([east, 0.0])) if east else geometry
