"""Weights against preferential sampling: each site counts for the ground that is nearest to it.

This is polygonal declustering (Isaaks and Srivastava, 1989, chapter 10). The weights depend on the sites alone, so
nothing is assumed about whether high or low values were sought. A site's cell is measured along rays, which
works alike on a line, a plane, in a volume and on the sphere.

Cell declustering, from the same chapter, shares one weight among the data of each occupied cell of a grid. It needs a
cell size, and in return evens out lines of close samples, such as drill holes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.space import EARTH_RADIUS
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL, Executor, slices

NEIGHBOURS = 16
SHIFTS = 32
"""Cell weights are averaged over so many placings of the grid."""
SPARSE_QUANTILE = 0.97
"""The spacing of the sparsest sampling is this quantile of the distances between neighbours."""


@frozen
class Declustering:
    """Weights (n,) that sum to 1, and the weighted mean and variance of the values.

    `cell_size` is the spacing of the sparsest sampling. No site's ground reaches further than the corner of a
    cell of that size, so gaps and the land outside the survey count for little.
    """

    weights: FloatArray
    cell_size: float
    mean: float
    variance: float


@frozen
class _Survey:
    tree: Any
    rays: FloatArray
    spacing: float
    spherical: bool
    radius: float


def decluster(
    points: FloatArray, values: FloatArray, executor: Executor = SERIAL, radius: float = EARTH_RADIUS
) -> Declustering:
    """Decluster values (n,) at points (n, 1 to 3), or at the sphere's points. Rows at one site share its weight."""
    spherical = points.shape[1] == 3 and np.allclose(np.linalg.norm(points, axis=1), radius, rtol=1e-12)
    sites, site = _distinct(points)
    areas: FloatArray = np.ones(len(sites))
    spacing = 0.0
    if len(sites) > 1:
        if not spherical:
            sites = (sites - sites.min(axis=0))[:, np.ptp(sites, axis=0) > 0]
        areas, spacing = _cell_areas(sites, spherical, radius, executor)
    return _weighted(values, (areas / np.bincount(site))[site] / areas.sum(), spacing)


def by_cells(points: FloatArray, values: FloatArray, sides: Sequence[float]) -> Declustering:
    """Decluster values (n,) at points (n, d) by cells with these d sides. The grid is tied to the points' corner."""
    in_cells = (points - points.min(axis=0)) / np.asarray(sides)
    weights = np.zeros(len(points))
    for shift in grid_shifts(len(sides)):
        occupied, cell = _distinct(np.floor(in_cells + shift))
        weights += 1 / (np.bincount(cell)[cell] * len(occupied) * SHIFTS)
    if len(points) > 1 and np.ptp(weights) < 0.01 * weights.mean():
        warn(
            Topic.DATA,
            "⟨decluster_cell⟩ gives all the data about the same weight. If they are clustered, give it the spacing of "
            "the sparsest sampling, in the coordinates' units.",
        )
    return _weighted(values, weights, max(sides))


def grid_shifts(dim: int) -> FloatArray:
    """Shares of a cell (SHIFTS, dim), spread evenly. They are irrational, so regular data lie on no cell's edge."""
    return np.arange(1.0, SHIFTS + 1)[:, None] * np.sqrt([2.0, 3.0, 5.0])[:dim] % 1.0


def _weighted(values: FloatArray, weights: FloatArray, cell_size: float) -> Declustering:
    mean = float(weights @ values)
    return Declustering(weights, cell_size, mean, float(weights @ (values - mean) ** 2))


def _distinct(points: FloatArray) -> tuple[FloatArray, IntArray]:
    order = np.lexsort(points.T)
    new = np.concatenate([[True], np.diff(points[order], axis=0).any(axis=1)])
    site = np.empty(len(points), dtype=np.int64)
    site[order] = np.cumsum(new) - 1
    return points[order[new]].astype(float), site


def _cell_areas(sites: FloatArray, spherical: bool, radius: float, executor: Executor) -> tuple[FloatArray, float]:
    """Numbers in proportion to the cells' sizes, and the sparse spacing."""
    from scipy.spatial import KDTree

    tree, dim = KDTree(sites, balanced_tree=False), 2 if spherical else sites.shape[1]
    gaps = tree.query(sites[:: 1 + len(sites) // 50_000], [min(dim + 1, len(sites))])[0]
    spacing = float(np.quantile(gaps, SPARSE_QUANTILE, method="lower"))
    _check_coverage(sites, tree, spacing, spherical, radius)
    survey = _Survey(tree, _rays(dim, 64 if len(sites) < 50_000 else 16), spacing, spherical, radius)
    tiles = [tree.indices[rows] for rows in slices(len(sites), 256)]
    areas = np.empty(len(sites))
    areas[tree.indices] = np.concatenate(list(executor.map(_measure_cells, survey, tiles)))
    return areas, spacing


def _check_coverage(sites: FloatArray, tree: Any, spacing: float, spherical: bool, radius: float) -> None:
    """Warn if the ground between the sites is mostly beyond their reach, as it is between transects or boreholes."""
    sample = sites[:: 1 + len(sites) // 500]
    partners = type(tree)(sample).query(sample, [len(sample) // 8 + 1])[1][:, 0]
    between = (sample + sample[partners]) / 2
    if spherical:
        between *= radius / np.maximum(np.linalg.norm(between, axis=1, keepdims=True), 1.0)
    if np.quantile(tree.query(between)[0], 0.75) > 2 * spacing:
        warn(
            Topic.DATA,
            f"The sites lie in lines or tight groups, {spacing:.3g} apart, with wide gaps between those. ⟨decluster⟩ "
            "evens out the sampling within each line or group, but not between them; ⟨decluster_cell⟩ does both.",
        )


def _rays(dim: int, count: int) -> FloatArray:
    """Unit vectors (rays, dim), spread evenly: on a circle, or on a Fibonacci spiral."""
    if dim == 1:
        return np.array([[-1.0], [1.0]])
    share = (np.arange(count) + 0.5) / count
    if dim == 2:
        return np.column_stack([np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)])
    angle, ring = np.pi * (3 - np.sqrt(5)) * np.arange(count), 2 * np.sqrt(share * (1 - share))
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), 1 - 2 * share])


def _measure_cells(survey: _Survey, rows: IntArray) -> FloatArray:
    """A cell's size is in proportion to the mean of its rays' lengths to the power of the dimension."""
    tree, dim = survey.tree, survey.rays.shape[1]
    centres = tree.data[rows]
    reach = survey.spacing * np.sqrt(dim) / 2
    if survey.spherical:
        rays = survey.rays @ _tangent_axes(centres, survey.radius)
        lengths = np.full(rays.shape[:2], reach)
    else:
        rays = np.broadcast_to(survey.rays, (len(rows), *survey.rays.shape))
        walls = np.where(survey.rays > 0, tree.maxes + survey.spacing / 2, -survey.spacing / 2)
        with np.errstate(divide="ignore"):
            lengths = np.minimum(np.abs((walls - centres[:, None]) / survey.rays).min(axis=2), reach)
    distances, near = tree.query(centres, min(NEIGHBOURS + 1, tree.n))
    # A ray u meets the bisector of a neighbour at offset d after a length |d|² / (2 u·d).
    inverted = 2 * (tree.data[near[:, 1:]] - centres[:, None]) / distances[:, 1:, None] ** 2
    lengths = 1 / np.maximum((inverted @ rays.transpose(0, 2, 1)).max(axis=1), 1 / lengths)
    # A longer ray may have entered the cell of a site beyond these neighbours.
    cell, ray = np.nonzero(lengths > distances[:, -1:] / 2)
    while cell.size:
        offsets = tree.data[tree.query(centres[cell] + lengths[cell, ray, None] * rays[cell, ray])[1]] - centres[cell]
        squares, along = (offsets**2).sum(axis=1), 2 * (offsets * rays[cell, ray]).sum(axis=1)
        crossed = squares < along * lengths[cell, ray] * (1 - 1e-9)
        cell, ray = cell[crossed], ray[crossed]
        lengths[cell, ray] = squares[crossed] / along[crossed]
    if survey.spherical:
        lengths = 2 * survey.radius * np.sin(np.arctan(lengths / survey.radius) / 2)
    return ((lengths / reach) ** dim).mean(axis=1)


def _tangent_axes(points: FloatArray, radius: float) -> FloatArray:
    """East and north (n, 2, 3) at points on the sphere."""
    lon = np.arctan2(points[:, 1], points[:, 0])
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
    return np.stack([east, np.cross(points / radius, east)], axis=1)
