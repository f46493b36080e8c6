"""Counts, presence, amounts, censored values and classes, as users run them."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, case_id, reference, run, same_results, table

CASES = pytest.mark.parametrize("case", reference("likelihoods")["cases"], ids=case_id)
SIDS = DATA / "nc_sids.csv", "--coords", "east,north"
JURA = DATA / "jura_prediction.csv", "--value", "rock"
ROCKS = ["Argovian", "Kimmeridgian", "Portlandian", "Quaternary", "Sequanian"]
CLASSES = "--model", "likelihood(categorical) + exponential(sill=1, scale=0.4)"
RATES = "--value", "sid74", "--exposure", "bir74", "--model", "exponential(sill=0.2, scale=40)"
LINE = {"x": np.arange(12.0), "y": np.arange(12.0) % 3}


def arguments(case, given=True):
    words = [DATA / case["data"], "--coords", ",".join(case["coords"]), "--value", case["value"]]
    words += [word for effort in ("exposure", "trials") if case.get(effort) for word in (f"--{effort}", case[effort])]
    if not given:
        return [*words, "--likelihood", case["likelihood"], "--model", "exponential()"]
    shape = f":{case['shape']}" if case["shape"] else ""
    return [*words, "--likelihood", case["likelihood"] + shape, "--model", case["model"], f"--mean={case['mean']}"]


@CASES
def test_a_given_model_agrees_with_gpboost(bgcli, csv, case):
    expected, targets = case["expected"], csv(pd.DataFrame(case["targets"], columns=case["coords"]))
    (fit,) = bgcli("fit", *arguments(case)).summary["fits"]
    assert fit["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-3)
    found = bgcli("krige", *arguments(case), "--at", targets).table("prediction")
    for column in "latent_mean", "latent_variance":
        np.testing.assert_allclose(found[column], expected[column], atol=1e-4)
    if case["likelihood"] != "binomial":
        np.testing.assert_allclose(found["mean"], np.exp(found["latent_mean"] + found["latent_variance"] / 2))


@CASES
def test_a_fit_is_as_likely_as_gpboost_s(bgcli, case):
    (fit,) = bgcli("fit", *arguments(case, given=False)).summary["fits"]
    assert fit["converged"] and fit["log_likelihood"] > case["all_free"]["log_likelihood_at_least"] - 1e-3


@pytest.mark.parametrize(("values", "sign"), [(["6", "<4"], 1), (["4", ">6"], -1)])
def test_one_censored_datum_gives_the_exact_moments(bgcli, csv, values, sign):
    given = "--below-limit", "censor", "--model", "exponential(sill=1, scale=10)", "--mean", 5
    found = bgcli("krige", csv(x=[0, 10], y=[0, 0], v=values), *given, "--at", csv(x=[7], y=[0])).table("prediction")
    np.testing.assert_allclose(found.loc[0, ["mean", "variance"]], [5 - sign * 0.65230, 0.44788], atol=1e-5)


@pytest.mark.parametrize("transform", ["log", "sqrt", "boxcox", "normal-score", "logit:0,50"])
def test_draws_honour_each_cell_s_own_limit_under_any_transform(bgcli, csv, transform):
    meuse = table("meuse.csv")[::3]
    limits, cadmium = np.where(meuse["x"] > 180_000, 1.5, 0.8), meuse["cadmium"].to_numpy()
    below, above = cadmium < limits, cadmium > 10
    cells = np.where(below, [f"<{limit}" for limit in limits], np.where(above, ">10", cadmium))
    data = csv(x=meuse["x"], y=meuse["y"], v=cells)
    asked = "--below-limit", "censor", "--transform", transform, "--model", "exponential(scale=400)", "-n", 4
    draws = bgcli("simulate", data, *asked, "--at", data).table("realizations").filter(like="sim_").to_numpy()
    # A normal score can land on a measured value that equals the limit.
    assert (
        (draws[below] <= limits[below, None]).all() and (draws[above] > 10).all() and draws[below].std(axis=1).min() > 0
    )
    np.testing.assert_allclose(draws[~below & ~above].T, [cadmium[~below & ~above]] * 4, rtol=1e-5)


def test_a_new_count_has_whole_quantiles_and_the_exposure_of_its_target(bgcli):
    rates, counts = (
        bgcli("krige", *SIDS, *RATES, "--at", SIDS[0], "--predict", kind, "--quantiles", 0.9).table("prediction")
        for kind in ("field", "measurement")
    )
    np.testing.assert_allclose(counts["mean"], rates["mean"] * rates["bir74"])
    np.testing.assert_allclose(counts["variance"], counts["mean"] + rates["variance"] * rates["bir74"] ** 2)
    assert not (counts["q_0.9"] % 1).any()
    assert counts["mean"].sum() == pytest.approx(counts["sid74"].sum(), rel=0.002)


def test_blocks_and_draws_have_the_mean_rate_of_their_points(bgcli, csv):
    corners = csv(east=[290, 310, 290, 310], north=[110, 110, 130, 130])
    points = bgcli("krige", *SIDS, *RATES, "--at", corners).table("prediction")
    block = "--at", csv(east=[300], north=[120]), "--block", "40,40", "--block-points", 2
    kriged = bgcli("krige", *SIDS, *RATES, *block).table("prediction")
    assert kriged["mean"][0] == pytest.approx(points["mean"].mean(), rel=1e-6)
    drawn = bgcli("simulate", *SIDS, *RATES, *block, "-n", 600, "--seed", 1).table("statistics")
    assert drawn["mean"][0] == pytest.approx(kriged["mean"][0], rel=0.03)
    assert drawn["variance"][0] == pytest.approx(kriged["variance"][0], rel=0.2)


def test_a_recorded_model_brings_its_likelihood_and_repeats(bgcli, refused, tmp_path):
    at = "--value", "sid74", "--at", SIDS[0]
    first = bgcli(
        "krige",
        *SIDS,
        *at,
        "--exposure",
        "bir74",
        "--model",
        "likelihood(negative-binomial) + exponential(sill=0.1, scale=90)",
    )
    again = bgcli("krige", *SIDS, *at, "--model", first.folder)
    pd.testing.assert_frame_equal(first.table("prediction"), again.table("prediction"), rtol=1e-6)
    assert 0 < first.summary["fits"][0]["likelihood"]["r"] < 1000
    assert run("run", first.folder, "-o", tmp_path / "repeat").status == 0
    assert same_results(first.folder, tmp_path / "repeat")
    assert "conflicts" in refused("krige", *SIDS, *at, "--model", first.folder, "--likelihood", "gamma")


def test_classes_get_chances_and_draws_that_honour_the_data(bgcli):
    found = bgcli("krige", *JURA, *CLASSES, "--at", DATA / "jura_validation.csv").table("prediction")
    chances = found[[f"p_{rock}" for rock in ROCKS]].to_numpy()
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_allclose(found["entropy"], -(chances * np.log(chances)).sum(axis=1))
    assert found["class"].tolist() == [ROCKS[k] for k in chances.argmax(axis=1)]
    draws = bgcli("simulate", *JURA, *CLASSES, "--at", JURA[0], "-n", 2).table("realizations")
    assert draws["sim_1"].tolist() == draws["sim_2"].tolist() == draws["rock"].tolist()


@pytest.mark.parametrize(("names", "codes"), [(["sand", "clay"], [2, 1]), ([211, 12], [211, 12])])
def test_a_raster_holds_the_codes_of_classes(bgcli, csv, names, codes):
    done = bgcli(
        "krige",
        csv(**LINE, v=np.repeat(names, 6)),
        "--model",
        "likelihood(categorical) + exponential(sill=1, scale=9)",
        "--res",
        1,
    )
    bands = done.bands("prediction")
    assert list(bands) == ["class", f"p_{names[1]}", f"p_{names[0]}", "entropy"]
    assert bands["class"][0, [0, -1]].tolist() == codes
    assert done.summary["classes"] == dict(zip(map(str, names), codes, strict=True))


def test_scores_of_presence_are_those_of_its_chances(bgcli):
    given = "--likelihood", "binomial", "--model", "exponential(sill=4, scale=400)"
    done = bgcli("crossval", DATA / "meuse.csv", "--value", "lime", *given)
    (scores,), (seen, chance) = done.summary["scores"], done.table("predictions")[["observed", "mean"]].to_numpy().T
    assert scores["brier"] == pytest.approx(2 * np.mean((chance - seen) ** 2))
    assert scores["accuracy"] == pytest.approx(np.mean((chance > 0.5) == seen))
    assert scores["log_score"] == pytest.approx(-np.log(np.where(seen, chance, 1 - chance)).mean(), rel=1e-5)


@pytest.mark.parametrize("kind", [("--censor-at", 0), ("--likelihood", "poisson"), ("--likelihood", "binomial")])
def test_nothing_anywhere_maps_as_nothing(bgcli, csv, kind):
    data = csv(**LINE, v=np.zeros(12))
    done = bgcli("krige", data, *kind, "--res", 2, "--exceed", 0.001)
    assert "all equal" in done.err
    assert done.bands("prediction")["mean"].max() < 1e-30 and not done.bands("prediction")["exceed_0.001"].any()
    assert bgcli("simulate", data, *kind, "--res", 2, "-n", 2).bands("statistics")["mean"].max() < 1e-30


def test_a_class_of_the_trend_without_cases_gets_a_low_finite_rate(bgcli, csv):
    data = csv(**LINE, v=[0] * 6 + [4, 7, 5, 9, 3, 6], soil=["bare"] * 6 + ["rich"] * 6)
    found = bgcli(
        "krige",
        data,
        "--value",
        "v",
        "--likelihood",
        "poisson",
        "--trend",
        "soil",
        "--model",
        "exponential(sill=0.2, scale=3)",
        "--at",
        data,
    )
    assert found.table("prediction")["mean"][:6].max() < 0.3


def test_repeated_counts_are_all_kept(bgcli, csv):
    data = csv(x=[0, 0, 5, 9], y=[0, 0, 1, 4], v=[1, 4, 2, 0])
    done = bgcli("krige", data, "--likelihood", "poisson", "--model", "exponential(sill=1, scale=3)", "--res", 3)
    assert done.record["rows"]["used"] == 4 and "replicates" in done.err


@pytest.mark.parametrize(
    ("value", "effort", "flags", "words"),
    [
        (-1, 5, "--likelihood poisson", "counts of 0 or more"),
        (1.5, 5, "--likelihood negative-binomial", "whole counts"),
        (6, 5, "--trials n", "no more successes than trials, and 'v' is 6 of 5"),
        (2, 5, "--likelihood binomial", "--trials"),
        (1, None, "--exposure n", "'n' is missing"),
        (1, 0, "--exposure n", "'n' is 0"),
        (1, 2.5, "--trials n", "whole number above 0"),
        (0, 5, "--likelihood gamma", "tweedie"),
        (-2, 5, "--likelihood tweedie", "0 or more"),
        ("ND", 5, "--transform log", "write its limit"),
        (">3", 5, "--below-limit half", "--below-limit censor"),
    ],
)
def test_a_bad_datum_is_refused_by_its_line(refused, csv, value, effort, flags, words):
    data = csv(**LINE, v=[1] * 3 + [value] + [1] * 8, n=[5] * 3 + [effort] + [5] * 8)
    said = refused("fit", data, "--value", "v", *flags.split())
    assert words in said and "line 5" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--likelihood poisson --transform log", "log scale already"),
        ("--likelihood poisson --method wls", "--method ml or vecchia"),
        ("--likelihood poisson --censor-at 0", "Only Gaussian values can be censored"),
        ("--likelihood poisson --predictor idw", "no model of the data"),
        ("--likelihood poisson --model power()", "with a sill"),
        ("--likelihood poisson --indicator 1", "--exceed"),
        ("--likelihood poisson --trials n", "serves --likelihood binomial"),
        ("--likelihood categorical --exceed 1", "chance of each class"),
        ("--censor-at 0 --transform log", "--transform sqrt"),
        ("--exposure n --predict measurement", "not known on a grid"),
    ],
)
def test_what_does_not_go_together_is_refused(refused, csv, flags, words):
    data = csv(**LINE, v=np.arange(12) // 3, n=np.full(12, 9))
    assert words in refused("krige", data, "--value", "v", "--res", 3, *flags.split())


def test_a_class_seen_once_is_named(bgcli, csv):
    done = bgcli("fit", csv(**LINE, v=["a"] * 6 + ["B"] + ["b"] * 5), *CLASSES)
    assert "Warning: In 'v', 'B' (line 8) is seen only once" in done.err


@pytest.mark.parametrize(
    ("values", "flag"),
    [([0, 1] * 6, "--likelihood binomial"), ([0, 3, 1, 8] * 3, "--likelihood poisson"), ([1, 2, 3] * 4, "categorical"),
     ([0, 0, 2.5, 0.7] * 3, "--censor-at 0")],
)  # fmt: skip
def test_a_note_names_the_likelihood_that_a_column_seems_to_need(bgcli, csv, values, flag):
    assert flag in bgcli("fit", csv(**LINE, v=values), "--model", "exponential(sill=1, scale=2)").err


def test_classes_without_their_likelihood_get_its_name(refused):
    assert "--likelihood categorical" in refused("krige", *JURA)


@pytest.mark.parametrize("likelihood", ["poisson", "gamma:5", "student:4,scale=0.5", "binomial:ep"])
def test_a_lattice_shares_the_likelihoods_of_sites(bgcli, csv, likelihood):
    """Leroux's model without dependence is white noise, which sites have as a nugget."""
    x, y = np.divmod(np.arange(12), 4)
    data = csv(x=x, y=y, v=[1, 0, 1, 1] * 3 if likelihood.startswith("bin") else [1, 4, 2, 7] * 3)
    given = "--likelihood", likelihood, "--mean", 0.5
    lattice = bgcli("lattice", "fit", data, *given, "--model", "leroux(tau=2, lambda=0)").summary["fits"][0]
    sites = bgcli("fit", data, *given, "--model", "nugget(0.5)").summary["fits"][0]
    assert lattice["log_likelihood"] == pytest.approx(sites["log_likelihood"], abs=1e-4)
