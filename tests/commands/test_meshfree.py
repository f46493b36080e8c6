"""LAP2 and LLEE from the command line."""

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy.io import mmread

from tests.support import DATA, ROOT, reference, same_results, table

ZINC = [DATA / "meuse.csv", "--value", "zinc", "--transform", "log"]
FIXED = "nugget(0.08) + lap2(sill=0.6, scale=300, eta1=2)"
BOTH = ["--predictor", "lap2", "--predictor", "llee"]
both = pytest.mark.parametrize("predictor", ["lap2", "llee"])
BLOCKS = reference("spartan")


def scores(run):
    return {each["name"]: each for each in run.summary["scores"]}


@pytest.mark.parametrize("draws", [1, pytest.param(5, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_skill_on_walker_lake(draws, bgcli):
    run = bgcli(
        *("crossval", DATA / "walker_subset.csv", "--value", "v", "--model", "exponential(sill=61257, scale=12.2)"),
        *("--predictor", "kriging", *BOTH, "--train-size", 800, "--repeats", draws, "--refit", "--seed", 0),
    )
    found = run.table("splits").pivot(index="repeat", columns="model", values=["mse", "mnse"])
    assert len(found) == draws
    for name, ratio, least in (("lap2", 1.05, 0.8), ("llee", 1.08, 0.75)):
        assert (found.mse[name] <= ratio * found.mse.kriging).all()
        assert least <= found.mnse[name].mean() <= 1.2  # one draw's has a standard deviation near 0.09


def test_skill_on_meuse(bgcli, csv):
    frame = table("meuse.csv")
    found = scores(bgcli("crossval", csv(x=frame.x, y=frame.y, v=np.log(frame.zinc)), *BOTH))
    assert found["lap2"]["mse"] <= 0.17 and found["llee"]["mse"] <= 0.18


@both
@pytest.mark.slow
def test_a_run_repeats_and_its_model_loads(predictor, bgcli):
    flags = [*ZINC, "--predictor", predictor, "--res", 40, "--trend", "linear"]
    first = bgcli("krige", *flags, "--threads", 1)
    assert same_results(first.folder, bgcli("run", first.folder / "config.yaml", "--threads", 2).folder)
    recorded = yaml.safe_load((first.folder / "config.yaml").read_text())["predict"]
    assert (recorded["variant"], recorded["basis"]) == {"lap2": ("latent", None), "llee": (None, "radial1")}[predictor]
    again = bgcli("krige", *flags, "--model", first.folder)
    assert "fits" not in again.summary
    assert_allclose(again.bands("prediction")["mean"], first.bands("prediction")["mean"], rtol=1e-6)


def test_lap2_meets_the_reference_and_reports_both_sets_of_parameters(bgcli, csv):
    block = BLOCKS["lap2_latent"]
    model = "nugget({}) + lap2(theta0={}, theta1={}, theta2={}, bandwidth={})".format(
        block["nugget"], *block["theta"], block["bandwidth"]
    )
    at = csv(**dict(zip("xy", np.transpose(block["targets"]), strict=True)))
    run = bgcli(
        "krige", DATA / "walker_sample.csv", "--value", "v", "--predictor", "lap2", "--model", model, "--at", at
    )
    assert_allclose(run.table("prediction")[["mean", "variance"]].T, [block["mean"], block["variance"]], block["rtol"])
    (found,) = run.json("model")["structures"]
    assert_allclose([found[name] for name in ("theta0", "theta1", "theta2", "scale", "eta1")], [*block["theta"], 12, 2])


@both
@pytest.mark.parametrize(
    "flags",
    [
        ["--mean", 5.9],
        ["--trend", "sqrt(dist)", "--block", 100, "--exceed", 500],
        ["--model", "nugget(0.05) + error(0.03) + spartan(sill=0.6, scale=400, eta1=2, azimuth=40, ratio=0.6)"],
        ["--indicator", 500, "--quantiles", 0.9],
    ],
    ids=lambda flags: flags[0],
)
def test_features_compose_and_come_near_kriging(predictor, flags, bgcli, csv):
    common = [*ZINC, "--at", csv(table("meuse_grid.csv")[::60]), *flags, *["--model", FIXED] * (flags[0] != "--model")]
    found, kriged = (
        bgcli("krige", *common, "--predictor", name).table("prediction") for name in (predictor, "kriging")
    )
    assert list(found) == list(kriged) and found.notna().all().all()
    assert np.median(np.abs(found["mean"] / kriged["mean"] - 1)) < 0.15


@both
@pytest.mark.parametrize("dim", [1, 3])
def test_lines_and_volumes(predictor, dim, bgcli, csv):
    points = np.random.default_rng(3).uniform(0, [12, 4, 4][:dim], (150, dim))
    data = csv(**dict(zip("xyz", points.T, strict=False)), v=np.sin(points.sum(axis=1) / 2))
    model = "nugget(0.01) + lap2(sill=1, scale=4, eta1=2, bandwidth=2.2)"
    run = bgcli("crossval", data, "--coords", ",".join("xyz"[:dim]), "--predictor", predictor, "--model", model)
    assert scores(run)[predictor]["rmse"] < 0.1


@pytest.mark.parametrize(
    "scheme",
    [["--folds", 3], ["--scheme", "blocks", "--folds", 3], ["--train-size", 100], ["--test", ZINC[0]]],
    ids=str,
)
def test_every_scheme_compares_predictors_and_energies(scheme, bgcli):
    flags = [*ZINC, "--model", FIXED, "--predictor", "kriging", *BOTH, "--energy", "1.5,20", "--seed", 1, *scheme]
    found = scores(bgcli("crossval", *flags))
    assert list(found) == ["kriging", "lap2", "llee:energy=1.5", "llee:energy=20"]
    assert len({each["n"] for each in found.values()}) == 1
    assert found["llee:energy=1.5"]["mse"] != found["llee:energy=20"]["mse"]


def test_each_predictor_takes_the_models_that_suit_it(bgcli):
    run = bgcli("crossval", *ZINC, "--model", "spherical", "--predictor", "kriging", "--predictor", "lap2")
    assert "No --model suits lap2" in run.err
    assert scores(run)["lap2"]["mse"] == scores(bgcli("crossval", *ZINC, "--predictor", "lap2"))["lap2"]["mse"]
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


def test_lap2_estimates_a_missing_nugget_and_anisotropy_and_obeys_a_method(bgcli):
    flags = ["crossval", *ZINC, "--predictor", "lap2", "--model", "lap2(sill=0.6, scale=300, eta1=2)"]
    (own,), (named,) = (bgcli(*flags, *more).summary["fits"] for more in (["--anisotropy"], ["--method", "ml"]))
    assert (own["method"], named["method"]) == ("lap2", "ml")
    assert own["model"]["nugget"] > 0.01 and 15 < own["model"]["structures"][0]["azimuth"] < 55


def test_the_published_variant_is_hardly_better_than_the_mean(bgcli, csv):
    frame = table("walker_subset.csv").sample(300, random_state=0)
    run = bgcli("crossval", csv(frame), "--value", "v", "--predictor", "lap2", "--variant", "published")
    assert "for study" in run.err and run.json("model")["nugget"] == 0
    assert 0.8 < scores(run)["lap2"]["mse"] / frame.v.var() < 1.05 and 0.8 < scores(run)["lap2"]["mnse"] < 1.2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--predictor llee --model spherical", "not one spartan or lap2"),
        ("--predictor lap2 --model spartan()+spartan()", "not one spartan or lap2"),
        ("--predictor lap2 --model spartan(cutoff=1)", "a cutoff"),
        ("--predictor llee --model spartan(zonal=true)", "zonal"),
        ("--predictor llee --model spartan(sill=1,scale=1,eta1=2,cutoff=0.01)", "No state of --energy 1.5"),
        ("--predictor llee --value copper", "several variables"),
        ("--predictor lap2 --variant published --model nugget(1)+lap2()", "fixed nugget"),
        ("--predictor lap2 --variant published --nodes 500", "Leave --nodes out"),
        ("--predictor lap2 --nodes 50", "at least 100"),
        ("--predictor lap2 --model lap2(bandwidth=0.01)", "memory"),
        ("--predictor lap2 --neighbors 8", "--neighbors has no meaning"),
        ("--predictor llee --variant latent", "--variant has no meaning"),
        ("--predictor llee --energy 1,2", "one --energy"),
        ("--basis radial1", "use --predictor llee"),
        ("--power 2", "llee or idw"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, words, refused):
    assert words in refused("krige", DATA / "meuse.csv", "--value", "zinc", *flags.split())


@both
def test_time_and_the_sphere_are_refused(predictor, refused, csv):
    flags = ["--value", "v", "--predictor", predictor]
    assert "flat space" in refused("krige", csv(lon=[1, 2, 3], lat=[3, 1, 2], v=[1, 2, 4]), *flags)
    assert "no time" in refused("crossval", csv(x=[1, 2, 3], t=[3, 1, 2], v=[1, 2, 4]), *flags, "--time", "t")


def test_models_gives_the_papers_precision_curve(bgcli):
    model = "lap2(theta0=0.002, theta1=5, theta2=1.25, bandwidth=1.5)"
    run = bgcli("models", model, "--lags", "0,2.77", figures=True)
    peak, least = run.table("curves").precision
    assert least / peak == pytest.approx(-0.142, abs=5e-4) and (run.folder / "figures" / "precision.png").exists()
    assert bgcli("models", run.folder).json("model") == run.json("model")


def test_lattice_precision_meets_the_reference(bgcli, refused, csv):
    block = BLOCKS["lap2_matrix"]
    data = csv(**dict(zip("xy", np.transpose([*block["points"], block["points"][1]]), strict=True)))
    flags = ["lattice", "precision", data, "--model", "lap2(theta0=1, theta1=2, theta2=1, bandwidth=0.8)"]
    run, tolerance = bgcli(*flags, "--clip", "0,0,4,3"), {"rtol": block["rtol"], "atol": block["atol"]}
    assert "repeat a site" in run.err and "--graph" not in run.err
    assert_allclose(mmread(run.folder / "precision.mtx").toarray(), block["precision"], **tolerance)
    assert_allclose(run.table("sites").weight, block["areas"], **tolerance)
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)
    assert "no graph" in refused(*flags, "--graph", "knn:3")
    assert "every parameter" in refused(*flags[:-1], "lap2")
    assert "needs a bandwidth" in refused(*flags[:-1], FIXED)


def test_the_papers_draw_is_a_checkerboard_at_a_wide_bandwidth(bgcli, refused):
    flags = ["simulate", "--algorithm", "lap2", "--bounds", "0,0,64,64", "--res", 1, "--seed", 1, "--model"]
    run = bgcli(*flags, "lap2(sill=1, eta1=2, scale=20, bandwidth=1.5)", "-n", 20)
    fields = np.array(list(run.bands("realizations").values()), dtype=float)
    correlations = [np.mean(fields * np.roll(fields, lag, axis=2)) / np.mean(fields**2) for lag in (1, 2, 3)]
    assert_allclose(correlations, [-0.96, 0.88, -0.78], atol=0.02)
    assert "covariance is off" in run.err
    assert "one lap2 structure" in refused(*flags, "exponential(sill=1, scale=3)")


@pytest.mark.slow
def test_the_papers_experiment(bgcli):
    run = bgcli("run", ROOT / "configs" / "papers" / "lap2.yaml")
    curves = run.table("precision/curves").groupby("model", sort=False).precision
    assert_allclose(curves.min() / curves.max(), [-0.142, -0.200, -0.211], atol=5e-4)
    (field,) = run.bands("wide/model-xi5_h1.5/realizations").values()
    assert field.var() == pytest.approx(15967, rel=0.1)
