"""One model, from data to a distribution, without any command."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core import notices
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Areas, Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.means.mean import KnownMean
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.mixtures.mixture import Mixture
from bgcli.core.model.model import Model
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.description import Description
from bgcli.core.tiles import SERIAL
from bgcli.core.transforms import read_transforms

AXES = Axes(("x", "y"))
RANDOM = np.random.default_rng(5)
POINTS = RANDOM.uniform(0, 100, (40, 2))
VALUES = np.exp(np.sin(POINTS[:, 0] / 20) + POINTS[:, 1] / 100 + 0.2 * RANDOM.normal(size=40))
DATA = Data(axes=AXES, variables=("v",), places=Places(POINTS), values=VALUES[:, None])
TARGETS = Places(RANDOM.uniform(0, 100, (6, 2)))
KNOWN = "error(0.05) + exponential(sill=0.5, scale=30)"


def model_of(text, mean=None):
    description = Description.read(text)
    mean = mean or Trend.read(description.trend or (), AXES, DATA.places, {}).anchored(DATA.places)
    field = ContinuousField(read_covariance(description.document, AXES.space))
    return Model(read_transforms(description.transform, 1), mean, field, Gaussian())


def draws(fitted, targets, count, **options):
    return np.array([draw.values[0][0] for draw in fitted.sample([[targets]], **options).draws(1, count, SERIAL)])


def test_a_prediction_is_a_law_in_the_data_s_units():
    one = Data(axes=AXES, variables=("v",), places=Places(np.zeros((1, 2))), values=np.array([[np.e**2]]))
    fitted = model_of("transform(log) + exponential(sill=1, scale=10)", KnownMean(0.0)).fit(one)
    law = fitted.predict(Places(np.array([[10 * np.log(2), 0.0]])))
    moments = law.expectation(), law.spread(), law.quantile(0.5), law.quantile(0.975), law.exceedance(np.e)
    assert_allclose(np.concatenate(moments), [3.955077, 17.472820, 2.718282, 14.840777, 0.5], rtol=1e-6)


def test_draws_follow_the_predicted_law_also_of_a_measurement():
    fitted = model_of(f"transform(log) + trend(y) + {KNOWN}").fit(DATA)
    for measured in (False, True):
        law, logs = fitted.predict(TARGETS, measured=measured), np.log(draws(fitted, TARGETS, 4000, measured=measured))
        assert_allclose(logs.mean(axis=0), law.mean, atol=0.03)
        assert_allclose(logs.var(axis=0), law.variance, rtol=0.08)


def test_the_mean_over_an_area_is_the_mean_of_its_points_means():
    fitted = model_of(f"transform(log) + {KNOWN}").fit(DATA)
    law = fitted.predict(Areas(TARGETS.take(np.array([0, 3])), TARGETS, np.array([0, 3, 6])))
    assert_allclose(law.expectation(), fitted.predict(TARGETS).expectation().reshape(2, 3).mean(axis=1))


def test_leaving_one_out_in_closed_form_is_predicting_each_from_the_rest():
    fitted, rows = model_of(f"transform(sqrt) + trend(linear) + {KNOWN}").fit(DATA), np.arange(len(DATA))
    (closed,) = fitted.left_out()
    plain = [fitted.given(DATA.take(np.delete(rows, k))).predict_data(DATA.take(rows[[k]]))[0] for k in rows]
    assert_allclose(closed.expectation(), np.concatenate([law.expectation() for law in plain]), rtol=1e-7)
    assert_allclose(closed.spread(), np.concatenate([law.spread() for law in plain]), rtol=1e-7)


@pytest.mark.parametrize("transform", ["normal-score", "boxcox"])
def test_a_fit_learns_its_transform_from_its_own_data_alone(transform):
    model, half = model_of(f"transform({transform}) + {KNOWN}"), DATA.take(np.arange(20))
    with notices.held():
        assert model.fit(half).transforms == (model.transforms[0].learn(VALUES[:20]),) != model.fit(DATA).transforms
    with pytest.raises(InputError, match="needs data to learn from"):
        model.fit(Data.blank(AXES, ("v",)))


def test_a_record_gives_the_model_back():
    fitted = model_of("transform(log) + trend(y) + nugget() + exponential()").fit(DATA)
    again = model_of(fitted.record()).fit(DATA)
    assert again.fit is None and again.record() == fitted.record()
    assert_array_equal(again.predict(TARGETS).expectation(), fitted.predict(TARGETS).expectation())


def test_a_mixture_has_the_moments_of_its_weighted_members():
    members = [model_of(f"nugget(0.1) + exponential(sill=1, scale={scale})").fit(DATA) for scale in (3, 80)]
    mixture, weights = Mixture.of(members, np.array([1.0, 3.0])), np.array([0.25, 0.75])
    for predicted in (lambda model: model.predict(TARGETS), lambda model: model.left_out()[0]):
        means, variances = (
            np.array([getattr(predicted(member), name) for member in members]) for name in ("mean", "variance")
        )
        assert_allclose(predicted(mixture).mean, weights @ means)
        assert_allclose(predicted(mixture).variance, weights @ (variances + means**2) - (weights @ means) ** 2)
    record = mixture.record()
    assert [member["weight"] for member in record.pop("mixture")] == [1, 3] and record == members[1].record()


def test_each_draw_of_a_mixture_comes_from_one_member_as_often_as_its_weight_says():
    members = [model_of(f"nugget({sill})").fit(DATA) for sill in (1, 100)]
    many = Places(np.random.default_rng(1).uniform(0, 100, (200, 2)))
    sizes = np.rint(np.log10(draws(Mixture.of(members, np.array([3.0, 1.0])), many, 200).var(axis=1)))
    assert set(sizes) == {0, 2} and np.mean(sizes == 2) == pytest.approx(0.25, abs=0.08)


def test_members_may_differ_in_their_transform_but_not_in_their_trend():
    plain, logged, sloping = (model_of(term + KNOWN).fit(DATA) for term in ("", "transform(log) + ", "trend(y) + "))
    means = [member.predict(TARGETS).expectation() for member in (plain, logged)]
    assert_allclose(Mixture.of([plain, logged]).predict(TARGETS).expectation(), np.mean(means, axis=0))
    with pytest.raises(ValueError, match="must share"):
        Mixture.of([plain, sloping])


def test_taking_data_of_several_variables_keeps_their_numbering():
    both = replace(DATA, variables=("v", "w"), values=np.column_stack([VALUES, np.where(VALUES > 2, -VALUES, np.nan)]))
    numbers = np.array([1, 5, 41, 43])
    variable, place = both.index
    taken = both.take(numbers)
    assert_array_equal(taken.values.T[taken.index], both.values[place, variable][numbers])
