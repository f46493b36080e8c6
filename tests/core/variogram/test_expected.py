"""Models over the pairs of a sample variogram, and variograms along a model's axes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.variogram.aligned import Aligned
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.expected import expected_variograms
from bgcli.core.variogram.sample import sample_variogram
from tests.core.variogram.support import all_pairs, observed
from tests.core.variogram.test_sample import SETS, scattered

pytestmark = pytest.mark.native

SLOPE = np.array([1.0, -0.5, 3.0])
LODE = Anisotropy(azimuth=30, roll=50, ratio=0.6, ratio_z=0.2)


def of_slope(lags, first, second):
    """What every pair of a sloping plane gives."""
    return (lags @ SLOPE) ** 2 / 2


@pytest.mark.parametrize("name", ["cones in corridors", "azimuths in corridors", "cones in holes", "grid cones"])
def test_a_model_is_averaged_over_the_very_pairs(name):
    data, binning = SETS[name]
    data = replace(data, values=data.points @ SLOPE)
    (expected,), sample = expected_variograms([of_slope], data, binning), sample_variogram(data, binning)
    assert_array_equal(expected.pairs, sample.pairs)
    assert_allclose([expected.distance, expected.value], [sample.distance, sample.value], rtol=1e-9)


def test_a_sample_of_the_pairs_stands_for_many():
    points, binning = scattered(3000, 3).points, Binning((0, 4, 12), (20, 110))
    data = observed(points, points @ SLOPE)
    (expected,) = expected_variograms([of_slope], data, binning)
    assert_allclose(expected.value, sample_variogram(data, binning).value, rtol=0.08)


def test_axes_are_named_by_their_lower_ends():
    assert_allclose(Aligned.of(LODE).angles, [(30, 0), (120, -50), (300, -40)], atol=1e-9)
    assert_allclose(Aligned.of(Anisotropy(azimuth=270, ratio_z=0.1)).angles, [(90, 0), (0, 0), (0, -90)], atol=1e-9)


def test_aligned_cones_are_round_where_the_model_is():
    points = scattered(200, 3).points
    data, binning, aligned = observed(points, points @ SLOPE), Binning((0, 30)), Aligned.of(LODE)
    lags = all_pairs(data)[2]
    stretched = lags @ LODE.matrix(3).T
    length = np.linalg.norm(stretched, axis=1)
    inside = (np.abs(stretched.T) >= length * np.cos(np.radians(22.5))) & (length <= 30)
    found = aligned.sample(data, binning)
    assert_array_equal(found.pairs, inside.sum(axis=1))
    assert_allclose(found.distance, inside @ length / found.pairs * [1, 0.6, 0.2])
    assert_allclose(found.value, inside @ of_slope(lags, 0, 0) / found.pairs)
    assert_allclose(aligned.expected([of_slope], data, binning)[0].value, found.value)
