"""Ordinary kriging with variances: global, local and leave-one-out."""

from collections.abc import Callable

import numpy as np

from benchmarks import problems, walker
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.peers import Part, Peer
from benchmarks.harness.timing import Answer, Job
from benchmarks.harness.workloads import Check, Workload
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.prediction.run import predict
from bgcli.core.tiles import Executor

MATERN = {"family": "matern", "scale": 12.0, "nu": 1.0}


def solve(job: Job, executor: Executor) -> Answer:
    """Predict the `targets`, or without any leave each datum out."""
    data = problems.observations(job)
    kriging = Kriging(neighbors=job.get("neighbors", "all"))
    (solver,) = kriging.solvers(data, [problems.template(job, data.space).model])
    if "targets" in job:
        found = predict(solver, problems.sites(job, job["targets"]), executor)
    else:
        found = solver.leave_one_out(executor)
    return {"mean": found.mean, "variance": found.variance}


def whole(bench: Bench) -> Workload:
    return Workload(
        "W3",
        "global kriging, 2,000 points to 78,000",
        lambda: walker.points(bench.size(2000, 400)) | walker.MODEL | {"targets": walker.grid(*walker.EXTENT)},
        solve,
        (Peer("PyKrige", "kriging.py", "with_pykrige", _some_targets(10)),),
        target=15,
        compared={"mean": 1e-5, "variance": 1e-5},
        checks=_averages(273.610795, 22379.8646, 1e-7),
    )


def local(bench: Bench) -> Workload:
    def job() -> Job:
        count, side = bench.size((100_000, 500), (5000, 100))
        return walker.points(count) | walker.MODEL | {"targets": walker.grid(side, side), "neighbors": 32}

    return Workload(
        "W4",
        "kriging from the 32 nearest, 100,000 points to 250,000",
        job,
        solve,
        (Peer("gstat", "kriging.R", "with_gstat", _some_targets(2)),),
        target=30,
        compared={"mean": 1e-6, "variance": 1e-6},
        checks=_averages(278.026766, 12794.9198, 1e-8),
    )


def benchmarks(bench: Bench) -> list[Benchmark]:
    matern = Workload(
        "W4m",
        "W4 with a Matérn model",
        lambda: local(bench).job() | MATERN,
        solve,
        (Peer("gstat", "kriging.R", "with_gstat", _some_targets(8)),),
        target=75,
        compared=local(bench).compared,
        checks=_averages(278.104675, 10841.3565, 1e-8),
    )
    left_out = Workload(
        "W5",
        "leave-one-out global kriging of 2,000 points",
        lambda: walker.points(bench.size(2000, 400)) | walker.MODEL,
        solve,
        (Peer("gstlearn", "kriging.py", "left_out_with_gstlearn", _half_of_points),),
        target=300,
        compared={"mean": 1e-6, "variance": 1e-6},
        checks={"RMSE": Check(root_mean_square_error, 120.146126, 1e-6)},
    )
    return [whole(bench), local(bench), matern, left_out]


def root_mean_square_error(job: Job, answer: Answer) -> float:
    return float(np.sqrt(np.mean((answer["mean"] - job["values"]) ** 2)))


def _averages(mean: float, variance: float, relative: float) -> dict[str, Check]:
    return {
        "average mean": Check(lambda job, answer: answer["mean"].mean(), mean, relative * mean),
        "average variance": Check(lambda job, answer: answer["variance"].mean(), variance, relative * variance),
    }


def _some_targets(one_in: int) -> Callable[[Job], Part]:
    """Runs of 1,000 consecutive targets from all over the grid, so that a peer's caches serve as in the whole job."""

    def part(job: Job) -> Part:
        targets = job["targets"]
        rows = np.flatnonzero(np.arange(len(targets)) // 1000 % one_in == one_in // 2)
        some, one = job | {"targets": targets[rows]}, job | {"targets": targets[:1]}
        return Part(some, len(targets) / len(rows), f"1/{one_in} of the targets", one, rows)

    return part


def _half_of_points(job: Job) -> Part:
    return Part(job | walker.points(len(job["values"]) // 2), 8, "half the points, cubic")
