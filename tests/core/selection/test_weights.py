"""From scores to the weights of a mixture."""

import numpy as np
from numpy.testing import assert_allclose

from bgcli.core.selection.weights import doubles, pruned, weights_from

RANDOM = np.random.default_rng(2)
NOISE = RANDOM.normal(size=(3, 100))
SCORES = 10 + NOISE - NOISE.mean(axis=1, keepdims=True) + [[0.0], [0.1], [3.0]]


def test_weights_fall_with_the_excess_in_standard_errors_in_any_units():
    error = np.median((SCORES[1:] - SCORES[0]).std(axis=1, ddof=1)) / 10
    plain = np.exp(-np.array([0, 0.1, 3]) / error)
    assert_allclose(weights_from(SCORES), plain / plain.sum())
    assert_allclose(weights_from(1e-9 * SCORES), weights_from(SCORES))


def test_members_that_score_alike_share_the_weight():
    assert_allclose(weights_from(np.tile(SCORES[0], (4, 1))), 0.25)


def test_a_member_that_fails_where_others_predict_gets_no_weight():
    scores = SCORES.copy()
    scores[0, 5] = scores[:, 9] = np.nan
    assert_allclose(weights_from(scores), [0, 1, 0], atol=1e-6)


def test_what_is_pruned_goes_to_the_same_group():
    weights = np.array([0.4, 0.3, 0.2, 0.09, 0.01])
    assert_allclose(pruned(weights, "abbac", 3), np.array([0.49, 0.3, 0.2, 0, 0]) / 0.99)
    assert_allclose(pruned(weights, "abcde", 9), np.array([0.4, 0.3, 0.2, 0.09, 0]) / 0.99)


def test_doubles_are_grouped_behind_the_weightiest():
    predicted = np.array([NOISE[0], NOISE[0] + NOISE[1], NOISE[0] + 0.01 * NOISE[1]])
    assert doubles(predicted, NOISE[0] + NOISE[2], np.array([0.2, 0.3, 0.5])) == [[2, 0], [1]]
