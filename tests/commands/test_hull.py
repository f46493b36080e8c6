"""`--mask hull`."""

import shutil

import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain.surveyed import Hull
from tests.support import DATA, same_results, table

MODEL = "--model", "nugget(0.1) + exponential(sill=1, scale=300)"
ZINC = DATA / "meuse.csv", "--value", "zinc", *MODEL
GRID = "--bounds", "0,0,10,10", "--res", 1
X, Y = np.meshgrid(np.arange(10) + 0.5, 9.5 - np.arange(10))
TRIANGLE = {"x": [0.5, 9.5, 0.5, 2.5], "y": [0.5, 0.5, 9.5, 2.5], "v": [1.0, 2, 3, 4]}


def kept(run, name="prediction"):
    return [np.isfinite(band) for band in run.bands(name).values()]


def expected_cells(run, sites):
    """By Shapely and rasterio alone."""
    with rasterio.open(run.folder / "prediction.tif") as raster:
        x, y = np.reshape(raster.xy(*np.indices(raster.shape).reshape(2, -1)), (2, *raster.shape))
        cells = shapely.intersects_xy(shapely.MultiPoint(sites).convex_hull, x, y)
        inside = cells.sum()
        for site in sites:
            cells[raster.index(*site)] = True
    assert cells.sum() > inside
    return cells


def test_a_grid_keeps_the_hull_and_the_cells_of_the_data_and_repeats(bgcli):
    whole, masked = (bgcli("krige", *ZINC, "--res", 100, *mask) for mask in ((), ("--mask", "hull")))
    cells = expected_cells(masked, table("meuse.csv")[["x", "y"]].to_numpy())
    assert_allclose(masked.bands("prediction")["mean"], np.where(cells, whole.bands("prediction")["mean"], np.nan))
    assert "mask: hull" in (masked.folder / "config.yaml").read_text()
    assert same_results(masked.folder, bgcli("run", masked.folder).folder)


def test_the_warning_of_extrapolation_names_it_in_short_lines(bgcli):
    flags = "krige", DATA / "meuse.csv", "--value", "zinc", "--model", "exponential", "--res", 100
    lines = [line for line in bgcli(*flags).err.splitlines() if "extrapolation" in line or "--mask hull" in line]
    assert len(lines) == 2 and max(map(len, lines)) < 100
    assert "extrapolation" not in bgcli(*flags, "--mask", "hull").err


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-6, 0), (0.1, 5e6)])
def test_listed_targets_on_the_border_are_kept(unit, origin, bgcli, csv):
    data = csv(**{name: np.array(own) * unit + origin for name, own in TRIANGLE.items()})
    at = csv(x=X.ravel() * unit + origin, y=Y.ravel() * unit + origin)
    means = bgcli("krige", data, *MODEL, "--at", at, "--mask", "hull").table("prediction")["mean"]
    assert_array_equal(means.notna(), (X + Y <= 10).ravel())


def test_draws_levels_and_lattices_keep_to_the_hull_in_plan(bgcli, csv):
    flat, deep = csv(**TRIANGLE), csv(**TRIANGLE, z=[0, 1, 5, 2])
    bands = [
        *kept(bgcli("simulate", flat, *MODEL, *GRID, "-n", 2, "--mask", "hull"), "realizations"),
        *kept(bgcli("krige", deep, "--coords", "x,y,z", *MODEL, *GRID, "--levels", "0,9", "--mask", "hull")),
    ]
    gappy = csv(x=X.ravel(), y=Y.ravel(), v=np.where((X + Y <= 10) & (X != 3.5), X, np.nan).ravel())
    bands += kept(bgcli("lattice", "smooth", gappy, "--model", "leroux(tau=1, lambda=0.9)", "--mask", "hull"))
    expected = X + Y <= 10
    assert len(bands) >= 8 and all((band == expected).all() for band in bands)


def test_each_group_has_its_own_hull(bgcli, csv):
    x, y = (np.concatenate([own, 10 - np.array(own)]) for own in (TRIANGLE["x"], TRIANGLE["y"]))
    flags = csv(x=x, y=y, v=x, g=list("aaaabbbb")), "--value", "v", *MODEL, "--by", "g", "--mask", "hull"
    bands = kept(bgcli("krige", *flags, *GRID))
    assert_array_equal([bands[0], bands[-1]], [X + Y <= 10, X + Y >= 10])
    rows = bgcli("krige", *flags, "--at", csv(x=[1, 9], y=[1, 9])).table("prediction")
    assert rows["mean"].notna().tolist() == [True, False, False, True]


def test_the_hull_lies_across_the_date_line_for_targets_in_any_crs(bgcli, csv):
    flags = csv(lon=[178, -178, -178, 178], lat=[-2, -2, 2, 2], v=[1, 2, 3, 4]), *MODEL, "--mask", "hull"
    at = csv(lon=[180, -179, 181, 177, 0, 179], lat=[0, 1, 1, 0, 0, 3])
    assert bgcli("krige", *flags, "--at", at).table("prediction")["mean"].notna().tolist() == [True] * 3 + [False] * 3
    world = kept(bgcli("krige", *flags, "--bounds=-180.5,-10.5,179.5,10.5", "--res", 1))[0]
    assert world.sum() == 25 and world[8:13, [358, 359, 0, 1, 2]].all()
    projected = kept(bgcli("krige", *flags, "--target-crs", "EPSG:32660", "--bounds=0,-5e5,15e5,5e5", "--res", 2e4))[0]
    assert projected.sum() * 20**2 == pytest.approx(445**2, rel=0.05)


def test_on_the_sphere_the_hull_is_bounded_by_great_circles():
    ring = np.column_stack([[0.0, 90, 180, 270], [70.0] * 4])
    assert Hull.of(ring, True).holds(np.array([[0, 90], [45, 76], [45, 75], [0, -90.0]])).tolist() == [1, 1, 0, 0]
    lopsided = np.array([[0.0, 0]] * 50 + [[170, 5], [170, -5]])
    assert Hull.of(lopsided, True).holds(np.array([[90, 0], [-90, 0], [175, 0.0]])).tolist() == [1, 0, 0]


def test_data_all_round_the_globe_keep_all_of_it(bgcli, csv):
    data = csv(lon=[0, 120, -120, 0], lat=[-20, -20, -20, 90], v=[1, 2, 3, 4])
    run = bgcli("krige", data, *MODEL, "--bounds=-180,-90,180,90", "--res", 30, "--mask", "hull")
    assert kept(run)[0].all() and "keeps all of it" in run.err


def test_along_a_line_it_is_the_range_of_the_data(bgcli, csv):
    flags = csv(x=[2.9, 4, 6.1], v=[1, 2, 3]), "--coords", "x", *MODEL, "--mask", "hull"
    rows = bgcli("krige", *flags, "--bounds", "0,10", "--res", 1).table("prediction").dropna()
    assert rows["x"].tolist() == [2.5, 3.5, 4.5, 5.5, 6.5]


def test_a_file_of_that_name_is_given_as_a_path(bgcli, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "columbus.geojson", "hull")
    assert kept(bgcli("krige", *ZINC, "--res", 400, "--mask", "hull"))[0].any()
    assert "the polygons of --mask" in refused("krige", *ZINC, "--res", 400, "--mask", "./hull")


def test_what_has_no_hull_is_refused(refused, csv):
    along = np.arange(5.0)
    lines = [csv(x=0.1 * along + 5e5, y=0.3 * along, v=along), csv(lon=along, lat=[50] * 5, v=along)]
    lines += [csv(lon=72 * along, lat=[0] * 5, v=along), csv(x=[0, 1], y=[0, 1], v=[1, 2])]
    for line in lines:
        assert "lie on one line" in refused("krige", line, *MODEL, "--mask", "hull")
    assert "Name a data file" in refused("simulate", *MODEL, *GRID, "--mask", "hull")
    assert "none lies inside the hull of the data" in refused("krige", *ZINC, *GRID, "--mask", "hull")
    areas = DATA / "columbus.geojson", "--crs", "none", "--value", "crime"
    assert "--mask is for a grid" in refused("lattice", "smooth", *areas, "--mask", "hull")
