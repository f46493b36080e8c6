"""What an expert would notice in the data before a fit, and in the results after it."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bgcli.core.domain.bounds import evident_bounds
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.looks.at_data import look_at_sites, look_at_values
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.looks.oddities import near_repeats, outliers, strays
from bgcli.core.notices import held
from bgcli.core.transforms import read_transform
from tests.faults.frames import raster
from tests.support import DATA, table

RANDOM = np.random.default_rng(11)
POINTS = RANDOM.uniform(0, 1000, (100, 2)).round(2)
WAVE = np.sin(POINTS[:, 0] / 150) + np.cos(POINTS[:, 1] / 200)
SITES = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "v": (20 + 3 * WAVE + RANDOM.normal(size=100)).round(3)})
MODEL = ("--value", "v", "--model", "nugget(1) + exponential(sill=9, scale=200)")
SMOOTH = ("--value", "v", "--model", "nugget(0.001) + gaussian(sill=1, scale=150)")


def warnings(run):
    return " ".join(run.record["warnings"])


def with_row(row, **cells):
    frame = SITES.copy()
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


@pytest.mark.parametrize(
    "command",
    [
        ("variogram", "--value", "v"),
        ("krige", *MODEL, "--res", 100),
        ("crossval", *MODEL),
        ("lattice", "autocorr", "--value", "v", "--graph", "knn:4"),
    ],
    ids=lambda command: command[0],
)
def test_an_outlier_is_named_by_its_line(bgcli, csv, command):
    assert "'v' is 1170 on line 42 of" in warnings(bgcli(*command, csv(with_row(40, v=1170))))
    assert not warnings(bgcli(*command, csv(SITES)))


def test_an_outlier_is_judged_on_the_model_s_scale(bgcli, csv):
    command = ("variogram", csv(with_row(7, v=0.02)), "--transform", "log")
    assert "'v' is 0.02 on line 9 of" in warnings(bgcli(*command))
    skewed = csv(SITES.assign(v=np.exp(np.append(np.linspace(0, 10, 99), 12.5))))
    assert "try --transform log" in warnings(bgcli("variogram", skewed))
    assert not warnings(bgcli("variogram", skewed, "--transform", "log"))


def test_a_likely_code_is_not_named_again_as_an_outlier(bgcli, csv):
    (warning,) = bgcli("variogram", csv(with_row(3, v=-9999))).record["warnings"]
    assert "line 5" in warning and "--nodata=-9999" in warning


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (-1, 0), (1e3, 1e9)])
def test_outliers_depend_on_no_unit_or_origin(unit, origin):
    values = np.append(SITES["v"], [-60, 210, 200, np.nan])
    assert outliers(values * unit + origin).tolist() == [100, 101, 102]


def test_an_outlier_among_small_counts():
    assert outliers(np.append(np.arange(60) % 5, 400.0)).tolist() == [60]
    assert not outliers(np.append(np.zeros(60), [1.0, 400.0])).size


@pytest.mark.parametrize("law", ["normal", "exponential", "lognormal"])
def test_an_ordinary_tail_is_seldom_an_outlier(law):
    samples = getattr(np.random.default_rng(3), law)(size=(300, 100))
    assert sum(outliers(sample).size > 0 for sample in samples) <= 6


@pytest.mark.parametrize(
    ("origin", "scale", "stray"),
    [
        ((500_000, 5_400_000), 1, (0, 0)),
        ((500_000, 5_400_000), 1, (5_400_300, 500_300)),
        ((0, 0), 1, (9000, 500)),
        ((-71, 42), 1e-3, (71.5, 42.5)),
    ],
    ids=["zeros", "swapped", "a digit too many", "a lost sign"],
)
def test_a_stray_site_is_named_by_its_line(bgcli, csv, origin, scale, stray):
    points = np.vstack([POINTS * scale + origin, stray])
    path = csv(**dict(zip(("x", "y") if scale == 1 else ("lon", "lat"), points.T, strict=True)), v=[*SITES["v"], 20])
    assert "A stray site is on line 102 of" in warnings(bgcli("variogram", path))


def test_a_stray_point_matters_to_a_pattern_without_a_window(bgcli, csv):
    command = ("points", "intensity", csv(with_row(4, x=90_000)), "--bandwidth", 500)
    assert "A stray site is on line 6 of" in warnings(bgcli(*command))
    assert "stray" not in warnings(bgcli(*command, "--window", "0,0,100000,1000"))


def test_a_second_survey_and_the_date_line_make_no_strays(bgcli, csv):
    assert not strays(np.vstack([POINTS, POINTS[:20] + 1e5])).size
    lon = np.append(179 + POINTS[1:, 0] / 1001, -179.99)
    assert "stray" not in warnings(bgcli("variogram", csv(lon=lon, lat=POINTS[:, 1] / 1000, v=SITES["v"])))


def test_near_repeats_are_named_by_their_lines(bgcli, csv):
    again = SITES[:50].assign(x=SITES["x"][:50] + 0.004, v=SITES["v"][:50] + 0.001)
    said = warnings(bgcli("variogram", csv(pd.concat([SITES, again]))))
    assert "has 50 near-repeats" in said and "at most 0.004 apart" in said and "lines 2, 102; lines 3, 103" in said


def test_equal_values_tell_a_repeat_from_a_close_pair():
    points, values = np.vstack([POINTS, POINTS[:3].round()]), SITES["v"].to_numpy()
    assert near_repeats(points, np.append(values, values[:3]), 0).tolist() == [[0, 100], [1, 101], [2, 102]]
    assert not near_repeats(points, np.append(values, values[:3] + 0.5), 0).size


def test_the_samples_of_a_core_are_no_repeats(bgcli, csv):
    cores = SITES[:30].loc[np.repeat(np.arange(30), 5)].assign(z=np.tile(np.arange(5) / 100, 30), v=np.arange(150))
    assert "near-repeat" not in warnings(bgcli("variogram", csv(cores), "--value", "v", "--coords", "x,y,z"))


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("meuse.csv", "cadmium copper lead zinc elev om"),
        ("jura_prediction.csv", "Cd Co Cr Cu Ni Pb Zn"),
        ("walker_sample.csv", "v u"),
        ("coalash.csv", "coalash"),
        ("columbus.csv", "crime inc hoval"),
        ("longleaf.csv", "dbh"),
    ],
)
def test_nothing_is_odd_in_the_examples(name, variables):
    frame, names = table(name), tuple(variables.split())
    places, values = Places(frame[["x", "y"]].to_numpy(float)), frame[list(names)].to_numpy(float)
    data = Data(axes=Axes(("x", "y")), variables=names, places=places, values=values)
    with held() as said:
        look_at_values(data, [(read_transform(None),) * len(names)])
        look_at_sites(data)
    assert said == []


def test_nothing_is_odd_in_the_examples_on_the_sphere_or_in_time(bgcli):
    assert not warnings(bgcli("variogram", DATA / "north_american_rainfall.csv", "--value", "precip"))
    assert not warnings(bgcli("variogram", DATA / "ozone_midwest.csv", "--value", "ozone", "--time", "date"))


@pytest.mark.parametrize(
    ("name", "variable", "by"),
    [
        ("pm10_germany.csv", "pm10", "date"),
        ("ozone_midwest.csv", "ozone", "date"),
        ("jura_prediction.csv", "Cd", "landuse"),
    ],
)
def test_nothing_is_odd_in_the_groups_of_the_examples(name, variable, by):
    with held() as said:
        for _, group in table(name).rename(columns={"lon": "x", "lat": "y"}).groupby(by):
            places, values = Places(group[["x", "y"]].to_numpy(float)), group[[variable]].to_numpy(float)
            data = Data(axes=Axes(("x", "y")), variables=(variable,), places=places, values=values)
            look_at_values(data, [(read_transform(kind),) for kind in (None, "sqrt", "log")[: 2 + int(values.all())]])
            look_at_sites(data)
    assert said == []


@pytest.mark.parametrize("test", ["soil != 'Clay'", "'clay ' != soil", "soil in ('sand', 'CLAY')"])
def test_a_class_that_no_cell_holds_is_named(bgcli, csv, test):
    command = ("variogram", csv(SITES.assign(soil=["clay", "sand"] * 50)), "--value", "v", "--where")
    assert "no cell of column 'soil' is that. Did you mean 'clay'?" in warnings(bgcli(*command, test))
    assert not warnings(bgcli(*command, "soil != 'clay'"))


def test_substituted_values_are_counted_in_the_summary(bgcli, csv):
    path = csv(SITES.assign(v=["<16"] * 5 + list(SITES["v"][5:]), batch=np.arange(100)))
    command = ("variogram", path, "--value", "v", "--below-limit")
    assert bgcli(*command, "half").summary["data"]["below_limit"] == 5
    assert bgcli(*command, "limit", "--where", "batch > 1").summary["data"]["below_limit"] == 3
    assert "below_limit" not in bgcli(*command, "drop").summary["data"]
    assert bgcli("lattice", "autocorr", *command[1:], "half", "--graph", "knn:4").summary["data"]["below_limit"] == 5


@pytest.mark.parametrize(
    ("low", "high", "bounds"),
    [
        (0, 37, (0, math.inf)),
        (3, 1800, (0, math.inf)),
        (0.02, 0.97, (0, 1)),
        (0, 100, (0, 100)),
        (40, 99, (-math.inf, 100)),
        (270, 300, (-math.inf, math.inf)),
        (-0.1, 1, (-math.inf, math.inf)),
        (1, 1, (-math.inf, math.inf)),
    ],
)
def test_evident_bounds(low, high, bounds):
    assert evident_bounds(np.append(np.linspace(low, high, 50), np.nan)) == bounds
    assert evident_bounds(np.linspace(low, high, 9)) == (-math.inf, math.inf)


def test_one_value_near_100_makes_no_percentage():
    assert evident_bounds(np.append(np.linspace(0, 60, 50), 95)) == (0, math.inf)


def test_negative_rain_is_counted_and_the_way_out_works(bgcli, csv):
    command = ("krige", csv(SITES.assign(v=np.maximum(WAVE, 0))), *SMOOTH, "--res", 25)
    run = bgcli(*command)
    mean = run.bands("prediction")["mean"]
    assert f"{(mean < 0).sum():,} of the {mean.size:,} predictions of 'v'" in warnings(run)
    assert "--transform sqrt" in warnings(run)
    run = bgcli(*command, "--transform", "sqrt")
    assert run.bands("prediction")["mean"].min() >= 0 and "negative" not in run.err


@pytest.mark.parametrize("top", [1, 100])
def test_draws_of_a_share_above_its_ceiling_are_counted(bgcli, csv, top):
    model = f"exponential(sill={0.2 * top**2}, scale=150)"
    path = csv(SITES.assign(v=top * np.clip(WAVE, 0, 1)))
    said = warnings(bgcli("simulate", path, "--model", model, "--res", 100, "-n", 3))
    assert "simulated values of 'v'" in said and f"above {top} (up to" in said and "normal-score" in said


@pytest.mark.parametrize(
    ("count", "least", "cautions"),
    [(5, -0.1, []), (20, -0.1, [False]), (5, -1, [False]), (40, -0.1, [True]), (1, -6, [True])],
)
def test_results_beyond_a_bound_get_a_note_or_a_warning(count, least, cautions):
    look = ResultLook("v", read_transform(None), np.linspace(0, 50, 20))
    look.see(np.where(np.arange(1000) < count, least, 10.0))
    with held() as said:
        look.report()
    assert [notice.caution for notice in said] == cautions


@pytest.mark.parametrize("command", [("krige", "--res", 100), ("simulate", "--res", 100, "-n", 2), ("crossval",)])
@pytest.mark.parametrize("sill", [2000, 200_000])
def test_a_sill_in_the_data_s_units_under_a_log_is_an_error(refused, csv, command, sill):
    said = refused(*command, csv(SITES), "--transform", "log", "--model", f"exponential(sill={sill}, scale=200)")
    assert "the sill is far too large for the log scale" in said
    assert f"variance is {np.log(SITES['v']).var():.3g}" in said


def test_a_map_that_is_wild_only_at_its_rim_is_kept_with_a_warning(bgcli, csv):
    data, at = csv(SITES.assign(v=SITES["v"] * np.exp(SITES["x"] / 200))), csv(x=[*range(100, 1000, 100), 9000], y=500)
    run = bgcli("krige", data, "--transform", "log", "--trend", "linear", "--model", "exponential", "--at", at)
    assert "1 of the 10 predictions of 'v' is over 100 times the largest datum" in warnings(run)
    assert run.table("prediction")["mean"].max() > 1e15


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # which --debug shows
def test_one_absurd_model_among_others_is_a_finding(bgcli, csv):
    run = bgcli("crossval", csv(SITES), *MODEL, "--model", "wild=transform(log) + exponential(sill=2000, scale=200)")
    assert "wild: " in warnings(run) and "far too large" in warnings(run) and len(run.table("scores")) == 2


@pytest.mark.parametrize("command", ["krige", "simulate"])
def test_a_map_without_a_result_names_the_cause(refused, csv, tmp_path, command):
    data = csv(SITES.assign(soil=["clay", "sand"] * 50, elev=WAVE))
    codes = raster(tmp_path / "soil.tif", np.arange(100.0).reshape(10, 10) % 2 + 1, 0, 1000, 100, None)
    elsewhere = raster(tmp_path / "elev.tif", np.ones((10, 10)), 9000, 1000, 100, None)
    blank = raster(tmp_path / "blank.tif", np.full((10, 10), np.nan), 0, 1000, 100, None)
    for flags, cause in [
        (("--trend", f"soil={codes}", "--res", 100), "are clay, sand in the data, but 1, 2 in its raster"),
        (("--trend", f"elev={elsewhere}", "--res", 100), "the raster of 'elev' has no value at any target"),
        (("--trend", "elev", "--at", csv(x=[1, 2], y=[1, 2], elev=np.nan)), "is blank at every target"),
        (("--like", blank), "every cell of --like is blank"),
    ]:
        assert cause in refused(command, data, *MODEL, *flags)


def test_targets_out_of_reach_name_the_radius(refused, csv):
    command = ("krige", csv(SITES), *MODEL, "--radius", 0.5, "--at")
    assert "Widen --radius" in refused(*command, csv(x=[500], y=[500]))
    assert "are far from the data" in refused(*command, csv(x=[500_000], y=[500]))


def test_an_indicator_of_a_block_is_the_share_of_its_points(bgcli, csv):
    command = ("krige", csv(SITES), "--value", "v", "--model", "exponential(sill=9, scale=200)", "--indicator", 20)
    block = bgcli(*command, "--at", csv(x=[400], y=[600]), "--block", 200, "--block-points", 2)
    points = bgcli(*command, "--at", csv(x=[350, 350, 450, 450], y=[550, 650, 550, 650]))
    assert "expected share of its points" in " ".join(block.err.split()) and "share" not in points.err
    chances = points.table("prediction")["below_20"]
    assert chances.between(0, 1, inclusive="neither").all()
    assert_allclose(block.table("prediction")["below_20"], chances.mean())
