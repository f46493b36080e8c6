"""Rasters and xarray objects serve as their files would, and results become xarray's."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import bgcli as package
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")

MODEL = "nugget(0.05) + spherical(sill=0.59, scale=900)"
MEUSE = table("meuse.csv")
ELEVATION = {"value": "elev", "model": MODEL, "crs": "EPSG:28992"}
DAILY = MEUSE.assign(day=pd.Timestamp("2020-03-01") + pd.to_timedelta(np.arange(len(MEUSE)) % 2, "D"))


@pytest.fixture(scope="module")
def dist():
    return package.krige(MEUSE, **ELEVATION | {"value": "dist"}, res=200, mask="hull")


def images(result):
    return [band for raster in result.rasters.values() for band in raster.bands.values()]


@pytest.mark.parametrize("word", ["data", "at", "test", "like", "covariates"])
def test_a_raster_and_an_array_are_as_good_as_their_file(word, dist, tmp_path):
    def results(grid):
        if word == "data":
            return images(package.krige(grid, value="mean", model=MODEL, res=500))
        if word == "test":
            grid = grid.rename("elev") if isinstance(grid, xr.DataArray) else grid
            return package.crossval(MEUSE, **ELEVATION, test=grid).tables["predictions"][["x", "observed", "mean"]]
        if word == "at":
            return package.krige(MEUSE, **ELEVATION, at=grid).tables["prediction"][["x", "y", "mean"]]
        extra = {"covariates": {"mean": grid}, "trend": "mean", "res": 300} if word == "covariates" else {"like": grid}
        return images(package.krige(MEUSE, **ELEVATION, **extra))

    expected = results(dist.save(tmp_path / "run", figures=False) / "prediction.tif")
    assert np.isfinite(expected).any(axis=None)
    assert_array_equal(results(dist.rasters["prediction"]), expected)
    assert_allclose(results(dist.to_xarray()["mean"]), expected)
    assert_allclose(results(dist.to_xarray()["mean"].sortby("y").transpose("x", "y")), expected)


def test_a_raster_may_be_masked_and_south_up():
    image = np.ma.masked_equal([[1, 2, 0], [4, 5, 6]], 0)
    raster = package.Raster({"mean": image}, (500, 0, 179000, 0, 500, 330000))
    result = package.krige(MEUSE, **ELEVATION, like=raster).rasters["prediction"]
    assert result.transform == (500, 0, 179000, 0, -500, 331000)
    assert_array_equal(np.isnan(result.bands["mean"]), image.mask[::-1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"like": package.Raster({"a": np.ones((2, 2)), "b": np.ones((3, 2))}, (1, 0, 0, 0, -1, 0))}, "one shape"),
        ({"like": package.Raster({"a": np.ones((2, 2))}, (0, 1, 0, 0, 0, -1))}, "transform cannot be"),
        ({"like": np.ones((4, 4))}, "takes a grid"),
        ({"mask": package.Raster({"a": np.ones((2, 2))}, (1, 0, 0, 0, -1, 0))}, "use `like`"),
        ({"covariates": MEUSE}, "named in `trend`"),
        ({"covariates": {"a b": "dist.tif"}}, "cannot be named"),
    ],
)
def test_what_is_no_grid_is_refused(settings, words):
    with pytest.raises(package.InputError, match=words):
        package.krige(MEUSE, **ELEVATION, **settings)


def test_to_xarray_gives_what_the_netcdf_files_hold(tmp_path):
    result = package.simulate(DAILY, **ELEVATION, by="day", res=400, realizations=3, exceed=8)
    cube, saved = result.to_xarray(), result.save(tmp_path / "run", format="nc", figures=False)
    assert set(cube["sim"].dims) == {"time", "realization", "y", "x"}
    assert_array_equal(cube["time"], DAILY["day"].unique())
    one = cube["sim"].sel(time="2020-03-02", realization=2)
    assert_array_equal(one, result.rasters["realizations"].bands["sim_2_2020-03-02"])
    assert_allclose(cube["sim"].mean("realization"), cube["mean"])
    for name in result.rasters:
        with xr.open_dataset(saved / f"{name}.nc") as written:
            xr.testing.assert_identical(result.to_xarray(name), written.set_coords("crs"))


def test_to_xarray_gives_a_table_where_there_is_no_grid():
    result = package.krige(MEUSE, **ELEVATION, at=MEUSE[["x", "y"]][5:9])
    assert result.to_xarray()["mean"].sel(index=6) == result.tables["prediction"]["mean"][6]
    with pytest.raises(package.InputError, match="Did you mean 'prediction'"):
        result.to_xarray("predictions")


@pytest.mark.slow
def test_a_raster_of_dates_is_matched_by_date_and_its_run_repeats(bgcli, dist, tmp_path):
    daily = package.krige(DAILY, **ELEVATION | {"value": "dist"}, by="day", res=200)
    settings = ELEVATION | {"by": "day", "trend": "mean", "like": dist.rasters["prediction"]}
    result = package.krige(DAILY, **settings, covariates=daily.rasters["prediction"])
    second = daily.to_xarray()["mean"].isel(time=1, drop=True)
    alone = package.krige(DAILY[1::2], **settings | {"by": None}, covariates=[second])
    assert_allclose(result.to_xarray()["mean"][1], alone.to_xarray()["mean"])
    again = bgcli("run", pickle.loads(pickle.dumps(result)).save(tmp_path / "run", figures=False) / "config.yaml")
    assert_array_equal(list(again.bands("prediction").values()), images(result))


def test_the_estimator_reads_covariates_from_rasters(dist):
    settings = {"model": MODEL, "trend": "near", "covariates": {"near": dist.to_xarray()["mean"]}}
    kriging = clone(package.Kriging(**settings)).fit(MEUSE[["x", "y"]][::2], MEUSE["elev"][::2])
    expected = package.krige(MEUSE[::2], value="elev", at=MEUSE[1::2], **settings).tables["prediction"]["mean"]
    assert_allclose(pickle.loads(pickle.dumps(kriging)).predict(MEUSE[1::2]), expected)
