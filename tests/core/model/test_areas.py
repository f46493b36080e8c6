"""Means over areas under a transform, against a plain version that takes one area at a time."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.families import Exponential, Gaussian, Spherical
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.polygons import block_offsets
from bgcli.core.kriging import choice
from bgcli.core.model import areas
from bgcli.core.model.areas import AreaMeans
from bgcli.core.model.mixtures.pooling import pooled
from bgcli.core.prediction.solver import Supports
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.transforms.distribution import block_moments
from bgcli.core.transforms.log import Log
from bgcli.core.transforms.square_root import SquareRoot
from tests.core.kriging.plain import solver_of
from tests.core.kriging.test_against_plain import BASE, KINDS, NESTED, both_solvers, every_kind, problem

pytestmark = pytest.mark.native

LOG, CURVED = Log(), Bounded("log", top=400.0, shift=5.0)


def factors_of(supports):
    return np.linspace(0.8, 1.3, len(supports))


def one_at_a_time(means, supports):
    moments, tally = np.empty((2, len(supports))), Tally()
    for k, factor in enumerate(factors_of(supports)):
        joint = means.predictor.joint(supports.take([k]).points, supports.centres.take([k]))
        micro = np.minimum(np.diag(joint.covariance), means.micro)
        covariance = (joint.covariance - np.diag(micro)) * factor
        moments[:, k] = block_moments(
            means.transform, joint.mean + means.mean, covariance, joint.correction, micro * factor
        )
        tally += joint.tally
    return *moments, tally


def check(solver, supports, transform=LOG, micro=0.1, rtol=1e-8, variance_rtol=None):
    means = AreaMeans(solver, transform, 0.25, micro)
    quick, (mean, variance, tally) = (
        means.predict(supports, factors_of(supports), SERIAL),
        one_at_a_time(means, supports),
    )
    assert_allclose(quick.mean, mean, rtol=rtol)
    assert_allclose(quick.variance, variance, rtol=variance_rtol or rtol, atol=1e-9)
    assert quick.tally == tally
    return quick


def blocks_of(kind, offsets):
    """Blocks of the last variable, whose trend varies within them."""
    data, model, centres = problem(**KINDS[kind])
    if centres.variable is not None:
        centres = centres.take(np.flatnonzero(centres.variable == 1))
    supports = Supports.around(centres, offsets(data.space.columns))
    design = supports.points.design.copy()
    design[:, data.variables :] += 0.02 * supports.points.points[:, :1]
    return data, model, replace(supports, points=replace(supports.points, design=design))


@every_kind
@both_solvers
def test_small_blocks(kind, count):
    data, model, supports = blocks_of(kind, lambda columns: np.random.default_rng(1).uniform(-1, 1, (5, columns)))
    assert np.isfinite(check(solver_of(data, [model], neighbors=count), supports).variance).all()


@every_kind
@both_solvers
def test_cells_of_one_place_each_lose_nothing(kind, count, monkeypatch):
    monkeypatch.setattr(areas, "MOST_CELLS", 4)
    data, model, supports = blocks_of(kind, lambda columns: np.repeat(np.outer([0, 1, 2, 3], [0.3] * columns), 3, 0))
    check(solver_of(data, [model], neighbors=count), supports, CURVED, micro=0.0, variance_rtol=1e-6)


@both_solvers
@pytest.mark.parametrize("transform", [LOG, SquareRoot(), CURVED, Bounded()], ids=lambda transform: transform.name)
def test_a_mixture_over_areas_of_many_sizes(count, transform):
    data, _, centres = problem(BASE)
    rng, sizes = np.random.default_rng(2), [1, 9, 4, 9, 256, 17]
    points = np.repeat(centres.points[:6], sizes, axis=0) + rng.uniform(-1, 1, (sum(sizes), 2))
    points[[0, 3, 30]] = data.points[:3]
    members = solver_of(data, [BASE, NESTED], neighbors=count).members
    supports = Supports(centres.take(slice(6)), Sites.at(points), np.cumsum([0, *sizes]))
    check(pooled(members, np.array([0.7, 0.3])), supports, transform)


@both_solvers
def test_a_transform_that_was_asked_for_takes_every_pair_of_a_large_area(count):
    data, _, centres = problem(BASE)
    check(
        solver_of(data, [BASE, NESTED], neighbors=count),
        Supports.around(centres.take([0, 1]), block_offsets([3, 3], 17)),
    )


@both_solvers
@pytest.mark.parametrize(("side", "tolerance"), [(1, 0.003), (10, 0.02)])
@pytest.mark.parametrize("transform", [CURVED, Bounded("sqrt", top=50.0), Bounded()], ids=lambda own: own.name)
def test_cells_keep_the_mean_and_nearly_the_variance(count, side, tolerance, transform):
    data, _, centres = problem(BASE)
    models = [
        Nested.of(Exponential(sill=0.7, scale=2), nugget=0.1),
        Nested.of(Spherical(sill=0.7, scale=4), nugget=0.1),
    ]
    supports = Supports.around(centres.take([0, 1]), block_offsets([side, side], 27))
    check(solver_of(data, models, neighbors=count), supports, transform, variance_rtol=tolerance)


@pytest.mark.parametrize(("side", "rtol"), [(0.3, 1e-3), (10, 1e-8)])
def test_among_many_data_a_cell_shares_one_variance_unless_they_vary_too_much(side, rtol):
    rng = np.random.default_rng(3)
    data = Observations.at(rng.uniform(0, 10, (400, 3)) * [1, 1, 0.01], rng.normal(3, 0.5, 400))
    solver = solver_of(data, [Nested.of(Exponential(sill=0.7, scale=2), nugget=0.02)])
    supports = Supports.around(Sites.at(np.array([[5.0, 5.0, 0.05]])), block_offsets([side, side, 0.01], 9))
    quick = check(solver, supports, CURVED, micro=0.02, rtol=rtol, variance_rtol=0.1)
    exact = one_at_a_time(AreaMeans(solver, CURVED, 0.25, 0.02), supports)[0]
    assert np.allclose(quick.mean, exact, rtol=1e-8) == (side == 10)


def test_cells_do_not_depend_on_the_origin():
    data, model, centres = problem(BASE)
    variances = []
    for shift in (0.0, 1234.567):
        moved = replace(data, sites=Sites.at(data.points + shift))
        supports = Supports.around(Sites.at(centres.points[:3] + shift), block_offsets([7, 7], 33))
        variances.append(
            AreaMeans(solver_of(moved, [model]), CURVED, 0.0, 0.3).predict(supports, np.ones(3), SERIAL).variance
        )
    assert_allclose(*variances, rtol=1e-8)


@pytest.mark.parametrize("points", [2, 17])
def test_areas_with_too_few_neighbours_or_no_trend_are_blank_and_counted_once(points):
    data, model, centres = problem(BASE)
    east = [np.column_stack([sites.design, sites.points[:, 0] > 5]) for sites in (data.sites, centres)]
    east[1][::3, 1] = 1 - east[1][::3, 1]
    solver = solver_of(replace(data, sites=replace(data.sites, design=east[0])), [model], radius=2.0, min_neighbors=4)
    supports = Supports.around(replace(centres, design=east[1]), block_offsets([0.5, 0.5], points))
    tally = check(solver, supports, CURVED, variance_rtol=0.01).tally
    assert tally.too_few and tally.trendless and tally.too_few + tally.trendless < len(supports)


@pytest.mark.parametrize(("scale", "trouble"), [(14, "ill_conditioned"), (3000, "singular")])
def test_smooth_models_meet_the_same_troubles(scale, trouble):
    data, _, centres = problem(BASE)
    data = replace(data, values=np.sin(data.points[:, 0] / 5))
    solver = solver_of(data, [Nested.of(Gaussian(sill=1, scale=scale))], neighbors=13)
    assert getattr(
        check(solver, Supports.around(centres, block_offsets([1, 1], 2)), micro=0.0, rtol=1e-5).tally, trouble
    )


@pytest.mark.parametrize("count", [None, "all"])
def test_a_large_grid_with_a_gap(count, monkeypatch):
    monkeypatch.setattr(choice, "_CHEAP_ENTRIES", 0)
    monkeypatch.setattr(choice, "_MOST_DENSE", 100 if count else 10_000)
    nodes = block_offsets([30, 30], 30)
    nodes = nodes[np.abs(nodes).max(axis=1) > 7]
    solver = solver_of(Observations.at(nodes, np.sin(nodes / 4).sum(axis=1)), [BASE], neighbors=count)
    assert type(solver).__name__ == ("GriddedKriging" if count else "LocalKriging")
    check(solver, Supports.around(Sites.at(np.outer(np.arange(13.0), [1, 1])), block_offsets([2, 2], 2)))


@both_solvers
def test_neither_threads_nor_other_targets_matter(count):
    data, _, _ = problem(BASE)
    supports = Supports.around(Sites.at(5 + block_offsets([12, 12], 35)), block_offsets([1, 1], 4))
    means, factors = AreaMeans(solver_of(data, [BASE, NESTED], neighbors=count), CURVED, 0.0, 0.2), factors_of(supports)
    whole, threaded = (means.predict(supports, factors, executor) for executor in (SERIAL, Executor(3)))
    assert_array_equal([whole.mean, whole.variance], [threaded.mean, threaded.variance])
    rows = np.array([1100, 7, 600])
    few = means.predict(supports.take(rows), factors[rows], SERIAL)
    assert_allclose([few.mean, few.variance], [whole.mean[rows], whole.variance[rows]], rtol=1e-10)
