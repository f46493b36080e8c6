"""Both predictors against dense algebra, and the properties that they share with every predictor."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from bgcli.core import notices
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import Lap2Family, Spartan
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.meshfree import states
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import Executor
from tests.core.meshfree.models import made

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.core.notices.BgcliWarning", "error::RuntimeWarning")

KINDS = {
    "latent": ("lap2", {}),
    "published": ("lap2", {"variant": "published"}),
    **{basis: ("llee", {"basis": basis, "neighbors": 20}) for basis in ("radial0", "radial1", "plane")},
}
kinds = pytest.mark.parametrize("kind", KINDS)
dimensions = pytest.mark.parametrize("dim", [1, 2, 3])
SIZES = {1: [300.0], 2: [20.0, 14.0], 3: [1.9, 3.9, 1.5]}


def sites_at(points):
    return Sites(points, np.column_stack([np.ones(len(points)), points[:, 0] / 10]))


def example(dim, count=40):
    """Data with a trend and errors of their own, a model, and targets in the data's box."""
    random = np.random.default_rng(dim)
    points = random.uniform(0, SIZES[dim], (count, dim))
    data = Observations.at(points, np.sin(points.sum(axis=1) / 3) + 0.2 * random.normal(size=count))
    data = replace(data, sites=sites_at(points), noise=random.uniform(0.01, 0.1, count))
    model = Nested.of(Lap2Family(sill=0.8, scale=3.0, eta1=0.5, dim=dim, bandwidth=2.2), nugget=0.05)
    return data, model, sites_at(random.uniform(points.min(axis=0), points.max(axis=0), (9, dim)))


def ready(kind, data, model, targets=None):
    return made(data, model, KINDS[kind][0], targets, **KINDS[kind][1])


def dense_latent(data, model, targets):
    """Kriging with the covariance A Q⁻¹ Aᵀ, with nothing cut."""
    family = model.structures[0].family
    h, step, dim = family.bandwidth, family.bandwidth / 1.1, family.dim
    axes = [each.min() + step * np.arange(-4, np.ceil(np.ptp(each) / step) + 5) for each in data.points.T]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dim)
    kernel = np.exp(-cdist(np.vstack([data.points, targets.points]), nodes, "sqeuclidean") / h**2)
    kernel /= (h * np.sqrt(np.pi)) ** dim
    whole, n = kernel @ np.linalg.solve(family.precision(cdist(nodes, nodes)), kernel.T), len(data)
    inverse, design = np.linalg.inv(whole[:n, :n] + np.diag(model.nugget + data.noise)), data.sites.design
    beta = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ data.values)
    mean = targets.design @ beta + whole[n:, :n] @ inverse @ (data.values - design @ beta)
    return mean, whole[n:, n:] - whole[n:, :n] @ inverse @ whole[:n, n:] + model.nugget * np.eye(len(targets))


@dimensions
def test_latent_agrees_with_dense_algebra(dim):
    data, model, targets = example(dim)
    close = sites_at(targets.points[0] + (targets.points - targets.points[0]) * 4.9 / max(*SIZES[dim], 4.9))
    predictor = ready("latent", data, model, targets)
    for some in (targets, close):
        (mean, covariance), joint = dense_latent(data, model, some), predictor.joint(some, some.take(slice(1)))
        assert_allclose(joint.mean, mean, atol=2e-5)
        assert_allclose(joint.covariance, covariance, atol=2e-5)


@pytest.mark.parametrize("basis", ["radial0", "radial1", "plane"])
@dimensions
def test_llee_variance_is_that_of_its_weights(basis, dim):
    data, model, targets = example(dim)
    data = replace(data, sites=Sites.at(data.points, known_mean=True))
    targets = Sites.at(targets.points, known_mean=True)
    weights = np.array([ready(basis, replace(data, values=z), model).predict(targets).mean for z in np.eye(len(data))])
    both = Sites.at(np.vstack([data.points, targets.points]))
    whole = model.matrix(both, both, data.space) + np.diag(np.pad(data.noise, (0, len(targets))))
    errors = np.vstack([weights, -np.eye(len(targets))])
    joint = ready(basis, data, model).joint(targets, targets.take(slice(1)))
    assert_allclose(joint.covariance, errors.T @ whole @ errors, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("eta1", "energy"), [(2, 1.5), (3, 0.5), (1, 0.5), (-1, 0.9), (2, 1), (0, 1), (1, 0.75)])
@dimensions
def test_states_have_their_energy(eta1, energy, dim):
    """∇²ψ = κ²ψ gives the energy, since κ solves the dispersion relation. Differences stand in for ∇²."""
    step, at = 0.02, np.array([0.7, -0.4, 0.5])[:dim]
    moves = step * np.vstack([np.eye(dim), -np.eye(dim)])

    def laplacian(function):
        return lambda u: (sum(function(u + move) for move in moves) - 2 * dim * function(u)) / step**2

    for root in states.wavenumbers(eta1, energy):
        bases = [lambda u, k=root: np.array(states.plane_columns(k, u @ states.directions(dim)[-1]))]
        bases += [lambda u, k=root: np.array(states.radial_columns(k, u, 1))] * (dim > 1)
        for psi in bases:
            found = psi(at) - eta1 * laplacian(psi)(at) + laplacian(laplacian(psi))(at)
            assert_allclose(found, energy * psi(at), atol=2e-3)
            assert_allclose(psi(0 * at), np.eye(len(psi(at)))[0], atol=1e-15)


@kinds
@dimensions
def test_points_blocks_and_joint_agree(kind, dim):
    data, model, targets = example(dim)
    predictor = pickle.loads(pickle.dumps(ready(kind, data, model, targets)))
    points, joint = predictor.predict(targets), predictor.joint(targets, targets.take(slice(1)))
    assert_allclose([joint.mean, np.diag(joint.covariance)], [points.mean, points.variance], rtol=1e-6)
    blocks = predictor.predict_means(Supports(targets.take(slice(2)), targets, np.array([0, 4, 9])))
    macro = joint.covariance - (kind != "published") * model.nugget * np.eye(9)
    assert_allclose(blocks.mean, [joint.mean[:4].mean(), joint.mean[4:].mean()], rtol=1e-9)
    assert_allclose(blocks.variance, [macro[:4, :4].mean(), macro[4:, 4:].mean()], rtol=1e-5)


@kinds
@pytest.mark.parametrize("dim", [1, 2])
def test_leave_one_out_leaves_one_out(kind, dim):
    data, model, _ = example(dim)
    found = ready(kind, data, model).leave_one_out()
    inner = ((data.points > data.points.min(axis=0)) & (data.points < data.points.max(axis=0))).all(axis=1)
    for k in np.flatnonzero(inner)[:3]:
        rest = data.take(np.delete(np.arange(len(data)), k))
        alone = ready(kind, rest, model).predict(data.sites.take([k]))
        assert_allclose([found.mean[k], found.variance[k]], [*alone.mean, *alone.variance], rtol=1e-6)


@kinds
def test_units_origin_and_anisotropy_are_changes_of_coordinates(kind):
    data, model, targets = example(2)
    expected, axes = ready(kind, data, model, targets).predict(targets), Anisotropy(azimuth=30.0, ratio=0.4)
    family = replace(model.structures[0].family, sill=0.8e-6, scale=3000.0, bandwidth=2200.0)
    model = Nested(nugget=0.05e-6, structures=(Structure(family=family, anisotropy=axes),))

    def moved(sites):
        return replace(sites, points=1000 * sites.points @ np.linalg.inv(axes.matrix(2)).T + 4e6)

    data = Observations(moved(data.sites), data.values / 1000 + 5, data.space, data.noise / 1e6)
    found = ready(kind, data, model, moved(targets)).predict(moved(targets))
    cell = 1000.0**2 if kind == "published" else 1.0  # its weights are one unit of area, in any unit
    assert_allclose(1000 * (found.mean - 5), expected.mean, atol=1e-6)
    assert_allclose(1e6 * found.variance / cell**2, expected.variance, rtol=1e-6)


@pytest.mark.parametrize("kind", ["latent", "radial1"])
def test_tiles_and_threads_change_nothing(kind):
    data, model, _ = example(2, 600)
    targets = sites_at(np.random.default_rng(0).uniform(-5, 25, (500, 2)))
    predictor = ready(kind, data, model, targets)
    whole, predictor.tile = predictor.predict(targets), 37
    one, two = (predict(predictor, targets, Executor(threads)) for threads in (1, 2))
    assert_array_equal([one.mean, one.variance], [two.mean, two.variance])
    assert_allclose([one.mean, one.variance], [whole.mean, whole.variance], rtol=1e-7, atol=1e-9)


def test_latent_honours_data_without_error():
    data, model, _ = example(2)
    found = ready("latent", replace(data, noise=None), model).predict(data.sites)
    assert_array_equal([found.mean, found.variance], [data.values, np.zeros(len(data))])
    assert (ready("latent", data, model).predict(data.sites).variance > model.nugget).all()


def test_latent_follows_kriging_far_beyond_the_data():
    data, model, _ = example(2)
    data = replace(data, sites=Sites.at(data.points, known_mean=True))
    targets = Sites.at(np.column_stack([[22, 26, 32, 38, 42, 60, 1e7], np.full(7, 7.0)]), known_mean=True)
    found, kriged = (made(data, model, name, targets).predict(targets) for name in ("lap2", "kriging"))
    assert_allclose(found.mean, kriged.mean, atol=0.005)
    # The grid lacks the spectrum beyond its highest wavenumber, 2.6% of this sill.
    assert_allclose(found.variance[1:], kriged.variance[1:] - 0.026 * 0.8, atol=0.003)
    assert found.tally.far >= 3
    blocks = made(data, model, "lap2", targets).predict_means(Supports(targets, targets, np.arange(8)))
    assert_allclose(blocks.variance + model.nugget, found.variance, rtol=1e-6)
    with pytest.raises(InputError, match="outside LAP2's grid"):
        made(data, model, "lap2").predict(targets)


def test_llee_without_neighbours_or_gentle_roots_gives_the_mean():
    data, model, targets = example(2)
    trend = targets.design @ np.linalg.lstsq(data.sites.design, data.values)[0]
    steep = Nested.of(Spartan(sill=0.8, scale=1e-3, eta1=3.0), nugget=0.05)
    for predictor in (made(data, model, "llee", radius=1e-3), made(data, steep, "llee", energy=0.5)):
        found = predictor.predict(targets)
        assert_allclose([found.mean, found.variance], [trend, np.full(9, 0.85)])
    blank = made(data, model, "llee", radius=1e-3, min_neighbors=2).predict(targets)
    assert np.isnan([blank.mean, blank.variance]).all() and blank.tally.too_few == 9


def test_llee_warns_of_magnifying_weights_under_a_very_long_scale():
    data, long = example(2)[0], Nested.of(Spartan(sill=10.0, scale=1e3, eta1=100.0), nugget=0.05)
    with pytest.warns(notices.BgcliWarning, match="extrapolates"):
        made(data, long, "llee").predict(sites_at(np.array([[70.0, 7.0]])))


@pytest.mark.parametrize("flat", [False, True])
def test_llee_warns_only_of_extrapolation(flat):
    data, model, _ = example(2)
    data = Observations.at(data.points * [1, not flat], data.values)
    for y, warned in ((0.0, False), (-5.0, flat), (-8.0, True)):
        with notices.held() as said:
            found = made(data, model, "llee").predict(Sites.at(np.array([[10.0, y]])))
        assert any("extrapolates" in each.text for each in said) == warned and np.isfinite(found.mean).all()
