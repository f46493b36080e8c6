"""The default model, a weighted mixture, through the commands."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from tests.support import DATA, Run, run, same_results, table

MEUSE = DATA / "meuse.csv"
ZINC = MEUSE, "--value", "zinc"
LEVELS = "--quantiles", "0.025,0.5,0.975"
RESULTS = ["mean", "variance", "q_0.025", "q_0.5", "q_0.975"]


def field(count, seed, dimensions=2):
    """Sites in the unit box, and a smooth surface with a little noise there, of mean 0 and variance about 1."""
    random = np.random.default_rng(seed)
    sites = random.uniform(size=(count, dimensions))
    waves = np.cos(sites @ random.normal(0, 5, (dimensions, 30)) + random.uniform(0, 7, 30)).sum(axis=1) / 15**0.5
    return dict(zip("xyz", sites.T, strict=False)), waves + 0.2 * random.normal(size=count)


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    table("meuse_grid.csv").iloc[::150].to_csv(file := tmp_path_factory.mktemp("targets") / "at.csv", index=False)
    return file


@pytest.fixture(scope="module")
def zinc(targets):
    return Run(targets.parent / "zinc", "krige", *ZINC, "--at", targets, *LEVELS, "--exceed", 500)


def test_the_map_of_zinc_is_positive_tame_and_less_sure_where_it_is_high(bgcli):
    done = bgcli("krige", *ZINC, "--res", 50, *LEVELS)
    bands = done.bands("prediction")
    assert list(bands) == RESULTS
    assert bands["q_0.025"].min() >= 0 and 0 < bands["mean"].min() < bands["mean"].max() < 1.5 * 1839
    assert np.median(bands["variance"][bands["mean"] > 800]) > 10 * np.median(bands["variance"][bands["mean"] < 200])
    assert "No value of 'zinc' is negative" in done.err and "--transform none" in done.err


def test_the_choice_is_told_in_a_few_short_lines_and_listed_in_full(zinc):
    told = zinc.out.partition("\n\n")[0].splitlines()
    assert len(told) <= 5 and max(map(len, told)) <= 100 and "logarithm" in zinc.out
    fits, validation = zinc.table("fits"), zinc.summary["validation"]
    assert list(fits)[-3:] == ["transform", "crps", "weight"] and fits["weight"].sum() == pytest.approx(1)
    assert {"exponential", "boltzmann_gibbs", "spartan"} <= set(fits["family"])
    assert 1 < np.count_nonzero(fits["weight"]) <= 6 < len(fits) and fits["name"][0] == zinc.summary["best"]
    assert f"RMSE {validation['rmse']:.4g}" in zinc.out and validation["crps"] < 1.02 * fits["crps"].min()


def test_the_record_is_that_of_one_model_in_the_data_s_units_with_the_members(zinc):
    record = zinc.json("model")
    assert record["structures"] == zinc.summary["fits"][0]["model"]["structures"]
    assert record["transform"] is None and record["structures"][0]["sill"] > 1e4
    assert [member["weight"] for member in record["mixture"]] == pytest.approx(
        zinc.table("fits")["weight"].nlargest(6).tolist()
    )


def test_a_run_repeats_on_other_threads_and_its_model_loads(zinc, targets, bgcli):
    assert "auto-2" in (zinc.folder / "config.yaml").read_text()
    again = bgcli("run", zinc.folder, "--threads", 1)
    assert again.table("prediction").equals(zinc.table("prediction")) and again.summary == zinc.summary
    loaded = bgcli("krige", *ZINC, "--at", targets, *LEVELS, "--exceed", 500, "--model", zinc.folder)
    assert_allclose(loaded.table("prediction"), zinc.table("prediction"), rtol=1e-9)
    assert loaded.json("model") == zinc.json("model")
    assert same_results(bgcli("run", loaded.folder).folder, loaded.folder)


def test_crossval_gives_the_scores_that_were_told(zinc, bgcli):
    scores = bgcli("crossval", *ZINC, "--model", zinc.folder).table("scores").iloc[0]
    for name in ("rmse", "crps", "coverage95"):
        assert scores[name] == pytest.approx(zinc.summary["validation"][name], rel=1e-6)


def test_the_rows_of_a_fold_have_no_say_in_the_variance(zinc, bgcli, csv):
    data = table("meuse.csv").assign(third=np.arange(155) % 3)
    flags = "--value", "zinc", "--model", zinc.folder, "--leave-out", "third", "--scheme", "kfold", "--seed", 1
    changed = data.assign(zinc=np.where(data["third"] == 0, data["zinc"] / 2, data["zinc"]))
    first, second = (bgcli("crossval", csv(own), *flags).table("predictions") for own in (data, changed))
    held = first["observed"] != second["observed"]
    assert_allclose(first["variance"][held], second["variance"][held], rtol=1e-8)


def test_a_loaded_mixture_refuses_what_contradicts_it(zinc, refused, csv, tmp_path):
    assert "conflicts with none" in refused("krige", *ZINC, "--model", zinc.folder, "--transform", "none")
    lowered = csv(table("meuse.csv").eval("zinc = zinc - 200"))
    assert "never negative" in refused("krige", lowered, "--value", "zinc", "--model", zinc.folder)
    record = zinc.json("model")
    record["mixture"][0]["weight"] = -1
    (damaged := tmp_path / "damaged.json").write_text(json.dumps(record))
    assert "'weight' above 0" in refused("krige", *ZINC, "--model", damaged)


@pytest.mark.parametrize("flags", [["--mean", 400], ["--anisotropy"]])
def test_what_a_loaded_mixture_cannot_do_is_left_to_its_head(flags, zinc, targets, bgcli):
    done = bgcli("krige", *ZINC, "--model", zinc.folder, "--at", targets, *flags)
    assert "only its leading model" in done.err and "mixture" not in done.json("model")
    assert done.table("prediction")["mean"].mean() == pytest.approx(zinc.table("prediction")["mean"].mean(), rel=0.15)


def test_a_loaded_logarithm_is_shifted_for_zeros_that_it_has_not_seen(zinc, targets, bgcli, csv):
    lowered = csv(table("meuse.csv").eval("zinc = zinc - 113"))
    means = bgcli("krige", lowered, "--value", "zinc", "--model", zinc.folder, "--at", targets).table("prediction")
    assert (means["mean"] + 113).mean() == pytest.approx(zinc.table("prediction")["mean"].mean(), rel=0.1)


@pytest.mark.slow
def test_a_pooled_default_keeps_to_the_bounds_of_all_the_groups(bgcli, csv):
    excess = table("meuse.csv").assign(zinc=lambda meuse: (meuse.zinc - 400).clip(lower=0))
    flags = "--value", "zinc", "--by", "ffreq", "--pooled", "--res", 200, "--format", "csv", "--quantiles", 0.1
    assert bgcli("krige", csv(excess), *flags).table("prediction")["q_0.1"].min() == 0
    excess.loc[excess.ffreq.idxmax(), "zinc"] = -1
    assert bgcli("krige", csv(excess), *flags).table("prediction")["q_0.1"].min() < 0


def test_draws_have_the_law_that_krige_gives(zinc, targets, bgcli):
    flags = "--at", targets, "--model", zinc.folder, "--seed", 1, "--exceed", 500, *LEVELS
    drawn, kriged = bgcli("simulate", *ZINC, *flags, "-n", 3000).table("statistics"), zinc.table("prediction")
    assert (
        np.abs(drawn["mean"] - kriged["mean"]) < 4.5 * np.sqrt(kriged["variance"] / 3000) + 0.01 * kriged["mean"]
    ).all()
    assert np.mean(drawn["variance"] / kriged["variance"]) == pytest.approx(1, abs=0.05)
    assert_allclose(drawn["exceed_500"], kriged["exceed_500"], atol=0.035)
    assert_allclose(drawn["q_0.5"], kriged["q_0.5"], rtol=0.04)


def test_draws_honour_the_data_and_do_not_depend_on_their_number(zinc, bgcli, csv):
    sites = table("meuse.csv")[["x", "y"]][:5]
    flags = "--at", csv(pd.concat([sites, sites + 30])), "--model", zinc.folder, "--seed", 2
    few, many = (bgcli("simulate", *ZINC, *flags, "-n", n).table("realizations").iloc[:, 2:] for n in (3, 20))
    assert_allclose(many[:5], np.tile(table("meuse.csv")[["zinc"]][:5], 20), rtol=1e-6)
    assert few.equals(many.iloc[:, :3])


def test_without_data_a_mixture_gives_way_to_the_model_at_its_head(zinc, bgcli):
    done = bgcli("simulate", "--model", zinc.folder, "--bounds", "0,0,900,900", "--res", 300, "--mean", 400)
    assert "A mixture needs" in done.err and "mixture" not in done.json("model")


def test_no_result_depends_on_units_origin_or_row_order(zinc, targets, bgcli, csv):
    def moved(frame):
        return frame.assign(x=(frame["x"] - 180_000) / 1000, y=(frame["y"] + 5e6) / 1000)

    data = moved(table("meuse.csv").eval("zinc = zinc * 1e-7").sample(frac=1, random_state=1))
    flags = "--value", "zinc", "--crs", "none", "--at", csv(moved(pd.read_csv(targets))), *LEVELS
    other = bgcli("krige", csv(data), *flags).table("prediction")
    assert_allclose(other[RESULTS] / [1e-7, 1e-14, 1e-7, 1e-7, 1e-7], zinc.table("prediction")[RESULTS], rtol=1e-4)


@pytest.mark.parametrize("ceiling", [1, 100])
@pytest.mark.slow
def test_a_share_stays_within_its_bounds_unless_that_is_turned_off(ceiling, bgcli, csv):
    sites, values = field(70, 1)
    job = (
        "krige",
        csv(**sites, v=ceiling * np.clip(0.5 + 0.5 * (values - values.mean()), 0, 1)),
        "--value",
        "v",
        "--crs",
        "none",
        *LEVELS,
    )
    bounded, free = bgcli(*job, "--res", 0.05), bgcli(*job, "--res", 0.05, "--transform", "none")
    assert f"from 0 to {ceiling}" in bounded.err and "share" not in free.err
    assert bounded.bands("prediction")["q_0.025"].min() == 0 > free.bands("prediction")["q_0.025"].min()
    assert bounded.bands("prediction")["q_0.975"].max() == ceiling < free.bands("prediction")["q_0.975"].max()


def test_values_of_either_sign_keep_their_scale_and_get_a_variance_that_follows_their_errors(bgcli, csv):
    sites, values = field(250, 2)
    values += np.random.default_rng(2).normal(size=250) * (sites["x"] > 0.5)
    done = bgcli("krige", csv(**sites, v=values), "--value", "v", "--crs", "none", "--res", 0.1)
    variance = done.bands("prediction")["variance"]
    assert set(done.table("fits")["transform"]) == {"none"} and "negative" not in done.err
    assert variance[:, -3:].mean() > 2 * variance[:, :3].mean()


@pytest.mark.parametrize(
    ("flags", "column", "value"),
    [
        (("--transform", "sqrt"), "transform", "sqrt"),
        (("--model", "transform(log)"), "transform", "log"),
        (("--method", "wls"), "method", "wls"),
        (("--method", "ml"), "method", "ml"),
    ],
)
def test_what_is_given_is_obeyed(flags, column, value, bgcli):
    assert set(bgcli("fit", *ZINC, "--sample", 60, "--seed", 1, *flags).table("fits")[column]) == {value}


def test_every_member_has_the_given_trend_and_a_known_mean_keeps_the_scale(bgcli):
    job = "fit", *ZINC, "--sample", 60, "--seed", 1
    members = bgcli(*job, "--trend", "sqrt(dist)").json("model")["mixture"]
    assert all(member["trend"] == ["sqrt(dist)"] for member in members)
    assert set(bgcli(*job, "--mean", 400).table("fits")["transform"]) == {"bounded"}


def elsewhere():
    plane, values = field(60, 3)
    amounts = np.exp(values)
    volume, deep = field(60, 4, 3)
    line, along = field(40, 5, 1)
    series = {"x": np.tile(plane["x"][:15], 4), "y": np.tile(plane["y"][:15], 4), "t": np.repeat(np.arange(4), 15)}
    return {
        "sphere": ({"lon": 60 * plane["x"], "lat": 50 * plane["y"], "v": amounts}, ("--value", "v")),
        "volume": (volume | {"v": np.exp(deep)}, ("--value", "v", "--coords", "x,y,z", "--crs", "none")),
        "line": (line | {"v": np.exp(along)}, ("--value", "v", "--coords", "x", "--crs", "none")),
        "time": (series | {"v": amounts}, ("--value", "v", "--time", "t", "--crs", "none")),
        "two variables": (plane | {"v": amounts, "w": values + plane["x"]}, ("--value", "v,w", "--crs", "none")),
        "groups": (plane | {"v": amounts, "g": np.arange(60) % 2}, ("--value", "v", "--by", "g", "--crs", "none")),
        "three data": ({"x": [0, 1, 3], "y": [0, 2, 1], "v": [0.1, 5, 2]}, ("--value", "v", "--crs", "none")),
    }


@pytest.mark.parametrize(("columns", "flags"), elsewhere().values(), ids=elsewhere())
@pytest.mark.slow
def test_the_mixture_serves_every_kind_of_data(columns, flags, bgcli, csv):
    data = pd.DataFrame(columns)
    places = data.drop(columns=["v", "w", "g"], errors="ignore")
    job = csv(data), *flags, "--at", csv(places.rolling(2).mean()[1:8]), "--quantiles", 0.001
    done = bgcli("krige", *job)
    results = done.table("prediction").rename(columns=lambda name: name.removeprefix("v_"))
    assert (results["q_0.001"] >= 0).all() and (results["q_0.001"] < results["mean"]).all()
    if "--by" not in flags:
        loaded = bgcli("krige", *job, "--model", done.folder)
        assert_allclose(loaded.table("prediction"), done.table("prediction"), rtol=1e-7)
        drawn = bgcli("simulate", *job, "--model", done.folder, "-n", 200, "--seed", 1).table("statistics")
        misses = drawn.rename(columns=lambda name: name.removeprefix("v_"))["mean"] - results["mean"]
        assert (np.abs(misses) < 0.4 * np.sqrt(results["variance"])).all()


@pytest.mark.slow
def test_gaps_in_many_data_are_rehearsed_and_their_calibration_is_recorded(bgcli, csv):
    random = np.random.default_rng(6)
    rows, columns = np.indices((48, 48)).reshape(2, -1)
    values = gaussian_filter(random.normal(size=(48, 48)), 3).ravel() + 0.01 * random.normal(size=48 * 48)
    data = pd.DataFrame({"x": columns, "y": rows, "v": values})
    gap = (np.hypot(columns - 12, rows - 15) < 7) | (np.hypot(columns - 33, rows - 30) < 6)
    job = "crossval", csv(data[~gap]), "--value", "v", "--crs", "none", "--test", csv(data[gap])
    done = bgcli(*job)
    assert done.summary["validation"]["scheme"] == "gaps" and done.table("fits")["name"].str.contains("coarse").any()
    assert done.json("model")["mixture"][0]["calibration"]["distances"][-1] > 3
    assert done.table("scores")["coverage95"][0] > 0.85
    assert_allclose(
        bgcli(*job, "--model", done.folder).table("scores")["crps"], done.table("scores")["crps"], rtol=1e-9
    )


@pytest.mark.slow
def test_many_data_keep_a_smooth_anisotropic_member_and_their_map_repeats(bgcli, csv):
    sites, values = field(600, 11)
    data = csv(x=3 * sites["x"], y=sites["y"], v=20 + values)
    job = "krige", data, "--value", "v", "--crs", "none", "--res", 0.03, "--no-figures"
    done = bgcli(*job, "--threads", 2)
    fits = done.table("fits")
    kept, counts = fits[fits["weight"] > 0], fits["transform"].value_counts()
    assert len(kept) <= 4 and kept["name"].iloc[0].startswith("matern_anisotropic")
    assert len(counts) == 3 and counts.min() < counts.max()
    assert "Means come from all 600 data" in done.err
    assert same_results(bgcli("run", done.folder, "--threads", 1).folder, done.folder)
    found = done.bands("prediction")
    exact = bgcli(*job, "--model", done.folder, "--neighbors", "all").bands("prediction")
    assert_allclose(found["mean"], exact["mean"], rtol=1e-4)
    assert_allclose(found["variance"], exact["variance"], rtol=0.05)


def test_the_neighbourhood_grows_with_the_noise(csv, tmp_path):
    sites, values = field(6000, 7)
    record = {"format": 1, "structures": [{"family": "exponential", "sill": 1, "scale": 1}]}
    job = "krige", csv(**sites, v=values), "--value", "v", "--crs", "none", "--res", 0.2, "--no-figures", "--overwrite"
    counts = []
    for nugget in (0.0, 0.5, 10.0):
        member = record | {"nugget": nugget}
        (file := tmp_path / "model.json").write_text(json.dumps(member | {"mixture": [member | {"weight": 1}]}))
        counts.append(int(re.search(r"its (\d+) nearest", run(*job, "--model", file, "-o", tmp_path / "r").err)[1]))
    assert 32 == counts[0] < counts[1] < counts[2]


def test_a_large_offset_moves_the_mean_alone(bgcli, csv):
    sites, values = field(50, 8)
    job = "--value", "v", "--crs", "none", "--res", 0.2
    near, far = (bgcli("krige", csv(**sites, v=values + level), *job).bands("prediction") for level in (1e3, 1e9))
    assert_allclose(far["variance"], near["variance"], rtol=1e-3)


def test_one_wild_value_does_not_lift_the_whole_map(bgcli, csv):
    sites, values = field(80, 9)
    wild = np.where(np.arange(80) == 5, 1e6, np.exp(values))
    done = bgcli("krige", csv(**sites, v=wild), "--value", "v", "--crs", "none", "--res", 0.1, "--quantiles", 0.5)
    assert np.median(done.bands("prediction")["q_0.5"]) < 5 * np.median(wild)


@pytest.mark.slow
def test_the_members_warn_of_one_trouble_once(bgcli, csv):
    sites, _ = field(50, 10)
    done = bgcli("krige", csv(**sites, v=2 + np.sin(3 * sites["x"])), "--value", "v", "--crs", "none", "--res", 0.2)
    assert done.err.count("system is ill-conditioned") == 1
