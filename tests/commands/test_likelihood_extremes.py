"""Likelihoods on data that are wild, rare, huge or in odd units, and with settings that do not go together."""

import numpy as np
import pytest
import yaml

X, Y, NOISE, CHANCE = np.random.default_rng(0).uniform(0, 10, (4, 80))
WAVE = np.sin(X / 2) + np.cos(Y / 3)
FIXED = "--likelihood", "student:4,scale=0.2", "--model", "exponential(sill=1, scale=10)"
FREE = "--likelihood", "student", "--model", "exponential"


@pytest.fixture
def mapped(bgcli, csv):
    def means(values, *settings):
        targets = csv(x=[1, 5, 2], y=[1, 5, 8])
        return bgcli("krige", csv(x=X, y=Y, v=values), *settings, "--at", targets).table("prediction")["mean"]

    return means


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "wild"), [(FREE, 1), (FIXED, 1), (FIXED, 6)], ids=["fitted", "given", "cluster"])
@pytest.mark.parametrize("slope", [0, 100])
def test_values_have_little_say_under_student_however_wild(mapped, settings, wild, slope):
    clean, trend = slope * X + WAVE + NOISE / 20, ("--trend", "x") * bool(slope)
    spoilt = clean + 1e7 * (np.argsort(np.argsort(np.hypot(X - 8, Y - 2))) < wild)
    np.testing.assert_allclose(mapped(spoilt, *settings, *trend), mapped(clean, *settings, *trend), atol=0.1)


def test_one_value_among_ties_has_little_say(mapped):
    np.testing.assert_allclose(mapped(1e4 * (np.arange(80) == 3), *FREE), 0, atol=0.01)


def test_a_plume_is_no_outlier(mapped):
    plume = 1000 * np.exp(-((X - 5) ** 2 + (Y - 5) ** 2) / 4) + NOISE / 20
    assert mapped(plume, "--likelihood", "student", "--model", "matern(nu=1.5)")[1] == pytest.approx(1000, rel=0.2)


@pytest.mark.parametrize("present", [1, 4])
def test_a_fit_to_rare_presence_is_as_likely_as_a_constant_chance(bgcli, csv, present):
    data, share = csv(x=X, y=Y, v=1 * (np.arange(80) < present)), present / 80
    (fit,) = bgcli("fit", data, "--likelihood", "binomial", "--model", "exponential()").summary["fits"]
    assert fit["log_likelihood"] > present * np.log(share) + (80 - present) * np.log1p(-share) - 0.02


@pytest.mark.parametrize("likelihood", ["poisson", "negative-binomial:1000"])
def test_huge_counts_keep_their_digits(bgcli, csv, likelihood):
    settings = "--likelihood", likelihood, "--model", "exponential()"
    large, huge = (
        bgcli("fit", csv(x=X, y=Y, v=np.rint(size * np.exp(WAVE))), *settings).summary["fits"][0]
        for size in (1e8, 1e14)
    )
    assert huge["log_likelihood"] == pytest.approx(large["log_likelihood"] - 80 * np.log(1e6), abs=0.01)


@pytest.mark.slow
def test_tweedie_does_not_depend_on_the_unit(mapped):
    amounts, settings = np.exp(WAVE) * NOISE * (CHANCE > 3), ("--likelihood", "tweedie", "--model", "exponential()")
    np.testing.assert_allclose(mapped(1e-20 * amounts, *settings), 1e-20 * mapped(amounts, *settings), rtol=0.01)


def test_counts_of_zero_are_given_no_variance_on_the_log_scale(refused, csv):
    data, model = csv(x=X, y=Y, v=np.arange(80) % 3), "exponential(sill=2000, scale=0.1)"
    message = refused("krige", data, "--likelihood", "poisson", "--model", model, "--at", csv(x=[50], y=[50]))
    assert "too large for the log scale:" in message


def test_a_bound_above_and_a_floor(mapped, refused, csv):
    cells, settings = np.where(WAVE > 0, ">1", "0"), ("--below-limit", "censor", "--model", FIXED[-1])
    assert mapped(cells, *settings, "--censor-at", 1)[0] > 1.1
    assert "either side" in refused("krige", csv(x=X, y=Y, v=cells), *settings, "--censor-at", 2)


@pytest.fixture
def experiment(csv, tmp_path):
    def save(**entries):
        data = csv(x=X, y=Y, v=np.arange(80) % 3, e=2 + np.arange(80) % 5)
        model = entries | {"structures": [{"family": "exponential", "sill": 1, "scale": 3}]}
        document = {"command": "fit", "data": {"path": str(data), "value": "v"}, "model": [model]}
        (tmp_path / "fit.yaml").write_text(yaml.safe_dump(document))
        return tmp_path / "fit.yaml"

    return save


@pytest.mark.parametrize(("key", "kind"), [("exposure", "poisson"), ("trials", "binomial")])
def test_a_model_s_effort_alone_names_its_likelihood(bgcli, experiment, key, kind):
    model = bgcli("run", experiment(**{key: "e"})).json("model")
    assert (model["likelihood"], model[key]) == (kind, "e")


@pytest.mark.parametrize(
    ("likelihood", "key", "value"),
    [("poisson", "trials", "e"), ("student", "exposure", "e"), ("poisson", "censor_at", 0)],
)
def test_a_key_that_a_model_s_likelihood_would_pass_over_is_refused(refused, experiment, likelihood, key, value):
    assert f"Leave '{key}' out" in refused("run", experiment(likelihood=likelihood, **{key: value}))
