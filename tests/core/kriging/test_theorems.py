"""What kriging obeys with every family."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.observations import Observations, Sites
from tests.core.kriging.plain import krige, one_by_one

pytestmark = [
    pytest.mark.native,
    pytest.mark.parametrize("family", [each() for each in FAMILIES.values()], ids=list(FAMILIES)),
    pytest.mark.parametrize("count", ["all", 9]),
]

# Multiples of 2^-10, which a shift of origin leaves exact.
POINTS, TARGETS = np.split(np.random.default_rng(11).integers(0, 4096, (37, 2)) / 1024, [30])
VALUES = np.random.default_rng(12).normal(size=30)
DATA = Observations.at(POINTS, VALUES)


def test_agrees_with_a_bordered_solve(family, count):
    model = Nested.of(family, nugget=0.05)
    found = krige(DATA, model, TARGETS, neighbors=count)
    expected = one_by_one(DATA, model, Sites.at(TARGETS), None if count == "all" else count)
    assert_allclose([found.mean, found.variance, found.correction], expected, rtol=1e-7, atol=1e-7)


def test_honours_the_data(family, count):
    found = krige(DATA, Nested.of(family, nugget=0.05), POINTS, neighbors=count)
    assert_array_equal([found.mean, found.variance], [VALUES, np.zeros(30)])


def test_error_predicts_as_a_nugget_does_away_from_the_data(family, count):
    nugget, error = (krige(DATA, Nested.of(family, **{k: 0.05}), TARGETS, neighbors=count) for k in ("nugget", "error"))
    assert_allclose([error.mean, error.variance + 0.05], [nugget.mean, nugget.variance], atol=1e-10)


def test_ignores_the_origin_and_follows_the_units_of_the_values(family, count):
    origin, unit = np.array([500_000.0, 7_000_000.0]), 1e-9
    usual = krige(DATA, Nested.of(family, nugget=0.05), TARGETS, neighbors=count)
    model = Nested.of(family.changed({(family.amplitude_name,): family.amplitude * unit**2}), nugget=0.05 * unit**2)
    moved = krige(Observations.at(POINTS + origin, (VALUES + 100) * unit), model, TARGETS + origin, neighbors=count)
    assert_allclose([moved.mean / unit - 100, moved.variance / unit**2], [usual.mean, usual.variance], atol=1e-10)


def test_reproduces_its_trend_with_a_variance_that_ignores_the_values(family, count):
    data = replace(DATA, sites=Sites(POINTS, np.column_stack([np.ones(30), POINTS])))
    targets, model = Sites(TARGETS, np.column_stack([np.ones(7), TARGETS])), Nested.of(family, nugget=0.05)
    plane = krige(replace(data, values=data.sites.design @ [3, -1, 2]), model, targets, neighbors=count)
    assert_allclose(plane.mean, targets.design @ [3, -1, 2], atol=1e-10)
    assert_array_equal(plane.variance, krige(data, model, targets, neighbors=count).variance)
