import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

from tests.support import DATA, run, table

FIXED = "nugget(6) + exponential(sill=55, scale=4e5)"
GRID = "--bounds", "3e5,53e5,9e5,61e5", "--res", "1e5"
DAYS = DATA / "pm10_germany.csv", "--value", "pm10", "--where", "day < 3"


def test_each_group_is_the_job_on_its_rows(bgcli):
    together = bgcli("krige", *DAYS, "--by", "date", "--model", "exponential", *GRID, figures=True)
    alone = bgcli("krige", *DAYS[:3], "--where", "day == 1", "--model", "exponential", *GRID)
    bands = together.bands("prediction")
    assert list(bands)[:3] == ["mean_2005-01-01", "variance_2005-01-01", "mean_2005-01-02"] and len(bands) == 6
    assert_allclose(bands["variance_2005-01-02"], alone.bands("prediction")["variance"], rtol=1e-12)
    assert together.json("groups/2005-01-02/model") == alone.json("model")
    assert together.table("groups").status.tolist() == ["ok"] * 3 and len(together.table("fits")) == 3


def test_groups_come_in_the_order_of_their_numbers(bgcli):
    found = bgcli("variogram", *DAYS[:3], "--where", "day < 12", "--by", "day").table("variogram")
    assert found.columns[0] == "day" and found.day.unique().tolist() == list(range(12))


def test_targets_with_the_group_column_belong_to_that_group(bgcli, csv):
    targets = csv(x=[6e5, 5e5, 8e5, 7e5], y=[57e5] * 4, day=[2, 0, 9, 2])
    found = bgcli("krige", *DAYS, "--by", "day", "--model", FIXED, "--at", targets).table("prediction")
    assert found[["day", "x"]].to_numpy().tolist() == [[2, 6e5], [0, 5e5], [9, 8e5], [2, 7e5]]
    assert list(found.columns) == ["x", "y", "day", "mean", "variance"]
    assert found["mean"].isna().tolist() == [False, False, True, False]
    shared = bgcli("krige", *DAYS, "--by", "day", "--model", FIXED, "--at", csv(x=[5e5], y=[57e5])).table("prediction")
    assert shared.day.tolist() == [0, 1, 2] and shared["mean"][0] == found["mean"][1]


def test_a_dry_day_is_flat_and_a_failed_day_stops_nothing(csv, tmp_path):
    frame = table("pm10_germany.csv").query("day < 3")
    frame = pd.concat([frame.assign(pm10=frame.pm10.where(frame.day != 1, 0)), frame[:2].assign(day=7)])
    done = run(
        "krige", csv(frame), "--value", "pm10", "--by", "day", "--model", "exponential", *GRID, "-o", tmp_path / "run"
    )
    assert done.status == 3 and "failed for day 7" in done.err
    status = pd.read_csv(tmp_path / "run" / "groups.csv")
    assert status.status.tolist() == ["ok", "ok", "ok", "failed"] and "Too few points" in status.message[3]
    with rasterio.open(tmp_path / "run" / "prediction.tif") as raster:
        bands = dict(zip(raster.descriptions, raster.read(), strict=True))
    assert not bands["mean_1"].any() and np.isnan(bands["mean_7"]).all() and np.isfinite(bands["mean_2"]).all()


def test_a_pooled_model_is_fitted_to_the_pairs_within_groups(bgcli):
    bins = "--bins", 8, "--max-lag", 4e5
    pooled = bgcli("fit", *DAYS, "--by", "day", "--pooled", "--model", "spherical", *bins, figures=True)
    same_day = (
        bgcli("variogram", *DAYS, "--time", "day", "--time-lags", "0,1", *bins)
        .table("variogram")
        .query("time_lag == 0")
    )
    assert_allclose(pooled.table("variogram"), same_day.drop(columns="time_lag"), rtol=1e-10)
    maps = bgcli("krige", *DAYS, "--by", "day", "--pooled", "--model", "spherical", *bins, *GRID)
    alone = bgcli("krige", *DAYS[:3], "--where", "day == 2", "--model", pooled.folder, *GRID)
    assert_allclose(maps.bands("prediction")["mean_2"], alone.bands("prediction")["mean"], rtol=1e-12)


@pytest.mark.slow
def test_auto_can_be_pooled_and_validated(bgcli):
    found = bgcli("crossval", *DAYS, "--by", "date", "--pooled").table("scores")
    assert found.date.tolist() == ["2005-01-01", "2005-01-02", "2005-01-03"] and (found.rmse > 0).all()


def test_when_every_group_fails_nothing_is_left(refused):
    assert "Every station failed" in refused("fit", *DAYS, "--by", "station", "--model", "exponential")


def test_a_result_that_the_column_of_the_groups_replaces_is_warned_of(bgcli, csv):
    x, y, v = np.random.default_rng(1).uniform(0, 60, (3, 20))
    data = csv(x=x, y=y, v=v, order=["a", "b"] * 10, kind=["a", "b"] * 10)
    job = "design", data, "--value", "v", "--model", "exponential(sill=1, scale=9)", "--res", 10, "--drop", 2
    assert "the column order names the group" in bgcli(*job, "--by", "order").err
    assert "names the group" not in bgcli(*job, "--by", "kind").err
