"""Rates by region and period, and a stack of rasters, of known fields in time. They are made without bgcli."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy import fft, ndimage

from benchmarks.harness.bench import Bench
from benchmarks.harness.commands import Finding
from bgcli.core.arrays import FloatArray

_PERSISTENCE, _NOISE = 0.8, 0.3


def _field(side: int, periods: int, flat: float) -> FloatArray:
    """Its precision in each period is flat·I + degrees − adjacency."""
    waves = 4 * np.sin(np.pi * np.arange(side) / (2 * side)) ** 2
    white = np.random.default_rng(1).standard_normal((periods, side, side))
    field = fft.idctn(white / np.sqrt(flat + waves[:, None] + waves), axes=(1, 2), norm="ortho")
    for period in range(1, periods):
        field[period] = _PERSISTENCE * field[period - 1] + np.sqrt(1 - _PERSISTENCE**2) * field[period]
    return field


def rates(periods: int, bench: Bench) -> Path:
    """A CSV file of 100 regions, whose centres lie about a square grid."""
    generator, rate = np.random.default_rng(2), 0.002 * np.exp(0.5 * _field(10, periods, 0.1).ravel())
    x, y = np.indices((10, 10)).reshape(2, -1) + generator.uniform(-0.2, 0.2, (2, 100))
    regions = pd.DataFrame({"x": x, "y": y, "people": generator.integers(500, 5000, 100)})
    table = pd.concat([regions.assign(year=1971 + period) for period in range(periods)])
    file = bench.folder() / "rates.csv"
    table.assign(cases=generator.poisson(rate * table["people"]), rate=rate).to_csv(file, index=False)
    return file


def rates_against_truth(run: Path) -> Finding:
    table = pd.read_csv(run / "prediction.csv")
    smooth, raw = (float(np.sqrt(np.mean((table[name] - table["rate"]) ** 2))) for name in ("mean", "raw_rate"))
    return Finding(f"{smooth / raw:.2f} of the raw rates' RMSE", smooth < 0.7 * raw)


def stack(side: int, periods: int, bench: Bench) -> Path:
    """A noisy GeoTIFF with a band for each period. Clouds hide 20% of it, and 5% of the other cells are lost."""
    generator = np.random.default_rng(3)
    values = _field(side, periods, 0.005) + generator.normal(0, _NOISE, (periods, side, side))
    cover = ndimage.gaussian_filter(generator.standard_normal(values.shape), (0, side / 25, side / 25))
    values[(cover > np.quantile(cover, 0.8)) | (generator.random(values.shape) < 0.05)] = np.nan
    file, frame = bench.folder() / "stack.tif", rasterio.Affine(1, 0, 0, 0, -1, side)
    with rasterio.open(file, "w", "GTiff", side, side, periods, transform=frame, dtype="float32", nodata=np.nan) as tif:
        tif.write(values.astype(np.float32))
    return file


def stack_against_truth(run: Path) -> Finding:
    with rasterio.open(run / "prediction.tif") as raster:
        mean, variance = (
            raster.read([k for k, name in enumerate(raster.descriptions, 1) if name.startswith(result)])
            for result in ("mean", "variance")
        )
    error = mean - _field(mean.shape[1], len(mean), 0.005)
    rmse, covered = float(np.sqrt(np.mean(error**2))), float(np.mean(error**2 < 1.96**2 * variance))
    return Finding(f"RMSE {rmse:.3f}; 95% intervals cover {covered:.1%}", 0.93 < covered < 0.97)
