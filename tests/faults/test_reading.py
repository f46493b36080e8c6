"""Tables that are easily misread or refused."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.io.formats import read_dataset
from bgcli.io.options import ReadOptions
from tests.support import DATA

MODEL = ("--model", "exponential(sill=1,scale=100)")
RANDOM = np.random.default_rng(5)
SITES = pd.DataFrame({name: RANDOM.uniform(50, 900, 30).round(1) for name in "xyv"})


@pytest.fixture
def save(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


@pytest.fixture
def expected(bgcli, csv):
    return bgcli("variogram", csv(SITES)).table("variogram")["gamma"]


def warnings(run):
    return " ".join(run.record["warnings"])


def rows(layout, frame=SITES):
    return "".join(layout.format(*row, k=k) + "\n" for k, row in enumerate(frame.itertuples(index=False)))


@pytest.fixture
def german(save):
    """v is elev / 50."""
    lines = "".join(f"{10 * k};{k * k % 70};1.{100 + 25 * k};{22 + k / 2:.2f}\n" for k in range(20))
    lines = "".join(line[:-4] + "," + line[-3:] for line in lines.splitlines(keepends=True))
    return save("de.csv", "x;y;elev;v\n" + lines), "--value", "v", "--trend", "elev", *MODEL, "--thousands", "point"


@pytest.mark.parametrize(
    ("targets", "mean"),
    [
        ("x;y;elev;v\n5;5;1.200;24\n", 24),
        ("x\ty\telev\tv\n5,5\t5\t1.200\t24\n", 24),
        ("x;y;elev;v\n5.5;5;1.200;24\n", 0.024),
        ("x,y,elev,v\n5,5,1.200,24\n", 0.024),
    ],
)
def test_the_marks_reach_other_tables_unless_those_show_their_own(bgcli, save, german, targets, mean):
    path = save("at.csv", targets)
    run = bgcli("krige", *german, "--at", path)
    assert run.table("prediction")["mean"][0] == pytest.approx(mean, abs=1e-6)
    assert ("read with a decimal point" in warnings(run)) == targets.startswith("x,y")
    scores = bgcli("crossval", *german, "--test", path, "--delimiter", "semicolon").table("scores")
    assert scores["rmse"][0] == pytest.approx(24 - mean, abs=1e-6)


def test_the_encoding_delimiter_and_limit_reach_the_targets(bgcli, save):
    frame = SITES.assign(soil=["hlína", "štěrk", "říční"] * 10, w=["<4", *range(29)])
    data = save("data.csv", frame.to_csv(sep=":", index=False), "cp1250")
    flags = ("--encoding", "cp1250", "--delimiter", ":", "--below-limit", "half", "--trend", "soil,w", "--value", "v")
    for targets in (data, save("at.csv", frame.to_csv(index=False))):
        assert_allclose(bgcli("krige", data, *flags, *MODEL, "--at", targets).table("prediction")["mean"], SITES["v"])


def test_values_below_a_limit_are_counted(bgcli, csv):
    path = csv(SITES.assign(v=["<60", "< 60", "<NA>", *SITES["v"][3:]]))
    assert "2 values of 30 below a detection limit" in bgcli("variogram", path, "--below-limit", "half").err
    assert read_dataset(path, ReadOptions(below_limit="half")).table.limit_sides("v").sum() == -2


@pytest.mark.parametrize("code", ["-9", "-99", "-999.25", "9999", "1e+30"])
def test_a_likely_code_is_named(bgcli, csv, code):
    path = csv(SITES.assign(v=[code] * 4 + list(SITES["v"][4:])))
    assert f"add --nodata{'=' if code[0] == '-' else ' '}{code}." in warnings(bgcli("variogram", path))
    assert bgcli("variogram", path, f"--nodata={code}").record["rows"]["used"] == 26


def test_the_label_na_can_be_kept(bgcli, csv):
    command = ("variogram", csv(SITES.assign(g=["NA", "EU"] * 15)), "--value", "v", "--by", "g")
    assert "--keep-labels NA" in warnings(bgcli(*command))
    run = bgcli(*command, "--keep-labels", "NA")
    groups = pd.read_csv(run.folder / "variogram.csv", keep_default_na=False)["g"]
    assert set(groups) == {"EU", "NA"} and not warnings(run)


@pytest.mark.parametrize("odd", ["Clay", "clay.", "ｃｌａｙ", "cl ay"])
def test_classes_that_are_spelt_nearly_alike_are_named(bgcli, csv, odd):
    path = csv(SITES.assign(soil=[odd, "sand", *["clay", "sand"] * 14]))
    assert f"'{odd}' and 'clay' are" in warnings(bgcli("fit", path, "--value", "v", "--trend", "soil", *MODEL))


def test_names_may_hold_commas(bgcli, csv, expected):
    path = csv(SITES.set_axis(["A, m", "B, m", "Grade, ppm"], axis=1).assign(**{"Slope, %": np.arange(30)}))
    flags = ("--value", "Grade, ppm", "--coords", "A, m,B, m")
    run = bgcli("variogram", path, *flags)
    assert_array_equal(run.table("variogram")["gamma"], expected)
    assert_array_equal(bgcli("run", run.folder).table("variogram")["gamma"], expected)
    assert "Slope, %" in bgcli("fit", path, *flags, "--trend", "Slope, %", *MODEL).summary["fits"][0]["coefficients"]


NAMED = SITES.assign(name=["Mill", "Upper Mill", "", "Mill on the Hill", "Km 12"] * 6)
LAYOUTS = {
    "Geo-EAS with commas": "gauges\n4\nID\nx\tmetres\ny\tmetres\nv\tmm\n" + rows("{k},{},{},{}"),
    "Geo-EAS with commas and spaces": "gauges\n3\nx\ny\nv\n" + rows("{}, {}, {}"),
    "fixed columns": "     x      y      v name             id\n" + rows("{:6} {:6} {:6} {:16} {k:2}", NAMED),
    "fixed columns with a rule": "Stations\nstation name          x      y      v\n"
    + "---------------- ------ ------ ------\n"
    + rows("{3:16} {0:6} {1:6} {2:6}", NAMED),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_layouts(bgcli, save, expected, layout):
    run = bgcli("variogram", save("data.txt", LAYOUTS[layout]), "--value", "v")
    assert_array_equal(run.table("variogram")["gamma"], expected)


@pytest.mark.parametrize("layout", ["{} {} {}", "{},{},{}"])
def test_three_bare_columns_are_x_y_and_the_value(bgcli, save, expected, layout):
    run = bgcli("variogram", save("plain.xyz", rows(layout)))
    assert_array_equal(run.table("variogram")["gamma"], expected)
    assert "taken as x and y" in warnings(run)


@pytest.mark.parametrize(
    "layout",
    ["{d:02}-{m:02}{h}", "{d}°{m}'00″ {h}", "{h} {d} {m}.0", "{sign}{d}:{m:02}:00", "{decimal:.9f}°{h}", "{d}d{m}m{h}"],
)
def test_degrees_and_minutes(bgcli, csv, layout):
    def written(minutes, letters):
        size, west = abs(minutes), int(minutes < 0)
        return layout.format(d=size // 60, m=size % 60, h=letters[west], sign="-" * west, decimal=size / 60)

    lon, lat = (SITES[axis].astype(int) - 500 for axis in "xy")
    angles = csv(lat=[written(k, "NS") for k in lat], lon=[written(k, "EW") for k in lon], v=SITES["v"])
    plain = bgcli("variogram", csv(lon=lon / 60, lat=lat / 60, v=SITES["v"])).table("variogram")
    assert_allclose(bgcli("variogram", angles).table("variogram")["gamma"], plain["gamma"])


@pytest.mark.parametrize("angle", ["51-75N", "51-09E", "-51-09S", "51.5-09N"])
def test_an_impossible_angle_is_refused(refused, csv, angle):
    assert "line 3" in refused("variogram", csv(lat=["51-09N", angle], lon=[1, 2], v=[1, 2]))


def test_a_gslib_grid_has_no_coordinates(refused, save):
    message = refused("variogram", save("grid.gslib", "SGSIM\n 1 2 2 1\nvalue\n1.5\n2.5\n3.5\n1.0\n"))
    assert "has no coordinates" in message and "2 × 2 × 1" in message


def test_hidden_rows_bare_formulas_and_a_named_sheet(bgcli, refused, tmp_path, expected):
    book = openpyxl.Workbook()
    book.active.title = "first"
    for sheet in (book.active, book.create_sheet("second")):
        sheet.append(["x", "y", "v", "w"])
        for line, row in enumerate(SITES.itertuples(index=False), 2):
            sheet.append([*row, f"=C{line}*2"])
    book.active.row_dimensions[5].hidden = True
    book.save(path := tmp_path / "book.xlsx")
    run = bgcli("variogram", path, "--value", "v")
    assert_array_equal(run.table("variogram")["gamma"], expected)
    assert "hidden rows, which are read like the others: 5." in warnings(run)
    assert not warnings(bgcli("variogram", f"{path}#second", "--value", "v"))
    assert "formulas have no stored values" in refused("variogram", path, "--value", "w")


@pytest.mark.parametrize(("name", "unit"), [("depth", 1), ("depth_km", 1e-3), ("z (ft)", 1 / 0.3048)])
def test_a_depth_counts_on_the_sphere(bgcli, csv, name, unit):
    lon, lat, depth = (axis.ravel() for axis in np.meshgrid([11, 11.1], [48, 48.1], [0, 25, 50]))
    casts = csv(lon=lon, lat=lat, t=20 - depth / 5, **{name: depth * unit})
    flags = ("--coords", f"lon,lat,{name}", "--value", "t")
    run = bgcli("krige", casts, *flags, *MODEL, "--at", csv(lon=[11, 11], lat=[48, 48], **{name: [0, 50 * unit]}))
    assert_allclose(run.table("prediction")["mean"], [20, 10])
    vertical = bgcli("variogram", casts, *flags, "--edges", "0,0.03,0.06").table("variogram")
    assert_allclose(vertical[["distance", "gamma"]], [[0.025, 12.5], [0.05, 50]], rtol=1e-6)
    assert f"--coords lon,lat,{name}" in warnings(bgcli("variogram", casts, "--value", "t"))


@pytest.mark.parametrize("step", [0.1, 10])
def test_an_unused_depth_is_named(bgcli, csv, step):
    along = step * np.tile(np.arange(20.0), 30)
    holes = csv(x=SITES["x"].repeat(20) + along, y=SITES["y"].repeat(20) + along / 2, z=-2 * along, v=np.sin(along))
    assert "--coords x,y,z" in warnings(bgcli("variogram", holes, "--value", "v"))
    for flags in (("--value", "v", "--coords", "x,y"), ("--value", "z")):
        assert "--coords" not in warnings(bgcli("variogram", holes, *flags))


@pytest.mark.parametrize(
    ("name", "value"), [("meuse.csv", "zinc"), ("north_american_rainfall.csv", "precip"), ("pm10_germany.csv", "pm10")]
)
def test_the_height_of_the_ground_is_no_depth(bgcli, name, value):
    assert "--coords" not in warnings(bgcli("variogram", DATA / name, "--value", value))
