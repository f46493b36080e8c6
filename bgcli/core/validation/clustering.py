"""Noticing data whose nearest neighbours are of their own station, hole or track, which flatters leave-one-out."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.domain.space import EARTH_RADIUS

_PROBES = 200
_NEIGHBOURS = 6
_STRAIGHT = 0.97
"""Points lie on a line if so much of their scatter is along it."""


def site_numbers(points: FloatArray, tolerance: float) -> IntArray:
    """The site of each of the points (n, d), numbered from 0 in the order of their first rows."""
    first = first_at_site(points, tolerance)
    return np.arange(len(points)) if first is None else np.unique(first, return_inverse=True)[1]


def ground_points(data: Observations) -> FloatArray:
    """Where each datum lies on the map, whatever its time and depth."""
    points = data.points[:, : data.space.axes]
    if not data.space.spherical:
        return points[:, :2]
    # To a millimetre, since rounding differs with the height.
    return np.round(EARTH_RADIUS * points / np.linalg.norm(points, axis=1, keepdims=True), 6)


def has_series(data: Observations, in_time: bool = True) -> bool:
    """Whether there are several sites, and most data share theirs with data of other depths, or times if `in_time`."""
    in_time = in_time and data.space.temporal
    if not in_time and (data.space.dim < 3 or data.layout is not None):
        return False
    points, tolerance = data.points if in_time else data.points[:, : data.space.axes], data.space.tolerance
    place, site = site_numbers(points, tolerance), site_numbers(ground_points(data), tolerance)
    places_at_site = np.bincount(site[np.unique(place, return_index=True)[1]])
    return len(places_at_site) > 1 and bool(np.mean(places_at_site[site] > 1) > 0.5)


def has_lines(data: Observations) -> bool:
    """Whether most sites lie in a line with their nearest neighbours, though the whole survey is no single line."""
    from scipy.spatial import KDTree

    points = data.points[:, : data.space.axes]
    sites = points[np.unique(site_numbers(points, data.space.tolerance), return_index=True)[1]]
    if len(sites) <= 2 * _NEIGHBOURS or _straightness(sites[None])[0] > 1 - 1e-4:
        return False
    probes = sites[np.unique(np.linspace(0, len(sites) - 1, _PROBES).astype(int))]
    nearest = KDTree(sites, balanced_tree=False).query(probes, k=_NEIGHBOURS + 1)[1]
    return bool(np.mean(_straightness(sites[nearest]) > _STRAIGHT) > 0.5)


def _straightness(clouds: FloatArray) -> FloatArray:
    """For each of the clouds (m, k, d), the share of its scatter that lies along its longest axis."""
    centred = clouds - clouds.mean(axis=1, keepdims=True)
    scatter = np.linalg.eigvalsh(centred.transpose(0, 2, 1) @ centred)
    return scatter[:, -1] / scatter.sum(axis=1)
