"""`--anisotropy` and the default find a dipping plane, and say where it lies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from bgcli.config.migration import migrated
from bgcli.core.covariance.anisotropy import Anisotropy
from tests.support import DATA, Run, run

LODE = Anisotropy(azimuth=250, roll=35, ratio=0.6, ratio_z=0.1)
NESTED = "nugget() + exponential() + exponential()"
slow = pytest.mark.slow


def draw(points, *structures):
    """Of a sum of exponentials, each an anisotropy and a scale."""
    stretched = (points @ axes.matrix(3).T / scale for axes, scale in structures)
    covariance = sum(np.exp(-cdist(own, own)) for own in stretched) + 0.05 * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ np.random.default_rng(2).normal(size=len(points))


def survey(folder, *structures, unit=1.0, third="z", count=300):
    points = np.random.default_rng(1).uniform(0, 1, (count, 3)) * [100, 100, 50]
    values = draw(points, *structures or [(LODE, 70)])
    table = pd.DataFrame(points * [1, 1, unit], columns=["x", "y", third]).assign(v=values)
    table.assign(w=values + np.sin(np.arange(count)), n=np.rint(np.exp(values + 2))).to_csv(
        folder / "v.csv", index=False
    )
    return "fit", folder / "v.csv", "--coords", f"x,y,{third}"


def miss(done, strike, dip):
    """The angle between the reported plane and this one."""
    found = done.summary["orientation"]["structures"][0]
    poles = [Anisotropy(azimuth=s, roll=d).axes(3)[2] for s, d in ((found["strike"], found["dip"]), (strike, dip))]
    return np.degrees(np.arccos(min(abs(poles[0] @ poles[1]), 1.0)))


def axes_of(done):
    return [Anisotropy(**{key: own[key] for key in Anisotropy.declared()}) for own in done.json("model")["structures"]]


@slow
@pytest.mark.parametrize("options", [(), ("--model", "nugget() + spherical() + spherical()", "--anisotropy")])
def test_the_plane_of_the_deposit_is_found(tmp_path, options):
    lode = "--value", "au", "--coords", "x,y,z", "--where", "domain == 'HG'", "--transform", "log"
    done = Run(tmp_path, "fit", DATA / "deposit_holes.csv", *lode, *options)
    assert miss(done, 30, 50) < 15 and "The plane of continuity strikes" in done.out
    assert len({(axes.azimuth, axes.dip, axes.roll) for axes in axes_of(done)}) == 1


@slow
@pytest.mark.parametrize("model", [(), ("--model", "nugget() + spherical()")])
def test_pooled_domains_find_the_dip(tmp_path, model):
    pooled = "--value", "au", "--coords", "x,y,z", "--transform", "log", "--by", "domain", "--pooled", "--anisotropy"
    assert miss(Run(tmp_path, "fit", DATA / "deposit_holes.csv", *pooled, *model), 30, 50) < 20


@slow
@pytest.mark.parametrize(
    "options",
    [
        ("--value", "v", "--model", "exponential", "--method", "cl"),
        ("--value", "v", "--model", "nugget() + exponential(scale=70)"),
        ("--value", "v", "--model", "power"),
        ("--value", "v,w", "--model", "exponential"),
        ("--value", "v,w"),
        ("--value", "n", "--model", "exponential", "--likelihood", "poisson"),
    ],
)
def test_other_fits_find_it_too(tmp_path, options):
    assert miss(Run(tmp_path / "run", *survey(tmp_path), *options, "--anisotropy"), 250, 35) < 15


@slow
@pytest.mark.parametrize("options", [(), ("--model", "exponential", "--anisotropy")])
def test_the_unit_of_depth_has_no_say(tmp_path, options):
    metrics = []
    for k, unit in enumerate((1.0, 1e-3, 1e3)):
        done = Run(tmp_path / f"run{k}", *survey(tmp_path, unit=unit), "--value", "v", *options)
        matrix = axes_of(done)[0].matrix(3) * [1, 1, unit] / done.json("model")["structures"][0]["scale"]
        metrics.append(matrix.T @ matrix)
    for other in metrics[1:]:
        assert_allclose(np.linalg.eigvals(np.linalg.solve(metrics[0], other)), 1, atol=0.03)


@slow
def test_a_depth_counts_downwards(tmp_path):
    done = Run(tmp_path / "run", *survey(tmp_path, unit=-1, third="depth"), "--value", "v")
    assert miss(done, 250, 35) < 15


@slow
def test_the_default_does_not_tilt_level_layers(tmp_path):
    done = Run(tmp_path / "run", *survey(tmp_path, (Anisotropy(ratio_z=0.2), 40), count=150), "--value", "v")
    assert "roll" not in done.table("fits") and "was fixed, not estimated" in done.out


@slow
def test_structures_of_unlike_shapes_get_ratios_of_their_own(tmp_path):
    across = Anisotropy(azimuth=250, roll=35, ratio=1.0, ratio_z=0.01), 400
    along = Anisotropy(azimuth=250, roll=35, ratio=0.1, ratio_z=1.0), 100
    command = *survey(tmp_path, across, along), "--value", "v", "--model", NESTED, "--anisotropy"
    first, second = axes_of(Run(tmp_path / "run", *command))
    assert (first.azimuth, first.dip, first.roll) == (second.azimuth, second.dip, second.roll)
    assert abs(np.log(first.ratio_z / first.ratio * second.ratio / second.ratio_z)) > 2


@slow
def test_a_run_repeats_and_separate_angles_can_be_had(tmp_path):
    command = *survey(tmp_path, count=100), "--value", "v", "--model", "exponential", "--anisotropy"
    for orientation in ("shared", "separate"):
        done = Run(tmp_path / orientation, *command, "--orientation", orientation)
        assert ("roll" in done.table("fits")) == (orientation == "shared")
        again = Run(tmp_path / f"{orientation}-again", "run", done.folder / "config.yaml")
        assert run("compare", again.folder, done.folder).status == 0


def test_runs_of_the_first_release_keep_their_separate_angles():
    stored = {"command": "fit", "data": {"coords": ["x", "y", "z"]}, "fit": {"anisotropy": True}}
    assert migrated(stored, (0, 1))["fit"] == {"anisotropy": True, "orientation": "separate"}
    assert migrated({"steps": [stored]}, (0, 1))["fit"] == {"orientation": "separate"}
    for document, release in ((stored, None), (stored, (0, 2)), (stored | {"data": {"coords": ["x", "y"]}}, (0, 1))):
        assert migrated(document, release) == document


@slow
def test_data_in_one_plane_are_warned_of(tmp_path):
    x, z = np.random.default_rng(3).uniform(0, 100, (2, 60))
    table = pd.DataFrame({"x": x, "y": 2 * x, "z": z})
    table.assign(v=draw(table.to_numpy(), (LODE, 200))).to_csv(tmp_path / "v.csv", index=False)
    options = "--value", "v", "--coords", "x,y,z", "--model", "exponential", "--anisotropy"
    assert "cannot fix an orientation" in Run(tmp_path / "run", "fit", tmp_path / "v.csv", *options).err
