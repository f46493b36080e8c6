"""Running a job in another package, through `benchmarks/peers/run.R` or `run.py`.

Arrays travel as files of raw doubles in C order, and all else as JSON.
"""

import json
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.harness.bench import ROOT, Bench
from benchmarks.harness.processes import measure
from benchmarks.harness.timing import Answer, Job, repeats
from bgcli.core.arrays import IntArray

_SCRIPTS = ROOT / "benchmarks" / "peers"


@dataclass(frozen=True)
class Part:
    """What a slow peer does in place of a whole job, whose time is then `setup + factor × (part − setup)`.

    setup: the job with next to no work, whose time is the fixed cost.
    rows:  the rows of the whole answer that the part gives; without them bgcli solves the part too.
    """

    job: Job
    factor: float
    words: str
    setup: Job | None = None
    rows: IntArray | None = None


@dataclass(frozen=True)
class Peer:
    """`function` of `script` in benchmarks/peers takes a job and returns named arrays. All of it is timed.

    package: the name by which R or pip knows it.
    """

    package: str
    script: str
    function: str
    part: Callable[[Job], Part] | None = None


@dataclass(frozen=True)
class PeerRun:
    """CPU seconds for the whole job, and the answer, in flat arrays, to the job or its `part`."""

    seconds: float
    answer: Answer
    part: Part | None


def run_peer(peer: Peer, job: Job, bench: Bench, timed: bool = True) -> PeerRun | None:
    """None if peers are not wanted or this one is not installed. A job that is not `timed` runs once."""
    if not bench.peers:
        return None
    part = peer.part(job) if peer.part else None
    jobs = {"job": part.job if part else job}
    if part and part.setup:
        jobs["setup"] = part.setup
    folder = bench.folder()
    (folder / "jobs.json").write_text(json.dumps({name: _stored(each, folder, name) for name, each in jobs.items()}))
    if runner := _runner(peer):
        measure([*runner, peer.package, _SCRIPTS / peer.script, peer.function, folder, *repeats(bench, timed)])
    if not (folder / "result.json").exists():
        bench.note(f"{peer.package} is not installed and was left out; benchmarks/install_peers.sh installs it.")
        return None
    result = json.loads((folder / "result.json").read_text())
    bench.versions[peer.package] = result["version"]
    answer = {file.stem: np.fromfile(file) for file in folder.glob("*.answer")}
    shutil.rmtree(folder)
    seconds = result["seconds"]["job"]
    setup = min(result["seconds"].get("setup", 0.0), seconds)
    return PeerRun(setup + (part.factor if part else 1) * (seconds - setup), answer, part)


def peers_folder() -> Path:
    return Path(os.environ.get("BGCLI_PEERS", ROOT / ".peers")).absolute()


def _runner(peer: Peer) -> list[object]:
    if peer.script.endswith(".R"):
        return ["Rscript", "--vanilla", _SCRIPTS / "run.R"] if shutil.which("Rscript") else []
    python = peers_folder() / "bin" / "python"
    return [python, "-I", _SCRIPTS / "run.py"] if python.exists() else []


def _stored(job: Job, folder: Path, prefix: str) -> Job:
    described = dict(job)
    for name, value in job.items():
        if isinstance(value, np.ndarray):
            value.astype(float).tofile(file := folder / f"{prefix}.{name}")
            described[name] = {"file": str(file), "shape": value.shape}
    return described
