"""Folds that take over left-out errors from the whole survey, against folds that find their own."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.model.mixtures.mixture import Mixture
from bgcli.core.validation.calibration import Calibration
from tests.core.model.test_model import AXES, model_of

RANDOM = np.random.default_rng(9)
POINTS = RANDOM.uniform(0, 100, (1100, 2))
VALUES = np.exp(np.sin(POINTS[:, 0] / 9) + POINTS[:, 0] / 100 * RANDOM.normal(size=1100))
DATA = Data(axes=AXES, variables=("v",), places=Places(POINTS), values=VALUES[:, None])
HELD = np.arange(1100) % 50 == 7
TRAIN, TEST = DATA.take(np.flatnonzero(~HELD)), DATA.take(np.flatnonzero(HELD))
MEMBERS = "error(0.3) + exponential(sill=1, scale=30)", "transform(log) + nugget(0.1) + exponential(sill=0.5, scale=9)"


def mixture_of(data):
    members = [model_of(f"trend(y) + {text}").fit(data) for text in MEMBERS]
    return Mixture.of(members, np.array([0.4, 0.6]), calibrations=[Calibration()] * 2)


def moments(mixture, train=TRAIN):
    (law,) = mixture.given(train).predict_data(TEST)
    return law.expectation(), law.spread()


@pytest.fixture(scope="module")
def ready():
    return mixture_of(DATA).for_parts(len(TEST))


def test_a_fold_predicts_as_if_it_had_found_every_error_itself(ready):
    pool = ready.given(TRAIN).pools[0][0]
    assert 0.3 < np.isfinite(pool.field.precedent.known(pool.observations)).mean() < 0.8
    assert_allclose(moments(ready), moments(mixture_of(DATA)), rtol=1e-8)


def test_the_values_that_a_fold_holds_out_have_no_say_in_it(ready):
    spoilt = replace(DATA, values=np.where(HELD, 50 * VALUES, VALUES)[:, None])
    assert_allclose(moments(mixture_of(spoilt).for_parts(len(TEST))), moments(ready), rtol=1e-8)


def test_other_values_at_the_same_places_take_nothing_over(ready):
    other = replace(TRAIN, values=np.where(np.arange(len(TRAIN))[:, None] == 3, 9.0, TRAIN.values))
    pool = ready.given(other).pools[0][0]
    assert_array_equal(pool.field.precedent.known(pool.observations), np.nan)
