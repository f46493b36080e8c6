"""Variances that follow the errors, and the copies of gaps on which they are tried."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from bgcli.core.covariance.families import Exponential
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.grid import recognise
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.tiles import SERIAL
from bgcli.core.validation.calibration import Calibration, LocalErrors
from bgcli.core.validation.rehearsal import Rehearsal, evenly

RANDOM = np.random.default_rng(8)
POINTS, SQUARES = RANDOM.uniform(size=(200, 2)), RANDOM.chisquare(1, 200)
ERRORS = LocalErrors(POINTS, SQUARES, np.arange(200))
NODES = np.argwhere(np.ones((90, 90))).astype(float)
IN_GAPS = (cdist(NODES, [[20, 25], [65, 40], [35, 70]]) < [13, 9, 6]).any(axis=1)
AROUND_GAPS = Observations.at(NODES[~IN_GAPS], RANDOM.normal(size=np.count_nonzero(~IN_GAPS)))


def test_local_factors_are_the_plain_weighted_means():
    targets = RANDOM.uniform(size=(30, 2))
    distances = cdist(targets, POINTS)
    weights = np.maximum(1 - (distances / np.sort(distances)[:, 31:32]) ** 2, 0) ** 2
    local = weights.sum(axis=1)
    plain = (weights @ SQUARES + 8 * (SQUARES.sum() + 1) / 201) / (local + 8 - 2 * local / (local + 8))
    assert_allclose(ERRORS.factors(targets), plain * (1 + 6 / 201))


def test_a_datum_that_is_left_out_does_not_see_its_own_error():
    rows = np.arange(200)
    assert_allclose(ERRORS.factors(POINTS, skip=rows)[7], ERRORS.without(rows == 7).factors(POINTS[7:8]))


def test_factors_follow_the_errors_nearby_and_forget_them_far_away():
    errors = LocalErrors(POINTS, np.where(POINTS[:, 0] < 0.5, 0.1, 1.9), np.arange(200))
    calm, rough, west, east = errors.factors(np.array([[0.1, 0.5], [0.9, 0.5], [-300, 0.5], [300, 0.5]]))
    assert calm < 0.7 and rough > 1.6 and west == pytest.approx(east, rel=0.01)


def test_a_calibration_finds_errors_that_grow_with_distance():
    distances = RANDOM.uniform(1, 20, 20_000)
    calibration = Calibration.of(distances, (1 + distances / 5) * RANDOM.chisquare(1, 20_000), 1.0)
    assert_allclose(calibration.at(np.array([0.0, 5, 10, 15])), [1, 2, 3, 4], rtol=0.06)
    assert Calibration.read(calibration.entries()) == calibration


@pytest.mark.parametrize(
    "entries", [3, {}, {"distances": [2, 1], "factors": [1, 1]}, {"distances": [1], "factors": []}]
)
def test_a_damaged_calibration_is_refused(entries):
    with pytest.raises(InputError, match="calibration"):
        Calibration.read(entries)


def test_held_out_data_lie_as_far_from_the_rest_as_the_targets_do():
    rehearsal, points = Rehearsal.of(AROUND_GAPS, NODES[IN_GAPS]), AROUND_GAPS.points
    for cut in rehearsal.cuts:
        assert cut.held[cut.probes].all() and cut.held.mean() <= 0.3
        assert_allclose(cut.distances, cdist(points[cut.probes], points[~cut.held]).min(axis=1))
    levels, wanted = [0.25, 0.5, 0.75, 0.9], cdist(NODES[IN_GAPS], points).min(axis=1)
    assert_allclose(np.quantile(rehearsal.distances, levels), np.quantile(wanted, levels), rtol=0.25)


def test_targets_among_the_data_are_rehearsed_by_leaving_one_out():
    assert not Rehearsal.of(AROUND_GAPS, AROUND_GAPS.points[::7] + 0.5).cuts
    assert not Rehearsal.of(AROUND_GAPS, None).cuts


def test_the_probes_do_not_depend_on_the_order_of_the_rows():
    shuffled = AROUND_GAPS.take(RANDOM.permutation(len(AROUND_GAPS)))
    for probes in (lambda data: evenly(data, 500), lambda data: Rehearsal.of(data, NODES[IN_GAPS]).probes):
        first, second = (np.unique(data.points[probes(data)], axis=0) for data in (AROUND_GAPS, shuffled))
        assert_allclose(first, second)


def test_a_lone_target_in_a_gap_gives_too_few_probes_to_weigh_models_by():
    assert not Rehearsal.of(AROUND_GAPS, np.array([[35.0, 70.0]])).cuts


def test_the_cells_of_a_raster_that_have_data_do_not_hide_its_gaps():
    assert Rehearsal.of(AROUND_GAPS, NODES[::11]).cuts
    assert not Rehearsal.of(AROUND_GAPS, AROUND_GAPS.points).cuts


@pytest.mark.parametrize("in_gaps", [False, True])
def test_on_a_grid_ties_fall_alike_in_any_units_and_order(in_gaps):
    nodes = NODES[(NODES < 41).all(axis=1)]
    hole, means = np.hypot(*(nodes - 20).T) < 8, []
    for unit, origin, rows in ((1.0, 0.0, slice(None)), (0.1, 1000.3, slice(None, None, -1))):
        points, values = nodes[~hole][rows] * unit + origin, np.sin(nodes[~hole][rows] ** 2).sum(axis=1)
        data = Observations.at(points, values)
        data = replace(data, layout=recognise(points), space=data.space.resolving(points))
        rehearsal = Rehearsal.of(data, nodes[hole] * unit + origin if in_gaps else None)
        assert bool(rehearsal.cuts) == in_gaps
        (latent,) = rehearsal.predict(data, [Nested.of(Exponential(sill=1, scale=9 * unit), nugget=0.5)], SERIAL)
        means.append(np.sort(latent.mean))
    assert_allclose(*means, atol=1e-7)
