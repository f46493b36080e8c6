"""The settings of figures through the commands, experiments and Python, and the figures of groups."""

import json
import os
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
import yaml

import bgcli as api
from tests.support import DATA, run, same_results

MEUSE, MODEL = DATA / "meuse.csv", "exponential(sill=150000, scale=400)"
KRIGE = "krige", MEUSE, "--value", "zinc", "--crs", "EPSG:28992", "--model", MODEL, "--res", 200
TITLE = "<script>锌</script> & $1 \x1b"
pytestmark = pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter() if element.tag.endswith("}text")]


def words(figure):
    return [text.get_text() for text in figure.texts] + [axes.get_title() for axes in figure.axes]


@pytest.fixture
def river(tmp_path):
    line = {"type": "LineString", "coordinates": [[5.72, 50.96], [5.76, 50.99]]}
    (path := tmp_path / "the_river.geojson").write_text(json.dumps({"type": "Feature", "geometry": line}))
    return path


@pytest.mark.slow
def test_title_and_units_reach_the_grids(bgcli):
    done = bgcli(*KRIGE, "--title", TITLE, "--units", "mg/kg", "--format", "tif,nc", "--exceed", 500)
    with (
        rasterio.open(done.folder / "prediction.tif") as raster,
        xr.open_dataset(done.folder / "prediction.nc") as cube,
    ):
        assert raster.tags()["title"].strip() == cube.title.strip() == "<script>锌</script> & $1"
        assert raster.units == ("mg/kg", "(mg/kg)^2", "1") == tuple(own.units for own in cube.data_vars.values())


@pytest.mark.slow
def test_a_run_with_all_the_settings_repeats_byte_for_byte(bgcli, river, tmp_path):
    flags = "--title", TITLE, "--units", "mg/kg", "--overlay", river, "--figure-format", "pdf,svg"
    done = bgcli(*KRIGE, *flags, figures=True)
    assert {"zinc (mg/kg)", "the river"} <= set(texts(done.folder / "figures" / "prediction.svg"))
    assert "the river" not in texts(done.folder / "figures" / "variogram.svg")
    assert {f"figures/data.{kind}" for kind in ("png", "pdf", "svg")} <= done.record["outputs"].keys()
    assert any(name.endswith(river.name) for name in done.record["inputs"])
    again = [sys.executable, "-m", "bgcli", "run", done.folder, "-o", tmp_path / "again"]
    subprocess.run(again, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert same_results(done.folder, tmp_path / "again")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--figure-format", "jpg"), "'png', 'pdf' or 'svg'"),
        (("--overlay", "nowhere.gpkg"), "nowhere.gpkg"),
        (("--overlay", DATA / "meuse_dist.tif"), "nothing for --overlay to draw"),
        (("--units", "a,b"), "one for each --value"),
    ],
)
def test_refusals(flags, said, tmp_path):
    done = run(*KRIGE, *flags, "-o", tmp_path / "run")
    assert done.status == 2 and said in done.err and not (tmp_path / "run").exists()


@pytest.mark.slow
def test_python_takes_overlays_in_memory_and_saves_them(bgcli, tmp_path):
    site = shapely.box(179000, 330000, 180000, 331000)
    data = pd.read_csv(MEUSE)[["x", "y", "zinc"]]
    result = api.krige(data, model=MODEL, res=200, title="Zinc", units="ppm", overlay={"the site": site})
    figure = pickle.loads(pickle.dumps(result)).figure("prediction")
    assert "Zinc" in words(figure) and figure.axes[2].get_ylabel().startswith("zinc (ppm)")
    assert [text.get_text() for text in figure.legends[-1].get_texts()] == ["the site"]
    first, second = result.save(tmp_path / "run"), bgcli("run", tmp_path / "run", figures=True).folder
    assert (first / "figures/prediction.png").read_bytes() == (second / "figures/prediction.png").read_bytes()


@pytest.mark.slow
def test_counts_do_not_get_the_units_of_their_rates():
    counts = {"value": "sid74", "coords": "east,north", "exposure": "bir74", "model": "exponential(sill=0.2, scale=30)"}
    result = api.krige(DATA / "nc_sids.csv", **counts, res=40, units="per birth")
    bars = {name: result.figure(name).axes[2].get_ylabel() for name in ("data", "prediction")}
    assert "per birth" in bars["prediction"] and "per birth" not in bars["data"]
    assert "per bir74" in api.krige(DATA / "nc_sids.csv", **counts, res=40).figure("prediction").axes[2].get_ylabel()


@pytest.mark.slow
def test_many_groups_get_a_bounded_number_of_panels():
    result = api.krige(
        DATA / "radar_gauges.csv", value="rain", by="date", model="exponential(sill=9, scale=2e4)", res=9e3
    )
    assert set(result.figures) == {"data_by_group", "variogram", "prediction", "prediction_variance"}
    figure = result.figure("prediction")
    assert len(figure.axes) == 13 and "Only 12 of the 31 groups are shown." in words(figure)
    last = result.rasters["prediction"].bands["mean_2021-07-31"]
    assert figure.axes[11].get_title() == "date = 2021-07-31"
    assert np.array_equal(figure.axes[11].images[0].get_array(), last)


@pytest.mark.slow
def test_targets_that_are_dealt_out_make_one_map_and_other_figures_go_by_group():
    result = api.krige(MEUSE, value="zinc", by="ffreq", model=MODEL, at=DATA / "meuse_grid.csv")
    image = result.figure("prediction").axes[0].images[0].get_array()
    assert np.array_equal(np.sort(image.compressed()), np.sort(result.tables["prediction"]["mean"]))
    clouds = api.variogram(MEUSE, value="zinc", by="ffreq", cloud=True)
    assert "ffreq = 2." in words(clouds.figure("groups/2/variogram_cloud"))


def study(tmp_path, figure):
    sweep = {"variogram.estimator": ["matheron", "dowd"], "data.sample": [100, 150]}
    step = {"name": "a", "command": "variogram", "sweep": sweep, "figure": figure}
    document = {"data": {"path": str(MEUSE), "value": "zinc"}, "steps": [step]}
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(document))
    return path


@pytest.mark.slow
def test_an_experiment_lays_out_its_figure(bgcli, tmp_path):
    path = study(tmp_path, {"y": ["pairs", "nothing"], "panels": "sample"})
    done = bgcli("run", path, "--title", "Pairs", "--figure-format", "svg", figures=True)
    drawn = set(texts(done.folder / "a" / "figures" / "results.svg"))
    assert {"Pairs", "pairs", "data.sample = 100", "data.sample = 150", "matheron", "dowd"} <= drawn
    assert "figure.y cannot be 'nothing'" in done.err
    recorded = yaml.safe_load((done.folder / "config.yaml").read_text())
    assert recorded["output"]["title"] == "Pairs" and recorded["steps"][0]["figure"]["panels"] == "sample"


@pytest.mark.parametrize(
    ("figure", "said"),
    [
        ("rmse", "Give columns"),
        ({"z": "a"}, "unknown key 'z'"),
        ({"x": ["a", "b"]}, "one column"),
        ({"x": "a", "color": "a"}, "two roles"),
    ],
)
def test_a_faulty_figure_is_refused_before_the_work(figure, said, tmp_path):
    done = run("run", study(tmp_path, figure), "--dry-run")
    assert done.status == 2 and said in done.err


@pytest.mark.parametrize(
    "model", [("exponential", "--likelihood", "binomial"), ("exponential() + likelihood(binomial)",)]
)
def test_a_chance_is_not_labelled_as_a_percentage(refused, model):
    assert "shares from 0 to 1" in refused(
        "krige", DATA / "meuse.csv", "--value", "lime", "--units", "%", "--model", *model
    )
