"""`--contours`: the lines lie at their levels on the map that was written."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.ndimage import map_coordinates

import bgcli as package
from bgcli.core.domain.contours import Tracer, even_levels
from tests.support import DATA, Run, same_results, table

MODEL = "nugget(0.05) + spherical(sill=0.59, scale=897)"
ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log", "--model", MODEL


def contours(run):
    return json.loads((run.folder / "contours.geojson").read_text())


def assert_on_map(run, band=lambda properties: "mean", name="prediction"):
    features, bands = contours(run)["features"], run.bands(name)
    assert features
    with rasterio.open(run.folder / f"{name}.tif") as raster:
        for feature in features:
            corner = raster.bounds.left, raster.bounds.top
            columns, rows = (np.subtract(feature["geometry"]["coordinates"], corner) / raster.res * [1, -1]).T
            image, places = bands[band(feature["properties"])], [rows - 0.5, columns - 0.5]
            on_edge = (np.abs(np.round(places) - places) < 1e-6).any(axis=0)  # Others cut the corner of a mask.
            values = map_coordinates(np.nan_to_num(image), places, order=1, mode="nearest")[on_edge]
            np.testing.assert_allclose(values, feature["properties"]["level"], rtol=1e-4)
    return pd.DataFrame([feature["properties"] for feature in features])


@pytest.mark.parametrize("height", [1, 3, 16])
def test_strips_give_the_lines_of_the_whole_image(height):
    y, x = np.mgrid[:40, :30]
    image = np.where((x - 9) ** 2 + (y - 20) ** 2 < 12, np.nan, np.sin(x / 3.1) * np.cos(y / 4.3) + 0.01 * x)
    whole, cut = Tracer([-0.4, 0.3]), Tracer([-0.4, 0.3])
    whole.add(image, 0)
    for row in range(0, 40, height):
        cut.add(image[row : row + height], row)
    one, other = (
        sorted((level, shapely.LineString(line).length) for level, line in own.lines()) for own in (whole, cut)
    )
    np.testing.assert_allclose(one, other)


@pytest.mark.parametrize(("low", "high"), [(113.2, 1839.0), (-3e-7, 2e-7), (1e6 + 0.1, 1e6 + 0.9), (0.0, 1.0)])
def test_a_count_gives_just_so_many_even_levels(low, high):
    for count in (1, 2, 5, 8, 13, 100):
        levels = even_levels(low, high, count)
        assert len(levels) == count and low < levels[0] and levels[-1] < high
        np.testing.assert_allclose(np.diff(levels, 2), 0, atol=1e-6 * (high - low))
    assert even_levels(-0.1, 12.1, 1) == [6]
    assert even_levels(113.2, 1839.0, 3) == [500, 1000, 1500] and even_levels(5.0, 5.0, 3) == []


def test_lines_keep_to_the_mask_and_the_grid_s_crs(bgcli):
    where = "--crs", "EPSG:28992", "--target-crs", "EPSG:32631", "--res", 80, "--mask", "hull"
    run = bgcli("krige", *ZINC, *where, "--contours", "300,600,9000")
    assert set(assert_on_map(run)["level"]) == {300, 600} and "no line at 1 level: 9000" in run.err
    assert contours(run)["crs"]["properties"]["name"].endswith("32631")


def test_lines_name_a_variable_that_was_not_asked_for_by_name(bgcli, csv):
    run = bgcli(
        "krige", csv(table("meuse.csv")[["x", "y", "cadmium"]]), "--model", MODEL, "--res", 200, "--contours", 1
    )
    assert set(assert_on_map(run)["variable"]) == {"cadmium"}


def test_groups_share_their_levels(bgcli):
    run = bgcli("krige", *ZINC, "--res", 150, "--by", "ffreq", "--contours", 6)
    lines = assert_on_map(run, lambda line: f"mean_{line['ffreq']}")
    assert sorted(set(lines["level"])) == run.summary["contours"]["levels"] and lines["ffreq"].nunique() > 1


def test_each_variable_has_levels_of_its_own(bgcli, tmp_path):
    model = {"structures": [{"family": "spherical", "sill": [[9e4, 0.0], [0.0, 1.0]], "scale": 900}]}
    (file := tmp_path / "model.json").write_text(json.dumps(model))
    run = bgcli("krige", DATA / "meuse.csv", "--value", "zinc,elev", "--model", file, "--res", 150, "--contours", 3)
    lines = assert_on_map(run, lambda line: f"{line['variable']}_mean")
    assert lines.groupby("variable")["level"].nunique().to_dict() == {"zinc": 3, "elev": 3}


def test_each_level_of_a_volume_has_its_lines(bgcli):
    volume = "--coords", "x,y,elev", "--levels", "6,9", "--res", 150
    run = bgcli("krige", *ZINC, *volume, "--contours", "400.0")
    assert set(assert_on_map(run, lambda line: f"mean_{line['elev']:g}")["elev"]) == {6, 9}


@pytest.mark.parametrize(("count", "name", "band"), [(1, "realizations", "sim_1"), (3, "statistics", "mean")])
def test_simulate_traces_the_mean_or_its_one_draw(bgcli, count, name, band):
    assert_on_map(bgcli("simulate", *ZINC, "--res", 200, "-n", count, "--contours", 2), lambda line: band, name)


def test_a_table_of_cells_gives_the_lines_of_its_grid():
    settings = {"value": "zinc", "transform": "log", "model": MODEL, "contours": [300, 600]}
    x, y = np.meshgrid(np.arange(179050, 180000, 100), np.arange(330050, 331000, 100))
    on_grid = package.krige(table("meuse.csv"), **settings, bounds=[179000, 330000, 180000, 331000], res=100)
    in_table = package.krige(table("meuse.csv"), **settings, at=pd.DataFrame({"x": x.ravel(), "y": y.ravel()}))
    assert on_grid.others["contours.geojson"]["features"]
    assert on_grid.others["contours.geojson"] == in_table.others["contours.geojson"]


@pytest.mark.slow
def test_the_run_repeats_with_its_figure(bgcli, tmp_path):
    run = bgcli("krige", *ZINC, "--res", 100, "--contours", "500.0", figures=True)
    assert (run.folder / "figures/contours.png").exists()
    assert same_results(run.folder, Run(tmp_path / "again", "run", run.folder / "config.yaml", figures=True).folder)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--contours", 500], "write 500.0"),
        (["--contours", "low,high"], "neither a count"),
        (["--contours", "nan"], "neither a count"),
        (["--contours", 5, "--at", DATA / "meuse.csv"], "traced on a grid"),
        (["--contours", 5, "--coords", "x"], "lie in a plane"),
    ],
)
def test_what_has_no_contours_is_refused(refused, flags, words):
    assert words in refused("krige", *ZINC, *flags)


def test_the_run_says_that_a_whole_number_was_taken_for_a_count(bgcli):
    assert (
        "--contours 2 is taken for a count, so zinc has lines at"
        in bgcli("krige", *ZINC, "--res", 300, "--contours", 2).err
    )
    assert "for a count" not in bgcli("krige", *ZINC, "--res", 300, "--contours", "200.0").err
    assert even_levels(42.3, 376.8, 5) == [75, 150, 225, 300, 375]
