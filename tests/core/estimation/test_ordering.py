"""Max-min ordering and earlier neighbours against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from bgcli.core.domain.ordering import earlier_neighbours, max_min_order

pytestmark = pytest.mark.native

RANDOM = np.random.default_rng(0)
POINTS = {
    "one": np.zeros((1, 2)),
    "line": RANDOM.random((33, 1)),
    "plane": RANDOM.random((500, 2)),
    "four axes": RANDOM.normal(size=(130, 4)),
    "grid": np.indices((17, 9)).reshape(2, -1).T * 0.1,
    "repeats": np.repeat(RANDOM.random((5, 2)), 20, axis=0),
}


@pytest.mark.parametrize("points", POINTS.values(), ids=POINTS)
def test_each_point_is_the_farthest_from_those_before(points):
    order = max_min_order(points)
    assert sorted(order) == list(range(len(points)))
    gaps = np.minimum.accumulate(cdist(points[order], points[order]))
    np.testing.assert_allclose(np.diagonal(gaps, 1), gaps[:-1].max(axis=1), atol=1e-6)


@pytest.mark.parametrize("points", POINTS.values(), ids=POINTS)
def test_earlier_neighbours_are_the_nearest(points):
    apart = cdist(points, points)
    for row, nearest in enumerate(earlier_neighbours(points, 7)):
        found = nearest[: min(row, 7)]
        assert np.all(nearest[len(found) :] == -1) and np.all(found < row) and len(set(found)) == len(found)
        np.testing.assert_allclose(apart[row, found], np.sort(apart[row, :row])[:7], atol=1e-6)


def test_ties_fall_alike_in_any_units():
    grid, moved = POINTS["grid"], POINTS["grid"] * 3280.84 + 4.1e6
    np.testing.assert_array_equal(max_min_order(grid), max_min_order(moved))
    np.testing.assert_array_equal(earlier_neighbours(grid, 6), earlier_neighbours(moved, 6))
