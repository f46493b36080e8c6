"""One ellipsoid has one set of angles, and the conversions of docs/orientation.md hold."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.ellipsoid import Attitude, Ellipsoid
from bgcli.workflows.results.orientation import in_words

ANGLES = [*itertools.product((0, 90, 200), (0, 90, -90, 170.3), (0, 90, -120)), (30, 20, 15), (310, -65, 181)]


def metric(matrix):
    return matrix.T @ matrix


@pytest.mark.parametrize("lengths", [(5, 3, 1), (1, 5, 3), (5, 5, 1), (1, 5, 1), (2, 2, 2)])
def test_one_ellipsoid_has_one_set_of_angles(lengths):
    for azimuth, dip, roll in ANGLES:
        given = Ellipsoid(Anisotropy(azimuth=azimuth, dip=dip, roll=roll).axes(3), np.array(lengths, float))
        usual = given.longest_first().anisotropy()
        assert 0 <= usual.azimuth < 180 and -90 < usual.dip <= 90 and -90 < usual.roll <= 90
        assert 1 >= usual.ratio >= usual.ratio_z
        assert_allclose(metric(usual.matrix(3) / max(lengths)), metric(given.matrix), atol=1e-12)
        mirrored = Ellipsoid(given.axes[[2, 0, 1]] * [[-1], [1], [-1]], given.lengths[[2, 0, 1]])
        for same in (mirrored, Ellipsoid.of_matrix(given.matrix)):
            assert_allclose(astuple(same.longest_first().anisotropy()), astuple(usual), atol=1e-9)


@pytest.mark.parametrize(("ang1", "ang2", "ang3"), [(30, 20, 15), (300, -40, -70), (120, 0, 50)])
def test_the_angles_are_those_of_gslib(ang1, ang2, ang3):
    """Its `setrot` turns the axes about z by 90 − ang1, about the new y by −ang2, and about the new x by ang3."""
    axes = Rotation.from_euler("ZYX", [90 - ang1, -ang2, ang3], degrees=True).as_matrix().T
    a_hmax, a_hmin, a_vert = 140, 80, 24
    converted = Anisotropy(azimuth=ang1, dip=ang2, roll=ang3, ratio=a_hmin / a_hmax, ratio_z=a_vert / a_hmax)
    assert_allclose(converted.matrix(3) / a_hmax, axes / [[a_hmax], [a_hmin], [a_vert]], atol=1e-15)


@pytest.mark.parametrize(("strike", "dip", "rake"), [(30, 50, 0), (30, 50, 90), (250, 20, 35), (100, 80, 140)])
def test_a_geologist_s_angles_convert(strike, dip, rake):
    d, r = np.radians([dip, rake])
    turn, plunge = np.degrees([np.arctan2(np.sin(r) * np.cos(d), np.cos(r)), np.arcsin(np.sin(r) * np.sin(d))])
    roll = np.degrees(np.arctan2(np.sin(d) * np.cos(r), np.cos(d)))
    axes = Anisotropy(azimuth=strike + turn, dip=-plunge, roll=roll, ratio=0.5, ratio_z=0.1)
    assert_allclose(
        astuple(Attitude.of(Ellipsoid.of(axes))), (strike, dip, strike + 90, plunge, strike + turn), atol=1e-9
    )


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        (
            {"azimuth": 120, "dip": -50, "ratio": 0.5},
            "030° and dips 50° towards 120°.\nIts long axis plunges 50° towards 120°",
        ),
        (
            {"azimuth": 30, "roll": -50, "ratio": 0.5},
            "210° and dips 50° towards 300°.\nIts long axis is level, along 030°",
        ),
        ({}, "The plane of continuity is level."),
        ({"azimuth": 70, "roll": 90}, "is vertical, and strikes 070°."),
        ({"ratio_z": 4}, "along a line that is vertical."),
        ({"ratio_z": 0.9}, "alike in all directions"),
    ],
)
def test_words(axes, words):
    ellipsoid = Ellipsoid.of(Anisotropy(**{"ratio_z": 0.1, **axes})).longest_first()
    assert words in in_words(ellipsoid, Attitude.of(ellipsoid))
