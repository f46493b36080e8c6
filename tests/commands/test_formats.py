"""`--format`: grids as tables, beside or in place of GeoTIFFs."""

import numpy as np
import pytest
import rasterio
import yaml
from numpy.testing import assert_allclose

from tests.support import DATA, run, same_results

MODEL = "--model", "exponential(sill=1, scale=3)"
ZINC = DATA / "meuse.csv", "--value", "zinc", "--model", "exponential(sill=1e5, scale=400)", "--res", 400
BOTH = "--format", "csv", "--format", "tif"
FIELD = {"name": "field", "command": "simulate", "model": MODEL[1], "target": {"bounds": [0, 0, 9, 9], "res": 1}}


def sampled(path, band, x, y):
    """A band at points, as GDAL locates them."""
    with rasterio.open(path) as raster:
        return raster.read(raster.descriptions.index(band) + 1)[rasterio.transform.rowcol(raster.transform, x, y)]


def test_a_table_lists_the_cells_of_a_rotated_raster_that_have_values(bgcli, csv, tmp_path):
    image, like = np.array([[[1.0, np.nan, 1], [1, 1, 1]]]), tmp_path / "like.tif"
    rotation = rasterio.Affine(2, 1, 0, 1, -2, 5)
    with rasterio.open(like, "w", "GTiff", 3, 2, 1, dtype="float64", transform=rotation) as file:
        file.write(image)
    done = bgcli("krige", csv(x=[0, 3, 6], y=[1, 6, 2], v=[1.0, 4, 2]), *MODEL, "--like", like, *BOTH)
    table = done.table("prediction")
    assert list(table) == ["x", "y", "mean", "variance"] and len(table) == 5
    assert_allclose(table["mean"], sampled(done.folder / "prediction.tif", "mean", table.x, table.y))


def test_every_axis_is_a_column(bgcli, csv):
    x, y, z, v = np.random.default_rng(0).uniform(0, 3, (4, 24))
    data = csv(x=x, y=y, z=z, v=v, day=["2020-01-01", "2020-01-02"] * 12, side=["east"] * 12 + ["west"] * 12)
    model = "separable(sill=1, space=exponential(scale=3), time=exponential(scale=2))"
    flags = "--coords", "x,y,z", "--time", "day", "--by", "side", "--value", "v", "--levels", "2,0.5", "--res", 1
    done = bgcli("simulate", data, *flags, "--model", model, "-n", 2, *BOTH)
    table = done.table("realizations")
    assert list(table) == ["x", "y", "z", "time", "realization", "group", "sim"]
    layers = table.groupby(["group", "realization", "time", "z"], sort=False)
    bands = [f"sim_{draw}_{day}_{level:g}_{side}" for (side, draw, day, level), _ in layers]
    assert bands == list(done.bands("realizations")) and len(bands) == 16
    for band, (_, cells) in zip(bands, layers, strict=True):
        assert_allclose(cells.sim, sampled(done.folder / "realizations.tif", band, cells.x, cells.y))


def test_degrees_are_lon_and_lat(bgcli):
    done = bgcli("simulate", *MODEL, "--crs", "EPSG:4326", "--bounds", "0,0,2,1", "--res", 1, "--format", "csv")
    assert done.table("statistics")[["lon", "lat"]].to_numpy().tolist() == [[0.5, 0.5], [1.5, 0.5]]
    assert not list(done.folder.glob("*.tif"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("prediction", ("lattice", "smooth", DATA / "coalash.csv", "--model", "leroux(tau=1, lambda=0.9)+error(1)")),
        ("local", ("lattice", "autocorr", DATA / "coalash.csv")),
        ("intensity", ("points", "intensity", DATA / "redwood.csv", "--window", "0,-1,1,0", "--bandwidth", 0.1)),
    ],
)
def test_a_table_of_sites_keeps_its_name(name, words, bgcli):
    usual, done = bgcli(*words, "--seed", 1), bgcli(*words, "--seed", 1, "--format", "csv")
    assert (done.folder / f"{name}.csv").read_bytes() == (usual.folder / f"{name}.csv").read_bytes()
    table, (band, image) = done.table(f"{name}_grid"), next(iter(usual.bands(name).items()))
    assert_allclose(table[band], image[~np.isnan(image)])
    assert f"{name}_grid.csv" in done.err


def test_only_a_format_that_was_chosen_is_recorded(bgcli):
    usual, done = bgcli("krige", *ZINC), bgcli("krige", *ZINC, "--format", "csv")
    assert "format" not in yaml.safe_load((usual.folder / "config.yaml").read_text())["output"]
    assert same_results(done.folder, bgcli("run", done.folder / "config.yaml").folder)


def test_tables_of_grids_are_compared_and_reported(bgcli):
    first, second = (bgcli("krige", *ZINC, *more, "--format", "csv").folder for more in ((), ("--mean", 400)))
    compared = run("compare", first, second)
    assert compared.status == 1 and "prediction.csv" in compared.out
    assert run("report", first).status == 0


def test_an_unknown_format_is_refused(refused):
    assert "no --format 'tiff'. Did you mean 'tif'?" in refused("krige", *ZINC, "--format", "tiff")


def test_a_field_passes_between_steps_as_a_geotiff(bgcli, refused, tmp_path):
    def study(formats):
        steps = [FIELD, {"command": "variogram", "data": {"step": "field"}}]
        (path := tmp_path / "study.yaml").write_text(yaml.safe_dump({"output": {"format": formats}, "steps": steps}))
        return path

    done = bgcli("run", study(["csv", "tif"]))
    assert done.table("field/realizations").shape == (81, 4) and len(done.table("variogram/variogram"))
    assert "Add tif to that step's output.format" in refused("run", study("csv"))
    assert "no --format 'png'" in refused("run", study("tif,png"))
