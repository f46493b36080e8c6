"""Every kind of problem, by each solver, against a bordered solve."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import Exponential, Gaussian, Linear, Matern, Power, Spherical
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.space_time import Metric, Separable, SumMetric
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.kriging import far_field
from bgcli.core.native.lognormal import variance_of_sum
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import Executor
from tests.core.kriging.plain import blocks, bordered, covariances, krige, nearest, one_by_one, solver_of

pytestmark = pytest.mark.native

BASE = Nested.of(Exponential(sill=2, scale=4), nugget=0.3)
TURNED = Structure(family=Spherical(sill=1, scale=7), anisotropy=Anisotropy(azimuth=30, ratio=0.4))
ZONAL = Structure(family=Gaussian(sill=0.5, scale=3), anisotropy=Anisotropy(azimuth=75, zonal=True))
NESTED = Nested(nugget=0.1, structures=(ZONAL, TURNED, Structure(family=Matern(sill=1, scale=2, nu=1.2))))
SILLS = np.array([[1.0, 0.6], [0.6, 2.0]])
TWO = Coregionalisation(
    nugget=SILLS / 9, error=np.array([0, 0.1]), structures=(TURNED, *BASE.structures), sills=(SILLS, np.eye(2) + 1)
)
QUICKER = Nested.of(Exponential(sill=1, scale=2), nugget=0.15)
CELL = np.array([[-0.25, -0.25], [-0.25, 0.25], [0.25, -0.25], [0.25, 0.25]])

KINDS = {
    "simple": {"model": BASE, "trend": None},
    "ordinary": {"model": BASE},
    "universal": {"model": BASE, "trend": 2},
    "nested": {"model": NESTED},
    "zonal_and_nugget": {"model": Nested(nugget=0.2, structures=(ZONAL,))},
    "nugget_alone": {"model": Nested(nugget=1.5)},
    "error_alone": {"model": Nested(error=1.5)},
    "noisy_replicates": {"model": replace(BASE, error=0.2), "noisy": True},
    "line": {"model": BASE, "space": Space(1)},
    "volume": {"model": NESTED, "space": Space(3)},
    "sphere": {"model": Nested.of(Exponential(sill=2, scale=400), nugget=0.1), "space": Space(spherical=True)},
    "power": {"model": Nested.of(Power(slope=0.5, exponent=1.8)), "trend": 1},
    "linear_and_bounded": {"model": Nested.of(Linear(slope=0.3), Exponential(), nugget=0.1)},
    "two_variables": {"model": TWO, "trend": 1},
    "two_unbounded": {"model": replace(TWO, structures=(TURNED, Structure(family=Linear())))},
    "metric": {"model": Metric(speed=2, joint=BASE), "space": Space(temporal=True)},
    "separable": {"model": Separable(sill=3, space=BASE, time=QUICKER), "space": Space(temporal=True)},
    "sum_metric": {"model": SumMetric(speed=2, space=BASE, time=QUICKER, joint=BASE), "space": Space(temporal=True)},
    "block_data": {"model": NESTED, "support": CELL + 0.1},
}
every_kind = pytest.mark.parametrize("kind", KINDS)
both_solvers = pytest.mark.parametrize("count", ["all", 13])


def problem(model, space=None, trend=0, noisy=False, support=None):
    rng, space, variables = np.random.default_rng(3), space or Space(), len(model.errors())
    coordinates = rng.uniform(0, 10, (51, space.dim))
    if noisy:
        coordinates[:6] = coordinates[6:12]
    points = space.points(coordinates, rng.uniform(0, 5, 51) if space.temporal else None)
    variable = np.arange(51) % variables
    design = np.column_stack(
        [np.eye(variables)[variable], *[(coordinates / 5 - 1) ** (k + 1) for k in range(trend or 0)]]
    )
    sites = Sites(points, design[:, :0] if trend is None else design, variable if variables > 1 else None)
    noise = rng.uniform(0, 0.5, 40) if noisy else None
    data = Observations(sites.take(slice(40)), rng.normal(5, 1, 40), space.resolving(points), noise, support=support)
    return data, model, sites.take(slice(40, None))


def agree(found, expected):
    assert_allclose([found.mean, found.variance, found.correction], expected, rtol=1e-7, atol=1e-7)


def limit(count):
    return None if count == "all" else count


@every_kind
@both_solvers
def test_points(kind, count):
    data, model, targets = problem(**KINDS[kind])
    agree(krige(data, model, targets, neighbors=count), one_by_one(data, model, targets, limit(count)))


@every_kind
@both_solvers
def test_blocks(kind, count):
    data, model, targets = problem(**KINDS[kind])
    offsets = np.random.default_rng(1).uniform(-1, 1, (3, data.space.columns))
    found = krige(data, model, blocks(targets, offsets), neighbors=count)
    agree(found, one_by_one(data, model, targets, limit(count), offsets))


@every_kind
@both_solvers
def test_leave_one_out(kind, count):
    data, model, _ = problem(**KINDS[kind])
    found = solver_of(data, [model], neighbors=count).leave_one_out()
    agree(found, one_by_one(data, model, data.sites, limit(count), data.support, leave_out=True))


@every_kind
@both_solvers
def test_joint(kind, count):
    data, model, targets = problem(**KINDS[kind])
    found = solver_of(data, [model], neighbors=count).joint(targets, targets.take([0]))
    expected = bordered(data.take(nearest(data, targets.points[0], limit(count))), model, targets)
    for ours, plain in zip((found.mean, found.covariance, found.correction), expected, strict=True):
        assert_allclose(ours, plain, rtol=1e-7, atol=1e-7)


@both_solvers
def test_supports_of_different_sizes(count):
    data, model, centres = problem(BASE)
    rng = np.random.default_rng(2)
    offsets = [rng.uniform(-1, 1, (size, 2)) for size in (1, 9, 0, 4, 17)]
    points = Sites.at(np.vstack([centre + each for centre, each in zip(centres.points, offsets, strict=False)]))
    found = krige(
        data, model, Supports(centres.take(slice(5)), points, np.array([0, 1, 10, 10, 14, 31])), neighbors=count
    )
    assert np.isnan(found.mean[2])
    for k in (0, 1, 3, 4):
        expected = one_by_one(data, model, centres.take([k]), limit(count), offsets[k])
        assert_allclose([found.mean[k], found.variance[k]], expected[:2, 0], rtol=1e-7)


@every_kind
def test_kernel(kind):
    data, model, targets = problem(**KINDS[kind])
    far = replace(targets, points=targets.points * 300)
    kernel = Kernel.of(model.terms(data.space), data.space, data.points)
    levels = sum(term.weights for term in kernel.terms if (f := term.factors[0].family) and not f.bounded)
    for sites in (data.sites, far):
        expected = covariances(model, data.space, sites, data.sites)
        expected -= levels[np.ix_(sites.variable, data.sites.variable)] if np.size(levels) > 1 else levels
        assert_allclose(kernel.matrix(sites, data.sites), expected, rtol=1e-9, atol=2e-9)
        assert_allclose(kernel.sharpened.matrix(sites, data.sites), expected, rtol=1e-13, atol=2e-13)


@both_solvers
def test_an_ill_conditioned_system_is_free_of_table_error(count):
    data, model, targets = problem(Nested.of(Gaussian(scale=9), nugget=1e-8))
    expected = one_by_one(data, model, targets, limit(count))[0]
    with pytest.warns(match="ill-conditioned"):
        found = krige(data, model, targets, neighbors=count)
        found.tally.report()
    assert_allclose(found.mean, expected, rtol=1e-5)


@pytest.mark.parametrize(("model", "dim"), [(BASE, 1), (NESTED, 2), (BASE, 3)])
@pytest.mark.parametrize("count", [5, 64, 70, 135])
def test_local_systems_of_any_size(model, dim, count):
    rng = np.random.default_rng(8)
    data = Observations.at(rng.uniform(0, 10, (150, dim)), rng.normal(size=150))
    targets = Sites.at(rng.uniform(0, 10, (3, dim)))
    agree(krige(data, model, targets, neighbors=count), one_by_one(data, model, targets, count))


def dense_tile(model, dim=2):
    rng = np.random.default_rng(5)
    data = Observations.at(rng.uniform(0, 60, (800, dim)), rng.normal(size=800))
    targets = Sites.at(np.vstack([rng.uniform(20, 30, (1000, dim)), data.points[(abs(data.points - 25) < 5).all(1)]]))
    predictor = solver_of(data, [model], neighbors="all")
    cross = predictor.system.kernels.cross.matrix(targets, data.sites)
    plain = predictor.system.solve(cross.copy(), targets.design, predictor.system.kernels.field.variances(targets))
    return predictor, targets, cross, plain


@pytest.mark.parametrize(
    ("model", "dim"), [(BASE, 2), (BASE, 1), (Nested(structures=(TURNED,)), 2), (Nested.of(Power(exponent=0.7)), 2)]
)
def test_far_field(model, dim):
    predictor, targets, _, plain = dense_tile(model, dim)
    assert far_field._FarField.of(predictor.system, targets) is not None
    found = predictor.predict(targets)
    assert_allclose(found.mean, plain.mean + predictor.problem.data.values[0], atol=1e-10)
    assert_allclose(found.variance, plain.variance, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "levels", "known_mean"),
    [
        (BASE, None, False),
        (BASE, [2.0, 2.001, 3.0, 7.0], False),
        (Nested.of(Spherical(scale=3), nugget=0.1), [2.0, 4.0], True),
    ],
)
def test_far_field_in_three_dimensions(model, levels, known_mean):
    rng = np.random.default_rng(6)
    data = Observations.at(rng.uniform(0, (90, 90, 10), (1100, 3)), rng.normal(size=1100), known_mean=known_mean)
    points = rng.uniform((40, 40, 0), (50, 50, 10), (3000, 3))
    points[:, 2] = points[:, 2] if levels is None else rng.choice(levels, len(points))
    targets, system = Sites.at(points, known_mean=known_mean), solver_of(data, [model], neighbors="all").system
    series, some = far_field._FarField.of(system, targets), targets.take(slice(None, None, 15))
    cross = system.kernels.cross.matrix(some, data.sites)
    expected = (system.whitened(cross.copy(), some.design) ** 2).sum(axis=1)
    trusted = series.series.terms(some.points, series.kept) @ series.expected  # so that no target falls back
    assert_allclose(series.explained(system, some, trusted), expected, rtol=0, atol=1e-7)
    assert np.abs(cross @ series.probes.T - trusted).max() < 10 * series.tolerance


@pytest.mark.parametrize("p", [0, 1, 4])
def test_quadratic_form_with_any_trend(p):
    rng = np.random.default_rng(6)
    data, rows = Observations.at(rng.uniform(0, 20, (60, 2)), rng.normal(size=60)), np.arange(3, 60, 4)
    design = np.column_stack([np.ones(60), data.points, data.points.sum(axis=1)])[:, :p]  # The last is dependent.
    system = solver_of(replace(data, sites=replace(data.sites, design=design)), [BASE], neighbors="all").system
    patterns, features = rng.normal(size=(5, 60)), rng.normal(size=(9, 5 + p + len(rows)))
    covariances = features[:, :5] @ patterns + features[:, 5 + p :] @ np.eye(60)[rows]
    expected = (system.whitened(covariances, features[:, 5 : 5 + p]) ** 2).sum(axis=1)
    assert_allclose(((features @ system.quadratic_form(patterns, rows)) * features).sum(axis=1), expected, rtol=1e-11)


def test_far_field_beyond_the_range_of_all_data():
    rng = np.random.default_rng(6)
    data = Observations.at(rng.uniform(0, 60, (500, 2)), rng.normal(size=500), known_mean=True)
    system = solver_of(data, [Nested.of(Spherical(sill=2, scale=3))], neighbors="all").system
    targets = Sites.at(rng.uniform(100, 110, (800, 2)), known_mean=True)
    assert len(far_field._FarField.of(system, targets).near) == 0
    assert_allclose(far_field.solve_tile(system, targets).variance, 2)


def test_far_field_catches_a_series_that_does_not_fit():
    predictor, targets, cross, _ = dense_tile(BASE)
    series = far_field._FarField.of(predictor.system, targets)
    series, probed = replace(series, form=2 * series.form), cross @ series.probes.T
    probed[::7] += 0.01
    expected = (predictor.system.whitened(cross.copy(), targets.design) ** 2).sum(axis=1)
    expected *= np.where(np.arange(len(targets)) % 7, 2, 1)  # Only the targets that fail escape the doubled form.
    assert_allclose(series.explained(predictor.system, targets, probed), expected, rtol=1e-6)


@both_solvers
@pytest.mark.parametrize("name", ["kriging", "idw"])
def test_threads_and_pickling_change_nothing(name, count):
    data, model, _ = problem(NESTED)
    targets = Sites.at(np.random.default_rng(0).uniform(0, 10, (9000, 2)))
    predictor = solver_of(data, [model], predictor=name, neighbors=count)
    one = predict(predictor, targets)
    two = predict(pickle.loads(pickle.dumps(predictor)), targets, Executor(2))
    assert_array_equal([one.mean, one.variance], [two.mean, two.variance])
    assert_allclose(one.mean[::900], predictor.predict(targets.take(slice(None, None, 900))).mean, rtol=1e-12)


@both_solvers
def test_several_models_are_a_mixture(count):
    data, _, targets = problem(BASE)
    predictor = solver_of(data, [BASE, NESTED], neighbors=count)
    a, b = (one_by_one(data, model, targets, limit(count)) for model in (BASE, NESTED))
    expected = (a + b) / 2
    expected[1] += ((a[0] - b[0]) / 2) ** 2
    agree(predict(predictor, targets), expected)
    assert_allclose(predictor.joint(targets, targets.take([0])).covariance[0, 0], expected[1, 0], rtol=1e-7)
    assert_array_equal(predict(predictor, data.sites).variance, 0)


def inverse_distance(data, target, count):
    design = data.sites.design
    trend = np.linalg.lstsq(design, data.values)[0] * (design.shape[1] > data.variables)
    rows = nearest(data, target.points[0], limit(count))
    rows = rows if target.variable is None else rows[data.sites.variable[rows] == target.variable[0]]
    weights = np.linalg.norm(data.points[rows] - target.points, axis=1) ** -1.5
    return (target.design @ trend).item() + np.average((data.values - design @ trend)[rows], weights=weights)


@both_solvers
@pytest.mark.parametrize("kind", ["ordinary", "universal", "two_variables"])
def test_inverse_distance(kind, count):
    data, _, targets = problem(**KINDS[kind])
    predictor = solver_of(data, [], predictor="idw", neighbors=count, power=1.5)
    assert_allclose(
        predict(predictor, targets).mean, [inverse_distance(data, targets.take([k]), count) for k in range(11)]
    )
    assert_allclose(predict(predictor, data.sites).mean, data.values)
    left_out = [
        inverse_distance(data.take(np.delete(np.arange(40), k)), data.sites.take([k]), count) for k in range(40)
    ]
    assert_allclose(predictor.leave_one_out().mean, left_out)
    cells = blocks(targets, CELL)
    inside = predictor.joint(cells.take([0]).points, targets.take([0])).mean
    assert_allclose(predict(predictor, cells).mean[0], inside.mean())


@pytest.mark.parametrize("size", [1, 5, 8, 27])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 40.0, -800.0])
def test_the_variance_of_a_lognormal_sum(size, scale):
    generator = np.random.default_rng(size)
    means, halves = generator.random((3, size)), scale / 2 * generator.random((3, size, size))
    covariance = halves + halves.swapaxes(1, 2)
    plain = np.einsum("ki,kij,kj->k", means, np.expm1(covariance), means)
    assert_allclose(variance_of_sum(means, covariance), plain, rtol=1e-14)
