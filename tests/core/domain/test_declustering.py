import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from bgcli.core.domain.declustering import decluster
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.space import Space
from bgcli.core.notices import BgcliWarning
from bgcli.core.tiles import Executor
from tests.support import table

pytestmark = pytest.mark.filterwarnings("error::bgcli.core.notices.BgcliWarning")

WALKER = table("walker_sample.csv")
POINTS, VALUES = WALKER[["x", "y"]].to_numpy(float), WALKER["v"].to_numpy(float)


def misplaced(points, found, probes):
    """How far the weights are from each site's share of the evenly spread probes within reach."""
    distance, nearest = KDTree(points).query(probes)
    counts = np.bincount(nearest[distance < found.cell_size / 2**0.5], minlength=len(points))
    return np.abs(found.weights - counts / counts.sum()).sum()


def test_walker_lake_comes_near_its_true_moments():
    found, truth = decluster(POINTS, VALUES), table("walker_exhaustive.csv")["v"]
    assert_allclose(found.weights.sum(), 1)
    assert_allclose(found.mean, truth.mean(), rtol=0.02)
    assert_allclose(found.variance, truth.var(), rtol=0.06)


def test_weights_ignore_values_units_origin_and_threads():
    weights = decluster(POINTS, VALUES).weights
    assert_allclose(decluster(POINTS * 1e-3 + 5e3, -VALUES).weights, weights, rtol=1e-6)
    assert_array_equal(decluster(POINTS, VALUES, Executor(2)).weights, weights)
    assert_array_equal(decluster(np.column_stack([POINTS, np.ones(470)]), VALUES).weights, weights)


def test_weights_are_the_shares_of_the_nearest_ground():
    found = decluster(POINTS, VALUES)
    low, high = POINTS.min(axis=0) - found.cell_size / 2, POINTS.max(axis=0) + found.cell_size / 2
    step = (high - low) / 500
    assert misplaced(POINTS, found, Grid.regular(low + step / 2, step, (500, 500)).points()) < 0.02


@pytest.mark.parametrize("shape", [(9,), (7, 5), (4, 5, 3)])
def test_a_grid_has_equal_weights(shape):
    points = Grid.regular((0.0,) * len(shape), (2.0,) * len(shape), shape).points()
    assert_allclose(decluster(points, points[:, 0]).weights, 1 / len(points), rtol=1e-9)


def test_weights_on_the_sphere_are_shares_of_its_surface():
    random = np.random.default_rng(2)
    lonlat = np.column_stack([random.uniform(-180, 180, 600), random.uniform(-90, 90, 600)])
    points = Space(2, spherical=True).points(lonlat)
    k = np.arange(200_000) + 0.5
    spiral = np.column_stack([180 * (3 - 5**0.5) * k, np.degrees(np.arcsin(2 * k / len(k) - 1))])
    assert misplaced(points, decluster(points, lonlat[:, 1]), Space(2, spherical=True).points(spiral)) < 0.02


def test_rows_at_one_site_share_its_weight():
    points = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 0.0]])
    assert_allclose(decluster(points, np.ones(3)).weights, [0.25, 0.5, 0.25])
    assert_allclose(decluster(points[::2], np.ones(2)).weights, [0.5, 0.5])


def test_boreholes_get_a_warning():
    collars = np.random.default_rng(1).uniform(0, 1000, (40, 2))
    points = np.column_stack([np.repeat(collars, 30, axis=0), np.tile(np.arange(30.0), 40)])
    with pytest.warns(BgcliWarning, match="lines or tight groups"):
        decluster(points, points[:, 2])
