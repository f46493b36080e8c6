"""Models that vary in space, as users run them."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, run, same_results, table

ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log"
RASTER = "--covariates", f"dist={DATA / 'meuse_dist.tif'}", "--like", DATA / "meuse_dist.tif"


@pytest.fixture
def targets(csv):
    return "--at", csv(table("meuse_grid.csv")[::150])


def survey(bgcli, csv, model, count=600, likelihood=None):
    """A drawn field as data to fit and data to test on."""
    sites = pd.DataFrame(100 * np.random.default_rng(8).random((count + 500, 2)), columns=["x", "y"])
    kind = ("--likelihood", likelihood, "--mean", 1, "--predict", "measurement") if likelihood else ()
    drawn = bgcli("simulate", "--at", csv(sites), "--crs", "none", "--model", model, *kind, "-n", 1, "--seed", 2).table(
        "realizations"
    )
    return csv(drawn[:count]), "--crs", "none", "--test", csv(drawn[count:])


@pytest.mark.parametrize("more", [(), ("--block", "80,80"), ("--likelihood", "student:4,scale=0.2", "--trend", "dist")])
def test_constant_formulas_equal_the_stationary_model(bgcli, targets, more):
    models = "sill=0.6, scale=500, azimuth=40", "sill=0.6 + 0*dist, scale=2*250, azimuth=40 + 0*x"
    plain, found = (
        bgcli("krige", *ZINC, *targets, *more, "--model", f"nugget(0.05) + exponential({own}, ratio=0.5)").table(
            "prediction"
        )
        for own in models
    )
    pd.testing.assert_frame_equal(found, plain, rtol=1e-4)


def test_a_raster_supplies_a_formula_and_a_missing_value_leaves_a_blank(bgcli, csv):
    model = "--model", "nugget(0.05) + exponential(sill=0.6, scale=300 + 2000*dist)"
    mapped, grid = bgcli("krige", *ZINC, *model, *RASTER).bands("prediction")["mean"], table("meuse_grid.csv")
    listed = bgcli("krige", *ZINC, *model, "--at", csv(grid.assign(dist=grid["dist"].where(grid.index > 0))))
    means = listed.table("prediction")["mean"]
    assert np.isnan(means[0]) and "stayed blank" in listed.err
    np.testing.assert_allclose(mapped[mapped > 0][1:], means[1:], rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("spherical(azimuth=dist)", "no valid covariance"),
        ("exponential(scale=dist)", "scale=dist is 0 at line 14"),
        ("exponential(scale=fti)", "no such column"),
        ("basis(azimuth=varying)", "only the sill"),
        ("power() + warp(varying)", "with a sill"),
    ],
)
def test_what_cannot_vary_is_refused(refused, model, words):
    assert words in refused("fit", *ZINC, "--model", model)


@pytest.mark.parametrize("flags", ["--method wls", "--radius 500", "--predictor flc", "--by soil --pooled"])
def test_settings_that_it_cannot_honour_are_refused(refused, targets, flags):
    refused("krige", *ZINC, *targets, "--model", "exponential(scale=300 + 900*dist)", *flags.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "nugget() + exponential(sill=varying, azimuth=varying, ratio=varying)",
        "exponential(scale=varying) + warp(varying)",
        "basis",
    ],
)
def test_a_fitted_model_gives_the_same_map_again(bgcli, targets, tmp_path, model):
    first = bgcli("krige", *ZINC, *targets, "--model", model, figures=True)
    again = bgcli("krige", *ZINC, *targets, "--model", first.folder)
    pd.testing.assert_frame_equal(first.table("prediction"), again.table("prediction"), rtol=1e-9)
    assert (first.folder / "figures" / ("variogram.png" if model == "basis" else "ellipses.png")).exists()
    assert run("run", first.folder, "-o", tmp_path / "repeat", "--threads", 1).status == 0
    assert same_results(first.folder, tmp_path / "repeat")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "fitted"),
    [
        ("sill=1, scale=10, ratio=0.25, azimuth=2*x", "matern(nu=1.5, azimuth=2*x)"),
        ("sill=1, scale=10, ratio=0.25, azimuth=2*x", "matern(nu=1.5, azimuth=varying)"),
        ("sill=exp((y - 50)/20), scale=5", "matern(nu=1.5, sill=varying)"),
        ("sill=1, scale=2*exp(x/45)", "matern(nu=1.5) + warp(varying)"),
    ],
)
def test_variation_is_found_and_predicts_better(bgcli, csv, truth, fitted):
    data = survey(bgcli, csv, f"nugget(0.01) + matern(nu=1.5, {truth})")
    models = "--model", "nugget() + matern(nu=1.5, azimuth=fit, ratio=fit)", "--model", f"nugget() + {fitted}"
    even, uneven = bgcli("crossval", *data, *models).summary["scores"]
    assert uneven["crps"] < 0.96 * even["crps"] and 0.91 < uneven["coverage95"] < 0.98


@pytest.mark.slow
def test_surfaces_cost_little_on_a_stationary_field(bgcli, csv):
    data = survey(bgcli, csv, "nugget(0.05) + exponential(sill=1, scale=20)")
    models = "--model", "exponential", "--model", "nugget() + exponential(sill=varying, scale=varying, azimuth=varying)"
    even, uneven = bgcli("crossval", *data, *models).summary["scores"]
    assert uneven["crps"] < 1.01 * even["crps"]


@pytest.mark.slow
def test_many_counts_are_fitted_under_a_turning_ellipse(bgcli, csv):
    data = survey(bgcli, csv, "exponential(sill=1, scale=25, ratio=0.2, azimuth=2*x)", 1600, "poisson")
    done = bgcli("crossval", *data, "--likelihood", "poisson", "--model", "exponential(azimuth=2*x)")
    (structure,) = done.summary["model"]["structures"]
    assert structure["ratio"] == pytest.approx(0.2, abs=0.08)
    # One draw fixes an exponential's slope across the ellipse, but not its sill (Zhang 2004).
    assert structure["sill"] / (structure["scale"] * structure["ratio"]) == pytest.approx(1 / 5, rel=0.2)
    assert done.summary["scores"][0]["mnse"] == pytest.approx(1, abs=0.2)
