"""Runs, models and configurations as users stored them. Every later version must open and repeat them.

They were made in a checkout at /project, so their data are found as those of any run that was moved with its data.
format-1 holds those of release 0.1, and release-0.2 one of each kind that it added, in format 1 or 2. The runs named
auto-* or default* were given `auto` or no model, so they hold on to the choice that their release made by default.
"""

import json

import pytest

from tests.support import DATA, ROOT, run

STORED = ROOT / "tests" / "stored"
RUNS = pytest.mark.parametrize("folder", sorted(STORED.glob("*/*")), ids=lambda path: str(path.relative_to(STORED)))
ZINC = DATA / "meuse.csv", "--value", "zinc"
USES = {
    "fit": ["crossval", DATA / "walker_sample.csv", "--value", "v"],
    "drift": ["krige", *ZINC, "--at", DATA / "meuse_grid.csv"],
    "bayes": ["crossval", *ZINC],
    "cokriging": ["crossval", DATA / "meuse.csv", "--value", "zinc,copper"],
    "space-time": ["crossval", DATA / "pm10_germany.csv", "--value", "pm10", "--time", "date", "--where", "day > 55"],
    "sphere": ["crossval", DATA / "north_american_rainfall.csv", "--value", "precip", "--sample", 99],
    "simulate": ["simulate", "--bounds", "0,0,900,900", "--res", 300, "--mean", 0],
    "lattice": ["lattice", "smooth", DATA / "coalash.csv", "--value", "coalash"],
    "regression": ["lattice", "fit", DATA / "columbus.csv", "--graph", DATA / "columbus_queen.gal", "--value", "crime"],
    "points": ["points", "fit", DATA / "redwood.csv", "--window", "0,-1,1,0"],
    "default": ["crossval", *ZINC],
    "counts": ["fit", DATA / "nc_sids.csv", "--coords", "east,north", "--value", "sid74"],
    "classes": ["krige", DATA / "meuse.csv", "--value", "ffreq", "--res", 500],
    "learnt-trend": ["krige", *ZINC, "--at", DATA / "meuse.csv"],
    "varying": ["crossval", *ZINC],
    "barriers": ["crossval", DATA / "lagoon.csv", "--value", "salinity", "--within", DATA / "lagoon.geojson"],
    "lattice-phases": ["lattice", "smooth", DATA / "grains.tif", "--clip", "0,0,24,24"],
}


@RUNS
def test_a_stored_run_repeats(folder, bgcli):
    done = run("compare", bgcli("run", folder / "config.yaml").folder, folder)
    assert done.status == 0, done.out


@RUNS
def test_a_stored_run_is_reported(folder, tmp_path):
    assert run("report", folder, "-o", tmp_path / "report.html").status == 0
    page = (tmp_path / "report.html").read_text()
    brief = page.partition('<dl class="brief">')[2].partition("</dl>")[0]
    assert "<table" in page and "<p>" in brief and not any(word in brief for word in ("None", "nan", "--", "{"))


@pytest.mark.parametrize("name", USES)
def test_a_stored_model_is_used_as_it_stands(name, bgcli):
    for folder in STORED.glob(f"*/{name}"):
        used, stored = (
            bgcli(*USES[name], "--model", folder).json("model"),
            json.loads((folder / "model.json").read_text()),
        )
        for key in ("nugget", "error", "structures", "space", "time", "transform", "trend", "likelihood", "phases"):
            assert used.get(key) == stored.get(key)
