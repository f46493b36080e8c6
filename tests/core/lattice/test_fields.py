import numpy as np
import pytest

from bgcli.core.errors import InputError
from bgcli.core.lattice.estimation.likelihood import condition
from bgcli.core.lattice.families.autoregressions import rho_range
from bgcli.core.lattice.gaussian import LatticeData, UnconditionedField, effective_sample_size
from bgcli.core.lattice.graphs.graph import Graph, GridLattice
from tests.core.lattice.dense import LATTICES, NUMBERS, covariance, krige, model
from tests.support import reference

pytestmark = pytest.mark.native


@pytest.mark.parametrize("block", ["lattice", "lattice_3d"])
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_boltzmann_gibbs_reference(block, boundary):
    case = reference("boltzmann-gibbs")[block]
    raster = GridLattice(tuple(case["shape"]), (case["b"],) * len(case["shape"]), boundary)
    field = model("boltzmann_gibbs", alpha0=case["alpha0"], scale=(case["alpha1"] / case["alpha0"]) ** 0.5)
    leroux = model("leroux", tau=case["leroux_tau"], **{"lambda": case["leroux_lambda"]})
    expected = {key: case[key] for key in ("alpha0", "alpha1")}
    expected |= {"tau": case["leroux_tau"], "lambda": case["leroux_lambda"], "scale": 2.0}
    for each in (field, leroux):
        precision = each.precision(raster)
        assert each.family.describe(raster, each.values) == pytest.approx(expected, rel=1e-12)
        np.testing.assert_allclose(precision.matrix.toarray(), case[boundary]["Q"], rtol=1e-12)
        for solver in (precision.spectrum, raster.analysis(1).factorise(precision.matrix)):
            assert solver.log_det == pytest.approx(case[boundary]["log_det_Q"], rel=1e-12)
            first = solver.solve(np.eye(raster.size)[0])
            np.testing.assert_allclose(first, case[boundary]["covariance_first_row"], rtol=1e-12)


def test_the_variogram_on_an_unbounded_lattice():
    """On a torus of side n, without α0, the variogram falls short by exactly r²/4n² to leading order."""
    n, raster = 600, GridLattice((600, 600), (1.0, 1.0), "periodic")
    impulse = np.eye(1, raster.size)[0]
    for ratio, i, j, expected in reference("boltzmann-gibbs")["infinite_lattice_d2"]["rows"]:
        field = model("boltzmann_gibbs", alpha1=1.0, scale=1 / ratio) if ratio else model("besag", tau=1.0)
        c = field.precision(raster).solver.solve(impulse).reshape(n, n)
        assert c[0, 0] - c[i, j] + (ratio == 0) * (i * i + j * j) / (4 * n * n) == pytest.approx(expected, rel=1e-7)


def test_spartan_reference():
    case = reference("spartan")["spartan_lattice"]
    raster = GridLattice(tuple(case["shape"]), tuple(case["steps"]))
    precision = model("spartan", **{key: case[key] for key in ("eta0", "eta1", "scale")}).precision(raster)
    np.testing.assert_allclose(precision.matrix.toarray(), case["precision"], rtol=case["rtol"], atol=case["atol"])
    assert precision.solver.log_det == pytest.approx(case["log_determinant"], rel=case["rtol"])


def test_the_axial_form_has_no_mixed_differences_and_a_narrower_range():
    raster = GridLattice((7, 7), (1.0, 2.0))
    precision = model("spartan", form="axial").precision(raster)
    assert np.count_nonzero(precision.matrix.toarray()[24]) == 9
    assert precision.matrix[24, 26] == pytest.approx(1.2**4 / 2**4 / (3 * 1.2**2))
    np.testing.assert_allclose(
        np.sort(precision.spectrum.values.ravel()), np.linalg.eigvalsh(precision.matrix.toarray())
    )
    with pytest.raises(InputError, match=r"above -1\.414"):
        model("spartan", form="axial", eta0=1, eta1=-1.5, scale=1).precision(raster)


@pytest.mark.parametrize("shape", [(200,), (90, 90), (40, 40, 40)])
def test_a_sill_is_the_variance_far_from_the_edges(shape):
    raster = GridLattice(shape, (0.5, 1.0, 0.7)[: len(shape)], "periodic")
    variances = model("boltzmann_gibbs", sill=3.0, scale=1.2).precision(raster).solver.variances()
    np.testing.assert_allclose(variances, 3.0, rtol=1e-6)


def test_bym2_scales_each_component():
    lattice = LATTICES["pieces"]()
    matrix = model("bym2", tau=1.0, phi=1.0).precision(lattice).matrix.toarray()
    for sites in (slice(7), slice(7, 10), slice(10, 12)):
        assert np.log(np.diag(np.linalg.pinv(matrix[sites, sites]))).mean() == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(np.diag(covariance(model("bym2", tau=4.0, phi=0.3), lattice))[12:], 0.25)


@pytest.mark.parametrize("style", ["row", "binary"])
def test_the_range_of_rho_on_a_large_graph_lies_just_inside_the_true_one(style):
    graph = Graph(GridLattice((21, 22), (1.0, 1.0), corners=True).links)
    values = np.linalg.eigvals(graph.weights(style).toarray()).real
    shares = np.array(rho_range(graph, style)) * [values.min(), values.max()]
    assert (shares > 1 - 1e-6).all() and (shares < 1 + 1e-12).all()


def sample_on(lattice, gaps, errors=False):
    generator, n = np.random.default_rng(5), lattice.size
    missing = gaps & ((generator.random(n) < 0.3) | (np.arange(n) >= n - 4) & (np.arange(n) != n - 2))
    values = np.where(missing, np.nan, 10 + generator.normal(size=n))
    design = np.column_stack([np.ones(n), generator.normal(size=n)])
    return LatticeData(lattice, values, design, generator.choice([0, 0.2, 1.5], n) if errors else None)


@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.parametrize("kind", LATTICES)
def test_likelihoods_means_and_variances_agree_with_dense_kriging(kind, name):
    lattice = LATTICES[kind]()
    for gaps in (False, True):
        for noise in ({}, {"error": 0.3}, {"nugget": 0.2}, {"nugget": 0.2, "error": 0.3}, None):
            markov, sample = model(name, **noise or {}), sample_on(lattice, gaps, errors=noise is None)
            found, (likelihood, beta, mean, joint) = condition(markov, sample), krige(markov, sample)
            assert found.log_likelihood() == pytest.approx(likelihood, rel=1e-9)
            np.testing.assert_allclose(found.coefficients, beta, rtol=1e-8)
            np.testing.assert_allclose(found.mean, mean, rtol=1e-9)
            np.testing.assert_allclose(found.variance, np.diag(joint), atol=1e-9)


@pytest.mark.parametrize("name", ["boltzmann_gibbs", "spartan", "sar_error", "besag"])
@pytest.mark.parametrize("kind", LATTICES)
def test_the_effective_sample_size_agrees_with_the_dense_correlations(kind, name):
    lattice, markov = LATTICES[kind](), model(name, nugget=0.2)
    sample = sample_on(lattice, gaps=True, errors=True)
    found = effective_sample_size(markov.precision(lattice), sample, markov.nugget)
    data = (covariance(markov, lattice) + np.diag(sample.errors))[np.ix_(sample.observed, sample.observed)]
    wanted = len(data) ** 2 / (data / np.sqrt(np.outer(np.diag(data), np.diag(data)))).sum()
    assert found == (None if name == "besag" and lattice.floating else pytest.approx(wanted, rel=1e-9))


class Impulses:
    """Stands in for a generator: its k-th normal number is 1 and all others are 0, so a draw is a column of a root."""

    def __init__(self, k):
        self.left = k

    def standard_normal(self, shape):
        numbers = (np.arange(np.prod(shape)) == self.left).reshape(shape).astype(float)
        self.left -= numbers.size
        return numbers


@pytest.mark.parametrize("name", ["spartan", "besag", "bym2", "sar_lag"])
@pytest.mark.parametrize("kind", ["neumann", "dirichlet", "periodic", "pieces"])
def test_draws_have_exactly_the_right_covariance(kind, name):
    lattice = LATTICES[kind]()
    for gaps, noise in ((False, {"error": 0.3}), (True, {}), (True, {"nugget": 0.2, "error": 0.1})):
        markov, sample = model(name, **noise), sample_on(lattice, gaps)
        prior = UnconditionedField(markov.precision(lattice), markov.nugget), 0.0, covariance(markov, lattice)
        for law, mean, joint in (prior, (condition(markov, sample), *krige(markov, sample)[2:])):
            root = np.array([law.draw(Impulses(k)) for k in range(2 * lattice.size + 8)]) - mean
            np.testing.assert_allclose(root.T @ root, joint, atol=1e-9)


@pytest.mark.parametrize("space", ["neumann", "pieces"])
def test_the_spartan_matrix_of_a_large_lattice_is_that_of_a_small_one(space, monkeypatch):
    small = model("spartan").precision(LATTICES[space]()).matrix.toarray()
    monkeypatch.setattr("bgcli.core.lattice.families.fields.MOST_REMEMBERED", 0)
    np.testing.assert_allclose(model("spartan").precision(LATTICES[space]()).matrix.toarray(), small, atol=1e-10)
