"""Links between polygons that touch, and between points that are near."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.domain.space import Space
from bgcli.core.lattice.cholesky import Sparse
from bgcli.core.lattice.graph import link

_SNAP = 1e-9
"""Outlines that are closer than this share of the map's size touch."""


def contiguity(polygons: np.ndarray, rook: bool) -> Sparse:
    """Queen neighbours share a point, and rook neighbours more than one. Polygons that overlap are both."""
    import shapely

    corners = shapely.total_bounds(polygons).reshape(2, 2)
    snap = max(_SNAP * float(np.ptp(corners, axis=0).max()), 16 * float(np.spacing(np.abs(corners).max())))
    polygons = np.where(shapely.is_valid(polygons), polygons, shapely.make_valid(polygons))
    first, second = shapely.STRtree(polygons).query(polygons, "dwithin", distance=snap)
    first, second = first[first < second], second[first < second]
    if rook:
        grown = shapely.buffer(polygons, 2 * snap, join_style="bevel")
        shared = shapely.bounds(shapely.intersection(grown[first], polygons[second]))
        long = np.hypot(*(shared[:, 2:] - shared[:, :2]).T) > 1000 * snap
        long[~long] = shapely.relate_pattern(polygons[first[~long]], polygons[second[~long]], "****1****")
        first, second = first[long], second[long]
    return link(np.concatenate([first, second]), np.concatenate([second, first]), len(polygons))


def nearest(points: FloatArray, count: int, space: Space) -> Sparse:
    """From each point to the `count` nearest others. Among equals the earlier row is the nearer."""
    sites = np.arange(len(points))
    memory.require(50 * len(points) * count, f"⟨graph=knn:{count}⟩", "Ask for fewer neighbours.")
    rows, _ = Neighbors(points, space.tolerance).nearest(points, count, skip=sites)
    return link(np.repeat(sites, count), rows.ravel(), len(points))


def within(points: FloatArray, distance: float, space: Space) -> Sparse:
    """Between points that are at most `distance` apart along the ground."""
    reach = float(space.chord(distance)) + space.tolerance
    first, second = pairs_within(points, reach, f"⟨graph=distance:{distance:g}⟩", "Give a shorter distance.")
    return link(np.concatenate([first, second]), np.concatenate([second, first]), len(points))
