"""A map from many data and a stack of covariates, with a trend that is learnt."""

from functools import cache
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
import rasterio
from scipy import ndimage

from benchmarks import synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from benchmarks.synthetic import NOISE, SIDE
from bgcli.core.arrays import FloatArray

_COVARIATES = 20


@cache
def _stack(cells: int) -> FloatArray:
    """Standardised images, from nearly white noise to broad swells."""
    generator = np.random.default_rng(4)
    white = (generator.standard_normal((cells, cells), dtype=np.float32) for _ in range(_COVARIATES))
    images = (ndimage.gaussian_filter(image, 2 ** (k % 5) * cells / 1000, mode="wrap") for k, image in enumerate(white))
    return np.array([image / image.std() for image in images])


def _trend(c: FloatArray) -> FloatArray:
    """A curve, a line, a product and a step. The other covariates do nothing."""
    return 6 * np.sin(1.5 * c[0]) + 3 * c[1] + 3 * np.tanh(c[2]) * c[3] + 8 * (c[5] > 0.3) * (c[6] < 0.5)


def _files(count: int, cells: int, bench: Bench) -> tuple[Path, Path]:
    folder, generator, stack = bench.folder(), np.random.default_rng(5), _stack(cells)
    frame = rasterio.Affine(SIDE / cells, 0, 0, 0, -SIDE / cells, SIDE)
    with rasterio.open(
        folder / "stack.tif", "w", "GTiff", cells, cells, len(stack), transform=frame, dtype="float32"
    ) as raster:
        raster.write(stack)
        raster.descriptions = [f"c{k}" for k in range(len(stack))]
    x, y = generator.uniform(0, SIDE, (2, count)).round(3)
    at = np.array([SIDE - y, x]) * cells / SIDE - 0.5
    covariates = np.array([ndimage.map_coordinates(image, at, order=1, mode="nearest") for image in stack])
    z = synthetic.truth(x, y) + _trend(covariates) + generator.normal(0, NOISE, count)
    pyarrow.csv.write_csv(pyarrow.table({"x": x, "y": y, "z": z.round(3)}), folder / "survey.csv")
    return folder / "survey.csv", folder / "stack.tif"


def _against_truth(run: Path) -> Finding:
    """A map without the covariates would miss most of the trend."""
    with rasterio.open(run / "prediction.tif") as raster:
        mean = raster.read(raster.descriptions.index("mean") + 1, masked=True).filled(np.nan)
    rows, columns = (np.indices(mean.shape) + 0.5) * SIDE / len(mean)
    trend = _trend(_stack(len(mean)))
    rmse = float(np.sqrt(np.mean((mean - synthetic.truth(columns, SIDE - rows) - trend) ** 2)))
    return Finding(f"RMSE {rmse:.2f} from the truth, whose trend varies by {trend.std():.2f}", rmse < 0.7 * trend.std())


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, cells = bench.size((100_000, 1000), (2000, 100))

    def arguments() -> list[object]:
        survey, stack = _files(count, cells, bench)
        return ["krige", survey, "--value", "z", "--covariates", stack, "--trend", "auto", "--like", stack]

    title = f"`krige --trend auto`, 100,000 points and {_COVARIATES} covariates to a 1000² GeoTIFF"
    return [Command("trees-100k", title, arguments, 120, 2, _against_truth)]
