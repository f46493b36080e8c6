"""Reading rasters by windows."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import number_text
from bgcli.core.domain.rasters import MOST_CELLS
from bgcli.core.errors import InputError, listing
from bgcli.core.missing_codes import could_be_measured, holds_code, likely_codes
from bgcli.core.names import name_key
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import WGS84, crs_text
from bgcli.io.file_parts import split_part
from bgcli.io.frames import circles_the_globe, onto_grid
from bgcli.io.options import ReadOptions, choose
from bgcli.io.raster_source import RasterSource
from bgcli.io.text_grid import BLANK

WINDOW = 1024
"""Points are sampled from square windows of this many cells a side."""

_SCREENED = 4
"""Codes for a missing value are looked for in up to so many windows each way."""


@dataclass(frozen=True)
class _Band:
    """`number` counts from 1 in the file. `codes` mean a missing value, and `cautions` wait until the band is used."""

    name: str
    number: int
    codes: tuple[float, ...]
    cautions: tuple[str, ...] = ()


class RasterFile:
    """A raster, or its one band in `FILE#NAME`, seen north-up. It holds no open file, so threads can share it.

    A pickled copy carries its cells, since a worker may not see this disk.
    """

    _carried: dict[int, FloatArray] | None = None

    def __init__(self, path: Path, nodata: Sequence[float | str] = ()) -> None:
        self.path, part = split_part(path)
        self._source = RasterSource.checked(self.path, part, list(map(str, nodata)))
        codes = tuple(ReadOptions(nodata=tuple(nodata)).nodata_numbers)
        with self._open() as source:
            if any(kind.startswith("complex") for kind in source.dtypes):
                raise InputError(f"{path} holds complex numbers. Save the part that you need as a real band.")
            alphas = [k for k, meaning in enumerate(source.colorinterp, 1) if meaning.name == "alpha"]
            self._alphas = alphas if source.count > 1 else []
            count = source.count - (source.count in self._alphas)
            self._bands = [_Band(_band_name(source, k), k, codes) for k in range(1, count + 1)]
            self.frame, self._flipped = self._orient(source)
            variable = source.tags(1).get("NETCDF_VARNAME") if count else None
        if not count:
            raise InputError(f"{self.path} holds no grid of values.")
        if part is not None and not self._source.variable and part != variable:
            self._bands = [self._bands[choose(self.names, part, "The band", self.path)]]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_carried": {band.number: self.read(k) for k, band in enumerate(self._bands, 1)}}

    @property
    def count(self) -> int:
        return len(self._bands)

    @property
    def names(self) -> list[str]:
        return [band.name for band in self._bands]

    def only(self, band: int | str) -> "RasterFile":
        """This raster with one band, counted from 1 or named. What is doubtful about that band is said."""
        chosen = self._band(band)
        for caution in chosen.cautions:
            warn(Topic.FILE, caution)
        return self._with([chosen])

    def covariate(self, name: str) -> "RasterFile":
        """This raster with its only band, or with the band of the covariate's name."""
        if self.count == 1:
            return self.only(1)
        named = [name] if name in self.names else [own for own in self.names if name_key(own) == name_key(name)]
        if len(named) != 1 or self.names.count(named[0]) > 1:
            raise InputError(
                f"{self.path} has the bands {listing(self.names)}, and {'several are' if named else 'none is'} named "
                f"'{name}'. Choose one by its name or its number, as in {name}={self.path}#1."
            )
        return self.only(named[0])

    def screened(self) -> "RasterFile":
        """This raster, for use beside the data: it keeps those of their codes that cannot be its own measurements."""
        with self._open() as source:
            return self._with([self._screened(source, band) for band in self._bands])

    def warn_of_scaled_codes(self, band: int | str) -> None:
        """Name a likely code that the band's scale and offset would disguise."""
        with self._open() as source:
            if _is_scaled(source, chosen := self._band(band)):
                for caution in self._unnamed_codes(chosen, self._stored_sample(source, chosen)):
                    warn(Topic.FILE, caution)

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
        column, row = frame.position(onto_grid(points, crs, frame))
        inside = np.flatnonzero(
            (column >= -0.5) & (column <= frame.width - 0.5) & (row >= -0.5) & (row <= frame.height - 0.5)
        )
        past_last = column[inside] % frame.width - (frame.width - 1)
        column, row = column.clip(0, frame.width - 1), row.clip(0, frame.height - 1)
        windows = row[inside] // WINDOW * frame.width + column[inside] // WINDOW
        order = np.argsort(windows, kind="stable")
        values = np.full(len(points), np.nan)
        with self._open() as source:
            for group in np.split(inside[order], np.flatnonzero(np.diff(windows[order])) + 1) if inside.size else ():
                rows, columns = ((int(k[group].min()), int(np.ceil(k[group].max())) + 1) for k in (row, column))
                image = self._window(source, band, rows, columns)
                values[group] = _interpolate(image, row[group] - rows[0], column[group] - columns[0], method)
            if method == "bilinear" and (seam := inside[past_last > 0]).size and circles_the_globe(frame, crs):
                edges = [self._window(source, band, (0, frame.height), (k, k + 1)) for k in (frame.width - 1, 0)]
                values[seam] = _interpolate(np.hstack(edges), row[seam], past_last[past_last > 0], method)
        return values

    def _open(self) -> AbstractContextManager[Any]:
        return self._source.open() if self._carried is None else nullcontext()

    def __copy__(self) -> "RasterFile":
        """A copy that, unlike a pickled one, reads no cells."""
        twin = object.__new__(RasterFile)
        vars(twin).update(vars(self))
        return twin

    def _with(self, bands: list[_Band]) -> "RasterFile":
        twin = copy(self)
        twin._bands = bands
        return twin

    def _band(self, band: int | str) -> _Band:
        numbered = isinstance(band, int) and 0 < band <= self.count
        return self._bands[int(band) - 1 if numbered else choose(self.names, band, "⟨band⟩", self.path)]

    def _screened(self, source: Any, band: _Band) -> _Band:
        stored = self._stored_sample(source, band)
        measured = [code for code in band.codes if could_be_measured(code, stored.astype(float))]
        cautions = [
            f"{self.path}, band '{band.name}': {number_text(code)} is an ordinary value there, so ⟨nodata⟩ does not "
            "blank it. If it is a code, declare it as the file's own nodata value."
            for code in measured
            if holds_code(stored, code).any()
        ]
        codes = tuple(code for code in band.codes if code not in measured or not _can_store(stored.dtype, code))
        return replace(band, codes=codes, cautions=(*cautions, *self._unnamed_codes(band, stored)))

    def _unnamed_codes(self, band: _Band, stored: np.ndarray) -> Iterator[str]:
        for code in likely_codes(stored.astype(float)):
            cells = stored[stored == code]
            if not any(holds_code(cells[:1], given).any() for given in band.codes):
                written = str(cells[0]).removesuffix(".0")
                yield (
                    f"{self.path}, band '{band.name}': {written} looks like a code for a missing value, but is used "
                    f"as a number. If it is a code, add ⟨nodata={written}⟩."
                )

    def _stored_sample(self, source: Any, band: _Band) -> np.ndarray:
        """The stored values that the file itself does not blank: all, or in a large raster evenly spread windows."""
        spans = []
        for size in source.shape:
            starts = np.linspace(0, size, min(-(-size // WINDOW), _SCREENED) + 1).astype(int).tolist()
            spans.append([(start, min(start + WINDOW, stop)) for start, stop in pairwise(starts)])
        pieces = (self._stored(source, band, window) for window in product(*spans))
        return np.concatenate([stored[~blank] for stored, blank in pieces])

    def _stored(self, source: Any, band: _Band, window: tuple[tuple[int, int], ...]) -> tuple[np.ndarray, np.ndarray]:
        """A window's values as they are stored, and where the file says that there is none."""
        stored = source.read(band.number, window=window)
        blank = source.read_masks(band.number, window=window) == 0
        # GDAL's own mask misses an alpha band that is not of bytes, and the nodata value where there is a mask band.
        for alpha in self._alphas:
            blank |= ~(source.read(alpha, window=window) > 0)
        with np.errstate(all="ignore"):
            for code in (source.nodatavals[band.number - 1], BLANK if self._source.text else None):
                if code is not None:
                    blank |= stored == code
        return stored, blank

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
            unit_cells = (1.0, 0.0, 0.0, 0.0, -1.0, float(frame.height))
            return Grid.raster(unit_cells, frame.width, frame.height), (False, False)
        if frame.transform == (1, 0, 0, 0, 1, 0):
            warn(
                Topic.COORDINATES,
                f"{self.path} has a CRS but does not say where its cells lie: they are taken as 1 × 1, from 0,0. "
                "Distances and places are wrong unless that is so. Georeference the file.",
            )
        if b or d:
            return frame, (False, False)
        west, _, _, north = frame.bounds
        north_up = (abs(a), 0.0, west, 0.0, -abs(e), north)
        return Grid.raster(north_up, frame.width, frame.height, frame.crs), (e > 0, a < 0)

    def _window(self, source: Any, band: int | str, rows: tuple[int, int], columns: tuple[int, int]) -> FloatArray:
        chosen = self._band(band)
        if self._carried is not None:
            return self._carried[chosen.number][slice(*rows), slice(*columns)].copy()
        window = tuple(
            (size - stop, size - start) if flipped else (start, stop)
            for (start, stop), size, flipped in zip((rows, columns), source.shape, self._flipped, strict=True)
        )
        stored, blank = self._stored(source, chosen, window)
        with np.errstate(all="ignore"):
            image = stored.astype(float)
            if _is_scaled(source, chosen):
                image = image * source.scales[chosen.number - 1] + source.offsets[chosen.number - 1]
        for code in chosen.codes:
            blank |= holds_code(stored if _can_store(stored.dtype, code) else image, code)
        image[blank] = np.nan
        return np.ascontiguousarray(np.flip(image, tuple(axis for axis in (0, 1) if self._flipped[axis])))


def _band_name(source: Any, number: int) -> str:
    variable = source.tags(number).get("NETCDF_VARNAME") if source.count == 1 and source.driver == "netCDF" else None
    return source.descriptions[number - 1] or variable or f"band_{number}"


def _is_scaled(source: Any, band: _Band) -> bool:
    return (source.scales[band.number - 1], source.offsets[band.number - 1]) != (1, 0)


def _can_store(kind: np.dtype, code: float) -> bool:
    return kind.kind == "f" or (code.is_integer() and np.iinfo(kind).min <= code <= np.iinfo(kind).max)


def _crs_of(source: Any) -> str | None:
    if not source.crs:
        return WGS84 if source.driver == "netCDF" and "degrees_east" in source.tags().values() else None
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
