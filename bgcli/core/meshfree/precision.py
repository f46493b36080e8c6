"""LAP2's precision matrix on scattered points, Q_nm = v_n Q*(|s_n − s_m|) v_m (Hristopulos 2022)."""

import math

import numpy as np
from scipy import sparse

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.errors import InputError
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.tiles import slices

_SAMPLES = 2**20, 200  # points that measure the cells in 3-D: the fewest in all, and the fewest for each cell


def precision_matrix(family: Lap2Family, points: FloatArray, weights: FloatArray | None = None) -> Sparse:
    """Q for distinct points (n, d), with unit weights unless others are given."""
    n, peak, reach = len(points), family.precision(np.zeros(())), family.reach * family.bandwidth
    first, second = pairs_within(points, reach, "LAP2's precision matrix", "Give ⟨model⟩ a smaller bandwidth.")
    weights = np.ones(n) if weights is None else weights
    values = family.precision(np.linalg.norm(points[first] - points[second], axis=1)) * weights[first] * weights[second]
    upper = sparse.csr_array((values, (first, second)), shape=(n, n))
    return (upper + upper.T + sparse.diags_array(peak * weights**2)).tocsr()


def voronoi_volumes(points: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """The volume of the part of a box that is nearest to each of some distinct points (n, d) in it.

    It is exact on a line and in the plane. In 3-D it is counted, at 200 or more evenly spread places for each point.
    """
    if not (high > low).all():
        raise InputError("The points' box is flat, so their Voronoi cells have no volume. Check ⟨coords⟩.")
    unit = float((high - low).max())
    measure = {1: _lengths, 2: _areas, 3: _counted}[points.shape[1]]
    return measure((points - low) / unit, (high - low) / unit) * unit ** points.shape[1]


def _lengths(points: FloatArray, size: FloatArray) -> FloatArray:
    order = np.argsort(points[:, 0])
    line = points[order, 0]
    return np.diff(np.concatenate([[0.0], (line[1:] + line[:-1]) / 2, size]))[np.argsort(order)]


def _areas(points: FloatArray, size: FloatArray) -> FloatArray:
    import shapely

    box = shapely.box(0.0, 0.0, size[0], size[1])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=box))
    cells = shapely.clip_by_rect(cells, 0.0, 0.0, size[0], size[1])
    owners = Neighbors(points).nearest(shapely.get_coordinates(shapely.centroid(cells)), 1)[0][:, 0]
    return np.asarray(np.bincount(owners, shapely.area(cells), len(points)), dtype=float)


def _counted(points: FloatArray, size: FloatArray) -> FloatArray:
    """The places are multiples of 1/φ, 1/φ², 1/φ³ with φ⁴ = φ + 1, which line up with no grid that the points form.

    Each point counts as one place too, so that no cell is empty.
    """
    search, counts, total = Neighbors(points), np.ones(len(points)), max(_SAMPLES[0], _SAMPLES[1] * len(points))
    for batch in slices(total, _SAMPLES[0]):
        places = (0.5 + np.arange(batch.start, batch.stop)[:, None] * 1.2207440846057596 ** -np.arange(1.0, 4)) % 1
        counts += np.bincount(search.nearest(places * size, 1)[0][:, 0], minlength=len(points))
    return counts / counts.sum() * math.prod(size)
