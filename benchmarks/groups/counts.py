"""Poisson counts over the synthetic field: a fit beside GPBoost's, and a map from many."""

from pathlib import Path

import numpy as np
import pyarrow.csv
import rasterio

from benchmarks import synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from benchmarks.harness.peers import Peer
from benchmarks.harness.timing import Answer, Job
from benchmarks.harness.workloads import Workload
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.estimation.options import FitOptions
from bgcli.core.likelihoods.poisson import Poisson
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.model import Model
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import Transform


def log_rate(x: FloatArray, y: FloatArray) -> FloatArray:
    """It has the mean 0 and the variance 1."""
    return (synthetic.truth(x, y) - 50) / 10


def counts(count: int, seed: int = 4) -> tuple[FloatArray, FloatArray]:
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, synthetic.SIDE, (count, 2)).round(3)
    return points, generator.poisson(np.exp(log_rate(*points.T))).astype(float)


def job_of(count: int) -> Job:
    (points, values), targets = counts(count), counts(count // 4, seed=5)[0]
    return {"points": points, "values": values, "targets": targets, "truth": log_rate(*targets.T), "neighbors": 20}


def solve(job: Job, executor: Executor) -> Answer:
    axes, places = Axes(("x", "y")), Places(job["points"])
    field = ContinuousField(read_covariance(parse_model("exponential()"), axes.space, 1, False))
    model = Model((Transform(),), Trend(Covariates(axes)).anchored(places), field, Poisson())
    data = Data(axes=axes, variables=("count",), places=places, values=job["values"][:, None])
    fitted = model.fit(data, FitOptions("vecchia", neighbors=job["neighbors"]), executor)
    latent, family = (
        fitted.predict(Places(job["targets"]), executor).latent,
        vars(fitted.field.covariance.all_structures()[0].family),
    )
    assert latent is not None
    return {"slope": family["sill"] / family["scale"], "rmse": float(np.sqrt(np.mean((latent[0] - job["truth"]) ** 2)))}


def survey(count: int, bench: Bench) -> Path:
    (points, values), file = counts(count), bench.scratch / f"counts_{count}.csv"
    pyarrow.csv.write_csv(pyarrow.table({"x": points[:, 0], "y": points[:, 1], "count": values}), file)
    return file


def against_truth(run: Path) -> Finding:
    with rasterio.open(run / "prediction.tif") as raster:
        mean, variance = (raster.read(raster.descriptions.index(f"latent_{name}") + 1) for name in ("mean", "variance"))
        rows, columns = np.indices(mean.shape) + 0.5
        frame = raster.transform
    error = mean - log_rate(frame.c + frame.a * columns, frame.f + frame.e * rows)
    rmse, covered = float(np.sqrt(np.mean(error**2))), float(np.mean(error**2 < 1.96**2 * variance))
    return Finding(f"RMSE {rmse:.3f} from the true log rate, coverage {covered:.3f}", rmse < 0.6 and covered > 0.9)


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, cells = bench.size((200_000, 500), (4000, 50))
    grid = ("--bounds", f"0,0,{synthetic.SIDE},{synthetic.SIDE}", "--res", synthetic.SIDE / cells)
    return [
        Workload(
            "W10",
            "Vecchia-Laplace fit to 20,000 Poisson counts, and 5,000 predictions",
            lambda: job_of(bench.size(20_000, 1200)),
            solve,
            (Peer("GPBoost", "likelihood.py", "counts_with_gpboost"),),
            target=15,
            compared={"slope": 0.1},
            minimised=("rmse", 0.002),
        ),
        Command(
            "counts-200k",
            "`krige --likelihood poisson`, 200,000 counts to a 500² GeoTIFF",
            lambda: ["krige", survey(count, bench), "--value", "count", "--likelihood", "poisson", *grid],
            120,
            2,
            against_truth,
        ),
    ]
