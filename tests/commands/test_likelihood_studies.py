"""Seeded simulations and real surveys, which the likelihoods must recover and predict."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bgcli.core.likelihoods import read_likelihood
from tests.support import DATA, table

pytestmark = pytest.mark.slow


def field(count, random, scale=15.0, draws=1):
    points = 100 * random.random((count, 2))
    factor = np.linalg.cholesky(np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / scale))
    return pd.DataFrame(points, columns=["x", "y"]), (factor @ random.normal(size=(count, draws))).T


@pytest.mark.parametrize(
    "truth",
    ["poisson", "negative-binomial:3", "binomial", "gamma:3", "tweedie:1.5,dispersion=1.5", "student:3,scale=0.3"],
)
def test_known_parameters_are_recovered_with_the_right_coverage(bgcli, csv, truth):
    """The last survey is large enough for Vecchia's approximation and local kriging."""
    likelihood, random, found = read_likelihood(truth), np.random.default_rng(11), []
    for count in 400, 400, 400, 400, 400, 1300:
        sites, (latent,) = field(count + 200, random)
        sites["n"] = 8.0 if truth == "binomial" else 1.0
        sites["v"] = likelihood.draw(sites["n"].to_numpy(), latent + 0.5, random)
        asked = "--value", "v", "--likelihood", likelihood.kind, *["--trials", "n"] * (truth == "binomial")
        local = ("--neighbors", 32) if count > 1000 else ()
        done = bgcli(
            "krige", csv(sites[:count]), *asked, *local, "--model", "exponential()", "--at", csv(sites[count:])
        )
        (fit,), law = done.summary["fits"], done.table("prediction")
        (structure,), errors = fit["model"]["structures"], law["latent_mean"] - latent[count:] - 0.5
        numbers = {"sill": structure["sill"], "scale": structure["scale"], "mean": fit["coefficients"]["intercept"]}
        found.append(
            numbers | fit.get("likelihood", {}) | {"covered": (errors**2 < 3.84 * law["latent_variance"]).mean()}
        )
    typical = pd.DataFrame(found).median()
    assert typical["mean"] == pytest.approx(0.5, abs=0.4) and 0.91 < typical["covered"] < 0.98
    for name, value in ({"sill": 1, "scale": 15} | likelihood.parameters).items():
        assert 1 / 1.4 < typical[name] / value < 1.4, name


def test_student_s_t_shrugs_off_outliers(bgcli, csv):
    sites, (latent,) = field(500, random := np.random.default_rng(12))
    sites["v"] = latent + random.normal(0, 0.1, 500) + 15 * (random.random(500) < 0.04)
    asked = csv(sites[:300]), "--model", "exponential", "--at", csv(sites[300:])
    errors = [
        np.sqrt(np.mean((bgcli("krige", *asked, "--likelihood", kind).table("prediction")["mean"] - latent[300:]) ** 2))
        for kind in ("gaussian", "student")
    ]
    assert errors[1] < 0.6 * errors[0]


def test_censoring_recovers_a_log_normal_field_and_beats_half_the_limit(bgcli, csv):
    random, found = np.random.default_rng(13), []
    for _ in range(6):
        sites, (latent,) = field(600, random, scale=8.0)
        sites["v"] = np.exp(2 + 1.5 * latent)
        data = sites[:350].assign(v=np.where(latent[:350] < 0, f"<{np.exp(2)}", sites["v"][:350]))
        asked = csv(data), "--transform", "log", "--model", "exponential()", "--test", csv(sites[350:])
        censor, half = (bgcli("crossval", *asked, "--below-limit", how).summary for how in ("censor", "half"))
        fit, scores = censor["fits"][0], [own["scores"][0]["crps"] for own in (censor, half)]
        found.append([fit["coefficients"]["intercept"], fit["model"]["structures"][0]["sill"], scores[0] / scores[1]])
    mean, sill, ratio = np.mean(found, axis=0)
    assert mean == pytest.approx(2, abs=0.25) and sill == pytest.approx(2.25, rel=0.15) and ratio < 1


@pytest.mark.parametrize("pooled", [(), ("--pooled",)])
def test_the_chance_of_rain_is_calibrated_on_dry_and_wet_days(bgcli, csv, pooled):
    levels = np.append(np.repeat([-2.0, -1.0, 0.0, 1.5], 8), -9.0)
    sites, fields = field(300, np.random.default_rng(14), scale=20.0, draws=len(levels))
    days = [
        sites.assign(day=k, level=level, rain=np.maximum(level + fields[k], 0) ** 2) for k, level in enumerate(levels)
    ]
    gauges, cells = (csv(pd.concat([day[part] for day in days])) for part in (slice(100), slice(100, None)))
    asked = (
        "--value",
        "rain",
        "--by",
        "day",
        *pooled,
        "--censor-at",
        0,
        "--transform",
        "sqrt",
        "--model",
        "exponential()",
    )
    found = bgcli("krige", gauges, *asked, "--at", cells, "--exceed", 0).table("prediction")
    found["wet"] = found["rain"] > 0
    assert not found.query("level == -9")[["mean", "exceed_0"]].to_numpy().any() and found["mean"].min() >= 0
    for _, days_alike in found.query("level > -9").groupby("level"):
        assert days_alike["exceed_0"].mean() == pytest.approx(days_alike["wet"].mean(), abs=0.025)
    for _, chances_alike in found.groupby(np.minimum(found["exceed_0"] // 0.25, 3)):
        assert chances_alike["exceed_0"].mean() == pytest.approx(chances_alike["wet"].mean(), abs=0.06)


def test_jura_s_rocks_are_predicted_better_than_by_indicator_kriging(bgcli):
    asked = DATA / "jura_prediction.csv", "--value", "rock", "--likelihood", "categorical"
    done = bgcli("crossval", *asked, "--test", DATA / "jura_validation.csv", figures=True)
    assert done.summary["scores"][0]["brier"] < 0.454 and "settle" not in done.err
    assert (done.folder / "figures" / "validation.png").exists()


def test_on_patches_of_presence_propagation_beats_laplace(bgcli, csv):
    known, unknown = (
        csv(own[["x", "y"]].assign(v=1 * (own["rock"] == "Argovian")))
        for own in map(table, ["jura_prediction.csv", "jura_validation.csv"])
    )
    asked = known, "--test", unknown, "--mean", -3, "--model", "exponential(sill=100, scale=1)"
    laplace, ep = (
        bgcli("crossval", *asked, "--likelihood", f"binomial:{way}").summary["scores"][0]["brier"]
        for way in ("laplace", "ep")
    )
    assert ep < 0.9 * laplace
    assert (
        bgcli("fit", known, "--likelihood", "binomial", "--model", "exponential()").json("model")["likelihood"]
        == "binomial:ep"
    )


def test_counts_go_with_time_anisotropy_and_a_trend(bgcli, csv):
    random = np.random.default_rng(15)
    points = random.random((700, 3)) * [100, 100, 10]
    lags = np.linalg.norm((points[:, None] - points) / [60, 12, 8], axis=2)
    cover, latent = random.random(700), np.linalg.cholesky(np.exp(-lags)) @ random.normal(size=700)
    data = csv(
        x=points[:, 0], y=points[:, 1], t=points[:, 2], cover=cover, v=random.poisson(np.exp(1 + 2 * cover + latent))
    )
    asked = "--value", "v", "--time", "t", "--trend", "cover", "--likelihood", "poisson", "--anisotropy"
    (fit,) = bgcli("fit", data, *asked, "--model", "metric(joint=exponential())").summary["fits"]
    (structure,) = fit["model"]["joint"]["structures"]
    assert fit["coefficients"]["cover"] == pytest.approx(2, abs=0.25)
    assert structure["azimuth"] == pytest.approx(90, abs=10) and structure["ratio"] == pytest.approx(0.2, abs=0.1)


def test_draws_from_many_counts_centre_on_the_prediction(bgcli, csv):
    sites, (latent,) = field(1530, random := np.random.default_rng(16), scale=40.0)
    sites["v"] = random.poisson(np.exp(latent - 1))
    asked = (
        csv(sites[:1500]),
        "--likelihood",
        "poisson",
        "--model",
        "exponential(sill=1, scale=40)",
        "--at",
        csv(sites[1500:]),
    )
    kriged, drawn = bgcli("krige", *asked).table("prediction"), bgcli("simulate", *asked, "-n", 400, "--seed", 1)
    np.testing.assert_allclose(drawn.table("statistics")["mean"], kriged["mean"], rtol=0.1)


@pytest.mark.parametrize("block", [(), ("--block", "1,1", "--block-points", 2)])
def test_neighbourhoods_need_not_show_the_trend_of_sparse_counts(bgcli, csv, block):
    """The covariate is level in patches, so that few neighbourhoods could estimate its coefficient."""
    random, (x, y) = np.random.default_rng(0), np.indices((24, 24)).reshape(2, -1)
    covariate = (x // 8 + y // 12) / 2 + random.normal(0, 1e-3, x.size)
    counts = random.poisson(np.exp(-2 + covariate + 0.6 * np.sin(x / 2) * np.cos(y / 3)))
    model = "--likelihood", "poisson", "--trend", "c", "--model", "exponential(sill=0.2, scale=3)"
    at = csv(x=x[::7] + 0.5, y=y[::7], c=covariate[::7] + random.uniform(0, 0.5, x[::7].size))
    job = "krige", csv(x=x, y=y, c=covariate, n=counts), "--value", "n", *model, "--at", at, *block
    local, whole = (bgcli(*job, "--neighbors", count).table("prediction") for count in (32, "all"))
    assert_allclose(local["mean"], whole["mean"], rtol=0.05)
    assert_allclose(local["variance"], whole["variance"], rtol=0.25)


def test_draws_from_many_sparse_counts_spread_as_kriging_says(bgcli, csv):
    random, (x, y) = np.random.default_rng(0), np.indices((72, 72)).reshape(2, -1)
    covariate = (x // 24 + y // 36) / 2 + random.normal(0, 1e-3, x.size)
    counts = random.poisson(np.exp(-2 + covariate + 0.6 * np.sin(x / 2) * np.cos(y / 3)))
    model = "--likelihood", "poisson", "--trend", "c", "--model", "exponential(sill=0.2, scale=3)"
    at = csv(x=x[::97] + 0.5, y=y[::97], c=covariate[::97] + random.uniform(0, 0.5, x[::97].size))
    job = csv(x=x, y=y, c=covariate, n=counts), "--value", "n", *model, "--at", at
    kriged = bgcli("krige", *job).table("prediction")
    drawn = bgcli("simulate", *job, "-n", 400, "--seed", 1).table("statistics")
    assert_allclose(drawn["mean"], kriged["mean"], rtol=0.1)
    assert np.mean(drawn["variance"] / kriged["variance"]) == pytest.approx(1, abs=0.15)
