"""`--gradient`, against differences of kriged values, the derivative's formula and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import bgcli as package
from tests.support import DATA, Run, same_results, table

MEUSE = table("meuse.csv")[::2].reset_index(drop=True)
AT = pd.DataFrame({"x": [179300.0, 180010.0, 180700.0], "y": [330500.0, 331410.0, 332300.0]})
ROUGH = "nugget(0.05) + spherical(sill=0.59, scale=897)"
COLUMNS = ["gradient_x", "gradient_y", "gradient_x_variance", "gradient_y_variance"]


def predicted(data=MEUSE, **settings):
    return package.krige(data, **{"value": "zinc", "at": AT} | settings).tables["prediction"]


def test_for_a_smooth_field_it_is_the_kriged_derivative():
    got = predicted(value="elev", model="error(0.2) + gaussian(sill=1, scale=400)", trend="linear", gradient_step=0.5)
    assert list(got)[-4:] == COLUMNS
    sites, targets = ((frame[["x", "y"]].to_numpy() - [180000, 331000]) for frame in (MEUSE, AT))
    design = np.column_stack([np.ones(len(sites)), sites])
    among = np.exp(-((cdist(sites, sites) / 400) ** 2)) + 0.2 * np.eye(len(sites))
    system = np.block([[among, design], [design.T, np.zeros((3, 3))]])
    for k, axis in enumerate("xy"):
        slopes = 2 * (sites[:, k, None] - targets[:, k]) / 400**2 * np.exp(-((cdist(sites, targets) / 400) ** 2))
        sides = np.vstack([slopes, np.eye(3)[:, [k + 1] * len(AT)]])
        weights = np.linalg.solve(system, sides)
        np.testing.assert_allclose(got[f"gradient_{axis}"], MEUSE["elev"] @ weights[:-3], rtol=1e-4)
        np.testing.assert_allclose(got[f"gradient_{axis}_variance"], 2 / 400**2 - (weights * sides).sum(0), rtol=1e-3)


CASES = {
    "log": {"transform": "log", "model": ROUGH},
    "normal scores": {"transform": "normal-score", "model": ROUGH},
    "trend from a raster": {"transform": "log", "model": ROUGH, "trend": f"d={DATA / 'meuse_dist.tif'}"},
    "warp and anisotropy": {"model": "exponential(sill=9e4, scale=400, azimuth=30, ratio=0.5) + warp(x, 2*y)"},
    "counts": {"model": "exponential(sill=0.5, scale=400)", "likelihood": "poisson"},
    "default": pytest.param({}, marks=pytest.mark.slow),
}


@pytest.mark.parametrize("settings", CASES.values(), ids=CASES)
def test_it_is_the_difference_of_the_map_across_the_step(settings):
    ends = pd.concat([AT + shift for shift in ([20, 0], [0, 20], [-20, 0], [0, -20])], ignore_index=True)
    got = predicted(**settings, at=pd.concat([AT, ends], ignore_index=True), gradient_step=40)
    ahead, behind = got["mean"].to_numpy()[3:].reshape(2, 2, 3)
    np.testing.assert_allclose(got[COLUMNS[:2]][:3].T, (ahead - behind) / 40, rtol=1e-4, atol=1e-5)
    assert (got[COLUMNS[2:]][:3] > 0).all(axis=None)


@pytest.mark.parametrize(("transform", "forward", "back"), [("log", np.log, np.exp), ("sqrt", np.sqrt, np.square)])
def test_under_a_transform_its_variance_is_that_of_simulated_slopes(transform, forward, back):
    data, sites = MEUSE.assign(zinc=MEUSE["zinc"] / 10), MEUSE[["x", "y"]].to_numpy()
    got = predicted(data, transform=transform, mean=4, model="exponential(sill=0.6, scale=400)", gradient_step=100)
    ends = AT.to_numpy()[1] + [[-50, 0], [50, 0]]
    among, across, own = (0.6 * np.exp(-cdist(*pair) / 400) for pair in ((sites, sites), (sites, ends), (ends, ends)))
    weights = np.linalg.solve(among, across)
    law = 4 + (forward(data["zinc"]) - 4) @ weights, own - across.T @ weights
    draws = back(np.random.default_rng(1).multivariate_normal(*law, 400_000))
    assert got["gradient_x_variance"][1] == pytest.approx(np.var(np.diff(draws) / 100), rel=0.015)


def test_a_rough_field_s_variance_grows_as_the_step_shrinks_and_its_nugget_is_left_out():
    settings = {"value": "elev", "at": MEUSE[["x", "y"]][:3] + np.array([5, 0])}
    nugget, error, shorter = (
        predicted(**settings, model=f"{noise}(0.3) + exponential(sill=1, scale=400)", gradient_step=step)[COLUMNS]
        for noise, step in (("nugget", 10), ("error", 10), ("error", 1))
    )
    np.testing.assert_allclose(nugget, error, rtol=1e-6)
    np.testing.assert_allclose(shorter[COLUMNS[2:]], 2 / 400 / 1, rtol=0.01)


def test_both_ends_have_the_same_neighbours():
    """Were each end kriged alone, the slope would leap wherever a datum enters the neighbourhood."""
    line = pd.DataFrame({"x": np.arange(179200.0, 179800.0), "y": 330700.0})
    model = "error(0.5) + gaussian(sill=1, scale=400)"
    got = predicted(value="elev", model=model, at=line, neighbors=6, gradient_step=1)
    assert got["gradient_x"].abs().max() < 0.01 < got["mean"].diff().abs().max()


@pytest.mark.filterwarnings("ignore::bgcli.BgcliWarning")
def test_on_the_sphere_it_is_per_kilometre_east_and_north():
    lon, lat = np.random.default_rng(1).uniform([-1, 59], [1, 61], (60, 2)).T
    data = pd.DataFrame({"lon": (lon + 360) % 360 - 180, "lat": lat, "zinc": 3 * lon + 5 * lat})
    at = pd.DataFrame({"lon": [180.0, 0.0], "lat": [60.0, 90.0]})
    got = predicted(data, at=at, model="error(1e-6) + gaussian(sill=100, scale=400)", gradient_step=2)
    np.testing.assert_allclose(got[COLUMNS[:2]].iloc[0], [3 / 55.6, 5 / 111.2], rtol=0.01)
    assert got[COLUMNS].iloc[1].isna().all()


def test_each_variable_has_its_own():
    model = {"structures": [{"family": "spherical", "sill": [[9e4, 0.0], [0.0, 1.0]], "scale": 900}]}
    both = predicted(value=["zinc", "elev"], model=model, gradient_step=30)
    alone = predicted(value="elev", model="spherical(sill=1, scale=900)", gradient_step=30)
    np.testing.assert_allclose(both[[f"elev_{name}" for name in COLUMNS]], alone[COLUMNS], rtol=1e-6)


@pytest.mark.slow
def test_a_grid_s_step_is_its_cell_and_the_run_repeats(bgcli, tmp_path):
    job = "krige", DATA / "meuse.csv", "--value", "zinc", "--transform", "log", "--model", ROUGH, "--res", "50,80"
    run = bgcli(*job, "--gradient", "--threads", 1, figures=True)
    assert list(run.bands("prediction")) == ["mean", "variance", "median", *COLUMNS]
    assert run.summary["gradient_step"] == 50 and "slopes across 50" in run.err
    assert (run.folder / "figures/prediction_gradient.png").exists()
    again = Run(tmp_path / "again", "run", run.folder / "config.yaml", "--threads", 3, figures=True)
    assert same_results(run.folder, again.folder)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--block", 40], "slope at a point"),
        (["--predictor", "idw"], "needs kriging"),
        (["--trend", "dist", "--at", DATA / "meuse_grid.csv"], "as a raster"),
        (["--likelihood", "categorical"], "no order"),
    ],
)
def test_what_has_no_slope_is_refused(refused, flags, words):
    assert words in refused("krige", DATA / "meuse.csv", "--value", "soil", "--gradient", *flags)


def test_a_field_on_a_mesh_has_none(refused):
    assert "flat at a shore" in refused("krige", DATA / "lagoon.csv", "--within", DATA / "lagoon.geojson", "--gradient")
