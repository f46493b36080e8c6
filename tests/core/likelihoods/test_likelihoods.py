"""Each likelihood's formulas against SciPy's distributions and brute-force integrals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.likelihoods import LIKELIHOODS, read_likelihood
from bgcli.core.likelihoods.categorical import Categorical
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.noisy import DatumLaw
from bgcli.core.tally import Tally
from bgcli.core.transforms import read_transform, read_transforms
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.transform import Transform


def tweedie_density(y, mean, power=1.4, dispersion=2.0):
    events, size = mean ** (2 - power) / dispersion / (2 - power), dispersion * (power - 1) * mean ** (power - 1)
    k = np.arange(1, 90)[:, None]
    terms = stats.poisson.pmf(k, events) * stats.gamma.pdf(y, k * (2 - power) / (power - 1), scale=size)
    return terms.sum(axis=0) if y else np.exp(-events)


DENSITIES = {
    "poisson": lambda y, n, f: stats.poisson.pmf(y, n * np.exp(f)),
    "negative-binomial:2.5": lambda y, n, f: stats.nbinom.pmf(y, 2.5, 2.5 / (2.5 + n * np.exp(f))),
    "binomial": lambda y, n, f: stats.binom.pmf(y, n, 1 / (1 + np.exp(-f))),
    "gamma:3": lambda y, n, f: stats.gamma.pdf(y, 3, scale=n * np.exp(f) / 3),
    "tweedie:1.4,dispersion=2": lambda y, n, f: tweedie_density(y, n * np.exp(f)),
    "student:3,scale=0.4": lambda y, n, f: stats.t.pdf(y, 3, f, 0.4),
}
LINKED = [name for name in DENSITIES if not name.startswith("student")]


def data_for(name):
    return [(1, 1), (3, 7), (40, 50)] + [(0, 1), (0, 4)] * (not name.startswith("gamma"))


@pytest.mark.parametrize("name", LINKED)
def test_a_density_and_its_slopes(name):
    likelihood, latent, step = read_likelihood(name), np.linspace(-2, 1, 4), 1e-3
    for y, n in data_for(name):
        seen = Outcomes.of(np.full(4, y), n)
        low, here, high = (np.log(DENSITIES[name](y, n, latent + side * step)) for side in (-1, 0, 1))
        np.testing.assert_allclose(likelihood.log_kernel(seen, latent) + likelihood.log_constant(seen), here, atol=1e-7)
        slope, weight = likelihood.slopes(seen, latent)
        np.testing.assert_allclose(slope, (high - low) / (2 * step), atol=1e-4)
        np.testing.assert_allclose(weight, (2 * here - low - high) / step**2, atol=1e-4)


@pytest.mark.parametrize("name", DENSITIES)
def test_tilted_moments_equal_integrals(name):
    for y, n in data_for(name):
        for mean, variance in (0.3, 0.05), (-1.0, 2.0):
            f = mean + np.sqrt(variance) * np.linspace(-9, 9, 721)
            weights = DENSITIES[name](y, n, f) * stats.norm.pdf(f, mean, np.sqrt(variance)) * (f[1] - f[0])
            centre = np.average(f, weights=weights)
            expected = np.log(weights.sum()), centre, np.average((f - centre) ** 2, weights=weights)
            found = read_likelihood(name).tilted(Outcomes.of([y], n), np.array([mean]), np.array([variance]))
            np.testing.assert_allclose(np.ravel(found), expected, atol=5e-4, rtol=5e-4)


def test_presence_is_exact_under_a_very_vague_field():
    f = np.linspace(-300, 300, 60_001)
    weights = stats.norm.pdf(f, -10, 30) / (1 + np.exp(-f)) * (f[1] - f[0])
    found = read_likelihood("binomial").tilted(Outcomes.of([1.0]), np.array([-10.0]), np.array([900.0]))
    np.testing.assert_allclose(np.ravel(found)[:2], [np.log(weights.sum()), np.average(f, weights=weights)], rtol=1e-6)


@pytest.mark.parametrize("name", DENSITIES)
def test_the_law_of_a_new_datum_equals_that_of_draws(name):
    likelihood, random = read_likelihood(name), np.random.default_rng(1)
    effort, mean, variance = np.array([6.0, 300.0, 1.0]), np.array([-0.5, 0.2, np.nan]), np.array([0.4, 0.2, 1.0])
    law = DatumLaw(likelihood, Transform(), effort, mean, variance, Tally())
    draws = likelihood.draw(effort[:2], random.normal(mean[:2], np.sqrt(variance[:2]), (60_000, 2)), random)
    np.testing.assert_allclose(law.expectation()[:2], draws.mean(axis=0), rtol=0.02, atol=0.02)
    if not name.startswith("student"):  # Three degrees of freedom give no stable sample variance.
        np.testing.assert_allclose(law.spread()[:2], draws.var(axis=0), rtol=0.06)
    for p in 0.1, 0.9:
        quantile = law.quantile(p)
        assert np.isnan(quantile[2])
        assert ((draws < quantile[:2]).mean(axis=0) < p + 0.005).all()
        assert ((draws <= quantile[:2]).mean(axis=0) > p - 0.005).all()
        np.testing.assert_allclose(law.exceedance(quantile)[:2], (draws > quantile[:2]).mean(axis=0), atol=0.005)
    observed = np.append(draws[0], 1.0)
    crps = np.abs(draws - draws[0]).mean(axis=0) - np.abs(draws[1:] - draws[:-1]).mean(axis=0) / 2
    np.testing.assert_allclose(law.crps(observed)[:2], crps, rtol=0.1)


def test_right_laws_of_counts_give_standard_normal_errors():
    random, likelihood = np.random.default_rng(2), read_likelihood("poisson")
    mean = random.normal(-1, 1, 4000)
    law = likelihood.of_datum(Predictive(Transform(), mean, np.full(4000, 0.3)), Places(np.zeros((4000, 2))))
    errors = law.standardised(random.poisson(np.exp(random.normal(mean, 0.3**0.5))).astype(float))
    assert stats.kstest(errors, "norm").pvalue > 0.01


def test_a_bound_gives_the_moments_of_a_cut_normal():
    seen = Outcomes.of([4.0, 4.0, -500.0], side=[-1, 1, -1])
    log_chance, mean, variance = Gaussian(censored=True).tilted(seen, np.full(3, 5.0), np.full(3, 4.0))
    cut = stats.truncnorm([-np.inf, -0.5], [-0.5, np.inf], 5, 2)
    np.testing.assert_allclose([mean[:2], variance[:2]], [cut.mean(), cut.var()])
    np.testing.assert_allclose(log_chance[:2], stats.norm.logcdf([-0.5, 0.5]))
    assert mean[2] == pytest.approx(-500 - 4 / 505) and variance[2] == pytest.approx((4 / 505) ** 2, rel=0.01)


def test_classes_agree_with_draws_of_their_fields():
    likelihood, random = Categorical(classes=("a", "b", "c")), np.random.default_rng(3)
    mean, variance = np.array([[0.5, -1.0], [0.0, 1.0], [-1.0, 0.8]]), np.array([[1.0, 0.5], [0.3, 0.01], [2.0, 1.0]])
    draws = random.normal(mean, np.sqrt(variance), (200_000, 3, 2))
    top = draws.argmax(axis=1)
    chances = likelihood.chances(mean, variance)
    np.testing.assert_allclose(chances, [(top == k).mean(axis=0) for k in range(3)], atol=0.005)
    log_chance, first, second = likelihood.tilted(Outcomes.of([2.0, 1.0]), mean, variance)
    for place, own in enumerate([2, 1]):
        kept = draws[top[:, place] == own, :, place]
        assert np.exp(log_chance[place]) == pytest.approx(chances[own, place], abs=0.004)
        np.testing.assert_allclose(
            [first[:, place], second[:, place]], [kept.mean(axis=0), kept.var(axis=0)], atol=0.02
        )


@given(st.sampled_from(sorted(LIKELIHOODS)), st.floats(1.01, 1.99))
def test_a_likelihood_survives_its_name(kind, number):
    free = read_likelihood(kind)
    for likelihood in (
        free,
        free.settled(dict.fromkeys(free.free, number)),
        free.settled(dict.fromkeys(free.free[1:], number)),
    ):
        assert read_likelihood(likelihood.name) == likelihood


@pytest.mark.parametrize(
    ("text", "advice"),
    [("poison", "poisson"), ("bernoulli", "binomial"), ("tweedie:2", "between 1 and 2"), ("gamma:x", "above 0"),
     ("poisson:3", "no number"), ("binomial:10", "trials")],
)  # fmt: skip
def test_a_wrong_name_gets_advice(text, advice):
    with pytest.raises(InputError, match=advice):
        read_likelihood(text)


def test_the_logit_has_its_own_bounds():
    percent, log = read_transforms("logit:0,100,log", 2)
    assert (percent.name, log.name) == ("logit:0,100", "log")
    np.testing.assert_allclose(percent.forward(np.array([20.0, 50.0])), [np.log(0.25), 0], atol=1e-15)
    np.testing.assert_allclose(percent.inverse(np.array([np.log(0.25), 1e4, -1e4])), [20, 100, 0])
    with pytest.raises(InputError, match="lower and a higher"):
        read_transform("logit:5,1")
