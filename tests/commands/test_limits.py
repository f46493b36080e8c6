"""A limit for each variable, and the chance that any is passed."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import bgcli as package
from bgcli.core import notices
from bgcli.core.tally import Tally, report_variables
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


def test_a_blank_target_is_counted_once_for_all_variables(bgcli):
    run = bgcli("krige", *METALS, "--radius", 300)
    assert f" {run.summary['targets']['blank']} targets were left blank" in run.err
    assert run.err.count("left blank") == 1


def test_variables_that_are_blank_at_different_targets_are_named():
    with notices.held() as said:
        report_variables({"zinc": Tally(too_few=2, far=5), "lead": Tally(too_few=7, far=5)})
    assert [notice.message.partition(" were")[0] for notice in said] == [
        "5 targets",
        "For zinc: 2 targets",
        "For lead: 7 targets",
    ]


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


SILL, NUGGET = np.array([[1.0, -6.0], [-6.0, 90.0]]), np.array([[0.1, 0.5], [0.5, 9.0]])
PAIR = f"nugget(sill={NUGGET.tolist()}) + exponential(sill={SILL.tolist()}, scale=30)"


def plain_chance(sites, values, points, limits, blocks):
    """Ordinary co-kriging of the mean over some points, written out."""

    def covariance(a, b, nugget=NUGGET):
        lags = cdist(a, b)
        return np.kron(SILL, np.exp(-lags / 30)) + np.kron(nugget, lags == 0)

    known, mean_of = np.isfinite(values.T.ravel()), np.kron(np.eye(2), np.full(len(points), 1 / len(points)))
    design = np.kron(np.eye(2), np.ones((len(sites), 1)))[known]
    system = np.block([[covariance(sites, sites)[np.ix_(known, known)], design], [design.T, np.zeros((2, 2))]])
    right = np.vstack([covariance(sites, points)[known] @ mean_of.T, np.eye(2)])
    weights = np.linalg.solve(system, right)
    errors = mean_of @ covariance(points, points, NUGGET * (not blocks)) @ mean_of.T - weights.T @ right
    return 1 - multivariate_normal(weights[:-2].T @ values.T.ravel()[known], errors).cdf(limits)


@pytest.mark.parametrize("blocks", [(), ("--block", 8, "--block-points", 2)], ids=["points", "blocks"])
@pytest.mark.parametrize("search", [(), ("--radius", 1000)], ids=["global", "local"])
def test_any_limit_follows_the_joint_law_of_the_errors(bgcli, csv, search, blocks):
    rng = np.random.default_rng(3)
    sites, values, at = rng.uniform(0, 100, (25, 2)), rng.normal([0, 50], [1, 9], (25, 2)), rng.uniform(0, 100, (6, 2))
    values[:8, 1] = np.nan
    data = csv(x=sites[:, 0], y=sites[:, 1], a=values[:, 0], b=values[:, 1])
    where = "--at", csv(x=at[:, 0], y=at[:, 1]), *search, *blocks
    result = bgcli("krige", data, "--value", "a,b", "--model", PAIR, "--exceed", "a=0.3,b=54,a=2", *where)
    offsets = np.array([[-2, -2], [-2, 2], [2, -2], [2, 2]]) if blocks else np.zeros((1, 2))
    plain = [plain_chance(sites, values, point + offsets, [0.3, 54], blocks) for point in at]
    assert result.table("prediction").columns[-1] == "exceed_any"
    np.testing.assert_allclose(result.table("prediction")["exceed_any"], plain, atol=1e-7)


def test_at_a_datum_and_without_neighbours(bgcli, csv):
    data = csv(x=[0, 10, 20, 5], y=[0, 0, 5, 9], a=[1, -1, -1, 0], b=[40, 40, np.nan, 60])
    at = csv(x=[0, 10, 20, 900, np.nan], y=[0, 0, 5, 0, 0])
    arguments = "--value", "a,b", "--model", PAIR, "--exceed", "a=0.5,b=45", "--at", at, "--radius", 100
    table = bgcli("krige", data, *arguments).table("prediction")
    np.testing.assert_allclose(table["exceed_any"], [1, 0, table["b_exceed_45"][2], np.nan, np.nan])


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [
        ("--transform", "log", "--model", MODEL),
        ("--transform", "log", "--model", MODEL, "--block", 300),
        ("--transform", "log", "--model", MODEL + " + error([0.2, 0.2])", "--predict", "measurement"),
        ("--sample", 60),
    ],
    ids=["log", "blocks", "measured", "default"],
)
def test_any_limit_agrees_with_draws(bgcli, csv, recipe):
    at = csv(pd.read_csv(DATA / "meuse_grid.csv").loc[::150, ["x", "y"]])
    job = *METALS[:3], *recipe, "--at", at, "--exceed", "zinc=400,lead=130", "--seed", 1
    kriged, drawn = bgcli("krige", *job).table("prediction"), bgcli("simulate", *job, "-n", 3000).table("statistics")
    independent = 1 - (1 - kriged["zinc_exceed_400"]) * (1 - kriged["lead_exceed_130"])
    np.testing.assert_allclose(kriged["exceed_any"], drawn["exceed_any"], atol=4 * 0.5 / 3000**0.5)
    assert (independent - drawn["exceed_any"]).max() > 0.05


def test_the_summary_says_how_much_is_over_each_limit(bgcli):
    run = bgcli("krige", *METALS, "--crs", "EPSG:28992", "--exceed", "zinc=500,lead=200")
    over, bands = run.summary["exceedance"], run.bands("prediction")
    assert (over["measure"], over["unit"], over["size"]) == ("area", "m²", 400**2 * bands["exceed_any"].size)
    assert [(entry["variable"], entry["limit"]) for entry in over["limits"]] == [("zinc", 500), ("lead", 200)]
    for entry, name in zip(
        [*over["limits"], over["any"]], ["zinc_exceed_500", "lead_exceed_200", "exceed_any"], strict=True
    ):
        expected = {"share": bands[name].mean(), "likely_share": (bands[name] > 0.5).mean()}
        expected |= {key.replace("share", "size"): share * over["size"] for key, share in expected.items()}
        assert {key: entry[key] for key in expected} == pytest.approx(expected)
