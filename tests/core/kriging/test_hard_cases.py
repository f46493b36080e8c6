"""Small inputs on which kriging is easily got wrong."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core import memory, notices
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import Exponential, Gaussian, Linear, Power
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.tally import Tally
from tests.core.kriging.plain import krige, one_by_one, solver_of

pytestmark = pytest.mark.native

E = Nested.of(Exponential(sill=1, scale=10))
both_solvers = pytest.mark.parametrize("radius", [None, 1e15])


def observed(points, values, **others):
    return Observations.at(np.array(points, dtype=float), np.array(values, dtype=float), **others)


PAIR = observed([[0, 0], [10, 0]], [2, 6])
SCATTER = observed(np.random.default_rng(4).uniform(0, 100, (200, 2)), np.random.default_rng(5).normal(size=200))


@both_solvers
@pytest.mark.parametrize(
    ("model", "x", "expected"),
    [(E, 5, (4, 0.470878)), (E, 2, (2.831230, 0.307944)), (replace(E, error=0.5), 0, (2.883298, 0.389588))],
)
def test_a_pair(model, x, expected, radius):
    found = krige(PAIR, model, [[x, 0]], radius=radius)
    assert_allclose([found.mean[0], found.variance[0]], expected, atol=1e-6)


@both_solvers
def test_a_nugget_returns_the_datum_with_no_variance_at_all(radius):
    found = krige(PAIR, replace(E, nugget=0.5), [[0, 0], [0.1 * 3 / 0.03, 0]], radius=radius)
    assert_array_equal([found.mean, found.variance], [[2, 6], [0, 0]])


@both_solvers
def test_one_datum(radius):
    target = Sites.at(np.array([[10 * np.log(2), 0]]), known_mean=True)
    found = krige(observed([[0, 0]], [2], known_mean=True), E, target, radius=radius)
    assert_allclose([found.mean[0], found.variance[0], found.correction[0]], [1, 0.75, 0])
    found = krige(observed([[0, 0]], [2]), Nested.of(Linear(slope=2)), [[3, 0]], radius=radius)
    assert_allclose([found.mean[0], found.variance[0]], [2, 12])
    alone = solver_of(observed([[0, 0]], [2]), [E], radius=radius).leave_one_out()
    assert np.isnan(alone.mean[0]) and alone.tally == Tally(too_few=1)


@both_solvers
def test_the_next_site_of_an_autoregression(radius):
    data = observed(np.arange(1, 11), np.zeros(10))
    found = krige(data, Nested.of(Exponential(scale=0.742350)), [[11]], radius=radius)
    assert found.variance[0] == pytest.approx(1.019518, abs=1e-6)


def test_repeated_sites_without_error_are_singular():
    data = observed([[0, 0], [0, 0], [10, 0], [50, 0], [60, 0]], [1, 3, 6, 0, 0])
    with pytest.raises(ComputationError, match=r"singular.*nugget"):
        krige(data, E, [[5, 0]])
    found = krige(data, E, [[5, 0], [55, 0]], neighbors=3)
    assert np.isnan(found.mean).tolist() == [True, False] and found.tally == Tally(singular=1)


WAVE = observed([*range(20), 10.001], [*np.sin(np.arange(20) / 3), np.sin(10 / 3) + 0.1])


@pytest.mark.parametrize("scale", [2, 10])
@pytest.mark.parametrize("count", ["all", 4, 16])
def test_an_ill_conditioned_model_suggests_a_nugget(scale, count):
    with notices.held() as said:
        try:
            krige(WAVE, Nested.of(Gaussian(scale=scale)), [[9.5], [10.5]], neighbors=count).tally.report()
        except ComputationError as error:
            notices.warn(notices.Topic.RUN, str(error))
    assert [each.caution and "nugget" in each.text for each in said] == [True]


@both_solvers
def test_a_nugget_mends_it(radius):
    found = krige(WAVE, Nested.of(Gaussian(scale=10), nugget=0.01), [[9.5], [10.5]], radius=radius)
    assert_allclose(found.mean, [-0.009262, -0.329980], atol=1e-6)
    assert found.tally == Tally()


@dataclass(frozen=True, kw_only=True)
class Invalid(Stationary):
    name = "invalid"

    def correlation(self, t):
        return np.exp(-(t**4))


@both_solvers
def test_a_clearly_negative_variance_is_reported(radius):
    found = krige(PAIR, Nested.of(Invalid(scale=10)), [[5, 0]], radius=radius)
    assert found.variance[0] < -0.1 and found.tally == Tally(negative=1)


def test_the_sphere_has_chords_for_covariances_and_arcs_for_radii():
    space = Space(spherical=True)
    sites = Sites.at(space.points(np.array([[0.0, 0], [90, 0], [180, 0], [270, 0]])))
    space, model = space.resolving(sites.points), Nested.of(Gaussian(scale=20000))
    matrix = Kernel.of(model.terms(space), space, sites.points).matrix(sites, sites)
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(0.0337, abs=1e-4)
    pole = Sites.at(space.points(np.array([[0.0, 90]])))
    means = [krige(Observations(sites, np.arange(4.0), space), model, pole, radius=r).mean[0] for r in (10007, 10008)]
    assert_allclose(means, [np.nan, 1.5])


@both_solvers
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_coordinates_do_not_matter_without_a_sill(unit, radius):
    def run(unit):
        model = Nested.of(Power(slope=unit**-1.5, exponent=1.5))
        found = krige(observed(SCATTER.points * unit, SCATTER.values), model, [[40 * unit, 50 * unit]], radius=radius)
        return found.mean, found.variance

    assert_allclose(run(unit), run(1.0), rtol=1e-6)


@pytest.mark.parametrize("count", ["all", 12])
def test_the_units_of_one_variable_do_not_matter_to_another(count):
    def run(unit):
        units, variable = np.array([1, unit]), np.arange(200) % 2
        sills = np.array([[1, 0.7], [0.7, 1]]) * np.outer(units, units)
        model = Coregionalisation(nugget=sills / 10, error=np.zeros(2), structures=E.structures, sills=(sills,))
        sites = Sites(SCATTER.points, np.eye(2)[variable], variable)
        data = replace(SCATTER, sites=sites, values=SCATTER.values * units[variable])
        found = krige(data, model, Sites(np.full((2, 2), 50.0), np.eye(2), np.arange(2)), neighbors=count)
        return found.mean / units, found.variance / units**2

    assert_allclose(run(1e13), run(1.0), rtol=1e-9)


@both_solvers
def test_a_collinear_trend_is_the_trend_without_the_repeat(radius):
    def run(columns):
        design = np.column_stack([np.ones(200), SCATTER.points[:, 0], 2 * SCATTER.points[:, 0] + 1])[:, :columns]
        sites = Sites(SCATTER.points, design)
        found = krige(replace(SCATTER, sites=sites).take(np.arange(10)), E, sites.take(slice(10, 20)), radius=radius)
        return found.mean, found.variance, found.correction

    assert_allclose(run(3), run(2), atol=1e-10)


def test_a_class_absent_from_the_neighbourhood():
    mixing = np.array([[0.8, 0.6], [-0.6, 0.8]])
    data = replace(SCATTER, sites=Sites(SCATTER.points, np.eye(2)[(SCATTER.points[:, 0] > 80).astype(int)] @ mixing))
    found = krige(data, E, Sites(np.full((2, 2), 20.0), mixing), neighbors=10)
    expected = one_by_one(SCATTER, E, Sites.at(np.full((1, 2), 20.0)), 10)
    assert_allclose([found.mean[0], found.variance[0], found.correction[0]], expected[:, 0], atol=1e-8)
    assert np.isnan(found.mean[1]) and found.tally == Tally(trendless=1)


@both_solvers
def test_the_only_datum_of_a_class_cannot_be_left_out(radius):
    data = replace(SCATTER, sites=Sites(SCATTER.points, np.column_stack([np.ones(200), np.arange(200) == 7])))
    found = solver_of(data.take(np.arange(30)), [E], radius=radius).leave_one_out()
    assert np.flatnonzero(np.isnan(found.mean)).tolist() == [7] and found.tally == Tally(trendless=1)


def test_groups_of_several_sizes_are_left_out_as_if_each_were_kriged_from_the_rest():
    data = replace(SCATTER, sites=Sites(SCATTER.points, np.column_stack([np.ones(200), SCATTER.points[:, 0]])))
    data, groups = data.take(np.arange(20)), np.split(np.random.default_rng(0).permutation(20), [1, 4, 5, 8, 11])
    found = solver_of(data, [E]).leave_groups_out(groups)
    for rows in groups:
        plain = krige(data.take(np.setdiff1d(np.arange(20), rows)), E, data.sites.take(rows))
        for name in ("mean", "variance", "correction"):
            assert_allclose(getattr(found, name)[rows], getattr(plain, name), rtol=1e-7, atol=1e-9)


def test_a_quadratic_trend_in_a_tiny_neighbourhood():
    def quadratic(points):
        x, y = points.T
        return Sites(points, np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y]))

    points = np.vstack([SCATTER.points, [[-1e5, -1e5]]]) + 1e5
    data = replace(observed(points, [*SCATTER.values, 0]), sites=quadratic(points))
    found = krige(data, E, quadratic(np.full((1, 2), 1e5 + 50)), neighbors=20)
    centred = replace(SCATTER, sites=quadratic(SCATTER.points - 50))
    assert_allclose(
        [found.mean, found.variance], one_by_one(centred, E, quadratic(np.zeros((1, 2))), 20)[:2], rtol=1e-6
    )


@both_solvers
def test_constant_data_come_back_exactly(radius):
    data = observed(np.indices((5, 5)).reshape(2, -1).T, np.full(25, 7))
    assert_array_equal(krige(data, E, [[0.3, 1.7], [9, 9]], radius=radius).mean, 7)


def test_all_of_too_many_data_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 4e9)
    data = Observations(Sites.at(np.random.default_rng(1).uniform(0, 1000, (200_000, 2))), np.ones(200_000), Space())
    with pytest.raises(InputError, match=r"200,000 data needs about 32\d.\d GB.*`neighbors=32`"):
        solver_of(data, [E], neighbors="all")
    assert_array_equal(krige(data, E, SCATTER.points, neighbors=16).mean, 1)


@pytest.mark.parametrize(("targets", "chosen", "words"), [(1000, "all", "all 200 data"), (10**8, None, "32 nearest")])
def test_the_default_neighbourhood_is_announced(targets, chosen, words):
    with notices.held() as said:
        assert solver_of(SCATTER, [E], targets=targets).neighbourhood == chosen
    assert [words in each.text and not each.caution for each in said] == [True]


@pytest.mark.parametrize("name", ["kriging", "idw"])
def test_blank_and_far_targets_are_counted_and_reported_once(name):
    targets = [[50, 50], [np.nan, 50], [250, 50], [5000, 50]]
    found = krige(SCATTER, E, targets, predictor=name, neighbors=8, radius=500, min_neighbors=3)
    assert np.isnan(found.mean).tolist() == [False, True, False, True]
    with notices.held() as said:
        (found.tally + found.tally).report()
    assert [each.text[:25] for each in said] == ["2 targets were left blank", "2 targets were far from a"]
    assert len(krige(SCATTER, E, Sites(np.zeros((0, 2)), np.ones((0, 1))), predictor=name).mean) == 0


@pytest.mark.parametrize(
    ("data", "models", "options", "words"),
    [
        (observed([0, 1], [2, 6], known_mean=True), [Nested.of(Linear())], {}, "no sill.*`mean`"),
        (PAIR, [E], {"predictor": "krigin"}, "Did you mean 'kriging'"),
        (PAIR, [], {}, "needs a model"),
        (SCATTER, [E], {"neighbors": 4, "min_neighbors": 5}, "`min_neighbors=5`"),
    ],
)
def test_refusals(data, models, options, words):
    with pytest.raises(InputError, match=words):
        solver_of(data, models, **options)
