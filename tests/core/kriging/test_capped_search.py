"""The search with sectors and caps, against one that sorts all the points."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain.neighbors import CappedNeighbors


def plain_search(offsets, count, radius=np.inf, sectors=None, per_sector=None, holes=None, per_hole=None, skip=None):
    distances, taken, used = np.linalg.norm(offsets, axis=1), [], Counter()
    for row in np.argsort(distances.round(9), kind="stable"):
        x, y, *z = offsets[row].round(9)
        sector = (x < 0, y < 0, sectors == 8 and (z[0] < 0 if z else abs(x) < abs(y)))
        caps = ({sector: per_sector} if sectors else {}) | ({holes[row]: per_hole} if per_hole else {})
        if len(taken) == count or distances[row] > radius + 1e-9:
            break
        if row != skip and all(used[key] < cap for key, cap in caps.items()):
            taken.append(row)
            used.update(caps.keys())
    return taken


@pytest.mark.parametrize("gridded", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("count", "radius", "sectors", "per_sector", "per_hole"),
    [
        (24, np.inf, None, None, 3),
        (16, np.inf, 4, 4, None),
        (20, np.inf, 8, 3, 2),
        (None, 0.5, 8, 5, None),
        (None, np.inf, 4, 1000, 1),
        (500, 0.3, None, None, 2),
    ],
)
def test_it_equals_the_plain_search(gridded, dim, count, radius, sectors, per_sector, per_hole):
    generator = np.random.default_rng(dim)
    points, targets = generator.random((400, dim)), generator.uniform(-0.3, 1.3, (12, dim))
    if gridded:  # Ties, repeated sites, and points on the borders of sectors and of the radius.
        points, targets = np.rint(10 * points) * 0.1, np.rint(10 * targets) * 0.1
    targets[:3], skip = points[:3], np.arange(12)
    holes = (6 * points[:, 0]).astype(int) + 10 * (4 * points[:, 1]).astype(int)
    search = CappedNeighbors(points, 1e-12, dim, sectors, per_sector, holes, per_hole)
    for target, own, rows, distances in zip(targets, skip, *search.capped(targets, count, radius, skip), strict=True):
        expected = plain_search(points - target, count, radius, sectors, per_sector, holes, per_hole, own)
        assert_array_equal(rows[rows >= 0], expected)
        assert_allclose(distances[rows >= 0], np.linalg.norm(points[expected] - target, axis=1), atol=1e-12)
        assert np.isinf(distances[rows < 0]).all()


@pytest.mark.parametrize("size", [0, 1])
def test_it_may_find_nothing(size):
    rows, distances = CappedNeighbors(np.zeros((size, 2)), 0.0, 2, 4, 2).capped(np.ones((2, 2)), 8, radius=1.0)
    assert (rows == -1).all() and np.isinf(distances).all()
