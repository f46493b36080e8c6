"""Coregionalisations fitted by likelihood, against plain dense formulas and known truths."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.exact_several import ExactOfSeveral
from bgcli.core.estimation.likelihood import LikelihoodSurface
from bgcli.core.estimation.matrix_search import search_for
from bgcli.core.estimation.methods import fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.scales import Scales
from bgcli.core.notices import BgcliWarning
from bgcli.core.selection.candidates import anisotropic
from bgcli.core.tiles import SERIAL
from tests.core.estimation.test_coregionalisation import free_template

NUGGET, SILL, SCALE = np.array([[0.2, 2.0], [2.0, 90.0]]), np.array([[1.0, -14.0], [-14.0, 400.0]]), 12.0
SCALE_PATH = ("structures", 0, "family", "scale")


def plain_matrix(data, nugget, sill, scale):
    lags, pairs = cdist(data.points, data.points), np.ix_(data.sites.variable, data.sites.variable)
    return nugget[pairs] * (lags == 0) + sill[pairs] * np.exp(-lags / scale)


def plain_value(matrix, data, restricted):
    """Minus the log-likelihood."""
    design, precision = data.sites.design, np.linalg.inv(matrix)
    normal = design.T @ precision @ design
    residuals = data.values - design @ np.linalg.solve(normal, design.T @ precision @ data.values)
    total = np.linalg.slogdet(matrix)[1] + residuals @ precision @ residuals
    count = len(data) - restricted * len(normal)
    return (total + restricted * np.linalg.slogdet(normal)[1] + count * np.log(2 * np.pi)) / 2


def simulated(count, shared, seed=0, nugget=NUGGET, sill=SILL):
    """Two variables with a slope each, at `count` sites each, of which `shared` are common."""
    random = np.random.default_rng(seed)
    sites = random.uniform(0, 100, (2 * count - shared, 2))
    points, variable = np.vstack([sites[:count], sites[-count:]]), np.repeat([0, 1], count)
    design = np.hstack([np.eye(2)[variable], np.eye(2)[variable] * (points[:, :1] / 50 - 1)])
    data = Observations(Sites(points, design, variable), np.zeros(len(points)), Space(2).resolving(points))
    draw = np.linalg.cholesky(plain_matrix(data, nugget, sill, SCALE)) @ random.normal(size=len(data))
    return replace(data, values=draw + design @ [5.0, -40.0, 1.0, 10.0])


def surface(template, data, kind, restricted=True):
    scales = Scales.of(data)
    ready = Conditional.of(data, scales, len(data), SERIAL) if kind is Conditional else kind.of(data, scales)
    return LikelihoodSurface(search_for(template, scales, data, profile=True), ready, restricted)


def fitted(data, method="reml", template=None, **options):
    return fit(template or free_template(2, "exponential"), data, FitOptions(method=method, **options))


@pytest.mark.parametrize("kind", [ExactOfSeveral, Conditional])
@pytest.mark.parametrize(("shared", "restricted"), [(20, True), (8, False), (0, True)])
def test_the_likelihood_and_its_gradient_are_the_plain_ones(kind, shared, restricted):
    data = simulated(20, shared).take(np.random.default_rng(1).permutation(40))
    template = free_template(2, "matern", "exponential")
    template = anisotropic(replace(template, free={**template.free, ("error",): Free()}), data.space)[0]
    likelihood = surface(template, data, kind, restricted)
    x = likelihood.search.starts(8)[3] + np.random.default_rng(2).uniform(-0.2, 0.2, likelihood.search.count)

    def plain(x):
        model = likelihood.search.model(x)
        matrix = model.matrix(data.sites, data.sites, data.space) + np.diag(model.noise(data))
        return plain_value(matrix, data, restricted)

    local = likelihood(x)
    assert_allclose([local.value, likelihood.value(x)], plain(x), rtol=1e-8)
    slopes = [(plain(x + step) - plain(x - step)) / 2e-5 for step in 1e-5 * np.eye(len(x))]
    assert_allclose(local.gradient, slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("family", ["spherical", "power"])
@pytest.mark.parametrize("support", [None, np.array([[-1.0, 0.0], [1.0, 0.5]])])
def test_patterns_give_what_a_matrix_for_each_derivative_does(family, support):
    data, template = replace(simulated(25, 10), support=support), free_template(2, family)
    quick, plain = (surface(template, data, kind) for kind in (ExactOfSeveral, Exact))
    x = quick.search.starts(8)[-1]
    for name in ("value", "gradient", "information"):
        assert_allclose(getattr(quick(x), name), getattr(plain(x), name), rtol=1e-6, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "shared"), [("ml", 40), ("reml", 15), ("reml", 0)])
def test_a_plain_search_finds_the_same_maximum(method, shared):
    data, spread = simulated(40, shared, seed=3), np.array([1.0, 20.0])

    def plain(x):
        nugget, sill = (spread[:, None] * [[a, 0], [b, c]] for a, b, c in (x[:3], x[3:6]))
        return plain_value(plain_matrix(data, nugget @ nugget.T, sill @ sill.T, np.exp(x[6])), data, method == "reml")

    end, found = minimize(plain, [0.5, 0, 0.5, 1, 0, 1, 2.5], method="BFGS"), fitted(data, method)
    assert found.converged
    assert_allclose(found.objective, end.fun, atol=1e-4)
    matrix = plain_matrix(data, found.model.nugget, found.model.sills[0], found.model.get(SCALE_PATH))
    assert_allclose(-found.log_likelihood, plain_value(matrix, data, method == "reml"), rtol=1e-8)
    assert_allclose(found.aic, 2 * (found.objective + 4 + 6 + (shared > 0)))


@pytest.mark.slow
@pytest.mark.parametrize("shared", [150, 0])
@pytest.mark.parametrize("method", ["reml", "vecchia"])
def test_known_parameters_are_recovered_with_honest_errors(method, shared):
    truth = {"scale": SCALE, "sill[1,1]": 1.0, "sill[1,2]": -14.0, "sill[2,2]": 400.0, "nugget[2,2]": 90.0}
    fits = [fitted(simulated(150, shared, seed), method) for seed in range(12)]
    models = [own.model for own in fits]
    found = np.array([[m.get(SCALE_PATH), *m.sills[0][np.triu_indices(2)], m.nugget[1, 1]] for m in models])
    errors = np.array([[own.standard_errors[name] for name in truth] for own in fits])
    assert all(own.converged for own in fits)
    assert_allclose(np.median(found, axis=0), list(truth.values()), rtol=0.3)
    assert np.mean(np.abs(found - list(truth.values())) < 2 * errors) > 0.8
    assert_allclose(np.mean([model.nugget[0, 1] for model in models]), 2.0 if shared else 0.0, rtol=0.3)
    assert_allclose(np.mean([own.coefficients for own in fits], axis=0), [5, -40, 1, 10], rtol=0.35)


@pytest.mark.slow
def test_vecchia_keeps_a_rare_variable_among_many_data():
    data = simulated(1300, 1300, seed=4).take(np.arange(1240, 2600))
    exact, quick = fitted(data, "ml"), fitted(data, "vecchia")
    assert 0 < fitted(data, "ml", Template(quick.model)).objective - exact.objective < 1  # one standard error
    terms = Conditional.of(data, Scales.of(data), 30, SERIAL).thinned(200)
    assert np.count_nonzero(terms.variable[terms.rows] == 0) == 60


@pytest.mark.parametrize("method", ["reml", "vecchia"])
def test_the_units_of_the_variables_and_the_order_of_the_rows_do_not_matter(method):
    data, units = simulated(40, 25), np.array([1e-9, 1e6])
    scaled = replace(data, values=data.values * units[data.sites.variable]).take(np.arange(80)[::-1])
    plain, other = fitted(data, method), fitted(scaled, method)
    assert_allclose(other.model.sills[0], plain.model.sills[0] * np.outer(units, units), rtol=1e-4)
    assert_allclose(other.coefficients, plain.coefficients * np.tile(units, 2), rtol=1e-4)


def test_a_matrix_may_lose_rank():
    found = fitted(simulated(50, 50, seed=1, nugget=np.diag([0.3, 0.0]), sill=np.outer([1, 20], [1, 20])))
    sill = found.model.sills[0]
    assert found.converged and sill[0, 1] / np.sqrt(sill[0, 0] * sill[1, 1]) > 0.97


def test_a_variable_with_a_handful_of_data_is_not_tied_to_the_others():
    with pytest.warns(BgcliWarning, match="Variable 2 .* too few data"):
        model = fitted(simulated(30, 30).take(np.arange(34))).model
    assert model.nugget[0, 1] == model.sills[0][0, 1] == 0


def test_what_is_given_is_kept_and_a_given_model_is_scored():
    data, template = simulated(30, 30), free_template(2, "exponential")
    model = template.model.changed({("nugget",): NUGGET, ("sills", 0): SILL, SCALE_PATH: SCALE})
    scored, found = (fitted(data, template=Template(model, free)) for free in ({}, {("sills", 0): Free()}))
    assert_allclose(scored.objective, plain_value(plain_matrix(data, NUGGET, SILL, SCALE), data, True), rtol=1e-8)
    assert (found.model.nugget == NUGGET).all() and found.objective < scored.objective


@pytest.mark.parametrize("method", ["reml", "vecchia"])
def test_variables_that_have_no_likelihood_are_named(method):
    data = simulated(30, 30)
    with pytest.raises(InputError, match=r"Variable 2 .* does not vary"):
        fitted(replace(data, values=np.where(data.sites.variable, 3.0, data.values)), method)
    with pytest.raises(InputError, match=r"Variables 1 and 2 .* fix each other"):
        fitted(replace(data, values=np.append(data.values[:30], 100 - 2 * data.values[:30])), method)
