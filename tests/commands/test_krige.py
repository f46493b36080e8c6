import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import DATA, table

MODEL = "nugget(0.05) + spherical(sill=0.59, scale=900)"
ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log"
MEUSE = *ZINC, "--model", MODEL
DIST, GRID = DATA / "meuse_dist.tif", DATA / "meuse_grid.csv"


def save_polygons(path, geometries, crs="EPSG:28992"):
    names = np.array([f"area {k}" for k in range(len(geometries))], dtype=object)
    pyogrio.raw.write(path, shapely.to_wkb(geometries), [names], ["name"], geometry_type="Unknown", crs=crs)
    return path


def at_cells(run, band, points):
    with rasterio.open(run.folder / "prediction.tif") as raster:
        return run.bands("prediction")[band][rasterio.transform.rowcol(raster.transform, points.x, points.y)]


def test_a_data_file_is_enough(bgcli):
    run = bgcli("krige", DATA / "meuse.csv", "--value", "zinc", figures=True)
    assert list(run.bands("prediction")) == ["mean", "variance"]
    assert np.isfinite(run.bands("prediction")["mean"]).all()
    assert {"boltzmann_gibbs", "spartan"} <= set(run.table("fits")["family"])
    assert run.summary["model"] == run.json("model") and "left-out data" in run.out
    assert {path.stem for path in (run.folder / "figures").iterdir()} == {"data", "variogram", "prediction"}


def test_the_first_default_chooses_one_model_by_bic(bgcli):
    run = bgcli("krige", DATA / "meuse.csv", "--value", "zinc", "--model", "auto-1", "--res", 400)
    assert {"boltzmann_gibbs", "spartan"} <= {fit["name"] for fit in run.summary["fits"]}
    assert run.summary["fits"][0]["model"] == run.json("model") and "BIC" in run.out


def test_a_map_lies_on_its_like_raster_and_agrees_with_points(bgcli):
    flags = "--trend", f"sqrt(dist)={DIST}", "--exceed", 500, "--crs", "EPSG:28992"
    run = bgcli("krige", *MEUSE, *flags, "--like", DIST)
    with rasterio.open(run.folder / "prediction.tif") as ours, rasterio.open(DIST) as like:
        assert (ours.transform, ours.shape, ours.crs) == (like.transform, like.shape, like.crs)
        assert ours.descriptions == ("mean", "variance", "median", "exceed_500")
        assert_array_equal(ours.read_masks(1), like.read_masks(1))
    points = bgcli("krige", *MEUSE, *flags, "--at", GRID).table("prediction")
    assert list(points.columns) == [*table("meuse_grid.csv").columns, "mean", "variance", "median", "exceed_500"]
    assert_allclose(at_cells(run, "mean", points), points["mean"], rtol=1e-6)


def test_gdal_reads_the_map(bgcli):
    """With GDAL's own program where it is installed, and otherwise with the GDAL inside rasterio."""
    file = bgcli("krige", *MEUSE, "--like", DIST).folder / "prediction.tif"
    with rasterio.open(file) as raster:
        assert raster.crs.to_epsg() == 28992 and np.isnan(raster.nodata) and raster.profile["compress"] == "deflate"
    if shutil.which("gdalinfo"):
        info = json.loads(subprocess.run(["gdalinfo", "-json", file], capture_output=True, check=True).stdout)
        assert [band["description"] for band in info["bands"]] == ["mean", "variance", "median"]
        assert info["cornerCoordinates"]["upperLeft"] == [178440, 333760] and "28992" in info["coordinateSystem"]["wkt"]


def test_a_raster_keeps_its_values_and_gets_its_gaps_filled(bgcli):
    run = bgcli("krige", DIST, "--model", "exponential(sill=0.05, scale=900)", "--neighbors", 16)
    with rasterio.open(DIST) as raster:
        given, found = raster.read(1, masked=True), run.bands("prediction")
    assert_allclose(found["mean"][~given.mask], given.compressed(), atol=1e-12)
    assert not found["variance"][~given.mask].any() and (found["variance"][given.mask] > 0).all()


def test_classes_in_the_trend_equal_their_indicators(bgcli, csv):
    def coded(frame):
        return frame.assign(
            a=1 * (frame.ffreq == 2), b=1 * (frame.ffreq == 3), flood=frame.ffreq.map(dict(enumerate("_pqr")))
        )

    data, targets = csv(coded(table("meuse.csv"))), csv(coded(table("meuse_grid.csv")[::50]))
    means = [
        bgcli("krige", data, *MEUSE[1:], "--at", targets, "--trend", trend).table("prediction")["mean"]
        for trend in ("a,b", "class(ffreq)", "flood")
    ]
    assert_allclose(means[1:], [means[0]] * 2, rtol=1e-9)


def test_a_target_with_an_unknown_class_or_covariate_is_blank_and_counted(bgcli, csv):
    targets = csv(x=[180000] * 3, y=[331000] * 3, ffreq=[1, 9, 2], dist=[0.2, 0.2, None])
    run = bgcli("krige", *MEUSE, "--at", targets, "--trend", "class(ffreq),dist")
    assert run.table("prediction")["mean"].isna().tolist() == [False, True, True]
    assert run.summary["targets"] == {"n": 3, "blank": 2} and "2 targets" in run.err


def test_coefficients_are_those_of_the_terms_as_written(bgcli, csv):
    x, y = np.random.default_rng(5).uniform(0, 50, (2, 40)) + np.array([[5e5], [5e6]])
    u, v = x - 5e5, y - 5e6
    data = csv(x=x, y=y, z=3 + 2 * u - v + 0.5 * u * v - 0.1 * v**2)
    flags = "--trend", "quadratic", "--model", "nugget(0.1) + exponential(sill=1, scale=5)"
    found = bgcli("krige", data, *flags, "--at", csv(x=[5e5 + 10], y=[5e6 + 20])).table("prediction")
    assert found["mean"][0] == pytest.approx(3 + 20 - 20 + 100 - 40, rel=1e-8)
    coefficients = bgcli("fit", data, *flags).summary["fits"][0]["coefficients"]
    expected = {"x": 2 - 0.5 * 5e6, "y": -1 - 0.5 * 5e5 + 0.2 * 5e6, "x:y": 0.5, "y:y": -0.1}
    assert {name: coefficients[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("transform", ["log", "sqrt", "normal-score"])
def test_a_block_mean_is_the_mean_of_its_points(transform, bgcli, csv):
    flags = DATA / "meuse.csv", "--value", "zinc", "--transform", transform, "--model", MODEL
    block = bgcli("krige", *flags, "--at", csv(x=[179800], y=[331000]), "--block", "400,200").table("prediction")
    x, y = np.meshgrid(179800 + np.array([-150, -50, 50, 150]), 331000 + np.array([-75, -25, 25, 75]))
    points = bgcli("krige", *flags, "--at", csv(x=x.ravel(), y=y.ravel())).table("prediction")
    assert block["mean"][0] == pytest.approx(points["mean"].mean(), rel=1e-7)
    assert 0 < block.variance[0] < points.variance.mean()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_the_mean_of_zinc_over_the_flood_plain(suffix, bgcli, tmp_path):
    cells = table("meuse_grid.csv")
    plain = shapely.union_all(shapely.box(cells.x - 20, cells.y - 20, cells.x + 20, cells.y + 20))
    run = bgcli(
        "krige", *MEUSE, "--polygons", save_polygons(tmp_path / f"plain{suffix}", [plain]), figures=suffix == ".gpkg"
    )
    points = bgcli("krige", *MEUSE, "--at", GRID).table("prediction")
    found = run.table("prediction").iloc[0]
    assert found["name"] == "area 0" and found["mean"] == pytest.approx(395, rel=0.01)
    assert found["mean"] == pytest.approx(points["mean"].mean(), rel=0.003)
    assert json.loads((run.folder / "prediction.geojson").read_text())["features"][0]["properties"][
        "mean"
    ] == pytest.approx(found["mean"])


def test_targets_masks_and_polygons_in_another_crs_are_reprojected(bgcli, csv, tmp_path):
    to_degrees = pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform
    flags, cells = (*MEUSE, "--crs", "EPSG:28992"), table("meuse_grid.csv")[::200]
    lon, lat = to_degrees(cells.x, cells.y)
    here, there = (
        bgcli("krige", *flags, "--at", each).table("prediction") for each in (csv(cells), csv(lon=lon, lat=lat))
    )
    assert_allclose(there["mean"], here["mean"], rtol=1e-4)

    square = shapely.box(179000, 330000, 180000, 331000)
    degrees = save_polygons(
        tmp_path / "a.gpkg", [shapely.Polygon(zip(*to_degrees(*square.exterior.xy), strict=True))], "EPSG:4326"
    )
    metres = save_polygons(tmp_path / "b.gpkg", [square])
    means = [bgcli("krige", *flags, "--polygons", each).table("prediction")["mean"][0] for each in (degrees, metres)]
    assert means[0] == pytest.approx(means[1], rel=0.01)
    masked = bgcli("krige", *flags, "--bounds", "178500,329500,181500,333500", "--res", 100, "--mask", degrees)
    assert np.isfinite(masked.bands("prediction")["mean"]).sum() == 100


def test_a_map_across_the_date_line_is_the_same_map_turned(bgcli, csv):
    lon, lat, v = np.random.default_rng(2).uniform(-5, 5, (3, 30))
    flags = "--model", "nugget(0.1) + exponential(sill=1, scale=300)", "--trend", "linear", "--res", 1
    runs = [bgcli("krige", csv(lon=each, lat=lat, v=v), *flags) for each in (lon, lon % 360 - 180)]
    assert_allclose(runs[1].bands("prediction")["mean"], runs[0].bands("prediction")["mean"], rtol=1e-7, atol=1e-9)
    assert runs[0].json("model")["distance_unit"] == "km"


def test_levels_and_dates_are_bands(bgcli, csv):
    flags = (
        DATA / "meuse.csv",
        "--value",
        "zinc",
        "--coords",
        "x,y,elev",
        "--model",
        "exponential(sill=1, scale=500, ratio_z=0.01)",
    )
    run = bgcli(
        "krige", *flags, "--bounds", "179000,330000,180000,331000", "--res", 500, "--levels", "6,8.5", figures=True
    )
    assert list(run.bands("prediction")) == ["mean_6", "variance_6", "mean_8.5", "variance_8.5"]
    points = bgcli("krige", *flags, "--at", csv(x=[179250], y=[330750]), "--levels", "6,8.5").table("prediction")
    assert points.elev.tolist() == [6, 8.5]
    assert_allclose(points["mean"], [run.bands("prediction")[band][0, 0] for band in ("mean_6", "mean_8.5")])

    flags = DATA / "pm10_germany.csv", "--value", "pm10", "--where", "day < 4", "--res", 200000
    flags += "--model", "metric(speed=1e5, joint=nugget(6) + exponential(sill=55, scale=4e5))"
    dated = bgcli("krige", *flags, "--time", "date", "--dates", "2005-01-02").bands("prediction")
    numbered = bgcli("krige", *flags, "--time", "day").bands("prediction")
    assert len(numbered) == 8
    assert_allclose(dated["mean_2005-01-02"], numbered["mean_1"], rtol=1e-9)


def test_one_dimension_gives_a_table_and_a_profile(bgcli, csv):
    x = np.arange(30.0)
    run = bgcli("krige", csv(x=x, v=np.sin(x / 3)), "--bounds", "0,30", "--res", 0.5, figures=True)
    found = run.table("prediction")
    assert found.x.tolist() == (0.25 + np.arange(60) / 2).tolist()
    assert_allclose(found["mean"][:57], np.sin(found.x[:57] / 3), atol=0.02)


def test_a_warp_is_kriging_on_the_warped_coordinates(bgcli, csv):
    x, y, v = np.random.default_rng(4).uniform(1, 3, (3, 25))
    model = "exponential(sill=1, scale=2)"
    warped = bgcli("krige", csv(x=x, y=y, v=v), "--model", f"{model} + warp(x^2, y)", "--at", csv(x=[2], y=[2]))
    plain = bgcli("krige", csv(x=x**2, y=y, v=v), "--model", model, "--at", csv(x=[4], y=[2]))
    assert_allclose(warped.table("prediction").iloc[:, 2:], plain.table("prediction").iloc[:, 2:], rtol=1e-9)
    again = bgcli("krige", csv(x=x, y=y, v=v), "--model", warped.folder, "--at", csv(x=[2], y=[2]))
    assert_allclose(again.table("prediction"), warped.table("prediction"))


def test_a_block_that_is_a_datum_comes_back(bgcli, csv):
    data = csv(x=[0, 10, 0, 10], y=[0, 0, 10, 10], v=[1, 5, 2, 9])
    flags = "--model", "exponential(sill=1, scale=10)", "--support", "10,10", "--at", csv(x=[10], y=[0])
    block, point = (bgcli("krige", data, *flags, *more).table("prediction") for more in (["--block", "10,10"], []))
    assert_allclose([block["mean"][0], block.variance[0]], [5, 0], atol=1e-8)
    assert point.variance[0] > 0.05


def test_indicators_are_ordered_probabilities(bgcli):
    flags = "--value", "zinc", "--model", "spherical", "--indicator", "800,200,500,5000", "--at", GRID
    found = bgcli("krige", DATA / "meuse.csv", *flags).table("prediction")
    below = found[["below_200", "below_500", "below_800", "below_5000"]].to_numpy()
    assert below.min() >= 0 and (np.diff(below) >= 0).all() and (below[:, -1] == 1).all()
    assert np.corrcoef(below[:, 1], found["mean"])[0, 1] < -0.8


def test_declustering_corrects_the_mean_and_the_normal_scores(bgcli):
    flags = DATA / "walker_sample.csv", "--value", "v", "--transform", "normal-score", "--mean", 0, "--res", 10
    flags += "--model", "nugget(0.2) + spherical(sill=0.8, scale=40)"
    plain, weighted = bgcli("krige", *flags), bgcli("krige", *flags, "--decluster", figures=True)
    assert weighted.summary["data"]["declustered_mean"] == pytest.approx(278, abs=15)
    errors = [abs(each.bands("prediction")["mean"].mean() - 278) for each in (weighted, plain)]
    assert errors[0] < errors[1]
    again = bgcli("krige", *flags[:3], *flags[5:9], "--model", weighted.folder)
    assert_allclose(again.bands("prediction")["mean"], weighted.bands("prediction")["mean"], rtol=1e-9)


def test_extrapolation_is_warned_of_and_an_empty_result_refused(bgcli, refused, tmp_path):
    assert "extrapolation" in bgcli("krige", *ZINC, "--model", "exponential", "--res", 100).err
    assert "extrapolation" not in bgcli("krige", *ZINC, "--model", "exponential", "--like", DIST).err
    mask = save_polygons(tmp_path / "elsewhere.gpkg", [shapely.box(0, 0, 1, 1)])
    assert "none lies inside the polygons of --mask" in refused("krige", *MEUSE, "--res", 100, "--mask", mask)


@pytest.mark.slow
def test_a_posterior_is_averaged_over(bgcli, csv):
    flags = *ZINC, "--sample", 40, "--seed", 1, "--at", csv(table("meuse_grid.csv")[::100])
    model = "nugget() + exponential(scale={prior: lognormal(6, 0.5)})"
    run = bgcli("krige", *flags, "--model", model, "--draws", 800, figures=True)
    assert run.summary["fits"][0]["method"] == "bayes" and len(run.table("posterior")) == 800
    plugged_in = bgcli("krige", *flags, "--model", run.folder).table("prediction")
    assert 0 < (run.table("prediction")["mean"] / plugged_in["mean"] - 1).abs().max() < 0.2


def test_targets_far_from_the_data_are_counted(bgcli, csv):
    run = bgcli("krige", *MEUSE, "--at", csv(x=[331000, 180000], y=[180000, 331000]))
    assert "1 target was far from all data" in run.err


def test_target_columns_are_carried_as_written(bgcli, tmp_path):
    (targets := tmp_path / "targets.csv").write_text(
        "id,x,y,mean,note\n007,180000,331000,-1,=1+1\n008,,331000,2,plain\n"
    )
    run = bgcli("krige", *MEUSE, "--at", targets)
    found = pd.read_csv(run.folder / "prediction.csv", dtype=str)
    assert list(found.columns) == ["id", "x", "y", "mean_2", "note", "mean", "variance", "median"]
    assert found.id.tolist() == ["007", "008"] and found.mean_2[0] == "-1" and not found.note[0].startswith("=")
    assert found["mean"].isna().tolist() == [False, True]
