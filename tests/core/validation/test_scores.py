import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.notices import BgcliWarning
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.validation.scores import Assessment, PairedDifference, Scores, paired_difference, score
from tests.core.transforms.making import make_transform
from tests.support import case_id, cases, table, tolerance


def scored(observed, mean, variance, transform=None):
    return score(
        Assessment.of(
            np.array(observed, float), Predictive(make_transform(transform), np.array(mean), np.array(variance))
        )
    )


def test_scores_by_hand():
    found = scored([1, 5, 2, 9], [2.0, 2.0, 4.0, np.nan], [1.0, 1.0, 4.0, np.nan])
    assert_allclose([found.n, found.me, found.mae, found.mse, found.mnse], [3, 0, 2, 14 / 3, 11 / 3])
    assert_allclose([found.rmse, found.coverage95], [(14 / 3) ** 0.5, 2 / 3])
    assert_allclose(found.interval_score, (8 * 1.959964 + 40 * (3 - 1.959964)) / 3, rtol=1e-6)
    assert_allclose([found.cor, found.cor_observed], np.corrcoef([[2, 2, 4], [1, -3, 2], [1, 5, 2]])[0, 1:])


@pytest.mark.parametrize("case", cases("geostatistics", "leave_one_out"), ids=case_id)
def test_reference_scores(case):
    expected, zinc = case["expected"], table(case["data"])["zinc"]
    mean = np.log(zinc) - expected["residual"]
    found = scored(np.log(zinc), mean, expected["variance"])
    for ours, field in ((-found.me, "mean_error"), (found.rmse, "rmse"), (found.mnse, "mean_squared_z")):
        assert_allclose(ours, expected[field], **tolerance(case, field))
    carried = scored(zinc, mean, expected["variance"], "log")
    assert_allclose([carried.mnse, carried.coverage95], [found.mnse, found.coverage95])
    assert_allclose(carried.me, np.mean(np.exp(mean + np.divide(expected["variance"], 2)) - zinc))


def test_without_variances_only_errors_are_scored():
    found = scored([1, 2], [2.0, 4.0], [np.nan, np.nan])
    assert (found.me, found.mnse, found.crps, found.interval_score, found.coverage95) == (1.5, None, None, None, None)


def test_without_predictions_nothing_is_scored():
    assert scored([1], [np.nan], [np.nan]) == Scores(0)


def test_exact_predictions_of_constant_data():
    found = scored([7, 7], np.log([7, 7]), [0.0, 0.0], "log")
    assert (found.coverage95, found.mnse, found.cor) == (1, None, None)


@pytest.mark.parametrize(("observed", "variance"), [(5.0, 0.0), (-1.0, 1.0)])
def test_an_impossible_datum_is_reported(observed, variance):
    with pytest.warns(BgcliWarning, match="leaves out 1 of 2"):
        found = scored([observed, np.e], [0.0, 0.0], [variance, 1.0], "log")
    assert (found.mnse, found.coverage95) == (1, 0.5)
    assert json.dumps(asdict(found), allow_nan=False)


def test_paired_differences():
    found = paired_difference(np.array([1, 2, 3, 4, np.nan]), np.array([2, 4, 3, 3, 1]))
    assert found == PairedDifference(4, -0.5, pytest.approx((5 / 12) ** 0.5), 0.625)
    assert paired_difference(np.ones(1), np.zeros(1)) == PairedDifference(1, 1.0, None, 0.0)
    assert paired_difference(np.ones(0), np.ones(0)) == PairedDifference(0, None, None, None)
