"""`--scheduler`, on real clusters that these tests start at the loopback address."""

import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import distributed
import numpy as np
import psutil
import pytest

from bgcli.io.raster import RasterFile
from bgcli.workflows.runs import cluster
from tests.support import DATA, ROOT, run, same_results

ZINC = DATA / "meuse.csv", "--value", "zinc", "--transform", "log", "--seed", 1
WALKER = DATA / "walker_subset.csv", "--value", "v", "--sample", 3000, "--seed", 1
MODEL = "--model", "nugget(10000) + exponential(sill=55000, scale=20)"
DIST = DATA / "meuse_dist.tif"
METALS = DATA / "meuse.csv", "--value", "zinc,lead", "--seed", 1
CRIME = DATA / "columbus.geojson", "--crs", "none", "--value", "crime", "--seed", 1
PATTERNS = DATA / "meuse.csv", "--window", "178000,329000,182000,334000", "--by", "lime", "--seed", 1
LAYER, LIMIT = ("--thickness", 1, "--density", 2), ("--criterion", "limit", "--exceed", 500)
JOBS = {
    "tiles": ["krige", *WALKER, *MODEL, "--neighbors", 16, "--res", 0.5],
    "global": ["krige", *ZINC, "--model", "spherical", "--res", 20],
    "draws": ["simulate", *ZINC, "--model", "spherical", "--res", 100, "-n", 40],
    "folds": ["crossval", *ZINC, "--model", "exponential", "--folds", 4, "--refit"],
    "mixture": ["simulate", *ZINC[:3], "--seed", 1, "--sample", 60, "--res", 200, "-n", 12],
    "groups": ["krige", *ZINC, "--by", "lime", "--model", "exponential", "--like", DIST, "--trend", f"dist={DIST}"],
    "members": ["fit", *ZINC[:3], "--seed", 1, "--sample", 80],
    "members of several": ["krige", *METALS, "--sample", 50, "--res", 200, "--exceed", "zinc=500,lead=200"],
    "likelihood by group": ["fit", *ZINC, "--by", "lime", "--model", "matern", "--method", "reml"],
    "default by group": ["krige", *ZINC[:3], "--seed", 1, "--by", "lime", "--sample", 80, "--res", 200],
    "slopes": ["krige", *ZINC, "--model", "spherical", "--res", 40, "--gradient", "--contours", 4],
    "tonnes": ["simulate", *ZINC, "--model", "spherical", "--res", 100, "-n", 40, *LAYER, "--exceed", 500],
    "design": ["design", *ZINC, "--model", "spherical", "--res", 60, "--add", 4],
    "design for a limit": ["design", *ZINC[:3], "--seed", 1, "--sample", 50, "--res", 200, "--add", 2, *LIMIT],
    "design by group": ["design", *ZINC, "--model", "spherical", "--by", "lime", "--res", 200, "--drop", 3],
    "polygons": ["krige", *CRIME, "--support", "polygons", "--model", "exponential", "--res", 0.05],
    "tests by group": ["points", "test", *PATTERNS, "--simulations", 19, "--time", "elev"],
    "processes by group": ["points", "fit", *PATTERNS, "--model", "thomas", "--model", "poisson"],
    "intensity by group": ["points", "intensity", *PATTERNS, "--time", "elev", "--period", 2, "--res", 200],
}


@pytest.fixture(scope="module")
def client():
    with cluster._local_cluster("local:2") as workers, distributed.Client(workers, set_as_default=False) as client:
        yield client


def pieces_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.slow
def test_a_cluster_gives_the_same_bytes(job, client, bgcli):
    before = pieces_done(client)
    there = bgcli(*job, "--scheduler", client.scheduler.address)
    assert pieces_done(client) > before + 1
    assert same_results(there.folder, bgcli(*job).folder)


@pytest.mark.slow
def test_the_steps_of_an_experiment_run_on_the_workers(client, bgcli, tmp_path):
    (file := tmp_path / "study.yaml").write_text(
        f"seed: 1\ndata: {{path: {DATA / 'meuse.csv'}, value: zinc, sample: 60}}\n"
        "steps: [{name: fits, command: fit, model: spherical, repeats: 4}]"
    )
    before = pieces_done(client)
    there = bgcli("run", file, "--scheduler", client.scheduler.address, figures=True)
    assert pieces_done(client) >= before + 4
    assert same_results(there.folder, bgcli("run", file, figures=True).folder)


@pytest.mark.slow
def test_the_files_of_a_batch_run_on_the_workers(client, tmp_path):
    files = [shutil.copy(ZINC[0], tmp_path / f"{name}.csv") for name in "abc"]
    job, before = ("krige", *files, *ZINC[1:], "--model", "spherical", "--no-figures"), pieces_done(client)
    assert run(*job, "-o", tmp_path / "there", "--scheduler", client.scheduler.address).status == 0
    assert pieces_done(client) >= before + 3
    assert run(*job, "-o", tmp_path / "here").status == 0
    assert all(same_results(tmp_path / "there" / name, tmp_path / "here" / name) for name in "abc")


def test_an_error_on_a_worker_is_the_usual_message(client, refused):
    flags = "--model", "matern", "--train-size", 3, "--repeats", 2, "--refit", "--scheduler", client.scheduler.address
    assert "Too few points" in refused("crossval", *ZINC, *flags)


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(client, bgcli):
    job = "krige", *WALKER, *MODEL, "--neighbors", 32, "--res", 0.2
    before, killed = pieces_done(client), []

    def kill_one():
        while pieces_done(client) < before + 6:
            time.sleep(0.01)
        killed.append(min(client.run(os.getpid).values()))
        os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    killer = threading.Thread(target=kill_one, daemon=True)
    killer.start()
    there = bgcli(*job, "--scheduler", client.scheduler.address)
    assert killed and killed[0] not in client.run(os.getpid).values()
    assert same_results(there.folder, bgcli(*job).folder)
    client.wait_for_workers(2, timeout=60)


def test_a_local_cluster_listens_on_the_loopback_address_alone(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [each for process in processes for each in process.net_connections() if each.status == "LISTEN"]
    assert listening and {each.laddr.ip for each in listening} == {"127.0.0.1"}


def test_local_starts_and_stops_its_own_workers(bgcli):
    there = bgcli(*JOBS["global"], "--scheduler", "local:1")
    assert same_results(there.folder, bgcli(*JOBS["global"]).folder)


def test_a_raster_travels_with_its_cells(tmp_path):
    raster = RasterFile(shutil.copy(DIST, tmp_path))
    packed, cells, points = pickle.dumps(raster), raster.read(), raster.frame.points() + 7.0
    values = raster.sample(points)
    raster.path.unlink()
    np.testing.assert_array_equal(pickle.loads(packed).read(1, slice(3, 9)), cells[3:9])
    np.testing.assert_array_equal(pickle.loads(packed).sample(points), values)


def test_an_unreachable_scheduler_is_a_clear_error(refused, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:  # Bound but not listening, so nothing else can be there.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert f"Cannot reach a Dask scheduler at {address}" in refused(*JOBS["global"], "--scheduler", address)
    assert "local:4" in refused(*JOBS["global"], "--scheduler", "local:many")


def test_without_dask_the_hint_is_one_line(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'dask[distributed]'" in refused(*JOBS["global"], "--scheduler", "local:2")


WITHOUT_BGCLI = "import sys; sys.modules['bgcli'] = None\n"
SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, distributed, sys
async def serve():
    async with distributed.Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()
asyncio.run(serve())
"""


@pytest.fixture
def serve():
    """Starts a scheduler or a worker at the loopback address, and returns its address once it is up."""
    started = []

    def start(script, *arguments):
        words = [sys.executable, "-c", script, *arguments]
        started.append(subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=ROOT))
        return started[-1].stdout.readline().strip()

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_a_scheduler_without_bgcli_is_named(serve, refused):
    address = serve(WITHOUT_BGCLI + SCHEDULER)
    assert f"The scheduler at {address} cannot import bgcli" in refused(*JOBS["global"], "--scheduler", address)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.slow
def test_a_worker_without_bgcli_is_named_whenever_it_joins(late, serve, refused, monkeypatch):
    address, workers, share = serve(SCHEDULER), [], cluster.ClusterExecutor._share

    def join_then_share(executor, shared):
        workers.append(serve(WITHOUT_BGCLI + WORKER, address))
        return share(executor, shared)

    monkeypatch.setattr(cluster.ClusterExecutor, "_share", join_then_share)
    if not late:
        workers.append(serve(WITHOUT_BGCLI + WORKER, address))
    message = refused(*JOBS["global"], "--scheduler", address)
    assert len(workers) == 1 and f"The worker at {workers[0]} cannot import bgcli" in message


@pytest.mark.slow
def test_the_windows_of_a_large_raster_are_kriged_on_the_workers(client, bgcli, monkeypatch):
    monkeypatch.setattr("bgcli.workflows.plan.windows.MOST_HELD", 1000)
    monkeypatch.setattr("bgcli.core.model.windowed._TARGETS", 500)
    job, before = ("krige", DIST, "--model", "exponential(sill=0.1, scale=900)", "--seed", 1), pieces_done(client)
    there = bgcli(*job, "--scheduler", client.scheduler.address)
    assert "windows" in there.summary and pieces_done(client) > before + 1
    assert same_results(there.folder, bgcli(*job).folder)
