"""Links between points that are near."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.domain.space import Space
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import link

_BYTES_PER_LINK = 96  # with the weights and the transposes that a command then makes


def nearest(points: FloatArray, count: int, space: Space) -> Sparse:
    """From each point to the `count` nearest others. Among equals the earlier row is the nearer."""
    sites, links = np.arange(len(points)), len(points) * count
    memory.require(_BYTES_PER_LINK * links, f"⟨graph=knn:{count}⟩, with {links:,} links,", "Ask for fewer neighbours.")
    rows, _ = Neighbors(points, space.tolerance).nearest(points, count, skip=sites)
    return link(np.repeat(sites, count), rows.ravel(), len(points))


def within(points: FloatArray, distance: float, space: Space) -> Sparse:
    """Between points that are at most `distance` apart along the ground."""
    reach = float(space.chord(distance)) + space.tolerance
    first, second = pairs_within(points, reach, f"⟨graph=distance:{distance:g}⟩", "Give a shorter distance.")
    return link(np.concatenate([first, second]), np.concatenate([second, first]), len(points))
