"""The `lap2` family, its precision function, and its matrix on scattered points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from bgcli.core.covariance import hankel
from bgcli.core.covariance.families import Lap2Family, Matern
from bgcli.core.errors import InputError
from bgcli.core.meshfree.precision import precision_matrix, voronoi_volumes
from tests.core.meshfree.models import lap2
from tests.support import reference


def test_reference_functions():
    block = reference("spartan")["lap2_functions"]
    for dim, *thetas, bandwidth, distance, precision, covariance in block["rows"]:
        family, share = lap2(thetas, bandwidth, dim), block["atol_over_value_at_0"]
        assert family.curves(distance)["precision"] == pytest.approx(precision, abs=share * family.precision(0.0))
        assert family.covariance(distance) == pytest.approx(covariance, abs=share * family.sill)
        assert_allclose(family.thetas, thetas, rtol=1e-12)


def test_reference_matrix():
    block = reference("spartan")["lap2_matrix"]
    points, tolerance = np.array(block["points"]), {"rtol": block["rtol"], "atol": block["atol"]}
    areas = voronoi_volumes(points, np.zeros(2), np.array([4.0, 3.0]))
    assert_allclose(areas, block["areas"], **tolerance)
    found = precision_matrix(lap2(block["theta"], block["bandwidth"]), points, areas)
    assert_allclose(found.toarray(), block["precision"], **tolerance)


def test_the_papers_matern():
    family, lags = lap2(np.array([1, 2 * 7**2, 7**4]) / (4 * np.pi * 7**2), 1.0), np.array([0.0, 1.0, 20.0])
    assert_allclose(family.covariance(lags), Matern(scale=7.0, nu=1.0).covariance(lags), rtol=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_precision_function_has_its_spectrum(dim):
    family = lap2((0.5, -0.3, 1.25), 1.5, dim)
    for k in (0.3, 1.0, 2.0):
        assert hankel.transform(family.precision, k, dim, 20.0) == pytest.approx(family.precision_spectrum(k), 1e-7)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"theta0": 1, "theta1": -2, "theta2": 1}, "theta1 = -2 is not permissible"),
        ({"theta0": 0, "theta1": 1, "theta2": 1}, "theta0 = 0"),
        ({"theta0": 1, "theta1": 1, "theta2": -1}, "theta2 = -1"),
        ({"theta0": 1}, "go together"),
        ({"theta0": 1, "theta1": 0, "theta2": 1, "sill": 2}, "same thing"),
        ({"bandwidth": 0}, "bandwidth = 0"),
    ],
)
def test_impermissible_parameters_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        Lap2Family(**Lap2Family.canonical(given, 2))


def test_the_cut_matrix_is_sparse_and_keeps_the_least_eigenvalue():
    points, family = np.random.default_rng(1).uniform(0, 100, (300, 2)), lap2((1, 200, 1e4), 4.0)
    cut, whole = precision_matrix(family, points), family.precision(cdist(points, points))
    assert cut.nnz < 0.3 * whole.size
    assert np.linalg.eigvalsh(cut.toarray())[0] == pytest.approx(np.linalg.eigvalsh(whole)[0], rel=1e-3)


@pytest.mark.parametrize(("dim", "rtol"), [(1, 1e-9), (2, 1e-9), (3, 5e-3)])
def test_cells_of_a_grid_far_from_the_origin(dim, rtol):
    index = np.random.default_rng(2).permutation(np.indices((3,) * dim).reshape(dim, -1).T)
    points = 5e6 + 10.0 * index
    found = voronoi_volumes(points, points.min(axis=0), points.max(axis=0))
    assert_allclose(found, np.where(index == 1, 10.0, 5.0).prod(axis=1), rtol=rtol)
