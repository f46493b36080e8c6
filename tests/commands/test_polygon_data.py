"""`--support polygons`."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

from tests.support import DATA, same_results, table, voronoi

OVER = "--crs", "none", "--value", "v", "--support", "polygons"
GIVEN = *OVER, "--model", "exponential(sill=1, scale=30)"


def write(path, shapes, **columns):
    rows = (
        dict(zip(columns, row, strict=True))
        for row in zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True)
    )
    features = [
        {"type": "Feature", "properties": row, "geometry": shapely.geometry.mapping(shape)}
        for shape, row in zip(shapes, rows, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def districts(tmp_path):
    shapes, random = voronoi(20, 100, 80, seed=1), np.random.default_rng(2)
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    v = 5 + np.sin(x / 20) + y / 40 + random.normal(0, 0.1, 20)
    columns = {"v": v, "w": v + random.normal(0, 0.3, 20), "e": np.linspace(0.01, 0.2, 20), "g": ["a", "b"] * 10}
    return write(tmp_path / "districts.geojson", shapes, **columns, x=-y, y=x)


@pytest.mark.parametrize("more", [(), ("--neighbors", 8), ("--trend", "quadratic"), ("--mean", 5), ("--by", "g")])
def test_the_polygons_get_their_data_back(bgcli, districts, more):
    got = bgcli("krige", districts, *GIVEN, *more, "--polygons", districts).table("prediction")
    if "--by" in more:
        got = got[got["variance"] < 1e-7]
    assert len(got) == 20
    assert_allclose(got["mean"], got["v"], atol=1e-7)
    assert got["variance"].max() < 1e-7


def test_without_the_flag_polygons_are_points_with_a_hint(bgcli, districts):
    assert "--support polygons" in bgcli("fit", districts, *GIVEN[:4], *GIVEN[6:]).err


def test_the_default_grid_covers_the_outlines_and_errors_smooth(bgcli, districts):
    exact = bgcli("krige", districts, *GIVEN, "--res", 10)
    assert exact.bands("prediction")["mean"].shape == (9, 11)
    got = bgcli("krige", districts, *GIVEN[:-1], GIVEN[-1] + " + error(e)", "--polygons", districts).table("prediction")
    assert (got["variance"] > 0).all() and (got["variance"] < got["e"]).all()


def test_a_raster_covariate_is_averaged_over_each_polygon(bgcli, tmp_path, csv):
    """The values are exactly the means of 3 + 2 c², which are not its values at the centres."""
    centres, transform = np.arange(100) + 0.5, rasterio.Affine(1, 0, 0, 0, -1, 80)
    with rasterio.open(file := tmp_path / "c.tif", "w", "GTiff", 100, 80, 1, transform=transform, dtype="float64") as c:
        c.write(np.tile(centres / 10, (80, 1)), 1)
    west = np.array([0.0, 10, 40, 50, 90, 100])
    means = 3 + 2 * np.diff(west**3) / np.diff(west) / 300
    strips = write(tmp_path / "strips.geojson", shapely.box(west[:-1], 30, west[1:], 40), v=means)
    got = bgcli("krige", strips, *GIVEN, "--trend", f"c^2={file}", "--at", csv(x=[25.0, 70.0], y=[5.0, 75.0]))
    assert_allclose(got.table("prediction")["mean"], [15.5, 101], atol=0.05)


def test_rings_about_one_centre_are_no_repeats(bgcli, tmp_path):
    boxes = [shapely.box(-r, -r, r, r) for r in (10, 20, 30)]
    shapes = [boxes[0], boxes[1] - boxes[0], boxes[2] - boxes[1], boxes[0]]
    rings = write(tmp_path / "rings.geojson", shapes, v=[1.0, 4.0, 2.0, 3.0])
    done = bgcli("krige", rings, *GIVEN, "--polygons", rings)
    assert "1 repeated site" in done.err
    assert_allclose(done.table("prediction")["mean"], [2, 4, 2, 2], atol=1e-7)


@pytest.mark.slow
def test_validation_predicts_means_or_the_points_of_a_test_file(bgcli, districts, csv):
    closed = bgcli("crossval", districts, *GIVEN).table("predictions")
    folds = bgcli("crossval", districts, *GIVEN, "--scheme", "kfold", "--folds", 20).table("predictions")
    assert_allclose(np.sort(folds["variance"]), np.sort(closed["variance"]), rtol=1e-6)
    own = bgcli("crossval", districts, *GIVEN[:-1], GIVEN[-1] + " + error(1e-6)", "--test", districts)
    assert own.table("scores")["rmse"][0] < 1e-4
    points = csv(x=[10.0, 50.0, 70.0], y=[10.0, 40.0, 20.0], v=[5.0, 6.0, 5.5])
    tested = bgcli("crossval", districts, *GIVEN, "--test", points).table("predictions")
    assert_allclose(
        tested["variance"], bgcli("krige", districts, *GIVEN, "--at", points).table("prediction")["variance"]
    )


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        (("--transform", "log"), "not the mean of the transformed field"),
        (("--likelihood", "gamma"), "lie at points"),
        (("--trend", "smooth(w)"), "not the mean of the curve"),
        (("--method", "wls"), "--method ml or reml or vecchia"),
        (("--indicator", 5), "no block mean"),
        (("--predictor", "lap2"), "data at points"),
        (("--coords", "x,y"), "Leave --coords out"),
        (("--support", 3), "either the sides of a block"),
        (("--support", "polygon"), "or the word polygons"),
        (("--model", "nugget()"), "averages the nugget out"),
    ],
)
def test_what_has_no_meaning_is_refused(refused, districts, more, reason):
    assert reason in refused("krige", districts, *OVER, *more)


def test_a_table_has_no_outlines(refused):
    assert "needs an outline" in refused("fit", DATA / "meuse.csv", "--value", "zinc", "--support", "polygons")


@pytest.mark.slow
def test_an_open_nugget_is_zero_and_noise_is_noticed(bgcli, districts, tmp_path):
    done = bgcli("fit", districts, *OVER, "--model", "exponential", figures=True)
    assert "cannot be estimated" in done.err and not done.json("model").get("nugget")
    assert "spikes" not in done.err and (done.folder / "figures" / "variogram.png").exists()
    shapes = voronoi(40, 100, 80, seed=1)
    noise = write(tmp_path / "noise.geojson", shapes, v=np.random.default_rng(1).normal(size=40))
    assert "spikes" in bgcli("fit", noise, *OVER, "--model", "exponential(scale=0.5)").err


@pytest.mark.slow
def test_the_default_map_of_pure_noise_keeps_its_means_between_the_members(bgcli, tmp_path):
    west, south = 10.0 * np.indices((5, 5)).reshape(2, -1)
    values = np.random.default_rng(1).normal(size=25)
    squares = write(tmp_path / "squares.geojson", shapely.box(west, south, west + 10, south + 10), v=values)
    done = bgcli("krige", squares, *OVER, "--bounds", "0,0,50,50", "--res", 0.5)
    means = done.bands("prediction")["mean"][::-1].T.reshape(5, 20, 5, 20).mean(axis=(1, 3))
    assert "spikes" not in done.err
    assert np.abs(means.ravel() - values).max() < 0.1 * np.abs(values).max()


@pytest.mark.slow
def test_draws_of_the_default_keep_the_means_whatever_the_threads(bgcli, districts):
    job = "simulate", districts, *OVER, "--polygons", districts, "-n", 4, "--seed", 1
    one, two = bgcli(*job, "--threads", 1), bgcli(*job, "--threads", 2)
    got = one.table("realizations")
    assert_allclose(got.filter(like="sim_").sub(got["v"], axis=0), 0, atol=1e-6)
    assert same_results(one.folder, two.folder)


@pytest.mark.slow
@pytest.mark.parametrize("more", [(), ("--model", "exponential()", "--neighbors", 8)])
def test_several_variables_get_their_data_back(bgcli, districts, more):
    job = "krige", districts, "--crs", "none", "--value", "v,w", "--support", "polygons", "--exceed", "v=6,w=6.5"
    got = bgcli(*job, *more, "--polygons", districts).table("prediction")
    assert_allclose(got[["v_mean", "w_mean"]], got[["v", "w"]], atol=1e-5)
    assert_allclose(got["exceed_any"], (got["v"] > 6) | (got["w"] > 6.5), atol=1e-5)


@pytest.mark.slow
def test_counties_on_the_sphere(bgcli):
    counties = DATA / "nc_sids.geojson"
    job = "krige", counties, "--value", "SID74", "--support", "polygons", "--model", "exponential(sill=90, scale=40)"
    got = bgcli(*job, "--polygons", counties).table("prediction")
    assert_allclose(got["mean"], got.filter(regex="(?i)^sid74$").iloc[:, 0], atol=1e-6)


@pytest.mark.slow
def test_on_walker_lake_the_map_keeps_the_means_and_beats_the_centroids(bgcli, tmp_path, csv):
    truth = table("walker_exhaustive.csv").rename(columns=str.lower)
    truth = truth[(truth["x"] <= 180) & (truth["y"] <= 180)]
    shapes = shapely.transform(voronoi(50, 180, 180, seed=1), lambda xy: xy + 0.5)
    cell, polygon = shapely.STRtree(shapes).query(shapely.points(truth[["x", "y"]]), "intersects")

    def means(values):
        return np.bincount(polygon, np.asarray(values)[cell]) / np.bincount(polygon)

    data, targets = means(truth["v"]), csv(truth[["x", "y"]])
    mapped = bgcli("krige", write(tmp_path / "walker.geojson", shapes, v=data), *OVER, "--at", targets).table(
        "prediction"
    )
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
    plain = bgcli("krige", csv(x=x, y=y, v=data), "--value", "v", "--at", targets).table("prediction")
    errors = [np.mean((own["mean"] - truth["v"].to_numpy()) ** 2) for own in (mapped, plain)]
    assert errors[0] < errors[1]
    assert np.sqrt(np.mean((means(mapped["mean"]) - data) ** 2)) < 0.02 * data.std()


def test_fit_takes_as_many_members_as_krige(bgcli, tmp_path):
    values = np.random.default_rng(1).normal(size=12)
    job = write(tmp_path / "few.geojson", voronoi(12, 100, 100, 1), v=values), *OVER, "--model", "exponential(scale=30)"
    coarse, usual = bgcli("fit", *job, "--block-points", 1), bgcli("fit", *job)
    assert coarse.json("model") == bgcli("krige", *job, "--block-points", 1, "--res", 50).json("model")
    assert coarse.json("model") != usual.json("model")
    assert "block_points" not in (usual.folder / "config.yaml").read_text()


def test_a_fit_to_blocks_keeps_its_count_of_points(bgcli):
    job = "fit", DATA / "meuse.csv", "--value", "zinc", "--sample", 30, "--seed", 1, "--support", "40,40"
    job += "--model", "exponential(scale=300)"
    asked = bgcli(*job, "--block-points", 2)
    assert "applies only to polygons" in asked.err and asked.json("model") == bgcli(*job).json("model")
