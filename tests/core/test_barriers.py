"""Fields that go round barriers, against dense algebra and against the stationary covariance."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from bgcli.core.barriers.draws import MeshDraws
from bgcli.core.barriers.fitting import fit_gaussian
from bgcli.core.barriers.gram import gram, gram_diagonal
from bgcli.core.barriers.ground import Ground
from bgcli.core.barriers.likelihood import MeshSurface, OnMesh
from bgcli.core.barriers.prior import MeshPrior
from bgcli.core.barriers.region import Chart, Region
from bgcli.core.barriers.solver import MeshKriging
from bgcli.core.barriers.system import LatentPrior, Placed
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import SERIAL

BOX = np.array([[0.0, 0.0], [10.0, 10.0]])
LAKE = shapely.Point(5, 5).buffer(5).difference(shapely.Point(7, 7).buffer(0.9))
FAULT = shapely.LineString([(4.3, -1), (4.6, 3), (4.1, 6)])
NOISY = "nugget(0.05) + error(0.1) + spartan(sill=2, scale=2, eta1=1)"


def template(text):
    return read_covariance(parse_model(text), Space(2))


def ground_of(within=None, barriers=(), step=0.7, box=BOX):
    return Ground(Region.of(Chart(Space(2)), within, barriers), box, step)


@pytest.fixture(scope="module")
def lake():
    return ground_of(LAKE, [FAULT])


def scattered(ground, count, seed):
    points = np.random.default_rng(seed).uniform(*ground.box, (4 * count, 2))
    return points[ground.region.holds(points)][:count]


def sloping(points):
    return Sites(points, np.column_stack([np.ones(len(points)), points[:, 0] / 10]))


def observed(points, noise=None):
    values = np.sin(points[:, 0]) + np.random.default_rng(2).normal(3, 0.3, len(points))
    return replace(Observations.at(points, values), sites=sloping(points), noise=noise)


def covariance(prior, a, b=None, micro=True):
    """By the dense inverse of the nodes' precision."""
    b = a if b is None else b
    spartan, in_the_open = prior.resolved.spartan, prior.resolved.covariances[0]
    nodes = np.linalg.inv(prior.nodes.precision.toarray()) * spartan.eta0 / spartan.scale**2
    whole = nodes.diagonal() + 1 - in_the_open
    nodes *= prior.sill / np.sqrt(np.outer(whole, whole))
    first, second = prior.mesh.stencil(a), prior.mesh.stencil(b)
    same = (a[:, None] == b[None]).all(axis=2)
    return first.weights @ nodes @ second.weights.T + micro * same * prior.micro(first)[:, None]


def dense_kriging(prior, data, targets, micro=True):
    """The means, the covariance of their errors, and the corrections."""
    design, terms = data.sites.design, data.sites.design.shape[1]
    among = covariance(prior, data.points) + np.diag(prior.model.noise(data))
    right = np.vstack([covariance(prior, data.points, targets.points, micro), targets.design.T])
    solved = np.linalg.solve(np.block([[among, design], [design.T, np.zeros((terms, terms))]]), right)
    errors = covariance(prior, targets.points, micro=micro) - right.T @ solved
    return data.values @ solved[: len(data)], errors, (solved[len(data) :] * targets.design.T).sum(axis=0)


@pytest.fixture(scope="module")
def case(lake):
    """With repeated sites, errors of their own, and targets at data."""
    points = scattered(lake, 30, 0)
    data = observed(np.vstack([points, points[:3], points[:1]]), np.linspace(0, 0.2, 34))
    return (
        MeshPrior.of(lake.mesh, template(NOISY).model),
        data,
        sloping(np.vstack([scattered(lake, 18, 1), points[:6]])),
    )


def test_the_pieces_make_up_the_region_and_the_links_its_open_sides(lake):
    mesh = lake.mesh
    areas = np.nan_to_num(shapely.area(mesh.pieces.shapes), nan=1.0)
    assert areas.sum() * lake.step**2 == pytest.approx(LAKE.area, rel=1e-4)
    lines = [shapely.LineString([(x, -1), (x, 11)]) for x in lake.step * mesh.edges[0] + mesh.origin[0]]
    lines += [shapely.LineString([(-1, y), (11, y)]) for y in lake.step * mesh.edges[1] + mesh.origin[1]]
    open_sides = shapely.length(shapely.intersection(lines, LAKE)).sum()
    assert mesh.links.sum() / 2 * lake.step == pytest.approx(open_sides, rel=1e-4)


@pytest.mark.parametrize("wall", [[(5, -1), (5, 11)], [(-1, -1), (11, 11)], [(3.1, 0), (7.7, 4), (2.2, 10)]])
def test_nothing_crosses_a_wall_however_it_lies_on_the_grid(wall):
    wall = shapely.LineString(wall)
    ground = ground_of(shapely.box(0, 0, 10, 10), [wall], step=1.0)
    sides = (
        wall.offset_curve(shift).interpolate(np.linspace(0.15, 0.85, 40), normalized=True) for shift in (-1e-3, 1e-3)
    )
    left, right = map(shapely.get_coordinates, sides)
    prior = MeshPrior.of(ground.mesh, template(NOISY).model)
    assert not covariance(prior, left, right).any() and (covariance(prior, left).diagonal(1) > 1).all()


def test_a_channel_narrower_than_a_cell_stays_open_and_is_found():
    basins = shapely.union_all([shapely.box(0, 0, 4, 10), shapely.box(6, 0, 10, 10), shapely.box(4, 7.1, 6, 7.2)])
    mesh = ground_of(basins, step=0.5).mesh
    assert csgraph.connected_components(mesh.links)[0] == 1
    np.testing.assert_allclose(mesh.channels(), [[5, 7.15]], atol=0.5)
    assert not len(ground_of(basins, step=0.04).mesh.channels())


def test_the_variance_is_the_sill_along_a_shore_as_in_the_open():
    ground = ground_of(LAKE, [FAULT], step=0.4)
    points = np.vstack([shapely.get_coordinates(LAKE), scattered(ground, 50, 3)])
    prior = MeshPrior.of(ground.mesh, template("matern(sill=2, scale=3, nu=1)").model)
    np.testing.assert_allclose(covariance(prior, points).diagonal(), 2, rtol=0.02)


def test_kriging_is_that_of_the_dense_covariance(case):
    prior, data, targets = case
    solver = pickle.loads(pickle.dumps(MeshKriging(prior, data)))
    mean, errors, correction = dense_kriging(prior, data, targets)
    found = solver.predict(targets)
    np.testing.assert_allclose([found.mean, found.variance, found.correction], [mean, errors.diagonal(), correction])
    np.testing.assert_allclose(solver.joint(targets, targets.take(slice(1))).covariance, errors, atol=1e-10)
    areas = solver.joint_areas(AreaBatch(targets.take(slice(4)), targets))
    np.testing.assert_allclose(areas.covariance, np.einsum("kikj->kij", errors.reshape(4, 6, 4, 6)), atol=1e-10)


def test_means_over_areas_are_those_of_the_dense_covariance(case):
    prior, data, targets = case
    supports = Supports(targets.take(slice(3)), targets, np.array([0, 1, 10, 24]))
    mean, errors, _ = dense_kriging(prior, data, targets, micro=False)
    found = MeshKriging(prior, data).predict_means(supports)
    np.testing.assert_allclose(found.mean, supports.average(mean))
    np.testing.assert_allclose(found.variance, supports.average(supports.average(errors).T).diagonal())


def test_leaving_one_out_is_kriging_from_the_rest(case):
    prior, data, _ = case
    found = MeshKriging(prior, data).leave_one_out()
    for row in (0, 2, 9):
        mean, errors, correction = dense_kriging(
            prior, data.take(np.delete(np.arange(34), row)), data.sites.take([row])
        )
        own = found.mean[row], found.variance[row], found.correction[row]
        np.testing.assert_allclose(own, [mean[0], errors[0, 0], correction[0]])


def test_data_without_error_are_honoured(lake):
    data = observed(scattered(lake, 40, 4))
    prior = MeshPrior.of(lake.mesh, template("matern(sill=1, scale=3, nu=1)").model)
    found = MeshKriging(prior, data).predict(data.sites)
    assert (found.mean == data.values).all() and not found.variance.any()
    assert (next(MeshDraws(prior, data, data.sites, None, 0.0).draws(1, 1, SERIAL)) == data.values).all()


def test_a_term_that_the_data_lack_leaves_its_targets_blank(case):
    prior, data, targets = case
    lacking = replace(data, sites=Sites(data.points, data.sites.design * [1, 0]))
    found = MeshKriging(prior, lacking).predict(Sites(targets.points[:2], np.array([[1.0, 0.0], [1.0, 1.0]])))
    assert np.isnan(found.mean).tolist() == [False, True] and found.tally.trendless == 1


@pytest.mark.parametrize("count", [3, 400])
def test_the_gram_matrix_is_the_dense_one(case, count):
    nodes = case[0].nodes
    rows = sparse.random_array(
        (count, len(nodes.deviations)), density=0.01, format="csr", random_state=np.random.default_rng(1)
    )
    wanted = rows @ np.linalg.solve(nodes.precision.toarray(), rows.toarray().T)
    np.testing.assert_allclose(gram(nodes.factor, rows), wanted, atol=1e-9)
    np.testing.assert_allclose(gram_diagonal(nodes.factor, rows), wanted.diagonal(), atol=1e-9)


def test_the_prior_of_latent_values_is_the_dense_one(case):
    prior, data, _ = case
    noise, error = np.linspace(0.3, 2, len(data)), prior.model.noise(data)
    system = LatentPrior(prior, Placed.on(prior.mesh, data.points), error).given(noise)
    latent = covariance(prior, data.points) + np.diag(error)
    inverse = np.linalg.inv(latent + np.diag(noise))
    np.testing.assert_allclose(system.solve(data.values), [inverse @ data.values, latent @ inverse @ data.values])
    np.testing.assert_allclose(system.precisions, inverse.diagonal())
    assert system.log_det == pytest.approx(-np.linalg.slogdet(inverse)[1])


def test_the_likelihood_is_the_dense_one_and_has_its_gradient(lake, case):
    data, free = case[1], template("nugget() + error(0.1) + spartan()")
    search = Search(free, Scales.of(data))
    surface, x = MeshSurface(search, OnMesh.of(lake.mesh, [data]), False), search.vector(case[0].model)
    matrix = covariance(case[0], data.points) + np.diag(case[0].model.noise(data))
    white = np.linalg.solve(np.linalg.cholesky(matrix), np.column_stack([data.sites.design, data.values]))
    squares = np.linalg.lstsq(white[:, :-1], white[:, -1])[1][0]
    assert surface.value(x) == pytest.approx((np.linalg.slogdet(2 * np.pi * matrix)[1] + squares) / 2)
    slopes = [(surface.value(x + step) - surface.value(x - step)) / 2e-4 for step in 1e-4 * np.eye(len(x))]
    np.testing.assert_allclose(surface(x).gradient, slopes, atol=0.05)


class Units:
    """In place of a generator: normal numbers that are all 0, but for number `k`, which is 1."""

    def __init__(self, k):
        self.k, self.used = k, 0

    def standard_normal(self, count):
        self.used += count
        return (np.arange(self.used - count, self.used) == self.k).astype(float)


@pytest.mark.parametrize("conditional", [False, True])
def test_draws_have_exactly_the_right_law(case, conditional):
    prior, data, targets = case
    draws = MeshDraws(prior, data if conditional else None, targets, None, 0.3)
    centre = draws.draw(none := Units(-1))
    root = np.array([draws.draw(Units(k)) - centre for k in range(none.used)])
    mean, errors, _ = dense_kriging(prior, data, targets) if conditional else (0, covariance(prior, targets.points), 0)
    np.testing.assert_allclose(centre, mean)
    np.testing.assert_allclose(root.T @ root, errors + 0.3 * np.eye(len(targets)), atol=1e-10)


def test_a_basin_far_smaller_than_the_scale_gets_no_false_nugget(lake):
    """The dense law of an increment over two cells, with and without what the grid leaves unresolved."""
    prior = MeshPrior.of(lake.mesh, template("matern(sill=1, scale=100, nu=1)").model)
    points, contrast = np.array([[2.0, 5.0], [2.0, 6.4]]), np.array([1, -1])
    whole, resolved = (contrast @ covariance(prior, points, micro=micro) @ contrast for micro in (True, False))
    assert resolved < whole < 1.5 * resolved


def gaps_from_plain_kriging(text, step):
    ground, model = ground_of(barriers=[shapely.LineString([(60, 0), (60, 9)])], step=step), template(text).model
    data, targets = observed(scattered(ground, 40, 5)), sloping(scattered(ground, 200, 6))
    found = MeshKriging(MeshPrior.of(ground.mesh, model), data).predict(targets)
    plain = Kriging().solvers(data, [model])[0].predict(targets)
    gaps = (found.mean - plain.mean) / plain.variance**0.5, found.variance / plain.variance - 1
    return np.sqrt(np.mean(np.square([*gaps, (found.correction - plain.correction) / plain.variance]), axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "most"),
    [
        ("matern(sill=1, scale=2, nu=1)", 0.01),
        ("matern(sill=1, scale=20, nu=1)", 0.01),
        ("spartan(sill=1, scale=1, eta1=-1)", 0.01),
        ("spartan(sill=1, scale=1, eta1=50)", 0.02),
        ("boltzmann_gibbs(sill=1, scale=3, epsilon=0.05)", 0.05),
    ],
)
def test_far_from_barriers_it_is_plain_kriging(text, most):
    assert gaps_from_plain_kriging(f"nugget(0.02) + {text}", 0.05).max() < most


@pytest.mark.slow
def test_refining_the_grid_converges():
    grounds = [ground_of(LAKE, [FAULT], step) for step in (0.4, 0.2, 0.1, 0.04)]
    data, targets = observed(scattered(grounds[0], 60, 7)), sloping(scattered(grounds[0], 300, 8))
    model = template("nugget(0.05) + matern(sill=1, scale=2, nu=1)").model
    *coarse, fine = (MeshKriging(MeshPrior.of(own.mesh, model), data).predict(targets) for own in grounds)
    gaps = np.array(
        [[np.abs(own.mean - fine.mean).mean(), np.abs(own.variance - fine.variance).mean()] for own in coarse]
    )
    assert (gaps[1:] < 0.6 * gaps[:-1]).all() and gaps[-1].max() < 0.003


@pytest.mark.slow
def test_a_fit_finds_the_parameters_of_a_draw():
    ground, truth = ground_of(LAKE, [FAULT], 0.12), {"nugget": 0.1, "sill": 2, "scale": 0.7}
    sites = Sites.at(scattered(ground, 1500, 9))
    prior = MeshPrior.of(ground.mesh, template("nugget(0.1) + matern(sill=2, scale=0.7, nu=1)").model)
    data = Observations.at(sites.points, 5 + next(MeshDraws(prior, None, sites, None, 0.0).draws(0, 1, SERIAL)))
    free = template("nugget() + matern(nu=1)")
    fit = fit_gaussian(free, ground, data, "reml")
    misses = [(fit.model.get(path) - truth[path[-1]]) / fit.standard_errors[path[-1]] for path in free.free]
    assert fit.converged and np.abs(misses).max() < 3 and fit.standard_errors["scale"] < 0.2
