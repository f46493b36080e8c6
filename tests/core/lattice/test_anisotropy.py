"""Markov fields with an azimuth and a ratio."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import k0

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.covariance.parameters import Free
from bgcli.core.lattice.estimation.fitting import maximise
from bgcli.core.lattice.estimation.likelihood import condition
from bgcli.core.lattice.gaussian import UnconditionedField
from bgcli.core.lattice.graphs.graph import GridLattice
from tests.core.lattice.dense import LATTICES, NUMBERS, covariance, krige, model
from tests.core.lattice.test_fields import Impulses, sample_on
from tests.core.lattice.test_fitting import drawn

pytestmark = pytest.mark.native

FAMILIES = ["boltzmann_gibbs", "spartan"]
GRIDS = {
    **{kind: LATTICES[kind] for kind in ("neumann", "dirichlet", "periodic", "narrow torus", "masked", "copies")},
    "masked dirichlet": lambda: replace(LATTICES["masked"](), boundary="dirichlet"),
    "masked torus": lambda: replace(LATTICES["masked"](), boundary="periodic"),
    "turned": lambda: GridLattice((5, 6), (1.0, 0.7), directions=((0.6, -0.8), (0.8, 0.6))),
}


def turned(name, azimuth, ratio, free=(), **numbers):
    return model(name, free, **NUMBERS[name] | numbers, azimuth=azimuth, ratio=ratio)


def plain_laplacian(grid, azimuth, ratio):
    """The energy of each corner of each cell, added up one at a time."""
    to_index = np.linalg.inv(np.array(grid.directions).T * grid.steps)
    root = to_index @ np.linalg.inv(Anisotropy(azimuth=azimuth, ratio=ratio).matrix(2))
    h = root @ root.T
    cells = zip(*np.unravel_index(grid.cells, (grid.copies, *grid.shape)), strict=True)
    sites, rim = dict(zip(cells, np.eye(grid.size), strict=True)), int(not grid.floating)

    def value(copy, *index):
        index = np.mod(index, grid.shape) if grid.boundary == "periodic" else index
        return sites.get((copy, *index), None if grid.floating else np.zeros(grid.size))

    total, ranges = np.zeros((grid.size, grid.size)), [range(-rim, n + rim) for n in grid.shape]
    for copy, i, j, *signs in itertools.product(range(grid.copies), *ranges, (1, -1), (1, -1)):
        own, others = value(copy, i, j), [value(copy, i + signs[0], j), value(copy, i, j + signs[1])]
        if own is not None and (known := [k for k in (0, 1) if others[k] is not None]):
            g = np.array([signs[k] * (others[k] - own) for k in known])
            weight = (1 - math.prod(signs) * h[0, 1] / math.sqrt(h[0, 0] * h[1, 1])) / 4
            total += weight * g.T @ np.linalg.inv(np.linalg.inv(h)[np.ix_(known, known)]) @ g
    return total


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize(("azimuth", "ratio"), [(30, 0.4), (90, 0.5), (-70, 3.0)])
def test_the_matrices_agree_with_a_plain_sum_over_corners(kind, azimuth, ratio):
    grid = GRIDS[kind]()
    laplacian, identity = plain_laplacian(grid, azimuth, ratio), np.eye(grid.size)
    plain = {
        "boltzmann_gibbs": 1.5 * (identity / 2.0**2 + laplacian),
        "spartan": (identity - 0.7 * 1.2**2 * laplacian + 1.2**4 * laplacian @ laplacian) / (3.0 * 1.2**2),
    }
    for name, matrix in plain.items():
        precision = turned(name, azimuth, ratio).precision(grid)
        np.testing.assert_allclose(precision.matrix.toarray(), grid.volume / ratio * matrix, atol=1e-10)
        aligned = azimuth == 90 and kind != "turned"
        assert (precision.spectrum is not None) == (grid.mask is None and (aligned or grid.boundary == "periodic"))


@pytest.mark.parametrize("kind", GRIDS)
def test_the_laplacian_has_no_negative_energy_at_any_azimuth_and_ratio(kind):
    grid = GRIDS[kind]()
    for azimuth, ratio in itertools.product((1, 22.5, 45, 100, 135), (1e-6, 0.02, 50)):
        matrix = turned("boltzmann_gibbs", azimuth, ratio, alpha1=1.0, scale=1.0).precision(grid).matrix
        assert np.linalg.eigvalsh(matrix.toarray())[0] * ratio / grid.volume > 1 - 1e-9


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("kind", GRIDS)
def test_a_ratio_of_one_is_the_isotropic_model(kind, name):
    grid = GRIDS[kind]()
    isotropic = model(name).precision(grid).matrix.toarray()
    assert (turned(name, 30, 1.0).precision(grid).matrix.toarray() == isotropic).all()
    np.testing.assert_allclose(turned(name, 30, 1 - 1e-10).precision(grid).matrix.toarray(), isotropic, atol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("azimuth", [0, 125])
def test_likelihoods_means_and_variances_agree_with_dense_kriging(kind, name, azimuth):
    for gaps, error in ((False, 0.3), (True, 0.0), (True, 0.3)):
        markov, sample = turned(name, azimuth, 0.3, error=error), sample_on(GRIDS[kind](), gaps)
        found, (likelihood, _, mean, joint) = condition(markov, sample), krige(markov, sample)
        assert found.log_likelihood() == pytest.approx(likelihood, rel=1e-9)
        np.testing.assert_allclose(found.mean, mean, rtol=1e-9)
        np.testing.assert_allclose(found.variance, np.diag(joint), atol=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("kind", ["neumann", "periodic", "masked"])
def test_draws_have_exactly_the_right_covariance(kind, name):
    grid, markov = GRIDS[kind](), turned(name, 60, 0.3, error=0.2)
    laws = [(UnconditionedField(markov.precision(grid)), 0.0, covariance(markov, grid))]
    for sample in (sample_on(grid, gaps=False), sample_on(grid, gaps=True)):
        laws.append((condition(markov, sample), *krige(markov, sample)[2:]))
    for law, mean, joint in laws:
        root = np.array([law.draw(Impulses(k)) for k in range(grid.size + 2)]) - mean
        np.testing.assert_allclose(root.T @ root, joint, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("azimuth", "ratio"), [(30, 0.5), (110, 0.25)])
def test_the_covariance_tends_to_that_of_the_model_at_sites(name, azimuth, ratio):
    lags = np.array([(0.5, 0.0), (0.0, 0.5), (0.5, 1.0), (-0.5, 1.0), (1.0, -0.5)])
    distances = np.linalg.norm(lags @ Anisotropy(azimuth=azimuth, ratio=ratio).matrix(2).T, axis=1)
    if name == "spartan":
        markov = model(name, sill=1.0, eta1=1.0, scale=1.0, azimuth=azimuth, ratio=ratio)
        expected = 1 - Spartan(sill=1.0, eta1=1.0, scale=1.0, dim=2).shape(distances)
    else:
        markov, expected = turned(name, azimuth, ratio, alpha1=1.0, scale=1.0), k0(distances) / (2 * math.pi)
    errors = []
    for n in (16, 32, 64):
        grid = GridLattice((16 * n, 24 * n), (1 / n, 2 / (3 * n)), "periodic")
        c = markov.precision(grid).solver.solve(np.eye(1, grid.size)[0]).reshape(grid.shape)
        rows, columns = np.rint([-lags[:, 1] * n, lags[:, 0] * 1.5 * n]).astype(int)
        errors.append(np.abs(c[rows, columns] - expected).max() / expected.max())
    assert errors[1] < errors[0] / 2.5 and errors[2] < errors[1] / 2.5 and errors[2] < 0.005


@pytest.mark.parametrize(("azimuth", "ratio"), [(0, 0.5), (35, 0.3), (135, 0.01), (80, 2.0)])
def test_a_sill_is_the_variance_far_from_the_edges(azimuth, ratio):
    grid = GridLattice((120, 120), (0.5, 0.7), "periodic")
    markov = model("boltzmann_gibbs", sill=3.0, scale=1.2, azimuth=azimuth, ratio=ratio)
    np.testing.assert_allclose(markov.precision(grid).solver.variances(), 3.0, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("azimuth", "ratio"), [(0, 0.5), (60, 0.3), (140, 0.6)])
def test_a_fit_recovers_the_azimuth_and_the_ratio(name, azimuth, ratio):
    sample = drawn(turned(name, azimuth, ratio, scale=3.0), GridLattice((90, 80), (1.0, 0.8)))
    fit = maximise(turned(name, azimuth, ratio, [*NUMBERS[name], "azimuth", "ratio"]), sample)
    found, errors = fit.model.values, fit.standard_errors
    assert fit.converged and 0 <= found["azimuth"] <= 180 and errors["azimuth"] < 4 and errors["ratio"] < 0.05
    assert abs((found["azimuth"] - azimuth + 90) % 180 - 90) < 3 * errors["azimuth"]
    assert abs(found["ratio"] - ratio) < 3 * errors["ratio"]


@pytest.mark.parametrize(
    "wishes",
    [{}, {"scale": Free(min=0.1)}, {"azimuth": Free(min=-90, max=0)}, {"ratio": Free(start=0.9)}],
    ids=["planar", "scale", "azimuth", "ratio"],
)
def test_every_way_of_searching_ends_at_the_same_model(wishes):
    truth = turned("boltzmann_gibbs", 130, 0.4)
    sample = drawn(truth, GridLattice((30, 30), (1.0, 1.0), "periodic"), gaps=0)
    wanted = turned("boltzmann_gibbs", 0, 1, ["alpha1", "scale", "azimuth", "ratio"])
    best, fit = maximise(wanted, sample), maximise(replace(wanted, free=wanted.free | wishes), sample)
    assert fit.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-6)
    assert fit.log_likelihood > condition(truth, sample).log_likelihood()
    assert fit.model.values["azimuth"] % 180 == pytest.approx(best.model.values["azimuth"], abs=0.01)
    assert fit.standard_errors == pytest.approx(best.standard_errors, rel=0.02)
