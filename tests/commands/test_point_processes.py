import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import bgcli as package
from tests.commands.test_points import BEI, REDWOOD, TERRAIN, UNIT
from tests.support import DATA, case_id, cases, reference, same_results, table

CELLS = DATA / "cells.csv", *UNIT
COARSE = "--res", 0.05


@pytest.fixture
def inhibited(csv):
    return csv(**reference("processes")["pattern"]), *UNIT


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("processes", "lgcp"), ids=case_id)
def test_a_cox_process_agrees_with_spatstat(bgcli, case):
    settings, expected = case["settings"], case["expected"]
    flags = "--window", ",".join(map(str, settings["window"])), "--max-radius", settings["max_radius"]
    run = bgcli("points", "fit", DATA / case["data"], *flags, "--model", "lgcp", *TERRAIN * settings["terrain"])
    (found,) = run.json("model")["structures"]
    # spatstat's trend comes from another quadrature, and its K is weighted by that.
    rtol = 0.04 if settings["terrain"] else 0.005
    assert_allclose([found["sill"], found["scale"]], [expected["sill"], expected["scale"]], rtol=rtol)
    assert_allclose(run.summary["map"]["integral"], run.summary["n"], rtol=0.05)
    if settings["terrain"]:
        assert_allclose(run.table("coefficients").coefficient, expected["coefficients"], rtol=0.005)
        assert_allclose(run.table("coefficients").standard_error_lgcp, expected["standard_errors"], rtol=rtol)
        again = bgcli("points", "simulate", "--model", run.folder, *TERRAIN, "-n", 10)
        assert_allclose(again.summary["mean_count"], 3604, rtol=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("processes", "strauss"), ids=case_id)
def test_a_strauss_process_agrees_with_spatstat(bgcli, inhibited, case):
    settings, expected = case["settings"], case["expected"]
    flags = "--model", f"strauss(radius={settings['radius']})", "--correction", settings["correction"]
    trend = ",".join(settings["trend"]) or "constant"
    run = bgcli("points", "fit", *(CELLS if case["data"] else inhibited), *flags, "--trend", trend)
    (fit,) = run.summary["fits"]
    assert_allclose([*fit["coefficients"].values()], expected["coefficients"], atol=0.02)
    assert_allclose(fit["model"]["structures"][0]["gamma"], expected["gamma"], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("trend", ["constant", "x"])
def test_a_strauss_fit_is_simulated_tested_and_fitted_again(bgcli, inhibited, trend):
    run = bgcli("points", "fit", *inhibited, "--model", "strauss", "--model", "poisson", "--trend", trend)
    assert run.summary["best"] == "strauss" and not run.err
    assert_allclose(run.json("model")["structures"][0]["radius"], 0.05, rtol=0.03)
    assert len(run.table("profile")) == 40
    drawn = bgcli("points", "simulate", "--model", run.folder, "-n", 10, "--seed", 1)
    assert_allclose(drawn.summary["mean_count"], run.summary["n"], rtol=0.15)
    models = "--model", run.folder, "--model", "poisson", "--trend", trend
    tested = bgcli("points", "test", *inhibited, *models, "--simulations", 19, "--seed", 1)
    assert [own["verdict"] for own in tested.summary["model_tests"]] == ["consistent", "regular"]
    assert (
        tested.summary["model_tests"][0]["model"]["structures"][0]["gamma"]
        == run.json("model")["structures"][0]["gamma"]
    )
    assert same_results(tested.folder, bgcli("run", tested.folder / "config.yaml", "--threads", 3).folder)


def test_a_process_adds_a_test_and_changes_no_other(bgcli):
    common = "points", "test", *REDWOOD, "--simulations", 19, "--seed", 2
    plain, run = bgcli(*common), bgcli(*common, "--model", "lgcp(intensity=62, sill=1, scale=0.2)")
    assert plain.summary == {key: value for key, value in run.summary.items() if key != "model_tests"}
    band = run.table("model_envelope")
    assert band.l.between(band.low, band.high).all() and run.table("tests").verdict.iloc[-1] == "consistent"
    assert "model" not in (plain.folder / "config.yaml").read_text()


@pytest.mark.slow
def test_the_map_of_a_cox_process_has_its_uncertainty(bgcli, csv):
    at = csv(x=[0.375, 2], y=[-0.625, 0])
    run = bgcli("points", "intensity", *REDWOOD, "--model", "lgcp", *COARSE, "--at", at, "--exceed", 100)
    with rasterio.open(run.folder / "intensity.tif") as raster:
        bands = dict(zip(raster.descriptions, raster.read(), strict=True))
    assert [*bands][:6] == ["intensity", "variance", "median", "q_0.025", "q_0.975", "exceed_100"]
    assert ((bands["q_0.025"] < bands["median"]) & (bands["median"] < bands["intensity"])).all()
    rows = run.table("intensity")
    assert_allclose(rows.iloc[0, 2:], [band[12, 7] for band in bands.values()], rtol=1e-5)
    assert rows.iloc[1, 2:].isna().all() and "outside the window" in run.err
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml", "--threads", 3).folder)
    again = bgcli("points", "intensity", *REDWOOD, "--model", run.folder, *COARSE, "--at", at, "--exceed", 100)
    assert_allclose(again.table("intensity"), rows)


@pytest.mark.slow
def test_the_map_depends_on_neither_the_unit_nor_the_origin():
    points = table("redwood.csv")
    small = package.run("points intensity", points, window=(0, -1, 1, 0), model="lgcp", res=0.1)
    large = package.run("points intensity", 1e3 * points + 1e6, window=(1e6, 999e3, 1001e3, 1e6), model="lgcp", res=100)
    assert_allclose(1e6 * large.tables["intensity"].intensity, small.tables["intensity"].intensity, rtol=1e-3)
    assert np.isfinite(small.rasters["intensity"].bands["q_0.975"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("intensity", *REDWOOD, "--model", "thomas"), "one lgcp"),
        (("intensity", *REDWOOD, "--model", "lgcp", "--bandwidth", 1), "--bandwidth is for a kernel"),
        (("intensity", *REDWOOD, "--model", "lgcp(sill=1, scale=1)", "--quadrats", 2), "more --quadrats"),
        (("intensity", *REDWOOD, "--quantiles", 0.5), "--model lgcp"),
        (("test", *REDWOOD, "--model", "lgcp", "--simulations", 0), "by simulating"),
        (("test", *REDWOOD, "--model", "poisson(intensity=0.001)", "--simulations", 1), "hardly ever"),
        (("fit", *BEI, "--model", "strauss(beta=1)", "--trend", "x"), "Leave beta out"),
        (("simulate", *UNIT, "--model", "strauss(beta=9, gamma=2, radius=0.1)"), "outside its range [0, 1]"),
        (("simulate", *UNIT, "--model", "strauss(beta=1e12, gamma=1, radius=0.1)"), "too long"),
        (("simulate", *UNIT, "--model", "lgcp(intensity=9)"), "sill, scale;"),
        (("simulate", *UNIT, "--model", "lgcp(intensity=1e15, sill=1, scale=1)"), "memory"),
    ],
)
def test_refusals(refused, arguments, message):
    assert message in refused("points", *arguments)
