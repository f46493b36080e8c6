"""No fit misleads: by a sill that runs away, a depth in other units than distance, or ties among normal scores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from tests.support import DATA, Run, run

FILES = Path(__file__).parent / "files"


def field(points, seed):
    """A draw with an exponential covariance of sill 1 and scale 1."""
    return np.linalg.cholesky(np.exp(-cdist(points, points))) @ np.random.default_rng(seed).normal(size=len(points))


def written(folder, name, **columns):
    pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return folder / f"{name}.csv"


@pytest.mark.slow
def test_variables_without_common_sites_keep_the_variance_of_their_data(tmp_path):
    at = written(tmp_path, "at", x=[500], y=[500])
    command = "krige", FILES / "apart.csv", "--value", "a,b", "--at", at, "--model", "exponential"
    done = Run(tmp_path / "run", *command)
    assert 0.15 < done.table("prediction").a_variance[0] < 0.21
    assert "weighted by their pairs alone" in done.err and "run away" not in done.err


@pytest.mark.slow
def test_a_structure_whose_sill_runs_away_is_remarked(tmp_path):
    done = Run(tmp_path, "fit", DATA / "walker_sample.csv", "--value", "u,v", "--model", "auto-1")
    assert "sill of variable 1 of --value has run away" in done.err


def test_a_fit_that_is_held_far_above_the_variance_is_remarked(tmp_path):
    model = "exponential(sill={min: 20}, scale={max: 500})"
    done = Run(tmp_path, "fit", DATA / "meuse.csv", "--value", "zinc", "--transform", "log", "--model", model)
    assert "times their variance" in done.err


def test_a_large_sill_that_only_makes_a_straight_variogram_is_not(tmp_path):
    x = np.arange(100.0)
    walk = written(tmp_path, "walk", x=x, y=0 * x, v=np.random.default_rng(2).normal(size=100).cumsum())
    done = Run(tmp_path / "run", "fit", walk, "--value", "v", "--model", "exponential(scale=100000)")
    assert "run away" not in done.err


def layers(folder, depth_unit=1.0):
    """Holes that are kilometres apart and metres deep, to train and to test on, and the RMSE of the true model."""
    x, y = np.repeat(np.random.default_rng(1).uniform(0, 10_000, (2, 32)), 6, axis=1)
    z = np.tile(np.arange(6.0), 32)
    scaled = np.column_stack([x / 8000, y / 8000, z / 2])
    v, train = field(scaled, 2), np.arange(len(z)) < 24 * 6
    covariance = np.exp(-cdist(scaled, scaled[train]))
    errors = covariance[~train] @ np.linalg.solve(covariance[train], v[train]) - v[~train]
    data, test = (
        written(folder, name, x=x[rows], y=y[rows], z=z[rows] * depth_unit, v=v[rows])
        for name, rows in (("layers", train), ("test", ~train))
    )
    return ("crossval", data, "--value", "v", "--coords", "x,y,z", "--test", test), np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("options", "depth_unit"),
    [
        pytest.param((), 1.0, marks=pytest.mark.slow),
        (("--model", "auto-1"), 1.0),
        (("--model", "exponential", "--anisotropy"), 1.0),
        (("--model", "exponential", "--anisotropy"), 0.001),
        (("--model", "exponential", "--anisotropy"), 1e5),
        (("--model", "exponential", "--anisotropy", "--method", "vecchia"), 1.0),
    ],
)
@pytest.mark.slow
def test_depth_need_not_share_a_scale_with_distance(tmp_path, options, depth_unit):
    command, best = layers(tmp_path, depth_unit)
    assert Run(tmp_path / "run", *command, *options).table("scores").rmse[0] < 1.1 * best


@pytest.mark.parametrize("coords", ["x,z", "z,x"])
def test_nor_need_it_in_a_vertical_section(tmp_path, coords):
    x, z = np.repeat(np.random.default_rng(1).uniform(0, 10_000, 20), 6), np.tile(np.arange(6.0), 20)
    section = written(tmp_path, "section", x=x, z=z, v=field(np.column_stack([x / 4000, z / 2]), 3))
    options = "--value", "v", "--coords", coords, "--model", "exponential", "--anisotropy"
    assert 1e-4 < Run(tmp_path / "run", "fit", section, *options).table("fits").ratio[0] < 2e-3


def test_bins_that_mix_the_layers_are_warned_of(tmp_path):
    done = Run(tmp_path / "run", *layers(tmp_path)[0], "--model", "exponential(ratio_z=fit)", "--method", "wls")
    assert "mix such layers" in done.err


def test_a_bound_that_the_user_gave_still_holds(tmp_path):
    command, best = layers(tmp_path)
    done = Run(tmp_path / "run", *command, "--model", "exponential(ratio_z={min: 0.05})")
    assert done.table("scores").rmse[0] > 1.2 * best


def dry(folder):
    """Independent rain on a grid, with four days in five dry."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(10) * 1000.0, np.arange(10) * 1000.0))
    random = np.random.default_rng(4)
    rain = random.permutation(np.r_[np.zeros(80), random.uniform(1, 20, 20).round(1)])
    extremes = [rain.argmin(), rain.argmax()]
    at = written(folder, "at", x=[4500, *x[extremes]], y=[4500, *y[extremes]])
    return (written(folder, "dry", x=x, y=y, rain=rain), "--value", "rain", "--at", at), rain


@pytest.mark.parametrize("model", ["exponential(scale=50)", "exponential(sill=1, scale=50)"])
def test_ties_keep_their_share_of_the_law(tmp_path, model):
    options, rain = dry(tmp_path)
    done = Run(tmp_path / "run", "krige", *options, "--transform", "normal-score", "--model", model, "--exceed", 0.5)
    between, driest, wettest = (row for _, row in done.table("prediction").iterrows())
    assert between["mean"] == pytest.approx(rain.mean(), rel=0.05)
    assert between["exceed_0.5"] == pytest.approx(0.2, abs=0.01)
    assert_allclose([driest["median"], wettest["median"]], [0, rain.max()], atol=1e-6)


@pytest.mark.slow
def test_ties_keep_their_share_under_the_default(tmp_path):
    options, rain = dry(tmp_path)
    grid = "--bounds", "0,0,9000,9000", "--res", 1000, "--format", "csv"
    done = Run(tmp_path / "run", "krige", *options[:3], *grid, "--transform", "normal-score", "--exceed", 0.5)
    between = done.table("prediction")
    assert between["mean"].mean() == pytest.approx(rain.mean(), rel=0.1)
    assert between["exceed_0.5"].to_numpy() == pytest.approx(0.2, abs=0.02)


def test_realisations_have_the_share_of_the_ties_and_honour_the_data(tmp_path):
    options, rain = dry(tmp_path)
    model = "--transform", "normal-score", "--model", "exponential(scale=50)"
    done = Run(tmp_path / "run", "simulate", *options, *model, "--realizations", 1000, "--seed", 1)
    between, driest, wettest = done.table("realizations").drop(columns=["x", "y"]).to_numpy()
    assert np.mean(between > 0.5) == pytest.approx(0.2, abs=0.04)
    assert_allclose([driest, wettest - rain.max()], 0, atol=1e-3)


def test_a_recorded_model_keeps_the_share_and_a_damaged_one_is_refused(tmp_path):
    options, _ = dry(tmp_path)
    first = Run(tmp_path / "first", "krige", *options, "--transform", "normal-score", "--model", "exponential")
    record = first.folder / "model.json"
    again = Run(tmp_path / "again", "krige", *options, "--model", record)
    assert_allclose(again.table("prediction"), first.table("prediction"), atol=1e-9)
    record.write_text(record.read_text().replace('"kept": 0', '"kept": 7'))
    assert "no share" in run("krige", *options, "--model", record).err
