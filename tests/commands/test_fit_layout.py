"""Fits of fields, lattices and point processes have one layout, which reports, sweeps and `compare` all read."""

import html
import json
import re
import shutil

import pytest
import yaml

from tests.support import DATA, run

COLUMBUS = DATA / "columbus.csv", "--graph", DATA / "columbus_queen.gal", "--value", "crime"
COAL = DATA / "coalash.csv", "--value", "coalash"
REDWOOD = DATA / "redwood.csv", "--window", "0,-1,1,0"
ON_LATTICES = [
    "leroux(tau=0.5, lambda=0.8)",
    "error(0.3) + besag(tau=2)",
    "bym2(tau=2, phi=0.7)",
    "car(rho=0.1, sigma2=3)",
    "sar_error(rho=0.5, sigma2=3)",
    "sar_lag(rho=0.5, sigma2=3)",
    "boltzmann_gibbs(alpha1=2, scale=3)",
    "spartan(eta0=2, eta1=1, scale=3, form=axial)",
]
PROCESSES = ["poisson(intensity=50)", "thomas(kappa=20, mean_offspring=3, sigma=0.05)"]


def reported_model(folder):
    assert run("report", folder).status == 0
    return html.unescape(re.search(r"Model</dt>\s*<dd>(.*?)</dd>", (folder / "report.html").read_text())[1])


@pytest.mark.parametrize(
    ("words", "models"),
    [
        (("fit", *COAL), ("exponential", "spherical")),
        (("lattice", "fit", *COLUMBUS), ("leroux", "sar_lag")),
        (("points", "fit", *REDWOOD), ("poisson", "thomas")),
    ],
)
def test_every_kind_of_fit_has_the_same_layout(bgcli, words, models):
    done = bgcli(*words, "--model", f"one={models[0]}", "--model", f"no_nugget={models[1]}")
    fits, rows = done.summary["fits"], done.table("fits")
    assert [each["name"] for each in fits] == list(rows["name"]) == ["one", "no_nugget"]
    assert list(rows["name"][rows["best"]]) == [done.summary["best"]] and "selection" not in done.summary
    assert {"method", "objective", "converged", "family", "coefficient_intercept"} < set(rows)
    assert done.json("model") == done.json(f"models/{done.summary['best']}")
    for each in fits:
        assert {"method", "objective", "converged", "coefficients", "effective_sample_size"} < each.keys()
        assert each["model"] == done.json(f"models/{each['name']}") and each["model"]["format"] == 1


@pytest.mark.parametrize(
    "words",
    [
        ("fit", *COAL, "--model", "nugget() + exponential(scale={max: 0.5})"),
        ("lattice", "fit", *COLUMBUS, "--model", "sar_error(rho={max: 0.5})"),
        ("points", "fit", *REDWOOD, "--model", "thomas(sigma={min: 0.5})"),
    ],
)
def test_limits_are_sentences(bgcli, words):
    done = bgcli(*words)
    limits = done.summary["fits"][0]["limits"]
    assert any(re.fullmatch(r"In \w+, \w+ ended on its (upper|lower) bound, 0\.5\b.*\.", each) for each in limits)
    assert set(limits) <= {*done.record["warnings"], *done.record["notes"]}


@pytest.mark.parametrize("model", ON_LATTICES)
def test_the_report_gives_a_lattice_model_as_it_can_be_typed(bgcli, model):
    assert reported_model(bgcli("lattice", "smooth", *COAL, "--model", model).folder) == model


@pytest.mark.parametrize("model", PROCESSES)
def test_the_report_gives_a_point_process_as_it_can_be_typed(bgcli, model):
    assert reported_model(bgcli("points", "simulate", "--window", "0,0,1,1", "--model", model).folder) == model


@pytest.mark.slow
def test_sweeps_gather_the_parameters_of_lattice_models_and_point_processes(bgcli, tmp_path):
    coal = {"path": str(COAL[0]), "value": "coalash"}
    steps = [
        {"name": "maps", "command": "lattice smooth", "data": coal, "sweep": {"model": ON_LATTICES}},
        {"name": "chosen", "command": "lattice fit", "data": coal, "sweep": {"trend": ["constant", "linear"]}},
        {"name": "drawn", "command": "points simulate", "points": {"window": "0,0,1,1"}, "sweep": {"model": PROCESSES}},
        {"name": "refit", "command": "points fit", "data": {"step": "drawn"}, "points": {"window": "0,0,1,1"}},
    ]
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"seed": 1, "steps": steps}))
    done = bgcli("run", tmp_path / "study.yaml")
    maps = done.table("maps/results").set_index("family")
    assert (maps["alpha1"]["boltzmann_gibbs"], maps["eta0"]["spartan"], maps["tau"]["leroux"]) == (2, 2, 0.5)
    assert list(done.table("chosen/results")["best"]) == [True, True]
    assert list(done.table("drawn/results")["family"]) == ["poisson", "thomas"]
    assert len(done.table("refit/results")) == 2 and run("report", done.folder).status == 0


def test_an_automatic_choice_on_a_lattice_is_a_selection_with_its_winner_first(bgcli):
    summary = bgcli("lattice", "fit", *COLUMBUS, "--trend", "inc,hoval").summary
    assert summary["selection"]["criterion"] == "aic" and "criterion" not in summary
    assert summary["fits"][0] == min(summary["fits"], key=lambda each: each["aic"])
    assert summary["fits"][0]["name"] == summary["best"] != "sar_error"


def test_compare_passes_over_the_models_that_lost_in_each_band(bgcli, tmp_path):
    first = bgcli("lattice", "smooth", COAL[0], "--value", "coalash,x")
    second, rows = shutil.copytree(first.folder, tmp_path / "copy"), first.table("fits_coalash")
    for changed, status in ((~rows["best"], 0), (rows["best"], 1)):
        rows.assign(aic=rows["aic"] + 50 * changed).to_csv(second / "fits_coalash.csv", index=False)
        assert run("compare", first.folder, second).status == status


@pytest.mark.parametrize(
    "words", [("lattice", "fit", *COLUMBUS, "--model", "car"), ("points", "fit", *REDWOOD, "--model", "poisson")]
)
def test_a_model_of_a_later_format_is_refused(bgcli, refused, tmp_path, words):
    (tmp_path / "later.json").write_text(json.dumps(bgcli(*words).json("model") | {"format": 3}))
    assert "Upgrade bgcli" in refused(*words[:-1], tmp_path / "later.json")


@pytest.mark.parametrize(
    ("model", "number"),
    [("exponential()", 1), ("likelihood(gamma) + exponential()", 2), ("exponential(scale=300 + 900*dist)", 2)],
)
def test_a_model_has_the_lowest_format_that_holds_it(model, number, bgcli):
    words = "fit", DATA / "meuse.csv", "--value", "zinc", "--sample", 40, "--seed", 1, "--model"
    done = bgcli(*words, model)
    assert done.json("model")["format"] == number and done.record["format"] == 1
    assert bgcli(*words, done.folder).json("model")["structures"] == done.json("model")["structures"]


def test_fit_cells_is_refused_when_nothing_is_fitted(refused):
    assert "nothing to fit" in refused("lattice", "smooth", *COAL, "--model", ON_LATTICES[0], "--fit-cells", 2000)
