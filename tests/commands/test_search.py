"""`--search`, `--sectors`, `--per-sector`, `--per-hole`, `--diagnostics` and `--leave-out hole`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.covariance.anisotropy import Anisotropy
from tests.core.kriging.test_capped_search import plain_search
from tests.support import DATA, case_id, cases, same_results, table, tolerance

XYZ = ["x", "y", "z"]
LONG = Anisotropy(azimuth=30, roll=50, ratio=0.6, ratio_z=0.2).matrix(3)
MODEL = (
    "nugget(0.2) + exponential(sill=0.3, scale=10) + "
    "spherical(sill=0.5, scale=140, azimuth=30, roll=50, ratio=0.6, ratio_z=0.2)"
)
ZINC = DATA / "meuse.csv", "--value", "zinc", "--model", "nugget(2e4) + exponential(sill=1e5, scale=300)"
AU = "--value", "au", "--coords", "x,y,z"
DIAGNOSTICS = ["efficiency", "slope", "neighbors_used", "mean_distance"]


@pytest.fixture
def holes():
    return table("deposit_holes.csv")[::16].rename(columns={"hole": "bhid"}).reset_index(drop=True)


def covariance(a, b):
    """That of `MODEL`, without the nugget."""
    lags = a[:, None] - b[None]
    r = np.minimum(np.linalg.norm(lags @ LONG.T, axis=2) / 140, 1)
    return 0.3 * np.exp(-np.linalg.norm(lags, axis=2) / 10) + 0.5 * (1 - 1.5 * r + 0.5 * r**3)


def plain_kriging(data, points):
    """The results for one point, or for the mean over several, from their definitions."""
    sites, n = data[XYZ].to_numpy(), len(data)
    among, cross = covariance(sites, sites) + 0.2 * np.eye(n), covariance(sites, points).mean(axis=1)
    own = covariance(points, points).mean() + 0.2 * (len(points) == 1)
    weights = np.linalg.solve(np.block([[among, np.ones((n, 1))], [np.ones(n), 0]]), np.append(cross, 1))[:n]
    variance = own - 2 * weights @ cross + weights @ among @ weights
    slope, distance = weights @ cross / (weights @ among @ weights), np.linalg.norm(sites - points.mean(axis=0), axis=1)
    return [weights @ data["au"], variance, 1 - variance / own, slope, n, distance.mean()]


@pytest.mark.parametrize("case", cases("searches", "sectors"), ids=case_id)
def test_sectors_equal_gstat(bgcli, csv, case):
    model = "--value", case["value"], "--coords", ",".join(case["at"]), "--model", case["model"]
    found = bgcli("krige", DATA / case["data"], *model, "--at", csv(**case["at"]), *case["flags"].split())
    for name in ("mean", "variance"):
        assert_allclose(found.table("prediction")[name], case[name], **tolerance(case, name))


@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        ("", {"count": None}),
        ("--neighbors 12", {"count": 12}),
        ("--search model --radius 150", {"count": 48, "radius": 150}),
        ("--search model --neighbors 12 --per-hole 2", {"count": 12, "per_hole": 2}),
        ("--search model --neighbors 14 --sectors 8", {"count": 14, "sectors": 8, "per_sector": 2}),
        ("--sectors 4 --per-sector 3 --per-hole 1", {"count": 12, "sectors": 4, "per_sector": 3, "per_hole": 1}),
    ],
)
def test_searches_and_diagnostics_equal_plain_versions(bgcli, csv, holes, block, flags, rules):
    at = table("deposit_blocks.csv.gz")[XYZ][1234::3001]
    blocks = ("--block", "10,10,10", "--block-points", 2) * block
    given = *AU, "--hole", "bhid", "--model", MODEL, "--at", csv(at), "--diagnostics", *blocks
    found = bgcli("krige", csv(holes), *given, *flags.split()).table("prediction")
    assert list(found) == [*XYZ, "mean", "variance", *DIAGNOSTICS]
    offsets = 5 * np.indices((2, 2, 2)).reshape(3, -1).T - 2.5 if block else np.zeros((1, 3))
    for target, results in zip(at.to_numpy(), found.to_numpy()[:, 3:], strict=True):
        lags = (holes[XYZ].to_numpy() - target) @ (LONG.T if "model" in flags else np.eye(3))
        rows = plain_search(lags, holes=holes["bhid"], **rules)
        assert_allclose(results, plain_kriging(holes.iloc[rows], target + offsets), rtol=1e-6, atol=1e-7)


@pytest.mark.slow
def test_holes_are_left_out_and_capped_and_the_run_repeats(bgcli, csv, holes):
    holes = holes[:40]
    search = "--search", "model", "--neighbors", 6, "--hole", "bhid", "--per-hole", 2
    run = bgcli("crossval", csv(holes), *AU, "--model", MODEL, *search, "--leave-out", "hole")
    found = holes.merge(run.table("predictions"), on=XYZ)
    assert_array_equal(pd.factorize(found["fold"])[0], pd.factorize(holes["bhid"])[0])
    for row, target in enumerate(holes[XYZ].to_numpy()):
        rest = holes[holes["bhid"] != holes["bhid"][row]]
        rows = plain_search((rest[XYZ].to_numpy() - target) @ LONG.T, 6, holes=rest["bhid"].to_numpy(), per_hole=2)
        assert_allclose(found["mean"][row], plain_kriging(rest.iloc[rows], target[None])[0], rtol=1e-6)
    assert same_results(run.folder, bgcli("run", run.folder).folder)


def test_data_are_honoured_and_blanks_stay_blank(bgcli, csv, holes):
    at = pd.concat([holes[XYZ][:5], holes[XYZ][:1] + 1e4])
    search = "--search", "model", "--sectors", 8, "--radius", 100, "--diagnostics"
    run = bgcli("krige", csv(holes), *AU, "--model", MODEL, "--at", csv(at), *search)
    found = run.table("prediction")
    assert_array_equal(found["mean"][:5], holes["au"][:5])
    assert_array_equal(found[["efficiency", "slope"]][:5], 1)
    assert found[DIAGNOSTICS][5:].isna().all(axis=None)
    assert same_results(run.folder, bgcli("run", run.folder).folder)


def test_a_model_without_a_sill_has_no_efficiency(bgcli):
    run = bgcli("krige", *ZINC[:4], "power", "--res", 500, "--neighbors", 9, "--diagnostics")
    bands = run.bands("prediction")
    assert np.isnan(bands["efficiency"]).all() and (bands["neighbors_used"] == 9).all() and "no sill" in run.err


@pytest.mark.parametrize(
    ("command", "flags", "words"),
    [
        ("krige", "--per-hole 2", "Name that column with --hole"),
        ("krige", "--per-sector 2", "needs sectors"),
        ("krige", "--sectors 6", "--sectors"),
        ("krige", "--sectors 4 --neighbors all", "Give --per-sector"),
        ("krige", "--search model --neighbors all", "nothing to choose"),
        ("krige", "--sectors 4 --per-sector 1 --min-neighbors 5", "more than the 4 neighbours"),
        ("krige", "--sectors 4 --predictor idw", "has no meaning"),
        ("krige", "--sectors 4 --likelihood gamma", "Every datum then informs"),
        ("krige", "--sectors 4 --coords x", "only two sides"),
        ("krige", "--diagnostics --predictor idw", "describe kriging"),
        ("krige", "--diagnostics --likelihood gamma", "measured values"),
        ("crossval", "--sectors 4 --predictor kriging,idw", "cannot honour --sectors"),
        ("crossval", "--leave-out hole", "Name that column with --hole"),
    ],
)
def test_what_cannot_be_honoured_is_refused(refused, command, flags, words):
    assert words in refused(command, *ZINC, *flags.split())


def plain_and_shaped(bgcli, blocks, *flags):
    """The deposit's blocks from 24 neighbours and its true model."""
    axes = "azimuth=30, roll=50"
    model = (
        f"nugget(0.2) + spherical(sill=0.45, scale=40, {axes}, ratio=0.625, ratio_z=0.2) + "
        f"spherical(sill=0.35, scale=140, {axes}, ratio={80 / 140}, ratio_z={24 / 140})"
    )
    job = "krige", DATA / "deposit_holes.csv", *AU, "--model", model, "--at", blocks, "--block", "10,10,10", *flags
    searches = (), ("--search", "model", "--hole", "hole", "--per-hole", 6)
    return [bgcli(*job, "--neighbors", 24, *search).table("prediction") for search in searches]


@pytest.mark.slow
def test_without_domains_the_shaped_search_is_nearer_to_the_true_blocks(bgcli, csv):
    truth = table("deposit_blocks.csv.gz")
    plain, shaped = (np.mean((own["mean"] - truth["au"]) ** 2) for own in plain_and_shaped(bgcli, csv(truth[XYZ])))
    assert shaped < plain


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["HG", "LG"])
def test_in_each_domain_the_shaped_search_has_the_smaller_expected_error(bgcli, csv, domain):
    """Under the true model, that is the kriging variance."""
    inside = f"domain == '{domain}'"
    plain, shaped = plain_and_shaped(bgcli, csv(table("deposit_blocks.csv.gz").query(inside)[XYZ]), "--where", inside)
    assert shaped["variance"].mean() < plain["variance"].mean()
