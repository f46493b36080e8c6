"""A family is one class and one entry in the registry: the one in CONTRIBUTING.md works in every command."""

import re
from typing import ClassVar

import numpy as np
import pytest

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.family import Stationary
from bgcli.core.covariance.parameters import parameter
from bgcli.core.frozen import frozen
from tests.support import DATA, ROOT

NAMES = {"np": np, "__name__": __name__} | {each.__name__: each for each in (frozen, Stationary, parameter)}
ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log"


@pytest.fixture(autouse=True)
def askey(monkeypatch):
    source = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), flags=re.DOTALL)[0]
    exec(source, names := NAMES | {"ClassVar": ClassVar, "FloatArray": FloatArray})
    monkeypatch.setitem(FAMILIES, "askey", names["Askey"])


def test_it_is_described(bgcli):
    run = bgcli("models", "askey(sill=2, scale=10, power=2)", "--lags", "0,5,20", figures=True)
    assert run.table("curves").covariance.tolist() == [2, 0.5, 0]
    assert run.summary["models"][0]["practical_range"] == 10


@pytest.mark.parametrize("method", ["wls", "cl", "reml", "vecchia"])
def test_it_is_fitted_and_validated(method, bgcli):
    scores = bgcli("crossval", *ZINC, "--model", "askey", "--model", "spherical", "--method", method).summary["scores"]
    assert scores[0]["rmse"] == pytest.approx(scores[1]["rmse"], rel=0.1)


def test_its_draws_average_to_its_map(bgcli):
    fitted = bgcli("fit", *ZINC, "--model", "askey").folder
    flags = *ZINC, "--model", fitted, "--res", 400, "--quantiles", 0.5, "--seed", 1
    kriged, drawn = bgcli("krige", *flags).bands("prediction"), bgcli("simulate", *flags, "-n", 400).bands("statistics")
    np.testing.assert_allclose(drawn["q_0.5"], kriged["median"], rtol=0.3)
