"""The sampler against closed forms, and the posterior's intervals against the truth."""

import numpy as np
import pytest
from scipy import signal, stats

from bgcli.core import notices
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.mcmc import diagnose
from bgcli.core.estimation.methods import fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.priors import PRIORS
from bgcli.core.tiles import Executor
from tests.core.estimation.fields import field, freed

TRUTH = Nested.of(FAMILIES["exponential"](sill=2.0, scale=10.0), nugget=0.4)
DATA = field(TRUTH, 20, seed=0)


def quietly(template, data, threads=1, **options):
    with notices.held() as said:
        return fit(template, data, FitOptions("bayes", **options), Executor(threads)), said


@pytest.mark.slow
def test_a_conjugate_prior_gives_the_known_posterior():
    unit = Nested.of(FAMILIES["exponential"](scale=10.0))
    template = freed(unit, fixed=("nugget", "scale"), sill=Free(prior=("inverse_gamma", (3.0, 4.0))))
    found, said = quietly(template, DATA, draws=3000)
    inverse = np.linalg.inv(unit.matrix(DATA.sites, DATA.sites, DATA.space))
    residual = DATA.values - inverse.sum(axis=0) @ DATA.values / inverse.sum()
    exact = stats.invgamma(3 + 19 / 2, scale=4 + residual @ inverse @ residual / 2)
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    np.testing.assert_allclose(np.quantile(found.posterior.draws, levels), exact.ppf(levels), rtol=0.05)
    assert found.converged and not said and found.standard_errors["sill"] == pytest.approx(exact.std(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("normal", (1, 2), stats.norm(1, 2)),
        ("half_normal", (2,), stats.halfnorm(scale=2)),
        ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=np.e)),
        ("exponential", (4,), stats.expon(scale=0.25)),
        ("gamma", (3, 2), stats.gamma(3, scale=0.5)),
    ],
)
def test_prior_densities(name, arguments, expected):
    values = np.array([0.3, 1.0, 4.0])
    assert np.ptp(PRIORS[name].log_density(values, *arguments) - expected.logpdf(values)) < 1e-12


@pytest.mark.slow
def test_draws_follow_the_seed_and_not_threads_or_units():
    template = freed(TRUTH, fixed=("nugget",))
    one, two = (quietly(template, DATA, threads, draws=80)[0].posterior for threads in (1, 2))
    np.testing.assert_array_equal(one.draws, two.draws)
    assert not np.array_equal(one.draws, quietly(template, DATA, draws=80, seed=1)[0].posterior.draws)
    moved = Observations.at(DATA.points * 1e3 + 1e6, DATA.values * 1e-4)
    scaled = quietly(freed(TRUTH.changed({("nugget",): 0.4e-8}), fixed=("nugget",)), moved, draws=80)[0].posterior
    np.testing.assert_allclose(scaled.draws, one.draws * [1e-8, 1e3], rtol=1e-3)


def test_a_uniform_prior_confines_and_short_chains_warn():
    fit, said = quietly(freed(TRUTH, scale=Free(prior=("uniform", (5.0, 6.0)))), DATA, draws=60)
    scales = [fit.posterior.model_of(draw).structures[0].family.scale for draw in range(len(fit.posterior.draws))]
    assert len(scales) == 60 and 5 <= min(scales) < max(scales) <= 6
    assert not fit.converged and "mixed poorly" in said[0].text


@pytest.mark.parametrize(
    ("prior", "message"),
    [(("gama", (1, 1)), "Did you mean 'gamma'"), (("gamma", (1,)), "shape, rate"), (("uniform", (3, 2)), "nothing")],
)
def test_bad_priors(prior, message):
    with pytest.raises(InputError, match=message):
        quietly(freed(TRUTH, scale=Free(prior=prior)), DATA)


def test_diagnostics_of_an_autoregression():
    chains = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(4, 5000)))
    r_hat, size = diagnose(chains)
    assert r_hat < 1.005 and size == pytest.approx(20_000 * 0.4 / 1.6, rel=0.1)
    assert diagnose(chains + np.arange(4)[:, None])[0] > 1.2


@pytest.mark.slow
def test_intervals_cover():
    covered = []
    for seed in range(60):
        posterior = quietly(freed(TRUTH), field(TRUTH, 120, seed), draws=600, seed=seed)[0].posterior
        lower, upper = np.quantile(posterior.draws, [0.025, 0.975], axis=0)
        covered.append((lower < [0.4, 2.0, 10.0]) & (upper > [0.4, 2.0, 10.0]))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)
