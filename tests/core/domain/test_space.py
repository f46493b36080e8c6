import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod

from bgcli.core.domain.space import EARTH_RADIUS, Space

SPHERE = Space(2, spherical=True)


def test_arcs_are_great_circles():
    a, b = np.random.default_rng(0).uniform([-360, -90], [360, 90], (2, 200, 2))
    chords = np.linalg.norm(SPHERE.points(a) - SPHERE.points(b), axis=1)
    arcs = Geod(a=EARTH_RADIUS, b=EARTH_RADIUS).inv(*a.T, *b.T)[2]
    assert_allclose(SPHERE.arc(chords), arcs, rtol=1e-10)
    assert_allclose(SPHERE.chord(arcs), chords, rtol=1e-10)


def test_the_date_line_and_the_poles_are_single_places():
    one, other = np.array([[180.0, 10], [0, 90], [-10, 5]]), np.array([[-180.0, 10], [77, 90], [350, 5]])
    assert_array_equal(SPHERE.points(one), SPHERE.points(other))


def test_lags_stop_at_the_antipode():
    assert_allclose([SPHERE.chord(1e6), SPHERE.arc(1e6)], [2 * EARTH_RADIUS, np.pi * EARTH_RADIUS])


def test_time_is_a_last_column_that_space_ignores():
    space = Space(2, temporal=True)
    points = space.points(np.array([[0, 0], [3, 4]]), np.array([0, 1e9]))
    assert points.shape == (2, space.columns) == (2, 3)
    assert space.diagonal(points) == space.arc(5.0) == space.chord(5.0) == 5
    assert 0 < space.resolving(points).tolerance < 1e-12


def test_tolerance_follows_the_unit():
    points = np.array([[1.0, 2.0]])
    assert_allclose(Space().resolving(points * 1e-9).tolerance, 1e-9 * Space().resolving(points).tolerance)
