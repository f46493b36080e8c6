import hashlib
from pathlib import Path

import pytest

from bgcli.core.errors import InputError
from bgcli.io.documents import write_json
from bgcli.io.run_contents import is_run
from bgcli.io.run_directory import RunDirectory, safe_name
from tests.support import posix_only

ENTER = "import os, sys\nfrom bgcli.io.run_directory import RunDirectory\n"


def make_run(destination, text="first", overwrite=False, inputs=(), **entries):
    with RunDirectory(destination, overwrite, inputs) as run:
        fill(run, text, **entries)


def fill(run, text, **entries):
    run.path("tables/a.txt").write_text(text)
    write_json(run.path("run.json"), {"format": 1, "versions": {"bgcli": "0"}, **entries, "outputs": run.checksums()})


def names(folder):
    return sorted(each.name for each in folder.iterdir())


@pytest.fixture
def earlier(tmp_path):
    """A finished run, which must be whole, with nothing beside it, when the test ends."""
    make_run(tmp_path / "run")
    yield tmp_path / "run"
    assert (tmp_path / "run/tables/a.txt").read_text() == "first"
    assert names(tmp_path) == ["run"]


def test_a_run_appears_only_when_whole(tmp_path):
    (out := tmp_path / "run").mkdir()
    with RunDirectory(out, False, []) as run:
        fill(run, "first")
        assert run.checksums()["tables/a.txt"] == hashlib.sha256(b"first").hexdigest()
        assert not is_run(out)
    make_run(out, "second", overwrite=True)
    assert is_run(out)
    assert (out / "tables/a.txt").read_text() == "second"
    assert names(tmp_path) == ["run"]


def test_what_is_never_replaced(earlier, monkeypatch):
    for destination, options, message in [
        (earlier, {}, "`overwrite`"),
        (earlier, {"overwrite": True, "inputs": [earlier / "tables/a.txt"]}, "an input"),
        (earlier, {"overwrite": True, "inputs": [earlier]}, "an input"),
        (earlier / "tables", {"overwrite": True}, "not a bgcli run"),
        (earlier / "run.json", {"overwrite": True}, "is a file"),
        (earlier / "run.json/below", {}, "Cannot create"),
    ]:
        with pytest.raises(InputError, match=message):
            make_run(destination, "second", **options)
    monkeypatch.chdir(earlier)
    with pytest.raises(InputError, match="working directory"):
        make_run(Path(), "second", overwrite=True)


def test_an_interrupt_leaves_nothing(earlier):
    with pytest.raises(KeyboardInterrupt), RunDirectory(earlier, True, []) as run:
        fill(run, "second")
        raise KeyboardInterrupt


def test_a_second_run_at_one_destination_is_refused(tmp_path, python):
    with RunDirectory(tmp_path / "run", False, []) as run:
        fill(run, "first")
        assert "Another bgcli" in python(ENTER + "RunDirectory(sys.argv[1], True).__enter__()", tmp_path / "run").stderr
        make_run(tmp_path / "beside")
    assert names(tmp_path) == ["beside", "run"]
    assert is_run(tmp_path / "run")


@pytest.mark.parametrize(
    "moment",
    [
        "    die()",
        "    run.path('run.json').touch()\n"
        "    rename = os.rename\n    os.rename = lambda *paths: (rename(*paths), 'run.json' in str(paths) and die())",
    ],
    ids=["while working", "between the renames"],
)
def test_the_next_run_clears_up_after_a_kill(earlier, python, moment):
    script = "die = lambda: os.kill(os.getpid(), 9)\nwith RunDirectory(sys.argv[1], True) as run:\n"
    assert python(ENTER + script + moment, earlier).returncode in (-9, 9)  # Windows gives 9
    with pytest.raises(ZeroDivisionError), RunDirectory(earlier.parent / "other", False, []):
        raise ZeroDivisionError


@pytest.mark.parametrize(
    "writing",
    [
        "with CsvWriter(run.path('a.csv')) as table: table.write({'v': noise.ravel()})",
        "with GeoTiffWriter(run.path('a.tif'), frame, ['v']) as w: w.write({}, 0, noise)",
    ],
    ids=["table", "raster"],
)
@posix_only
def test_a_write_that_runs_out_of_room(earlier, python, writing):
    script = f"""
import resource, numpy as np
from bgcli.io.csv_output import CsvWriter
from bgcli.core.domain.rasters import covering
from bgcli.io.writers.geotiff import GeoTiffWriter
noise, frame = np.random.default_rng(0).random((1, 64, 64)), covering((0, 0, 64, 64), 1)
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
with RunDirectory(sys.argv[1], True) as run:
    {writing}
"""
    last = python(ENTER + script, earlier).stderr.splitlines()[-1]
    assert "ComputationError" in last
    assert "File too large" in last


@posix_only
def test_a_read_only_folder(python, tmp_path):
    tmp_path.chmod(0o555)
    script = "os.getuid() or os.setuid(65534)  # root may write anywhere\nRunDirectory(sys.argv[1]).__enter__()"
    last = python(ENTER + script, tmp_path / "run").stderr.splitlines()[-1]
    assert "InputError" in last
    assert "Permission denied" in last


def test_finished_steps_are_kept_for_resuming(tmp_path):
    out = tmp_path / "run"
    with pytest.raises(KeyboardInterrupt), RunDirectory(out, False, [], resumable=True):
        raise KeyboardInterrupt
    assert names(tmp_path) == []
    with pytest.raises(KeyboardInterrupt), RunDirectory(out, False, [], resumable=True) as run:
        make_run(run.folder / "one", fingerprint="1")
        fill(run, "whole")
        raise KeyboardInterrupt
    assert names(tmp_path) == ["run.partial"]
    assert not is_run(tmp_path / "run.partial")
    with pytest.raises(InputError, match="`resume`"):
        RunDirectory(out, False, [], resumable=True).__enter__()
    with RunDirectory(out, False, [], resumable=True, resume=True) as run:
        make_run(run.folder / "two")
    assert names(tmp_path) == ["run"]
    assert names(out) == ["one", "tables", "two"]


def test_names_stay_inside(tmp_path):
    with RunDirectory(tmp_path / "run", False, []) as run:
        for name in ("../x", "a/../../x", str(tmp_path / "x"), ""):
            with pytest.raises(InputError, match="outside"):
                run.path(name)
            assert run.path(safe_name(name)).parent == run.folder
        run.path(safe_name("é" * 500)).touch()
    assert safe_name("Zn (mg/kg)") == "Zn_mg_kg"
