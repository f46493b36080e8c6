import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.errors import InputError
from bgcli.io.coordinates import locate
from bgcli.io.formats import read_dataset
from bgcli.io.outlines import reproject_geometries
from bgcli.io.vector import as_polygons, valid_polygons, write_geojson
from tests.support import DATA, table


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "shp"])
def test_points(tmp_path, extension):
    path = tmp_path / f"sites [1] é.{extension}"
    shapes = shapely.to_wkb([shapely.Point(181072, 333611), None])
    fields = [np.array([1.5, np.nan]), np.array([7, 8])]
    pyogrio.raw.write(path, shapes, fields, ["zinc", "X"], geometry_type="Point", crs="EPSG:28992")
    dataset = read_dataset(path)
    assert (dataset.crs, dataset.table.columns) == ("EPSG:28992", ["x", "y", "zinc", "X_attribute"])
    assert_array_equal(locate(dataset, None, None).values, [[181072, 333611], [np.nan, np.nan]])
    assert_array_equal(dataset.table.numbers("zinc"), [1.5, np.nan])
    with pytest.raises(InputError, match="feature 1 is a Point"):
        as_polygons(read_dataset(path))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32617", "+proj=laea +lat_0=35 +lon_0=-80 +datum=WGS84"])
def test_polygons_written_and_read_again(tmp_path, crs):
    counties = as_polygons(read_dataset(DATA / "nc_sids.geojson")).take(slice(3))
    assert_array_equal(counties.table.labels("name"), table("nc_sids.csv")["name"][:3])
    shapes = reproject_geometries(counties.geometries, counties.crs, crs)
    write_geojson(tmp_path / "out.geojson", shapes, {"mean": np.array([1 / 3, np.nan, 2])}, crs)
    again = as_polygons(read_dataset(tmp_path / "out.geojson"))
    assert_array_equal(again.table.numbers("mean"), [1 / 3, np.nan, 2])
    assert shapely.contains_xy(shapes, locate(again, None, None).values).all()
    back = reproject_geometries(again.geometries, again.crs, "EPSG:4326")
    assert_allclose(shapely.bounds(back), shapely.bounds(counties.geometries), atol=1e-8)


def test_a_crossed_polygon_is_repaired_aloud(tmp_path, said):
    write_geojson(tmp_path / "bow.geojson", np.array([shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])]), {}, None)
    assert valid_polygons(read_dataset(tmp_path / "bow.geojson"), None)[0].area == 2
    assert "repaired" in said()
    with pytest.raises(InputError, match="no polygons"):
        as_polygons(read_dataset(DATA / "meuse.csv"))


def test_features_that_gdal_skips_are_warned_of(tmp_path, said):
    point = {"properties": {"v": 1}, "geometry": {"type": "Point", "coordinates": [1, 2]}}
    features = [{"type": "Feature", **point}, {"type": "feature", **point}, point]
    (path := tmp_path / "typed.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert len(read_dataset(path).table) == 1 and "Only 1 of the 3 features" in said()
