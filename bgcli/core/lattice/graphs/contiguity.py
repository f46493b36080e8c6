"""Links between polygons that touch, or nearly do, on a plane or round the globe."""

import math

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.space import Space
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import link

_ROUNDING = 1e-9
"""Outlines that are closer than this share of the map's size touch."""

_NEAR_MISS = 1e-3
"""A gap of less than this share of a typical polygon's width is probably not meant."""

_PLANE = Space()


def contiguity(
    polygons: np.ndarray, rook: bool, snap: float = 0.0, space: Space = _PLANE, turn: float | None = None
) -> Sparse:
    """Queen neighbours share a point, and rook neighbours more than one. Polygons that overlap are both.

    Outlines within `snap` of each other touch; on a sphere it is in km. x repeats itself after a `turn`.
    """
    import shapely

    corners = shapely.total_bounds(polygons).reshape(2, 2)
    rounding = max(_ROUNDING * float(np.ptp(corners, axis=0).max()), 16 * float(np.spacing(np.abs(corners).max())))
    shapes, owner = _with_copies(polygons, turn)
    if snap:
        rounding *= _unit(space)
        first, second = _within_reach(shapes, snap + rounding, space)
        touching = _touch(*_on_ground(shapes[first], shapes[second], space), rook, snap + rounding, rounding)
        first, second = first[touching], second[touching]
    else:
        first, second = shapely.STRtree(shapes).query(shapes, "dwithin", distance=rounding)
        first, second = first[first < second], second[first < second]
        if rook:
            grown = shapely.buffer(shapes, 2 * rounding, join_style="bevel")
            along = _share_border(shapes[first], grown[first], shapes[second], 1000 * rounding, rounding)
            first, second = first[along], second[along]
    pairs = np.array([owner[first], owner[second]])
    if space.spherical and not rook:
        pairs = np.hstack([pairs, *_meeting_at_poles(polygons)])
    first, second = np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], axis=0), axis=1)
    return link(np.concatenate([first, second]), np.concatenate([second, first]), len(polygons))


def widest_near_miss(polygons: np.ndarray, links: Sparse, space: Space = _PLANE, turn: float | None = None) -> float:
    """The widest of the very narrow gaps between polygons that are not linked, or 0 if there is none."""
    import shapely

    shapes, owner = _with_copies(polygons, turn)
    width = math.sqrt(np.median(shapely.area(shapes))) * _unit(space)
    first, second = _within_reach(shapes, _NEAR_MISS * width, space)
    if not first.size:
        return 0.0
    apart = (owner[first] != owner[second]) & (np.ravel(links[owner[first], owner[second]]) == 0)
    one, other = _on_ground(shapes[first[apart]], shapes[second[apart]], space)
    shapely.prepare(one)
    near = shapely.dwithin(one, other, _NEAR_MISS * width) & ~shapely.dwithin(one, other, _ROUNDING * width)
    return float(shapely.distance(one[near], other[near]).max(initial=0.0))


def _unit(space: Space) -> float:
    """The distance that a unit of y stands for."""
    return math.radians(space.radius) if space.spherical else 1.0


def _with_copies(polygons: np.ndarray, turn: float | None) -> tuple[np.ndarray, IntArray]:
    """Valid polygons, then copies a turn further east of those that may meet others there; and whose each shape is."""
    import shapely

    shapes = polygons.copy()
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    owner = np.arange(len(shapes))
    if turn is None:
        return shapes, owner
    west, _, east, _ = shapely.bounds(shapes).T
    copied = np.flatnonzero(west + turn <= np.nanmax(east) + turn / 100)
    copies = shapely.transform(shapes[copied], lambda points: points + np.array([turn, 0.0]))
    return np.concatenate([shapes, copies]), np.concatenate([owner, copied])


def _within_reach(shapes: np.ndarray, distance: float, space: Space) -> tuple[IntArray, IntArray]:
    """The pairs whose bounding boxes are within a distance of each other."""
    import shapely

    west, south, east, north = shapely.bounds(shapes).T
    up = distance / _unit(space)
    across = up / np.cos(np.radians(np.minimum(np.maximum(-south, north) + up, 89.9))) if space.spherical else up
    first, second = shapely.STRtree(shapes).query(shapely.box(west - across, south - up, east + across, north + up))
    return first[first < second], second[first < second]


def _on_ground(one: np.ndarray, other: np.ndarray, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of polygons in the unit of distance: on a sphere, in km at the latitude where the two meet."""
    import shapely

    if not space.spherical:
        return one, other
    bounds = shapely.bounds([one, other])
    latitude = (bounds[..., 1].max(axis=0) + bounds[..., 3].min(axis=0)) / 2
    scales = _unit(space) * np.column_stack([np.cos(np.radians(latitude)), np.ones(len(one))])

    def scaled(shapes: np.ndarray) -> np.ndarray:
        own = np.repeat(scales, shapely.get_num_coordinates(shapes), axis=0)
        return shapely.transform(shapes, lambda points: points * own)

    return scaled(one), scaled(other)


def _touch(one: np.ndarray, other: np.ndarray, rook: bool, snap: float, rounding: float) -> BoolArray:
    """Which pairs are within `snap`; for `rook`, along more of a border than two near corners account for."""
    import shapely

    near = shapely.dwithin(one, other, snap)
    if rook:
        one, other = one[near], other[near]
        smaller = np.sqrt(np.minimum(shapely.area(one), shapely.area(other)))
        shortest = np.maximum(np.minimum(10 * snap, smaller / 2), 2 * snap)
        near[near] = _share_border(one, shapely.buffer(one, 1.01 * snap), other, shortest, rounding)
    return near


def _share_border(
    one: np.ndarray, grown: np.ndarray, other: np.ndarray, shortest: FloatArray | float, rounding: float
) -> BoolArray:
    """Which pairs share a line longer than `rounding`, or more than the `shortest` once the first has `grown`."""
    import shapely

    shared = shapely.bounds(shapely.intersection(grown, other))
    long = np.hypot(*(shared[:, 2:] - shared[:, :2]).T) > shortest
    common = shapely.intersection(shapely.boundary(one[~long]), shapely.boundary(other[~long]))
    long[~long] = shapely.length(common) > rounding
    return long


def _meeting_at_poles(polygons: np.ndarray) -> list[IntArray]:
    """The pairs (2, m) that share each pole, which the map draws as a line."""
    import shapely

    _, south, _, north = shapely.bounds(polygons).T
    groups = np.flatnonzero(south <= -90), np.flatnonzero(north >= 90)
    return [group[np.array(np.triu_indices(len(group), 1))] for group in groups]
