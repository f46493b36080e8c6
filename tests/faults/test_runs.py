"""No work is lost and no result is stale: what replacing, resuming, copying and printing a run must get right."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import shapely

from bgcli import __version__
from bgcli.io.disk import way_to
from bgcli.io.run_contents import is_run
from tests.support import ROOT, Run, run

TINY = "tiny.csv", "--value", "v"
MODEL = "--model", "exponential(sill=1, scale=100)"
STEPS = "seed: 1\ndata: {path: tiny.csv, value: v}\nsteps: [{name: one, command: variogram}, %s]\n"
SWEEP = "{name: two, command: variogram, sweep: {variogram.bins: [4, 5]}}"
FAILING = "{name: two, command: variogram, data: {sample: 999}}"


def sites(scale=1.0):
    x, y, v = np.random.default_rng(3).uniform(0, 1000, (3, 40))
    return pd.DataFrame({"x": x, "y": y, "v": scale * (v / 100 + 1)})


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The working directory, with a table and an experiment on it."""
    (folder := tmp_path / "home").mkdir()
    monkeypatch.chdir(folder)
    sites().to_csv("tiny.csv", index=False)
    Path("study.yaml").write_text(STEPS % SWEEP)
    return folder


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def add(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return files


def stand(files):
    return all(Path(name).read_text() == text for name, text in files.items())


def process(*arguments, script=None, **streams):
    start = ["-c", script] if script else ["-m", "bgcli"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *start, *map(str, arguments)], text=True, env=environment, **streams)


def save_shapefile(name, frame):
    points = shapely.to_wkb(shapely.points(frame.x, frame.y))
    pyogrio.raw.write(name, points, [frame.v.to_numpy()], ["v"], geometry_type="Point", crs="EPSG:32632")


def save_raster(name, seed=0):
    profile = {"width": 10, "height": 10, "count": 1, "dtype": "float64"}
    with rasterio.open(name, "w", transform=rasterio.Affine(100, 0, 0, 0, -100, 1000), **profile) as raster:
        raster.write(np.random.default_rng(seed).random((1, 10, 10)))


# Replacing a run


def test_overwrite_replaces_only_what_the_old_run_lists():
    Run("a", "fit", *TINY, "--model", "exponential")
    mine = add({"a/notes.txt": "mine", "a/.hidden": "mine", "a/deep/er/notes.txt": "mine"})
    nested = contents(Run("a/fit", "variogram", *TINY).folder)
    Path("a/link").symlink_to("..")
    done = Run("a", "variogram", *TINY, "--overwrite")
    assert stand(mine) and contents("a/fit") == nested and Path("a/link").is_symlink() and not done.err
    assert set(done.record["outputs"]) == {"config.yaml", "summary.json", "variogram.csv"}
    assert not Path("a/model.json").exists() and not Path("a/models").exists()
    Run("a", "variogram", *TINY, "--overwrite")
    assert stand(mine) and contents("a/fit") == nested
    assert run("compare", "a", "a/fit").status == 0


def test_an_edited_output_and_whatever_has_a_new_outputs_name_are_kept_under_another():
    Run("a", "variogram", *TINY)
    add({"a/variogram.csv": "edited", "a/fits.csv": "mine", "a/fits.kept.csv": "older", "a/model.json/x": "inside"})
    nested = contents(Run("a/models", "variogram", *TINY).folder)
    done = Run("a", "fit", *TINY, "--model", "exponential", "--overwrite")
    assert stand({"a/variogram.kept.csv": "edited", "a/fits.kept-2.csv": "mine", "a/fits.kept.csv": "older"})
    assert stand({"a/model.kept.json/x": "inside"}) and contents("a/models.kept") == nested
    assert "fits.csv as fits.kept-2.csv" in done.err and done.table("fits").name.tolist() == ["exponential"]


def test_a_new_run_is_not_written_through_a_link():
    Run("a", "variogram", *TINY)
    mine = add({"elsewhere/exponential.json": "mine"})
    Path("a/models").symlink_to("../elsewhere")
    Run("a", "fit", *TINY, "--model", "exponential", "--overwrite")
    assert stand(mine) and Path("a/models.kept").is_symlink()


def test_what_a_gis_saved_about_an_old_map_does_not_describe_the_new_one():
    Run("a", "krige", *TINY, *MODEL, "--res", 200)
    statistics = add({"a/prediction.tif.aux.xml": "<PAMDataset/>"})
    Run("a", "krige", *TINY, *MODEL, "--res", 200, "--overwrite")
    assert stand(statistics)
    Run("a", "krige", *TINY, *MODEL, "--res", 100, "--overwrite")
    assert stand({"a/prediction.tif.aux.kept.xml": "<PAMDataset/>"}) and not Path("a/prediction.tif.aux.xml").exists()


@pytest.mark.parametrize("flags", [["--overwrite"], ["--overwrite", "--resume"]], ids=["anew", "resumed"])
def test_an_experiment_leaves_the_files_among_its_steps(flags):
    Run("a", "run", "study.yaml")
    mine = add({"a/notes.txt": "mine", "a/one/a.csv": "mine", "a/two/bins-5/notes.txt": "mine"})
    nested = contents(Run("a/two/own", "variogram", *TINY).folder)
    done = Run("a", "run", "study.yaml", "--set", "steps.two.sweep.variogram.bins=[4, 6]", *flags)
    assert stand(mine) and contents("a/two/own") == nested and list(contents("a/two/bins-5")) == ["notes.txt"]
    assert not any("notes" in name or "own" in name for name in done.record["outputs"]) and "a.csv" not in done.out
    assert sorted(path.name for path in Path().iterdir()) == ["a", "study.yaml", "tiny.csv"]


@pytest.mark.parametrize("flag", ["--resume", "--overwrite"])
def test_files_put_in_an_unfinished_experiment_are_kept(flag):
    Path("failing.yaml").write_text(STEPS % FAILING)
    assert run("run", "failing.yaml", "-o", "a", "--no-figures").status == 2
    add({"a.partial/notes.txt": "mine", "a.partial/one/notes.txt": "mine too"})
    nested = contents(Run("a.partial/own", "variogram", *TINY).folder)
    done = Run("a", "run", "study.yaml", flag)
    assert stand({"a.kept.partial/notes.txt": "mine", "a.kept.partial/one/notes.txt": "mine too"})
    assert contents("a.kept.partial/own") == nested and len(contents("a.kept.partial")) == len(nested) + 2
    assert "a.kept.partial" in done.err and ("Kept one" in done.err) == (flag == "--resume")


@pytest.mark.parametrize("job", [("variogram", *TINY), ("run", "study.yaml")], ids=["command", "experiment"])
def test_a_kill_at_any_moment_of_a_replacement_leaves_the_users_files_and_one_whole_run(job, home, monkeypatch):
    """A kill leaves the disk as it is at that moment, so a copy taken then is what the next command would meet."""
    Run("a", *job)
    mine = add({"a/notes.txt": "mine", "a/one/notes.txt": "mine"})
    add({"a/config.yaml": "edited"})
    old, rename, moments = contents("a"), os.rename, []

    def rename_and_copy(source, place):
        rename(source, place)
        moments.append(shutil.copytree(home, home.with_name(f"moment-{len(moments)}")))

    with monkeypatch.context() as patched:
        patched.setattr(os, "rename", rename_and_copy)
        Run("a", *job, "--seed", 2, "--overwrite")
    new, outcomes = contents("a"), []
    for moment in moments:
        monkeypatch.chdir(moment)
        assert stand(mine) and (not is_run("a") or contents("a") in (old, new))
        assert run("variogram", *TINY, "-o", "a").status == 2  # Any run in this folder clears up first.
        outcomes.append([old, new].index(contents("a")))
        assert not list(Path().glob(".*"))
    assert outcomes == sorted(outcomes) and outcomes.count(0) > 6 and outcomes[-1] == 1


KILLED = """
import os, signal, sys
from bgcli.cli.main import run
rename = os.rename
os.rename = lambda source, place: (rename(source, place), source.match("new/summary.*") and os.kill(os.getpid(), 9))
run(sys.argv[1:])
"""


def test_the_same_command_succeeds_after_a_real_kill():
    Run("a", "variogram", *TINY)
    mine = add({"a/notes.txt": "mine"})
    assert process("variogram", *TINY, "-o", "a", "--overwrite", "--no-figures", script=KILLED).returncode in (-9, 9)
    assert stand(mine) and not is_run("a")
    assert not Run("a", "variogram", *TINY, "--overwrite").err and stand(mine) and len(contents("a")) == 5


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt(), 130), (PermissionError(13, "Denied"), 3)])
def test_a_replacement_that_fails_midway_is_undone(failure, status, monkeypatch):
    Run("a", "variogram", *TINY)
    add({"a/notes.txt": "mine", "a/fits.csv": "mine"})
    old, rename = contents("a"), os.rename

    def failing(source, place):
        if source.match("new/summary.json"):
            raise failure
        rename(source, place)

    monkeypatch.setattr(os, "rename", failing)
    assert run("fit", *TINY, "--model", "exponential", "-o", "a", "--overwrite", "--no-figures").status == status
    assert contents("a") == old and not Path("a/models").exists() and not list(Path().glob(".*"))


def test_a_report_replaces_only_an_untouched_report():
    Run("a", "variogram", *TINY)
    mine = add({"a/report.html": "mine"})
    assert "--overwrite" in run("report", "a").err
    Run("a", "variogram", *TINY, "--overwrite")
    assert stand(mine)
    assert run("report", "a", "--overwrite").status == run("report", "a").status == 0
    edited = Path("a/report.html").read_text().replace("Provenance", "Sources")
    add({"a/report.html": edited})
    assert run("report", "a").status == 2
    Run("a", "variogram", *TINY, "--overwrite")
    assert stand({"a/report.kept.html": edited})
    before = contents(".")
    for name in ("a/summary.json", "a/run.json", "tiny.csv"):
        assert "an input or a result" in run("report", "a", "-o", name, "--overwrite").err
    assert contents(".") == before


# The files behind a data set


@pytest.mark.parametrize("capitals", [False, True])
def test_resuming_sees_a_change_to_a_shapefiles_table(capitals):
    save_shapefile("wells.shp", sites())
    save_shapefile("edited.shp", sites(scale=10))
    table = Path("wells.dbf").rename("wells.DBF" if capitals else "wells.dbf")
    Path("study.yaml").write_text("seed: 1\ndata: {path: wells.shp, value: v}\nsteps: [{command: variogram}]")
    before = Run("a", "run", "study.yaml").table("variogram/variogram").gamma
    assert "Kept variogram" in Run("a", "run", "study.yaml", "--resume", "--overwrite").err
    shutil.copy("edited.dbf", table)
    assert "wells.dbf has changed" in Run("b", "run", "a").err.lower()
    after = Run("a", "run", "study.yaml", "--resume", "--overwrite").table("variogram/variogram").gamma
    np.testing.assert_allclose(after, 100 * before)


def test_a_companion_that_comes_or_goes_is_a_change():
    save_raster("dem.tif")
    Run("a", "variogram", "dem.tif")
    add({"dem.tif.aux.xml": "<PAMDataset><GeoTransform>0, 50, 0, 500, 0, -50</GeoTransform></PAMDataset>"})
    second = Run("b", "run", "a")
    assert "dem.tif.aux.xml has changed" in second.err
    assert list(second.record["inputs"]) == ["../dem.tif", "../dem.tif.aux.xml"]
    Path("dem.tif.aux.xml").unlink()
    assert "dem.tif.aux.xml has changed" in Run("c", "run", "b").err


def test_a_named_band_is_hashed_and_followed_as_its_file(home, bgcli):
    save_raster("dem.tif")
    first = Run("a", "variogram", "dem.tif#band_1")
    assert list(first.record["inputs"]) == ["../dem.tif"]
    copy = shutil.copytree(home, home.parent / "copy")
    save_raster(copy / "dem.tif", seed=1)
    copied = bgcli("run", copy / "a")
    assert "dem.tif has changed" in copied.err and copied.summary != first.summary
    assert bgcli("run", Path("a").rename(home.parent / "moved")).summary == first.summary


def test_a_run_that_holds_a_source_of_an_input_is_not_replaced():
    Run("a", "krige", *TINY, *MODEL, "--res", 200)
    source = '<VRTDataset><SourceFilename relativeToVRT="1">%s</SourceFilename></VRTDataset>'
    add({"outer.vrt": source % "inner.vrt", "inner.vrt": source % "a/prediction.tif"})
    for name in ("outer.vrt", "a/prediction.tif#mean"):
        done = run("variogram", name, "-o", "a", "--overwrite")
        assert done.status == 2 and "prediction.tif, an input" in done.err


# Copied and moved runs


def as_release_one_recorded_it(folder, home):
    """With absolute paths, and with no word of the files beside the named one."""
    for file in (*Path(folder).rglob("config.yaml"), *Path(folder).rglob("run.json")):
        text = file.read_text().replace(f'"bgcli": "{__version__}"', '"bgcli": "0.1.0"')
        lines = [line for line in text.splitlines() if " was at " not in line and "# Written by" not in line]
        file.write_text("\n".join(lines).replace(way_to(Path("tiny.csv"), file.parent), (home / "tiny.csv").as_posix()))
        if file.name == "run.json":
            record = json.loads(file.read_text())
            file.write_text(json.dumps({key: record[key] for key in record if key not in ("companions", "notices")}))


def variance(done):
    return done.summary.get("steps", {"one": done.summary})["one"]["data"]["variance"]


@pytest.mark.parametrize("job", [("variogram", *TINY), ("run", "study.yaml")], ids=["command", "experiment"])
@pytest.mark.parametrize("old", [False, True], ids=["relative", "absolute"])
def test_a_copy_reads_its_own_data_and_a_lone_run_the_original(job, old, home, bgcli):
    first = Run("runs/a", *job)
    assert list(first.record["inputs"]) == ["../../tiny.csv"] and "path: ../../tiny.csv" in str(contents("runs/a"))
    if old:
        as_release_one_recorded_it("runs/a", home)
    copy = shutil.copytree(home, home.parent / "far" / "copy")
    assert not bgcli("run", copy / "runs/a").record["warnings"]
    sites(scale=10).to_csv(copy / "tiny.csv", index=False)
    copied = bgcli("run", copy / "runs/a")
    assert variance(copied) == pytest.approx(100 * variance(first))
    assert f"{copy / 'tiny.csv'} has changed" in copied.err
    lone_file = shutil.copy("runs/a/config.yaml", home.parent / "far" / "mine.yaml")
    lone_run = Path("runs/a").rename(home.parent / "far" / "moved")
    for source in (lone_file, lone_run):
        again = bgcli("run", source)
        assert variance(again) == variance(first) and not again.record["warnings"]


def test_a_run_moved_alone_does_not_take_a_namesake_for_its_data(home, bgcli):
    first = Run("a", "variogram", *TINY)
    sites(scale=10).to_csv(home.parent / "tiny.csv", index=False)
    again = bgcli("run", Path("a").rename(home.parent / "a"))
    assert again.summary == first.summary and "moved away from its input" in again.record["warnings"][0]


def test_a_copied_experiment_resumes_without_redoing_its_steps(home, monkeypatch):
    Run("a", "run", "study.yaml")
    monkeypatch.chdir(shutil.copytree(home, home.parent / "copy"))
    assert "Kept two: 2 of 2 runs" in Run("a", "run", "study.yaml", "--resume", "--overwrite").err


def test_paths_through_a_linked_folder_still_stay_with_the_run(home):
    (link := home.parent / "link").symlink_to(home)
    assert list(Run(link / "a", "variogram", link / "tiny.csv", "--value", "v").record["inputs"]) == ["../tiny.csv"]


# What is printed


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [("variogram", *TINY, "--no-figures", "--json"), ("schema",), ("--help",)], ids=str)
@pytest.mark.slow
def test_a_failed_write_to_stdout_is_a_failure_and_a_closed_pipe_is_not(words):
    with Path("/dev/full").open("w") as full:
        done = process(*words, stdout=full)
    assert done.returncode == 3 and "No space left" in done.stderr and len(done.stderr.splitlines()) == 1
    reader, writer = os.pipe()
    os.close(reader)
    done = process(*words, stdout=writer)
    os.close(writer)
    assert done.returncode == 0 and not done.stderr


def test_json_carries_the_warnings_and_the_summary_does_not():
    pd.concat([sites(), sites(scale=2)[:2]]).to_csv("tiny.csv", index=False)
    done = Run("a", "krige", *TINY, *MODEL, "--res", 200, "--json")
    printed = json.loads(done.out)
    said = printed.pop("warnings")
    assert printed == done.summary and [warning["text"] for warning in said] == done.record["warnings"]
    (repeats,) = (warning for warning in said if "duplicates" in warning["settings"])
    assert repeats["topic"] == "data" and "--duplicates" in repeats["text"]

    krige = "{name: two, command: krige, model: 'exponential(sill=1, scale=100)', target: {res: 200}%s}"
    for more, start in [("", "two: "), (", repeats: 2", "two, in 2 of 2 runs: ")]:
        Path("study.yaml").write_text(STEPS % (krige % more))
        for _ in ("worked out", "kept"):
            relayed = json.loads(Run("b", "run", "study.yaml", "--json", "--resume", "--overwrite").out)["warnings"]
            assert repeats | {"text": start + repeats["text"]} in relayed


@pytest.mark.parametrize(
    ("words", "named", "settings"),
    [
        (("variogram", *TINY, "--bins", "0", "--json"), "--bins", ["bins"]),
        (("variogram", "absent.csv", "--set", "output.json=true"), "absent.csv", []),
        (("variogram", *TINY, "--json", "--binz", "3"), "--binz", []),
        (("variogram", "--json", "--value"), "--value", []),
        (("variogramm", "--json"), "variogramm", []),
        (("compare", "a", "b", "--rtol", "-1", "--json"), "--rtol", ["rtol"]),
        (("run", "study.yaml", "--resume", "--json"), "--resume", ["resume", "out"]),
    ],
)
def test_json_reports_a_failure(words, named, settings):
    done = run(*words)
    error = json.loads(done.out)["error"]
    assert done.status == error["status"] == 2 and error["settings"] == settings
    assert named in error["text"] and error["text"] in done.err


def test_json_reports_failed_groups_beside_the_results():
    sites().assign(g=["few"] + ["many"] * 39).to_csv("tiny.csv", index=False)
    done = run("variogram", *TINY, "--by", "g", "--json", "--no-figures")
    printed = json.loads(done.out)
    assert done.status == printed["error"]["status"] == 3 and printed["failed"] == 1


def test_a_repeated_flag_of_one_value_warns_and_one_of_a_list_adds_up():
    done = Run("a", "variogram", *TINY, "--bins", 4, "--bins=6", "--max-lag", 500, "--max-lag", 500)
    assert len(done.table("variogram")) == 6
    assert done.record["warnings"] == ["--bins takes one value, so the last, 6, is used and not 4."]
    assert "--rtol takes one value" in run("compare", "a", "a", "--rtol", 1, "--rtol", 2).err
    both = Run("b", "variogram", *TINY, "--trend", "x", "--trend", "y")
    assert not both.record["warnings"] and both.summary == Run("c", "variogram", *TINY, "--trend", "x,y").summary


def test_the_warnings_of_libraries_show_only_when_debugging(monkeypatch):
    from bgcli.workflows.runs import execution

    def overflowing(config):
        np.square(np.array([1e200]))
        return seeded(config)

    seeded = execution.seeded
    monkeypatch.setattr(execution, "seeded", overflowing)
    for flags, count in [([], 0), (["--debug"], 1)]:
        with warnings.catch_warnings(record=True, action="always") as leaked:
            assert run("variogram", *TINY, "--no-figures", *flags).status == 0
        assert sum(warning.category is RuntimeWarning for warning in leaked) == count


@pytest.mark.parametrize("flags", [("--res", "1e-320"), ("--res", 10, "--threads", 2, "--model", "exponential")])
def test_extreme_numbers_leak_no_warning_of_numpys(flags):
    sites(scale=1e160).to_csv("tiny.csv", index=False)
    assert "RuntimeWarning" not in process("krige", *TINY, *flags, "--no-figures").stderr


# Comparing with an earlier release


def test_compare_passes_over_what_a_later_release_added(home):
    job = "krige", *TINY, "--model", "exponential", "--res", 200, "--seed", 1
    old, new = Run("old", *job), Run("new", *job, "--exceed", 5)
    new.table("fits").assign(later=1.5).to_csv("new/fits.csv", index=False)
    add({"new/summary.json": json.dumps(old.summary | {"data": old.summary["data"] | {"later": 1}})})

    def differences(*folders):
        return {entry["where"] for entry in json.loads(run("compare", *folders, "--json").out)["differences"]}

    additions = {"bands", "column later", "data.later"}
    assert differences("old", "new") == additions
    as_release_one_recorded_it("old", home)
    assert differences("old", "new") == differences("new", "old") == set()
    assert "summary.json: data.later" in run("compare", "old", "new").err
    add({"new/run.json": json.dumps(new.record | {"versions": {"bgcli": "0.0.9"}})})
    assert differences("old", "new") == additions

    add({"new/run.json": json.dumps(new.record)})
    model = new.json("model")
    add({"new/model.json": json.dumps(model | {"structures": model["structures"] * 2})})
    assert differences("old", "new") == {"family_2"}
