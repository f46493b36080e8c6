"""Longitudes wrap: across the date line, from 0 to 360, and round a pole."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from bgcli.io.outlines import Mask, united
from bgcli.io.raster import RasterFile
from tests.faults.frames import CUT, MODEL, WHOLE, features, projected, projected_shape, raster, said

EAST, LAT = np.random.default_rng(1).uniform([177, -19], [183, -16], (80, 2)).T
LON = (EAST + 180) % 360 - 180
FIJI_GRID, POLAR = "EPSG:3460", "EPSG:3031"
HALF_WORLD = 20037508.342789244


def in_mercator(shape):
    """By hand, since PROJ would not go past the edge of the map."""

    def move(points):
        return np.column_stack([points[:, 0] / 180 * HALF_WORLD, projected(points, "EPSG:3857")[:, 1]])

    return shapely.transform(shape, move)


OUTLINES = {
    "cut": (CUT, "EPSG:4326"),
    "to 360": (WHOLE, "EPSG:4326"),
    "from -360": (shapely.box(-181, -18, -179, -17), "EPSG:4326"),
    "uncut": (shapely.Polygon([(179, -18), (179.5, -18), (-179, -18), (-179, -17), (-179.5, -17), (179, -17),
                               (179.001, -17.5), (178.999, -17.7)]), "EPSG:4326"),
    "national": (projected_shape(WHOLE, FIJI_GRID), FIJI_GRID),
    "mercator cut": (in_mercator(CUT), "EPSG:3857"),
    "mercator past its edge": (in_mercator(WHOLE), "EPSG:3857"),
}  # fmt: skip
RING = np.column_stack([np.arange(-180.0, 180.0), np.full(360, -85.0)])
CAPS = {
    "box": (shapely.box(-180, -90, 180, -85), "EPSG:4326"),
    "box to 360": (shapely.box(0, -90, 360, -85), "EPSG:4326"),
    "ring": (shapely.Polygon(RING), "EPSG:4326"),
    "ring to both edges": (shapely.Polygon([*RING, (180, -85)]), "EPSG:4326"),
    "disc": (shapely.Polygon(projected(RING, POLAR)), POLAR),
}
CAP_RADIUS = projected(RING, POLAR)[180, 1]


@pytest.fixture(params=OUTLINES)
def outline(request, tmp_path):
    return features(tmp_path / "outline.gpkg", *OUTLINES[request.param])


@pytest.fixture(params=CAPS)
def cap(request, tmp_path):
    return features(tmp_path / "cap.gpkg", *CAPS[request.param])


@pytest.fixture
def fiji(csv):
    return csv(lon=LON, lat=LAT, v=EAST - 170)


def test_a_mask_keeps_the_cells_on_both_sides(bgcli, fiji, outline):
    run = bgcli("krige", fiji, *MODEL, "--bounds", "177,-19,183,-16", "--res", 0.25, "--mask", outline)
    expected = np.zeros((12, 24), dtype=bool)
    expected[4:8, 8:16] = True
    assert (np.isfinite(run.bands("prediction")["mean"]) == expected).all()


def test_a_mask_keeps_its_border_on_the_default_grid(bgcli, fiji, tmp_path):
    run = bgcli("krige", fiji, *MODEL, "--res", 0.25, "--mask", features(tmp_path / "cut.geojson", CUT))
    assert np.isfinite(run.bands("prediction")["mean"]).sum() == 45


def test_a_mask_picks_listed_targets_of_any_turn(bgcli, csv, fiji, outline):
    at = csv(lon=[179.5, -179.5, 180.5, 178.0, 0.0], lat=[-17.5] * 5)
    means = bgcli("krige", fiji, *MODEL, "--at", at, "--mask", outline).table("prediction")["mean"]
    assert means.notna().tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("crs", ["EPSG:4326", FIJI_GRID])
def test_a_polygon_takes_its_neighbours_from_where_it_lies(bgcli, csv, tmp_path, outline, crs):
    x, y = projected(np.column_stack([LON, LAT]), crs).T
    model = MODEL if crs == "EPSG:4326" else ("--model", "exponential(sill=1,scale=1e5)")
    command = "krige", csv(x=x, y=y, v=EAST - 170), "--crs", crs, *model, "--neighbors", 8, "--polygons"
    mean = bgcli(*command, outline).table("prediction")
    plain = bgcli(*command, features(tmp_path / "whole.gpkg", WHOLE)).table("prediction")
    assert_allclose(mean[["mean", "variance"]], plain[["mean", "variance"]], atol=0.01)
    assert abs(mean["mean"][0] - 10) < 0.2


def test_a_box_that_may_go_either_way_round_is_reported(bgcli, fiji, tmp_path):
    mask = features(tmp_path / "box.geojson", shapely.box(-179, -18, 179, -17))
    assert "the long way round" in said(bgcli("krige", fiji, *MODEL, "--res", 0.5, "--mask", mask))
    world = features(tmp_path / "world.geojson", shapely.box(-180, -60, 180, 60))
    run = bgcli("krige", fiji, *MODEL, "--res", 0.5, "--mask", world)
    assert "long way" not in said(run) and np.isfinite(run.bands("prediction")["mean"]).all()


def test_boxes_may_run_east_across_the_date_line(bgcli, fiji):
    maps = [
        bgcli("krige", fiji, *MODEL, "--res", 0.5, "--bounds", box, "--clip", box).bands("prediction")["mean"]
        for box in ("178,-19,-178,-16", "178,-19,182,-16")
    ]
    assert maps[0].shape == (6, 8) and (maps[0] == maps[1]).all()


def test_a_grid_in_degrees_over_projected_data_stays_small(bgcli, csv):
    x, y = projected(np.column_stack([LON, LAT]), FIJI_GRID).T
    run = bgcli("krige", csv(x=x, y=y, v=EAST), "--crs", FIJI_GRID, *MODEL, "--target-crs", "EPSG:4326", "--res", 1)
    assert run.bands("prediction")["mean"].shape == (4, 7)


def test_a_window_is_whole_in_the_projection(bgcli, csv, tmp_path, outline):
    x, y = projected(np.random.default_rng(2).uniform([179.1, -17.9], [180.9, -17.1], (60, 2)), FIJI_GRID).T
    command = "points", "test", csv(x=x, y=y), "--crs", FIJI_GRID, "--simulations", 0, "--correction", "border"
    run = bgcli(*command, "--window", outline)
    assert run.summary["n"] == 60
    assert_allclose(run.summary["area"], OUTLINES["national"][0].area, rtol=1e-3)


@pytest.mark.parametrize(("shape", "source", "target"), [(CUT, "EPSG:4326", FIJI_GRID), (*CAPS["box"], POLAR)])
def test_a_cut_leaves_no_edge_inside_a_window(shape, source, target):
    window = united(np.array([shape]), source, target)
    assert_allclose(window.length, window.convex_hull.length, rtol=1e-3)


def test_a_cap_masks_a_polar_grid(bgcli, csv, cap):
    x, y = np.random.default_rng(3).uniform(-9e5, 9e5, (2, 30))
    grid = "--bounds=-1e6,-1e6,1e6,1e6", "--res", 5e4
    run = bgcli("krige", csv(x=x, y=y, v=x), "--crs", POLAR, *MODEL, *grid, "--mask", cap)
    centres = np.arange(-975e3, 1e6, 5e4)
    assert (np.isfinite(run.bands("prediction")["mean"]) == (np.hypot(centres, centres[:, None]) < CAP_RADIUS)).all()
    assert "warning" not in said(run).lower()


def test_a_cap_masks_and_averages_in_degrees(bgcli, csv, cap):
    lon, lat = np.meshgrid(np.arange(-180, 180, 30), [-89.0, -86.0, -83.0, -80.0])
    command = "krige", csv(lon=lon.ravel(), lat=lat.ravel(), v=-lat.ravel()), "--model", "exponential(sill=9,scale=900)"
    run = bgcli(*command, "--bounds=0,-90,360,-80", "--res", 2.5, "--mask", cap)
    assert np.isfinite(run.bands("prediction")["mean"]).sum(axis=1).tolist() == [0, 0, 144, 144]
    mean = bgcli(*command, "--neighbors", 24, "--polygons", cap).table("prediction")["mean"][0]
    assert abs(mean - (90 - 10 / 3)) < 0.3


@pytest.mark.slow
def test_a_cap_is_a_window(bgcli, csv, cap):
    x, y = np.random.default_rng(4).uniform(-3e5, 3e5, (2, 40))
    run = bgcli("points", "test", csv(x=x, y=y), "--crs", POLAR, "--window", cap, "--simulations", 0)
    assert_allclose(run.summary["area"], np.pi * CAP_RADIUS**2, rtol=1e-4)


@pytest.mark.parametrize(("crs", "lon", "lat"), [("EPSG:32632", 9, 48), ("EPSG:2056", 8, 47), ("EPSG:27200", 172, -42)])
def test_a_local_mask_covers_nothing_else_on_the_globe(crs, lon, lat):
    mask = Mask(np.array([projected_shape(shapely.box(lon - 1, lat - 1, lon + 1, lat + 1), crs)]), crs)
    globe = np.dstack(np.meshgrid(np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5))).reshape(-1, 2)
    assert mask.covers(globe, "EPSG:4326").sum() == 16


@pytest.mark.parametrize("west", [0, -180])
def test_a_global_raster_is_interpolated_across_its_edge(tmp_path, west):
    image = np.tile(np.arange(36.0), (18, 1))
    file = RasterFile(raster(tmp_path / "globe.tif", image, west, 90, 10, "EPSG:4326"))
    points = np.column_stack([west + np.array([-5, -2.5, 0, 360, 2.5, 5, 10]), np.zeros(7)])
    assert_allclose(file.sample(points, "EPSG:4326"), [35, 26.25, 17.5, 17.5, 8.75, 0, 0.5])


def test_a_mercator_raster_may_run_past_the_edge_of_its_map(tmp_path):
    file = RasterFile(raster(tmp_path / "past.tif", np.array([[1.0, 2.0]]), HALF_WORLD - 2e5, 1e5, 2e5, "EPSG:3857"))
    assert file.sample(np.array([[179.0, 0], [-179.0, 0]]), "EPSG:4326", method="nearest").tolist() == [1, 2]


@pytest.mark.parametrize(("graph", "links"), [("queen", 58), ("rook", 34)])
@pytest.mark.parametrize("snap", [(), ("--snap", 0.01)])
def test_polygons_touch_across_the_date_line(bgcli, tmp_path, graph, links, snap):
    west, south = (corner.ravel() for corner in np.meshgrid([178, 179, -180, -179], [-18, -17, -16]))
    cells = features(tmp_path / "cells.gpkg", shapely.box(west, south, west + 1, south + 1), v=np.arange(12.0))
    assert bgcli("lattice", "autocorr", cells, "--graph", graph, *snap).summary["lattice"]["links"] == links


def test_sectors_meet_at_the_pole(bgcli, tmp_path):
    west = np.arange(-180, 180, 60)
    sectors = features(tmp_path / "sectors.gpkg", shapely.box(west, 80, west + 60, 90), v=np.arange(6.0))
    runs = (bgcli("lattice", "autocorr", sectors, "--graph", graph) for graph in ("rook", "queen"))
    assert [run.summary["lattice"]["links"] for run in runs] == [12, 30]


def test_cells_are_neighbours_across_the_date_line(bgcli, csv):
    east, lat = (ticks.ravel() for ticks in np.meshgrid(np.arange(177.5, 183), np.arange(-19.5, -15)))
    tables = (csv(lon=lon, lat=lat, v=np.sin(east) + lat) for lon in (east, (east + 180) % 360 - 180))
    whole, cut = (bgcli("lattice", "autocorr", table, "--seed", 1).summary for table in tables)
    assert cut == whole and cut["lattice"]["shape"] == [6, 5]


@pytest.mark.parametrize("flag", ["--clip", "--mask"])
def test_a_part_of_a_global_raster_is_whole_across_its_edge(bgcli, tmp_path, flag):
    image = np.random.default_rng(8).normal(size=(18, 36))
    part = "-30,0,30,40" if flag == "--clip" else features(tmp_path / "part.geojson", shapely.box(-30, 0, 30, 40))
    means = []
    for west in (-180, 0):
        file = raster(tmp_path / f"{west}.tif", np.roll(image, west // 10, axis=1), west, 90, 10, "EPSG:4326")
        run = bgcli("lattice", "smooth", file, f"{flag}={part}", "--model", "error(1) + leroux(tau=1, lambda=0.9)")
        means.append(run.bands("prediction")["mean"])
        assert "not neighbours" not in said(run)
    assert np.isfinite(means[0]).sum() == 24
    assert_allclose(*means)
    assert "first and last columns are not neighbours" in said(bgcli("lattice", "autocorr", file))


def test_local_units_do_not_wrap_although_geojson_claims_degrees(bgcli, csv, tmp_path):
    plot = shapely.Polygon([(0, 0), (300, 0), (300, 80), (150, 80), (0, 80)])
    file = features(tmp_path / "plot.geojson", plot)
    x, y = np.random.default_rng(9).uniform(0, [300, 80], (40, 2)).T
    run = bgcli("points", "test", csv(x=x, y=y), "--window", file, "--simulations", 0)
    assert run.summary["area"] == plot.area and "globe" not in said(run)
    run = bgcli("krige", csv(x=x, y=y, v=x), *MODEL, "--bounds", "0,0,400,100", "--res", 10, "--mask", file)
    assert np.isfinite(run.bands("prediction")["mean"]).sum() == 240


def test_a_mask_or_a_window_may_be_in_grads(bgcli, csv, tmp_path):
    square = shapely.box(650_000, 6_860_000, 651_000, 6_861_000)
    file = features(tmp_path / "grads.gpkg", projected_shape(square, "EPSG:4807", "EPSG:2154", 100), "EPSG:4807")
    x, y = np.random.default_rng(10).uniform(square.bounds[:2], square.bounds[2:], (30, 2)).T
    data = csv(x=x, y=y, v=x), "--crs", "EPSG:2154"
    run = bgcli("krige", *data, *MODEL, "--bounds", "649000,6859000,652000,6862000", "--res", 250, "--mask", file)
    assert np.isfinite(run.bands("prediction")["mean"]).sum() == 16
    assert_allclose(bgcli("points", "test", *data, "--window", file, "--simulations", 0).summary["area"], 1e6, 1e-4)
