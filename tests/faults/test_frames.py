"""Heights, datums, scales and bodies; a covariate beside its raster; and areas beside their neighbours."""

import numpy as np
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose

from bgcli.io.distortion import scale_factors
from tests.faults.frames import MODEL, features, geojson, projected, raster, said
from tests.support import DATA

FOOT = 1200 / 3937
UNIT = np.random.default_rng(5).uniform(0, 1, (40, 3))
BORES = [585_000, 4_511_000, 0] + UNIT * [20, 20, 100]
TARGET = np.array([[585_010.0, 4_511_010.0]])
MOON = "+proj=longlat +R=1737400"


@pytest.mark.parametrize(
    ("data_crs", "crs", "height", "warning"),
    [
        ("EPSG:26918+5703", "EPSG:2263+6360", 25 / FOOT, None),
        ("EPSG:26918+5703", "EPSG:26918+6360", 25 / FOOT, None),
        ("EPSG:26918+5703", "EPSG:26918+6357", -25, None),
        ("EPSG:26918+5703", "EPSG:4326+6360", 25 / FOOT, None),
        ("EPSG:26918+5703", "EPSG:32618", 25, None),
        ("EPSG:26918+5703", "EPSG:4979", 25, "If they are GPS heights"),
        ("EPSG:26918", "EPSG:2263+6360", 25 / FOOT, "'z' is multiplied by 0.3048"),
        ("EPSG:26918", "EPSG:2263", 25, "'z' is not converted"),
        ("EPSG:26918+5703", "EPSG:26918+5702", 25 / FOOT, "start from different levels"),
    ],
)
def test_heights_are_reprojected(bgcli, tmp_path, data_crs, crs, height, warning):
    data = features(tmp_path / "bores.gpkg", shapely.points(BORES), data_crs, v=BORES[:, 2])
    point = shapely.points(*projected(TARGET, crs.partition("+")[0], "EPSG:26918")[0], height)
    other = features(tmp_path / "other.gpkg", [point], crs, v=[25.0])
    options = data, "--value", "v", "--coords", "x,y,z", *MODEL, "--trend", "z"
    run = bgcli("krige", *options, "--at", other)
    assert_allclose(run.table("prediction")["mean"], 25, atol=1e-3)
    assert warning in said(run) if warning else "heights" not in said(run)
    assert bgcli("crossval", *options, "--test", other).table("scores")["rmse"][0] < 1e-3


def test_geocentric_places_are_converted_whole(bgcli, refused, csv, tmp_path):
    places = [9, 48, 0] + UNIT * [0.001, 0.001, 100]
    centred = np.column_stack(pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(*places.T))
    files = [
        features(tmp_path / f"{code}.gpkg", shapely.points(points), f"EPSG:{code}", v=places[:, 2])
        for code, points in ((4978, centred), (4979, places))
    ]
    options = "--value", "v", "--coords", "x,y,z", *MODEL
    for data, test in (files, files[::-1]):
        assert bgcli("crossval", data, *options, "--test", test).table("scores")["rmse"][0] < 1e-3
    assert "centre of the globe" in refused("krige", files[0], *options, "--at", csv(lon=[9], lat=[48]), "--levels", 0)


@pytest.mark.parametrize(("crs", "warned"), [("EPSG:2263+5703", True), ("EPSG:2263+6360", False)])
def test_heights_in_another_unit_than_the_map_are_reported(bgcli, csv, crs, warned):
    x, y, z = ([986_000, 210_000, 0] + 100 * UNIT).T
    run = bgcli("variogram", csv(x=x, y=y, z=z, v=UNIT[:, 0]), "--coords", "x,y,z", "--crs", crs)
    assert ("a unit of 'z' is 3.2808 units of x and y" in said(run)) == warned


def test_levels_and_attributes_stay_in_the_unit_of_the_data(bgcli, tmp_path):
    data = features(tmp_path / "bores.gpkg", shapely.points(BORES), "EPSG:26918+5703", v=BORES[:, 2], rl=BORES[:, 2])
    flat = features(tmp_path / "at.gpkg", shapely.points(TARGET), "EPSG:26918+6360", rl=[25.0])
    for name, levels in (("z", ("--levels", 25)), ("rl", ())):
        options = "--value", "v", "--coords", f"x,y,{name}", *MODEL, "--trend", name, *levels
        assert_allclose(bgcli("krige", data, *options, "--at", flat).table("prediction")["mean"], 25)


def test_a_ballpark_datum_shift_is_reported(bgcli, csv, tmp_path):
    x, y = ([3_500_000, 5_500_000] + 1000 * UNIT[:, :2]).T
    lon, lat = projected(np.array([[3_500_500.0, 5_500_500.0]]), "EPSG:4326", "EPSG:31467").T
    command = "krige", csv(x=x, y=y, v=y - 5_500_000), *MODEL, "--trend", "linear"
    bare = "+proj=tmerc +lon_0=9 +k=1 +x_0=3500000 +ellps=bessel +units=m"
    gps, mask = csv(lon=lon, lat=lat), features(tmp_path / "mask.gpkg", shapely.box(8, 49, 10, 50))
    assert "off by hundreds of metres" in said(bgcli(*command, "--crs", bare, "--at", gps))
    assert "off by hundreds of metres" in said(bgcli(*command, "--crs", bare, "--res", 200, "--mask", mask))
    assert "ballpark" not in said(bgcli(*command, "--crs", bare, "--res", 200))
    run = bgcli(*command, "--crs", "EPSG:31467", "--at", gps)
    assert "ballpark" not in said(run)
    assert_allclose(run.table("prediction")["mean"], 500, atol=0.01)


@pytest.mark.parametrize(
    "command",
    [
        ("variogram",),
        ("fit", "--model", "exponential"),
        ("krige", *MODEL, "--res", 50),
        ("crossval", *MODEL),
        ("simulate", *MODEL, "--res", 50),
        ("points", "test", "--simulations", 0),
        ("points", "intensity", "--bandwidth", 30),
        ("lattice", "autocorr", "--graph", "distance:80"),
    ],
    ids=lambda command: " ".join(map(str, command[:2])),
)
def test_the_scale_factor_is_reported_where_it_is_far_from_one(bgcli, csv, command):
    for crs, corner, warned in (("EPSG:3857", [1_194_800, 8_374_400], True), ("EPSG:32632", [6e5, 6.64e6], False)):
        x, y = (corner + 200 * UNIT[:, :2]).T
        text = said(bgcli(*command, csv(x=x, y=y, v=UNIT[:, 2]), "--crs", crs))
        assert ("scale factor" in text) == ("is 1.99 here" in text) == ("areas 3.96 times" in text) == warned


@pytest.mark.parametrize(
    "command",
    [
        ("simulate", *MODEL, "--res", 50, "--bounds"),
        ("lattice", "simulate", "--model", "leroux(tau=1,lambda=0.9)", "--res", 50, "--bounds"),
        ("points", "simulate", "--model", "poisson(intensity=0.001)", "--window"),
    ],
)
def test_the_scale_factor_is_reported_without_data(bgcli, command):
    assert "is 1.99 here" in said(bgcli(*command, "1194800,8374400,1195000,8374600", "--crs", "EPSG:3857"))


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [("EPSG:2263", -74, 41), ("EPSG:27572", 2, 47), ("EPSG:6933", 9, 60), ("ESRI:54008", 90, 50)]
)
def test_scale_factors_are_the_axes_of_tissots_ellipse(crs, lon, lat):
    factors = pyproj.Proj(crs).get_factors(lon, lat)
    scales = scale_factors(projected(np.array([[lon, lat]], dtype=float), crs), crs)
    assert_allclose(scales[0], [factors.tissot_semiminor, factors.tissot_semimajor], rtol=1e-3)


def test_distances_and_areas_are_those_of_the_body(bgcli, csv, tmp_path):
    image = np.random.default_rng(6).normal(size=(8, 8))
    moon, earth = (raster(tmp_path / f"{k}.tif", image, 0, 4, 1, crs) for k, crs in enumerate((MOON, "EPSG:4267")))
    for file, radius in ((moon, 1737.4), (earth, 6371.0088)):
        degree = np.radians(radius)
        bins = bgcli("variogram", file, "--edges", f"0,{1.2 * degree}").table("variogram")
        assert bins["pairs"][0] == 112
        assert_allclose(bins["distance"][0], degree, rtol=1e-3)
        totals = bgcli("simulate", file, *MODEL, "--exceed=-99").table("totals")
        assert_allclose(totals["area_above_-99"], 64 * degree**2, rtol=1e-3)
    assert "30.32 × 30.32 km" in said(bgcli("lattice", "autocorr", moon))
    at = csv(lon=[2.5], lat=[1.5])
    assert_allclose(bgcli("krige", moon, *MODEL, "--at", at).table("prediction")["mean"], image[2, 2])


def test_declustering_does_not_depend_on_the_body(bgcli, csv):
    table = csv(lon=60 * UNIT[:, 0] ** 2, lat=60 * UNIT[:, 1], v=UNIT[:, 0])
    command = "krige", table, "--decluster", "--transform", "normal-score", "--model", "nugget(1)", "--res", 30
    moon, earth = (bgcli(*command, "--crs", crs).bands("prediction")["mean"] for crs in (MOON, "EPSG:4326"))
    assert_allclose(moon, earth, rtol=1e-6)


def test_polygons_keep_their_crs_beside_data_that_have_none(bgcli, csv, tmp_path):
    data = csv(x=5e5 + 80 * UNIT[:, 0], y=5e6 + 80 * UNIT[:, 1], v=UNIT[:, 2])
    half = features(tmp_path / "half.gpkg", shapely.box(5e5, 5e6, 5e5 + 40, 5e6 + 80), "EPSG:32631")
    run = bgcli("krige", data, *MODEL, "--polygons", half)
    assert geojson(run)["crs"]["properties"]["name"].endswith("EPSG::32631") and "far from" not in said(run)
    degrees = features(tmp_path / "degrees.geojson", shapely.box(3, 45, 3.1, 45.2))
    assert "lie far from the data" in said(bgcli("krige", data, *MODEL, "--polygons", degrees))


@pytest.mark.parametrize("located", [False, True])
def test_the_areas_of_a_lattice_keep_their_crs(bgcli, tmp_path, located):
    column, row = np.divmod(np.arange(16), 4)
    west, south = 5e5 + 100 * column, 5e6 + 100 * row
    degrees = {"lon": 9 + column / 800, "lat": 45 + row / 1100} if located else {}
    squares = shapely.box(west, south, west + 100, south + 100)
    data = features(tmp_path / "squares.gpkg", squares, "EPSG:32632", v=UNIT[:16, 0], **degrees), "--value", "v"
    local = geojson(bgcli("lattice", "autocorr", *data), "local")
    smooth = geojson(bgcli("lattice", "smooth", *data, "--model", "error(1) + leroux(tau=1, lambda=0.9)"))
    assert local["crs"] == smooth["crs"] and local["crs"]["properties"]["name"].endswith("EPSG::32632")


@pytest.mark.parametrize("flag", ["--block", "--support"])
def test_a_flat_block_in_a_volume_is_reported(bgcli, csv, flag):
    data = csv(x=BORES[:, 0], y=BORES[:, 1], z=BORES[:, 2], v=UNIT[:, 0])
    command = "krige", data, "--coords", "x,y,z", *MODEL, "--res", 10, "--levels", 50, flag
    assert f"{flag} gives no height" in said(bgcli(*command, "2,2"))
    assert "no height" not in said(bgcli(*command, "2,2,1"))


@pytest.fixture
def hills(tmp_path):
    """A raster of heights, and sites at centres of its cells with their heights."""
    image = np.random.default_rng(7).uniform(200, 700, (20, 20))
    rows, columns = np.divmod(np.arange(3, 400, 7), 20)
    sites = {"x": 500_050 + 100 * columns, "y": 5_401_950 - 100 * rows, "t": np.sin(rows)}
    return raster(tmp_path / "dem.tif", image, 5e5, 5_402_000, 100, "EPSG:32632"), sites, image[rows, columns]


@pytest.mark.parametrize(
    ("convert", "finding"),
    [
        (lambda metres: np.round(metres / 0.3048), "is 3.28 times"),
        (lambda metres: metres / 1000, "is 0.001 times"),
        (lambda metres: -metres, "is -1 times"),
        (lambda metres: metres + 47, "is 47 more than"),
        (lambda metres: 1.8 * metres - 400, "minus 400"),
        (lambda metres: metres[::-1], "does not agree"),
        (lambda metres: metres + 40 * np.sin(metres), None),
    ],
)
def test_a_column_is_compared_with_its_raster(bgcli, csv, hills, convert, finding):
    dem, sites, heights = hills
    run = bgcli(
        "krige", csv(**sites, elev=convert(heights)), "--value", "t", *MODEL, "--trend", f"elev={dem}", "--res", 500
    )
    assert finding in said(run) if finding else "own sites" not in said(run)


def test_the_meuse_distances_agree_with_their_raster(bgcli):
    trend = f"sqrt(dist)={DATA / 'meuse_dist.tif'}"
    assert "own sites" not in said(bgcli("fit", DATA / "meuse.csv", "--value", "zinc", *MODEL, "--trend", trend))


def test_sites_outside_a_raster_are_explained(bgcli, refused, csv, hills, tmp_path):
    dem = raster(tmp_path / "degrees.tif", np.arange(400.0).reshape(20, 20) ** 2, 8.9, 48.9, 0.01, "EPSG:4326")
    command = "krige", csv(**hills[1]), *MODEL, "--trend", f"elev={dem}", "--res", 500
    message = refused(*command)
    assert "sites lie outside the raster" in message and "EPSG:4326" in message and "Give theirs with --crs" in message
    assert "UTM zone 33N" in refused(*command, "--crs", "EPSG:32633")
    assert np.isfinite(bgcli(*command, "--crs", "EPSG:32632").bands("prediction")["mean"]).all()


@pytest.mark.parametrize("first", [0, 1])
def test_ids_that_fit_the_rows_too_are_reported(bgcli, csv, tmp_path, first):
    ids = list(range(first, first + 6))
    near = {own: [other for other in ids if abs(other - own) == 1] for own in ids}
    body = "".join(f"{own} {len(others)}\n{' '.join(map(str, others))}\n" for own, others in near.items())
    (plain := tmp_path / "plain.gal").write_text(f"6\n{body}")
    (keyed := tmp_path / "keyed.gal").write_text(f"0 6 chain rank\n{body}")
    ranked, ordered = (csv(rank=order, v=np.arange(6.0)) for order in (np.roll(ids, 2), ids))

    def autocorr(table, graph, *options):
        return said(bgcli("lattice", "autocorr", table, "--value", "v", "--graph", graph, *options))

    assert "fits the rows' order as well as column 'rank'" in autocorr(ranked, plain)
    for text in (autocorr(ordered, plain), autocorr(ranked, keyed)):
        assert "matched to column 'rank'" in text and "rows' order" not in text
    assert "'rank'" not in autocorr(ranked, plain, "--id", "rank")


@pytest.mark.parametrize(("graph", "links"), [("queen", 84), ("rook", 48)])
@pytest.mark.parametrize(("crs", "side", "snap"), [("EPSG:32632", 100, 0.01), ("EPSG:4326", 0.1, 0.0001)])
def test_near_misses_are_noted_and_snapped(bgcli, tmp_path, graph, links, crs, side, snap):
    column, row = np.divmod(np.arange(16), 4)
    west, south = np.array([[9], [60]] if side < 1 else [[5e5], [5.4e6]]) + side * np.array([column, row])
    runs = []
    for gap in (0, 1e-5 * side):
        shift = gap * (column > 1)
        squares = shapely.box(west + shift, south, west + shift + side, south + side)
        file = features(tmp_path / f"{len(runs)}.gpkg", squares, crs, v=UNIT[:16, 0])
        command = "lattice", "autocorr", file, "--graph", graph, "--seed", 1
        runs.append(bgcli(*command))
    clean, slivered = runs
    assert "Near misses" not in said(clean) and f"--snap {snap} links them" in said(slivered)
    assert slivered.summary["lattice"]["links"] < links == clean.summary["lattice"]["links"]
    assert bgcli(*command, "--snap", snap).summary == clean.summary
    assert bgcli(*command, "--snap", snap / 100).summary == slivered.summary


def test_snap_needs_polygons(refused):
    assert "--snap is for polygons" in refused(
        "lattice", "autocorr", DATA / "meuse.csv", "--value", "zinc", "--snap", 1
    )
