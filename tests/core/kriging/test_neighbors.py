import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from bgcli.core.domain.neighbors import Neighbors, compact_order

pytestmark = pytest.mark.native

RNG = np.random.default_rng(8)
GRID = np.indices((25, 30)).reshape(2, -1).T.astype(float)
POINTS = {
    "few": RNG.uniform(0, 9, (3, 2)),
    "line": RNG.uniform(0, 9, (700, 1)),
    "plane": RNG.uniform(0, 9, (700, 2)),
    "volume": RNG.uniform(0, 9, (700, 3)),
    "five_columns": RNG.uniform(0, 9, (700, 5)),
    "clustered": RNG.normal(size=(700, 2)) * 10.0 ** RNG.integers(-6, 3, (700, 1)),
    "grid": GRID,
    "repeated": RNG.integers(0, 2, (700, 2)).astype(float),
}


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize(("count", "radius"), [(1, np.inf), (7, np.inf), (32, 2.0), (150, np.inf), (None, 2.0)])
def test_agrees_with_sorting_all_distances(name, count, radius):
    points = POINTS[name]
    targets = np.vstack([points[:40], points[:40] + 0.5, points[:3] + 1e4, points[:3]])
    skip = np.resize([0, 1, 2], len(targets))
    all_distances = cdist(targets, points)
    all_distances[np.arange(len(targets)), skip] = np.nan
    rows, distances = Neighbors(points).nearest(targets, count, radius, skip)
    for each, found, lengths in zip(all_distances, rows, distances, strict=True):
        expected = np.argsort(each, kind="stable")[:count]
        expected = expected[each[expected] <= radius]
        assert_array_equal(np.sort(found[: len(expected)]), np.sort(expected))
        assert_allclose(lengths, np.where(found >= 0, each[found], np.inf))
        assert (found[len(expected) :] == -1).all() and lengths[0] == lengths.min()


@pytest.mark.parametrize(("count", "radius"), [(6, np.inf), (32, np.inf), (None, 5.0)])
def test_ties_on_a_grid_survive_rounding_and_any_order_of_targets(count, radius):
    exact = Neighbors(GRID).nearest(GRID, count, radius)[0]
    moved, shuffled = GRID * 0.1 + 654321.7, np.random.default_rng(1).permutation(len(GRID))
    search = Neighbors(moved, tolerance=5e-9)
    rounded = search.nearest(moved, count, radius * 0.1)[0]
    assert_array_equal(np.sort(rounded), np.sort(exact))
    assert_array_equal(search.nearest(moved[shuffled], count, radius * 0.1)[0], rounded[shuffled])


@pytest.mark.parametrize("name", ["line", "plane", "volume", "clustered", "grid"])
@pytest.mark.parametrize("count", [8, 32, 45, 64])
def test_dense_targets_find_what_each_finds_alone(name, count):
    points, rng = POINTS[name], np.random.default_rng(4)
    targets = rng.uniform(2, 4, (600, points.shape[1])).round(1)
    targets, skip, search = targets[compact_order(targets, 600)], rng.integers(0, 700, 600), Neighbors(points)
    alone = [search.nearest(targets[[k]], count, skip=skip[[k]])[0][0] for k in range(600)]
    assert_array_equal(search.nearest(targets, count, skip=skip)[0], alone)


def test_compact_order_makes_boxes_that_do_not_overlap():
    points = np.random.default_rng(2).uniform(size=(2345, 2))
    order = compact_order(points, 100)
    assert_array_equal(np.sort(order), np.arange(2345))
    assert sum(np.ptp(points[order[k : k + 100]], axis=0).prod() for k in range(0, 2345, 100)) < 1
