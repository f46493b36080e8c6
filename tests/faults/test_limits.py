"""Jobs that are too large, extreme numbers, and advice that can be followed."""

import re

import numpy as np
import pandas as pd
import pytest
import rasterio

from bgcli import krige
from bgcli.core import memory
from bgcli.core.model.model import Model

RANDOM = np.random.default_rng(2)
SITES = pd.DataFrame({name: RANDOM.uniform(50, 900, 40).round(1) for name in "xyv"}).assign(g=["a", "b"] * 20)
MODEL = ("--value", "v", "--model", "nugget(1) + exponential(sill=20, scale=200)")


@pytest.fixture
def small_machine(monkeypatch):
    """It has 3 GB, and a job that gets as far as a fit fails."""
    monkeypatch.setattr(memory, "available", lambda: 3e9)
    monkeypatch.setattr(Model, "fit", None)


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize(
    ("flags", "size", "setting"),
    [
        (("--bounds", "0,0,2000000000,1", "--res", 1), "rows of 2,000,000,000 cells", "--bounds"),
        (("--transform", "log", "--block", 50, "--block-points", 100), "10,000 points", "--block-points"),
        (("--support", 50, "--block-points", 100), "10,000 points", "--block-points"),
        (("--res", 1e-320), "more cells than can be counted", "--res 1e-320"),
        (("--res", 1e-100), "over 10¹⁵ cells", "--res"),
        (("--bounds=-1e308,0,1e308,1",), "too wide", "--bounds"),
    ],
)
def test_a_map_that_is_too_large_is_refused_before_the_fit(refused, csv, flags, size, setting):
    said = refused("krige", csv(SITES), *MODEL, *flags)
    assert size in said and setting in said


@pytest.mark.usefixtures("small_machine")
def test_a_huge_raster_is_refused_as_a_template(refused, csv, tmp_path):
    path, data = tmp_path / "sparse.tif", csv(SITES)
    layout = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True}
    transform = rasterio.Affine(0.01, 0, 0, 0, -0.01, 1000)
    rasterio.open(path, "w", "GTiff", 100_000, 100_000, 1, None, transform, "uint8", **layout).close()
    for command in (
        ("krige", data, *MODEL),
        ("simulate", data, *MODEL),
        ("points", "intensity", data),
        ("lattice", "simulate", "--model", "boltzmann_gibbs(alpha0=1, alpha1=1)"),
    ):
        assert re.search("000,000 cells|100,000 cells", said := refused(*command, "--like", path))
        assert "Cut or coarsen the raster of --like" in said


@pytest.mark.usefixtures("small_machine")
def test_too_many_links_bands_or_data_are_refused_before_the_fit(refused, csv):
    many = csv(**{name: np.random.default_rng(k).uniform(0, 1e4, 20_001) for k, name in enumerate("xyv")})
    assert "--graph knn:2000, with 40,002,000 links" in refused("lattice", "autocorr", many, "--graph", "knn:2000")
    assert "at most 20,000 data" in refused("krige", many, "--model", "exponential", "--method", "reml")
    assert "65,535" in refused("simulate", csv(SITES), *MODEL, "--res", 400, "-n", 70_000)


@pytest.mark.usefixtures("small_machine")
def test_a_large_grid_states_its_size_first(refused, csv):
    said = refused("simulate", csv(SITES), *MODEL, "--bounds", "0,0,900,900", "--res", 0.03)
    assert said.startswith("The grid has 30000 × 30000 cells of size 0.03, 900,000,000 in all")


@pytest.mark.parametrize("command", [("krige", *MODEL), ("lattice", "autocorr", "--value", "v", "--graph", "knn:3")])
@pytest.mark.parametrize(("unit", "cause"), [(1e160, "too large for their squares"), (1e-170, "too little for")])
def test_extreme_numbers_are_refused_in_our_words(refused, csv, command, unit, cause):
    for frame in (SITES.assign(v=SITES["v"] * unit), SITES.assign(x=SITES["x"] * unit, y=SITES["y"] * unit)):
        said = refused(*command, csv(frame), "--crs", "none")
        assert cause in said and "Warning" not in said
    assert cause in refused("points", "test", csv(frame), "--crs", "none")


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::bgcli.core.notices.BgcliWarning")
@pytest.mark.parametrize("unit", [1e140, 1e-140])
def test_numbers_within_the_limits_give_the_same_map(unit):
    values = np.sin(SITES["x"] / 300) + np.cos(SITES["y"] / 300)
    settings = {"value": "v", "model": "exponential", "res": 200, "radius": 1e308}
    plain, scaled = (krige(SITES.assign(v=values * k), **settings).summary for k in (1, unit))
    assert scaled["prediction"]["mean"]["max"] / unit == pytest.approx(plain["prediction"]["mean"]["max"], rel=1e-4)


def test_a_transform_of_other_programs_gets_true_advice(bgcli, refused, csv):
    command = ("krige", csv(SITES.assign(v=SITES["v"] / 900)), "--value", "v", "--model", "exponential", "--res", 100)
    said = refused(*command, "--transform", "probit")
    assert "--transform logit" in said and "Did you mean" not in said
    mean = bgcli(*command, "--transform", "logit").bands("prediction")["mean"]
    assert mean.min() > 0 and mean.max() < 1


def test_a_search_ellipsoid_is_told_that_the_radius_is_one_number(refused, csv):
    said = refused("krige", csv(SITES), *MODEL, "--radius", "140,80,24")
    assert "takes one number" in said and "along the long axis" in said


def test_a_run_by_groups_as_a_model_names_a_group_s(bgcli, refused, csv, tmp_path, monkeypatch):
    data = (csv(SITES), "--value", "v")
    groups = bgcli("fit", *data, "--by", "g", "--model", "exponential").folder
    monkeypatch.chdir(tmp_path)
    for name in (groups, groups.name, groups / "model.json"):
        (advised,) = re.findall(r"as in --model (\S+);", refused("krige", *data, "--model", name))
        assert advised == str(groups / "groups" / "a")
    assert bgcli("krige", *data, "--model", advised, "--res", 200).summary["targets"]["blank"] == 0


def test_both_ways_out_of_pooling_block_means_work(bgcli, refused, csv):
    command = ("krige", csv(SITES), "--value", "v", "--by", "g", "--support", 10, "--block-points", 2, "--res", 300)
    assert "Leave --pooled out" in refused(*command, "--model", "exponential", "--pooled")
    for model in ("exponential", MODEL[-1]):
        assert np.isfinite(bgcli(*command, "--model", model).bands("prediction")["mean_b"]).all()
