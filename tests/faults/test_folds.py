"""No score is flattered by the neighbours of a datum in its own station, hole or track."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import DATA, Run, run

PM10 = DATA / "pm10_germany.csv", "--value", "pm10", "--time", "date", "--transform", "sqrt"
SEPARABLE = (
    "--model",
    "separable(sill=1.9, space=nugget(0.13) + exponential(sill=0.87, scale=430000), "
    "time=nugget(0.1) + exponential(sill=0.9, scale=3.5))",
)
WEEK = *PM10, *SEPARABLE, "--where", "day < 7"
MODEL = "nugget(0.1) + exponential(sill=1, scale=300)"
OF_TWO = "nugget([[0.1, 0], [0, 0.2]]) + exponential(sill=[[1, 0.8], [0.8, 1]], scale=300)"
IN_DEPTH = "--value", "v", "--coords", "x,y,z", "--model", MODEL


def holes(folder, slant=0.0):
    """Twelve holes of eight samples, which are not named in alphabetical order."""
    random = np.random.default_rng(5)
    x, y, level = np.repeat(random.uniform(0, 1000, (3, 12)), 8, axis=1)
    z = np.tile(np.arange(8.0), 12)
    table = pd.DataFrame({"hole": np.repeat(list("LKJIHGFEDCBA"), 8), "x": x + slant * z, "y": y, "z": z})
    table["v"] = 5 + level / 300 + random.normal(0, 0.3, 96)
    table["w"] = (table.v + random.normal(0, 0.3, 96)).where(z != 3)
    table["sd"] = random.uniform(0.1, 0.3, 96)
    table["odd"] = 1.0 * (table.hole == "C")
    table.to_csv(folder / "holes.csv", index=False)
    return folder / "holes.csv"


def folds_of_a_site(done):
    return done.table("predictions").groupby(["x", "y"]).fold.nunique()


@pytest.mark.slow
def test_folds_keep_a_station_together_in_time(tmp_path):
    done = Run(tmp_path / "run", "crossval", *PM10, *SEPARABLE, "--scheme", "kfold")
    assert (folds_of_a_site(done) == 1).all()
    assert done.table("scores").rmse[0] == pytest.approx(7, abs=0.25)
    assert "--leave-out" not in done.err


def test_blocks_keep_a_station_together_in_time(tmp_path):
    assert (folds_of_a_site(Run(tmp_path / "run", "crossval", *WEEK, "--scheme", "blocks")) == 1).all()


def test_the_series_of_a_lone_station_is_split_in_time(tmp_path):
    done = Run(tmp_path / "run", "crossval", *PM10, *SEPARABLE, "--where", "station == 'DESH001'", "--folds", 4)
    assert folds_of_a_site(done).tolist() == [4]


def test_a_training_size_counts_times_unless_groups_are_named(tmp_path):
    rows = Run(tmp_path / "rows", "crossval", *WEEK, "--train-size", 100, "--predictions")
    assert len(rows.table("predictions")) == len(pd.read_csv(PM10[0]).query("day < 7")) - 100
    assert "--leave-out site" in rows.err
    named = Run(tmp_path / "named", "crossval", *WEEK, "--train-size", 60, "--predictions", "--leave-out", "station")
    assert len(folds_of_a_site(named)) == pd.read_csv(PM10[0]).query("day < 7").station.nunique() - 60


def test_loo_warns_of_other_times_and_leaving_out_the_site_mends_it(tmp_path):
    alone = Run(tmp_path / "alone", "crossval", *WEEK)
    assert "other times" in alone.err and "--leave-out site" in alone.err
    by_site, by_name = (Run(tmp_path / key, "crossval", *WEEK, "--leave-out", key) for key in ("site", "station"))
    assert "--leave-out" not in by_site.err and by_site.summary["leave_out"] == "site"
    pd.testing.assert_frame_equal(by_site.table("predictions"), by_name.table("predictions"))
    assert by_site.table("scores").rmse[0] > 1.2 * alone.table("scores").rmse[0]


@pytest.mark.parametrize("scheme", ["loo", "kfold"])
@pytest.mark.parametrize(("slant", "finding"), [(0.0, "other depths"), (0.7, "hole or track")])
def test_holes_are_warned_of(tmp_path, scheme, slant, finding):
    done = Run(tmp_path / "run", "crossval", holes(tmp_path, slant), *IN_DEPTH, "--scheme", scheme)
    assert finding in done.err and "--leave-out" in done.err


def test_tracks_are_warned_of(tmp_path):
    along, across = (axis.ravel() for axis in np.meshgrid(np.arange(0.0, 300, 10), np.arange(0.0, 1000, 200)))
    table = pd.DataFrame({"x": along, "y": across + 0.2 * along, "v": np.random.default_rng(0).normal(size=150)})
    table.to_csv(tmp_path / "tracks.csv", index=False)
    done = Run(tmp_path / "run", "crossval", tmp_path / "tracks.csv", "--value", "v", "--model", MODEL)
    assert "hole or track" in done.err


@pytest.mark.parametrize(("name", "value"), [("meuse", "zinc"), ("coalash", "coalash"), ("walker_sample", "v")])
def test_scattered_and_gridded_data_are_not(tmp_path, name, value):
    assert "--leave-out" not in Run(tmp_path, "crossval", DATA / f"{name}.csv", "--value", value, "--model", MODEL).err


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--trend", "linear", "--transform", "log"),
        ("--value", "v", "--model", f"{MODEL} + error(sd)"),
        ("--mean", 6),
        ("--neighbors", 20),
        ("--trend", "odd"),
        ("--predictor", "kriging,idw"),
        ("--value", "v,w", "--model", OF_TWO),
    ],
    ids=["plain", "trend", "errors", "mean", "local", "trend of one hole", "two predictors", "two variables"],
)
def test_each_group_in_turn_is_what_one_fold_for_each_gives(tmp_path, options):
    defaults = IN_DEPTH[2:4] if "--model" in options else IN_DEPTH
    command = "crossval", holes(tmp_path), *defaults, *options, "--leave-out", "hole"
    turns, folds = Run(tmp_path / "turns", *command), Run(tmp_path / "folds", *command, "--folds", 12)
    keys = [key for key in ("name", "variable", "x", "y", "z") if key in turns.table("predictions")]
    short, plain = (done.table("predictions").sort_values(keys).drop(columns="fold") for done in (turns, folds))
    assert list(short) == list(plain)
    assert_allclose(short.select_dtypes("number"), plain.select_dtypes("number"), rtol=1e-6, atol=1e-8)


def test_groups_are_numbered_in_the_order_of_the_file(tmp_path):
    done = Run(tmp_path / "run", "crossval", holes(tmp_path), *IN_DEPTH, "--leave-out", "hole")
    joined = pd.read_csv(tmp_path / "holes.csv").round(6).merge(done.table("predictions").round(6), on=["x", "y", "z"])
    assert joined.fold.tolist() == np.repeat(np.arange(1, 13), 8).tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--leave-out", "hoel"), "'hole'"),
        (("--leave-out", "w"), "is blank on"),
        (("--leave-out", "hole", "--where", "hole == 'A'"), "share one"),
        (("--leave-out", "hole", "--test", "holes.csv"), "--leave-out"),
        (("--leave-out", "hole", "--folds", 13), "from 2 to 12"),
    ],
)
def test_groups_that_cannot_be_left_out_are_refused(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    done = run("crossval", holes(tmp_path), *IN_DEPTH, *options)
    assert done.status == 2 and message in done.err


def with_soils(folder, soils):
    """A command that scores on the first rows of its own data, with other classes of soil in them."""
    table = pd.read_csv(holes(folder)).assign(soil=["clay", "sand"] * 48)
    table.to_csv(folder / "data.csv", index=False)
    table[: len(soils)].assign(soil=soils).to_csv(folder / "test.csv", index=False)
    return "crossval", folder / "data.csv", *IN_DEPTH, "--trend", "soil", "--test", folder / "test.csv"


def test_rows_of_a_test_file_that_are_not_scored_are_named(tmp_path):
    done = Run(tmp_path / "run", *with_soils(tmp_path, ["clay", "peat", "sand", "", "clay"]))
    said = " ".join(done.err.split())
    assert "leave out 2 of 5 rows" in said and "lines 3, 5." in said
    assert done.table("scores").n[0] == 3
    assert "leave out" not in Run(tmp_path / "clean", *with_soils(tmp_path, ["clay", "sand"])).err


@pytest.mark.parametrize(("soil", "cause"), [("peat", "clay, sand in the data, but peat"), ("", "is blank")])
def test_a_test_file_without_a_usable_row_names_the_cause(tmp_path, soil, cause):
    done = run(*with_soils(tmp_path, [soil] * 3), "-o", tmp_path / "run")
    assert done.status == 2 and cause in " ".join(done.err.split())


@pytest.mark.slow
def test_the_default_says_when_its_own_scores_are_flattered(tmp_path):
    command = "fit", holes(tmp_path), "--value", "v", "--coords", "x,y,z", "--transform", "none"
    assert "own site's other depths" in Run(tmp_path / "holes", *command).out
    tops = Run(tmp_path / "tops", *command[:4], "--where", "z == 0").out
    assert "Left out one at a time" in tops and "own site" not in tops
