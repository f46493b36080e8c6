from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core import notices
from bgcli.core.covariance.space_time import Metric
from bgcli.core.errors import InputError
from bgcli.core.estimation.composite import default_pair_distance, fit_cl
from bgcli.core.estimation.options import FitOptions
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning
from tests.core.estimation.variogram_fits import WALKER, check_walker_fit, field, freed, model_of, walker_templates
from tests.core.variogram.support import all_pairs, case_data, case_named, observed, walker_subset

pytestmark = pytest.mark.native

SUBSET = walker_subset()
ROUND = model_of("exponential", nugget=0.1, scale=8)
LONG = model_of("exponential", scale=12, axes={"azimuth": 120, "ratio": 0.35})


def plain_objective(data, reach, longest_wait=0):
    i, j, _, distance, wait = all_pairs(data)
    near = (distance <= reach) & (wait <= longest_wait) & (distance + wait > 0)
    lags, squares = (data.points[j] - data.points[i])[near], (data.values[j] - data.values[i])[near] ** 2

    def objective(model):
        gamma = model.semivariance(lags, data.space)
        return np.sum(np.log(gamma) / 2 + squares / (4 * gamma))

    return objective


@pytest.mark.parametrize("name", ["bg", "exponential"])
@pytest.mark.parametrize("reach", [5, 10, 20, 30, 40, 50])
def test_walker_lake(reach, name):
    row, options = f"cl_r0_{reach}", FitOptions(pair_distance=reach)
    free, printed = walker_templates(row, name)
    check_walker_fit(fit_cl(free, SUBSET, options), row, name, 1e-7)
    expected = WALKER[row][name]["objective_at_paper_parameters"]
    assert_allclose(fit_cl(printed, SUBSET, options).objective, expected, rtol=1e-9, atol=1e-3)


SITUATIONS = {
    "scattered": lambda: (field(ROUND, 400), freed(ROUND, "nugget"), 25),
    "replicates": lambda: (field(ROUND, 150).take(np.arange(200) % 150), freed(ROUND, "nugget"), 25),
    "unbounded": lambda: (field(ROUND, 300, dim=1), freed(model_of("power"), "nugget"), 10),
    "anisotropic": lambda: (field(LONG, 400), freed(LONG, "azimuth", "ratio"), 20),
    "anisotropic grid": lambda: (SUBSET.take(np.arange(900)), freed(LONG, "azimuth", "ratio"), 5),
    "volume": lambda: (field(LONG, 300, dim=3), freed(LONG, "ratio_z"), 30),
    "sphere": lambda: (case_data(case_named("vario_rainfall_sphere")).take(np.arange(0, 1720, 4)), freed(ROUND), 900),
    "space and time": lambda: (
        case_data(case_named("st_vario_pm10")).take(np.arange(400)),
        freed(Metric(joint=ROUND), "nugget"),
        150,
    ),
}


@pytest.mark.parametrize("name", SITUATIONS)
def test_ends_at_the_minimum_of_the_sum_over_pairs(name):
    data, template, reach = SITUATIONS[name]()
    binning = Binning((0, 1), time_lags=(0, 1, 2)) if data.space.temporal else None
    found = fit_cl(template, data, FitOptions(pair_distance=reach, binning=binning))
    objective = plain_objective(data, reach, 2)
    assert found.converged
    assert_allclose(found.objective, objective(found.model), rtol=1e-10)
    for path in template.free:
        for factor in (0.98, 1.02):
            assert objective(found.model.changed({path: found.model.get(path) * factor})) > found.objective - 0.01


def test_recovers_anisotropy():
    (found,) = fit_cl(freed(LONG, "azimuth", "ratio"), field(LONG, 1200), FitOptions()).model.structures
    assert abs(found.anisotropy.azimuth - 120) < 10
    # One field in a bounded box fixes the slope at the origin, not sill and scale apart.
    assert_allclose([found.anisotropy.ratio, found.family.sill / found.family.scale], [0.35, 1 / 12], rtol=0.2)


def test_units_origin_and_threads_do_not_matter():
    data, template = field(ROUND, 900), freed(ROUND, "nugget")
    moved = observed(data.points * 1e4 + 5e6, data.values * 1e-6 + 1e-3)
    first, second, third = (
        fit_cl(template, each, FitOptions(pair_distance=reach), Executor(threads))
        for each, reach, threads in ((data, 60, 1), (data, 60, 2), (moved, 6e5, 1))
    )
    assert first == second
    lags = np.array([1.0, 5.0, 30.0])
    assert_allclose(third.model.variogram(lags * 1e4), first.model.variogram(lags) * 1e-12, rtol=1e-4)


def test_default_pair_distance_suits_the_number_of_data():
    random = np.random.default_rng(0)
    few, usual, many = (observed(random.uniform(size=(n, 2)), random.normal(size=n)) for n in (12, 500, 50_000))
    assert default_pair_distance(few) > 0.4
    assert default_pair_distance(usual) == pytest.approx(2**0.5 / 7, rel=0.02)
    assert default_pair_distance(many) < 0.04
    with notices.held() as said:
        fit_cl(freed(ROUND), few, FitOptions())
    assert "`pair_distance`" in said[0].text


@pytest.mark.parametrize("layout", [SUBSET.layout, None])
@pytest.mark.parametrize(("reach", "message"), [(0.5, "longer `pair_distance`"), (-1, "`pair_distance` is -1")])
def test_refusals(reach, message, layout):
    with pytest.raises(InputError, match=message):
        fit_cl(freed(ROUND), replace(SUBSET, layout=layout), FitOptions(pair_distance=reach))
