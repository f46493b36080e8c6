"""Wide neighbourhoods and the iterative solver, against dense kriging from all the data."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core import notices
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import Exponential, Gaussian, Matern, Power
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import ComputationError
from bgcli.core.kriging import choice
from bgcli.core.kriging.gridded import GriddedKriging
from bgcli.core.prediction.run import predict
from tests.core.kriging.plain import blocks, bordered, krige, solver_of
from tests.core.kriging.test_against_plain import BASE, CELL, KINDS, NESTED, problem

pytestmark = pytest.mark.native

MANY = 10**12
LONG = Nested.of(Exponential(sill=1, scale=30), nugget=0.02)
STREAKED = Structure(family=Exponential(sill=3, scale=60), anisotropy=Anisotropy(azimuth=40, ratio=0.2))
TWO_SCALES = Nested(structures=(Structure(family=Matern(sill=0.3, scale=1, nu=1.5)), STREAKED))


def with_trend(points, degree):
    columns = [(points / 20 - 1) ** (k + 1) for k in range(degree or 0)]
    return Sites(points, np.column_stack([np.ones(len(points)), *columns])[:, : None if degree is not None else 0])


def holed(points, radius, trend=0):
    """Data outside a central ball, and targets within it."""
    inside = np.linalg.norm(points - points.mean(axis=0), axis=1) < radius
    data = Observations.at(points[~inside], np.random.default_rng(2).normal(3, 1, np.count_nonzero(~inside)))
    return replace(data, sites=with_trend(data.points, trend)), with_trend(points[inside][::7], trend)


def nodes(*shape):
    return Grid.regular((0.0,) * len(shape), (1.0,) * len(shape), shape).points()


def scatter(count, dim, side=40):
    return np.random.default_rng(5).uniform(0, side, (count, dim))


@pytest.mark.parametrize(
    ("points", "radius", "model", "trend"),
    [
        (nodes(44, 44), 14, LONG, 0),
        (nodes(44, 44), 14, TWO_SCALES, 0),
        (scatter(1800, 2), 13, TWO_SCALES, 1),
        (scatter(1800, 2), 13, replace(LONG, error=0.3), None),
        (scatter(1800, 2), 13, Nested.of(Power(slope=0.1, exponent=1.5)), 0),
        (scatter(1800, 3), 16, LONG, 0),
        (scatter(900, 1), 6, replace(LONG, nugget=0.1), 0),
    ],
)
def test_the_default_recovers_most_of_what_the_nearest_data_lose_in_a_gap(points, radius, model, trend):
    data, targets = holed(points, radius, trend)
    best, nearest = (krige(data, model, targets, neighbors=count).variance for count in ("all", 32))
    wide = predict(solver_of(data, [model], targets=MANY), targets).variance
    assert (wide >= best * (1 - 1e-7)).all()
    assert (wide - best).mean() < 0.25 * (nearest - best).mean()
    assert wide.mean() < 1.05 * best.mean()


@pytest.mark.parametrize("kind", KINDS)
def test_a_wide_neighbourhood_is_kriged_as_the_textbook_does(kind):
    few, model, targets = problem(**KINDS[kind])
    step = np.ptp(few.points, axis=0) * np.eye(few.space.columns)[0]
    data = few.take(np.tile(np.arange(len(few)), 5))
    points = data.points + np.repeat([1.5, 2.7, 3.9, 5.1, 6.3], len(few))[:, None] * step
    data, targets = replace(data, sites=replace(data.sites, points=points)), targets.take(slice(3))
    predictor = solver_of(data, [model], targets=MANY)
    exposed, rows = predictor.gaps.widen(targets.points, predictor.search.select(targets).rows)
    assert len(exposed) == 3
    found = predict(predictor, targets)
    for k, own in enumerate(rows):
        expected = [each.item() for each in bordered(data.take(own[own >= 0]), model, targets.take([k]))]
        assert_allclose([found.mean[k], found.variance[k], found.correction[k]], expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_evenly_scattered_data_have_next_to_no_gaps(dim):
    data, targets = Observations.at(scatter(20_000, dim), np.zeros(20_000)), Sites.at(8 + scatter(3000, dim, 24.1))
    predictor = solver_of(data, [LONG], targets=MANY)
    assert len(predictor.gaps.widen(targets.points, predictor.search.select(targets).rows)[0]) < 30


def test_a_wide_prediction_depends_on_neither_company_nor_units():
    data, targets = holed(nodes(44, 44), 14)
    predictor = pickle.loads(pickle.dumps(solver_of(data, [TWO_SCALES], targets=MANY)))
    together = predict(predictor, targets).mean
    assert_allclose([predict(predictor, targets.take([k])).mean[0] for k in range(30)], together[:30], rtol=1e-10)
    scaled = TWO_SCALES.changed({("structures", 0, "family", "scale"): 0.3, ("structures", 1, "family", "scale"): 18})
    moved = solver_of(Observations.at(0.3 * data.points + 1e4, data.values), [scaled], targets=MANY)
    assert_allclose(predict(moved, Sites.at(0.3 * targets.points + 1e4)).mean, together, rtol=1e-6)


def test_blocks_and_joint_predictions_widen_too():
    data, targets = holed(scatter(1800, 2), 13)
    predictor, centre = solver_of(data, [LONG], targets=MANY), Sites.at(np.array([[19.0, 21.0]]))
    block = blocks(centre, CELL)
    mean = predict(predictor, block).mean
    assert_allclose(predictor.joint(block.points, centre).mean.mean(), mean)
    assert_allclose(predict(predictor, centre).mean, mean, atol=1e-3)
    assert len(predict(predictor, targets.take(slice(0))).mean) == 0


def test_a_lone_datum_is_left_out_of_its_own_wide_neighbourhood():
    ring, _ = holed(scatter(1800, 2), 13)
    data = Observations.at(np.vstack([[20.0, 20.0], ring.points]), np.r_[1e6, ring.values])
    found, best = solver_of(data, [LONG], targets=MANY).leave_one_out(), krige(ring, LONG, [[20, 20]])
    assert abs(found.mean[0] - 3) < 2
    assert best.variance[0] <= found.variance[0] < 1.05 * best.variance[0]


def test_a_neighbourhood_that_is_asked_for_is_kept_to():
    data, _ = holed(scatter(1800, 2), 13)
    for settings in ({"neighbors": 32}, {"radius": 15}):
        assert solver_of(data, [LONG], targets=MANY, **settings).gaps is None


@pytest.fixture
def iterative(monkeypatch):
    def make(data, model):
        with monkeypatch.context() as patch:
            patch.setattr(choice, "_MOST_DENSE", 0)
            predictor = solver_of(data, [model], neighbors="all")
        assert isinstance(predictor, GriddedKriging)
        return pickle.loads(pickle.dumps(predictor))

    return make


@pytest.mark.parametrize(
    ("shape", "model", "trend"),
    [
        ((25, 22), BASE, None),
        ((25, 22), TWO_SCALES, 0),
        ((25, 22), NESTED, 2),
        ((25, 22), replace(BASE, error=0.5), 1),
        ((25, 22), Nested.of(Power(slope=0.5, exponent=1.7), nugget=0.1), 1),
        ((25, 22), Nested(nugget=1.0), 0),
        ((9, 8, 10), NESTED, 0),
        ((300,), BASE, 0),
        ((300, 1), BASE, 1),
    ],
)
def test_conjugate_gradients_give_the_means_of_dense_kriging(iterative, shape, model, trend):
    data, inside = holed(nodes(*shape) * [1.0, 1.5, 0.7][: len(shape)], 4, trend)
    if model.error:
        data = replace(data, noise=np.random.default_rng(1).uniform(0, 1, len(data)))
    aside = np.eye(len(shape))[0]
    points = np.vstack([inside.points, data.points[::40], inside.points + 0.37 * aside, data.points[:2] - 3 * aside])
    targets, predictor = with_trend(points, trend), iterative(data, model)
    for asked in (targets, blocks(targets, np.outer([-0.3, 0.1, 0.4], aside))):
        found, dense = predict(predictor, asked), krige(data, model, asked)
        assert_allclose(found.mean, dense.mean, atol=2e-5)
        assert (found.variance >= dense.variance * (1 - 1e-6)).all()
    assert_allclose(predictor.joint(inside, inside.take([0])).mean, krige(data, model, inside).mean, atol=2e-5)


def test_on_a_grid_the_data_are_honoured_and_the_variances_are_close(iterative):
    data, targets = holed(nodes(44, 44), 14)
    with notices.held() as said:
        predictor = iterative(data, TWO_SCALES)
    assert "upper bounds" in said[0].text
    at_data = predict(predictor, data.sites)
    assert_array_equal([at_data.mean, at_data.variance], [data.values, 0 * data.values])
    assert_allclose(predict(predictor, targets).variance, krige(data, TWO_SCALES, targets).variance, rtol=0.05)
    dense = solver_of(data, [TWO_SCALES], neighbors="all")
    assert_allclose(predictor.leave_one_out().variance, dense.leave_one_out().variance, rtol=0.03)


def test_constant_data_on_a_grid(iterative):
    data, targets = holed(nodes(25, 22), 5)
    assert_array_equal(predict(iterative(replace(data, values=0 * data.values + 7), BASE), targets).mean, 7)


def test_a_singular_system_on_a_grid_is_refused(iterative):
    with pytest.raises(ComputationError, match="Add a nugget"):
        iterative(holed(nodes(25, 22), 5)[0], Nested.of(Gaussian(sill=1, scale=20)))


@pytest.mark.parametrize("name", ["kriging", "idw"])
@pytest.mark.parametrize(("far", "advised"), [(1, False), (2, True)])
def test_units_are_doubted_only_when_most_targets_are_far(name, far, advised):
    data = Observations.at(scatter(50, 2), np.arange(50.0))
    found = krige(data, BASE, [[5000, 0]] * far + [[20, 20]] * (3 - far), predictor=name)
    with notices.held() as said:
        found.tally.report()
    assert ["units" in each.text for each in said] == [advised]


@pytest.mark.parametrize(
    ("radius", "model", "targets", "chosen"),
    [
        (20, LONG, 1000, "all"),
        (1, LONG, 1000, None),
        (20, LONG, 10**7, None),
        (20, Nested.of(Gaussian(scale=20)), 9, None),
    ],
)
def test_the_default_takes_all_of_a_large_grid_if_that_is_needed_cheap_and_solvable(radius, model, targets, chosen):
    data, _ = holed(nodes(110, 110), radius)
    assert solver_of(data, [model], targets=targets).neighbourhood == chosen
