"""Tonnes, grade and metal, against plain sums over the draws that the run wrote."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bgcli.core.tolerance import Tolerance
from bgcli.workflows.comparison.records import Judge
from bgcli.workflows.report.wording import number
from tests.support import DATA, run

MODEL = "--model", "exponential(sill=1, scale=30)", "--seed", 1
FIELD = *MODEL, "--mean", 3, "--exceed", 3.5
GRID = "--bounds", "0,0,100,60", "--res", 10
LAYER = "--thickness", 2, "--density", 2.5


def drawn(run):
    """(draws, targets)"""
    if (run.folder / "realizations.csv").exists():
        return run.table("realizations").filter(like="sim_").to_numpy().T
    return np.array(list(run.bands("realizations").values())).reshape(run.summary["realizations"], -1)


def check(totals, draws, tonnes, name="{}_above_3.5"):
    above = (draws > 3.5) * tonnes
    assert_allclose(totals[name.format("tonnes")], above.sum(axis=1), rtol=1e-5)
    assert_allclose(totals[name.format("metal")], (above * draws).sum(axis=1), rtol=1e-5)
    grade = totals[name.format("metal")] / totals[name.format("tonnes")]
    assert_allclose(totals[name.format("grade")], grade)


def boxes(path, *corners):
    rings = [[[w, s], [e, s], [e, n], [w, n], [w, s]] for w, s, e, n in corners]
    features = [
        {"type": "Feature", "properties": {"lease": f"L{k}"}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for k, ring in enumerate(rings)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_a_layer_with_its_intervals_and_curves(bgcli):
    run = bgcli("simulate", *FIELD, *GRID, *LAYER, "-n", 40, "--crs", "EPSG:32631")
    draws, totals, curves = drawn(run), run.table("totals"), run.table("grade_tonnage")
    assert list(totals)[:4] == ["realization", "mean", "area_above_3.5", "share_above_3.5"]
    check(totals, draws, 500)
    assert_allclose(totals["volume_above_3.5"], 2 * totals["area_above_3.5"])
    (entry,) = run.summary["exceedance"]["limits"]
    assert_allclose([entry["metal_low"], entry["metal_high"]], totals["metal_above_3.5"].quantile([0.025, 0.975]))
    assert run.summary["volume_unit"] == "m³" and max(map(len, run.out.partition("Wrote")[0].splitlines())) <= 100
    above = 500 * (draws[:, :, None] > curves["cutoff"].to_numpy())
    assert 20 < len(curves) < 80
    assert_allclose(curves["tonnes_high"], np.quantile(above.sum(axis=1), 0.975, axis=0))
    assert_allclose(curves["metal"], (above * draws[:, :, None]).sum(axis=1).mean(axis=0))


def test_few_draws_give_no_interval(bgcli):
    run = bgcli("simulate", *FIELD, *GRID, *LAYER, "-n", 39)
    assert {(entry["low"], entry["high"]) for entry in run.summary["totals"].values()} == {(None, None)}
    assert run.summary["draws_for_interval"] == 40 and "--realizations 40" in run.err
    assert run.table("grade_tonnage")["tonnes_low"].isna().all()


@pytest.mark.parametrize("res", ["10,10,5", "5"])
def test_a_volume(bgcli, res):
    run = bgcli("simulate", *FIELD, "--bounds", "0,0,0,40,30,15", "--res", res, "--density", 2, "-n", 3)
    check(run.table("totals"), drawn(run), 2 * 40 * 30 * 15 / drawn(run).shape[1])
    assert run.summary["exceedance"]["measure"] == "volume" and run.summary["exceedance"]["size"] == pytest.approx(
        18000
    )


def test_dates_are_not_added_up(bgcli):
    model = "separable(sill=1, space=exponential(sill=1, scale=30), time=exponential(sill=1, scale=2))"
    run = bgcli("simulate", *FIELD[2:], "--model", model, *GRID, *LAYER, "--dates", "1,2", "-n", 3)
    check(run.table("totals"), drawn(run)[:, 60:], 500, "{}_above_3.5_2")
    assert run.summary["exceedance"]["size"] == 6000


def test_longitude_and_latitude_are_weighed_in_metres(bgcli, csv, tmp_path):
    tonnes = 5 * 6371008.8**2 * np.radians(2) * (np.sin(np.radians(61)) - np.sin(np.radians(60)))
    for where in (
        ("--bounds", "10,60,12,61", "--res", 0.5),
        ("--at", csv(lon=[10.5, 11.5], lat=[60.5, 60.5]), "--block", 1),
        ("--polygons", boxes(tmp_path / "box.geojson", (10, 60, 12, 61)), "--algorithm", "sequential"),
    ):
        run = bgcli("simulate", *FIELD, *LAYER, *where, "--crs", "EPSG:4326")
        assert run.summary["totals"]["tonnes"]["mean"] == pytest.approx(tonnes)


def test_a_density_that_no_ground_has_is_warned_of(bgcli):
    in_feet = "simulate", *FIELD, *GRID, "--crs", "EPSG:2227", "--thickness", 2
    assert "give 0.0764" in bgcli(*in_feet, "--density", 2.7).err
    assert "no ground has" not in bgcli(*in_feet, "--density", 0.0765).err


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        ((*GRID, "--density", 2), "--thickness 1"),
        (("--bounds", "0,0,0,40,30,15", "--res", 5, *LAYER), "volumes already"),
        (("--at", DATA / "meuse.csv", *LAYER), "--block"),
        (("--bounds", "0,100", "--res", 5, *LAYER), "have an area"),
        ((*GRID, "--density", 0), "greater than 0"),
    ],
)
def test_tonnes_need_a_volume(refused, where, reason):
    assert reason in refused("simulate", *FIELD, *where)


def test_blocks_that_overlap_are_warned_of(bgcli, csv):
    at = "--at", csv(x=[0.1, 10.1, 20.1], y=[0, 0, 0])
    assert "overlap" in bgcli("simulate", *FIELD, *at, "--block", 20).err
    assert "overlap" not in bgcli("simulate", *FIELD, *at, "--block", 10).err


@pytest.mark.slow
def test_cells_in_polygons(bgcli, tmp_path):
    """The border between the first two runs through cells' centres, and the third lies within the first."""
    leases = boxes(tmp_path / "leases.geojson", (0, 0, 35, 60), (35, 0, 80, 60), (0, 0, 10, 10), (500, 0, 510, 10))
    run = bgcli("simulate", *FIELD, *GRID, *LAYER, "--polygons", leases, "-n", 2, "--algorithm", "sequential")
    draws, each = drawn(run).reshape(2, 6, 10), run.table("polygon_totals")
    assert list(each["lease"]) == ["L0", "L1", "L2", "L3"] and list(each["area"]) == [1800, 3000, 100, 0]
    assert each["tonnes_above_3.5"][1] == 500 * (draws[:, :, 3:8] > 3.5).sum() / 2
    check(run.table("totals"), draws[:, :, :8].reshape(2, -1), 500, "polygons_{}_above_3.5")
    assert "polygon 4" in run.err


def test_polygons_alone_count_by_their_areas(bgcli, tmp_path):
    leases = boxes(tmp_path / "leases.geojson", (0, 0, 10, 10), (10, 0, 40, 20))
    run = bgcli("simulate", *FIELD, *LAYER, "--polygons", leases, "-n", 6, "--algorithm", "sequential")
    check(run.table("totals"), drawn(run), np.array([500, 3000]))
    assert_allclose(run.table("totals")["mean"], drawn(run).mean(axis=1))
    assert_allclose(run.table("polygon_totals")["tonnes_above_3.5"], (drawn(run) > 3.5).mean(axis=0) * [500, 3000])


def test_where_any_limit_is_passed(bgcli):
    model = "exponential(sill=[[1, 0.5], [0.5, 1]], scale=30)"
    run = bgcli("simulate", "--value", "a,b", "--model", model, *GRID, *LAYER, "--exceed", "a=0.5,b=1", "-n", 4)
    a, b = drawn(run).reshape(4, 2, -1).swapaxes(0, 1)
    passed = (a > 0.5) | (b > 1)
    assert_allclose(run.table("totals")["tonnes_above_any"], 500 * passed.sum(axis=1))
    assert_allclose(run.bands("statistics")["exceed_any"].ravel(), passed.mean(axis=0))
    assert "a_tonnes_above_1" not in run.table("totals")


@pytest.mark.slow
def test_domains_add_up(bgcli, csv):
    rng, (x, y) = np.random.default_rng(2), np.mgrid[5:100:10, 5:60:10].reshape(2, -1)
    sites = rng.uniform(0, 100, (2, 30))
    data = csv(x=sites[0], y=sites[1], v=rng.normal(3, 1, 30) + 20 * (sites[0] > 70), rock=sites[0] > 70)
    job = data, "--value", "v", *MODEL, "--exceed", 3.5, "--by", "rock"
    blocks = "--at", csv(x=x, y=y, rock=x > 70), "--block", 10, "--block-points", 2
    run = bgcli("simulate", *job, *blocks, *LAYER, "-n", 3)
    check(run.table("overall_totals"), drawn(run), 500)
    curves = run.table("overall_grade_tonnage")
    assert_allclose(curves["tonnes"], 500 * (drawn(run).reshape(-1, 1) > curves["cutoff"].to_numpy()).sum(axis=0) / 3)
    kriged = bgcli("krige", *job, *blocks)
    expected = 100 * kriged.table("prediction")["exceed_3.5"].sum()
    assert kriged.summary["exceedance"]["limits"][0]["size"] == pytest.approx(expected)
    shared = bgcli("simulate", *job, *GRID, *LAYER)
    assert "totals" not in shared.summary and "not added up" in shared.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe", [(), ("--transform", "normal-score", "--decluster", "--model", "spherical")], ids=["default", "scores"]
)
def test_intervals_hold_the_truth_of_walker_lake(bgcli, recipe):
    exhaustive, cutoffs = pd.read_csv(DATA / "walker_exhaustive.csv"), range(100, 1000, 100)
    truth = exhaustive.groupby([(exhaustive["x"] - 1) // 10, (exhaustive["y"] - 1) // 10])["v"].mean()
    blocks = "--bounds", "0.5,0.5,260.5,300.5", "--res", 10, "--block", 10, "--thickness", 1, "--density", 1
    draws = "--exceed", ",".join(map(str, cutoffs)), "-n", 200, "--seed", 1
    totals = bgcli("simulate", DATA / "walker_sample.csv", "--value", "v", *recipe, *blocks, *draws).summary["totals"]
    for name, amounts in {"tonnes": 100 + 0 * truth, "metal": 100 * truth}.items():
        intervals = {cutoff: totals[f"{name}_above_{cutoff}"] for cutoff in cutoffs}
        assert sum(own["low"] <= amounts[truth > cutoff].sum() <= own["high"] for cutoff, own in intervals.items()) >= 7
        assert intervals[300]["high"] < 1.3 * intervals[300]["low"]


def test_intervals_that_an_earlier_release_gave_are_passed_over():
    earlier, later = ({"totals": {"mean": {"low": low}}, "totals_mean_high": low} for low in (1.0, None))
    for releases_differ, differences in ((True, 0), (False, 2)):
        judge = Judge(Tolerance(), None, reworded=releases_differ)
        assert len(list(judge.values("", earlier, later))) == differences


@pytest.mark.slow
def test_a_polygon_reaches_through_a_volume(bgcli, tmp_path):
    where = (
        "--bounds",
        "0,0,0,40,30,10",
        "--res",
        "10,10,5",
        "--polygons",
        boxes(tmp_path / "a.geojson", (0, 0, 20, 30)),
    )
    run = bgcli("simulate", *FIELD, *where, "--density", 2, "-n", 2, "--algorithm", "sequential")
    assert list(run.table("polygon_totals")["volume"]) == [6000]
    check(run.table("totals"), drawn(run).reshape(2, 2, 3, 4)[..., :2].reshape(2, -1), 1000, "polygons_{}_above_3.5")


@pytest.mark.parametrize(("units", "metal"), [([], "tonnes × grade"), (["--units", "g/t"], "grams")])
def test_printed_totals_have_thousands_marks_and_the_unit_of_the_metal(bgcli, units, metal):
    out = bgcli("simulate", *FIELD, *GRID, *LAYER, "-n", 2, *units).out
    assert f"metal in {metal}" in out and "30,000" in out


def test_polygons_that_have_the_column_of_the_groups_are_warned_of(bgcli, csv, tmp_path):
    leases = boxes(tmp_path / "leases.geojson", (0, 0, 50, 60), (50, 0, 100, 60))
    x, y, v = np.random.default_rng(1).uniform(0, 60, (3, 20))
    data = csv(x=x, y=y, v=v, lease=["L0", "L1"] * 10), "--value", "v", "--crs", "none"
    assert "names the group" in bgcli("krige", *data, *MODEL, "--by", "lease", "--polygons", leases).err


def test_the_report_has_the_tonnes_of_each_polygon(bgcli, tmp_path):
    leases = boxes(tmp_path / "leases.geojson", (0, 0, 30, 60), (30, 0, 100, 60))
    done = bgcli("simulate", *FIELD, *GRID, *LAYER, "-n", 3, "--polygons", leases, "--crs", "none")
    assert run("report", done.folder).status == 0
    page = (done.folder / "report.html").read_text(encoding="utf-8").partition("in each area")[2]
    for lease, tonnes in done.table("polygon_totals")[["lease", "tonnes_above_3.5"]].to_numpy():
        assert f"{number(tonnes)}\xa0tonnes" in page.partition(lease)[2].partition("</tr>")[0]
