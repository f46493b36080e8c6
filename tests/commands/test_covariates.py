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
