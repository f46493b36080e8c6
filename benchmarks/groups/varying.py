"""A map of many data whose direction of continuity turns."""

from pathlib import Path

import numpy as np
import pyarrow.csv
import rasterio

from benchmarks import synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray


def folded(x: FloatArray, y: FloatArray) -> FloatArray:
    """The synthetic field, drawn out fourfold along x and then bent into waves."""
    return synthetic.truth(x / 4, (y + 600 * (1 + np.sin(x / 700))) * 0.85)


def survey(count: int, bench: Bench) -> Path:
    generator, file = np.random.default_rng(6), bench.scratch / f"folded_{count}.csv"
    x, y = generator.uniform(0, synthetic.SIDE, (2, count)).round(3)
    z = (folded(x, y) + generator.normal(0, synthetic.NOISE, count)).round(3)
    pyarrow.csv.write_csv(pyarrow.table({"x": x, "y": y, "z": z}), file)
    return file


def against_truth(run: Path) -> Finding:
    with rasterio.open(run / "prediction.tif") as raster:
        mean, frame = raster.read(1), raster.transform
    rows, columns = np.indices(mean.shape) + 0.5
    rmse = float(np.sqrt(np.mean((mean - folded(frame.c + frame.a * columns, frame.f + frame.e * rows)) ** 2)))
    return Finding(f"RMSE {rmse:.2f} from the true field", rmse < 5 * synthetic.NOISE)


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, cells = bench.size((50_000, 500), (150, 20))
    grid = ("--bounds", f"0,0,{synthetic.SIDE},{synthetic.SIDE}", "--res", synthetic.SIDE / cells)
    model = ("--model", "error() + matern(nu=1, azimuth=varying)")
    title = "`krige` with `azimuth=varying`, 50,000 points to a 500² GeoTIFF"
    return [
        Command(
            "turning-50k",
            title,
            lambda: ["krige", survey(count, bench), "--value", "z", *model, *grid],
            120,
            2,
            against_truth,
        )
    ]
