"""The fast algebra and the gradients behind data that are not Gaussian, against plain versions."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.ordering import earlier_neighbours
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.latent.conditioning import condition
from bgcli.core.latent.informed import Informed
from bgcli.core.latent.prior import WithTrend
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.surface import LatentSurface
from bgcli.core.likelihoods import read_likelihood
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.likelihood import Evidence, Outcomes
from bgcli.core.native.triangular import Pattern
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import SERIAL

DRAWN = {
    "poisson": "poisson",
    "negative-binomial": "negative-binomial:3",
    "binomial:ep": "binomial",
    "gamma": "gamma:4",
    "tweedie": "tweedie:1.5,dispersion=1",
}


def simulated(name, count, scale=0.2):
    random = np.random.default_rng(5)
    points = random.random((count, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    fields = (np.linalg.cholesky(np.exp(-distances / scale)) @ random.normal(size=(count, 3))).T
    if name == "categorical":
        return Observations.at(points, fields[0]), Evidence(
            Categorical(classes=("a", "b", "c")), Outcomes.of(fields.argmax(axis=0))
        )
    if name == "gaussian":
        seen = Outcomes.of(np.maximum(fields[0], 0), side=-1.0 * (fields[0] < 0))
    else:
        seen = Outcomes.of(read_likelihood(DRAWN[name]).draw(np.ones(count), fields[0], random))
    return Observations.at(points, fields[0]), Evidence(read_likelihood(name), seen)


def template(text, data):
    return read_covariance(parse_model(text), data.space, 1, False)


def surface(data, evidence, neighbours):
    scales = Scales.of(data)
    search = Search(template("nugget() + exponential()", data), scales)
    found = LatentSurface(search, [Sample.of(data, evidence, scales, neighbours, SERIAL)], tolerance=1e-6)
    return found, found.starts(12)[3]


@pytest.mark.parametrize("name", [*DRAWN, "gaussian", "categorical"])
def test_gradients_equal_differences_and_all_neighbours_equal_the_dense_algebra(name):
    data, evidence = simulated(name, 25)
    (dense, x), (sparse, _) = surface(data, evidence, None), surface(data, evidence, 24)
    local, other = dense(x), sparse(x)
    direction = np.random.default_rng(0).normal(size=len(x))
    difference = (dense.value(x + 1e-3 * direction) - dense.value(x - 1e-3 * direction)) / 2e-3
    assert local.gradient @ direction == pytest.approx(difference, rel=2e-3, abs=2e-3)
    assert other.value == pytest.approx(local.value, abs=1e-3)
    np.testing.assert_allclose(other.gradient, local.gradient, atol=3e-3, rtol=1e-3)
    np.testing.assert_allclose(other.curvature, local.curvature, atol=3e-3, rtol=3e-3)


def test_thirty_neighbours_come_near_the_dense_algebra():
    data, evidence = simulated("poisson", 400)
    (dense, x), (sparse, _) = surface(data, evidence, None), surface(data, evidence, 30)
    assert sparse.value(x) == pytest.approx(dense.value(x), abs=0.15)
    np.testing.assert_allclose(sparse(x).gradient, dense(x).gradient, atol=0.15)


def test_the_incomplete_factor_matches_its_matrix_on_the_pattern_and_is_differentiated_exactly():
    random = np.random.default_rng(6)
    pattern = Pattern.of(earlier_neighbours(random.random((40, 2)), 5, SERIAL))
    prior = np.column_stack([-0.15 * random.random((40, 5)) * (pattern.columns >= 0), np.ones(40)])
    weights = random.random(40)

    def dense(rows):
        return np.column_stack([pattern.multiply(rows, unit) for unit in np.eye(40)])

    def log_det(rows, diagonal):
        return 2 * np.log(pattern.factorise(rows, diagonal)[:, -1]).sum()

    factor = pattern.factorise(prior, weights)
    on_pattern, product = dense(prior) != 0, dense(factor).T @ dense(factor)
    np.testing.assert_allclose(product[on_pattern], (dense(prior).T @ dense(prior) + np.diag(weights))[on_pattern])
    np.testing.assert_allclose(product @ pattern.solve(factor, weights), weights)
    variances, pulls = pattern.invert(prior, factor)
    rows, diagonal = 1e-6 * random.normal(size=prior.shape) * (prior != 0), 1e-6 * random.normal(size=40)
    change = (log_det(prior + rows, weights + diagonal) - log_det(prior - rows, weights - diagonal)) / 2
    assert change == pytest.approx(variances @ diagonal + 2 * np.vdot(pulls, rows), rel=1e-6)


def test_a_trend_in_the_prior_equals_its_covariance_added():
    data, evidence = simulated("poisson", 20)
    model, design = template("exponential(sill=1, scale=0.2)", data).model, np.column_stack([np.ones(20), data.points])
    prior = Sample.of(data, evidence, Scales.of(data), None, SERIAL).prior(model)
    system = WithTrend(prior, design).given(np.full(20, 0.5))
    whole = np.exp(-np.linalg.norm(data.points[:, None] - data.points, axis=2) / 0.2) + design @ design.T
    inverse = np.linalg.inv(whole + 0.5 * np.eye(20))
    np.testing.assert_allclose(
        system.solve(data.values), [inverse @ data.values, whole @ inverse @ data.values], atol=1e-6
    )
    np.testing.assert_allclose(system.precisions, inverse.diagonal(), atol=1e-6)
    assert system.log_det == pytest.approx(-np.linalg.slogdet(inverse)[1], abs=1e-5)


def test_informed_local_kriging_comes_near_kriging_from_all_the_data():
    data, evidence = simulated("binomial:ep", 400, scale=0.5)
    model = template("nugget(0.1) + exponential(sill=1, scale=0.5)", data).model
    working = condition(model, data, evidence)
    whole, local = (Kriging(neighbors=count).solvers(working.fields[0], [model])[0] for count in ("all", 16))
    informed = Informed(local, model, working.fields[0], working.posteriors[0])
    targets = Sites.at(np.vstack([data.points[:20], np.random.default_rng(7).random((60, 2))]))
    blocks = Supports.around(targets, np.array([[-0.02, 0.0], [0.02, 0.0]]))
    for ask in (
        lambda solver: solver.predict(targets),
        lambda solver: solver.predict_means(blocks),
        lambda solver: solver.leave_one_out(),
    ):
        right, plain, found = map(ask, (whole, local, informed))
        assert np.abs(found.mean - right.mean).max() < 0.03 < np.abs(plain.mean - right.mean).mean()
        assert (
            np.abs(np.log(found.variance / right.variance)).mean()
            < 0.12
            < np.log(plain.variance / right.variance).mean()
        )


def test_a_known_error_adds_to_the_working_noise():
    data, evidence = simulated("gaussian", 30)
    model = template("exponential(sill=1, scale=0.2)", data).model
    own = condition(model, replace(data, noise=np.full(30, 0.2)), evidence).fields[0]
    shared = condition(replace(model, error=0.2), data, evidence).fields[0]
    np.testing.assert_allclose([own.values, own.noise], [shared.values, shared.noise + 0.2], rtol=1e-3)
