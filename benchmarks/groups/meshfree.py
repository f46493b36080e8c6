"""The mesh-free predictors: their time and skill beside kriging's, and how LAP2's time grows with the data."""

from dataclasses import dataclass

import numpy as np

from benchmarks import problems, walker
from benchmarks.harness.bench import DATA, Bench, Benchmark, Row, rounded
from benchmarks.harness.timing import Answer, Job, time_solver
from bgcli.core import notices
from bgcli.core.estimation.methods import fit
from bgcli.core.estimation.options import FitOptions
from bgcli.core.prediction.predictor import Workload
from bgcli.core.prediction.run import predict
from bgcli.core.predictors import predictor_named
from bgcli.core.tiles import Executor

_TABLE = "mesh-free predictors"
_FEW_SECONDS = 5


def solve(job: Job, executor: Executor) -> Answer:
    """Fit the job's `model`, or else the default of its `predictor`, and predict the `targets` with variances."""
    data, predictor = problems.observations(job), predictor_named(job["predictor"])()
    workload = Workload(len(job["targets"]), extent=job["targets"])
    template = problems.template({"model": predictor.default_model} | job, data.space)
    with notices.held():
        if predictor.fits_itself:
            fitted = predictor.fit(template, data, FitOptions(), executor)
        else:
            fitted = fit(template, data, FitOptions(), executor) if template.free else None
        (solver,) = predictor.solvers(data, [(fitted or template).model], workload)
        found = predict(solver, problems.sites(job, job["targets"]), executor)
    return {"mean": found.mean, "variance": found.variance}


@dataclass(frozen=True)
class Split:
    """Some random points of the Walker Lake subset predict the rest. All fit a Spartan model with a nugget."""

    name: str = "meshfree-split"

    def run(self, bench: Bench) -> list[Row]:
        table = np.loadtxt(DATA / "walker_subset.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))
        train, test = np.split(
            np.random.default_rng(0).permutation(table)[: bench.size(None, 2000)], [bench.size(800, 200)]
        )
        job = {"points": train[:, :2], "values": train[:, 2], "targets": test[:, :2]}
        rivals = (
            {"predictor": "kriging", "model": "spartan"},
            {"predictor": "lap2"},
            {"predictor": "lap2", "model": "lap2_compact", "label": "lap2_compact"},
            {"predictor": "llee"},
        )
        rows = []
        for rival in rivals:
            row = _measured(job | rival, test[:, 2], bench)
            target = "" if rival["predictor"] == "kriging" else f"{_FEW_SECONDS} s"
            row.cells["target"] = bench.verdict(target, row.figures["seconds"] <= _FEW_SECONDS)
            rows.append(row)
        return rows


@dataclass(frozen=True)
class Growth:
    """LAP2 fitted to noisy points of the whole field, and to ten times as many."""

    name: str = "lap2-growth"

    def run(self, bench: Bench) -> list[Row]:
        targets = walker.points(bench.size(110_000, 1500))["points"][-bench.size(10_000, 500) :]
        truth = walker.field()[tuple((targets - 0.5).astype(int).T)]
        noise = np.random.default_rng(0).normal(0, 100, len(truth))
        few, many = (
            _measured(walker.points(count, 100.0) | {"targets": targets, "predictor": "lap2"}, truth + noise, bench)
            for count in bench.size((10_000, 100_000), (100, 1000))
        )
        growth = many.figures["seconds"] / few.figures["seconds"]
        many.cells["target"] = bench.verdict("10 times the row above", growth <= 10)
        return [few, many]


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [Split(), Growth()]


def _measured(job: Job, observed: np.ndarray, bench: Bench) -> Row:
    timing, name = (
        time_solver(solve, job, bench),
        f"{job.get('label', job['predictor'])}, {len(job['values']):,} to {len(observed):,}",
    )
    squares = (timing.answer["mean"] - observed) ** 2
    figures = {"seconds": timing.cpu, "mse": squares.mean(), "mnse": (squares / timing.answer["variance"]).mean()}
    cells = {"predictor, data to targets": name, "fit and predict, s": rounded(timing.cpu)}
    cells |= {"MSE": rounded(figures["mse"]), "MNSE": f"{figures['mnse']:.2f}", "target": ""}
    faults = () if np.isfinite(figures["mnse"]) else (f"{name}: the answer has missing numbers.",)
    return Row(_TABLE, cells, {key: float(value) for key, value in figures.items()}, faults)
