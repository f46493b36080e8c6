"""Objects in memory serve as their files would, and a result can be pickled and saved."""

import inspect
import pickle
import pydoc
import subprocess
import sys

import geopandas
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import bgcli as package
from tests.support import DATA, run, table

pytestmark = pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")

MODEL = "nugget(0.05) + spherical(sill=0.59, scale=900)"
ELEVATION = {"value": "elev", "model": MODEL}
MEUSE = table("meuse.csv").rename(index="s{}".format)
POINTS = geopandas.GeoDataFrame(MEUSE, geometry=geopandas.points_from_xy(MEUSE["x"], MEUSE["y"]), crs=28992)
BOXES = [shapely.box(179000 + 400 * k, 330000 + 700 * k, 179800 + 400 * k, 330700 + 700 * k) for k in range(4)]
FIELDS = geopandas.GeoDataFrame({"crop": [3.0, 1.0, 4.0, 1.5]}, list("dcba"), geometry=BOXES, crs=28992)


def assert_same(first, second):
    assert first.summary == second.summary and first.tables.keys() == second.tables.keys()
    for name, own in first.tables.items():
        other = second.tables[name]
        assert_array_equal(own[other.columns].select_dtypes("number"), other.select_dtypes("number"))
    for name, raster in first.rasters.items():
        assert raster.crs == second.rasters[name].crs
        assert_array_equal(list(raster.bands.values()), list(second.rasters[name].bands.values()))


@pytest.mark.parametrize("word", ["at", "mask", "polygons"])
def test_a_geodataframe_is_as_good_as_its_file(word, tmp_path):
    data = POINTS.drop(columns=["x", "y"])
    given = (data[:9] if word == "at" else FIELDS).to_crs(4326)
    data.to_file(tmp_path / "data.gpkg", index=False)
    given.to_file(tmp_path / "given.gpkg", index=False)
    settings = ELEVATION | ({"res": 200} if word == "mask" else {})
    result = package.krige(data, **settings, **{word: given})
    assert_same(result, package.krige(tmp_path / "data.gpkg", **settings, **{word: tmp_path / "given.gpkg"}))
    if word != "mask":
        assert result.tables["prediction"].geometry.geom_equals(given.geometry).all()


def test_polygons_are_areas_to_a_lattice_and_never_points_in_silence():
    assert (
        package.run("lattice precision", FIELDS, model="boltzmann_gibbs(alpha0=1, alpha1=2)")
        .tables["sites"]
        .index.equals(FIELDS.index)
    )
    assert "`polygons`" in package.krige(POINTS, **ELEVATION, at=FIELDS).warnings[0]
    assert "taken as one point" in package.krige(FIELDS, model=MODEL, res=500).warnings[0]
    assert "one point" not in str(package.krige(FIELDS, model=MODEL, res=500, support="polygons").warnings)
    window = package.run("points intensity", POINTS, window=POINTS.union_all().convex_hull.buffer(9), bandwidth=300)
    assert window.tables["intensity"].index.equals(MEUSE.index)
    with pytest.raises(package.InputError, match="takes polygons"):
        package.krige(POINTS, **ELEVATION, mask=MEUSE)
    with pytest.raises(package.InputError, match="is a Point"):
        package.krige(POINTS, **ELEVATION, polygons=POINTS)


def test_columns_that_disagree_with_the_geometry_are_named():
    assert not package.krige(POINTS, **ELEVATION, at=POINTS[:3]).warnings
    moved, plain = POINTS.to_crs(4326), package.krige(MEUSE, **ELEVATION, at=MEUSE[:3])
    by_geometry = package.krige(moved, **ELEVATION, at=moved[:3])
    assert "geometry is used" in by_geometry.warnings[0] and by_geometry.tables["prediction"]["x"].max() < 6
    by_columns = package.krige(moved, **ELEVATION, at=moved[:3], coords="x,y")
    assert "columns are used" in by_columns.warnings[0]
    assert_same(by_columns, plain)


def test_the_index_follows_rows_that_are_dropped_repeated_or_regrouped():
    shuffled = MEUSE.sample(frac=1, random_state=0)
    held = package.crossval(shuffled, value="om", model=[f"a={MODEL}", f"b={MODEL}"], by="ffreq").tables["predictions"]
    assert len(held) == 2 * MEUSE["om"].count()
    assert_array_equal(held["observed"], MEUSE["om"][held.index])
    tested = package.crossval(MEUSE[:100], **ELEVATION, test=MEUSE[100:]).tables["predictions"]
    assert tested.index.equals(MEUSE.index[100:])
    for targets in (shuffled[:20], shuffled[:20][["x", "y"]]):
        kriged = package.krige(MEUSE, **ELEVATION, by="ffreq", at=targets).tables["prediction"]
        assert_array_equal(kriged["x"], MEUSE["x"][kriged.index])
    levels = package.simulate(MEUSE, **ELEVATION, coords="x,y,dist", levels=[0, 1], at=shuffled[["x", "y"]][:3])
    assert list(levels.tables["realizations"].index) == 2 * list(shuffled.index[:3])
    by_index = package.krige(MEUSE.set_index("ffreq"), **ELEVATION, by="ffreq", at=MEUSE[:2])
    assert len(by_index.tables["groups"]) == 3
    assert_same(package.variogram(MEUSE.set_index(["x", "y"])["elev"]), package.variogram(MEUSE, value="elev"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "data", "settings"),
    [
        ("variogram", MEUSE, {"value": "elev"}),
        ("fit", POINTS, {"value": "elev", "model": "nugget() + spherical()"}),
        ("krige", POINTS, ELEVATION | {"mask": FIELDS.to_crs(4326), "res": 100, "by": "lime"}),
        ("krige", DATA / "meuse.csv", {"value": "soil", "likelihood": "categorical", "model": MODEL, "at": POINTS}),
        ("simulate", POINTS, ELEVATION | {"polygons": FIELDS, "res": 200, "realizations": 2}),
        ("crossval", MEUSE[:99], {"value": "om", "censor_at": 3, "model": MODEL, "test": MEUSE[99:]}),
        ("lattice smooth", FIELDS, {"model": "boltzmann_gibbs(alpha0=1, alpha1=2) + error(0.5)"}),
        ("points intensity", MEUSE, {"window": shapely.box(178000, 329000, 182000, 334000), "bandwidth": 300}),
    ],
)
def test_a_pickled_result_saves_a_run_that_repeats(command, data, settings, bgcli, tmp_path):
    result = package.run(command, data, **settings)
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result)
    assert copy.figure(copy.figures[0]).axes
    saved = copy.save(tmp_path / "first", figures=False).rename(tmp_path / "moved")
    again = bgcli("run", saved / "config.yaml")
    assert run("compare", saved, again.folder).status == 0
    for file in saved.iterdir():
        if file.suffix in (".csv", ".tif", ".geojson") or file.name in ("summary.json", "model.json"):
            assert file.read_bytes() == (again.folder / file.name).read_bytes(), file.name


def test_saving_keeps_the_data_of_the_call_and_spares_what_is_there(tmp_path):
    data = MEUSE.copy()
    result = package.krige(data, **ELEVATION, res=400)
    data["elev"] = 0.0
    result.save(tmp_path / "run", figures=False)
    assert_allclose(pd.read_parquet(tmp_path / "run/inputs/data.parquet")["elev"], MEUSE["elev"])
    with pytest.raises(package.InputError, match="already holds a run"):
        result.save(tmp_path / "run")
    result.save(tmp_path / "run", format="csv", overwrite=True, figures=False)
    assert [file.name for file in (tmp_path / "run").glob("prediction.*")] == ["prediction.csv"]


def test_saving_says_that_a_file_has_changed_since_the_call(tmp_path):
    MEUSE.to_csv(file := tmp_path / "data.csv")
    result = package.variogram(file, value="elev")
    MEUSE[:50].to_csv(file)
    with pytest.warns(package.BgcliWarning, match="has changed"):
        result.save(tmp_path / "run", figures=False)


def test_help_lists_the_keywords():
    for thing in (package.krige, package.fit, package.simulate, package.crossval, package.Kriging):
        assert {"likelihood", "exposure", "trials", "censor_at"} <= set(inspect.signature(thing).parameters)
        assert "How the data are distributed" in pydoc.render_doc(thing) and "--trend" not in thing.__doc__


@pytest.mark.slow
def test_libraries_load_only_when_they_are_used():
    script = f"""if True:
        import sys, bgcli
        assert "numpy" not in sys.modules
        bgcli.krige({str(DATA / "meuse.csv")!r}, **{ELEVATION}, at=[[180000, 331000]])
        assert not {{"sklearn", "xarray", "geopandas", "matplotlib", "netCDF4"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=DATA.parent)


def test_a_saved_overlay_is_no_result(tmp_path):
    outline, model = {"site": shapely.box(179000, 330000, 180000, 331000)}, "exponential(sill=1e5, scale=300)"
    result = package.krige(table("meuse.csv"), value="zinc", model=model, res=500, overlay=outline)
    result.save(first := tmp_path / "first", figures=False)
    assert run("run", first / "config.yaml", "-o", tmp_path / "again", "--no-figures").status == 0
    assert run("compare", first, tmp_path / "again").status == 0
