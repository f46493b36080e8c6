"""Fits by `ml`, `reml` and `vecchia`."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.estimation.methods import fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.tiles import Executor
from tests.core.estimation.fields import field, freed, plain_likelihood, simulated
from tests.support import case_id, cases, reference, table, tolerance

pytestmark = pytest.mark.native

TRUTH = Nested.of(FAMILIES["exponential"](sill=2.0, scale=10.0), nugget=0.4)
TURNED = replace(TRUTH, structures=(replace(TRUTH.structures[0], anisotropy=Anisotropy(azimuth=150, ratio=0.4)),))


def numbers(found):
    return np.array([found.model.get(path) for path in found.estimated])


@pytest.mark.parametrize("case", cases("geostatistics", "likelihood_fit"), ids=case_id)
def test_reference_fits(case):
    settings, expected, rows = case["settings"], case["expected"], table(case["data"])
    values = rows[settings["variable"]].to_numpy(float)
    data = Observations.at(rows[["x", "y"]].to_numpy(float), np.log(values) if "transform" in settings else values)
    if "trend" in settings:
        data = replace(data, sites=Sites(data.points, np.column_stack([np.ones(len(rows)), np.sqrt(rows["dist"])])))
    family = FAMILIES[settings["components"][1]](**({"nu": settings["fixed_nu"]} if "fixed_nu" in settings else {}))
    found = fit(freed(Nested.of(family), fixed=("nu",)), data, FitOptions(settings["criterion"].lower()))
    nugget, structure = expected["model"]
    assert found.converged and not found.limits
    wanted = [nugget["sill"], structure["sill"], structure["scale"]]
    np.testing.assert_allclose(numbers(found), wanted, **tolerance(case, "model"))
    for name in ("coefficients", "log_likelihood"):
        np.testing.assert_allclose(getattr(found, name), expected[name], **tolerance(case, name))
    assert found.aic == pytest.approx(2 * (3 + len(found.coefficients)) + 2 * found.objective)


@pytest.mark.parametrize(("key", "family"), [("bg", "boltzmann_gibbs"), ("exponential", "exponential")])
def test_walker_lake_split(key, family):
    split = reference("boltzmann-gibbs")["walker_lake"]["kriging_fixed_split"]
    rows = table("walker_subset.csv").sort_values(["x", "y"])
    rows = rows.iloc[np.unique(split["stride"] * np.arange(1, 201) ** 2 % len(rows))]
    data = Observations.at(rows[["x", "y"]].to_numpy(float), rows["v"].to_numpy(float))
    found = fit(freed(Nested.of(FAMILIES[family]()), fixed=("nugget",)), data, FitOptions("ml"))
    *parameters, objective = split["ml"][key].values()
    assert found.objective == pytest.approx(objective, abs=1e-5)
    np.testing.assert_allclose(numbers(found), parameters, rtol=2e-3)


def test_vecchia_with_all_neighbours_is_ml():
    data = field(TRUTH, 70, seed=1)
    exact, approximate = (fit(freed(TRUTH), data, FitOptions(name, neighbors=99)) for name in ("ml", "vecchia"))
    assert approximate.objective == pytest.approx(exact.objective, abs=1e-6)
    np.testing.assert_allclose(numbers(approximate), numbers(exact), rtol=2e-3)
    np.testing.assert_allclose(approximate.coefficient_covariance, exact.coefficient_covariance, rtol=2e-3)
    assert approximate.standard_errors == pytest.approx(exact.standard_errors, rel=2e-3)


@pytest.mark.parametrize(("method", "count"), [("ml", 400), ("reml", 650), ("vecchia", 1500)])
def test_recovers_an_anisotropic_model(method, count):
    template = freed(TURNED, "azimuth", "ratio")
    found = fit(template, field(TURNED, count, seed=2), FitOptions(method))
    assert found.converged
    for path in found.estimated:
        error = found.standard_errors[template.label(path)]
        assert abs(found.model.get(path) - TURNED.get(path)) < 3 * error < 2.5 * TURNED.get(path)


@pytest.mark.parametrize("method", ["reml", "vecchia"])
@pytest.mark.parametrize("family", ["exponential", "power"])
def test_units_and_origin_do_not_matter(method, family):
    grid = np.indices((14, 11)).reshape(2, -1).T * 3.0
    data = simulated(TRUTH, Observations.at(grid, np.zeros(len(grid))), seed=4)
    moved = Observations.at(data.points * 1e3 / 7 + 5e6, (data.values + 50) * 1e-9)
    template, lags = freed(Nested.of(FAMILIES[family]())), np.array([2.0, 9.0, 30.0])
    here, there = (fit(template, each, FitOptions(method, neighbors=10)).model for each in (data, moved))
    np.testing.assert_allclose(there.variogram(lags * 1e3 / 7) * 1e18, here.variogram(lags), rtol=1e-4)


def test_replicates_tell_nugget_from_error():
    truth = replace(TRUTH, nugget=1.0, error=0.2)
    points = np.repeat(np.random.default_rng(0).uniform(0, 40, (150, 2)), 2, axis=0)
    found = fit(freed(truth, "error"), simulated(truth, Observations.at(points, np.zeros(300)), 0), FitOptions("reml"))
    assert found.model.error == pytest.approx(0.2, rel=0.3) and found.model.nugget == pytest.approx(1.0, rel=0.5)


def test_a_nugget_reaches_zero_exactly_and_has_no_standard_error():
    smooth = Nested.of(FAMILIES["matern"](scale=10.0, nu=1.5))
    found = fit(freed(TRUTH), field(smooth, 100, seed=0), FitOptions("ml"))
    assert found.model.nugget == 0 and set(found.standard_errors) == {"sill", "scale"} and not found.limits


def test_bounds_are_kept_and_reported():
    found = fit(freed(TRUTH, scale=Free(max=2.0)), field(TRUTH, 150, seed=0), FitOptions("ml"))
    assert found.model.structures[0].family.scale == pytest.approx(2.0)
    assert "scale ended on its upper bound, 2: the data ask for a value beyond its max" in found.limits[0]


@pytest.mark.parametrize("method", ["ml", "reml", "vecchia", "bayes"])
def test_a_fixed_model_is_scored(method):
    data = replace(field(TRUTH, 25, seed=0), design_scale=0.7)
    restricted = method in ("reml", "bayes")
    found = fit(Template(TRUTH), data, FitOptions(method))
    assert found.model == TRUTH and found.converged
    assert found.objective == pytest.approx(plain_likelihood(TRUTH, data, restricted) + 0.7 * restricted)


def test_the_highest_of_a_spherical_models_maxima_is_found():
    spherical, rows = Nested.of(FAMILIES["spherical"]()), table("meuse.csv")
    data = Observations.at(rows[["x", "y"]].to_numpy(float), np.log(rows["zinc"]))
    starts = np.geomspace(400, 4000, 8)
    local = [fit(freed(spherical, scale=Free(start=s)), data, FitOptions("ml")).objective for s in starts]
    assert np.ptp(local) > 0.1
    assert fit(freed(spherical), data, FitOptions("ml")).objective < min(local) + 1e-4


def test_threads_change_nothing():
    points = np.random.default_rng(0).uniform(0, 30, (9000, 2))
    data = Observations.at(points, np.sin(points).sum(axis=1) + np.random.default_rng(1).normal(size=9000))
    one, two = (fit(freed(TRUTH), data, FitOptions("vecchia", neighbors=6), Executor(count)) for count in (1, 2))
    assert one.model == two.model and one.objective == two.objective


@pytest.mark.slow
def test_intervals_cover():
    """Wald intervals of 95%, on the logarithmic scale that suits positive parameters."""
    template, covered = freed(TRUTH), []
    for seed in range(120):
        found = fit(template, field(TRUTH, 400, seed), FitOptions("ml"))
        errors = np.array([found.standard_errors.get(template.label(path), 0.0) for path in found.estimated])
        estimates = np.maximum(numbers(found), 1e-9)
        covered.append(np.abs(np.log(estimates / [0.4, 2.0, 10.0])) < 1.96 * errors / estimates)
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.06)
