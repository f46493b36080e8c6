"""A map of the synthetic field with a step in it, along a fault that ends in the open, and with islands."""

from pathlib import Path

import numpy as np
import pyarrow.csv
import rasterio
import shapely

from benchmarks import synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray
from bgcli.io.vector import write_geojson

_SIDE = synthetic.SIDE
_FAULT, _TIP = 0.43 * _SIDE, 0.7 * _SIDE
_ISLANDS = shapely.buffer(
    shapely.points(_SIDE * np.array([[0.2, 0.3], [0.7, 0.6], [0.8, 0.2]])), 0.06 * _SIDE, quad_segs=200
)


def truth(x: FloatArray, y: FloatArray) -> FloatArray:
    return synthetic.truth(x, y) + 10 * np.arctan2(x - _FAULT, y - _TIP) * np.hypot(x - _FAULT, y - _TIP) / _SIDE


def survey(count: int, bench: Bench) -> Path:
    generator, file = np.random.default_rng(6), bench.scratch / f"faulted_{count}.csv"
    x, y = generator.uniform(0, _SIDE, (2, 2 * count)).round(3)
    rows = np.flatnonzero(~shapely.intersects_xy(shapely.union_all(_ISLANDS), x, y))[:count]
    values = truth(x[rows], y[rows]) + generator.normal(0, synthetic.NOISE, count)
    pyarrow.csv.write_csv(pyarrow.table({"x": x[rows], "y": y[rows], "value": values}), file)
    return file


def barriers(bench: Bench) -> Path:
    fault = shapely.LineString([(_FAULT, -_SIDE), (_FAULT, _TIP)])
    write_geojson(file := bench.scratch / "barriers.geojson", np.append(_ISLANDS, fault), {}, None)
    return file


def against_truth(run: Path) -> Finding:
    with rasterio.open(run / "prediction.tif") as raster:
        mean, frame = raster.read(1, masked=True).filled(np.nan), raster.transform
    rows, columns = np.indices(mean.shape) + 0.5
    x, y = frame.c + frame.a * columns, frame.f + frame.e * rows
    squares, beside = (mean - truth(x, y)) ** 2, (np.abs(x - _FAULT) < 1.5 * frame.a) & (y < _TIP)
    rmse, near = (float(np.sqrt(np.nanmean(own))) for own in (squares, squares[beside]))
    return Finding(f"RMSE {rmse:.2f}, and {near:.2f} beside the fault", max(rmse, near) < synthetic.NOISE)


def benchmarks(bench: Bench) -> list[Benchmark]:
    count, cells = bench.size((50_000, 500), (4000, 50))
    flags = "--value", "value", "--bounds", f"0,0,{_SIDE},{_SIDE}", "--res", _SIDE / cells
    return [
        Command(
            "barrier-50k",
            "`krige --barrier`, 50,000 points to a 500² GeoTIFF",
            lambda: ["krige", survey(count, bench), *flags, "--barrier", barriers(bench)],
            120,
            2,
            against_truth,
        )
    ]
