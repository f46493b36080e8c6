import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bgcli.core import notices
from bgcli.core.errors import InputError
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.indicators import order_probabilities
from tests.core.transforms.making import make_transform, restore_transform
from tests.support import table

ZINC = table("meuse.csv")["zinc"].to_numpy(float)
NAMES = ["none", "log", "sqrt", "boxcox:0.25", "boxcox:-0.5", "boxcox:2", "normal-score"]


@pytest.mark.parametrize("name", NAMES)
def test_inverse_undoes_forward_and_blanks_pass_through(name):
    transform, values = make_transform(name, ZINC), np.append(np.sort(ZINC), np.nan)
    assert transform.name == name
    assert not transform.outside(values).any()
    assert (np.diff(transform.forward(values[:-1])) >= 0).all()
    assert_allclose(transform.inverse(transform.forward(values)), values, rtol=1e-12)
    assert np.isfinite(transform.inverse(np.array([-500.0, 500.0]))).all()


@pytest.mark.parametrize("name", [*NAMES, "boxcox"])
def test_a_transform_survives_json_and_pickle(name):
    transform = make_transform(name, ZINC)
    state = json.loads(json.dumps(transform.state(), allow_nan=False))
    assert restore_transform(transform.name, state) == transform == pickle.loads(pickle.dumps(transform))


@pytest.mark.parametrize(
    ("name", "outside"),
    [("none", 0), ("log", 2), ("sqrt", 1), ("boxcox:0.5", 1), ("boxcox:-0.5", 2), ("normal-score", 2)],
)
def test_domains(name, outside):
    assert make_transform(name, ZINC).outside(np.array([-1.0, 0.0, 200.0])).sum() == outside


@pytest.mark.parametrize(("text", "name"), [(None, "none"), (" BoxCox: 0.50", "boxcox:0.5"), ("boxcox:0", "log")])
def test_names_are_canonical(text, name):
    assert make_transform(text).name == name


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        ("normal_score", ZINC, "Did you mean 'normal-score'"),
        ("log:10", ZINC, "takes no number"),
        ("boxcox:half", ZINC, "must be a number"),
        ("boxcox:nan", ZINC, "must be a number"),
        ("boxcox", None, "needs data"),
        ("normal-score", None, "needs data"),
        ("boxcox:-2", ZINC * 1e6, "rounds away"),
        ("boxcox:1", ZINC * 1e-15, "rounds away"),
    ],
)
def test_refusals(text, values, words):
    with pytest.raises(InputError, match=words):
        make_transform(text, values)


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("normal-score", {"values": [2, 1], "scores": [-1, 1]}),
        ("normal-score", {"values": [1, 2], "scores": [0]}),
        ("normal-score", {"values": [1, 2]}),
        ("boxcox:-1", {"ceiling": "high"}),
    ],
)
def test_a_damaged_state_is_refused(name, state):
    with pytest.raises(InputError, match="Fit the model again"):
        restore_transform(name, state)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_box_cox_power_is_scipys_in_any_unit(unit):
    assert make_transform("boxcox", ZINC * unit).power == round(stats.boxcox(ZINC)[1], 2)


def test_zeros_keep_the_estimated_power_positive():
    values = np.append(ZINC, 0.0)
    assert not make_transform("boxcox", values).outside(values).any()


def test_the_ceiling_of_a_negative_power_is_reported():
    with notices.held() as said:
        transform = make_transform("boxcox:-0.5", ZINC)
    assert transform.inverse(np.array(2.5)) == 10 * ZINC.max()
    assert "cut at 18390" in said[0].text


def test_normal_scores_follow_weighted_ranks_and_ties_share_one():
    values = np.array([5.0, 1.0, 3.0, 3.0])
    transform = make_transform("normal-score", values, np.array([0.1, 0.5, 0.1, 0.3]))
    assert_allclose(stats.norm.cdf(transform.forward(values[:2])), [0.95, 0.25])
    heavy_tie = stats.truncnorm.mean(*stats.norm.ppf([0.6, 0.8]))
    assert_allclose(transform.forward(values[2:]), heavy_tie)


def test_a_long_table_is_compact_and_gives_back_the_histogram():
    values = np.maximum(np.random.default_rng(1).normal(size=50_000), 0) ** 2
    transform = make_transform("normal-score", values)
    standard = Predictive(transform, np.zeros(1), np.ones(1))
    assert len(transform.values) < 300
    assert_allclose(transform.inverse(transform.forward(values)), values, atol=1e-9)
    assert_allclose([*standard.expectation(), *standard.spread()], [values.mean(), values.var()], rtol=2e-3)
    assert_allclose(standard.exceedance(0.0), (values > 0).mean(), atol=1e-4)


@pytest.mark.parametrize("name", ["normal-score", "boxcox"])
@pytest.mark.parametrize("count", [1, 9])
def test_constant_data_come_back(name, count):
    values = np.full(count, 7.0)
    transform = make_transform(name, values)
    assert_allclose(Predictive(transform, transform.forward(values), np.zeros(count)).expectation(), values)


def test_probabilities_are_clipped_and_ordered():
    raw = np.array([[-0.1, 0.2, 0.6], [0.5, 0.4, np.nan], [0.3, 0.9, 0.4], [1.2, 1.0, 0.7]])
    assert_array_equal(order_probabilities(raw), [[0, 0.2, 0.5], [0.4, 0.4, np.nan], [0.4, 0.9, 0.5], [1, 1, 0.7]])
