"""Real draws: their streams, their variograms, and how an algorithm is picked or refused."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from bgcli.core import memory
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.simulation.simulator import Request, Simulator, simulate
from bgcli.core.tiles import Executor
from tests.core.simulation.laws import data_around, grid_points, kriged_law, model_of, simulated_law

pytestmark = [pytest.mark.native, pytest.mark.filterwarnings("ignore:.*far from all data")]

ALGORITHMS = ["cholesky", "fft", "intrinsic", "lowrank", "sequential"]
SMOOTH = "nugget(0.1) + matern(sill=1, scale=2, nu=1.5)"


def draws(request, count, seed=1, threads=1):
    return np.array(list(simulate(request, seed, count, Executor(threads))))


def given_data(algorithm, model=SMOOTH, points=None):
    points = grid_points(7, 6) if points is None else points
    data = data_around(points)
    return Request(model_of(model), data.space, Sites.at(points), data, algorithm)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_draw_is_the_same_whatever_the_count_and_threads(algorithm):
    request = given_data(algorithm)
    many = draws(request, 70, threads=2)
    assert (draws(request, 1) == many[:1]).all() and (draws(request, 35) == many[:35]).all()
    assert (np.array(list(pickle.loads(pickle.dumps(Simulator(request))).draws(1, 2))) == many[:2]).all()
    assert len(np.unique(many[:, 0])) == 70 and (draws(request, 1, seed=2)[0, 0] != many[:, 0]).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_draws_honour_the_data_and_have_kriging_s_moments(algorithm):
    request, count = given_data(algorithm), 1200
    found, (mean, covariance) = draws(request, count), kriged_law(request)
    for point, value in zip(request.data.points[:3], request.data.values, strict=False):
        assert (found[:, (request.targets.points == point).all(axis=1)] == value).all()
    variance = np.abs(np.diag(covariance))
    assert (np.abs(found.mean(axis=0) - mean) < 4.5 * np.sqrt(variance / count) + 1e-9).all()
    standard_errors = np.sqrt((np.outer(variance, variance) + covariance**2) / count)
    assert (np.abs(np.cov(found.T) - covariance) < 5 * standard_errors + 1e-9).all()


@pytest.mark.parametrize(
    ("model", "algorithm"),
    [
        ("boltzmann_gibbs(sill=1, scale=10, epsilon=0.0001)", "fft"),
        ("boltzmann_gibbs(sill=1, scale=10, epsilon=0.0001)", "sequential"),
        ("nugget(0.3) + spherical(sill=1, scale=30, azimuth=60, ratio=0.3)", "fft"),
        ("de_wijs(slope=1, scale=0.01)", "intrinsic"),
        ("hole(sill=1, scale=4)", "lowrank"),
    ],
)
def test_variograms_on_a_large_grid(model, algorithm):
    model, count = model_of(model), 40
    request = Request(model, Space(), Sites.at(grid_points(90, 80)), algorithm=algorithm)
    fields = draws(request, count).reshape(count, 90, 80)
    for i, j in [(1, 0), (0, 1), (2, 2), (7, 3), (0, 25), (85, 0)]:
        gamma = np.square(fields[:, i:, j:] - fields[:, : 90 - i, : 80 - j]).mean(axis=(1, 2)) / 2
        assert abs(gamma.mean() - model.semivariance(np.array([i, j]), Space())) < 4 * gamma.std() / count**0.5


@pytest.mark.parametrize("algorithm", ["cholesky", "fft", "intrinsic", "sequential"])
def test_draws_do_not_depend_on_units_or_origin(algorithm):
    request = given_data(algorithm, "nugget(0.1) + spherical(sill=1, scale=4)")
    data = Observations.at(request.data.points * 1000 + 5e6, request.data.values * 1e-6)
    model = model_of("nugget(1e-13) + spherical(sill=1e-12, scale=4000)")
    moved = Request(model, data.space, Sites.at(request.targets.points * 1000 + 5e6), data, algorithm)
    np.testing.assert_allclose(draws(moved, 2) * 1e6, draws(request, 2), atol=1e-4)


def test_repeated_targets_agree_and_incomplete_ones_are_blank():
    points = np.array([[0.3, 1], [np.nan, 1], [2, 2], [0.1 * 3, 1]])
    found = draws(replace(given_data("auto"), targets=Sites.at(points)), 3)
    assert np.isnan(found[:, 1]).all() and np.isfinite(found[:, [0, 2]]).all()
    np.testing.assert_allclose(found[:, 0], found[:, 3], rtol=1e-12)


@pytest.mark.slow
def test_twenty_thousand_data():
    random = np.random.default_rng(4)
    model, points = model_of("nugget(0.05) + exponential(sill=1, scale=8)"), random.uniform(0, 200, (22_000, 2))
    (truth,) = draws(Request(model, Space(), Sites.at(points)), 1, seed=9) + 50
    data = Observations.at(points[:20_000], truth[:20_000])
    found = draws(Request(model, data.space, Sites.at(points[19_990:]), data), 60)
    assert (found[:, :10] == truth[19_990:20_000]).all()
    errors = (truth[20_000:] - found[:, 10:].mean(axis=0)) / found[:, 10:].std(axis=0, ddof=1)
    assert abs(errors.mean()) < 0.1 and errors.var() == pytest.approx(61 / 60 * 59 / 57, abs=0.13)


@pytest.mark.parametrize(
    ("model", "points", "expected"),
    [
        ("linear(slope=1)", grid_points(10, 10), ["cholesky"]),
        ("exponential(sill=1, scale=5)", grid_points(60, 60), ["fft"]),
        ("linear(slope=1)", grid_points(60, 60), ["intrinsic"]),
        ("exponential(sill=1, scale=5)", np.sqrt(grid_points(60, 60)), ["sequential"]),
        pytest.param("hole(sill=1, scale=5)", grid_points(60, 60), ["lowrank"], marks=pytest.mark.slow),
        ("nugget(1)", grid_points(60, 60), []),
    ],
)
def test_auto(model, points, expected):
    assert Simulator(Request(model_of(model), Space(), Sites.at(points))).algorithms == expected


@pytest.mark.slow
def test_an_inexact_embedding_reports_at_least_its_error():
    request = Request(model_of("hole(sill=1, scale=3)"), Space(1), Sites.at(grid_points(20)), algorithm="fft")
    _, covariance, simulator = simulated_law(request)
    lags = np.arange(20)
    assert 1e-5 < np.abs(covariance[0] - np.sinc(lags / 3 / np.pi)).max() <= simulator.error


@pytest.mark.parametrize(
    ("algorithm", "model", "points", "reason"),
    [
        ("fft", SMOOTH, np.sqrt(grid_points(5, 5)), "regular grid"),
        ("fft", "linear(slope=1)", grid_points(5, 5), "needs a model with a sill"),
        ("intrinsic", SMOOTH, grid_points(5, 5), "the mean is known"),
        ("lowrank", "exponential(sill=1, scale=1)", grid_points(5, 5), "differentiable"),
        ("ftt", SMOOTH, grid_points(5, 5), "Did you mean 'fft'"),
        ("auto", SMOOTH, np.full((2, 2), np.nan), "No target"),
    ],
)
def test_refusals_give_the_reason(algorithm, model, points, reason):
    with pytest.raises(InputError, match=reason):
        Simulator(Request(model_of(model), Space(), Sites.at(points), algorithm=algorithm))


@pytest.mark.parametrize("algorithm", ["cholesky", "fft", "sequential"])
def test_what_cannot_fit_is_refused_with_its_size(algorithm, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e6)
    request = Request(model_of("exponential(sill=1, scale=500)"), Space(), Sites.at(grid_points(400, 400)))
    with pytest.raises(InputError, match=r"needs about [\d.,]+ [MG]B"):
        Simulator(replace(request, algorithm=algorithm))
