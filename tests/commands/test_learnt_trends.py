"""`smooth`, `random`, `forest` and `auto` in the trend, as users run them."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from tests.support import DATA, run, same_results

FIELD = "nugget(0.05) + exponential(sill=0.3, scale=3)"
GIVEN = "--value", "v", "--model", FIELD
MEUSE = DATA / "meuse.csv", "--value", "zinc"
ON_GRID = "--like", DATA / "meuse_dist.tif", "--covariates", f"dist={DATA / 'meuse_dist.tif'}"
slow = pytest.mark.slow


def covariance(first, second):
    distances = cdist(first[["x", "y"]], second[["x", "y"]])
    return 0.3 * np.exp(-distances / 3) + 0.05 * (distances == 0)


def survey(count, seed=0, groups=6, signal=lambda frame: np.sin(2 * frame.a)):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(0, 10, (count, 2)), columns=["x", "y"])
    frame[["a", "b", "noise"]] = rng.uniform(-2, 2, (count, 3))
    frame["g"] = [f"g{k}" for k in rng.integers(groups, size=count)]
    frame["v"] = signal(frame) + np.linalg.cholesky(covariance(frame, frame)) @ rng.normal(size=count)
    return frame


def by_group(frame):
    codes = frame.g.str[1:].astype(int)
    return np.random.default_rng(1).normal(size=codes.max() + 1)[codes]


def steps(frame):
    return 2.0 * (frame.a > 0) * (frame.b > 0)


def exact(data, targets, variance, linear=()):
    """Universal kriging with the groups' variance as a part of the covariance, and the restricted likelihood."""

    def whole(first, second):
        return covariance(first, second) + variance * (first.g.to_numpy()[:, None] == second.g.to_numpy())

    design, wanted = (np.column_stack([np.ones(len(own)), *(own[name] for name in linear)]) for own in (data, targets))
    system = np.block([[whole(data, data), design], [design.T, np.zeros((design.shape[1],) * 2)]])
    right = np.vstack([whole(data, targets), wanted.T])
    weights, values = np.linalg.solve(system, right), np.append(data.v, np.zeros(design.shape[1]))
    deviance = np.linalg.slogdet(system)[1] + values @ np.linalg.solve(system, values)
    return values @ weights, whole(targets, targets) - right.T @ weights, deviance


@pytest.fixture
def grouped():
    """So few data that every neighbourhood holds nearly all. The last two targets are of a group that they lack."""
    frame = survey(36, signal=lambda frame: by_group(frame) + frame.a)
    targets = pd.concat([frame[:1], frame[30:]]).drop(columns="v").reset_index(drop=True)
    targets.loc[5:, "g"] = "new"
    return frame[:30], targets


def test_random_effects_are_those_of_the_mixed_model(bgcli, csv, grouped):
    data, targets = grouped
    result = bgcli("krige", csv(data), *GIVEN, "--trend", "a,random(g)", "--at", csv(targets))
    variance, found = result.json("model")["trend_state"]["variances"]["g.groups"], result.table("prediction")
    mean, errors, deviance = exact(data, targets, variance, ["a"])
    assert_allclose(found["mean"], mean, atol=1e-4)
    assert_allclose(found["variance"], errors.diagonal(), atol=1e-3)
    assert found["variance"][0] == 0
    assert all(deviance < exact(data, targets, factor * variance, ["a"])[2] for factor in (0.95, 1.05))
    assert "At 2 targets a covariate lies outside" in result.err


@slow
def test_draws_have_the_mixed_model_s_covariance(bgcli, csv, grouped):
    data, targets = grouped
    job = csv(data), *GIVEN, "--trend", "a,random(g)", "--at", csv(targets), "--seed", 1
    result = bgcli("simulate", *job, "--realizations", 3000)
    mean, errors, _ = exact(data, targets, result.json("model")["trend_state"]["variances"]["g.groups"], ["a"])
    draws = result.table("realizations").filter(like="sim").to_numpy()
    deviations = np.sqrt(np.abs(errors.diagonal())) + 1e-4
    assert (np.abs(draws.mean(axis=1) - mean) < 0.07 * deviations + 1e-4).all()
    assert (np.abs(np.cov(draws) - errors) < 0.09 * np.outer(deviations, deviations)).all()
    few = bgcli("simulate", *job, "--realizations", 2).table("realizations").filter(like="sim")
    assert_allclose(few, draws[:, :2], atol=1e-9)


@slow
@pytest.mark.parametrize("transform", ["none", "log"])
def test_block_means_agree_with_their_draws(bgcli, csv, grouped, transform):
    data, targets = grouped
    data = data.assign(v=np.exp(data.v / 3))
    job = csv(data), "--value", "v", "--model", "exponential(sill=0.02, scale=3)", "--transform", transform
    job += "--trend", "smooth(a),random(g)", "--at", csv(targets), "--block", "2,2", "--block-points", 2
    kriged = bgcli("krige", *job).table("prediction")
    draws = bgcli("simulate", *job, "--realizations", 3000).table("realizations").filter(like="sim")
    assert_allclose(kriged["mean"], draws.mean(axis=1), rtol=0.04)
    assert_allclose(kriged["variance"], draws.var(axis=1), rtol=0.2)


@slow
def test_a_curve_is_found_within_its_errors_and_is_less_sure_beyond_the_data(bgcli, csv):
    data, targets = survey(200), csv(x=[5.0, 5.0], y=[5.0, 5.0], a=[0.0, 4.0], noise=[0.0, 0.0])
    job = "--trend", "smooth(a),smooth(noise)", "--at", targets
    result = bgcli("krige", csv(data), "--value", "v", "--model", "nugget() + exponential()", *job, figures=True)
    curve = result.table("effects").query("covariate == 'a'")
    truth = np.sin(2 * curve.value) - np.sin(2 * data.a).mean()
    assert (np.abs(curve.effect - truth) < 3.5 * curve.standard_error).all() and curve.standard_error.median() < 0.08
    importance = result.summary["effects"]["importance"]
    assert importance["a"] == pytest.approx(np.sin(2 * data.a).var() / data.v.var(), rel=0.2)
    assert importance["noise"] < 0.01
    near, far = result.table("prediction")["variance"]
    assert far > 5 * near and "At 1 target a covariate lies outside" in result.err
    assert (result.folder / "figures" / "effects.png").exists()


@slow
def test_many_small_groups_do_not_rob_the_field_of_its_variance(bgcli, csv):
    data = survey(300, groups=120, signal=by_group)
    model = bgcli("fit", csv(data), "--value", "v", "--model", "nugget() + exponential()", "--trend", "random(g)")
    model = model.json("model")
    assert model["trend_state"]["variances"]["g.groups"] == pytest.approx(
        by_group(data.drop_duplicates("g")).var(), rel=0.25
    )
    joint = model["trend_state"]["pilot"]
    assert model["nugget"] == pytest.approx(joint["nugget"], rel=0.3)
    assert model["structures"][0]["sill"] == pytest.approx(joint["structures"][0]["sill"], rel=0.3)


@slow
@pytest.mark.parametrize("term", ["forest", "auto"])
def test_trees_beat_a_line_with_honest_intervals(bgcli, csv, term):
    frame = survey(900, signal=steps)
    models = [
        f"{name}=trend({terms}) + nugget() + exponential()"
        for name, terms in (("line", "a,b"), ("trees", f"{term}(a,b,noise,g)"))
    ]
    job = "--value", "v", "--test", csv(frame[300:]), "--model", models[0], "--model", models[1]
    line, trees = bgcli("crossval", csv(frame[:300]), *job).summary["scores"]
    assert trees["rmse"] < 0.75 * line["rmse"] and 0.92 < trees["coverage95"] < 0.98


@slow
def test_auto_finds_a_product_whose_factors_do_nothing_alone(bgcli, csv):
    data = survey(300, signal=lambda frame: frame.a * frame.b / 2)
    found = bgcli("fit", csv(data), *GIVEN, "--trend", "auto(a,b,noise)").summary["effects"]
    assert [name for name in found["variances"] if name.endswith("product")] == ["a:b.product"]
    assert min(found["importance"]["a"], found["importance"]["b"]) > 0.4 and found["importance"]["noise"] < 0.01


@slow
def test_crossval_learns_the_trend_for_each_split(bgcli, csv):
    """A fold's predictions do not change with its own values."""
    data = survey(60, signal=steps)
    job = *GIVEN, "--trend", "auto(a,b)", "--folds", 2, "--seed", 1
    before = bgcli("crossval", csv(data), *job).table("predictions")
    first = before[before.fold == 1]
    data.loc[data.x.round(5).isin(first.x.round(5)), "v"] += data.b
    after = bgcli("crossval", csv(data), *job).table("predictions")
    assert_allclose(after[after.fold == 1]["mean"], first["mean"])
    assert not np.allclose(after["mean"], before["mean"])


@slow
def test_crossval_goes_in_folds_unless_told_otherwise(bgcli, csv):
    job = "crossval", csv(survey(20)), *GIVEN, "--trend", "smooth(a)"
    assert bgcli(*job).summary["scheme"] == "kfold"
    assert bgcli(*job, "--scheme", "loo").summary["scores"][0]["n"] == 20


@slow
def test_a_forest_does_not_learn_stations_by_heart(bgcli, csv):
    """Covariates that are noise, but the same at all of a station's dates, would otherwise explain everything."""
    stations = survey(40, signal=lambda frame: np.random.default_rng(2).normal(size=len(frame)))
    series = stations.loc[stations.index.repeat(8)].assign(day=np.tile(np.arange(8), 40))
    series["v"] += np.random.default_rng(3).normal(0, 0.1, len(series))
    job = csv(series), "--value", "v", "--trend", "forest(a,b,noise)", "--model", "error() + nugget() + exponential()"
    model = bgcli("fit", *job).json("model")
    assert model["nugget"] + model["structures"][0]["sill"] > 0.8 * stations.v.var()


@slow
def test_trees_honour_the_data_in_any_order_and_units(bgcli, csv):
    frame, job = survey(80, signal=steps), (*GIVEN, "--trend", "auto(a,b,g)")
    data = frame[:60]
    found = bgcli("krige", csv(data), *job, "--at", csv(frame.drop(columns="v"))).table("prediction")
    assert_allclose(found["mean"][:60], data.v, atol=1e-8)
    assert (found["variance"][:60] == 0).all() and (found["variance"][60:] > 0.05).all()
    moved = frame.assign(x=frame.x + 5e5, a=1000 * frame.a + 273)
    again = bgcli("krige", csv(moved[59::-1]), *job, "--at", csv(moved.drop(columns="v"))).table("prediction")
    assert_allclose(again[["mean", "variance"]], found[["mean", "variance"]], atol=1e-4)


@slow
@pytest.mark.parametrize("term", ["auto", "forest(dist,x,y)"])
def test_a_saved_model_gives_the_same_map_on_any_threads(bgcli, tmp_path, term):
    first = bgcli("krige", *MEUSE, *ON_GRID, "--trend", term, "--threads", 2)
    loaded = bgcli("krige", *MEUSE, *ON_GRID, "--model", first.folder, "--threads", 1)
    for name, band in first.bands("prediction").items():
        assert_allclose(loaded.bands("prediction")[name], band, rtol=1e-6)
    assert {file.suffix for file in first.folder.iterdir()} <= {".json", ".yaml", ".csv", ".tif"}
    assert run("run", first.folder, "-o", tmp_path / "again", "--threads", 1).status == 0
    assert same_results(first.folder, tmp_path / "again")


@slow
def test_a_record_is_checked(bgcli, csv, refused, tmp_path):
    data = csv(survey(30))
    record, file = bgcli("fit", data, *GIVEN, "--trend", "forest(a,b)").json("model"), tmp_path / "model.json"

    def edited(**changes):
        file.write_text(json.dumps(record | {"trend_state": record["trend_state"] | changes}))
        return "krige", data, "--value", "v", "--model", file, "--at", data

    assert "grown by scikit-learn 0.1" in bgcli(*edited(scikit_learn="0.1")).err
    for damage in ({"weights": {"forest": 2}}, {"variances": {"a.line": -1}}, {"pilot": {"nugget": "fit"}}):
        assert "'trend_state' is damaged" in refused(*edited(**damage))


@slow
def test_groups_and_indicators_learn_their_own_trends(bgcli, csv):
    rising, falling = (survey(40, k, signal=lambda frame, sign=sign: sign * frame.a) for k, sign in enumerate((1, -1)))
    data = csv(pd.concat([rising.assign(day=1), falling.assign(day=2), rising.assign(day=3, a=0.0)]))
    job = "--trend", "smooth(a)", "--at", csv(x=[5.0], y=[5.0], a=[1.8]), "--by", "day", "--indicator", 0
    found = bgcli("krige", data, "--value", "v", "--model", "nugget() + exponential()", *job).table("prediction")
    assert found["mean"][0] > 1 and found["mean"][1] < -1
    assert found["below_0"][0] < 0.2 and found["below_0"][1] > 0.8 and np.isfinite(found["mean"][2])


def test_a_blank_covariate_leaves_its_target_blank_and_a_constant_one_is_left_out(bgcli, csv):
    data, targets = survey(25).assign(b=3.0), csv(x=[1.0, 2.0], y=[1.0, 2.0], a=[0.0, np.nan], b=[3.0, 3.0])
    result = bgcli("krige", csv(data), *GIVEN, "--trend", "smooth(a),smooth(b)", "--at", targets)
    assert result.table("prediction")["mean"].isna().tolist() == [False, True]
    assert "1 target stayed blank" in result.err and "same at every datum: 'b'" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--trend", "smooth(dist,elev)"], "Write smooth(dist),smooth(elev)"),
        (["--trend", "smooth(landuse)"], "Write random(landuse)"),
        (["--trend", "smooth(dist):elev"], "must be a term by itself"),
        (["--trend", "forest()"], "names no covariate"),
        (["--trend", "auto"], "takes all of --covariates, and there are none"),
        (["--trend", "auto(dist),forest(elev)"], "one forest or auto"),
        (["--trend", "auto(dist,zinc)"], "cannot be its own covariate"),
        (["--trend", "auto(dist,elve)"], "Did you mean"),
        (["--trend", "auto(soil),random(soil)"], "as numbers and as classes"),
        (["--trend", "smooth(dist)", "--likelihood", "gamma"], "Give plain terms"),
        (["--trend", "smooth(dist)", "--value", "lead"], "learnt for one variable"),
        (["--trend", "smooth(dist)", "--sample", "6"], "learnt from at least 10"),
    ],
)
def test_refusals(refused, words, message):
    assert message in refused("fit", *MEUSE, *words)


@slow
def test_auto_does_not_explain_few_data_exactly(bgcli, csv):
    """Thirty covariates give it several times as many columns as data."""
    frame, names = survey(440), [f"c{k}" for k in range(30)]
    frame = frame.join(pd.DataFrame(np.random.default_rng(4).normal(size=(440, 30)), columns=names))
    job = (
        csv(frame[:40]),
        "--value",
        "v",
        "--trend",
        f"auto(a,{','.join(names)})",
        "--model",
        "nugget() + exponential()",
    )
    (scores,) = bgcli("crossval", *job, "--test", csv(frame[40:])).summary["scores"]
    assert scores["coverage95"] > 0.9
    kriged = bgcli("krige", *job, "--at", csv(frame[40:].drop(columns="v"))).table("prediction")
    assert np.mean((kriged["mean"] - frame.v[40:].to_numpy()) ** 2 / kriged["variance"]) == pytest.approx(
        scores["mnse"]
    )
