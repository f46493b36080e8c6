"""A transform and a term of the trend are each one class and one line, and then work in every command."""

import re
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.frozen import frozen
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.model.means.effects import EFFECTS, Formula
from bgcli.core.transforms import TRANSFORMS
from bgcli.core.transforms.transform import Transform
from tests.support import DATA, ROOT, table

MEUSE = table("meuse.csv")
ZINC = DATA / "meuse.csv", "--value", "zinc"
KNOWN = "nugget(0.05) + exponential(sill=0.5, scale=400)"


@pytest.fixture(autouse=True)
def toys(monkeypatch):
    names = {kind.__name__: kind for kind in (frozen, Transform, Formula, Covariates, Places)}
    names |= {"np": np, "ClassVar": ClassVar, "FloatArray": FloatArray, "__name__": __name__}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)[1:]), names)
    monkeypatch.setitem(TRANSFORMS, "asinh", names["InverseSinh"])
    monkeypatch.setitem(EFFECTS, "cycle", names["Cycle"])


def test_the_transform_maps_as_the_logarithm_does_on_large_values(bgcli):
    flags = *ZINC, "--model", KNOWN, "--res", 400, "--quantiles", 0.9, "--exceed", 500
    toy, log = (bgcli("krige", *flags, "--transform", name).bands("prediction") for name in ("asinh", "log"))
    for band in ("median", "q_0.9", "exceed_500"):
        assert_allclose(toy[band], log[band], rtol=1e-3, atol=1e-6)


def test_the_term_equals_its_columns_written_out(bgcli, csv):
    turns = 2 * np.pi * MEUSE.x / 4000
    data = csv(MEUSE.assign(s=np.sin(turns), c=np.cos(turns)))
    flags = data, "--value", "zinc", "--transform", "log", "--model", "exponential"
    toy, plain = (bgcli("fit", *flags, "--trend", trend).summary["fits"][0] for trend in ("cycle(x / 4000)", "s,c"))
    assert list(toy["coefficients"]) == ["intercept", "sin(x / 4000)", "cos(x / 4000)"]
    assert_allclose(list(toy["coefficients"].values()), list(plain["coefficients"].values()), rtol=1e-5)


def test_both_are_recorded_validated_and_drawn(bgcli):
    fitted = bgcli("fit", *ZINC, "--model", "transform(asinh) + trend(cycle(x / 4000)) + exponential")
    assert (fitted.json("model")["transform"], fitted.json("model")["trend"]) == ("asinh", ["cycle(x / 4000)"])
    models = "--model", f"toy={fitted.folder}", "--model", "log=transform(log) + exponential"
    toy, log = bgcli("crossval", *ZINC, *models, figures=True).summary["scores"]
    assert toy["crps"] == pytest.approx(log["crps"], rel=0.01)
    flags = *ZINC, "--model", fitted.folder, "--res", 400, "--quantiles", 0.5, "--seed", 1
    kriged, drawn = bgcli("krige", *flags).bands("prediction"), bgcli("simulate", *flags, "-n", 400).bands("statistics")
    assert_allclose(drawn["q_0.5"], kriged["median"], rtol=0.3)


def test_both_work_on_a_lattice(bgcli):
    flags = DATA / "coalash.csv", "--value", "coalash", "--model", "transform(asinh) + trend(cycle(x / 30)) + leroux"
    run = bgcli("lattice", "smooth", *flags)
    assert run.json("model")["transform"] == "asinh" and "cos(x / 30)" in run.summary["fits"][0]["coefficients"]
    assert run.summary["prediction"]["mean"]["mean"] == pytest.approx(table("coalash.csv").coalash.mean(), rel=0.05)
