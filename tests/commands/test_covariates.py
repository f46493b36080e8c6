"""`--covariates`: rasters that serve the trend by name."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

MODEL = "--model", "nugget(0.1) + exponential(sill=1, scale=3)"
X, Y = np.meshgrid(np.arange(10) + 0.5, 7.5 - np.arange(8))
BANDS = {"Elev": X * Y, "soil moisture": np.sin(X) + Y, "slope": np.cos(Y) * X}


@pytest.fixture
def stack(tmp_path):
    def save(name, bands, named=True):
        profile = {"width": 10, "height": 8, "count": len(bands), "dtype": "float64"}
        with rasterio.open(tmp_path / name, "w", transform=rasterio.Affine(1, 0, 0, 0, -1, 8), **profile) as file:
            file.write(np.array(list(bands.values())))
            if named:
                file.descriptions = list(bands)
        return tmp_path / name

    return save


def sites(cells, **more):
    return {"x": X.flat[cells], "y": Y.flat[cells]} | more


def test_bands_and_files_serve_as_columns_would(bgcli, csv, stack):
    rng = np.random.default_rng(0)
    data, targets = np.split(rng.permutation(80)[:40], [30])
    values = rng.normal(size=30)
    job = "--value", "v", *MODEL, "--trend", "elev,soil_moisture,slope", "--no-figures"

    def columns(cells):
        return {name: image.flat[cells] for name, image in BANDS.items()}

    listed = csv(**sites(data, v=values, **columns(data))), "--at", csv(**sites(targets, **columns(targets)))
    expected = bgcli("krige", *listed, *job).table("prediction")["mean"]
    two, one = stack("two.tif", dict(list(BANDS.items())[:2])), stack("slope.tif", {"": BANDS["slope"]}, named=False)
    whole = stack("all.tif", BANDS)
    for files in ([whole], [two, one], [two, f"{whole}#slope"], [two, f"slope={whole}#3"]):
        flags = [word for file in files for word in ("--covariates", file)]
        run = bgcli("krige", csv(**sites(data, v=values)), "--at", csv(**sites(targets)), *job, *flags)
        assert_allclose(run.table("prediction")["mean"], expected, rtol=1e-10)


def test_names_that_clash_or_are_missing(refused, csv, stack):
    job = "krige", csv(**sites(np.arange(0, 80, 3), v=np.arange(27.0))), *MODEL, "--covariates", stack("a.tif", BANDS)
    assert "Two covariates are named 'Elev'" in refused(*job, "--covariates", stack("b.tif", BANDS))
    assert "Did you mean 'slope'" in refused(*job, "--trend", "slop")


def test_a_covariate_serves_wherever_a_column_is_named(bgcli, csv, stack):
    cells, rng = np.arange(0, 80, 2), np.random.default_rng(1)
    data = sites(cells, v=rng.normal(size=40))
    job = "--value", "v", "--where", "elev > 5", "--model", "error(elev / 100) + exponential(sill=1, scale=3)"
    by_raster = bgcli("crossval", csv(**data), *job, "--covariates", stack("a.tif", BANDS))
    by_column = bgcli("crossval", csv(**data, elev=BANDS["Elev"].flat[cells]), *job)
    assert_allclose(by_raster.table("scores")["rmse"], by_column.table("scores")["rmse"])
    assert not by_raster.record["warnings"]


def test_a_test_of_a_covariate_leaves_the_trend_as_it_is(bgcli, csv, stack):
    x, y, v = np.random.default_rng(2).uniform(1, 7, (3, 20))
    job = "crossval", csv(x=x, y=y, v=v), *MODEL, "--covariates", stack("a.tif", BANDS), "--trend", "elev"
    assert_allclose(bgcli(*job, "--where", "elev > 0").table("scores")["rmse"], bgcli(*job).table("scores")["rmse"])


def test_bands_with_dates_and_a_dry_day(bgcli, csv, stack):
    radar = stack("radar.tif", {"2020-01-01": 0 * X, "2020-01-02": X * Y, "2020-01-03": X + Y})
    cells = np.arange(0, 80, 3)
    rain = np.concatenate([np.sin(cells), 3 * (X * Y).flat[cells]])
    data = csv(**sites(np.tile(cells, 2), day=np.repeat(["2020-01-01", "2020-01-02"], len(cells)), rain=rain))
    job = "krige", data, "--value", "rain", *MODEL, "--by", "day", "--like", radar
    merged = bgcli(*job, "--covariates", radar, "--trend", "radar,sqrt(radar)")
    maps = merged.bands("prediction")
    assert_allclose(maps["mean_2020-01-02"], 3 * X * Y)
    assert_allclose(maps["mean_2020-01-01"], bgcli(*job).bands("prediction")["mean_2020-01-01"])
    assert "goes without it" in merged.table("groups")["message"][0]


def test_only_covariates_that_nothing_uses_are_warned_of(bgcli, csv, stack):
    data = csv(**sites(np.arange(0, 80, 7), v=np.sin(np.arange(12))))
    job = "crossval", data, "--covariates", stack("a.tif", BANDS)
    assert "uses none" in bgcli(*job, *MODEL).err
    assert "uses none" not in bgcli(*job, "--model", "exponential(sill=1, scale=2 + elev / 50)").err
