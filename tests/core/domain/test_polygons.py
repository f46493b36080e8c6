import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from shapely import affinity

from bgcli.core.domain.polygons import block_offsets, inner_points, inside
from bgcli.core.errors import InputError
from tests.support import cases, table, tolerance

SHAPES = {
    "square": shapely.box(0, 0, 1, 1),
    "holed": shapely.box(0, 0, 10, 10) - shapely.Point(3, 3).buffer(2.5),
    "islands": shapely.box(0, 0, 1, 1) | shapely.box(1e4, 1e4, 1e4 + 3, 1e4 + 1),
    "ring": shapely.Point(0, 0).buffer(1) - shapely.Point(0, 0).buffer(0.999),
    "far_away": shapely.Polygon([(5e6, 5e6), (5e6 + 1, 5e6), (5e6, 5e6 + 2)]),
    **{
        f"sliver_{angle}": affinity.rotate(shapely.Polygon([(0, 0), (1000, 0), (0, 1e-3)]), angle)
        for angle in (0, 1, 45, 90)
    },
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_inner_points_stand_for_equal_areas(shape):
    points = inner_points(shape)
    assert_allclose(len(points), 2000, rtol=0.05)
    assert shapely.intersects_xy(shape, *points.T).all()
    assert_allclose(points.mean(axis=0), shape.centroid.coords[0], rtol=0, atol=0.03 * points.std(axis=0).max())


def test_inner_points_reach_the_exact_polygon_mean():
    (case,) = [case for case in cases("geostatistics", "kriging") if "polygon" in case["settings"]]
    points, meuse = inner_points(shapely.Polygon(case["settings"]["polygon"])), table("meuse.csv")
    sites, (nugget, structure) = meuse[["x", "y"]].to_numpy(float), case["settings"]["model"]

    def covariance(a, b):
        t = np.minimum(cdist(a, b) / structure["scale"], 1)
        return structure["sill"] * (1 - t * (1.5 - 0.5 * t * t))

    system = np.pad(covariance(sites, sites) + nugget["sill"] * np.eye(len(sites)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.append(covariance(sites, points).mean(axis=1), 1)
    weights = np.linalg.solve(system, right)
    prediction, variance = weights[:-1] @ np.log(meuse["zinc"]), covariance(points, points).mean() - weights @ right
    for found, field in ((prediction, "fine_prediction"), (variance, "fine_variance")):
        assert_allclose(found, case["expected"][field], **tolerance(case, field))


def test_longitude_and_latitude_get_equal_areas():
    points = inner_points(shapely.box(-180, 0, 180, 90), geographic=True)
    assert_allclose((points[:, 1] > 30).mean(), 0.5, atol=0.02)
    triangle = shapely.Polygon([(0, 0), (60, 0), (0, 80)])
    assert shapely.dwithin(triangle, shapely.points(inner_points(triangle, geographic=True)), 1e-3).all()


def test_flawed_polygons():
    assert_allclose(inner_points(shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])).mean(axis=0), 1, atol=0.02)
    assert inner_points(shapely.Polygon([(0, 0), (1, 1), (2, 2)])).shape == (1, 2)
    with pytest.raises(InputError, match="no outline"):
        inner_points(shapely.Polygon())


def test_inside_is_membership_of_the_union_with_its_border():
    shapes = [SHAPES["holed"], SHAPES["islands"], shapely.box(8, 8, 12, 11), shapely.Polygon()]
    xy = np.random.default_rng(0).integers(-4, 52, (3000, 2)) / 4
    assert_array_equal(inside(shapes, xy), shapely.intersects_xy(shapely.union_all(shapes), *xy.T))
    assert not inside([], xy).any()


def test_block_offsets_are_cell_centres():
    assert_allclose(block_offsets([200.0])[:, 0], [-75, -25, 25, 75])
    assert_allclose(block_offsets([4, 0, 8], 2), [[-1, 0, -2], [-1, 0, 2], [1, 0, -2], [1, 0, 2]])
