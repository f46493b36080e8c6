import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

from tests.commands.test_points import REDWOOD, UNIT
from tests.core.points.test_space_time import outbreaks
from tests.support import same_results

KERNEL = "--bandwidth", 0.1, "--res", 0.05


@pytest.fixture
def cases(csv):
    """Outbreaks in 2021 and 2022, with none from April to June of 2021."""
    pattern, times = outbreaks(0, shuffled=False, parents=50)
    dates = np.datetime64("2021-01-01") + np.clip(730 * times, 0, 729).astype("timedelta64[D]")
    dates[0], (x, y) = np.datetime64("2021-01-01"), pattern.points.T
    kept = (dates < np.datetime64("2021-04")) | (dates >= np.datetime64("2021-07"))
    kind = np.where(dates < np.datetime64("2022-06"), "early", "late")
    return csv(x=x[kept], y=y[kept], date=dates[kept].astype(str), kind=kind[kept])


def bands(run):
    with rasterio.open(run.folder / "intensity.tif") as raster:
        return dict(zip(raster.descriptions, raster.read(), strict=True))


@pytest.mark.slow
def test_time_adds_a_test_of_interaction_and_changes_no_other(bgcli, cases):
    common = "points", "test", cases, *UNIT, "--simulations", 39, "--seed", 1
    plain, run = bgcli(*common), bgcli(*common, "--time", "date", "--time-lags", "30,7,90", "--threads", 1)
    assert plain.summary == {key: value for key, value in run.summary.items() if key != "interaction"}
    assert run.summary["interaction"]["verdict"] == "interaction" and run.summary["interaction"]["p_value"] == 0.025
    rows = run.table("space_time")
    assert list(rows) == ["r", "t", "k", "k_space", "k_time", "excess", "residual"] and [*rows.t[:3]] == [7, 30, 90]
    assert_allclose(rows.k_space.iloc[-1], run.table("functions").k.iloc[-1])
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml", "--threads", 3).folder)


def test_the_map_of_a_period_is_that_of_its_points_alone(bgcli, cases, csv):
    run = bgcli("points", "intensity", cases, *UNIT, "--time", "date", *KERNEL)
    maps, periods = [*bands(run).values()], run.table("periods")
    assert run.summary["period"] == "quarter" and periods.start.iloc[-1] == "2022-10-01" and len(maps) == 8
    assert periods.n.sum() == run.summary["n"] and periods.n[1] == 0 and not maps[1].any()
    last = bgcli("points", "intensity", cases, *UNIT, "--where", "date >= '2022-10-01'", *KERNEL)
    assert_allclose(maps[-1], bands(last)["intensity"], rtol=1e-6)
    rows = run.table("intensity")
    assert_allclose(rows.intensity[rows.date >= "2022-10-01"], last.table("intensity").intensity)
    at = bgcli("points", "intensity", cases, *UNIT, "--time", "date", *KERNEL, "--at", csv(x=[0.025], y=[0.975]))
    assert_allclose(at.table("intensity").iloc[0, 2:], [image[0, 0] for image in maps], rtol=1e-6, atol=1e-30)
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "name"), [("test", "functions"), ("intensity", "intensity"), ("fit", "contrast")])
def test_each_group_is_a_pattern_in_the_window_of_them_all(bgcli, cases, command, name):
    flags = "--clip", "0,0,1,0.8", "--simulations=0" if command == "test" else "--seed=1"
    run = bgcli("points", command, cases, *UNIT, "--by", "kind", *flags)
    alone = bgcli("points", command, cases, *UNIT, "--where", "kind == 'late'", *flags)
    rows = run.table(name)
    assert_allclose(rows[rows.kind == "late"].iloc[:, 1:].astype(float), alone.table(name))
    assert [group["area"] for group in run.summary["groups"]] == [0.8, 0.8]
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


def test_groups_share_the_bounding_box_the_grid_and_the_periods(bgcli, cases):
    run = bgcli("points", "intensity", cases, "--by", "kind", "--time", "date", "--period", "year", "--at", cases)
    early, late = run.summary["groups"]
    assert early["area"] == late["area"] and early["bandwidth"] != late["bandwidth"] and len(bands(run)) == 4
    assert run.err.count("No --window") == 1 and run.table("periods").n[2] == 0
    assert len(run.table("intensity").dropna()) == early["n"] + late["n"]


@pytest.mark.slow
def test_each_group_is_tested_against_its_own_fit(bgcli, cases):
    fit = bgcli("points", "fit", cases, *UNIT, "--by", "kind", "--model", "thomas")
    run = bgcli("points", "test", cases, *UNIT, "--by", "kind", "--model", fit.folder, "--simulations", 19)
    assert run.summary["groups"][1]["model_tests"][0]["model"] == fit.json("groups/late/model")
    assert "against thomas" in run.out and "thomas(kappa=" in fit.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "names"),
    [
        ("test --time date --model poisson --simulations 19", {"space_time", "model_envelope"}),
        ("test --time date --time-lags 0 --simulations 0", {"space_time"}),
        ("test --by kind --simulations 0", {"spacing"}),
        ("intensity --time date --period year", {"intensity"}),
        ("intensity --model lgcp --res 0.05", {"intensity"}),
        ("fit --model strauss", {"profile"}),
    ],
)
def test_the_figures_are_drawn(bgcli, cases, words, names):
    run = bgcli("points", *words.split(), cases, *UNIT, figures=True)
    assert names <= {path.stem for path in (run.folder / "figures").iterdir()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("intensity --period year", "Name their column with --time"),
        ("intensity --time x --period month", "needs dates"),
        ("intensity --time x --model lgcp", "--by"),
        ("test --time-lags 1", "Name their column with --time"),
        ("test --time x --time-lags 50", "that the times span"),
        ("test --time x --where x==0.44", "the same 'x'"),
    ],
)
def test_refusals(refused, words, message):
    assert message in refused("points", *words.split(), *REDWOOD)
