"""The scales of the default model, and mixtures of laws on them, against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

from bgcli.core.errors import InputError
from bgcli.core.transforms import read_transform
from bgcli.core.transforms.bounded import CURVES, Bounded
from bgcli.core.transforms.distribution import BlockPredictive, Predictive
from bgcli.core.transforms.mixed import Mixed

RANDOM = np.random.default_rng(3)
SAMPLES = {
    "amounts": 40 + RANDOM.lognormal(3, 1, 60),
    "with zeros": np.maximum(RANDOM.normal(1, 3, 60), 0),
    "shares": np.clip(RANDOM.normal(0.6, 0.4, 60), 0, 1),
}
SCALES = pytest.mark.parametrize(("curve", "sample"), [(curve, name) for curve in CURVES for name in SAMPLES])
SCORES = np.linspace(-8, 8, 40_001)
CHANCES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def law_on(curve, values, widths=(0.02, 0.5, 2.0)):
    """Laws that lie at the least, a middling and the greatest value, of several widths."""
    transform = Bounded(curve).learn(values)
    scaled = transform.forward(values)
    mean, deviation = np.meshgrid(np.quantile(scaled, [0, 0.4, 1]), scaled.std() * np.array(widths))
    return Predictive(transform, mean.ravel(), deviation.ravel() ** 2)


def sampled(law):
    return law.transform.inverse(law.mean[:, None] + np.sqrt(law.variance)[:, None] * SCORES)


@SCALES
def test_values_come_back_and_nothing_comes_back_beyond_the_bounds(curve, sample):
    values = SAMPLES[sample]
    transform = Bounded(curve).learn(values)
    wider = np.append(values, min(3 * values.max(), transform.ceiling))
    assert_allclose(transform.inverse(transform.forward(wider)), wider, atol=1e-12)
    back = transform.inverse(np.linspace(-1e4, 1e4, 20_001))
    assert back.min() == 0 and (np.diff(back) >= 0).all() and (back.max() == 1) == (sample == "shares")
    assert np.isnan(transform.inverse(np.array([np.nan]))).all()


@pytest.mark.native
def test_the_moments_of_a_cut_normal_and_of_a_lognormal_are_right_to_rounding():
    mean, ones = np.linspace(-6, 12, 1001), np.ones(1001)
    cut = Predictive(Bounded("linear", top=1.0), mean, ones).expectation()
    assert_allclose(cut, mean * ndtr(mean) + np.exp(-(mean**2) / 2) / np.sqrt(2 * np.pi), rtol=1e-12)
    law = Predictive(Bounded("log", top=1e30), mean, 4 * ones)
    assert_allclose([law.expectation(), law.spread()], [np.exp(mean + 2), np.exp(2 * mean + 4) * np.expm1(4)], 1e-13)


@pytest.mark.native
@SCALES
def test_the_moments_are_those_of_a_fine_quadrature(curve, sample):
    law = law_on(curve, SAMPLES[sample])
    draws = sampled(law)
    assert_allclose(law.expectation(), draws @ CHANCES, rtol=1e-6)
    assert_allclose(law.spread(), (draws - law.expectation()[:, None]) ** 2 @ CHANCES, rtol=1e-6)


@pytest.mark.parametrize("curve", CURVES)
def test_a_tiny_variance_is_not_lost_beside_a_large_mean(curve):
    transform = Bounded(curve).learn(np.array([1e6, 2e6, 3e6]))
    mean, step = transform.forward(np.array([2e6, 2e6])), np.diff(transform.forward(np.array([2e6, 2e6 + 100])))
    law = Predictive(transform, mean, np.append(step**2, 0.0))
    assert_allclose(law.spread(), [1e4, 0], rtol=1e-3)
    assert_allclose(law.expectation(), 2e6, rtol=1e-8)


def test_beyond_the_largest_datum_the_logarithm_is_a_straight_line():
    transform = Bounded("log").learn(np.array([50.0, 80.0, 100.0]))
    assert_allclose(transform.inverse(np.log(100) + np.array([-1.0, 1.0, 5.0])), [100 / np.e, 200, 600])


@SCALES
def test_a_record_gives_the_transform_back(curve, sample):
    transform = Bounded(curve).learn(SAMPLES[sample])
    restored = read_transform(transform.name).restored(transform.state())
    assert restored == transform == restored.learn(SAMPLES[sample][:9])


def test_a_damaged_record_is_refused():
    with pytest.raises(InputError, match="Fit the model again"):
        Bounded("log").restored({"top": "high"})


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_mixture_of_scales_is_that_of_their_samples(sample):
    laws = [law_on(curve, SAMPLES[sample]) for curve in CURVES[:3]]
    mixture, size = Mixed(laws, [0.5, 0.25, 0.25]), SAMPLES[sample].std()
    draws = np.hstack([sampled(law) for law in laws])
    order = np.argsort(draws, axis=1)
    draws, chances = np.take_along_axis(draws, order, axis=1), np.outer(mixture.weights, CHANCES).ravel()[order]
    levels, mean = np.cumsum(chances, axis=1) - chances / 2, (draws * chances).sum(axis=1)
    assert_allclose(mixture.expectation(), mean, rtol=1e-6)
    assert_allclose(mixture.spread(), ((draws - mean[:, None]) ** 2 * chances).sum(axis=1), rtol=1e-6)
    for p in (0.01, 0.3, 0.62, 0.975):
        plain = [np.interp(p, *row) for row in zip(levels, draws, strict=True)]
        assert_allclose(mixture.quantile(p), plain, rtol=1e-3, atol=1e-3 * size)
    observed = np.resize(SAMPLES[sample], len(draws))
    excess = draws - observed[:, None]
    assert_allclose(mixture.exceedance(observed), (chances * (excess > 0)).sum(axis=1), atol=2e-4)
    chance = mixture.exceedance(inside := np.clip(observed, 0.01, 0.99))
    assert_allclose(ndtr(mixture.standardised(inside)), chance, atol=1e-12)
    assert_allclose(mixture.crps(observed), 2 * (((excess > 0) - levels) * excess * chances).sum(axis=1), rtol=3e-3)


def test_a_quantile_does_not_depend_on_the_other_targets():
    laws = [law_on(curve, SAMPLES["amounts"]) for curve in CURVES[:2]]
    first = [Predictive(law.transform, law.mean[:1], law.variance[:1]) for law in laws]
    assert Mixed(laws, [0.7, 0.3]).quantile(0.9)[0] == Mixed(first, [0.7, 0.3]).quantile(0.9)[0]


def test_a_mixture_is_certain_where_its_laws_are_and_blank_where_they_are():
    transform = Bounded().learn(SAMPLES["amounts"])
    law = BlockPredictive(transform, np.array([7.0, np.nan]), np.array([0.0, np.nan]))
    mixture = Mixed([law, law], [0.3, 0.7])
    assert_array_equal(mixture.expectation(), [7, np.nan])
    assert_array_equal(mixture.spread(), [0, np.nan])
    assert_allclose(mixture.quantile(0.9), [7, np.nan])
