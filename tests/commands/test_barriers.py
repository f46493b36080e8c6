"""`--within` and `--barrier`, as a user meets them."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely

import bgcli as library
from tests.support import DATA, run, same_results, table

OUTLINE = DATA / "lagoon.geojson"
LAGOON = DATA / "lagoon.csv", "--value", "salinity"
COARSE = "--within", OUTLINE, "--barrier-res", 400
KNOWN = "--model", "nugget(0.5) + matern(sill=40, scale=4000, nu=1)"
SHORES = {"x": [4800, 5200, 5000, 7600], "y": [1000, 1000, 1000, 4200]}
"""The two sides of the spit, the spit itself, and the island."""

WATER = shapely.from_geojson(OUTLINE.read_text()).geoms[0]
SPIT = shapely.LineString([(5000, -9e6), (5000, 4800)])


@pytest.fixture
def shapes(tmp_path):
    def save(*geometries, name="shapes.geojson"):
        features = [{"type": "Feature", "properties": {}, "geometry": own.__geo_interface__} for own in geometries]
        (tmp_path / name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return tmp_path / name

    return save


@pytest.mark.slow
def test_the_shores_of_a_spit_stay_apart_and_the_run_repeats(bgcli, refused, csv, tmp_path):
    at = "--at", csv(**SHORES)
    first = bgcli("krige", *LAGOON, "--within", OUTLINE, *at, figures=True)
    mean = first.table("prediction")["mean"]
    np.testing.assert_allclose(mean, [8.2, 31.8, np.nan, np.nan], atol=1.5)
    assert f"barrier_res: {first.summary['model']['barrier']['res']}" in (first.folder / "config.yaml").read_text()
    assert run("run", first.folder, "-o", tmp_path / "repeat", "--threads", 1).status == 0
    assert same_results(first.folder, tmp_path / "repeat")
    again = bgcli("krige", *LAGOON, "--within", OUTLINE, *at, "--model", first.folder)
    pd.testing.assert_frame_equal(first.table("prediction"), again.table("prediction"))
    assert "made with barriers" in refused("krige", *LAGOON, *at, "--model", first.folder)


@pytest.mark.slow
def test_a_model_knows_its_barriers(bgcli, refused, shapes):
    fitted = bgcli("fit", *LAGOON, *COARSE, *KNOWN)
    assert "made with barriers" in refused("simulate", "--model", fitted.folder, "--bounds", "0,0,9,9")
    other = bgcli("fit", *LAGOON, "--barrier", shapes(SPIT), "--model", fitted.folder)
    assert "other barriers" in other.err and "of side 400" in other.err


def test_rows_on_the_wrong_side_or_on_a_line_are_named(bgcli, csv, shapes):
    data = csv(pd.concat([pd.DataFrame(SHORES).assign(salinity=20), table("lagoon.csv")]))
    said = bgcli("crossval", data, "--value", "salinity", *COARSE, *KNOWN, "--test", data).err
    assert "Dropped 2 of 124 rows" in said and "lines 4, 5" in said
    said = bgcli("fit", data, "--value", "salinity", "--barrier", shapes(SPIT), "--barrier-res", 600, *KNOWN).err
    assert "either side: line 4" in said


def test_a_flat_map_is_blank_on_land_too(bgcli, csv):
    data = csv(table("lagoon.csv").assign(salinity=3))
    found = bgcli("krige", data, "--value", "salinity", *COARSE, "--at", csv(**SHORES)).table("prediction")
    np.testing.assert_array_equal(found["mean"], [3, 3, np.nan, np.nan])


def test_a_narrow_channel_is_named(bgcli, shapes):
    wall = shapely.LineString([(3100, -9000), (3100, 2950)]), shapely.LineString([(3100, 3050), (3100, 9000)])
    said = bgcli("fit", *LAGOON, *COARSE, *KNOWN, "--barrier", shapes(*wall)).err
    place = re.search(r"channel near \(([\d.]+), ([\d.]+)\)", said)
    np.testing.assert_allclose(list(map(float, place.groups())), [3100, 3000], atol=400)


def test_land_as_a_barrier_is_water_as_an_outline():
    land, at = shapely.box(-1e7, -1e7, 1e7, 1e7).difference(WATER), pd.DataFrame(SHORES)
    settings = {"value": "salinity", "model": KNOWN[1], "at": at, "barrier_res": 200}
    found = (library.krige(table("lagoon.csv"), **settings, **own) for own in ({"within": WATER}, {"barrier": land}))
    np.testing.assert_allclose(*(own.tables["prediction"]["mean"] for own in found), atol=0.1)


def test_degrees_across_the_date_line_give_what_metres_do(bgcli, csv, shapes):
    def degrees(xy):
        return np.array([180, 0]) + (xy - [4000, 3500]) / 111_195.08

    def wrapped(frame):
        lon, lat = degrees(frame[["x", "y"]].to_numpy()).T
        return frame.drop(columns=["x", "y"]).assign(lon=(lon + 180) % 360 - 180, lat=lat)

    water = shapely.transform(WATER, degrees)
    east = shapely.transform(water.intersection(shapely.box(180, -1, 181, 1)), lambda xy: xy - [360, 0])
    outline = shapes(water.intersection(shapely.box(179, -1, 180, 1)), east)
    at, model = pd.DataFrame(SHORES), KNOWN[1].replace("4000", "4")
    flags = "--value", "salinity", "--within", outline, "--barrier-res", 0.4, "--model", model
    sphere = bgcli("krige", csv(wrapped(table("lagoon.csv"))), *flags, "--at", csv(wrapped(at))).table("prediction")
    plane = bgcli("krige", *LAGOON, *COARSE, *KNOWN, "--at", csv(at)).table("prediction")
    np.testing.assert_allclose(sphere[["mean", "variance"]], plane[["mean", "variance"]], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "krige --transform log --block 200,200 --trend linear --res 500",
        "krige --indicator 20 --mean 20 --res 500",
        "krige --likelihood gamma --res 500",
        "krige --censor-at 12 --res 500",
        "krige --model boltzmann_gibbs --res 500",
        "simulate --likelihood student -n 2 --res 500",
        "simulate --transform normal-score --block 200,200 -n 2 --res 500",
        "crossval --folds 3 --refit",
        "crossval --likelihood gamma",
    ],
)
def test_the_other_parts_of_a_model_go_with_it(bgcli, flags):
    command, *rest = flags.split()
    done = bgcli(command, *LAGOON, *COARSE, *rest)
    if command == "crossval":
        assert done.table("scores")["rmse"][0] < 1.2
    else:
        assert 0 < done.summary["targets"]["blank"] < done.summary["targets"]["n"] / 2


@pytest.mark.slow
def test_classes_stay_on_their_own_shores(bgcli, csv):
    data = table("lagoon.csv")
    data = csv(data.assign(kind=np.where(data["x"] < 5000, "fresh", "salt")))
    found = bgcli("krige", data, "--value", "kind", "--likelihood", "categorical", *COARSE, "--at", csv(**SHORES))
    np.testing.assert_allclose(found.table("prediction")["p_salt"], [0, 1, np.nan, np.nan], atol=0.1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--model spherical", "local interactions"),
        ("--model matern", "local interactions"),
        ("--model spartan()+spartan()", "local interactions"),
        ("--bounds 7500,4100,7700,4300", "all lie on the wrong side"),
        ("--anisotropy", "anisotropy"),
        ("--predictor idw", "all the data at once"),
        ("--neighbors 9", "all the data at once"),
        ("--method wls", "--method reml or ml"),
        ("--support 9,9", "as points"),
        ("--coords x,y,salinity", "3-D"),
        ("--model matern(sill=1,scale=1e6,nu=1)", "--barrier-res above"),
    ],
)
def test_what_cannot_go_round_is_refused(refused, flags, words):
    assert words in refused("krige", *LAGOON, *COARSE, *flags.split())


def test_bad_barriers_are_refused(refused, shapes):
    assert "polygon or a line" in refused("fit", *LAGOON, "--barrier", shapes(shapely.Point(1, 1)))
    assert "must be a polygon" in refused("fit", *LAGOON, "--within", shapes(SPIT))
    assert "where the field is" in refused("fit", *LAGOON, "--barrier", OUTLINE)
    with np.errstate(invalid="ignore"):
        assert "not a number" in refused("fit", *LAGOON, "--barrier", shapes(shapely.LineString([(0, 0), (np.nan, 1)])))
    assert "no meaning" in refused("fit", *LAGOON, "--barrier-res", 9)
