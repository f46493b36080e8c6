"""An azimuth and a ratio in the `lattice` commands."""

import numpy as np
import pytest
import yaml
from scipy.io import mmread

from bgcli.core import memory
from bgcli.core.domain.grid import Grid
from bgcli.io.writers.geotiff import GeoTiffWriter
from tests.support import DATA, same_results

FIELD = "boltzmann_gibbs(sill=1, scale=6, azimuth=60, ratio=0.3)"
BOX = ("--bounds", "0,0,12,8", "--res", 1)
COLUMBUS = (DATA / "columbus.csv", "--graph", DATA / "columbus_queen.gal", "--value", "crime")


def raster(path, image, transform, crs=None):
    with GeoTiffWriter(path, Grid.raster(transform, *image.shape[::-1], crs), ["v"]) as writer:
        writer.write({}, 0, image[None])
    return path


def drawn(bgcli, width, height):
    run = bgcli("lattice", "simulate", "--bounds", f"0,0,{width},{height}", "--res", 1, "--model", FIELD, "--seed", 1)
    return next(iter(run.bands("realizations").values()))


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        ((1, 0, 0, 0, -0.7, 0), None),
        ((1, 0, 0, 0, 1, 0), None),
        ((-1, 0, 0, 0, -1, 0), None),
        ((0.8, 0.6, 0, 0.6, -0.8, 0), None),
        ((0.02, 0, 10, 0, -0.01, 60), "EPSG:4326"),
    ],
    ids=["oblong", "south up", "mirrored", "rotated", "degrees"],
)
def test_the_azimuth_is_clockwise_from_north_however_the_raster_lies(bgcli, tmp_path, transform, crs):
    like = raster(tmp_path / "like.tif", np.ones((5, 5)), transform, crs)
    run = bgcli("lattice", "precision", "--like", like, "--model", FIELD)
    sites, row = run.table("sites").sort_values("row"), mmread(run.folder / "precision.mtx").toarray()[12]
    lags = sites[["lon", "lat"] if crs else ["x", "y"]].to_numpy()
    lags = (lags - lags[12]) * [0.5 if crs else 1, 1]
    values, vectors = np.linalg.eigh(-(lags.T * row) @ lags)
    assert np.degrees(np.arctan2(*vectors[:, 1])) % 180 == pytest.approx(60, abs=0.05)
    assert np.sqrt(values[0] / values[1]) == pytest.approx(0.3, abs=1e-3)


def test_a_ratio_of_one_changes_nothing(bgcli):
    plain, level = (
        bgcli("lattice", "simulate", *BOX, "--model", f"spartan(sill=1, eta1=0, scale=2{more})", "--seed", 1)
        for more in ("", ", azimuth=30, ratio=1")
    )
    for name in ("realizations.tif", "model.json"):
        assert (plain.folder / name).read_bytes() == (level.folder / name).read_bytes()
    assert "fit" not in yaml.safe_load((plain.folder / "config.yaml").read_text())


@pytest.mark.slow
def test_a_fit_to_a_gridded_table_is_recorded_and_used_again(bgcli, csv):
    image = drawn(bgcli, 50, 40)
    i, j = np.nonzero(np.random.default_rng(0).random(image.shape) < 0.8)
    data = csv(x=j, y=-i, v=image[i, j] + 0.1 * j), "--mask", "hull"
    run = bgcli("lattice", "smooth", *data, "--model", "boltzmann_gibbs()", "--trend", "linear", "--anisotropy")
    (found,) = run.summary["model"]["structures"]
    assert found["azimuth"] == pytest.approx(60, abs=6) and found["ratio"] == pytest.approx(0.3, abs=0.08)
    assert run.json("model")["anisotropic"] is True
    again = bgcli("lattice", "smooth", *data, "--model", run.folder)
    np.testing.assert_allclose(again.table("prediction"), run.table("prediction"), rtol=1e-9)
    assert same_results(run.folder, bgcli("run", run.folder / "config.yaml").folder)


@pytest.mark.slow
def test_windows_of_a_rotated_raster_keep_its_directions(bgcli, tmp_path):
    path = raster(tmp_path / "turned.tif", drawn(bgcli, 150, 120), (0.8, 0.6, 0, 0.6, -0.8, 0))
    run = bgcli("lattice", "fit", path, "--model", "boltzmann_gibbs()", "--anisotropy", "--fit-cells", 5000)
    (fit,), (found,) = run.summary["fits"], run.summary["model"]["structures"]
    assert fit["windows"] == 2
    assert found["azimuth"] == pytest.approx(60 - 36.87, abs=4) and found["ratio"] == pytest.approx(0.3, abs=0.06)


@pytest.mark.slow
def test_counts_get_a_field_that_can_be_anisotropic(bgcli, csv):
    image = drawn(bgcli, 30, 30)
    i, j = np.indices(image.shape).reshape(2, -1)
    data = csv(x=j, y=-i, n=np.random.default_rng(0).poisson(40 * np.exp(image.ravel() / 2)))
    run = bgcli("lattice", "smooth", data, "--likelihood", "poisson", "--anisotropy")
    (found,) = run.summary["model"]["structures"]
    assert found["azimuth"] == pytest.approx(60, abs=10) and found["ratio"] == pytest.approx(0.3, abs=0.12)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fit", *COLUMBUS, "--anisotropy"), "with a graph of areas or points"),
        (("fit", *COLUMBUS, "--model", "boltzmann_gibbs(ratio=0.5)"), "with a graph of areas or points"),
        (("simulate", "--bounds", "0,9", "--res", 1, "--model", FIELD), "A line has one direction"),
        (("simulate", "--bounds", "0,0,9,1", "--res", 1, "--model", FIELD), "A line has one direction"),
        (("simulate", "--bounds", "0,0,0,3,3,3", "--res", 1, "--model", FIELD), "with a 3-D grid"),
        (("simulate", *BOX, "--graph", "queen", "--model", FIELD), "Leave --graph out"),
        (("simulate", *BOX, "--model", "besag(tau=1, ratio=0.5)"), "use boltzmann_gibbs or spartan"),
        (("precision", *BOX, "--model", "leroux", "--anisotropy"), "use boltzmann_gibbs or spartan"),
        (("simulate", *BOX, "--model", "spartan(form=axial, ratio=0.5)"), "Leave form out"),
        (("simulate", *BOX, "--model", "spartan(ratio=0)"), "outside its range"),
        (("precision", *BOX, "--model", "boltzmann_gibbs(sill=1, scale=2)", "--anisotropy"), "azimuth, ratio from"),
    ],
)
def test_refusals(refused, arguments, words):
    assert words in refused("lattice", *arguments)


def test_skewed_cells_are_refused(refused, tmp_path):
    like = raster(tmp_path / "like.tif", np.ones((5, 5)), (1, 0.5, 0, 0, -1, 0))
    assert "right angles" in refused("lattice", "precision", "--like", like, "--model", FIELD)


def test_only_an_oblique_axis_needs_room_for_a_factor(bgcli, refused, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e7)
    grid = ("lattice", "simulate", "--bounds", "0,0,150,150", "--res", 1, "-n", 1)
    assert "oblique anisotropy" in refused(*grid, "--model", FIELD)
    bgcli(*grid, "--model", FIELD.replace("60", "90"))
    bgcli(*grid, "--model", FIELD, "--boundary", "periodic")
