"""Several data files, or a pattern, in one command."""

import json

import pandas as pd
import pytest

from tests.support import Run, run, same_results, table

JOB = "--value", "zinc", "--model", "nugget(2e4) + exponential(sill=1e5, scale=300)", "--res", 500, "--seed", 1


@pytest.fixture
def surveys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for k, name in enumerate("abc"):
        table("meuse.csv")[k::5].to_csv(f"{name}.csv", index=False)
    return tmp_path


def batch(*words):
    return run("krige", *words, *JOB, "--no-figures", "-o", "out")


@pytest.mark.parametrize("words", [("a.csv", "b.csv", "c.csv"), ("*.csv", "--threads", 1), ("a.csv", "[ab].csv", "c*")])
def test_each_file_gets_the_run_that_it_would_alone(surveys, words):
    assert batch(*words).status == 0
    assert pd.read_csv("out/batch.csv")[["file", "folder", "status"]].values.tolist() == [
        [f"{name}.csv", name, 0] for name in "abc"
    ]
    alone = Run(surveys / "alone" / "b", "krige", "b.csv", *JOB)
    assert same_results(alone.folder, "out/b")


def test_a_bad_file_stops_no_other(surveys):
    (surveys / "b.csv").write_text("x,y,lead\n1,2,3\n")
    done = batch("*.csv", "--json")
    runs = json.loads(done.out)["runs"]
    assert done.status == 3 and [own["status"] for own in runs] == [0, 2, 0] and "1 of 3 files failed: b" in done.err
    assert "zinc" in runs[1]["error"] and runs[2]["summary"]["predictor"] == "kriging"
    assert sorted(path.name for path in (surveys / "out").iterdir()) == ["a", "batch.csv", "c"]


def test_files_of_one_name_are_told_apart_by_their_folders(surveys):
    for name in "ab":
        (surveys / name).mkdir()
        (surveys / f"{name}.csv").rename(surveys / name / "soil.csv")
    assert batch("**/soil.csv").status == 0
    assert pd.read_csv("out/batch.csv")["folder"].tolist() == ["a_soil.csv", "b_soil.csv"]


def test_a_file_whose_name_looks_like_a_pattern_is_one_run(surveys):
    (surveys / "a.csv").rename(surveys / "[bc].csv")
    assert batch("[bc].csv").status == 0 and (surveys / "out" / "run.json").is_file()


def test_nothing_is_replaced_unasked(surveys):
    assert batch("a.csv", "b.csv").status == 0
    assert "--overwrite" in batch("c.csv", "b.csv").err and not (surveys / "out" / "c").exists()
    (surveys / "b.csv").write_text("x,y,lead\n1,2,3\n")
    assert batch("c.csv", "b.csv", "--overwrite").status == 3
    assert "still holds the earlier run" in pd.read_csv("out/batch.csv")["error"][1]
    (surveys / "out" / "batch.csv").write_text("mine\n")
    assert "would be lost" in batch("a.csv", "c.csv", "--overwrite").err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (("a.csv", "lead"), "There is no file lead"),
        (("a.csv", "--at", "b.csv", "c.csv"), "stand apart"),
        (("*.tif",), "none matches"),
        (("a.csv", "-"), "standard input"),
    ],
)
def test_stray_words_start_nothing(surveys, words, reason):
    done = batch(*words)
    assert done.status == 2 and reason in done.err and not (surveys / "out").exists()
