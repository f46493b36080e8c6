"""Gaussian fields on grids. Random answers are judged by their statistics, to four or five standard errors."""

from pathlib import Path

import numpy as np
import rasterio
from scipy.spatial.distance import cdist

from benchmarks import problems, walker
from benchmarks.harness.bench import DATA, Bench, Benchmark
from benchmarks.harness.beside import Beside
from benchmarks.harness.commands import Command, Finding
from benchmarks.harness.peers import Peer
from benchmarks.harness.timing import Answer, Job
from benchmarks.harness.workloads import Check, Workload
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.space import Space
from bgcli.core.simulation.simulator import Request, simulate
from bgcli.core.tiles import Executor

_UNIT_MODEL: Job = {"family": "exponential", "nugget": 0.0, "sill": 1.0, "scale": 20.0}


def solve(job: Job, executor: Executor) -> Answer:
    """`count` fields at the `targets` given the data, or without data on a square of `side` unit cells."""
    data = problems.observations(job) if "points" in job else None
    points = job["targets"] if "targets" in job else Grid.regular((0.0, 0.0), (1.0, 1.0), (job["side"],) * 2).points()
    request = Request(problems.template(job, Space()).model, Space(), problems.sites(job, points), data)
    return {"fields": [field + job["mean"] for field in simulate(request, 1, job["count"], executor)]}


def benchmarks(bench: Bench) -> list[Benchmark]:
    unconditional = Workload(
        "W7",
        "10 fields of 1024² cells",
        lambda: _UNIT_MODEL | {"side": bench.size(1024, 256), "count": 10, "mean": 0.0},
        solve,
        (Peer("RandomFields", "simulation.R", "with_randomfields"),),
        target=10,
        checks={
            "variance": Check(lambda job, answer: np.square(answer["fields"]).mean(), 1, 0.05),
            "semivariance at lag 1": _semivariance(1, 0.0005),
            "semivariance at lag 20": _semivariance(20, 0.02),
        },
    )
    draws = {"count": bench.size(20, 2), "mean": 278.0, "neighbors": 32}
    conditional = Workload(
        "W8",
        "20 fields of 78,000 cells, given 470 points",
        lambda: walker.points(470) | walker.MODEL | draws | {"targets": walker.grid(*walker.EXTENT)},
        solve,
        (Peer("gstat", "simulation.R", "with_gstat"),),
        target=20,
        checks={
            "standardised mean": Check(lambda job, answer: _standardised(job, answer).mean(), 0, 0.06),
            "standardised variance": Check(lambda job, answer: _standardised(job, answer).var(), 1, 0.05),
        },
    )
    given = ["simulate", DATA / "walker_sample.csv", "--value", "v", "--like", DATA / "walker_v.tif", "--seed", 1]
    side = bench.size(4096, 1024)
    free = ["simulate", "--model", "exponential(sill=1, scale=20)", "--bounds", f"0,0,{side},{side}", "--res", 1]
    return [
        unconditional,
        conditional,
        Command(
            "draws",
            "`simulate`, 100 conditional fields on the Walker grid, model fitted by default",
            lambda: [*given, "-n", bench.size(100, 4)],
            seconds=15,
        ),
        Beside("field", "`simulate`, one 4096² field", lambda: [*free, "--seed", 1], None, 4, _variance, share=0.5),
    ]


def _semivariance(lag: int, tolerance: float) -> Check:
    def of(job: Job, answer: Answer) -> float:
        fields = np.reshape(answer["fields"], (job["count"], job["side"], job["side"]))
        return float(np.mean((fields[:, lag:] - fields[:, :-lag]) ** 2) / 2)

    return Check(of, 1 - np.exp(-lag / _UNIT_MODEL["scale"]), tolerance)


def _standardised(job: Job, answer: Answer) -> FloatArray:
    """Every seventh node of each field, less simple kriging's mean and over its standard deviation."""
    points, targets = job["points"], job["targets"][::7]
    among, across = (job["sill"] * np.exp(-cdist(points, other) / job["scale"]) for other in (points, targets))
    weights = np.linalg.solve(among + job["nugget"] * np.eye(len(points)), across)
    mean = job["mean"] + (job["values"] - job["mean"]) @ weights
    variance = job["sill"] + job["nugget"] - (weights * across).sum(axis=0)
    return (np.reshape(answer["fields"], (job["count"], -1))[:, ::7] - mean) / np.sqrt(variance)


def _variance(run: Path) -> Finding:
    with rasterio.open(run / "realizations.tif") as raster:
        field = raster.read(1)
    variance = float(np.mean(np.square(field, dtype=float)))
    return Finding(f"variance {variance:.3f}", abs(variance - 1) < 150 / len(field))
