"""The chance that any of several variables passes its limit, against plain normal laws and a plain co-kriging."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from bgcli.core.transforms.union import chance_of_any


def correlations(rng, count, size):
    factors = rng.normal(size=(size, count, count + 1)) + rng.uniform(0, 3, (size, 1, 1)) * np.eye(1, count + 1)
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    return factors @ factors.swapaxes(1, 2)


@pytest.mark.parametrize(
    ("count", "tolerance"), [(2, 1e-8), (3, 2e-5), *(pytest.param(k, 1e-3, marks=pytest.mark.slow) for k in (4, 7))]
)
def test_it_agrees_with_the_multivariate_normal(count, tolerance):
    rng = np.random.default_rng(count)
    levels, correlation = rng.normal(1, 1, (8, count)), correlations(rng, count, 8)
    plain = [1 - multivariate_normal(cov=own, seed=1).cdf(z) for z, own in zip(levels, correlation, strict=True)]
    scales = 10.0 ** np.arange(count)
    assert_allclose(chance_of_any(ndtr(-levels), correlation * np.outer(scales, scales)), plain, rtol=0, atol=tolerance)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_independent_and_identical_variables(count):
    chances = np.random.default_rng(1).uniform(0, 0.6, (20, count))
    apart, same = (np.tile(matrix, (20, 1, 1)) for matrix in (np.eye(count), np.ones((count, count))))
    assert_allclose(chance_of_any(chances, apart), 1 - np.prod(1 - chances, axis=1), atol=1e-12)
    assert_allclose(chance_of_any(chances, same), chances.max(axis=1), atol=1e-6)


def test_opposite_certain_rare_and_blank_ones():
    opposite = np.tile([[1.0, -1.0], [-1.0, 1.0]], (5, 1, 1))
    chances = np.array([[0.2, 0.3], [0.7, 0.6], [1.0, 0.1], [0.0, 0.0], [np.nan, 0.5]])
    assert_allclose(chance_of_any(chances, opposite), [0.5, 1, 1, 0, np.nan], atol=1e-6)
    assert_allclose(chance_of_any(np.full((1, 3), 1e-20), np.eye(3)[None]), 3e-20, rtol=1e-9)
