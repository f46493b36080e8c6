"""Writing a tiled GeoTIFF a few rows at a time."""

import errno
import os
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.io.text import cause
from bgcli.io.writers.writer import GridWriter

CACHE = 2**26
"""Bytes of blocks that GDAL may hold, and of rows that wait for their row of tiles to fill."""

MOST_BANDS = 65_535
_DEFLATE = {"compress": "deflate", "zlevel": 1, "predictor": 3}
_LARGE = 2**23  # values


def band_names(grid: Grid, results: Sequence[str]) -> list[str]:
    """Layer by layer, each result with its realisation, date, level and group, as in `sim_3_2020-01-31_north`."""
    return [name for layer in range(grid.layers) for name in layer_band_names(grid, layer, results)]


def layer_band_names(grid: Grid, layer: int, results: Sequence[str]) -> list[str]:
    labels = grid.labels(layer)
    if "group" in labels:
        labels["group"] = labels.pop("group")
    return ["_".join([result, *labels.values()]) for result in results]


class GeoTiffWriter(GridWriter):
    """Rows are held until they fill a row of tiles, so that each tile is compressed and written once."""

    suffix = ".tif"

    def __init__(self, path: Path, grid: Grid, results: Sequence[str]) -> None:
        super().__init__(path, grid, results)
        self._bands = grid.layers * len(results)
        rows = CACHE // (8 * self._bands * grid.width)
        self._tile_rows = 16 * int(np.clip(min(rows // 16, -(-grid.height // 16)), 1, 16))
        self._waiting: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    @classmethod
    def check(cls, grid: Grid, results: int) -> None:
        if (bands := grid.layers * results) > MOST_BANDS:
            raise InputError(_too_many_bands(grid, bands))

    def __enter__(self) -> Self:
        self._file: Any = None
        return self

    def _open(self, first: FloatArray | None) -> None:
        """A large file is left uncompressed if its `first` values are mostly noise, where that gains little."""
        noisy = first is not None and self._bands * self.grid.plane.size > _LARGE and not _shrinks(first)
        with self._gdal() as rasterio:
            self._file = rasterio.open(
                self.path.absolute(),
                "w",
                driver="GTiff",
                width=self.grid.width,
                height=self.grid.height,
                count=self._bands,
                dtype="float64",
                crs=self.grid.crs,
                transform=rasterio.Affine(*self.grid.transform),
                nodata=np.nan,
                tiled=True,
                blockxsize=16 * min(16, -(-self.grid.width // 16)),
                blockysize=self._tile_rows,
                interleave="band",
                bigtiff="if_safer",
                **({} if noisy else _DEFLATE),
            )
            self._file.descriptions = band_names(self.grid, self.results)
            self._describe()

    def _describe(self) -> None:
        if self.legend.title:
            self._file.update_tags(title=self.legend.title)
        if any(self.legend.units):
            from bgcli.io.cf.output import meaning_of

            units = [meaning_of(result, self.legend).get("units", "") for result in self.results]
            self._file.units = units * self.grid.layers

    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        results, count, width = values.shape
        stop, first_band = row + count, self.grid.layer(index) * results
        if (results, width) != (len(self.results), self.grid.width) or stop > self.grid.height:
            raise ValueError(f"an array {values.shape} at row {row} does not fit the raster")
        if self._file is None:
            self._open(values)
        with self._gdal():
            for top in range(row - row % self._tile_rows, stop, self._tile_rows):
                height = min(self._tile_rows, self.grid.height - top)
                low, high = max(top, row), min(top + height, stop)
                for band, image in enumerate(values, first_band):
                    if (band, top) not in self._waiting:
                        self._waiting[band, top] = np.full((height, width), np.nan), np.zeros(height, bool)
                    strip, filled = self._waiting[band, top]
                    strip[low - top : high - top] = image[low - row : high - row]
                    filled[low - top : high - top] = True
                    if filled.all():
                        self._flush(band, top)

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        if self._file is None:
            if error is not None:
                return
            self._open(None)
        with self._gdal() as rasterio:
            with self._file:
                if error is not None:
                    return
                for band, top in sorted(self._waiting):
                    self._flush(band, top)
            with rasterio.open(self.path.absolute()) as written:
                self._check_whole(written)

    def _flush(self, band: int, top: int) -> None:
        strip, _ = self._waiting.pop((band, top))
        self._file.write(strip[None], [band + 1], window=((top, top + len(strip)), (0, self.grid.width)))

    def _check_whole(self, written: Any) -> None:
        """rasterio does not report a failure on closing, so see that every tile lies within the file."""
        size = self.path.stat().st_size
        for band in written.indexes:
            for (i, j), _ in written.block_windows(band):
                start, length = (written.get_tag_item(f"BLOCK_{k}_{j}_{i}", "TIFF", band) for k in ("OFFSET", "SIZE"))
                if not start or not length or int(start) + int(length) > size:
                    raise self._failure("the file is cut short")

    def _failure(self, reason: str) -> OSError:
        """GDAL drops the system's reason for a failed write; trying one of our own brings it out."""
        try:
            with self.path.open("ab") as file:
                file.write(os.urandom(2**20))
        except OSError as error:
            return error
        return OSError(errno.EIO, f"{self.path.name}: {reason}")

    @contextmanager
    def _gdal(self) -> Iterator[Any]:
        import rasterio

        warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.Env(GDAL_CACHEMAX=CACHE):
                yield rasterio
        except rasterio.errors.RasterioError as error:
            raise self._failure(cause(error)) from error


def _shrinks(values: FloatArray) -> bool:
    """Whether deflating saves a fifth of some rows, after the differencing of bytes that TIFF's predictor does.

    A blank band beside others, such as the variance of one draw, is not worth deflating their noise for.
    """
    rows = np.ascontiguousarray(values[:, :: -(-values.shape[1] // 4)], dtype=float)
    if (filled := ~np.isnan(rows).all(axis=(1, 2))).any():
        rows = rows[filled]
    planes = np.moveaxis(rows[..., None].view(np.uint8), -1, -2)
    return len(zlib.compress(np.diff(planes).tobytes(), 1)) < 0.8 * rows.nbytes


def _too_many_bands(grid: Grid, bands: int) -> str:
    draws = next((axis.size for axis in grid.outer if axis.name == "realization"), 0)
    if most := MOST_BANDS * draws // bands:
        return (
            f"⟨realizations={draws}⟩ needs more bands than the {MOST_BANDS:,} of a GeoTIFF. Draw at most {most:,}, "
            "list the targets with ⟨at⟩, or choose another ⟨format⟩."
        )
    return f"The result needs {bands:,} bands, and a GeoTIFF holds {MOST_BANDS:,}. Choose another ⟨format⟩."
