"""LAP2 with a compact kernel, against sums over a fine grid and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from bgcli.core.covariance import hankel
from bgcli.core.covariance.families import CompactLap2
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.meshfree.likelihood import fit_latent, fit_published
from bgcli.core.meshfree.precision import precision_matrix
from tests.core.meshfree.models import made
from tests.core.meshfree.test_meshfree_predictors import example, sites_at
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.core.notices.BgcliWarning")
dimensions = pytest.mark.parametrize("dim", [1, 2, 3])
BALL = {1: 4096 / 6435, 2: np.pi / 8, 3: 4 * np.pi * 2048 / 109395}  # the integral of (1 − r²)⁷


def kernel(distance, family):
    radius = 3 * family.bandwidth
    return np.maximum(1 - (distance / radius) ** 2, 0) ** 7 / (BALL[family.dim] * radius**family.dim)


@dimensions
def test_the_matrix_gives_the_energy_of_the_smoothed_field(dim):
    family = CompactLap2(sill=0.8, scale=1.3, eta1=-0.7, dim=dim, bandwidth=0.9)
    random, size = np.random.default_rng(dim), {1: 512, 2: 256, 3: 64}[dim]
    points, x, weights = random.uniform(2.8, 7.2, (6, dim)), random.normal(size=6), random.uniform(0.5, 2, 6)
    grid = np.indices((size,) * dim).reshape(dim, -1).T * 10 / size
    field = (kernel(cdist(grid, points), family) @ (weights * x)).reshape((size,) * dim)
    squares = sum(np.meshgrid(*[(2 * np.pi * np.fft.fftfreq(size, 10 / size)) ** 2] * dim))
    energy = np.sum(np.abs(np.fft.fftn(field)) ** 2 * np.polyval(family.thetas[::-1], squares)) * (10 / size**2) ** dim
    assert x @ precision_matrix(family, points, weights) @ x == pytest.approx(energy, rel=1e-7)


@dimensions
def test_the_precision_function_ends_and_has_its_spectrum(dim):
    family = CompactLap2(sill=0.8, scale=1.3, eta1=0.5, dim=dim, bandwidth=1.5)
    assert family.precision(np.array([8.0, 9.0, 1e9])).astype(bool).tolist() == [True, False, False]
    for k in (0.3, 1.0, 2.0):
        assert hankel.transform(family.precision, k, dim, 9.0) == pytest.approx(family.precision_spectrum(k), 1e-7)


def test_the_matrix_is_sparse_with_nothing_cut():
    points = np.random.default_rng(1).uniform(0, 100, (300, 2))
    family = CompactLap2(sill=1, scale=10, eta1=2, dim=2, bandwidth=4.0)
    matrix = precision_matrix(family, points)
    assert matrix.nnz < 0.16 * 300**2 and np.linalg.eigvalsh(matrix.toarray())[0] > 0
    assert_allclose(matrix.toarray(), family.precision(cdist(points, points)), rtol=0, atol=1e-13)


def dense_covariance(family, data, points):
    """A Q⁻¹ Aᵀ among the points, on the grid over the data."""
    step = family.bandwidth * 6 / 7
    axes = [own.min() + step * np.arange(-3, np.ceil(np.ptp(own) / step) + 4) for own in data.points.T]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, family.dim)
    distances, which = np.unique(cdist(nodes, nodes), return_inverse=True)
    seen = kernel(cdist(points, nodes), family)
    return seen @ np.linalg.solve(family.precision(distances)[which], seen.T)


@dimensions
def test_the_latent_predictor_and_its_likelihood_are_the_dense_ones(dim):
    (data, _, targets), n = example(dim), 40
    family = CompactLap2(sill=0.8, scale=3.0, eta1=0.5, dim=dim, bandwidth=2.2)
    model, design = Nested.of(family, nugget=0.05), data.sites.design
    close = sites_at(targets.points[0] + (targets.points - targets.points[0]) * 2 / max(np.ptp(targets.points), 2))
    for some in (targets, close):
        whole = dense_covariance(family, data, np.vstack([data.points, some.points]))
        inverse = np.linalg.inv(whole[:n, :n] + np.diag(0.05 + data.noise))
        beta = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ data.values)
        residuals, weights = data.values - design @ beta, whole[n:, :n] @ inverse
        joint = made(data, model, "lap2", targets).joint(some, some.take(slice(1)))
        assert_allclose(joint.mean, some.design @ beta + weights @ residuals, atol=1e-7)
        assert_allclose(joint.covariance, whole[n:, n:] - weights @ whole[:n, n:] + 0.05 * np.eye(9), atol=1e-6)
    plain = (n * np.log(2 * np.pi) - np.linalg.slogdet(inverse)[1] + residuals @ inverse @ residuals) / 2
    assert fit_latent(Template(model), data, None).objective == pytest.approx(plain, abs=1e-6)


def test_the_published_predictor_is_the_law_of_one_more_particle():
    data = Observations.at(example(2)[0].points, example(2)[0].values, known_mean=True)
    family, target = CompactLap2(sill=0.8, scale=3.0, eta1=0.5, dim=2, bandwidth=0.9), np.array([[9.0, 6.0]])
    row = precision_matrix(family, np.vstack([target, data.points])).toarray()[0]
    got = made(data, Nested.of(family), "lap2", variant="published").predict(
        replace(data.sites.take([0]), points=target)
    )
    assert_allclose([got.mean[0], got.variance[0]], [-row[1:] @ data.values / row[0], 1 / row[0]])


def free(family, *more):
    paths = [("structures", 0, "family", name) for name in ("sill", "scale")]
    return Template(Nested.of(family, nugget=0.1 * bool(more)), dict.fromkeys([*paths, *more], Free()))


@pytest.mark.slow
def test_the_latent_fit_recovers_a_spartan_field():
    random, truth, found = np.random.default_rng(3), CompactLap2(sill=2, scale=5, eta1=2, dim=2), []
    points = random.uniform(0, 100, (900, 2))
    root = np.linalg.cholesky(truth.covariance(cdist(points, points)) + 0.3 * np.eye(900))
    for _ in range(5):
        data = Observations.at(points, root @ random.normal(size=900))
        model = fit_latent(free(replace(truth, sill=1, scale=1), ("nugget",)), data, None).model
        family = model.structures[0].family
        assert type(family) is CompactLap2
        found.append([family.sill, family.scale, model.nugget])
    assert_allclose(np.mean(found, axis=0), [2, 5, 0.3], rtol=0.2)


@pytest.mark.slow
def test_the_published_fit_recovers_the_bandwidth_of_its_particles():
    random, truth = np.random.default_rng(4), CompactLap2(sill=2, scale=1.5, eta1=2, dim=2, bandwidth=0.6)
    points = np.indices((30, 30)).reshape(2, -1).T + random.uniform(-0.25, 0.25, (900, 2))
    root = np.linalg.cholesky(precision_matrix(truth, points).toarray())
    data = Observations.at(points, np.linalg.solve(root.T, random.normal(size=900)), known_mean=True)
    family = fit_published(free(replace(truth, bandwidth=np.inf)), data).model.structures[0].family
    assert_allclose([family.bandwidth, family.thetas[2]], [0.6, truth.thetas[2]], rtol=0.2)


@pytest.mark.slow
def test_the_commands_keep_the_kernel(bgcli):
    walker = DATA / "walker_sample.csv"
    job = "crossval", walker, "--value", "v", "--predictor", "lap2", "--model"
    fitted = bgcli(*job, "lap2_compact")
    assert fitted.json("model")["structures"][0]["family"] == "lap2_compact"
    assert bgcli(*job, fitted.folder).table("scores")["rmse"][0] == pytest.approx(fitted.table("scores")["rmse"][0])
    bgcli("lattice", "precision", walker, "--model", "lap2_compact(sill=60000, eta1=2, scale=12, bandwidth=4)")
    given = "lap2_compact(sill=1, eta1=2, scale=4, bandwidth=0.1)"
    drawn = bgcli("simulate", "--model", given, "--algorithm", "lap2", "--bounds", "0,0,64,64", "--res", 1)
    assert drawn.summary["covariance_error"] < 0.02
