"""Point patterns: the envelope test on the Beilschmiedia trees, the whole test on a million points, and large fits."""

from pathlib import Path

import numpy as np

from benchmarks.harness.bench import DATA, Bench, Benchmark
from benchmarks.harness.commands import Command, Finding, run_bgcli
from benchmarks.harness.peers import Peer
from benchmarks.harness.timing import Answer, Job
from benchmarks.harness.workloads import Workload
from bgcli.core.points.envelope import envelope_test
from bgcli.core.points.window import Pattern, Window
from bgcli.core.tiles import Executor


def trees(simulations: int) -> Job:
    """The radii, up to the usual quarter of the plot's width, avoid the distances between trees."""
    points = np.loadtxt(DATA / "bei.csv", delimiter=",", skiprows=1)
    return {"points": points, "radii": np.linspace(0, 124.99871, 513), "simulations": simulations}


def envelope(job: Job, executor: Executor) -> Answer:
    pattern = Pattern(job["points"], Window.box(0, 0, 1000, 500))
    found = envelope_test(pattern, job["radii"], "isotropic", job["simulations"], 1, executor)
    return {"observed": found.observed, "mean": found.mean - (found.observed - found.mean) / job["simulations"]}


def random_points(bench: Bench, *options: object) -> list[object]:
    """The arguments that test a Poisson pattern of intensity 1."""
    side = bench.size(1000, 200)
    common = ["--window", f"0,0,{side},{side}", "--seed", 1]
    folder = run_bgcli(["points", "simulate", "--model", "poisson(intensity=1)", "--no-figures", *common], bench)[1]
    return ["points", "test", folder / "points.csv", *common, *options]


def refit(bench: Bench, process: str, parameters: str) -> list[object]:
    """The arguments that fit a process to one of its own patterns."""
    side = bench.size(316, 50)
    common = ["--window", f"0,0,{side},{side}", "--seed", 1]
    folder = run_bgcli(["points", "simulate", "--model", f"{process}({parameters})", "--no-figures", *common], bench)[1]
    return ["points", "fit", folder / "points.csv", "--model", process, *common]


def against_disc(run: Path) -> Finding:
    r, k = np.loadtxt(run / "functions.csv", delimiter=",", skiprows=1, usecols=(0, 1))[-1]
    return Finding(f"K({r:.3g}) is {k / (np.pi * r * r):.4f} πr²", abs(k / (np.pi * r * r) - 1) < 0.01)


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [
        Workload(
            "envelope",
            "K of 3,604 trees and of 99 random patterns",
            lambda: trees(bench.size(99, 19)),
            envelope,
            (Peer("spatstat.explore", "points.R", "with_spatstat"),),
            1,
            compared={"observed": 1e-8, "mean": 2e-3},
        ),
        Command(
            "k-1m",
            "`points test`, a million points, 1,000 neighbours each, no simulations",
            lambda: random_points(bench, "--max-radius", 17.84, "--simulations", 0),
            gigabytes=1,
            inspect=against_disc,
        ),
        Command(
            "cox-map",
            "`points fit --model lgcp` with its map, 100,000 points",
            lambda: refit(bench, "lgcp", "intensity=1, sill=1, scale=5"),
            gigabytes=1,
        ),
        Command(
            "strauss",
            "`points fit --model strauss`, with the radius profiled, 100,000 points",
            lambda: refit(bench, "strauss", "beta=2, gamma=0.3, radius=0.6"),
            gigabytes=2,
        ),
        Command(
            "test-1m",
            "`points test` with `--window` alone, a million points",
            lambda: random_points(bench),
            gigabytes=1,
            inspect=against_disc,
        ),
    ]
