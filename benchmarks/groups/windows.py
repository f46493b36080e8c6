"""Filling the gaps of a raster that is too large to hold, which is made and judged by strips too."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

from benchmarks import synthetic
from benchmarks.harness.bench import Bench, Benchmark
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray

_STRIP, _COVER_NODES = 256, 500
_CLOUDS, _SINGLES = 0.01, 0.04


def clouded(cells: int, bench: Bench) -> Path:
    """A noisy GeoTIFF of the square. Clouds hide 1% of it, and 4% of its cells are lost singly."""
    generator, size = np.random.default_rng(4), synthetic.SIDE / cells
    cover = ndimage.gaussian_filter(generator.standard_normal((_COVER_NODES + 1,) * 2), 4, mode="wrap")
    file, cloudy = bench.folder() / "large.tif", np.quantile(cover, 1 - _CLOUDS)
    profile = {"transform": rasterio.Affine(size, 0, 0, 0, -size, synthetic.SIDE), "nodata": np.nan, "tiled": True}
    with rasterio.open(file, "w", "GTiff", cells, cells, 1, dtype="float32", **profile) as raster:
        for window, x, y in _strips(cells):
            values = synthetic.truth(x, y) + generator.normal(0, synthetic.NOISE, x.shape)
            hidden = ndimage.map_coordinates(cover, np.array([x, y]) * _COVER_NODES / synthetic.SIDE, order=1) > cloudy
            values[hidden | (generator.random(x.shape) < _SINGLES)] = np.nan
            raster.write(values.astype(np.float32), 1, window=window)
    return file


def in_the_gaps(run: Path) -> Finding:
    """Where there was a gap, the map must be nearer to the field than the data are."""
    errors, blank = [], 0
    with rasterio.open(run / "prediction.tif") as raster:
        for window, x, y in _strips(raster.width):
            mean, variance = raster.read((1, 2), window=window)
            gaps, blank = variance > 0, blank + int(np.isnan(mean).sum())
            errors.append(mean[gaps] - synthetic.truth(x[gaps], y[gaps]))
    rmse = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
    words = f"RMSE {rmse:.2f} from the true field in {sum(map(len, errors)):,} filled cells"
    return Finding(words, rmse < synthetic.NOISE and not blank)


def benchmarks(bench: Bench) -> list[Benchmark]:
    return [
        Command(
            "fill-100m",
            "`krige`, a 10,000² raster with 5% gaps",
            lambda: ["krige", clouded(bench.size(10_000, 100), bench)],
            gigabytes=4,
            inspect=in_the_gaps,
        )
    ]


def _strips(cells: int) -> Iterator[tuple[tuple[tuple[int, int], ...], FloatArray, FloatArray]]:
    """Each window of whole rows, with the coordinates of its cells."""
    ticks = (np.arange(cells) + 0.5) * synthetic.SIDE / cells
    for top in range(0, cells, _STRIP):
        x, y = np.meshgrid(ticks, synthetic.SIDE - ticks[top : top + _STRIP])
        yield ((top, top + len(x)), (0, cells)), x, y
