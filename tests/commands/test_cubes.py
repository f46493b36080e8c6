"""Cubes as covariates, data and results."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.io.cf import files
from tests.support import DATA, Run, run, same_results

MODEL = "--model", "nugget(0.1) + exponential(sill=1, scale=5000)"
X, Y = 500_500 + 1000 * np.arange(14.0), 5_500_500 + 1000 * np.arange(11.0)
MEUSE = DATA / "meuse.csv", "--res", "400", "--crs", "EPSG:28992"
ZINC = *MEUSE, "--value", "zinc", "--model", "spherical(sill=1e5, scale=900)"


def weather(folder, days):
    """A radar cube in UTM, and gauges in degrees at the centres of some of its cells. The second day is dry."""
    rng, dates = np.random.default_rng(1), pd.date_range("2021-07-01", periods=days)
    radar = rng.gamma(2.0, size=(days, len(Y), len(X))).round(2)
    radar[1] = 0
    cube = xr.Dataset(
        {"radar": (("time", "y", "x"), radar, {"grid_mapping": "crs", "units": "mm"})},
        {"time": dates + pd.Timedelta(hours=12), "y": Y, "x": X, "crs": ((), 0, pyproj.CRS(32632).to_cf())},
    )
    cube.to_netcdf(folder / "radar.nc", encoding={"radar": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}})
    rows, columns = np.divmod(rng.permutation(len(X) * len(Y))[:20], len(X))
    lon, lat = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(X[columns], Y[rows])
    seen = radar[:, rows, columns].ravel()
    gauges = {"lon": np.tile(lon, days), "lat": np.tile(lat, days), "date": dates.repeat(20)}
    gauges = pd.DataFrame(gauges | {"rain": 2 * seen + rng.gamma(2.0, 0.1, len(seen))})
    gauges.to_csv(folder / "gauges.csv", index=False)
    gauges.assign(radar=seen).to_csv(folder / "both.csv", index=False)
    return cube


def merge(folder, *more):
    radar = folder / "radar.nc"
    return "krige", folder / "gauges.csv", "--value", "rain", "--covariates", radar, "--trend", "radar", *more


@pytest.mark.slow
def test_a_month_of_gauges_and_radar_in_one_file(bgcli, tmp_path):
    cube = weather(tmp_path, 31)
    formats = "--format", "nc", "--format", "tif", "--units", "mm"
    done = bgcli(*merge(tmp_path, "--by", "date", "--like", tmp_path / "radar.nc", *formats))
    bands, dates = done.bands("prediction"), pd.date_range("2021-07-01", "2021-07-31")
    assert "For date 2021-07-02: 'radar' is the same at every datum" in " ".join(done.record["notes"])
    with xr.open_dataset(done.folder / "prediction.nc") as merged:
        assert merged["mean"].dims == ("time", "y", "x")
        assert (merged["mean"].units, merged["variance"].units, merged.x.units) == ("mm", "mm2", "m")
        assert_array_equal(merged.time, dates)
        for name in ("mean", "variance"):
            assert_array_equal(merged[name], [bands[f"{name}_{date:%Y-%m-%d}"] for date in dates])
        assert np.abs(merged["mean"].sel(x=X, y=Y).values - 2 * cube.radar.values - 0.2).mean() < 0.1
    with rasterio.open(f"NETCDF:{done.folder / 'prediction.nc'}:mean") as seen_by_gdal:
        assert seen_by_gdal.crs.to_epsg() == 32632
        assert seen_by_gdal.bounds == (500_000, 5_500_000, 514_000, 5_511_000)
        assert_array_equal(seen_by_gdal.read(), [bands[f"mean_{date:%Y-%m-%d}"] for date in dates])


@pytest.mark.parametrize(
    "job",
    [
        ("--by", "date", "--model", "nugget(0.1) + exponential(sill=1, scale=5)"),
        ("--time", "date", "--model", "nugget(0.1) + exponential(sill=1, scale=5)"),
    ],
)
def test_a_cube_serves_as_a_column_would(bgcli, tmp_path, job):
    weather(tmp_path, 3)
    by_cube = bgcli("crossval", *merge(tmp_path, *job)[1:])
    by_column = bgcli("crossval", tmp_path / "both.csv", "--value", "rain", "--trend", "radar", *job)
    assert_allclose(by_cube.table("scores")["rmse"], by_column.table("scores")["rmse"], rtol=1e-6)


def test_dates_that_cannot_be_matched(refused, tmp_path):
    cube = weather(tmp_path, 3)
    assert "radar.nc#radar_2021-07-01T12:00:00" in refused(*merge(tmp_path, *MODEL))
    cube.isel(time=[0, 1]).to_netcdf(tmp_path / "radar.nc")
    done = run(*merge(tmp_path, *MODEL, "--by", "date", "--res", "0.05", "--no-figures", "-o", tmp_path / "run"))
    assert done.status == 3 and "no layer for 2021-07-03" in " ".join(done.err.split())


def test_a_cube_as_data(bgcli, tmp_path):
    weather(tmp_path, 3)
    job = "krige", tmp_path / "radar.nc", *MODEL, "--like", tmp_path / "radar.nc", "--format", "nc"
    assert "--by time" in " ".join(bgcli(*job).record["warnings"])
    with xr.open_dataset(bgcli(*job, "--by", "time").folder / "prediction.nc") as result:
        assert result["mean"].units == "mm" and str(result.time.values[2]).startswith("2021-07-03T12:00:00")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nc", "zarr"])
def test_draws_have_an_axis_and_runs_repeat(bgcli, tmp_path, kind):
    job = "simulate", *ZINC, "--realizations", "3", "--by", "ffreq", "--format", kind, "--format", "tif"
    first = bgcli(*job)
    bands = first.bands("realizations")
    with xr.open_dataset(first.folder / f"realizations.{kind}") as draws:
        assert draws["sim"].dims == ("group", "realization", "y", "x")
        assert_array_equal(draws["sim"].sel(group=3, realization=2), bands["sim_2_3"])
    again = Run(tmp_path / "again", "run", first.folder / "config.yaml", "--threads", "1")
    assert same_results(first.folder, again.folder)
    assert run("compare", first.folder, again.folder).status == 0
    other = Run(again.folder, *job, "--overwrite")
    assert f"realizations.{kind}" in run("compare", first.folder, other.folder).out
    source = f"{first.folder}/realizations.{kind}#sim_3_2"
    assert bgcli("variogram", source).record["inputs"]


def test_levels_and_degrees(bgcli, csv):
    rng = np.random.default_rng(2)
    data = csv(lon=rng.uniform(5, 6, 30), lat=rng.uniform(50, 51, 30), depth=rng.uniform(0, 90, 30), v=rng.random(30))
    grid = "--coords", "lon,lat,depth", "--levels", "10,50", "--res", "0.25", "--format", "nc", "--format", "tif"
    done = bgcli("krige", data, *MODEL, *grid)
    with xr.open_dataset(done.folder / "prediction.nc") as result:
        assert result["mean"].dims == ("z", "lat", "lon") and result.z.positive == "down"
        assert_array_equal(result["mean"].sel(z=50), done.bands("prediction")["mean_50"])


@pytest.mark.slow
def test_classes_are_flags(bgcli, csv):
    x, y = np.random.default_rng(3).uniform(0, 10, (2, 40))
    data = csv(x=x, y=y, soil=np.where(x < 5, "heavy clay", "sand/silt"))
    job = "--likelihood", "categorical", "--model", "exponential(sill=4, scale=3)", "--res", "2", "--format", "nc"
    with xr.open_dataset(bgcli("krige", data, *job).folder / "prediction.nc") as result:
        assert result["class"].flag_meanings == "heavy_clay sand/silt" and "p_sand_silt" in result
        assert_array_equal(result["class"].flag_values, [1, 2])
        assert_array_equal(result["class"].sel(y=4, x=[2, 8]), [1, 2])


def test_zarr_is_an_extra(refused, monkeypatch):
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    assert "pip install 'bgcli[zarr]'" in refused("krige", *ZINC, "--format", "zarr")
