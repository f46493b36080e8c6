"""`bgcli simulate`, as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest

from bgcli.workflows.results import ensemble
from tests.support import DATA, ROOT, same_results

E = "exponential(sill=1, scale=10)"
BOX = ("--bounds", "0,0,20,20", "--res", 1)
MEUSE = (DATA / "meuse.csv", "--value", "zinc", "--transform", "log")
ZINC = ("--model", "nugget(0.05) + spherical(sill=0.59, scale=897)")


@pytest.fixture
def pair(csv):
    return csv(x=[0, 10], y=[0, 0], v=[2, 6])


@pytest.fixture
def squares(tmp_path):
    def save(*boxes):
        rings = [[[a, b], [c, b], [c, d], [a, d], [a, b]] for a, b, c, d in boxes]
        features = [
            {"type": "Feature", "properties": {"plot": k}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
            for k, ring in enumerate(rings)
        ]
        (path := tmp_path / "plots.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return save


def stack(run):
    return np.array(list(run.bands("realizations").values()))


def assert_like_kriging(statistics, kriged, count, slack=0.0):
    """The mean and the variance, within four standard errors."""
    error = np.sqrt(kriged["variance"] / count)
    assert (np.abs(statistics["mean"] - kriged["mean"]) <= 4 * error + 1e-9).all()
    np.testing.assert_allclose(
        statistics["variance"], kriged["variance"], rtol=4 * (2 / count) ** 0.5 + slack, atol=1e-9
    )


def test_repeatable_draws(bgcli, pair):
    def run(*more):
        return bgcli("simulate", pair, "--model", E, *BOX, "-n", 5, *more)

    one, unseeded = run("--seed", 7, "--threads", 1), run()
    assert same_results(one.folder, run("--seed", 7, "--threads", 2).folder)
    assert list(one.bands("realizations")) == [f"sim_{k}" for k in range(1, 6)]
    assert (stack(one) != stack(run("--seed", 8))).all()
    assert (stack(run("--seed", 7, "-n", 2)) == stack(one)[:2]).all()
    assert (stack(run("--seed", unseeded.record["seed"])) == stack(unseeded)).all()
    assert same_results(unseeded.folder, bgcli("run", unseeded.folder / "config.yaml").folder)


def test_statistics_and_totals_are_those_of_the_draws(bgcli):
    extras = ("--quantiles", "0.1,0.5", "--exceed", 3.5, "--crs", "EPSG:32631")
    run = bgcli("simulate", "--model", E, "--mean", 3, "--bounds", "0,0,140,120", "--res", 2, "-n", 40, *extras)
    draws, statistics = stack(run), run.bands("statistics")
    expected = [draws.mean(0), draws.var(0, ddof=1), *np.quantile(draws, [0.1, 0.5], axis=0), (draws > 3.5).mean(0)]
    assert list(statistics) == ["mean", "variance", "q_0.1", "q_0.5", "exceed_3.5"]
    np.testing.assert_allclose(list(statistics.values()), expected, rtol=1e-12)
    areas = 4 * (draws > 3.5).sum(axis=(1, 2))
    np.testing.assert_allclose(run.table("totals")["area_above_3.5"], areas)
    found = run.summary["totals"]["area_above_3.5"]
    np.testing.assert_allclose(list(found.values()), [areas.mean(), *np.quantile(areas, [0.025, 0.975])])
    assert run.summary["algorithm"] == "fft" and "fft" in run.err and run.summary["area_unit"] == "m²"
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


@pytest.mark.parametrize("targets", [BOX, ("--bounds", "0,50", "--res", 1)], ids=["raster", "table"])
def test_further_passes_change_no_number(bgcli, monkeypatch, targets):
    arguments = ("simulate", "--model", E, *targets, "-n", 30, "--quantiles", 0.3, "--seed", 1)
    whole = bgcli(*arguments)
    monkeypatch.setattr(ensemble, "HELD_VALUES", 1)
    in_passes = bgcli(*arguments)
    assert "made 4 times" in in_passes.err and same_results(whole.folder, in_passes.folder)


@pytest.mark.parametrize(
    "more",
    [
        (),
        ("--mean", 3),
        ("--block", 4),
        ("--predict", "measurement"),
        ("--support", 2),
        ("--trend", "x"),
    ],
    ids=str,
)
def test_points_follow_kriging(bgcli, csv, more):
    data = csv(x=[0, 10, 3, 7], y=[0, 0, 8, 5], v=[2, 6, 1, 4])
    targets = csv(name=list("abcd"), x=[5, 0, None, 30], y=[0, 0, 1, 9])
    arguments = (data, "--model", f"nugget(0.5) + error(0.3) + {E}", "--at", targets, *more)
    run, kriged = bgcli("simulate", *arguments, "-n", 1000, "--seed", 1), bgcli("krige", *arguments).table("prediction")
    draws = run.table("realizations")
    assert list(draws)[:5] == ["name", "x", "y", "sim_1", "sim_2"] and draws.iloc[2, 3:].isna().all()
    assert_like_kriging(run.table("statistics").drop(2), kriged.drop(2), 1000)


def test_a_missing_covariate_leaves_a_blank_and_a_warning(bgcli, csv):
    data, targets = csv(x=[0, 10, 3], y=[0, 0, 8], v=[2, 6, 1], c=[1, 2, 4]), csv(x=[1, 2], y=[1, 2], c=[None, 3])
    run = bgcli("simulate", data, "--value", "v", "--trend", "c", "--model", E, "--at", targets)
    assert run.table("realizations")["sim_1"].isna().tolist() == [True, False] and "no value at 1 of" in run.err


def test_data_are_honoured_in_their_own_units(bgcli):
    run = bgcli("simulate", *MEUSE, *ZINC, "--at", DATA / "meuse.csv", "-n", 2)
    draws = run.table("realizations")
    np.testing.assert_allclose(draws[["sim_1", "sim_2"]].T, [draws["zinc"]] * 2, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("grid", [(), ("--bounds", "-1,-1,11,11", "--res", 1)], ids=["alone", "with a grid"])
def test_polygon_means_in_data_units(bgcli, csv, squares, grid):
    data = csv(x=[0, 10, 3, 7], y=[0, 0, 8, 5], v=[2, 6, 1, 4])
    model = "nugget(0.2) + exponential(sill=0.1, scale=5)"
    arguments = (data, "--transform", "log", "--mean", 1, "--model", model, "--polygons", squares((1, 1, 6, 4)))
    run, prefix = bgcli("simulate", *arguments, *grid, "-n", 400, "--seed", 1), "polygon_" * bool(grid)
    assert_like_kriging(run.table(f"{prefix}statistics"), bgcli("krige", *arguments).table("prediction"), 400, 0.05)
    assert (run.folder / f"{prefix}statistics.geojson").exists()
    if grid:
        means = run.table("polygon_realizations").filter(like="sim_").iloc[0]
        assert np.corrcoef(means, stack(run)[:, 7:10, 2:7].mean(axis=(1, 2)))[0, 1] > 0.7


def test_polygons_beside_a_grid_see_the_same_draws(bgcli, squares):
    model, plots = "gaussian(sill=1, scale=10)", squares((2, 2, 5, 4))
    run = bgcli("simulate", "--model", model, *BOX, "--polygons", plots, "-n", 3, "--exceed", 0, "--seed", 1)
    means = run.table("polygon_realizations").filter(like="sim_").iloc[0]
    np.testing.assert_allclose(means, stack(run)[:, 16:18, 2:5].mean(axis=(1, 2)), atol=0.01)
    assert run.table("polygon_statistics")["exceed_0"][0] == pytest.approx((means > 0).mean())


def test_several_variables_on_a_masked_grid(bgcli, tmp_path):
    model = tmp_path / "model.json"
    sill = [[1, -1.8], [-1.8, 4]]
    model.write_text(json.dumps({"structures": [{"family": "spherical", "scale": 100, "sill": sill}]}))
    run = bgcli("simulate", "--value", "a,b", "--model", model, "--like", DATA / "meuse_dist.tif", "-n", 2, "--seed", 1)
    bands = run.bands("realizations")
    assert list(bands) == ["a_sim_1", "b_sim_1", "a_sim_2", "b_sim_2"]
    a, b = (bands[name][~np.isnan(bands[name])] for name in ("a_sim_2", "b_sim_2"))
    assert len(a) == 3103
    np.testing.assert_allclose(np.cov(a, b), sill, rtol=0.15)


def test_levels_and_dates_without_data(bgcli, tmp_path):
    run = bgcli("simulate", "--model", E, "--bounds", "0,0,0,5,4,2", "--res", 1, "-n", 2)
    assert list(run.bands("realizations")) == ["sim_1_0.5", "sim_1_1.5", "sim_2_0.5", "sim_2_1.5"]
    np.testing.assert_allclose(run.bands("statistics")["mean_1.5"], stack(run)[1::2].mean(axis=0))
    joint = {"structures": [{"family": "exponential", "sill": 1, "scale": 10}]}
    (model := tmp_path / "model.json").write_text(json.dumps({"space_time": "metric", "speed": 1e-9, "joint": joint}))
    bands = bgcli("simulate", "--model", model, *BOX, "--dates", "2020-01-01,2020-01-03").bands("realizations")
    np.testing.assert_allclose(bands["sim_1_2020-01-01"], bands["sim_1_2020-01-03"], atol=1e-3)


def test_the_whole_globe_has_its_area(bgcli):
    globe = ("--crs", "EPSG:4326", "--bounds", "-180,-90,180,90", "--res", 20)
    run = bgcli("simulate", "--model", "exponential(sill=1, scale=2000)", *globe, "--exceed", -99)
    assert run.summary["totals"]["area_above_-99"]["mean"] == pytest.approx(4 * np.pi * 6371.0088**2)


def test_a_recorded_model_brings_its_transform(bgcli):
    fit = bgcli("fit", *MEUSE[:-1], "normal-score", "--model", "spherical", "--method", "wls")
    run = bgcli("simulate", "--model", fit.folder, "--at", DATA / "meuse.csv", "-n", 20, "--seed", 1)
    draws = run.table("realizations").filter(like="sim_").to_numpy()
    assert draws.min() == 113 and draws.max() == 1839 and 250 < np.median(draws) < 420
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


def test_a_draw_without_a_sill_averages_zero(bgcli):
    run = bgcli("simulate", "--model", "power(slope=1, exponent=1.5)", "--bounds", "0,100", "--res", 1, "-n", 3)
    np.testing.assert_allclose(run.table("realizations").filter(like="sim_").mean(), 0, atol=1e-10)
    assert "average 0" in run.err


def test_groups(bgcli, csv):
    data = csv(x=[0.5, 9.5] * 2, y=[0.5] * 4, v=[2, 6, 12, 16], day=[1, 1, 2, 2])
    bands = bgcli("simulate", data, "--value", "v", "--by", "day", "--model", E, *BOX, "-n", 2).bands("realizations")
    assert {name: each[-1, 0] for name, each in bands.items()} == {
        "sim_1_1": 2,
        "sim_2_1": 2,
        "sim_1_2": 12,
        "sim_2_2": 12,
    }


@pytest.mark.slow
def test_posterior_draws_follow_the_bayesian_prediction(bgcli, csv):
    data = csv(pd.read_csv(DATA / "meuse.csv").assign(v=lambda each: np.log(each.zinc))[["x", "y", "v"]][::8])
    targets = csv(x=[179500, 180500], y=[331000, 332500])
    arguments = (data, "--model", "exponential", "--method", "bayes", "--at", targets, "--seed", 1)
    run = bgcli("simulate", *arguments, "-n", 400)
    assert_like_kriging(run.table("statistics"), bgcli("krige", *arguments).table("prediction"), 400, 0.1)
    assert "posterior" in run.err


@pytest.mark.slow
def test_the_walker_configuration(bgcli):
    run = bgcli("run", ROOT / "configs" / "walker_simulation.yaml", figures=True)
    assert stack(run).shape == (100, 300, 260)
    assert {"realizations", "realization_variograms", "statistics"} <= {
        each.stem for each in run.folder.glob("*/*.png")
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (BOX, "Give a --model"),
        (("--model", "exponential(sill=1)", *BOX), "leaves scale free"),
        (("--model", E), "say where the targets are"),
        (("--model", E, "--model", E, *BOX), "one --model"),
        (("--model", E, *BOX, "--where", "x > 1"), "--where has no meaning without DATA"),
        (("--model", E, *BOX, "--trend", "linear"), "--trend has no meaning without DATA"),
        (("--model", E, *BOX, "--method", "ml"), "--method has no meaning without DATA"),
        (("--model", E, *BOX, "--transform", "normal-score"), "needs data"),
        (("--model", "linear(slope=1)", *BOX, "--mean", 1), "Leave --mean out"),
        (("--model", "linear(slope=1)", *BOX, "--algorithm", "fft"), "intrinsic serves"),
        (("--model", E, *BOX, "-n", 70000), "Draw at most 65,535"),
        (("--model", E, "--bounds", "0,0,40000,40000", "--res", 1, "--block", 1), "TB of memory"),
    ],
)
def test_refusals(refused, arguments, words):
    assert words in refused("simulate", *arguments)
