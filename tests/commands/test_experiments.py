import json
import pickle
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import yaml

from bgcli.core.tiles import Executor, run_piece
from bgcli.workflows.runs import pieces
from tests.support import DATA, Run, posix_only, run, same_results

MEUSE = {"path": str(DATA / "meuse.csv"), "value": "zinc"}
FIT = {"name": "a", "command": "fit", "model": "exponential()", "fit": {"method": "wls"}}
MAP = {"name": "map", "command": "krige", "model": {"step": "a"}, "target": {"res": 400}}
FIELD = {
    "name": "field",
    "command": "simulate",
    "data": None,
    "model": "exponential(sill=1, scale=3)",
    "target": {"bounds": [0, 0, 16, 16], "res": 1},
}


@pytest.fixture
def study(tmp_path):
    """`study(step, …, key=default)` saves an experiment on the Meuse data, and returns the file."""

    def save(*steps, **defaults):
        path = tmp_path / "study.yaml"
        document = {"seed": 1, "data": MEUSE} | defaults | {"steps": list(steps)}
        path.write_text(yaml.safe_dump(document, sort_keys=False))
        return path

    return save


@pytest.fixture
def worked(monkeypatch):
    """The commands of the jobs that have been computed."""
    commands, parts_of = [], pieces.parts_of

    def counting(inputs, config, executor):
        commands.append(config.command)
        return parts_of(inputs, config, executor)

    monkeypatch.setattr(pieces, "parts_of", counting)
    return commands


def settings(folder):
    return yaml.safe_load((folder / "config.yaml").read_text())


def test_a_step_gives_what_its_command_gives(study, bgcli):
    done = bgcli("run", study(FIT, MAP))
    model = bgcli("fit", MEUSE["path"], "--value", "zinc", "--model", "exponential()", "--method", "wls")
    alone = bgcli("krige", MEUSE["path"], "--value", "zinc", "--model", model.folder, "--res", 400)
    assert done.summary["steps"] == {"a": model.summary, "map": alone.summary}
    assert np.array_equal(done.bands("map/prediction")["mean"], alone.bands("prediction")["mean"])
    assert "a: Fits by wls" in done.out
    assert "map/prediction.tif" in "".join(done.out.split())  # A long temporary path is wrapped.


def test_a_sweep_runs_every_combination_and_gathers_one_table(study, bgcli):
    sweep = {"variogram.bins": [6, 9], "fit": {"weights": ["pairs", "equal"]}}
    done = bgcli("run", study(FIT | {"sweep": sweep, "repeats": 2, "data": {"sample": 80}}))
    rows = done.table("a/results")
    assert list(rows.columns[:3]) == ["variogram.bins", "fit.weights", "repeat"]
    assert len(rows.drop_duplicates(["variogram.bins", "fit.weights", "repeat"])) == len(rows) == 8
    assert rows.objective.iloc[-1] == done.table("a/bins-9_weights-equal_repeat-2/fits").objective.item()
    seeds = {path.name: settings(path)["seed"] for path in done.folder.glob("a/bins*")}
    assert len({(name[-1], seed) for name, seed in seeds.items()}) == len(set(seeds.values())) == 2


@pytest.mark.parametrize("command", ["fit", "variogram"])
def test_a_gathered_step_has_a_figure_and_only_first_repeats_have_theirs(command, study, bgcli):
    step = {"name": "a", "command": command, "data": {"sample": 60}, "repeats": 2}
    done = bgcli("run", study(step, model="exponential()", fit={"method": "wls"}), figures=True)
    drawn = {path.parent.parent.name for path in done.folder.rglob("*.png")}
    assert drawn == {"a", "repeat-1"}


def test_a_section_can_be_swept_as_a_whole(study, bgcli):
    sweep = {"fit": [{"method": "wls"}, {"method": "cl", "pair_distance": 500}]}
    rows = bgcli("run", study(FIT | {"sweep": sweep})).table("a/results")
    assert rows.fit.tolist() == ["method=wls", "method=cl pair_distance=500"] and rows.method.tolist() == ["wls", "cl"]


def test_seeds_follow_the_name_and_can_be_shared(study, bgcli):
    sample = {"command": "variogram", "data": {"sample": 40}, "repeats": 2}
    steps = [sample | {"name": "a"}, sample | {"name": "b"}, sample | {"name": "c", "seed": {"step": "a"}}]

    def gammas(*arguments):
        done = bgcli("run", *arguments)
        return {name: done.table(f"{name}/results").gamma.tolist() for name in "abc"}

    first = gammas(study(*steps))
    assert first["a"] == first["c"] != first["b"]
    assert gammas(study(*steps[::-1])) == first
    other = gammas(study(*steps), "--seed", 2)
    assert other["a"] == other["c"] != first["a"]


def test_a_fed_step_runs_for_each_run_that_feeds_it(study, bgcli):
    refit = FIT | {"name": "refit", "data": {"step": "field"}}
    again = FIELD | {"name": "again", "model": {"step": "refit"}, "target": {"like": {"step": "field"}}}
    scores = {
        "name": "scores",
        "command": "crossval",
        "data": {"step": "field", "sample": 50},
        "model": [{"step": "refit", "name": "fitted"}, "true=exponential(sill=1, scale=3)"],
        "crossval": {"test": {"step": "again"}},
    }
    done = bgcli("run", study(FIELD | {"repeats": 2}, refit, again, scores, fit={"method": "wls"}))
    for k in (1, 2):
        field = done.bands(f"field/repeat-{k}/realizations")["sim_1"]
        assert done.json(f"refit/repeat-{k}/summary")["data"]["mean"] == pytest.approx(field.mean(), abs=1e-6)
    rows = done.table("scores/results")
    assert rows[["repeat", "name"]].values.tolist() == [[1, "fitted"], [1, "true"], [2, "fitted"], [2, "true"]]


def test_a_simulated_table_is_read_as_data(study, bgcli, csv):
    sites = pd.read_csv(DATA / "meuse.csv").rename(columns={"x": "p", "y": "q"})
    draw = FIELD | {"data": {"path": str(csv(sites[:9])), "value": "zinc", "coords": ["p", "q"]}}
    draw |= {"target": {"at": str(csv(sites))}, "simulate": {"realizations": 2}}
    first, second = ({"command": "variogram", "data": {"step": "field"} | own} for own in ({}, {"value": "sim_2"}))
    done = bgcli("run", study(draw, first, second | {"name": "second"}))
    means = [done.summary["steps"][name]["data"]["mean"] for name in ("variogram", "second")]
    assert means == pytest.approx(done.table("field/realizations")[["sim_1", "sim_2"]].mean().tolist())


def test_the_experiment_and_each_job_can_be_run_again_after_a_move(study, bgcli, tmp_path):
    file = study(FIELD | {"repeats": 2}, FIT | {"data": {"step": "field"}, "sweep": {"variogram.bins": [5, 7]}})
    done = bgcli("run", file, "--threads", 2)
    assert not any(b".partial" in path.read_bytes() for path in done.folder.rglob("*.*"))
    moved = done.folder.rename(tmp_path / "moved")
    assert same_results(moved, bgcli("run", moved, "--threads", 1).folder)
    job = moved / "a" / "bins-7_repeat-2"
    again = bgcli("run", job / "config.yaml")
    assert again.summary == json.loads((job / "summary.json").read_text()) and "Warning" not in again.err


def test_jobs_pickle_and_a_large_one_runs_alone(study, bgcli, monkeypatch):
    file = study(FIT, MAP | {"sweep": {"target.res": [300, 400]}}, FIT | {"name": "b"})
    plain = bgcli("run", file, "--threads", 2)
    sent = []

    def by_pickle(self, work, shared, items, label):
        for item in items:
            sent.append(work)
            yield pickle.loads(pickle.dumps(run_piece(*pickle.loads(pickle.dumps((work, shared, item))))))

    monkeypatch.setattr(Executor, "_run", by_pickle)
    assert same_results(plain.folder, bgcli("run", file, "--threads", 2).folder)
    assert sent.count(pieces._work) == 4 and plain.json("map/res-300/run")["threads"] == 1
    monkeypatch.setattr(pieces, "MOST_HELD", 100)
    alone = bgcli("run", file, "--threads", 2)
    assert same_results(plain.folder, alone.folder) and alone.json("map/res-300/run")["threads"] == 2


def test_a_lone_map_gets_every_thread(study, bgcli):
    done = bgcli("run", study(FIT, MAP, MAP | {"name": "other"}), "--threads", 2)
    assert done.json("map/run")["threads"] == done.json("other/run")["threads"] == 2


def test_set_changes_every_step_or_one(study, bgcli):
    file = study(FIT | {"sweep": {"variogram.bins": [5, 7]}}, FIT | {"name": "b", "repeats": 9})
    sets = ["variogram.bins=6", "repeats=2", "steps.b.fit.weights=equal"]
    done = bgcli("run", file, *(word for assignment in sets for word in ("--set", assignment)))
    a, b = settings(done.folder / "a"), settings(done.folder / "b" / "repeat-2")
    assert (a["variogram"]["bins"], b["variogram"]["bins"]) == (6, 6) and len(done.table("b/results")) == 2
    assert (a["fit"]["weights"], b["fit"]["weights"]) == ("cressie", "equal")
    assert same_results(done.folder, bgcli("run", done.folder).folder)


def test_a_dry_run_prints_the_plan_and_writes_nothing(study, tmp_path):
    file = study(MAP, FIT | {"sweep": {"variogram.bins": [5, 7]}, "repeats": 3})
    done = run("run", file, "--dry-run", "--json", "-o", tmp_path / "out")
    plan = [(row["step"], row["stage"], row["runs"]) for row in json.loads(done.out)["plan"]]
    assert done.status == 0 and plan == [("a", 1, 6), ("map", 2, 6)] and list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"name": "../b"}, "cannot be named '../b'"),
        ({"name": "run.json"}, "cannot be named"),
        ({"name": "A"}, "Two steps are named 'A'"),
        ({"command": "fitt"}, "Did you mean 'fit'"),
        ({"fit": {"methd": "ml"}}, "Did you mean 'fit.method'"),
        ({"model": "exponentail()"}, "Step 'b': There is no family 'exponentail'"),
        ({"model": "exponential(range=3)"}, "calls it 'scale'"),
        ({"model": {"step": "aa"}}, "no such step. Did you mean 'a'"),
        ({"model": {"step": "b"}}, "in a circle: b → b"),
        ({"model": {"step": "a", "file": "../x.json"}}, "outside its step"),
        ({"seed": {"step": "b"}}, "seeds from one another"),
        ({"data": {"step": "a"}}, "gives no field"),
        ({"data": {"path": "nowhere.csv"}}, "nowhere.csv"),
        ({"data": {"path": "-"}}, "standard input"),
        ({"data": {"value": "zink"}}, "zinc"),
        ({"data": None}, "needs data"),
        ({"transform": "logg"}, "logg"),
        ({"mean": {"step": "a"}}, "cannot come from a step"),
        ({"output": {"out": "x"}}, "applies to the whole experiment"),
        ({"repeats": 0}, "'repeats' is '0'"),
        ({"repeats": 10**9}, "the limit is 100,000"),
        ({"sweep": {"variogram.bins": [5, -1]}}, "cannot be '-1'"),
        ({"sweep": {"variogram.bins": [5, 5]}}, "a value twice"),
        ({"sweep": {"variogram.bins": 5}}, "Give a list"),
        ({"sweep": {"target.res": [1, 2]}}, "would change nothing"),
        ({"sweep": {"model": ["spherical", "sphericl"]}}, "no family 'sphericl'"),
    ],
)
def test_a_fault_anywhere_stops_the_file_before_any_work(step, words, study, refused, worked):
    assert words in refused("run", study(FIT, FIT | {"name": "b"} | step))
    assert not worked


def test_runs_that_cannot_be_paired_are_refused(study, refused):
    both = {"command": "crossval", "model": [{"step": "a"}, {"step": "b"}]}
    assert "cannot be paired" in refused("run", study(FIT | {"repeats": 2}, FIT | {"name": "b", "repeats": 3}, both))


def test_flags_that_would_not_act_are_refused(study, refused, bgcli):
    assert "none of the steps" in refused("run", study(FIT), "--set", "target.res=3")
    assert "names no step" in refused("run", study(FIT), "--set", "steps.z.seed=3")
    assert "bgcli run" in refused("fit", "--config", study(FIT))
    assert "holds one command" in refused("run", bgcli("run", study(FIT)).folder / "a", "--resume")


def test_a_failed_run_resumes_with_only_what_is_unfinished_or_changed(study, tmp_path, worked, bgcli):
    out, steps = tmp_path / "out", [FIT, MAP, FIT | {"name": "b"}, FIT | {"name": "gone"}]
    failed = run(
        "run", study(*steps, FIT | {"name": "c", "data": {"sample": 999}}, seed=None), "-o", out, "--no-figures"
    )
    assert failed.status == 2 and "Step 'c' failed" in failed.err and "--resume" in failed.err and not out.exists()
    seed = settings(tmp_path / "out.partial")["seed"]
    file = study(FIT, MAP, FIT | {"name": "b", "variogram": {"bins": 5}}, FIT | {"name": "c"}, seed=None)
    assert "--resume" in run("run", file, "-o", out).err
    plan = json.loads(run("run", file, "-o", out, "--no-figures", "--resume", "--dry-run", "--json").out)["plan"]
    assert {row["step"]: row["finished"] for row in plan} == {"a": 1, "b": 0, "c": 0, "map": 1}
    worked.clear()
    Run(out, "run", file, "--resume")
    assert worked == ["fit", "fit"]
    assert same_results(out, bgcli("run", file, "--seed", seed).folder)


def test_resuming_redoes_what_a_changed_input_or_a_damaged_file_touches(study, tmp_path, worked):
    data = shutil.copy(DATA / "meuse.csv", tmp_path / "own.csv")
    file, out = study(FIT | {"data": {"path": "own.csv"}}, MAP, {"command": "variogram"}), tmp_path / "out"

    def redone():
        worked.clear()
        Run(out, "run", file, "--resume", "--overwrite")
        return worked

    assert sorted(redone()) == ["fit", "krige", "variogram"] and redone() == []
    assert "--overwrite" in run("run", file, "-o", out, "--resume").err
    (out / "variogram" / "variogram.csv").write_text("")
    assert redone() == ["variogram"]
    pd.read_csv(data)[:-5].to_csv(data, index=False)
    assert redone() == ["fit", "krige"]


@pytest.mark.slow
@posix_only
def test_a_killed_run_resumes_to_the_same_bytes(study, tmp_path, bgcli, worked):
    file, out = study(FIT | {"data": {"sample": 60}, "repeats": 6}, MAP), tmp_path / "out"
    words = [sys.executable, "-m", "bgcli", "run", file, "-o", out, "--no-figures", "--quiet"]
    with subprocess.Popen(words) as process:
        while process.poll() is None and not (tmp_path / "out.partial" / "a" / "repeat-2").exists():
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not out.exists()
    Run(out, "run", file, "--resume")
    assert 0 < len(worked) <= 10
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "study.yaml"] and not list(out.rglob(".*"))
    assert same_results(out, bgcli("run", file).folder)


@pytest.mark.parametrize("steps", [False, True])
def test_a_run_follows_data_that_moved_with_it_and_notices_a_change(steps, study, tmp_path, bgcli):
    (home := tmp_path / "home").mkdir()
    data = shutil.copy(DATA / "meuse.csv", home)
    job = ("run", study({"command": "variogram"}, data=MEUSE | {"path": data}))
    first = Run(home / "runs" / "first", *(job if steps else ("variogram", data, "--value", "zinc")))
    moved = home.rename(tmp_path / "elsewhere")
    again = bgcli("run", moved / "runs" / "first" / "config.yaml")
    assert again.summary == first.summary and not again.record["warnings"]
    pd.read_csv(moved / "meuse.csv")[:-1].to_csv(moved / "meuse.csv", index=False)
    changed = bgcli("run", moved / "runs" / "first")
    assert "SHA-256" in changed.err and "meuse.csv has changed" in changed.record["warnings"][0]
    assert not bgcli("run", moved / "runs" / "first", "--set", f"data.path={MEUSE['path']}").record["warnings"]


def test_a_sweep_of_tests_gathers_their_verdicts(bgcli, tmp_path):
    (file := tmp_path / "study.yaml").write_text(
        f"seed: 1\ndata: {{path: {DATA / 'cells.csv'}}}\npoints: {{window: '0,0,1,1'}}\n"
        "steps: [{name: cells, command: points test, sweep: {points.simulations: [39, 99]}}]"
    )
    rows = bgcli("run", file).table("cells/results")
    assert rows.verdict.tolist() == ["regular"] * 2 and (rows.p_value <= 0.05).all()


def test_columns_that_release_0_1_lacked_follow_all_others(tmp_path, bgcli):
    (tmp_path / "cells.csv").write_text("x,y\n" + "".join(f"{k % 4},{k // 4}\n" for k in range(16)))
    models = ["exponential(sill=1, scale=3)", "exponential(sill=1, scale=3) + spherical(sill=1, scale=9)"]
    step = {"name": "a", "command": "simulate", "target": {"at": "cells.csv"}, "sweep": {"model": models}}
    (file := tmp_path / "study.yaml").write_text(yaml.safe_dump({"output": {"exceed": [1]}, "steps": [step]}))
    names = list(bgcli("run", file).table("a/results"))
    later = [name for name in names if name.startswith(("totals_area", "area_unit", "exceedance"))]
    assert "totals_area_above_1_mean" in later and names[-len(later) - 1 :] == ["scale_2", *later]


def test_the_name_of_a_model_is_not_recorded_as_a_path(tmp_path, bgcli):
    (file := tmp_path / "study.yaml").write_text(
        yaml.safe_dump({"data": MEUSE, "steps": [FIT | {"model": "spherical"}]})
    )
    text = (bgcli("run", file).folder / "config.yaml").read_text()
    assert 'meuse.csv" was at' in text and 'spherical" was at' not in text
