"""A limit for each variable, and the chance that any is passed."""

import numpy as np
import pytest
import yaml

import bgcli as package
from tests.support import DATA

MODEL = "nugget(sill=[[0.05,0.03],[0.03,0.05]]) + spherical(sill=[[0.6,0.5],[0.5,0.5]], scale=900)"
METALS = (DATA / "meuse.csv", "--value", "zinc,lead", "--transform", "log", "--model", MODEL, "--res", 400)


def recorded(run):
    return yaml.safe_load((run.folder / "config.yaml").read_text())


def test_each_variable_has_its_own_limit(bgcli):
    named = bgcli("krige", *METALS, "--exceed", "zinc=500,LEAD=200")
    plain = bgcli("krige", *METALS, "--exceed", "500,200")
    assert [name for name in named.summary["prediction"] if "_exceed" in name] == ["zinc_exceed_500", "lead_exceed_200"]
    for name in ("zinc_exceed_500", "lead_exceed_200"):
        assert named.summary["prediction"][name] == plain.summary["prediction"][name]
    assert recorded(named)["output"]["exceed"] == ["zinc=500", "LEAD=200"]
    assert recorded(plain)["output"]["exceed"] == [500.0, 200.0]
    assert "exceed_any" not in plain.summary["prediction"]


def test_a_dictionary_names_limits():
    limits = {"zinc": np.array([500, 1000]), "lead": np.float64(200)}
    result = package.krige(METALS[0], value="zinc,lead", transform="log", model=MODEL, res=400, exceed=limits)
    assert {"zinc_exceed_500", "zinc_exceed_1000", "lead_exceed_200"} < set(result.summary["prediction"])


@pytest.mark.parametrize(
    ("written", "reason"),
    [("copper=5", "limit for 'copper'"), ("zinc=high", "as in zinc=500"), ("=5", "as in"), ("zinc=nan", "as in")],
)
def test_wrong_limits_are_refused(refused, written, reason):
    assert reason in refused("krige", *METALS, "--exceed", written)
