"""The mean and the whole covariance of the draws, without Monte Carlo error."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.polygons import block_offsets
from bgcli.core.domain.space import Space
from bgcli.core.simulation import conditioning
from bgcli.core.simulation.field import ACCEPTABLE
from bgcli.core.simulation.simulator import Request
from tests.core.simulation.laws import data_around, grid_points, kriged_law, model_of, simulated_law, with_linear_trend

pytestmark = [pytest.mark.native, pytest.mark.filterwarnings("ignore:.*far from all data")]

GRID = grid_points(9, 8)
ROUGH = "boltzmann_gibbs(sill=2, scale=3, epsilon=0.001)"
NESTED = "nugget(0.2) + error(0.1) + spherical(sill=1, scale=6, azimuth=30, ratio=0.5) + exponential(sill=0.5, scale=1)"
every_algorithm = pytest.mark.parametrize("algorithm", ["cholesky", "fft", "intrinsic", "sequential"])


def check(request, tolerance=None):
    """Errors are shares of the largest variance. By default they may not pass what the simulator reports."""
    (mean, covariance, simulator), (kriged, expected) = simulated_law(request), kriged_law(request)
    deviations = np.sqrt(np.abs(np.diag(expected)))
    variable = request.targets.variable
    scale = np.full(len(mean), deviations.max())
    if variable is not None:
        scale = np.array([deviations[variable == k].max() for k in variable])
    assert np.abs((mean - kriged) / scale).max() < 1e-5
    error = np.abs((covariance - expected) / np.outer(scale, scale)).max()
    assert error < (tolerance or simulator.error + 1e-6) and simulator.error < ACCEPTABLE
    assert simulator.algorithms == [request.algorithm]


def conditional(model, algorithm, points=GRID, known_mean=False, **more):
    data = data_around(points, known_mean=known_mean)
    return Request(model_of(model, data.space), data.space, Sites.at(points, known_mean), data, algorithm, **more)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("algorithm", ["cholesky", "for grids", "sequential"])
def test_every_family_has_its_covariance(name, algorithm):
    family = FAMILIES[name]()
    if algorithm == "for grids":
        algorithm = "lowrank" if name == "hole" else "fft" if family.bounded else "intrinsic"
    check(Request(Nested.of(family), Space(), Sites.at(grid_points(6, 5, step=0.7)), algorithm=algorithm), 2e-5)


@pytest.mark.parametrize("algorithm", ["cholesky", "fft", "sequential"])
@pytest.mark.parametrize("model", [ROUGH, NESTED, "matern(sill=1, scale=0.6, nu=2.5)"])
def test_unconditional_covariance(algorithm, model):
    check(Request(model_of(model), Space(), Sites.at(GRID), algorithm=algorithm), 2e-5 if algorithm == "fft" else None)


@every_algorithm
@pytest.mark.parametrize("model", [ROUGH, NESTED, "nugget(0.01) + gaussian(sill=1, scale=2)"])
def test_ordinary_kriging(algorithm, model):
    check(conditional(model, algorithm))


@pytest.mark.parametrize("algorithm", ["cholesky", "fft", "sequential"])
def test_simple_kriging(algorithm):
    check(conditional(ROUGH, algorithm, known_mean=True))


@every_algorithm
def test_universal_kriging_on_a_masked_grid_includes_the_trend_s_uncertainty(algorithm):
    request = conditional(NESTED, algorithm, GRID[np.hypot(*(GRID - 4).T) > 2])
    data = replace(request.data, sites=with_linear_trend(request.data.sites), noise=np.linspace(0, 0.3, 14))
    check(replace(request, targets=with_linear_trend(request.targets), data=data, error=0.1))


@pytest.mark.parametrize("algorithm", ["cholesky", "intrinsic", "sequential"])
@pytest.mark.parametrize(
    "model",
    [
        "nugget(0.3) + linear(slope=0.5) + spherical(sill=1, scale=3)",
        "power(slope=1, exponent=1.7)",
        "power(slope=1, exponent=0.4, azimuth=60, ratio=0.6)",
        "de_wijs(slope=1, scale=0.01)",
    ],
)
def test_models_without_a_sill(algorithm, model):
    request = conditional(model, algorithm, grid_points(7, 6))
    check(request)
    check(replace(request, data=None), 2e-5 if algorithm == "intrinsic" else None)


@every_algorithm
@pytest.mark.parametrize("points", [grid_points(60, step=0.2), grid_points(4, 4, 3)], ids=["line", "volume"])
def test_other_dimensions(algorithm, points):
    check(conditional("nugget(0.1) + spherical(sill=1, scale=2.5)", algorithm, points))


@every_algorithm
def test_block_data_and_points_that_stand_for_areas(algorithm):
    members = Sites.at(np.vstack([GRID[:5], block_offsets([2, 1], 3) + 3.3]))
    request = conditional(NESTED, algorithm, members=members)
    check(replace(request, members=members.take(slice(5, None)), targets=Sites.at(GRID[::-1])))
    check(replace(request, data=replace(request.data, support=block_offsets([1.5, 1.5], 2))))


@every_algorithm
def test_several_variables_in_very_different_units(algorithm):
    units = np.outer([1, 1e4], [1, 1e4])
    structures = [
        {"family": "spherical", "scale": 5, "sill": (units * [[1, -0.6], [-0.6, 1]]).tolist()},
        {"family": "exponential", "scale": 0.5, "sill": (units * [[1, 1], [1, 1]]).tolist()},
    ]
    model = model_of({"nugget": (units * [[0.2, 0.1], [0.1, 0.3]]).tolist(), "structures": structures}, variables=2)
    points = grid_points(6, 5)
    one = data_around(points)
    own, wanted = np.repeat([0, 1], [10, 9]), np.repeat([0, 1], len(points))
    rows = np.r_[0:10, 5:14]
    data = Observations(Sites(one.points[rows], np.eye(2)[own], own), one.values[rows] * 1e4**own, one.space)
    check(Request(model, one.space, Sites(np.tile(points, (2, 1)), np.eye(2)[wanted], wanted), data, algorithm))


@pytest.mark.parametrize("algorithm", ["cholesky", "sequential"])
def test_the_sphere(algorithm):
    space = Space(spherical=True)
    points = space.points(grid_points(12, 7, step=30.0) - [180, 90])
    sites = Sites.at(np.vstack([points[20], space.points(np.random.default_rng(1).uniform(-80, 80, (12, 2)))]))
    data = Observations(sites, np.arange(13.0), space.resolving(points))
    check(
        Request(
            model_of("nugget(0.1) + exponential(sill=1, scale=4000)", space), space, Sites.at(points), data, algorithm
        )
    )


@pytest.mark.parametrize("algorithm", ["cholesky", pytest.param("fft", marks=pytest.mark.slow), "sequential"])
@pytest.mark.parametrize("kind", ["product_sum", "metric"])
def test_space_and_time(algorithm, kind):
    part = {"nugget": 0.2, "structures": [{"family": "spherical", "sill": 1, "scale": 2.5}]}
    parts = {"k": 0.5, "space": part, "time": part} if kind == "product_sum" else {"speed": 0.7, "joint": part}
    space, points = Space(temporal=True), grid_points(4, 4, 4)
    stations = data_around(grid_points(4, 4), 6).points
    sites = Sites.at(np.column_stack([np.repeat(stations, 3, axis=0), np.tile([0, 1, 3], 6)]))
    data = Observations(sites, np.sin(np.arange(18.0)), space.resolving(points))
    request = Request(model_of({"space_time": kind, **parts}, space), space, Sites.at(points), data, algorithm)
    check(request)
    check(replace(request, targets=request.targets.take(slice(0)), members=request.targets))


def test_many_data_give_the_law_of_local_kriging_s_errors(monkeypatch):
    monkeypatch.setattr(conditioning, "ALWAYS_ALL", 0)
    monkeypatch.setattr(conditioning, "NEVER_ALL", 0)
    data, model = data_around(GRID, 130), model_of(NESTED)
    data = data.take(np.flatnonzero(np.hypot(*(data.points - 2.5).T) > 2.5))  # a gap
    data, targets = replace(data, sites=with_linear_trend(data.sites)), with_linear_trend(Sites.at(GRID))
    units = (replace(data, values=unit) for unit in np.eye(len(data)))
    weights = np.column_stack([conditioning.kriging_for(each, model, 1).predict(targets).mean for each in units])
    sites, to_errors = Sites.at(np.vstack([GRID, data.points])), np.hstack([np.eye(len(GRID)), -weights])
    expected = to_errors @ model.matrix(sites, sites, data.space) @ to_errors.T + model.error * weights @ weights.T
    for algorithm in ("cholesky", "fft", "sequential"):
        mean, covariance, _ = simulated_law(Request(model, data.space, targets, data, algorithm))
        np.testing.assert_allclose(mean, weights @ data.values, atol=1e-9)
        np.testing.assert_allclose(covariance, expected, atol=1e-8 if algorithm == "cholesky" else 2e-3)


@pytest.mark.parametrize("model", ["nugget(0.05) + hole(sill=1, scale=1)", "error(0.01) + gaussian(sill=1, scale=6)"])
def test_low_rank(model):
    check(conditional(model, "lowrank", grid_points(15, 14)))


@pytest.mark.parametrize(
    "model",
    [
        ROUGH,
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                "exponential(sill=1, scale=10)",
                "power(slope=1, exponent=1.5)",
                "spherical(sill=1, scale=12)",
                "nugget(0.01) + gaussian(sill=1, scale=5)",
                "nugget(0.01) + hole(sill=1, scale=2)",
            )
        ),
    ],
)
def test_sequential_draws_of_far_more_points_than_neighbours(model):
    request = conditional(model, "sequential", np.random.default_rng(2).uniform(0, 30, (600, 2)))
    check(request, ACCEPTABLE)
    check(replace(request, data=None), ACCEPTABLE)
