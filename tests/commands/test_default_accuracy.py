"""The default predicts unseen data well, with honest intervals, and costs little where one plain model is true."""

from statistics import fmean, geometric_mean

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, table

pytestmark = pytest.mark.slow

PLAIN = "--model", "auto", "--model", "nugget() + exponential()"
TRUTHS = {
    "nugget() + exponential()": "nugget(0.1) + exponential(sill=1, scale=15)",
    "nugget() + spherical()": "nugget(0.05) + spherical(sill=1, scale=30)",
    "nugget() + matern(nu=1.5)": "nugget(0.01) + matern(sill=1, scale=8, nu=1.5)",
    "nugget()+exponential(azimuth=fit, ratio=fit)": "nugget(0.05)+exponential(sill=1, scale=40, azimuth=30, ratio=0.2)",
}


def test_on_the_example_data_it_beats_a_plain_model_and_its_intervals_hold(bgcli, csv):
    jura, meuse = (DATA / "jura_prediction.csv", DATA / "jura_validation.csv"), table("meuse.csv")
    halves = csv(meuse[::2]), csv(meuse[1::2])
    splits = [(*jura, metal) for metal in ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")]
    splits += [(*halves, metal) for metal in ("cadmium", "copper", "lead", "zinc")]
    splits += [(DATA / "walker_sample.csv", DATA / "walker_subset.csv", "v")]
    scores = [
        bgcli("crossval", train, "--value", value, "--test", test, *PLAIN).summary["scores"]
        for train, test, value in splits
    ]
    ratios = [default["crps"] / plain["crps"] for default, plain in scores]
    assert geometric_mean(ratios) < 0.95 and max(ratios) < 1.05
    assert geometric_mean(default["rmse"] / plain["rmse"] for default, plain in scores) < 1
    assert 0.93 < fmean(default["coverage95"] for default, _ in scores) < 0.97


@pytest.mark.parametrize(("family", "truth"), TRUTHS.items(), ids=TRUTHS)
def test_on_a_gaussian_field_it_loses_under_two_percent_to_the_true_family(family, truth, bgcli, csv):
    sites = pd.DataFrame(np.random.default_rng(4).uniform(0, 100, (700, 2)), columns=["x", "y"])
    flags = "--model", truth, "--mean", 5, "--crs", "none", "--seed", 4
    fields = bgcli("simulate", "--at", csv(sites), *flags, "-n", 8).table("realizations")
    train, test, scores = csv(fields[:200]), csv(fields[200:]), []
    for name in list(fields)[2:]:
        job = train, "--value", name, "--crs", "none", "--test", test, "--model", "auto", "--model", family
        scores.append(bgcli("crossval", *job).summary["scores"])
    assert geometric_mean(default["rmse"] / true["rmse"] for default, true in scores) < 1.02
    assert 0.93 < fmean(default["coverage95"] for default, _ in scores) < 0.97
