from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import boxcox

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.prediction.run import predict
from tests.core.kriging.plain import blocks, solver_of
from tests.reference_models import case_data, case_model
from tests.support import case_id, cases, reference, table, tolerance

pytestmark = pytest.mark.native


def each(*kinds):
    chosen = [case for case in cases("geostatistics", *kinds) if case["name"] != "ok_rainfall_lonlat"]
    return pytest.mark.parametrize("case", chosen, ids=case_id)


def options(case, **others):
    near = case["settings"].get("neighbourhood", {})
    given = {"neighbors": near.get("nearest", "all"), "radius": near.get("radius")}
    return dict(**given | others, min_neighbors=near.get("at_least", 1))


def check(case, **found):
    for field, values in found.items():
        assert_allclose(values, np.array(case["expected"][field], dtype=float).ravel(), **tolerance(case, field))


@each("kriging", "cokriging", "space_time_kriging")
@pytest.mark.parametrize("solver", ["as_asked", "local"])
def test_kriging(case, solver):
    settings = case["settings"]
    data, targets = case_data(case)
    if offsets := settings.get("block_offsets"):
        targets = blocks(targets, np.column_stack([offsets["x"], offsets["y"]]))
    chosen = options(case)
    if solver == "local" and chosen["radius"] is None:
        chosen = options(case, radius=1e9)
    found = predict(solver_of(data, [case_model(settings)], **chosen), targets)
    check(case, prediction=found.mean + settings.get("known_mean", 0), variance=found.variance)
    assert found.tally.too_few == np.isnan(found.mean).sum()


@each("cokriging")
def test_covariance_of_two_variables_errors(case):
    data, targets = case_data(case)
    joint = solver_of(data, [case_model(case["settings"])], **options(case)).joint(targets, targets.take(slice(1)))
    m = len(case["settings"]["targets"]["x"])
    check(case, error_covariance_first_two=joint.covariance[:m, m : 2 * m].diagonal())


@each("gls_trend")
def test_gls_trend(case):
    data, targets = case_data(case)
    found = solver_of(data, [case_model(case["settings"])], **options(case)).trend(targets)
    check(case, trend=found.mean, variance=found.variance)


@each("idw")
def test_inverse_distance(case):
    data, targets = case_data(case)
    found = predict(solver_of(data, [], **options(case, predictor="idw", power=case["settings"]["power"])), targets)
    check(case, prediction=found.mean)
    assert np.isnan(found.variance).all()


@each("leave_one_out")
def test_leave_one_out(case):
    data, _ = case_data(case)
    found = solver_of(data, [case_model(case["settings"])], **options(case)).leave_one_out()
    check(case, residual=data.values - found.mean, variance=found.variance)


@each("trans_gaussian_kriging")
@pytest.mark.parametrize("radius", [None, 1e9])
def test_lagrange_multiplier(case, radius):
    data, targets = case_data(case)
    values = boxcox(data.values, case["settings"]["box_cox_lambda"])
    predictor = solver_of(replace(data, values=values), [case_model(case["settings"])], **options(case, radius=radius))
    found = predict(predictor, targets)
    check(case, y_hat=found.mean, y_variance=found.variance, lagrange=found.correction)


@pytest.mark.parametrize("name", ["bg", "exponential"])
def test_walker_lake_fixed_split(name):
    split = reference("boltzmann-gibbs")["walker_lake"]["kriging_fixed_split"]
    expected = split[name]
    frame = table("walker_subset.csv").sort_values(["x", "y"])
    points, values = frame[["x", "y"]].to_numpy(float), frame["v"].to_numpy()
    training = np.isin(np.arange(len(frame)), split["stride"] * np.arange(1, 201) ** 2 % len(frame))
    parameters = dict(zip(("sill", "scale", "epsilon"), expected["parameters"], strict=False))
    model = Nested.of(FAMILIES["boltzmann_gibbs" if name == "bg" else name](**parameters))
    predictor = solver_of(Observations.at(points[training], values[training]), [model], neighbors="all")

    found = predict(predictor, Sites.at(points[~training]))
    errors = found.mean - values[~training]
    scores = [errors.mean(), np.mean(errors**2), np.mean(errors**2 / found.variance)]
    assert_allclose(scores, [expected[score] for score in ("ME", "MSE", "MNSE")], rtol=1e-7)
    rows = np.array(expected["x_y_prediction_variance"])
    some = Sites.at(rows[:, :2])
    found = predict(predictor, some)
    assert_allclose(np.column_stack([found.mean, found.variance]), rows[:, 2:], rtol=1e-7)
    assert_allclose(predictor.trend(some).mean, expected["gls_mean"], rtol=1e-7)
