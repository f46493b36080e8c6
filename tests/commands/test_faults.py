"""Faults that really happen to a process. None damages an earlier run or leaves one that looks finished."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.support import DATA, linux_only

resource = pytest.importorskip("resource", reason="needs the signals and limits of POSIX")

MODEL = "--model", "exponential(sill=1, scale=10)"
SMALL = "krige", DATA / "walker_sample.csv", "--value", "v", *MODEL
LONG = *SMALL, "--res", 0.02, "--threads", 2
GB = 2**30


def start(*arguments, limits=(), program=("-m", "bgcli"), **options):
    def restrict():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for kind, most in dict(limits).items():
            resource.setrlimit(kind, (most, most))

    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    words = [sys.executable, *program, *map(str, arguments), "--no-figures"]
    return subprocess.Popen(words, text=True, preexec_fn=restrict, **streams)


def finish(process):
    _, messages = process.communicate(timeout=120)
    assert "Traceback" not in messages and "unexpectedly" not in messages, messages
    return process.returncode, messages


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def earlier(bgcli):
    """An earlier run, which must still be whole when the test ends."""
    folder = bgcli(*SMALL, "--res", 50).folder
    before = contents(folder)
    yield folder
    assert contents(folder) == before


def under_way(process, folder):
    """Wait until the process has begun to write its result beside `folder`."""
    while not any(folder.parent.glob(".*/**/model.json")):
        assert process.poll() is None
        time.sleep(0.02)
    return process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(number, earlier):
    process = under_way(start(*LONG, "-o", earlier, "--overwrite"), earlier)
    process.send_signal(number)
    status, messages = finish(process)
    assert status == 130 and "Interrupted" in messages
    assert list(earlier.parent.iterdir()) == [earlier]


STUCK = """
import collections, itertools, os
from bgcli.cli.main import main
from bgcli.io.run_directory import RunDirectory

calls, checksums = itertools.count(1), RunDirectory.checksums

def stick(run):
    if next(calls) == {call}:
        # One call into C that says it has begun, and then keeps the GIL for ever without looking for signals.
        collections.deque(itertools.chain(map(os.write, [1], [b"stuck\\n"]), itertools.repeat(0)), maxlen=0)
    return checksums(run)

RunDirectory.checksums = stick
main()
"""


def interrupted_while_stuck(number, *arguments, call=1, **options):
    """Signal a command whose run number `call` has written its files and entered a call that never returns."""
    process = start(*arguments, program=("-c", STUCK.format(call=call)), **options)
    try:
        assert process.stdout.readline() == "stuck\n"
        process.send_signal(number)
        return finish(process)
    finally:
        process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interrupt_is_served_during_a_call_that_never_returns(number, earlier):
    status, messages = interrupted_while_stuck(number, *SMALL, "--res", 50, "-o", earlier, "--overwrite")
    assert status == 130 and messages.count("Interrupted") == 1
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize(("call", "kept"), [(1, []), (2, ["first"])])
@pytest.mark.slow
def test_an_experiment_that_is_cut_off_keeps_its_finished_steps_alone(call, kept, tmp_path):
    steps = [{"name": name, "command": "variogram"} for name in ("first", "second")]
    plan = tmp_path / "plan.yaml"
    plan.write_text(json.dumps({"data": {"path": str(DATA / "walker_sample.csv"), "value": "v"}, "steps": steps}))
    out = tmp_path / "runs" / "plan"
    status, _ = interrupted_while_stuck(signal.SIGINT, "run", plan, "--threads", 1, "-o", out, call=call)
    assert status == 130
    assert [record.parent.name for record in out.parent.rglob("run.json")] == kept
    assert [path.name for path in out.parent.iterdir()] == ["plan.partial"] * len(kept)
    assert not list(out.parent.rglob("*.bgcli"))


def test_a_killed_run_leaves_only_scratch_which_the_next_run_clears(earlier, bgcli):
    process = under_way(start(*LONG, "-o", earlier, "--overwrite"), earlier)
    process.kill()
    finish(process)
    assert list(earlier.parent.rglob("run.json")) == [earlier / "run.json"]
    later = bgcli(*SMALL, "--res", 50).folder
    assert set(earlier.parent.iterdir()) == {earlier, later}


@pytest.mark.parametrize("targets", [("--res", 1), ("--at", DATA / "walker_subset.csv")], ids=["raster", "table"])
@pytest.mark.slow
def test_running_out_of_room_is_reported(targets, earlier):
    process = start(*SMALL, *targets, "-o", earlier, "--overwrite", limits={resource.RLIMIT_FSIZE: 50_000})
    status, messages = finish(process)
    assert status == 3 and "too large" in messages
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_folder_that_cannot_be_written_is_refused(earlier):
    """Permissions do not bind root, so for root the folder is one that nobody can write to."""
    folder = earlier.parent / "locked" if os.geteuid() else "/proc"
    if os.geteuid():
        folder.mkdir(mode=0o555)
    status, messages = finish(start(*SMALL, "-o", f"{folder}/run"))
    assert status in (2, 3) and str(folder) in messages


@pytest.mark.parametrize("closed", ["stdout", "stderr"])
@pytest.mark.slow
def test_a_closed_pipe_does_not_cost_the_run(closed, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*SMALL, "-o", tmp_path / "run", **{closed: writer})
    os.close(writer)
    assert "Traceback" not in (process.communicate(timeout=120)[1] or "")
    assert process.returncode == 0 and (tmp_path / "run" / "run.json").exists()


@pytest.mark.slow
def test_two_runs_at_one_directory_leave_one_whole_run(tmp_path):
    processes = {res: start(*SMALL, "--res", res, "-o", tmp_path / "run") for res in (1, 2)}
    statuses = {res: finish(process)[0] for res, process in processes.items()}
    (winner,) = (res for res, status in statuses.items() if status == 0)
    assert json.loads((tmp_path / "run" / "run.json").read_text())["command_line"].count(str(winner)) == 1
    assert f"res: {winner}.0" in (tmp_path / "run" / "config.yaml").read_text()
    assert list(tmp_path.iterdir()) == [tmp_path / "run"]


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    path = tmp_path_factory.mktemp("many") / "many.csv"
    np.savetxt(path, np.random.default_rng(0).uniform(0, 1000, (200_000, 3)), "%.5f", ",", header="x,y,v", comments="")
    return path


CAPPED = {resource.RLIMIT_DATA: GB, resource.RLIMIT_CPU: 30}


@pytest.mark.slow
@linux_only
def test_many_sites_are_kriged_within_a_gigabyte(many, tmp_path):
    flags = "--neighbors", 16, "--bounds", "0,0,1000,1000", "--res", 10, "--threads", 2
    assert finish(start("krige", many, *MODEL, *flags, "-o", tmp_path / "run", limits=CAPPED))[0] == 0


@pytest.mark.parametrize(
    ("arguments", "way_out"),
    [
        (["krige", *MODEL, "--neighbors", "all"], "--neighbors"),
        (["krige", *MODEL, "--neighbors", 100_000], "--neighbors"),
        (["crossval", *MODEL, "--neighbors", "all"], "--neighbors"),
        (["fit", "--model", "exponential", "--method", "ml"], "vecchia"),
        (["variogram", "--cloud"], "--max-lag"),
        (["krige", *MODEL, "--res", "1e-4"], "--res"),
        (["crossval", *MODEL, "--train-size", 10, "--repeats", 10**9], "--repeats"),
    ],
)
@pytest.mark.slow
@linux_only
def test_a_job_that_cannot_fit_is_refused_at_once(arguments, way_out, many, tmp_path):
    limits = {resource.RLIMIT_AS: 4 * GB, resource.RLIMIT_CPU: 15}
    status, messages = finish(start(*arguments, many, "--threads", 2, "-o", tmp_path / "run", limits=limits))
    assert status == 2 and way_out in messages, messages
    assert not any(tmp_path.iterdir())
