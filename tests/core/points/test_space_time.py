import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from bgcli.core.domain.places import date_text
from bgcli.core.errors import InputError
from bgcli.core.points.space_time import interaction_test, space_time_k, temporal_k
from bgcli.core.points.times import Periods, Times
from bgcli.core.points.window import Pattern, Window
from tests.core.points.shapes import SHAPES, circle_share, overlap_share, random_pattern

UNIT, RADII = Window.box(0, 0, 1, 1), np.linspace(0.02, 0.2, 10)


def days(*dates):
    return Times(np.array(dates, dtype="M8[s]").astype(float) / 86400, dated=True)


def outbreaks(seed, shuffled, parents=25):
    """Clusters in space and time, in a rising trend. Once shuffled they cluster in each, but do not interact."""
    random = np.random.default_rng(seed)
    cases = np.repeat(random.random((parents, 3)) ** [1, 1, 0.5], 4, axis=0) + random.normal(0, 0.03, (4 * parents, 3))
    cases = cases[UNIT.contains(cases[:, :2])]
    return Pattern(cases[:, :2], UNIT), random.permutation(cases[:, 2]) if shuffled else cases[:, 2]


@pytest.mark.parametrize("correction", ["isotropic", "translation", "none"])
@pytest.mark.parametrize("rounded", [False, True])
def test_k_is_the_plain_sum_over_pairs(correction, rounded):
    name = "holed" if correction == "isotropic" else "rectangle"
    pattern, values = random_pattern(name, 30), np.random.default_rng(1).uniform(0, 12, 30)
    times, radii, lags = (
        Times(np.round(values) if rounded else values),
        np.array([0.7, 1.5, 2.0]),
        np.array([0, 1, 4.0]),
    )
    points, values = pattern.points, times.values
    distances, apart = cdist(points, points) + np.diag(np.full(30, np.inf)), np.abs(values[:, None] - values)
    edge = np.ones((30, 30))
    for i, j in np.argwhere(distances <= 2) if correction != "none" else ():
        shape, circle = SHAPES[name], correction == "isotropic"
        edge[i, j] /= (
            circle_share(shape, points[i], distances[i, j]) if circle else overlap_share(shape, points[j] - points[i])
        )
    start, end = values.min() - times.tick / 2, values.max() + times.tick / 2
    ends = (2 - ((values[:, None] - apart > start) & (values[:, None] + apart < end))) * (1 - np.eye(30))
    factor = (end - start) / (30 * 29)
    expected = [[(edge * ends)[(distances <= r) & (apart <= t)].sum() for t in lags] for r in radii]
    (found,) = space_time_k(pattern, times, values[None], radii, lags, correction)
    assert_allclose(found, pattern.window.area * factor * np.array(expected), rtol=1e-4)
    assert_allclose(temporal_k(times, lags), [factor * ends[apart <= t].sum() for t in lags])


def test_random_points_have_the_volume_of_a_cylinder():
    pattern, random = random_pattern("islands", 3000), np.random.default_rng(1)
    radii, lags = np.array([0.5, 1.0]), np.array([1.0, 3.0])
    for values, tick in ((random.uniform(0, 12, 3000), 0), (1.0 * random.integers(2001, 2013, 3000), 1)):
        found = interaction_test(pattern, Times(values), radii, lags, "isotropic", 0, 0)
        assert_allclose(found.k, np.outer(np.pi * radii**2, 2 * lags + tick), rtol=0.03)
        assert found.p_value is None and np.abs(found.excess).max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("rounded", [False, True])
def test_the_test_holds_its_size_when_space_and_time_each_cluster(rounded):
    p_values = []
    for seed in range(400):
        pattern, values = outbreaks(seed, shuffled=True)
        times = Times(np.round(8 * values) if rounded else values)
        p_values.append(interaction_test(pattern, times, RADII, times.usual_lags(), "isotropic", 19, seed).p_value)
    assert 0.02 <= np.mean(np.array(p_values) <= 0.05) <= 0.08 and abs(np.mean(p_values) - 0.525) < 0.045


def test_outbreaks_are_found():
    for seed in range(5):
        pattern, values = outbreaks(seed, shuffled=False)
        found = interaction_test(pattern, Times(values), RADII, Times(values).usual_lags(), "isotropic", 99, seed)
        assert (found.verdict, found.p_value) == ("interaction", 0.01) and found.excess[found.clearest] > 1


@pytest.mark.parametrize(
    ("length", "edges"),
    [
        ("year", ["1969-01-01", "1970-01-01", "1971-01-01"]),
        ("quarter", ["1969-10-01", "1970-01-01", "1970-04-01"]),
        ("month", ["1969-12-01", "1970-01-01", "1970-02-01"]),
        ("week", ["1969-12-22", "1969-12-29", "1970-01-05", "1970-01-12"]),
        (4.0, ["1969-12-28", "1970-01-01", "1970-01-05", "1970-01-09"]),
    ],
)
def test_periods_follow_the_calendar(length, edges):
    times = days("1969-12-28T13:00", "1970-01-05")
    periods = Periods.of(times, length)
    assert [*map(date_text, periods.edges)] == edges
    assert periods.holding(np.append(times.values, [-1e3, 1e3, np.nan])).tolist() == [0, len(edges) - 2, -1, -1, -1]


def test_periods_and_lags_suit_the_times():
    years, tenths = Times(np.arange(2001.0, 2007)), Times(np.arange(1, 9) / 10)
    assert years.usual_period() == 1 and years.usual_lags().tolist() == [0, 1]
    assert Periods.of(years, 2.0).edges.tolist() == [2001, 2003, 2005, 2007]
    assert Periods.of(tenths, tenths.usual_period()).holding(tenths.values).tolist() == [*range(8)]
    months = days(*(f"2021-{month:02}" for month in range(1, 13)))
    assert months.usual_period() == "month" and months.usual_lags().tolist() == [0, 31, 62, 93]
    with pytest.raises(InputError, match="needs dates"):
        Periods.of(years, "year")
    with pytest.raises(InputError, match="longer"):
        Periods.of(years, 1e-6)
