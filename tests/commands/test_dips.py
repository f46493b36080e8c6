"""Variograms in three dimensions, down the hole and pooled, and the figures of models over them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgcli as api
from bgcli.plots import variograms
from tests.support import DATA, case_id, cases, run, table, tolerance

HOLES = DATA / "deposit_holes.csv", "--coords", "x,y,z", "--value", "au", "--transform", "log"
LODE = *HOLES, "--where", "domain == 'HG'"
PLANE = "azimuth=30, roll=50"
TRUE = (  # of LG, whose log grades are 0.75 times the field
    f"nugget(0.1125) + spherical(sill=0.2531, scale=40, ratio=0.625, ratio_z=0.2, {PLANE})"
    f" + spherical(sill=0.1969, scale=140, ratio=0.5714, ratio_z=0.1714, {PLANE})"
)


def pairs_of(rows):
    """The lags, half squared differences and sameness of hole of all the pairs."""
    i, j = np.triu_indices(len(rows), 1)
    points, z, hole = rows[["x", "y", "z"]].to_numpy(), np.log(rows.au.to_numpy()), pd.factorize(rows.hole)[0]
    return points[j] - points[i], (z[i] - z[j]) ** 2 / 2, hole[i] == hole[j]


@pytest.mark.parametrize("case", cases("searches", "directions"), ids=case_id)
def test_directions_in_three_dimensions_equal_gstat(case):
    lode = table("deposit_holes.csv").query("domain == 'HG'").drop_duplicates("z")
    found = api.variogram(lode, value="au", coords="x,y,z", transform="log", **case["settings"]).tables["variogram"]
    assert_array_equal(found["pairs"], case["pairs"])
    for name in ("distance", "gamma"):
        assert_allclose(found[name], case[name], **tolerance(case, name))


@pytest.mark.slow
def test_a_negative_dip_points_down_and_the_run_repeats(bgcli):
    flags = "--directions", "120/-50", "--tolerance", 30, "--corridor", 12, "--edges", "0,60"
    done = bgcli("variogram", *LODE, *flags)
    lags, half, _ = pairs_of(table("deposit_holes.csv").query("domain == 'HG'"))
    along, length = np.abs(lags @ [0.556670399, -0.321393805, -0.766044443]), np.linalg.norm(lags, axis=1)
    inside = (along >= length * np.cos(np.radians(30))) & (length**2 - along**2 <= 144) & (length <= 60)
    found = done.table("variogram")
    assert list(found.columns[-2:]) == ["direction", "dip"]
    assert_allclose(found[["pairs", "gamma", "direction", "dip"]], [[inside.sum(), half[inside].mean(), 120, -50]])
    again = bgcli("variogram", "--config", done.folder / "config.yaml")
    assert again.table("variogram").equals(found)


def test_down_the_hole_pooled_over_domains(bgcli):
    flags = "--hole", "hole", "--downhole", "--where", "x < 450090"
    found = bgcli("variogram", *HOLES, *flags, "--by", "domain", "--pooled", "--edges", "0,15").table("variogram")
    halves = []
    for _, rows in table("deposit_holes.csv").query(flags[-1]).groupby("domain"):
        lags, half, same = pairs_of(rows)
        halves += half[same & (np.linalg.norm(lags, axis=1) <= 15)].tolist()
    assert_allclose(found[["pairs", "gamma"]], [[len(halves), np.mean(halves)]])


@pytest.mark.slow
def test_the_pooled_variogram_is_the_one_that_is_fitted(bgcli):
    flags = DATA / "pm10_germany.csv", "--value", "pm10", "--where", "day < 3", "--by", "day", "--pooled"
    fitted = bgcli("fit", *flags, "--model", "nugget(6) + exponential(scale=4e5)")
    assert bgcli("variogram", *flags).table("variogram").equals(fitted.table("variogram"))


def test_a_bare_azimuth_says_that_it_pools_dips(tmp_path):
    done = run("variogram", *LODE, "--directions", "30,120", "--no-figures", "-o", tmp_path / "bare")
    assert "all dips" in done.err and "30/0,120/0" in done.err
    assert "dip" not in pd.read_csv(tmp_path / "bare" / "variogram.csv")


def test_rows_without_a_hole_pair_with_none():
    frame = pd.DataFrame({"x": 0.0, "y": 0.0, "z": [0, 1, 2, 3, 4], "v": [1, 2, 4, 8, 9], "id": [*"aaa", None, None]})
    with pytest.warns(UserWarning, match="names no hole in 2 rows"):
        found = api.variogram(frame, coords="x,y,z", hole="id", downhole=True, bins=2).tables["variogram"]
    assert_array_equal(found[["upper", "pairs"]], [[1, 2], [2, 1]])


@pytest.mark.parametrize(
    "flags, words",
    [
        ((*LODE, "--directions", "30,120/-50"), "30/0 is level"),
        ((*LODE, "--directions", "30/130"), "from -90 (down) to 90 (up)"),
        ((*LODE, "--directions", "30/-50,210/50"), "an axis twice"),
        ((*LODE, "--directions", "30/x"), "azimuth/dip"),
        ((*LODE, "--corridor", 5), "Give --directions"),
        ((*LODE, "--downhole"), "with --hole"),
        ((DATA / "meuse.csv", "--value", "zinc", "--directions", "30/0"), "three planar coordinates"),
        ((DATA / "walker_sample.csv", "--value", "v", "--hole", "id", "--downhole"), "No hole has data at two places"),
        ((*HOLES, "--by", "domain", "--pooled", "--map"), "each group alone"),
    ],
)
def test_refusals(refused, flags, words):
    assert words in refused("variogram", *flags)


@pytest.mark.slow
def test_maps_in_three_planes(bgcli):
    done = bgcli("variogram", *LODE, "--map", figures=True)
    for name, lags in {"": ["dx", "dy"], "_xz": ["dx", "dz"], "_yz": ["dy", "dz"]}.items():
        assert list(done.table(f"variogram_map{name}").columns) == [*lags, "pairs", "gamma"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags, panels",
    [
        (
            (),
            [
                "long axis, azimuth 30°, dip 0°",
                "second axis, azimuth 120°, dip -50°",
                "third axis, azimuth 300°, dip -40°",
            ],
        ),
        (("--directions", "30,120"), ["azimuth 30°, all dips", "azimuth 120°, all dips"]),
        (("--directions", "30/0,120/40"), ["azimuth 30°, dip 0°", "azimuth 120°, dip 40°"]),
        (("--hole", "hole", "--downhole", "--directions", "300/-60"), ["down the hole, azimuth 300°, dip -60°"]),
    ],
)
def test_the_true_model_lies_on_its_figure(bgcli, monkeypatch, flags, panels):
    series, draw = [], variograms.variogram_figure
    monkeypatch.setattr(variograms, "variogram_figure", lambda own, *rest: series.extend(own) or draw(own, *rest))
    bgcli("fit", *HOLES, "--where", "domain == 'LG'", "--model", TRUE, "--method", "wls", *flags, figures=True)
    assert list(dict.fromkeys(own.way for own in series)) == panels
    for panel in panels:
        dots, *_, line = (own for own in series if own.way == panel)
        misfit = dots.value / np.interp(dots.distance, line.distance, line.value) - 1
        assert np.sqrt(np.average(misfit**2, weights=dots.pairs)) < 0.1


@pytest.mark.slow
def test_least_squares_find_the_ratios_from_dipping_directions(bgcli):
    model = f"nugget() + spherical({PLANE}, ratio=fit, ratio_z=fit)"
    flags = "--directions", "30/0,120/-50,120/40", "--corridor", 15, "--max-lag", 90, "--bins", 30
    done = bgcli("fit", *HOLES, "--where", "domain == 'LG'", "--model", model, "--method", "wls", *flags)
    (found,) = done.json("model")["structures"]
    assert 0.1 < found["ratio_z"] < 0.3 < found["ratio"]
