from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.errors import InputError
from bgcli.core.tiles import Executor
from bgcli.core.variogram.apart import cross_covariance
from bgcli.core.variogram.binning import Binning, default_edges, default_time_lags
from bgcli.core.variogram.estimators import ESTIMATORS
from bgcli.core.variogram.sample import sample_variogram
from tests.core.variogram.support import (
    all_pairs,
    case_binning,
    case_data,
    case_named,
    observed,
    plain_variogram,
    stacked,
    walker_subset,
)
from tests.support import case_id, cases, reference, tolerance

pytestmark = pytest.mark.native

KINDS = ("sample_variogram", "cross_variogram", "covariogram", "space_time_variogram")
FOUR = (0, 45, 90, 135)


def scattered(n, dim, seed=0):
    random = np.random.default_rng(seed)
    return observed(random.uniform(0, 20, (n, dim)), random.lognormal(size=n))


def gridded(*shape, temporal=False):
    """A grid of unequal steps, with gaps and with tied values."""
    random = np.random.default_rng(1)
    points = np.argwhere(random.uniform(size=shape) < 0.8) * np.array([1.0, 2.0, 1.0])[: len(shape)]
    values = random.integers(0, 9, len(points))
    return observed(points[:, :-1], values, points[:, -1]) if temporal else observed(points, values)


def on_sphere():
    random = np.random.default_rng(2)
    places = np.column_stack([random.uniform(-180, 180, 250), random.uniform(-90, 90, 250)])
    return observed(places, random.normal(size=250), spherical=True)


def stations():
    random = np.random.default_rng(3)
    places = random.uniform(0, 20, (25, 2))[random.integers(0, 25, 300)]
    return observed(places, random.normal(size=300), random.integers(0, 30, 300) / 2)


def in_holes(data, count):
    """Holes of unequal sizes, with a number that none has."""
    return replace(data, holes=1 + (count * np.random.default_rng(4).uniform(size=len(data)) ** 2).astype(np.int64))


CONES = {"directions": (30, 120, 120, 0), "dips": (0, -50, 40, 90)}
SETS = {
    "line": (scattered(300, 1), Binning(range(7))),
    "plane": (scattered(500, 2), Binning(range(7))),
    "uneven edges from above 0": (scattered(300, 2), Binning((0.5, 1, 2.5, 3, 9, 40), (10, 100, 30), 35)),
    "volume": (scattered(400, 3), Binning(range(0, 9, 2), FOUR)),
    "cones": (scattered(300, 3), Binning(range(0, 17, 4), **CONES)),
    "cones in corridors": (scattered(300, 3), Binning(range(0, 17, 4), tolerance=40, corridor=3, **CONES)),
    "azimuths in corridors": (scattered(200, 3), Binning(range(0, 17, 4), (20, 110), corridor=2)),
    "corridor in the plane": (scattered(200, 2), Binning(range(0, 17, 4), (20, 110), 90, corridor=1)),
    "holes": (in_holes(scattered(400, 3), 4), Binning(range(0, 13, 3), downhole=True)),
    "cones in holes": (in_holes(scattered(200, 3), 3), Binning((0, 6, 12), downhole=True, **CONES)),
    "tracks": (in_holes(stations(), 3), Binning(range(0, 9, 2), time_lags=(0, 1), downhole=True)),
    "grid cones": (gridded(8, 4, 7), Binning(range(7), (90, 0), 45, dips=(-45, 90), corridor=2)),
    "grid holes": (in_holes(gridded(8, 4, 7), 5), Binning(range(6), downhole=True)),
    "replicates": (scattered(60, 2).take(np.arange(200) % 60), Binning(range(7), (0, 90), 45)),
    "grid line": (gridded(200), Binning(range(7))),
    "grid": (gridded(25, 12), Binning(range(11), FOUR, 45)),
    "grid within reach": (gridded(7, 5), Binning((0, 2, 5, 100))),
    "grid volume": (gridded(8, 6, 7), Binning(range(6), (0, 90), 0)),
    "grid in time": (gridded(6, 5, 9, temporal=True), Binning(range(6), time_lags=(0, 2, 4))),
    "sphere": (on_sphere(), Binning(range(0, 21001, 3000))),
    "bearings": (on_sphere(), Binning(range(0, 9001, 1500), FOUR)),
    "stations": (stations(), Binning(range(0, 9, 2), time_lags=(0, 1, 2, 5))),
    "stations later": (stations(), Binning((1, 4, 8), (0, 90), 45, time_lags=(2, 3))),
}


def as_rows(variogram):
    return np.column_stack([variogram.upper, variogram.pairs, variogram.distance, variogram.value])


@pytest.mark.parametrize(
    "case", [case for case in cases("geostatistics", *KINDS) if "ellipsoid" not in case["name"]], ids=case_id
)
def test_reference_case(case):
    named = case["settings"]["estimator"]
    estimator = "covariance" if case["kind"] == "covariogram" else "cressie" if named == "cressie" else "matheron"
    found = sample_variogram(case_data(case), case_binning(case), estimator)
    if case["kind"] == "cross_variogram":
        found = found.take((found.variables == (0, 1)).all(axis=1))
    for expected in case["expected"].get("directions", [case["expected"]]):
        part = found.take(found.direction == expected["azimuth"]) if "azimuth" in expected else found
        assert_array_equal(part.pairs, expected["pairs"])
        assert_array_equal(part.time_lag, expected.get("time_lag"))
        assert_allclose(part.distance, expected["distance"], **tolerance(case, "distance"))
        assert_allclose(part.value, expected.get("semivariance") or expected["covariance"], **tolerance(case, "value"))


@pytest.mark.parametrize(
    "case", [case for case in cases("geostatistics", "sample_variogram") if "azimuths" in case["settings"]], ids=case_id
)
def test_cones_in_an_upright_plane_are_the_directions_of_gstat(case):
    """The map is stood on its edge, with north up and east towards 120°, so that each azimuth becomes a dip."""
    flat, binning = case_data(case), case_binning(case)
    (east, north), turn = flat.points.T, np.radians(120)
    upright = observed(np.column_stack([east * np.sin(turn), east * np.cos(turn), north]), flat.residuals())
    dips = [90 - azimuth % 180 for azimuth in binning.directions]
    estimator = "cressie" if case["settings"]["estimator"] == "cressie" else "matheron"
    found = sample_variogram(upright, replace(binning, directions=[120] * len(dips), dips=dips), estimator)
    for expected in case["expected"]["directions"]:
        part = found.take(found.dip == 90 - expected["azimuth"] % 180)
        assert_array_equal(part.pairs, expected["pairs"])
        assert_allclose(part.value, expected["semivariance"], **tolerance(case, "value"))


def test_walker_lake():
    data = walker_subset()
    found = sample_variogram(data, Binning(default_edges(data, 80, 70)))
    expected = reference("boltzmann-gibbs")["walker_lake"]["empirical_variogram"]["rows"]
    assert_allclose(np.column_stack([found.distance, found.pairs, found.value]), expected, rtol=1e-8)


def test_default_edges_are_those_of_gstat():
    case = case_named("vario_meuse_default_bins")
    assert_allclose(default_edges(case_data(case)), case["settings"]["edges"], rtol=1e-11)


def test_default_time_lags_follow_the_sampling_interval():
    places = np.random.default_rng(0).uniform(size=(40, 2))
    weekly = observed(places, places[:, 0], 7.0 * np.delete(np.arange(43), [3, 4, 20]))
    assert default_time_lags(weekly) == tuple(range(0, 71, 7))
    assert default_time_lags(observed(places, places[:, 0], np.zeros(40))) == (0,)
    assert default_time_lags(observed(places, places[:, 0], places[:, 1]))[-1] == pytest.approx(0.33, abs=0.02)
    assert default_time_lags(scattered(9, 2)) == ()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", SETS)
def test_agrees_with_all_pairs(name, estimator):
    data, binning = SETS[name]
    assert (data.layout is not None) == name.startswith("grid")
    expected = plain_variogram(data, binning, estimator)
    for each in (data, replace(data, layout=None)):
        assert_allclose(as_rows(sample_variogram(each, binning, estimator)), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("shape", [(60, 40), (15, 12, 13)])
def test_fine_strips_find_the_pairs_of_the_fft(shape):
    data, binning = gridded(*shape), Binning(range(0, 22, 3), FOUR)
    by_fft, by_pairs = (sample_variogram(each, binning) for each in (data, replace(data, layout=None)))
    assert_allclose(as_rows(by_pairs), as_rows(by_fft), rtol=1e-10)
    assert_allclose(by_pairs.moments, by_fft.moments, atol=1e-10)


@pytest.mark.parametrize("estimator", ["matheron", "dowd"])
def test_threads_change_nothing(estimator):
    data, binning = scattered(4500, 2), Binning(range(0, 31, 3))
    one, two = (sample_variogram(data, binning, estimator, Executor(threads)) for threads in (1, 2))
    assert one.pairs.sum() == 4500 * 4499 // 2
    assert_array_equal(as_rows(one), as_rows(two))


def test_median_is_exact_beside_a_gross_outlier():
    data, binning = scattered(400, 2), Binning((0, 10, 30))
    data = replace(data, sites=replace(data.sites, design=np.ones((400, 0))), values=np.append(data.values[1:], 1e30))
    assert_array_equal(sample_variogram(data, binning, "dowd").value, plain_variogram(data, binning, "dowd")[:, 3])


@pytest.mark.parametrize(("unit", "origin"), [(0.1, 0), (0.1, 5.7e6), (1e-9 / 3, 1e-7), (1e7 / 7, -3e9)])
@pytest.mark.parametrize("by_fft", [True, False])
def test_ties_ignore_units_and_origin(unit, origin, by_fft):
    data, binning = SETS["grid"]
    moved = observed(data.points * unit + origin, data.values * 1e-12 + 1e-9)
    moved = moved if by_fft else replace(moved, layout=None)
    found = sample_variogram(moved, replace(binning, edges=np.multiply(binning.edges, unit)))
    expected = sample_variogram(data, binning)
    assert_array_equal(found.pairs, expected.pairs)
    assert_allclose(found.value, expected.value * 1e-24, rtol=1e-9)


def test_a_far_site_does_not_disturb_the_rest():
    data, binning = SETS["volume"]
    wider = observed(np.vstack([data.points, [1e9, -1e9, 1e9]]), np.append(data.values, 0))
    wider = replace(wider, space=data.space)
    assert_allclose(as_rows(sample_variogram(wider, binning)), as_rows(sample_variogram(data, binning)))


def test_cones_take_the_pairs_near_their_axis():
    data = scattered(200, 3)
    found = sample_variogram(data, Binning((0, 50), (90, 0), 20, dips=(45, 90)))
    _, _, lags, distance, _ = all_pairs(data)
    cosines = np.abs(lags @ np.array([[0.5**0.5, 0, 0.5**0.5], [0, 0, 1]]).T) / distance[:, None]
    assert_array_equal(found.pairs, (cosines >= np.cos(np.radians(20))).sum(axis=0))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", ["grid", "plane"])
def test_constant_data_give_exactly_zero(name, estimator):
    data, binning = SETS[name]
    assert not sample_variogram(replace(data, values=np.full(len(data), 7.1)), binning, estimator).value.any()


def test_cross_variogram_uses_the_common_sites_whatever_the_units():
    first = scattered(200, 2)
    other = 1e-9 * (first.values + np.random.default_rng(5).normal(size=200))
    shared = np.arange(150, 50, -1)
    found = sample_variogram(stacked(first, replace(first, values=other).take(shared)), Binning((0, 5)))
    i, j, _, distance, _ = all_pairs(first.take(shared))
    i, j = shared[i[distance <= 5]], shared[j[distance <= 5]]
    assert found.variables.tolist() == [[0, 0], [0, 1], [1, 1]]
    assert found.pairs[0] > found.pairs[1] == found.pairs[2] == len(i)
    assert_allclose(found.value[1], np.mean((first.values[i] - first.values[j]) * (other[i] - other[j])) / 2, 1e-12)


@pytest.mark.parametrize("estimator", ["cressie", "dowd"])
def test_robust_cross_variogram_of_a_multiple(estimator):
    data = scattered(100, 2)
    found = sample_variogram(stacked(data, replace(data, values=-3 * data.values)), Binning((0, 5)), estimator)
    assert_allclose(found.value / found.value[0], [1, -3, 9])


def test_cross_covariance_of_variables_at_different_sites():
    first, second = scattered(80, 2), scattered(50, 2, seed=1)
    found = cross_covariance(stacked(first, second), (0, 1), Binning((0, 6)))
    near = np.linalg.norm(first.points[:, None] - second.points, axis=2) <= 6
    assert found.pairs.tolist() == [near.sum()]
    assert_allclose(found.value, np.outer(first.residuals(), second.residuals())[near].mean())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Binning((1,)), "at least two"),
        (lambda: Binning((0, 2, 1)), "`edges` must increase"),
        (lambda: Binning((0, np.nan)), "`edges` must increase"),
        (lambda: Binning((0, 1), (0, 180)), "twice"),
        (lambda: Binning((0, 1), tolerance=91), "`tolerance` is 91"),
        (lambda: Binning((0, 1), time_lags=(-1, 0)), "`time_lags` must increase"),
        (lambda: default_edges(scattered(9, 2), bins=0), "`bins` is 0"),
        (lambda: default_edges(scattered(9, 2), bins=10**9), "Lower `bins`"),
        (lambda: default_edges(scattered(9, 2), max_lag=-1), "`max_lag` is -1"),
        (lambda: default_edges(scattered(9, 2).take([0, 0])), "two sites"),
        (lambda: sample_variogram(scattered(1, 2), Binning((0, 1))), "at least 2"),
        (lambda: sample_variogram(scattered(9, 2), Binning((0, 1e-6))), "longer `max_lag`"),
        (lambda: sample_variogram(gridded(5, 5), Binning((0, 0.5))), "longer `max_lag`"),
        (lambda: sample_variogram(scattered(9, 1), Binning((0, 9), FOUR)), "one coordinate"),
        (lambda: sample_variogram(scattered(9, 2), Binning((0, 9), time_lags=(0, 1))), "`time`"),
        (lambda: sample_variogram(scattered(9, 2), Binning((0, 9)), "cresie"), "'cressie'"),
        (lambda: sample_variogram(scattered(400_000, 1), Binning((0, 30)), "dowd"), "`max_lag`.*`sample`"),
    ],
)
def test_refusals_name_the_way_out(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
