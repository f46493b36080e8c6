"""Vector files that are easily misread or refused."""

import json
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pyogrio.raw
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.io.formats import read_dataset

MODEL = ("--model", "exponential(sill=1,scale=100)")
PLACES = np.random.default_rng(6).uniform(0, 100, (60, 2)).round(2) + np.array([500_000, 5_000_000])
POINTS, VALUES = shapely.points(PLACES), np.sin(np.arange(60.0)).round(3)
UTM = "EPSG:32631"


def write(path, shapes, columns, **options):
    kind = shapes[0].geom_type
    fields = list(map(np.asarray, columns.values()))
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, list(columns), geometry_type=kind, crs=UTM, **options)
    return path


@pytest.fixture
def expected(bgcli, csv):
    return bgcli("variogram", csv(x=PLACES[:, 0], y=PLACES[:, 1], v=VALUES)).table("variogram")["gamma"]


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "shp", "fgb"])
def test_a_multipoint_is_its_points(bgcli, tmp_path, extension):
    path = write(tmp_path / f"a.{extension}", shapely.multipoints(PLACES.reshape(12, 5, 2)), {"plot": np.arange(12)})
    assert bgcli("points", "test", path, "--window", "500000,5000000,500100,5000100").summary["n"] == 60
    table = read_dataset(path).table
    assert_array_equal(np.sort(table.numbers("x")[table.numbers("plot") == 1]), np.sort(PLACES[5:10, 0]))


def test_a_layer_is_named_after_its_file(bgcli, tmp_path, expected):
    write(tmp_path / "a.gpkg", POINTS[:9], {"v": VALUES[:9]}, layer="few")
    path = write(tmp_path / "a.gpkg", POINTS, {"v": VALUES}, layer="all")
    assert_array_equal(bgcli("variogram", f"{path}#all").table("variogram")["gamma"], expected)
    assert len(bgcli("krige", f"{path}#few", *MODEL, "--at", f"{path}#all").table("prediction")) == 60


@pytest.mark.parametrize("title", ["site", "Straße"])
def test_a_shapefile_that_does_not_name_its_encoding(bgcli, tmp_path, expected, title):
    path = write(tmp_path / "a.shp", POINTS, {"v": VALUES, title: np.array(["Göta"] * 60, object)}, encoding="cp1252")
    path.with_suffix(".cpg").unlink()
    assert_array_equal(bgcli("variogram", path, "--value", "v").table("variogram")["gamma"], expected)
    assert read_dataset(path).table.labels(title)[0] == "Göta"


def geoparquet(path, geometry, encoding="WKB", **columns):
    about = {"encoding": encoding, "crs": pyproj.CRS(UTM).to_json_dict()}
    metadata = {"geo": json.dumps({"primary_column": "shape", "columns": {"shape": about}})}
    pyarrow.parquet.write_table(pa.table({**columns, "shape": geometry}, metadata=metadata), path)
    return path


@pytest.mark.parametrize("encoding", ["WKB", "point"])
def test_geoparquet(bgcli, tmp_path, expected, encoding):
    geometry = shapely.to_wkb(POINTS) if encoding == "WKB" else [{"x": x, "y": y} for x, y in PLACES]
    path = geoparquet(tmp_path / "a.parquet", geometry, encoding, v=VALUES)
    assert_array_equal(bgcli("variogram", path).table("variogram")["gamma"], expected)
    assert read_dataset(path).crs == UTM


def test_geoparquet_s_own_coordinate_columns_come_first(bgcli, tmp_path, expected):
    elsewhere = shapely.to_wkb(shapely.points(2 * PLACES))
    path = geoparquet(tmp_path / "a.parquet", elsewhere, v=VALUES, x=PLACES[:, 0], y=PLACES[:, 1])
    assert_array_equal(bgcli("variogram", path).table("variogram")["gamma"], expected)


def test_curved_polygons(bgcli, tmp_path):
    disc = shapely.Point(500_050, 5_000_050).buffer(30, quad_segs=32)
    path = write(tmp_path / "curved.gpkg", [disc], {"id": [1]}, layer_options={"SPATIAL_INDEX": "NO"})
    command = ("krige", write(tmp_path / "data.gpkg", POINTS, {"v": VALUES}), *MODEL, "--polygons", path)
    straight = bgcli(*command).table("prediction")["mean"]
    circle = struct.pack("<BII6d", 1, 8, 3, 500_020, 5_000_050, 500_080, 5_000_050, 500_020, 5_000_050)
    surface = b"GP\0\1" + struct.pack("<i", 32631) + struct.pack("<BIIBII", 1, 12, 1, 1, 10, 1) + circle
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("update curved set geom = ?", [surface])
    assert read_dataset(path).geometries[0].area == pytest.approx(900 * np.pi, rel=2e-3)
    assert_allclose(bgcli(*command).table("prediction")["mean"], straight, atol=0.01)


@pytest.mark.parametrize("first", [0, 101])
@pytest.mark.parametrize(("extension", "key"), [("geojson", "id"), ("gpkg", "fid")])
def test_a_gal_file_s_key_is_found_where_the_format_keeps_it(bgcli, csv, tmp_path, extension, key, first):
    ids, values, path = first + np.arange(12), np.arange(12.0) ** 2, tmp_path / f"a.{extension}"
    links = {area: [other for other in (area - 1, area + 1) if other in ids] for area in ids.tolist()}
    entries = "".join(f"{area} {len(others)}\n{' '.join(map(str, others))}\n" for area, others in links.items())
    (graph := tmp_path / "chain.gal").write_text(f"0 12 a {key}\n{entries}")
    columns = {"rank": ids[np.arange(12) * 5 % 12], "v": values}
    if extension == "gpkg":
        write(path, POINTS[:12], {"fid": ids, **columns})
    else:
        write(path, POINTS[:12], {"code": ids, **columns}, layer_options={"ID_FIELD": "code"})
    flags = ("--value", "v", "--graph", graph, "--seed", 1)
    plain = bgcli("lattice", "autocorr", csv(**{key: ids}, v=values), *flags)
    assert bgcli("lattice", "autocorr", path, *flags).summary["moran"] == plain.summary["moran"]
    assert key not in read_dataset(path).table.carried()
