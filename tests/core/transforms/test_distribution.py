import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from bgcli.core.transforms.bounded import CURVES, Bounded
from bgcli.core.transforms.distribution import BlockPredictive, Predictive, block_moments
from tests.core.transforms.making import make_transform
from tests.support import case_id, cases, table, tolerance

ZINC = table("meuse.csv")["zinc"].to_numpy(float)
LOG = make_transform("log")
NAMES = ["none", "log", "sqrt", "boxcox:0.25", "boxcox:1", "boxcox:-0.25", "boxcox:-1", "normal-score"]
LOGNORMAL = [
    case
    for case in cases("geostatistics", "kriging", "trans_gaussian_kriging")
    if {"back_transformed_mean", "exact_lognormal_mean"} & set(case["expected"])
]


@pytest.fixture(params=NAMES)
def transform(request):
    return make_transform(request.param, ZINC)


def typical(transform):
    """Low, middling and high predictions, with variances like those of kriging."""
    y = transform.forward(ZINC)
    return Predictive(transform, np.quantile(y, [0.05, 0.5, 0.95]), y.var() * np.array([0.8, 0.05, 0.3]))


def draws(predictive, count=200_000):
    """Sorted, stratified draws (targets, count) in data units."""
    normal = ndtri((np.arange(count) + 0.5) / count)
    return predictive.transform.inverse(predictive.mean[:, None] + np.sqrt(predictive.variance)[:, None] * normal)


def test_one_datum_carried_back_from_the_log():
    found = Predictive(LOG, np.array([1.0]), np.array([0.75]), np.zeros(1))
    assert_allclose(
        np.ravel([found.expectation(), found.spread(), *map(found.quantile, (0.5, 0.025, 0.975))]),
        [3.955077, 17.472820, 2.718282, 0.497889, 14.840777],
        atol=1e-6,
        rtol=0,
    )


@pytest.mark.parametrize("case", LOGNORMAL, ids=case_id)
def test_reference_lognormal_means(case):
    expected = {key: np.array(value) for key, value in case["expected"].items()}
    keys = ("y_hat", "y_variance", "lagrange") if "lagrange" in expected else ("prediction", "variance")
    field = "exact_lognormal_mean" if "lagrange" in expected else "back_transformed_mean"
    found = Predictive(LOG, *(expected[key] for key in keys)).expectation()
    assert_allclose(found, expected[field], **tolerance(case, field))


def test_crps_of_a_standard_normal_at_its_mean():
    found = Predictive(make_transform(None), np.zeros(1), np.ones(1)).crps(np.zeros(1))
    assert_allclose(found, 0.233695, atol=5e-7)


def test_everything_agrees_with_draws(transform):
    found = typical(transform)
    sample = draws(found)
    assert_allclose(found.expectation(), sample.mean(axis=1), rtol=1e-3)
    assert_allclose(found.spread(), sample.var(axis=1), rtol=1e-2)
    assert_allclose(found.quantile(0.9), np.quantile(sample, 0.9, axis=1), rtol=1e-3)
    for threshold in (-5.0, 0.0, 113.0, 180.0, 500.0, 1839.0, 1e9):
        assert_allclose(found.exceedance(threshold), (sample > threshold).mean(axis=1), atol=1e-5)
    half_mean_difference = (sample * np.linspace(-1, 1, sample.shape[1])).mean(axis=1)
    for observed in (-5.0, 300.0, 5000.0):
        plain = np.abs(sample - observed).mean(axis=1) - half_mean_difference
        assert_allclose(found.crps(np.full(3, observed)), plain, rtol=3e-3)


def test_tabulated_normal_scores_agree_with_draws_on_and_off_the_table():
    mean, variance = np.meshgrid([-6.5, -1.3, 0.0, 0.77, 2.1, 5.99], [1e-5, 1e-3, 0.013, 0.4, 3.99, 9.0])
    found = Predictive(make_transform("normal-score", ZINC), mean.ravel(), variance.ravel())
    sample = draws(found, 50_000)
    assert_allclose(found.expectation(), sample.mean(axis=1), rtol=1e-3)
    assert_allclose(found.spread(), sample.var(axis=1), rtol=1e-2, atol=0.01)


def test_variance_zero_is_a_point_mass(transform):
    values = np.array([113.0, 180.0, 1839.0])
    found = Predictive(transform, transform.forward(values), np.zeros(3))
    assert_allclose([found.expectation(), found.quantile(0.025)], [values, values], rtol=1e-11)
    assert_allclose(found.spread(), 0, atol=1e-12)
    assert_array_equal(found.exceedance(180.0), [0, 0, 1])
    assert_allclose(found.crps(np.full(3, 200.0)), np.abs(values - 200), rtol=1e-6)


def test_blanks_stay_blank_and_a_bare_prediction_is_its_median(transform):
    y = transform.forward(np.array([np.nan, 400.0]))
    found = Predictive(transform, y, np.full(2, np.nan), np.full(2, np.nan))
    assert_allclose([found.expectation(), found.quantile(0.5)], [[np.nan, 400.0]] * 2)
    assert np.isnan([found.spread(), found.quantile(0.9), found.exceedance(-1.0), found.crps(np.ones(2))]).all()


def test_results_do_not_depend_on_the_batch(transform):
    y = np.resize(transform.forward(ZINC), (20, 30))
    whole = Predictive(transform, y, np.full(y.shape, y.var()), -y.var() / 9)
    part = Predictive(transform, y[9], whole.variance[9], whole.correction)
    assert_array_equal([whole.expectation()[9], whole.spread()[9]], [part.expectation(), part.spread()])


@pytest.mark.parametrize("name", ["log", "sqrt", "boxcox:0.25", "boxcox:-0.1", "normal-score"])
def test_the_correction_removes_the_bias_of_ordinary_kriging(name):
    """From two independent data of variance v, ŷ has variance v/2, σ² is 3v/2 and λ is -v/2."""
    transform = make_transform(name, ZINC)
    centre, v = transform.forward(ZINC).mean(keepdims=True), transform.forward(ZINC).var(keepdims=True) / 2
    predictions = draws(Predictive(make_transform(None), centre, v / 2), 4000)[0]
    found = Predictive(transform, predictions, 1.5 * v, -v / 2).expectation()
    assert_allclose(found.mean(), Predictive(transform, centre, v).expectation(), rtol=1e-3)


@pytest.mark.parametrize("correction", [0.1, -0.1, -0.4])
def test_a_power_near_zero_corrects_as_the_log_does(correction):
    near = Predictive(make_transform("boxcox:1e-7"), np.array([2.0]), np.array([0.5]), correction)
    assert_allclose(near.expectation(), np.exp(2.25 + correction), rtol=1e-5)


def block(transform, count=6):
    y, x = transform.forward(ZINC), np.linspace(0, 1, count)
    covariance = 0.2 * y.var() * np.exp(-np.abs(x[:, None] - x)) * np.cos(4 * (x[:, None] - x)) * np.outer(x, x)
    return np.quantile(y, 0.2 + 0.6 * x), covariance, 0.05 * y.var()


def test_block_moments_agree_with_monte_carlo(transform):
    mean, covariance, micro = block(transform)
    random = np.random.default_rng(3)
    smooth = random.multivariate_normal(mean, covariance, 100_000)
    # Two copies with their own micro-scale noise share just the part of the variance that does not average out.
    one, other = transform.inverse(smooth + micro**0.5 * random.normal(size=(2, *smooth.shape))).mean(axis=2)
    found = block_moments(transform, mean, covariance, np.zeros(6), np.full(6, micro))
    for moment, terms in zip(found, (one, (one - one.mean()) * (other - other.mean())), strict=True):
        assert abs(moment - terms.mean()) < 4 * terms.std() / len(terms) ** 0.5


def test_hermite_series_agrees_with_the_lognormal_formula():
    mean, covariance, micro = block(LOG, 400)
    near = make_transform("boxcox:1e-8")
    assert_allclose(*(block_moments(each, mean, 5 * covariance, 0.0, micro) for each in (near, LOG)), rtol=1e-5)


def test_blocks_of_one_point_are_points(transform):
    points = typical(transform)
    found = block_moments(transform, points.mean[:, None], points.variance[:, None, None], 0.0, 0.0)
    assert_allclose(found[0], points.expectation())
    assert_allclose(found[1], points.spread())


def test_a_blocks_distribution_has_its_moments(transform):
    found = BlockPredictive(transform, np.array([400.0, np.nan]), np.array([2500.0, np.nan]))
    sample = np.array([found.quantile(p) for p in (np.arange(1000) + 0.5) / 1000])
    assert_allclose([sample.mean(axis=0), sample.var(axis=0)], [found.expectation(), found.spread()], rtol=5e-3)
    assert_allclose(found.exceedance(found.quantile(0.8)[0]), [0.2, np.nan])
    assert_allclose(found.crps(np.full(2, 420.0)), [np.abs(sample[:, 0] - 420).mean() - 28.0, np.nan], rtol=0.03)


def test_a_certain_block():
    found = BlockPredictive(make_transform("sqrt"), np.array([0.0, 3.0, 4.0]), np.zeros(3))
    assert_allclose(found.quantile(0.975), [0, 3, 4], atol=1e-300)
    assert_array_equal([found.exceedance(t) for t in (-1.0, 0.0, 3.0)], [[1, 1, 1], [0, 1, 1], [0, 0, 1]])


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("ceiling", [np.inf, 100.0])
@pytest.mark.parametrize("deviation", [0.02, 0.6, 4.9, 40.0])
def test_a_bounded_block_agrees_with_a_fine_integral_over_two_points(curve, ceiling, deviation):
    transform = Bounded(curve, 100.0 if curve == "log-both" else ceiling, 80.0, 2.0 * ("log" in curve))
    nodes = np.linspace(-8, 8, 801)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    for mean in transform.forward(np.array([[0.0, 0.01], [30.0, 55.0], [79.0, 100.0]])):
        first = transform.inverse(mean[0] + deviation * nodes)[:, None]
        average = (first + transform.inverse(mean[1] + deviation * (0.6 * nodes[:, None] + 0.8 * nodes))) / 2
        expected = weights @ (average - weights @ average @ weights) ** 2 @ weights
        variance = block_moments(transform, mean, deviation**2 * np.array([[1, 0.6], [0.6, 1]]), 0.0, 0.0)[1]
        # Across the widest law, a curve is nearly a step, which neither rule of nodes resolves.
        assert_allclose(variance, expected, rtol=2e-4 if deviation < 5 else 1e-2)
