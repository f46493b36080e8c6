"""What Windows needs, with its refusals imitated so that every system checks it."""

import ntpath
import os
from pathlib import Path

import pytest

from bgcli.core.errors import ComputationError
from bgcli.io import disk
from bgcli.io.documents import write_json
from bgcli.io.run_directory import RunDirectory, safe_name


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(disk, "WINDOWS", True)
    monkeypatch.setattr(disk, "_PAUSES", (0, 0))


def refuse_renames(monkeypatch, name, times):
    rename, refusals = Path.rename, iter(range(times))

    def attempt(source, place):
        if source.name == name and next(refusals, None) is not None:
            raise PermissionError(13, "The file is in use")
        return rename(source, place)

    monkeypatch.setattr(Path, "rename", attempt)


def make_run(destination, text):
    with RunDirectory(destination, overwrite=True) as run:
        run.path("a.txt").write_text(text)
        write_json(run.path("run.json"), {"format": 1, "versions": {"bgcli": "0"}, "outputs": run.checksums()})


def test_a_file_that_is_open_for_a_moment_is_waited_for(windows, monkeypatch, tmp_path):
    (out := tmp_path / "run").mkdir()
    make_run(out, "first")
    refuse_renames(monkeypatch, "a.txt", times=2)
    make_run(out, "second")
    assert (out / "a.txt").read_text() == "second"
    assert list(tmp_path.iterdir()) == [out]


def test_a_file_that_stays_open_keeps_the_old_run(windows, monkeypatch, tmp_path):
    make_run(out := tmp_path / "run", "first")
    refuse_renames(monkeypatch, "a.txt", times=99)
    with pytest.raises(ComputationError, match="Close any program"):
        make_run(out, "second")
    assert (out / "a.txt").read_text() == "first" and (out / "run.json").exists()


def test_only_windows_has_names_that_are_devices(monkeypatch):
    names = ["CON", "aux.csv", "Com1", "control", "com10"]
    monkeypatch.setattr(disk, "WINDOWS", False)
    assert list(map(safe_name, names)) == names
    monkeypatch.setattr(disk, "WINDOWS", True)
    assert list(map(safe_name, names)) == ["_CON", "_aux.csv", "_Com1", "control", "com10"]


def test_the_way_to_another_drive_is_the_whole_path(monkeypatch):
    assert disk.way_to(Path("data", "a.csv"), Path("runs", "one")) == "../../data/a.csv"
    monkeypatch.setattr(os.path, "relpath", ntpath.relpath)
    assert disk.way_to(Path("D:/data/a.csv"), "C:/runs/one") == "D:/data/a.csv"
