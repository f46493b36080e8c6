"""Reading rasters by windows."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.rasters import MOST_CELLS
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import crs_text, is_geographic, reproject
from bgcli.io.options import choose
from bgcli.io.text import cause, require_file
from bgcli.io.writers.geotiff import CACHE

WINDOW = 1024
"""Points are sampled from square windows of this many cells a side."""


class RasterFile:
    """A GeoTIFF or an ESRI ASCII grid, seen north-up. It holds no open file, so threads can share it.

    A pickled copy carries its cells, since a worker may not see this disk.
    """

    _carried: list[FloatArray] | None = None

    def __init__(self, path: Path, nodata: Sequence[float] = ()) -> None:
        self.path, self.nodata = Path(path), tuple(nodata)
        require_file(self.path)
        self._location = self.path.absolute()
        with self._location.open("rb") as file:
            self._ascii = bool(re.match(rb"\s*ncols", file.read(64), re.IGNORECASE))
        with self._open() as source:
            if any(kind.startswith("complex") for kind in source.dtypes):
                raise InputError(f"{path} holds complex numbers. Save the part that you need as a real band.")
            count = source.count - (source.count > 1 and source.colorinterp[-1].name == "alpha")
            self.names = [source.descriptions[k] or f"band_{k + 1}" for k in range(count)]
            self.frame, self._flipped = self._orient(source)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_carried": [self.read(band + 1) for band in range(self.count)]}

    @property
    def count(self) -> int:
        return len(self.names)

    def read(self, band: int | str = 1, rows: slice = slice(None)) -> FloatArray:
        """These rows of a band (counted from 1, or named), scaled and offset, with NaN where there is no value."""
        start, stop, _ = rows.indices(self.frame.height)
        memory.require(18 * (stop - start) * self.frame.width, f"Reading {self.path}", "Cut or coarsen the raster.")
        with self._open() as source:
            return self._window(source, band, (start, max(start, stop)), (0, self.frame.width))

    def sample(
        self, points: FloatArray, crs: str | None = None, band: int | str = 1, method: str = "bilinear"
    ) -> FloatArray:
        """The band at points (n, 2) in `crs`; NaN where the cell that holds a point has no value, or there is none.

        Bilinear weights are shared among those of the four nearest centres that have a value.
        """
        if method not in ("bilinear", "nearest"):
            raise InputError(f"The resampling method is '{method}'. Give bilinear or nearest.")
        frame = self.frame
        points = np.array(reproject(points, crs, frame.crs)[:, :2], dtype=float)
        if frame.crs and is_geographic(frame.crs):
            west, _, east, _ = frame.bounds
            points[:, 0] -= 360 * np.rint((points[:, 0] - (west + east) / 2) / 360)
        column, row = frame.position(points)
        inside = np.flatnonzero(
            (column >= -0.5) & (column <= frame.width - 0.5) & (row >= -0.5) & (row <= frame.height - 0.5)
        )
        column, row = column.clip(0, frame.width - 1), row.clip(0, frame.height - 1)
        windows = row[inside] // WINDOW * frame.width + column[inside] // WINDOW
        order = np.argsort(windows, kind="stable")
        values = np.full(len(points), np.nan)
        with self._open() as source:
            for group in np.split(inside[order], np.flatnonzero(np.diff(windows[order])) + 1) if inside.size else ():
                rows, columns = ((int(k[group].min()), int(np.ceil(k[group].max())) + 1) for k in (row, column))
                image = self._window(source, band, rows, columns)
                values[group] = _interpolate(image, row[group] - rows[0], column[group] - columns[0], method)
        return values

    @contextmanager
    def _open(self) -> Iterator[Any]:
        if self._carried is not None:
            yield None
            return
        import rasterio

        # GDAL would round the decimals of an ASCII grid to single precision.
        how = {"driver": "AAIGrid", "DATATYPE": "Float64"} if self._ascii else {"driver": "GTiff"}
        warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.Env(GDAL_CACHEMAX=CACHE), rasterio.open(self._location, **how) as source:
                yield source
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
            raise InputError(f"Cannot read {self.path} as a GeoTIFF or an ESRI ASCII grid: {cause(error)}.") from None

    def _orient(self, source: Any) -> tuple[Grid, tuple[bool, bool]]:
        """The north-up frame, and whether the file's rows and columns run against it."""
        a, b, c, d, e, f = source.transform[:6]
        frame = Grid.raster((a, b, c, d, e, f), source.width, source.height, _crs_of(source))
        if frame.size > MOST_CELLS * 64 or not np.isfinite(frame.transform).all() or a * e == b * d:
            raise InputError(
                f"{self.path} states an impossible grid: {frame.width:,} × {frame.height:,} cells of {a:g}."
            )
        if frame.transform == (1, 0, 0, 0, 1, 0) and not frame.crs:
            say = warn if source.gcps[0] or source.rpcs else note
            say(
                Topic.COORDINATES,
                f"{self.path} has no georeferenced grid: its cells are taken as 1 × 1, from 0,0 at the lower left.",
            )
            return Grid.raster((1.0, 0.0, 0.0, 0.0, -1.0, float(frame.height)), frame.width, frame.height), (
                False,
                False,
            )
        if b or d:
            return frame, (False, False)
        west, _, _, north = frame.bounds
        return Grid.raster((abs(a), 0.0, west, 0.0, -abs(e), north), frame.width, frame.height, frame.crs), (
            e > 0,
            a < 0,
        )

    def _window(self, source: Any, band: int | str, rows: tuple[int, int], columns: tuple[int, int]) -> FloatArray:
        k = (
            band - 1
            if isinstance(band, int) and 0 < band <= self.count
            else choose(self.names, band, "⟨band⟩", self.path)
        )
        if self._carried is not None:
            return self._carried[k][slice(*rows), slice(*columns)].copy()
        window = tuple(
            (size - stop, size - start) if flipped else (start, stop)
            for (start, stop), size, flipped in zip((rows, columns), source.shape, self._flipped, strict=True)
        )
        stored = source.read(k + 1, window=window)
        with np.errstate(all="ignore"):
            image = stored.astype(float)
            image[source.read_masks(k + 1, window=window) == 0] = np.nan
            # A mask band hides the nodata value from GDAL's own mask.
            for code in (*self.nodata, source.nodatavals[k]):
                if code is not None:
                    image[stored == code] = np.nan
        if (source.scales[k], source.offsets[k]) != (1, 0):
            image = image * source.scales[k] + source.offsets[k]
        return np.ascontiguousarray(np.flip(image, tuple(axis for axis in (0, 1) if self._flipped[axis])))


def _crs_of(source: Any) -> str | None:
    if not source.crs:
        return None
    return f"EPSG:{code}" if (code := source.crs.to_epsg(confidence_threshold=100)) else crs_text(source.crs.to_wkt())


def _interpolate(image: FloatArray, row: FloatArray, column: FloatArray, method: str) -> FloatArray:
    nearest = image[(row + 0.5).astype(int), (column + 0.5).astype(int)]
    if method == "nearest":
        return nearest
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for i, share in ((np.floor(row), 1 - row % 1), (np.ceil(row), row % 1)):
        for j, weight in ((np.floor(column), share * (1 - column % 1)), (np.ceil(column), share * (column % 1))):
            difference = image[i.astype(int), j.astype(int)] - nearest
            known = ~np.isnan(difference)
            total += np.where(known, weight * difference, 0)
            weights += weight * known
    return nearest + total / np.where(weights > 0, weights, 1)
