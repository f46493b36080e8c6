"""Large surveys and rasters of a known random field, made without bgcli."""

from functools import cache
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
import rasterio
from scipy import fft, ndimage

from benchmarks.harness.bench import Bench
from benchmarks.harness.commands import Command, Finding
from bgcli.core.arrays import FloatArray

SIDE = 10_000.0
NOISE = 3.0
"""The standard deviation of the noise; that of the field is 10."""
_NODES = 4096
_SPACING = 3.0


@cache
def _lattice() -> FloatArray:
    """Filtered white noise: a Matérn field with ν = 1 and scale 600, plus a weaker exponential one of scale 250."""
    k2 = (2 * np.pi) ** 2 * (fft.fftfreq(_NODES, _SPACING)[:, None] ** 2 + fft.rfftfreq(_NODES, _SPACING) ** 2)
    broad, fine = (1 + 600**2 * k2) ** -2.0, (1 + 250**2 * k2) ** -1.5
    spectrum = 0.75 * broad / broad.sum() + 0.25 * fine / fine.sum()
    white = np.random.default_rng(1).standard_normal((_NODES, _NODES), dtype=np.float32)
    field = fft.irfft2(fft.rfft2(white) * np.sqrt(spectrum).astype(np.float32))
    return 50 + 10 * (field - field.mean()) / field.std()


def truth(x: FloatArray, y: FloatArray) -> FloatArray:
    """The field in the square from 0 to `SIDE`, interpolated between the lattice's nodes."""
    return ndimage.map_coordinates(_lattice(), [x / _SPACING, y / _SPACING], order=1)


def survey(count: int, bench: Bench) -> Path:
    """A CSV file of `x`, `y` and a noisy `z` at uniform random points."""
    file = bench.scratch / f"survey_{count}.csv"
    if not file.exists():
        generator = np.random.default_rng(2)
        x, y = generator.uniform(0, SIDE, (2, count)).round(3)
        z = (truth(x, y) + generator.normal(0, NOISE, count)).round(3)
        pyarrow.csv.write_csv(pyarrow.table({"x": x, "y": y, "z": z}), file)
    return file


def clouded(cells: int, gaps: float, bench: Bench) -> Path:
    """A noisy GeoTIFF of the square. A share of it is `gaps`: half of them under clouds, and half single cells."""
    generator = np.random.default_rng(3)
    frame = rasterio.Affine(SIDE / cells, 0, 0, 0, -SIDE / cells, SIDE)
    values = _truth_on(frame, (cells, cells)) + generator.normal(0, NOISE, (cells, cells))
    cover = ndimage.gaussian_filter(generator.standard_normal(values.shape), cells / 40, mode="wrap")
    values[(cover > np.quantile(cover, 1 - gaps / 2)) | (generator.random(values.shape) < gaps / (2 - gaps))] = np.nan
    file = bench.folder() / "clouded.tif"
    with rasterio.open(file, "w", "GTiff", cells, cells, 1, transform=frame, dtype="float32", nodata=np.nan) as raster:
        raster.write(values.astype(np.float32), 1)
    return file


def _truth_on(frame: rasterio.Affine, shape: tuple[int, ...]) -> FloatArray:
    rows, columns = np.indices(shape) + 0.5
    return truth(frame.c + frame.a * columns, frame.f + frame.e * rows)


def against_truth(run: Path) -> Finding:
    """The error of a map's mean, which must be nearer to the field than the data are."""
    with rasterio.open(run / "prediction.tif") as raster:
        mean = raster.read(raster.descriptions.index("mean") + 1, masked=True).filled(np.nan)
        error = mean - _truth_on(raster.transform, mean.shape)
    rmse = float(np.sqrt(np.mean(error**2)))
    return Finding(f"RMSE {rmse:.2f} from the true field", rmse < NOISE)


def mapping(
    name: str, count: int, cells: int, bench: Bench, seconds: float | None = None, gigabytes: float | None = None
) -> Command:
    """`krige` from `count` points to `cells`² cells, with the model fitted by default."""
    title = f"`krige`, {count:,} points to a {cells}² GeoTIFF"
    count, cells = bench.size((count, cells), (20_000, 100))
    grid = ("--bounds", f"0,0,{SIDE},{SIDE}", "--res", SIDE / cells)
    return Command(
        name, title, lambda: ["krige", survey(count, bench), "--value", "z", *grid], seconds, gigabytes, against_truth
    )
