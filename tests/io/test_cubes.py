"""NetCDF, Zarr and xarray objects as rasters and as tables."""

import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core import notices
from bgcli.core.errors import InputError
from bgcli.io.formats import read_dataset
from bgcli.io.formats.cube import dataset_of, raster_of
from bgcli.io.options import ReadOptions
from bgcli.io.raster import RasterFile
from bgcli.io.stack import stack_of

X, Y = np.arange(6) * 10.0 + 5, np.arange(4) * 10.0 + 5
PLANE = X + 100 * Y[:, None]


@pytest.fixture
def saved(tmp_path):
    def save(data, name="a.nc", **options):
        data.to_netcdf(tmp_path / name, **options)
        return tmp_path / name

    return save


def plane(**attributes):
    return xr.Dataset({"v": (("y", "x"), PLANE, attributes)}, {"x": X, "y": Y})


def series(times, bounds=None, **attributes):
    """Step k holds k everywhere."""
    values = np.arange(len(times))[:, None, None] + 0 * PLANE
    cube = xr.Dataset({"v": (("time", "y", "x"), values)}, {"x": X, "y": Y, "time": ("time", times, attributes)})
    if bounds is not None:
        cube["edges"], cube.time.attrs["bounds"] = (("time", "two"), bounds), "edges"
    return cube


def steps_at(path, *dates):
    days = np.array(dates, dtype="datetime64[s]").astype(float) / 86400
    covariate = stack_of((None, RasterFile(file)) for file in np.atleast_1d(path))["v"]
    return covariate.sample_at(np.full((len(days), 2), 15.0), days, None, method="bilinear")


@pytest.mark.parametrize("rows", [1, -1])
@pytest.mark.parametrize("columns", [1, -1])
@pytest.mark.parametrize("order", ["yx", "xy"])
def test_axes_run_either_way_and_come_in_any_order(saved, rows, columns, order):
    cube = plane().isel(y=slice(None, None, rows), x=slice(None, None, columns)).transpose(*order)
    for raster in (RasterFile(saved(cube)), pickle.loads(pickle.dumps(raster_of(cube.v, "it")))):
        assert raster.frame.transform == (10, 0, 0, 0, -10, 40)
        assert_array_equal(raster.read(), PLANE[::-1])
        assert_allclose(raster.sample(np.array([[12.0, 31.0]])), 3112)


@pytest.mark.parametrize(
    ("kind", "attributes", "expected"),
    [
        ("i2", {"scale_factor": np.float32(0.1), "add_offset": 5.0, "_FillValue": -1}, [np.nan, 5.2, 15]),
        ("i2", {"missing_value": [-1, 100]}, [np.nan, 2, np.nan]),
        ("i2", {"valid_range": np.int16([0, 50]), "scale_factor": 2.0}, [np.nan, 4, np.nan]),
        ("i2", {"valid_range": [0.0, 150.0], "scale_factor": 2.0}, [np.nan, 4, np.nan]),
        ("i1", {"_Unsigned": "true"}, [255, 2, 100]),
    ],
)
def test_packed_values(saved, kind, attributes, expected):
    cube = plane()
    cube["v"] = ("y", "x"), np.tile([-1, 2, 100], (4, 2)).astype(kind), attributes
    assert_allclose(RasterFile(saved(cube)).read()[0, :3], expected, rtol=1e-12)


@pytest.mark.parametrize("start", [0, -180, 90])
def test_longitudes_of_any_turn(saved, start):
    lon, lat = (np.arange(0, 360, 10) + start).astype("f4"), np.float32([50.1, 50.2, 50.3])
    lon = lon % 360 if start > 0 else lon
    cube = xr.Dataset({"v": (("lat", "lon"), np.tile(np.sin(np.radians(lon)), (3, 1)))}, {"lon": lon, "lat": lat})
    raster = RasterFile(saved(cube))
    assert raster.frame.crs == "EPSG:4326" and raster.frame.transform[4] == -0.1
    values = raster.sample(np.array([[-30, 50.2], [30, 50.2], [-5, 50.2]]), "EPSG:4326")
    assert_allclose(values, [-0.5, 0.5, -np.sin(np.radians(10)) / 2], atol=1e-6)


@pytest.mark.parametrize("wkt", [True, False])
def test_a_grid_mapping_with_axes_in_km(saved, wkt):
    mapping = pyproj.CRS("EPSG:32632").to_cf()
    if not wkt:
        mapping = {key: value for key, value in mapping.items() if key not in ("crs_wkt", "projected_crs_name")}
        mapping["false_easting"] = 500.0
    cube = plane(grid_mapping="utm").assign(utm=((), 0, mapping))
    cube = cube.assign_coords(x=("x", X + 500, {"units": "km"}), y=("y", Y + 5500, {"units": "km"}))
    place = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(512e3, 5531e3)
    assert_allclose(RasterFile(saved(cube)).sample(np.array([place]), "EPSG:4326"), 3112)


def test_a_rotated_pole(saved):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    cube = xr.Dataset(
        {"v": (("rlat", "rlon"), PLANE), "pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})},
        {"rlon": (X - 25) / 10, "rlat": (Y - 15) / 10},
    )
    assert_allclose(RasterFile(saved(cube)).sample(np.array([[18.0, 50.75]]), "EPSG:4326"), 1525)


def test_uneven_and_curved_grids(saved):
    x = np.array([0.0, 1, 3, 7, 15, 16])
    uneven = RasterFile(saved(xr.Dataset({"v": (("y", "x"), x + 100 * Y[:, None])}, {"x": x, "y": Y})))
    assert_allclose(uneven.sample(np.array([[4.0, 9], [2.5, 33], [30, 9]])), [904, 3302.5, np.nan])
    with pytest.raises(InputError, match="not evenly spaced"):
        uneven.template()
    to_degrees = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform
    lon, lat = to_degrees(*np.meshgrid(3e6 + 100 * X, 3e6 + 100 * Y))
    path = saved(xr.Dataset({"v": (("j", "i"), PLANE)}, {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}))
    points = np.array([[3e6 + 1200, 3e6 + 3100], [3e6 - 900, 3e6 + 3100]])
    assert_allclose(RasterFile(path).sample(points, "EPSG:3035"), [3112, np.nan], rtol=1e-4)
    assert_array_equal(read_dataset(path).table.numbers("lat"), lat.ravel())


@pytest.mark.parametrize(
    ("times", "attributes", "dates"),
    [
        ([58, 59], {"units": "days since 2020-01-01", "calendar": "noleap"}, ["2020-02-28", "2020-03-01"]),
        ([58, 60], {"units": "days since 2020-01-01", "calendar": "360_day"}, ["2020-02-29", "2020-03-01"]),
        ([6, 30], {"units": "hours since 2020-01-01 00:00 +06:00"}, ["2020-01-01", "2020-01-02"]),
        ([0.5, 1.5], {"units": "days since 2020-01-01"}, ["2020-01-01", "2020-01-02"]),
        ([14, 45], {"units": "days since 2020-01-01"}, ["2020-01-01", "2020-02-01"]),
        ([0.5, 13.5], {"units": "months since 1960-01-01"}, ["1960-01-01", "1961-02-01"]),
    ],
)
def test_layers_are_found_by_date(saved, times, attributes, dates):
    assert_array_equal(steps_at(saved(series(times, **attributes)), *dates, "2020-01-09"), [0, 1, np.nan])


def test_time_bounds_say_which_day_a_sum_is_of(saved):
    path = saved(series([1, 2], [[0, 1], [1, 2]], units="days since 2020-01-01"))
    assert_array_equal(steps_at(path, "2020-01-01", "2020-01-02", "2020-01-03"), [0, 1, np.nan])


def test_a_day_that_no_real_calendar_has(saved):
    with notices.held() as said:
        raster = RasterFile(saved(series([58, 59, 60], units="days since 2020-01-01", calendar="360_day")))
    assert raster.names == ["v_2020-02-29", "v_2020-03-01"] and "2020-02-30" in said[0].message


def test_files_of_other_dates_are_joined(saved):
    cube = series(pd.date_range("2020-01-01", periods=3))
    files = [saved(cube.isel(time=2), "b.nc"), saved(cube.isel(time=[0, 1]))]
    assert_array_equal(steps_at(files, "2020-01-03", "2020-01-01", "2020-01-02"), [2, 0, 1])
    with pytest.raises(InputError, match="more than one layer for 2020-01-01"):
        steps_at([files[1], files[1]], "2020-01-01")


def test_a_cube_as_a_table_and_one_layer_as_a_raster(saved):
    cube = series(pd.date_range("2020-01-01", periods=2)).assign(elev=plane().v)
    cube["v"][0, 0, 0] = np.nan
    for dataset in (read_dataset(saved(cube)), dataset_of(cube, "the data")):
        table = dataset.table
        assert (table.columns, len(table), dataset.default_value) == (["x", "y", "time", "v", "elev"], 47, "v")
        assert_array_equal(table.numbers("elev"), table.numbers("x") + 100 * table.numbers("y"))
        assert_array_equal(table.times("time")[0] - 18262, table.numbers("v"))
    assert read_dataset(f"{saved(cube)}#v_2020-01-02").frame.size == 24
    assert read_dataset(saved(cube), ReadOptions(value=("elev",))).frame.size == 24


@pytest.mark.parametrize("layout", ["orthogonal", "contiguous", "indexed"])
def test_station_series(saved, layout):
    cube = xr.Dataset(
        {"lon": ("station", [5.0, 6.0]), "lat": ("station", [50.0, 51.0]), "name": ("station", [b"Aa", b"Bee"])}
    )
    days = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-02"])
    if layout == "orthogonal":
        cube = cube.assign(rain=(("station", "time"), [[1, 2], [np.nan, 3]]), time=days[:2])
    else:
        cube = cube.assign(rain=("obs", [1.0, 2, 3]), time=("obs", days))
        cube["link"] = {
            "contiguous": ("station", [2, 1], {"sample_dimension": "obs"}),
            "indexed": ("obs", [0, 0, 1], {"instance_dimension": "station"}),
        }[layout]
    dataset = read_dataset(saved(cube, format="NETCDF3_CLASSIC"), ReadOptions(value=()))
    table = dataset.table
    assert (dataset.crs, dataset.default_value) == ("EPSG:4326", "rain")
    assert [table.labels(name).tolist() for name in ("lat", "name", "time", "rain")] == [
        ["50", "50", "51"],
        ["Aa", "Aa", "Bee"],
        ["2020-01-01", "2020-01-02", "2020-01-02"],
        ["1", "2", "3"],
    ]


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (xr.Dataset(), "holds no variable"),
        (xr.Dataset({"v": (("a", "b"), PLANE)}), "dimensions a, b, with no coordinates"),
        (plane().assign(w=plane().v), "has the variables v, w. Name one"),
        (series(np.zeros(0)), "dimension 'time' has no entries"),
        (plane() * np.nan, "Every cell"),
        (plane().isel(x=[0, 2, 1]), "out of order"),
        (series([0, 1], units="days since the start"), "gives no dates"),
        (plane().assign(crs=((), 0, {"grid_mapping_name": "flat"})), "gives no CRS"),
    ],
)
def test_empty_and_ambiguous_files(saved, cube, message):
    with pytest.raises(InputError, match=message):
        read_dataset(saved(cube), ReadOptions(value=()))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("kept", [0, 20, -8])
def test_a_file_that_is_cut_short(saved, kind, kept):
    path = saved(plane(), format=kind)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"(?i)download or write it again"):
        read_dataset(path)


def test_groups(saved):
    path = saved(plane(), group="grid")
    with pytest.raises(InputError, match=r"a\.nc#grid/"):
        RasterFile(path)
    assert RasterFile(f"{path}#grid").names == RasterFile(f"{path}#grid/v").names == ["v"]
