"""The way in to the estimators: choices, refusals, the trend and the effective sample size."""

from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

from bgcli.core import notices
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.estimation.methods import METHODS, asked_method, check_method, choose_method, fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.trend import effective_sample_size, generalised_least_squares
from bgcli.core.model.choice import choose
from bgcli.core.tiles import SERIAL
from tests.core.estimation.fields import field, freed
from tests.support import cases, table, tolerance

Exponential = FAMILIES["exponential"]
MODEL = Nested.of(Exponential(sill=2.0, scale=10.0), nugget=0.4)
DATA = field(MODEL, 40, seed=0)
POWER = freed(Nested.of(FAMILIES["power"]()))
TWO = replace(DATA, sites=Sites(DATA.points, np.eye(2)[np.arange(40) % 2], np.arange(40) % 2))


def test_the_method_follows_the_data():
    many = Observations.at(np.arange(2000.0), np.zeros(2000))
    chosen = [choose_method(data, [freed(MODEL)], FitOptions()) for data in (DATA, many, TWO)]
    assert chosen == ["reml", "vecchia", "wls"]
    assert choose_method(DATA, [freed(MODEL, scale=Free(prior=("gamma", (2, 1))))], FitOptions()) == "bayes"


@pytest.mark.parametrize(
    ("template", "data", "options", "message"),
    [
        (freed(MODEL), replace(DATA, values=np.full(40, 7.0)), FitOptions(), "do not vary"),
        (freed(MODEL), DATA.take(np.arange(3)), FitOptions(), "at least 4, and the data have 3"),
        (freed(MODEL), Observations.at(np.ones((40, 2)), DATA.values), FitOptions(), "one site"),
        (freed(MODEL), DATA, FitOptions("remll"), "Did you mean 'reml'"),
        (freed(MODEL), TWO, FitOptions("cl"), "several variables. Use `method='wls'`"),
        (freed(MODEL), DATA, FitOptions("vecchia", neighbors=0), "`fit_neighbors`"),
        (POWER, DATA, FitOptions("ml"), "without a sill.*reml"),
        (POWER, Observations.at(DATA.points, DATA.values, known_mean=True), FitOptions(), "`mean`"),
    ],
)
def test_refusals(template, data, options, message):
    with pytest.raises(InputError, match=message):
        fit(template, data, options)


def test_a_refusal_offers_only_methods_that_serve_the_whole_job():
    blocks = replace(DATA, support=np.array([[-1.0, 0.0], [1.0, 0.0]]))
    with pytest.raises(InputError, match=r"`support`\. Use `method='ml'` or `method='reml'` or `method='bayes'`"):
        check_method("wls", None, blocks)
    with pytest.raises(InputError, match=r"`support`\. Use `method='reml'` or `method='bayes'`"):
        check_method("wls", POWER.model, blocks)
    with pytest.raises(InputError, match=r"`support`\. Use `method='ml'` or `method='reml'`\."):
        check_method("wls", MODEL, replace(TWO, support=blocks.support))
    with pytest.raises(InputError, match="all its parameters"):
        check_method("wls", POWER.model, replace(TWO, support=blocks.support), latent=True)


def test_a_setting_asks_for_the_one_method_that_has_it():
    declared = {setting for method in METHODS.values() for setting in method.settings}
    assert declared <= {option.name for option in fields(FitOptions)}
    asked = [asked_method("auto", given) for given in ([], ["neighbors"], ["draws"], ["weights", "estimator"])]
    assert asked == ["auto", "auto", "bayes", "wls"]
    with pytest.raises(InputError, match="`draws` and `weights` belong to different methods"):
        asked_method("auto", ["draws", "weights"])
    with notices.held() as said:
        assert asked_method("cl", ["pair_distance", "weights"]) == "cl"
    assert [notice.text for notice in said] == ["`weights` plays no part in a fit by cl."]


@pytest.mark.parametrize("method", ["ml", "vecchia"])
def test_replicates_without_error_are_singular(method):
    with pytest.raises(ComputationError, match=r"singular.*error\(\)"):
        fit(freed(MODEL), DATA.take(np.arange(41) % 40), FitOptions(method))


def test_nugget_and_error_without_replicates_get_a_warning():
    data = field(MODEL, 200, seed=0)
    with notices.held() as said:
        found = fit(freed(MODEL, "error"), data, FitOptions())
    assert "only their sum" in said[0].text
    assert found.objective == pytest.approx(fit(freed(MODEL), data, FitOptions()).objective, abs=1e-5)


def test_best_prefers_the_information_criterion():
    fits = [Fit(MODEL, "ml", 10.0, True, (), aic=28.0), Fit(MODEL, "ml", 10.5, True, (), aic=27.0)]

    def best(fits):
        return choose([SimpleNamespace(fit=fit) for fit in fits]).winner

    assert best(fits) == 1 and best([replace(each, aic=None) for each in fits]) == 0


def test_effective_size_of_an_autoregression():
    data = Observations.at(np.arange(1.0, 11), np.arange(10.0))
    found = fit(Template(Nested.of(Exponential(scale=0.742350))), data, FitOptions())
    assert found.effective_sample_size == pytest.approx(6.220, abs=5e-4)
    assert effective_sample_size(POWER.model, data) is None


def test_many_data_of_an_autoregression():
    count, rho = 30_000, np.exp(-1 / 5)
    model, data = Nested.of(Exponential(scale=5.0)), Observations.at(np.arange(count), np.sin(np.arange(count)))
    assert effective_sample_size(model, data) == pytest.approx(count * (1 - rho) / (1 + rho), rel=0.005)
    weights = np.pad(np.full(count - 2, 1 - rho), 1, constant_values=1.0)
    mean, variance = generalised_least_squares(model, data, SERIAL)
    assert mean[0] == pytest.approx(weights @ data.values / weights.sum(), abs=1e-7)
    assert variance[0, 0] == pytest.approx((1 + rho) / weights.sum(), rel=1e-5)


def test_reference_trend():
    (case,), rows = cases("geostatistics", "gls_trend"), table("meuse.csv")
    design, targets = (np.vander(np.sqrt(each["dist"]), 2) for each in (rows, case["settings"]["targets"]))
    data = Observations.at(rows[["x", "y"]].to_numpy(float), np.log(rows["zinc"]))
    model = Nested.of(Exponential(sill=0.18, scale=340), nugget=0.057)
    coefficients, covariance = generalised_least_squares(model, replace(data, sites=Sites(data.points, design)), SERIAL)
    found = {"trend": targets @ coefficients, "variance": np.diag(targets @ covariance @ targets.T)}
    for name, values in found.items():
        np.testing.assert_allclose(values, case["expected"][name], **tolerance(case, name))


def test_a_singular_model_gets_the_ordinary_trend_and_a_warning():
    with notices.held() as said:
        mean, covariance = generalised_least_squares(Nested.of(FAMILIES["gaussian"](scale=900.0)), DATA, SERIAL)
    assert mean[0] == pytest.approx(DATA.values.mean()) and covariance is None and "singular" in said[0].text
