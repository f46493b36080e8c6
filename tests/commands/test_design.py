"""`bgcli design`, against dense algebra, plain searches and `krige`."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import bgcli as package
from bgcli.core.design import adding
from bgcli.core.design.losses import WrongSide
from tests.support import DATA, Run, same_results, table

MEUSE, GRID = table("meuse.csv"), table("meuse_grid.csv")
MEUSE["logged"] = np.log(MEUSE["zinc"])
MODEL = "nugget(0.05) + spherical(sill=0.59, scale=897)"
ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log", "--model", MODEL
FEW, COARSE = MEUSE[::4].reset_index(drop=True), GRID[::25].reset_index(drop=True)
SMALL = {"value": "logged", "model": MODEL, "at": COARSE}


def covariance(a, b):
    t = np.minimum(cdist(a, b) / 897, 1)
    return 0.59 * (1 - 1.5 * t + 0.5 * t**3) + 0.05 * (t == 0)


def errors(data, targets):
    """The covariances of the errors of ordinary kriging, from the bordered system."""
    n = len(data)
    system = np.block([[covariance(data, data), np.ones((n, 1))], [np.ones((1, n)), np.zeros((1, 1))]])
    sides = np.vstack([covariance(data, targets), np.ones(len(targets))])
    return covariance(targets, targets) - sides.T @ np.linalg.solve(system, sides)


def xy(frame):
    return frame[["x", "y"]].to_numpy(dtype=float)


def kriged_variance(data, sites=None, **settings):
    """The mean variance that `krige` gives once the sites have been sampled, whatever is found there."""
    if sites is not None:
        values = {name: data[name].mean() for name in np.atleast_1d(settings["value"])}
        data = pd.concat([data, sites.assign(**values)], ignore_index=True)
    return package.krige(data, **settings, neighbors="all").summary["prediction"]


@pytest.mark.slow
def test_on_meuse_it_is_as_good_as_greedy_and_better_than_filling_space_and_krige_agrees(bgcli):
    run = bgcli("design", *ZINC, "--at", DATA / "meuse_grid.csv", "--add", 15, figures=True)
    sites, grid, settings = run.table("sites"), xy(GRID), {"value": "logged", "model": MODEL, "at": GRID}
    assert list(sites)[:4] == ["order", "x", "y", "criterion"] and (run.folder / "figures/design.png").exists()

    left = errors(xy(MEUSE), grid)
    for _ in range(15):
        best = np.argmax((left**2).sum(axis=0) / np.maximum(left.diagonal(), 1e-9))
        left -= np.outer(left[best], left[best] / left[best, best])
    filling = xy(MEUSE)
    for _ in range(15):
        filling = np.vstack([filling, grid[cdist(grid, filling).min(axis=1).argmax()]])
    after = run.summary["design"]["after"]
    assert after < left.diagonal().mean() and after < errors(filling, grid).diagonal().mean()
    for count, stated in ((0, run.summary["design"]["before"]), (7, sites["criterion"][6]), (15, after)):
        kriged = kriged_variance(MEUSE, sites[["x", "y"]][:count], **settings)["variance"]["mean"]
        assert stated == pytest.approx(kriged, rel=1e-7)


def test_no_one_exchange_betters_the_design_and_the_best_site_comes_first():
    result = package.design(FEW, **SMALL, add=4)
    sites, left = result.tables["sites"], errors(xy(FEW), xy(COARSE))
    chosen = cdist(xy(sites), xy(COARSE)).argmin(axis=1).tolist()

    def criterion(rows):
        return (left.diagonal() - (left[rows] * np.linalg.solve(left[np.ix_(rows, rows)], left[rows])).sum(0)).mean()

    np.testing.assert_allclose(sites["criterion"], [criterion(chosen[: k + 1]) for k in range(4)], rtol=1e-7)
    assert criterion(chosen[:1]) == min(criterion([site]) for site in chosen)
    for slot, other in itertools.product(range(4), set(range(len(COARSE))) - set(chosen)):
        assert criterion([*chosen[:slot], other, *chosen[slot + 1 :]]) > criterion(chosen) * (1 - 1e-5)
    assert result.summary["design"] | {"before": 0, "after": 0} == {
        "added": 4,
        "criterion": "variance",
        "meaning": "mean kriging variance of logged",
        "scale": "logged",
        "before": 0,
        "after": 0,
    }


@pytest.mark.slow
def test_dropping_finds_the_best_pair_and_names_its_rows():
    data = FEW[:12].set_index(FEW.index[:12] + 100)
    sites = package.design(data, **SMALL, drop=2).tables["sites"]
    pairs = {
        pair: errors(xy(data.drop(list(pair))), xy(COARSE)).diagonal().mean()
        for pair in itertools.combinations(data.index, 2)
    }
    assert tuple(sorted(sites.index)) == min(pairs, key=pairs.get)
    assert sites["criterion"].iloc[-1] == pytest.approx(min(pairs.values()), rel=1e-7)
    assert sites["zinc"].tolist() == data["zinc"][sites.index].tolist()


def test_the_last_datum_of_a_class_is_not_dropped():
    data = FEW[:8].assign(soil=[1, 1, 1, 1, 1, 1, 2, 3])
    sites = package.design(data, **SMALL, trend="class(soil)", drop=5).tables["sites"]
    assert (sites["soil"] == 1).all()
    with pytest.raises(package.InputError, match="Only 5 of the sites can go"):
        package.design(data, **SMALL, trend="class(soil)", drop=6)


def on_sphere(frame):
    return frame.assign(lon=179.9 + (frame["x"] - 178000) / 1e4, lat=(frame["y"] - 329000) / 1e4).drop(
        columns=["x", "y"]
    )


def in_depth(frame):
    return frame.assign(z=np.arange(len(frame)) % 5 * 30.0)


VARIANTS = {
    "trend": ({"trend": "sqrt(dist)"}, None),
    "known mean": ({"mean": 6}, None),
    "anisotropy and error": ({"model": "error(0.1) + matern(sill=1, scale=300, nu=1.5, azimuth=40, ratio=0.4)"}, None),
    "no sill": ({"model": "power(slope=0.001, exponent=1)"}, None),
    "blocks": ({"block": [200, 200]}, None),
    "error column": ({"model": "error(dist + 0.1) + spherical(sill=0.59, scale=897)"}, None),
    "sphere": ({"model": "exponential(sill=1, scale=8)"}, on_sphere),
    "volume": ({"coords": ["x", "y", "z"]}, in_depth),
    "line": ({"coords": ["y"]}, lambda frame: frame.drop_duplicates("y")),
}


@pytest.mark.parametrize("task", ["add", "drop"])
@pytest.mark.parametrize("name", VARIANTS)
def test_krige_confirms_the_criterion(name, task):
    settings, moved = VARIANTS[name]
    data, targets = (moved(frame) if moved else frame for frame in (FEW, COARSE))
    settings = SMALL | {"at": targets} | settings
    result = package.design(data, **settings, **{task: 3}, candidates=targets if task == "add" else None)
    sites = result.tables["sites"]
    changed = (data, targets.loc[sites.index]) if task == "add" else (data.drop(sites.index),)
    assert result.summary["design"]["after"] == pytest.approx(
        kriged_variance(*changed, **settings)["variance"]["mean"], rel=1e-6
    )


BOTH = {
    "nugget": [[0.05, 0.0], [0.0, 900.0]],
    "structures": [{"family": "spherical", "sill": [[0.6, 60.0], [60.0, 12000.0]], "scale": 900}],
}


@pytest.mark.parametrize("task", ["add", "drop"])
def test_several_variables_count_as_shares_of_their_variances(task):
    data = FEW.assign(lead=FEW["lead"].where(FEW.index % 3 > 0))
    settings = {"value": ["logged", "lead"], "model": BOTH, "at": COARSE}
    result = package.design(data, **settings, **{task: 4})
    sites = result.tables["sites"]
    kriged = kriged_variance(*((data, sites[["x", "y"]]) if task == "add" else (data.drop(sites.index),)), **settings)
    shares = [kriged[f"{name}_variance"]["mean"] / data[name].var(ddof=0) for name in settings["value"]]
    assert result.summary["design"]["after"] == pytest.approx(np.mean(shares), rel=1e-6)


def test_each_variable_has_its_own_limit():
    settings = {"value": ["logged", "lead"], "model": BOTH, "at": COARSE, "exceed": {"logged": 6, "lead": 200}}
    design = package.design(FEW, **settings, criterion="limit", add=2).summary["design"]
    chances = package.krige(FEW, **settings).tables["prediction"][["logged_exceed_6", "lead_exceed_200"]].to_numpy()
    assert design["before"] == pytest.approx(np.minimum(chances, 1 - chances).mean(), rel=1e-6)
    assert design["after"] < design["before"] and design["limits"] == {"logged": 6, "lead": 200}


@pytest.mark.slow
def test_the_limit_criterion_is_the_share_that_simulated_campaigns_get_wrong():
    settings = SMALL | {"value": "zinc", "transform": "log"}
    result = package.design(FEW, **settings, criterion="limit", exceed=400, add=6)
    chosen, left = cdist(xy(result.tables["sites"]), xy(COARSE)).argmin(axis=1), errors(xy(FEW), xy(COARSE))
    mean = package.krige(FEW, **SMALL).tables["prediction"]["mean"].to_numpy() - np.log(400)

    def wrong(rows):
        deviations = np.random.default_rng(1).standard_normal((20_000, len(left))) @ np.linalg.cholesky(left).T
        estimates = mean + deviations[:, rows] @ np.linalg.solve(left[np.ix_(rows, rows)], left[rows])
        return ((estimates > 0) != (mean + deviations > 0)).mean()

    assert result.summary["design"]["after"] == pytest.approx(wrong(chosen), abs=0.0015)
    for_variance = package.design(FEW, **settings, add=6).tables["sites"]
    assert wrong(chosen) < wrong(cdist(xy(for_variance), xy(COARSE)).argmin(axis=1))


def test_the_table_of_the_search_agrees_with_owens_function():
    loss = WrongSide(np.full(5, 2.0), np.ones(5), np.array([0.0, 0.1, 1.0, 3.0, np.inf]))
    explained = np.linspace(0, 2, 41)[:, None] * np.ones(5)
    np.testing.assert_allclose(loss.quickly(explained), loss.at(explained) - loss.at(0 * explained), atol=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"criterion": "limit", "exceed": 6.2}], ids=["variance", "limit"])
def test_a_search_that_cannot_hold_every_pair_gains_nearly_as_much(monkeypatch, more):
    def gain():
        design = package.design(MEUSE, **SMALL | {"at": GRID}, **more, add=10).summary["design"]
        return design["before"] - design["after"]

    whole = gain()
    monkeypatch.setattr(adding, "MOST_PAIRS", 2**20)
    assert gain() > 0.98 * whole


@pytest.mark.slow
def test_the_default_model_is_judged_on_its_weightiest_scale():
    result = package.design(MEUSE, value="zinc", at=COARSE, add=3)
    members = [member for member in result.model["mixture"] if member["transform"] == "bounded:log"]
    assert result.summary["design"]["scale"] == "log(zinc)"
    sites, variances = result.tables["sites"][["x", "y"]], []
    for member in members:
        unwanted = ("name", "weight", "calibration", "transform", "transform_state", "variables")
        model = {key: value for key, value in member.items() if key not in unwanted}
        variances.append(kriged_variance(MEUSE, sites, **SMALL | {"model": model})["variance"]["mean"])
    expected = np.average(variances, weights=[member["weight"] for member in members])
    assert result.summary["design"]["after"] == pytest.approx(expected, rel=1e-6)


def test_the_sites_depend_on_neither_units_nor_origin():
    def moved(frame):
        return frame.assign(x=frame["x"] / 1000 - 50, y=frame["y"] / 1000 + 7, logged=frame.get("logged", 0) * 1e4)

    model = "nugget(0.05e8) + spherical(sill=0.59e8, scale=0.897)"
    sites = package.design(moved(FEW), value="logged", model=model, at=moved(COARSE), add=5).tables["sites"]
    np.testing.assert_allclose(xy(sites), xy(moved(package.design(FEW, **SMALL, add=5).tables["sites"])))


@pytest.mark.slow
def test_candidates_keep_their_columns_and_one_at_a_datum_is_of_no_use(bgcli, refused, csv):
    places = pd.concat([MEUSE[:2], GRID.iloc[[5, 900]], GRID[5:6]])[["x", "y"]]
    file = csv(places.assign(name=list("abcde"), order=1))
    sites = bgcli("design", *ZINC, "--res", 400, "--candidates", file, "--add", 2).table("sites")
    assert sorted(sites["name"]) == ["c", "d"] and sites["order"].tolist() == [1, 2]
    assert "Only 2 of the candidates" in refused("design", *ZINC, "--res", 400, "--candidates", file, "--add", 3)
    assert "more than the 4 places" in refused("design", *ZINC, "--res", 400, "--candidates", file, "--add", 5)


def test_polygons_keep_the_new_sites_inside_them(bgcli, tmp_path):
    ring = [[179000, 330000], [180000, 330000], [180000, 331000], [179000, 331000], [179000, 330000]]
    (file := tmp_path / "access.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    sites = bgcli("design", *ZINC, "--res", 200, "--candidates", file, "--add", 4).table("sites")
    assert sites["x"].between(179000, 180000).all() and sites["y"].between(330000, 331000).all()


def test_each_group_gets_its_own_sites_from_its_own_candidates(bgcli, csv):
    where = "--at", csv(COARSE), "--candidates", csv(GRID[::30])
    run = bgcli("design", *ZINC, *where, "--by", "ffreq", "--add", 2)
    sites = run.table("sites")
    assert sites["ffreq"].tolist() == [1, 1, 2, 2, 3, 3] == sites[["x", "y"]].merge(GRID)["ffreq"].tolist()
    assert [group["design"]["added"] for group in run.summary["groups"]] == [2, 2, 2]


@pytest.mark.slow
def test_threads_a_cluster_and_a_rerun_give_the_same_bytes(bgcli, csv, tmp_path):
    job = "design", *ZINC, "--res", 50, "--candidates", csv(GRID[::5]), "--add", 4, "--seed", 1
    first = bgcli(*job, "--threads", 1)
    assert same_results(first.folder, bgcli(*job, "--threads", 3).folder)
    assert same_results(first.folder, bgcli(*job, "--scheduler", "local:2").folder)
    assert same_results(first.folder, Run(tmp_path / "again", "run", first.folder / "config.yaml").folder)


@pytest.mark.slow
def test_a_step_takes_the_model_of_an_earlier_one(tmp_path):
    steps = [
        {"command": "fit", "model": "spherical", "transform": "log", "fit": {"method": "wls"}},
        {"command": "design", "model": {"step": "fit"}, "target": {"res": 300}, "design": {"add": 2}},
    ]
    (file := tmp_path / "plan.yaml").write_text(
        json.dumps({"data": {"path": str(DATA / "meuse.csv"), "value": "zinc"}, "steps": steps})
    )
    assert Run(tmp_path / "run", "run", file).json("design/summary")["design"]["scale"] == "log(zinc)"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "Say how many sites"),
        (["--add", 1, "--drop", 1], "two designs"),
        (["--drop", 155], "would leave none"),
        (["--drop", 1, "--candidates", DATA / "meuse_grid.csv"], "chooses among the data"),
        (["--drop", 1, "--criterion", "limit", "--exceed", 5], "not known yet"),
        (["--add", 1, "--criterion", "limit"], "needs the limit"),
        (["--add", 1, "--criterion", "limit", "--exceed", "200,500"], "one limit for zinc"),
        (["--add", 1, "--criterion", "limit", "--exceed", 500, "--block", 40], "--transform none"),
        (["--add", 1, "--likelihood", "gamma"], "depends on its value"),
        (["--add", 1, "--trend", "smooth(dist)"], "plain terms"),
        (["--add", 1, "--time", "elev"], "whole series"),
        (["--add", 1, "--model", "error(dist) + spherical()"], "table of points with that column"),
    ],
)
def test_what_has_no_sound_meaning_is_refused(refused, flags, words):
    assert words in refused("design", DATA / "meuse.csv", "--value", "zinc", *flags)
