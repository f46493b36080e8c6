"""Automatic selection."""

from dataclasses import replace

import numpy as np
import pytest

from bgcli.core import notices
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.space_time import Separable
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.selection import screening
from bgcli.core.selection.auto import select
from bgcli.core.selection.verdict import describe, verdict
from bgcli.core.tiles import Executor
from tests.core.estimation.fields import field, simulated

EXPONENTIAL = FAMILIES["exponential"](sill=2.0, scale=20.0)
ROUGH = Nested.of(EXPONENTIAL, nugget=0.2)
SMALL = field(ROUGH, 18, seed=0)


def test_plain_data_get_the_plain_model():
    chosen = select(field(ROUGH, 80, seed=0), FitOptions())
    assert describe(chosen.best) in ("exponential", "boltzmann_gibbs") and "default" in chosen.reason
    assert chosen.tried[0].model.name == chosen.best.model.name and chosen.criterion == "bic"
    assert {"boltzmann_gibbs", "spartan", "anisotropic spherical"} <= set(map(describe, chosen.tried))
    assert chosen.best.effective_sample_size < 80 and len(chosen.best.coefficients) == 1


@pytest.mark.slow
def test_anisotropy_and_smoothness_are_found():
    structure = Structure(family=FAMILIES["matern"](scale=15.0), anisotropy=Anisotropy(azimuth=60, ratio=0.25))
    chosen = select(field(Nested(nugget=0.001, structures=(structure,)), 120, seed=0), FitOptions())
    found = chosen.best.model.structures[0]
    assert found.family.name in ("matern", "spartan") and "lowest BIC" in chosen.reason
    assert found.anisotropy.azimuth == pytest.approx(60, abs=8) and found.anisotropy.ratio < 0.4


@pytest.mark.slow
def test_a_lower_bic_must_also_predict_better():
    data = field(ROUGH, 80, seed=0)
    default = select(data, FitOptions()).tried[0]
    white = replace(default, model=Nested(nugget=1.0), bic=default.bic - 50)
    kept, reason = verdict([default, white], data)
    assert kept is default and "does not predict clearly better" in reason
    assert verdict([replace(white, bic=default.bic + 50), default], data)[0] is default


@pytest.mark.parametrize("count", [2, 5, 13])
def test_very_few_points_give_a_model(count):
    assert 0 < select(SMALL.take(np.arange(count)), FitOptions()).best.model.sill < np.inf


@pytest.mark.slow
def test_threads_and_units_change_nothing():
    one, two = (select(SMALL, FitOptions(), Executor(threads)).best.model for threads in (1, 2))
    moved = select(Observations.at(SMALL.points * 1e3 + 5e6, SMALL.values * 1e-6), FitOptions()).best.model
    lags = np.array([5.0, 50.0])
    assert one == two
    np.testing.assert_allclose(moved.variogram(lags * 1e3) * 1e12, one.variogram(lags), rtol=1e-3)


def test_anisotropy_on_request_and_never_on_the_sphere():
    assert all(describe(each).startswith("anisotropic") for each in select(SMALL, FitOptions(anisotropy=True)).tried)
    space = Space(spherical=True)
    points = space.points(SMALL.points / 10)
    globe = Observations(Sites.at(points), SMALL.values, space.resolving(points))
    assert not any(describe(each).startswith("anisotropic") for each in select(globe, FitOptions()).tried)
    with pytest.raises(InputError, match="sphere"):
        select(globe, FitOptions(anisotropy=True))


@pytest.mark.parametrize("method", ["ml", "vecchia", "wls", "cl", pytest.param("bayes", marks=pytest.mark.slow)])
def test_the_method_is_honoured(method):
    with notices.held():
        assert select(SMALL, FitOptions(method, draws=40)).best.method == method


def test_replicates_get_an_error():
    data = simulated(replace(ROUGH, error=0.3), SMALL.take(np.arange(24) % 12), seed=0)
    assert select(data, FitOptions()).best.model.error > 0


@pytest.mark.slow
def test_several_variables():
    first, variable = field(ROUGH, 80, seed=0), np.repeat([0, 1], 80)
    values = np.append(first.values, first.values + simulated(ROUGH, first, seed=1).values)
    data = Observations(Sites(np.tile(first.points, (2, 1)), np.eye(2)[variable], variable), values, first.space)
    chosen = select(data, FitOptions())
    assert chosen.best.method == "wls" and sum(chosen.best.model.sills)[0, 1] > 0 and len(chosen.best.coefficients) == 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "vecchia"])
def test_space_and_time(method):
    space = Space(temporal=True)
    points = space.points(np.tile(field(ROUGH, 30, seed=0).points, (12, 1)), np.repeat(np.arange(12.0), 30))
    truth = Separable(sill=2.0, space=ROUGH, time=Nested.of(replace(EXPONENTIAL, scale=2.0)))
    data = simulated(truth, Observations(Sites.at(points), np.zeros(360), space.resolving(points)), seed=0)
    lags = np.array([[15.0, 0, 0], [0, 0, 1], [30, 0, 3]])
    found = select(data, FitOptions(method)).best.model
    np.testing.assert_allclose(found.semivariance(lags, data.space), truth.semivariance(lags, data.space), rtol=0.3)


def test_a_part_of_very_many_data_keeps_short_and_long_lags(monkeypatch):
    monkeypatch.setattr(screening, "MOST", 2048)
    data = Observations.at(np.random.default_rng(0).random((60_000, 2)), np.zeros(60_000))
    with notices.held() as said:
        part = screening.representative(data, seed=0)
    counts = np.histogram2d(*part.points.T, bins=6, range=[[0, 1]] * 2)[0]
    assert 2000 < len(part) <= 2048 and counts.min() > 0 and counts.max() > 150 and "of the 60,000" in said[0].text
