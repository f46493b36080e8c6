"""The short ways for many targets and few data, against the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Sites
from bgcli.core.kriging import small
from bgcli.core.validation.calibration import LocalErrors
from tests.core.kriging.plain import krige, one_by_one, solver_of
from tests.core.kriging.test_against_plain import BASE, KINDS, agree, every_kind, problem

pytestmark = pytest.mark.native


@every_kind
def test_many_targets_get_what_a_bordered_solve_gives(kind):
    data, model, targets = problem(**KINDS[kind])
    assert small.suits(solver_of(data, [model], neighbors="all").system) == (kind != "block_data")
    rows = np.arange(403) % len(targets)
    agree(krige(data, model, targets.take(rows)), np.array(one_by_one(data, model, targets))[:, rows])


def test_a_target_gets_the_same_bytes_wherever_it_stands():
    data, model, _ = problem(**KINDS["ordinary"])
    points = np.random.default_rng(1).uniform(0, 10, (777, 2))
    forwards, backwards = krige(data, model, points), krige(data, model, points[::-1])
    assert_array_equal([forwards.mean, forwards.variance], [backwards.mean[::-1], backwards.variance[::-1]])


def test_a_trend_that_the_data_do_not_determine_is_still_left_blank():
    data, model, _ = problem(BASE, trend=1)
    data.sites.design[:, 2] = 0
    points = np.random.default_rng(1).uniform(1, 10, (400, 2))
    assert np.isnan(krige(data, model, Sites(points, np.column_stack([np.ones(400), points]))).mean).all()


@pytest.mark.parametrize("columns", [1, 2, 3, 4])
def test_the_nearest_of_few_is_the_lowest_row_among_equals(columns):
    random = np.random.default_rng(2)
    points = random.integers(0, 5, (37, columns)).astype(float)
    targets = np.vstack([random.integers(0, 9, (50, columns)) / 2, random.uniform(0, 5, (51, columns))])
    rows, distances = Neighbors(0.1 * points + 4321.7, 1e-9).nearest(0.1 * targets + 4321.7, 1)
    assert_array_equal(rows[:, 0], cdist(targets, points).argmin(axis=1))
    assert_allclose(distances[:, 0], 0.1 * cdist(targets, points).min(axis=1), atol=1e-10)


@pytest.mark.parametrize(("count", "columns"), [(3, 1), (30, 2), (33, 2), (34, 3), (80, 4), (81, 2)])
@pytest.mark.parametrize("left_out", [False, True])
def test_local_factors_are_the_plain_weighted_means(count, columns, left_out):
    random = np.random.default_rng(count)
    points, squares = random.uniform(size=(count, columns)), random.chisquare(1, count)
    targets = points if left_out else random.uniform(-1, 2, (29, columns))
    distances, size = cdist(targets, points), count + 1 - left_out
    if left_out:
        np.fill_diagonal(distances, np.inf)
    weights = np.maximum(1 - (distances / np.sort(distances)[:, [min(32, count - 1) - 1]]) ** 2, 0) ** 2
    local, overall = weights.sum(axis=1), (squares.sum() + 1 - (squares if left_out else 0)) / size
    plain = (weights @ squares + 8 * overall) / (local + 8 - 2 * local / (local + 8)) * (1 + 6 / size)
    rows = np.arange(count)
    assert_allclose(LocalErrors(points, squares, rows).factors(targets, skip=rows if left_out else None), plain, 1e-12)
