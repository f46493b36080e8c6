"""Rasters that are easily misread or refused."""

import json
import shutil
import socket

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.io.formats import read_dataset
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

MODEL = ("--model", "nugget(0.01)+exponential(sill=0.01,scale=30)")
FIELD = np.random.default_rng(1).uniform(100, 120, (3, 8, 8)).round()
ROWS, COLUMNS = np.divmod(np.arange(1, 64, 2), 8)
SITES = {"x": 10.0 * COLUMNS + 5, "y": 75.0 - 10 * ROWS}
ESRI = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


@pytest.fixture
def raster(tmp_path):
    def save(image, name="grid.tif", driver="GTiff", transform=(10, 0, 0, 0, -10, 80), crs=None, **properties):
        bands = image.reshape(-1, *image.shape[-2:])
        profile = dict(zip(("count", "height", "width"), bands.shape, strict=True), dtype=image.dtype, crs=crs)
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", transform=transform and rasterio.Affine(*transform), **profile) as file:
                for key, value in properties.items():
                    setattr(file, key, value)
                file.write(bands)
            rasterio.shutil.copy(memory.name, tmp_path / name, driver=driver)
        return tmp_path / name

    return save


def cells_used(run):
    return run.record["rows"]["used"]


def slope(run, name):
    return run.summary["fits"][0]["coefficients"][name]


@pytest.fixture
def stack(raster, csv):
    path = raster(FIELD, "stack.tif", descriptions=("slope", "wetness", "Clay"))
    return csv(**SITES, v=3 * FIELD[2, ROWS, COLUMNS]), path


@pytest.mark.parametrize(("name", "part"), [("clay", ""), ("soil", "#clay"), ("slope", "#3")])
def test_a_covariate_takes_the_band_of_its_name_or_the_one_named(bgcli, stack, name, part):
    data, path = stack
    run = bgcli("fit", data, "--trend", f"{name}={path}{part}", *MODEL)
    assert slope(run, name) == pytest.approx(3)
    assert str(path.name) in " ".join(run.record["inputs"]) and "#" not in " ".join(run.record["inputs"])


def test_several_bands_and_no_match_is_an_error(refused, stack):
    data, path = stack
    assert "stack.tif#1" in refused("fit", data, "--trend", f"sand={path}", *MODEL)
    assert "3 (Clay)" in refused("fit", data, "--trend", f"sand={path}#sand", *MODEL)
    assert "Leave out #v" in refused("variogram", f"{data}#v")


def test_a_file_whose_own_name_has_the_mark_comes_first(stack, raster):
    assert_array_equal(read_dataset(f"{stack[1]}#2").table.numbers("wetness"), FIELD[1].ravel())
    whole = raster(FIELD[:2] + 1, "stack.tif#2")
    assert read_dataset(whole).table.columns == ["x", "y", "band_1", "band_2"]
    assert_array_equal(read_dataset(f"{whole}#2").table.numbers("band_2"), FIELD[1].ravel() + 1)


def test_a_named_band_in_an_experiment(bgcli, stack, tmp_path):
    (study := tmp_path / "study.yaml").write_text(
        "steps:\n- name: look\n  command: variogram\n  data: {path: 'stack.tif#clay'}\n"
    )
    gamma = pd.read_csv(bgcli("run", study).folder / "look" / "variogram.csv")["gamma"]
    assert_array_equal(gamma, bgcli("variogram", stack[1], "--band", 3).table("variogram")["gamma"])


def test_a_named_band_moves_with_its_run(bgcli, stack, tmp_path_factory, tmp_path):
    first = bgcli("variogram", f"{stack[1]}#clay")
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("moved") / "project")
    tmp_path.mkdir()
    again = bgcli("run", moved / first.folder.name)
    assert again.summary == first.summary


@pytest.mark.parametrize("kind", ["float32", "int16", "uint8", "float64"])
def test_an_alpha_band_of_any_type_is_a_mask(bgcli, raster, kind):
    meanings = rasterio.enums.ColorInterp.gray, rasterio.enums.ColorInterp.alpha
    alpha = np.where(np.arange(64).reshape(8, 8) < 32, 255, 0)
    assert cells_used(bgcli("variogram", raster(np.stack([FIELD[0], alpha]).astype(kind), colorinterp=meanings))) == 32


@pytest.mark.parametrize(
    "text",
    [
        ESRI + "NODATA_value -9999\n1.5 0 NA\n-9999 2 3\n",
        ESRI + "NODATA_value NA\nNA 1.5 0\nNA 2 3\n",
        ESRI + "NODATA_value void\r\n1.5 0 void\r\nnan 2 3.0D+00\r\n",
        "\ufeff" + ESRI + "1.5 0 -\n. 2 3",
        "north: 2\nsouth: 0\neast: 3\nwest: 0\nrows: 2\ncols: 3\n1.5 0 *\n* 2 3\n",
        "DSAA\n3 2\n0 2\n0 1\n0 3\nNA 2 3\n1.5 0 1.70141e38\n",
    ],
)
def test_words_in_a_text_grid_are_missing_values(tmp_path, text):
    (path := tmp_path / "grid.asc").write_text(text)
    assert read_dataset(path).table.numbers("band_1").tolist() == [1.5, 0, 2, 3]


def test_a_text_grid_keeps_its_crs_and_names_a_stray_word(bgcli, refused, tmp_path):
    (path := tmp_path / "grid.asc").write_text(ESRI + "1.5 0 4\nND 2 3\n")
    path.with_suffix(".prj").write_text(rasterio.CRS.from_epsg(32631).to_wkt(version="WKT1_ESRI"))
    assert "line 7: 'ND' is not a number" in refused("variogram", path)
    run = bgcli("variogram", path, "--nodata", "ND", "--edges", "0,1,2")
    assert cells_used(run) == 5 and "EPSG:32631" in (run.folder / "config.yaml").read_text()
    path.write_text(ESRI + "1 2 3 4\n5 6 7 8\n")
    assert "holds 8 cells" in bgcli("variogram", path, "--edges", "0,1,2").err


def test_a_code_is_the_stored_value_of_a_scaled_band(bgcli, raster):
    stored = FIELD[0].astype("int16")
    stored[0, :3], stored[1, :5], stored[2, 0] = 0, 20, -32767
    path = raster(stored, scales=(0.5,), offsets=(-10,))
    run = bgcli("variogram", path, "--nodata", "0")
    assert cells_used(run) == 61 and "--nodata=-32767" in run.err
    assert cells_used(bgcli("variogram", path, "--nodata=-16393.5")) == 63


def test_a_crs_without_a_place_is_a_warning(bgcli, raster):
    run = bgcli("variogram", raster(FIELD[0], transform=None, crs="EPSG:32631"))
    assert "does not say where its cells lie" in run.record["warnings"][0]


@pytest.mark.parametrize(
    ("kind", "code", "typed"),
    [
        ("int16", -32768, "-32768"),
        ("uint16", 65535, "65535"),
        ("float32", -999.9, "-999.9"),
        ("float32", -3.4028235e38, "-3.4e38"),
        ("float64", 1e30, "1e30"),
    ],
)
def test_a_code_reaches_covariates_and_templates(bgcli, raster, csv, kind, code, typed):
    heights = FIELD[0].astype(kind)
    heights[0, 0] = code
    path, data = raster(heights), csv(**SITES, v=FIELD[0, ROWS, COLUMNS] / 2)
    for flags in (("--like", path), ("--trend", f"elev={path}", "--bounds", "0,0,80,80", "--res", 10)):
        named = " ".join(bgcli("krige", data, *MODEL, *flags).record["warnings"])
        assert "looks like a code" in named and f"{code:g}"[:5] in named
        run = bgcli("krige", data, *MODEL, *flags, f"--nodata={typed}")
        assert np.flatnonzero(np.isnan(run.bands("prediction")["mean"])).tolist() == [0]
        assert "looks like a code" not in run.err


def test_the_data_s_code_spares_a_covariate_s_own_values(bgcli):
    raster = DATA / "meuse_dist.tif"
    command = ("krige", DATA / "meuse.csv", "--value", "zinc", "--trend", f"d={raster}", "--like", raster, *MODEL)
    plain, coded = bgcli(*command), bgcli(*command, "--nodata", "0")
    assert_array_equal(coded.bands("prediction")["mean"], plain.bands("prediction")["mean"])
    assert "0 is an ordinary value there" in coded.err


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        *(("GSAG", "a.grd"), ("GSBG", "a.grd"), ("GS7BG", "a.grd"), ("HFA", "a.img"), ("EHdr", "a.bil")),
        *(("ENVI", "a.dat"), ("SAGA", "a.sdat"), ("RST", "a.rst"), ("RRASTER", "a.grd"), ("netCDF", "a.nc")),
    ],
)
def test_other_raster_formats(bgcli, raster, driver, name):
    image = FIELD[0].astype("float32")
    expected = bgcli("variogram", raster(image)).table("variogram")["gamma"]
    path = raster(image, name, driver, crs="EPSG:32631")
    assert_allclose(bgcli("variogram", path).table("variogram")["gamma"], expected)


def test_a_variable_of_a_netcdf_file(refused, raster):
    path = raster(FIELD, "a.nc", "netCDF", crs="EPSG:32631")
    assert "a.nc#Band1" in refused("variogram", path)
    assert_array_equal(read_dataset(f"{path}#Band2").table.numbers("Band2"), FIELD[1].ravel())


def vrt(path, source):
    path.write_text(
        '<VRTDataset rasterXSize="8" rasterYSize="8"><GeoTransform>0,10,0,80,0,-10</GeoTransform>'
        '<VRTRasterBand dataType="Float64" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
    )
    return path


def test_a_vrt_of_local_files(bgcli, refused, raster, tmp_path):
    expected = bgcli("variogram", raster(FIELD[0])).table("variogram")
    vrt(tmp_path / "inner.vrt", "grid.tif")
    assert bgcli("variogram", vrt(tmp_path / "outer.vrt", "inner.vrt")).table("variogram").equals(expected)
    assert "gone.tif" in refused("variogram", vrt(tmp_path / "outer.vrt", "gone.tif"))
    (tmp_path / "words.asc").write_text(ESRI + "1 NA 3\n4 5 6\n")
    assert "hold words" in refused("variogram", vrt(tmp_path / "outer.vrt", "words.asc"))


def test_no_file_makes_a_request(bgcli, refused, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        for source in (address, f"/vsicurl/{address}"):
            assert "network" in refused("variogram", vrt(tmp_path / "inner.vrt", source))
            assert "network" in refused("variogram", vrt(tmp_path / "outer.vrt", "inner.vrt"))
        points = [{"type": "Point", "coordinates": [k, k % 3]} for k in range(9)]
        features = [{"type": "Feature", "properties": {"v": k}, "geometry": point} for k, point in enumerate(points)]
        link = {"type": "link", "properties": {"href": address, "type": "proj4"}}
        (path := tmp_path / "a.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "crs": link, "features": features})
        )
        assert cells_used(bgcli("variogram", path, "--crs", "none")) == 9
        path.write_text(
            f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{address}</SrcDataSource></OGRVRTLayer>'
            "</OGRVRTDataSource>"
        )
        refused("variogram", path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
