"""Reading rasters by windows."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import number_text
from bgcli.core.errors import InputError, listing
from bgcli.core.grouping import grouped
from bgcli.core.missing_codes import could_be_measured, holds_code, likely_codes
from bgcli.core.names import name_key
from bgcli.core.notices import Topic, warn
from bgcli.io.bands import Band, BandSource, Moment
from bgcli.io.cf.files import Cube, is_cube
from bgcli.io.cf.source import CubeSource
from bgcli.io.file_parts import split_part
from bgcli.io.frames import circles_the_globe, onto_grid
from bgcli.io.options import ReadOptions, choose
from bgcli.io.raster_source import RasterSource

WINDOW = 1024
"""Points are sampled from square windows of this many cells a side."""

_SCREENED = 4
"""Codes for a missing value are looked for in up to so many windows each way, on up to so many dates."""

_TEMPLATE_DATES = 8


class RasterFile:
    """A raster or a cube, or its part in `FILE#NAME`, seen north-up. It holds no open file, so threads can share it.

    A pickled copy carries its cells, since a worker may not see this disk.
    """

    _carried: dict[int, FloatArray] | None = None
    _needed: frozenset[int] | None = None

    def __init__(self, file: Path | str | BandSource, nodata: Sequence[float | str] = ()) -> None:
        self._source = _source_of(Path(file), nodata) if isinstance(file, Path | str) else file
        self.path = self._source.path
        with self._open() as source:
            plane, bands = self._source.contents(source)
        self.frame, self._flipped, self._mesh = plane.frame, plane.flipped, plane.mesh
        codes = tuple(ReadOptions(nodata=tuple(nodata)).nodata_numbers)
        self._bands = [replace(band, codes=codes) for band in bands]

    def __getstate__(self) -> dict[str, Any]:
        numbers = [k for k, band in enumerate(self._bands, 1) if self._needed is None or band.number in self._needed]
        memory.require(16 * self.frame.size * len(numbers), f"Sending {self.path} to a worker", "Cut or coarsen it.")
        whole = (0, self.frame.height), (0, self.frame.width)
        with self._open() as source:
            cells = {self._bands[k - 1].number: self._window(source, k, *whole) for k in numbers}
        return vars(self) | {"_carried": cells, "_source": None}

    @property
    def count(self) -> int:
        return len(self._bands)

    @property
    def names(self) -> list[str]:
        return [band.name for band in self._bands]

    @property
    def moments(self) -> list[Moment | None]:
        return [band.moment for band in self._bands]

    @property
    def even(self) -> bool:
        """Whether the cells are those of `frame`. Otherwise that is only the box around them."""
        return self._mesh is None

    def even_frame(self) -> Grid:
        if not self.even:
            raise InputError(
                f"The cells of {self.path} are not evenly spaced, so they make no raster. It can serve whole as data, "
                "as ⟨at⟩ or as ⟨covariates⟩."
            )
        return self.frame

    def only(self, band: int | str) -> "RasterFile":
        """This raster with one band, counted from 1 or named. What is doubtful about that band is said."""
        return self._with([self._band(band)]).announced()

    def announced(self) -> "RasterFile":
        """This raster, once what is doubtful about its bands has been said."""
        for caution in dict.fromkeys(caution for band in self._bands for caution in band.cautions):
            warn(Topic.FILE, caution)
        return self

    def taking(self, numbers: Iterable[int]) -> "RasterFile":
        """This raster with some of its bands, counted from 1."""
        return self._with([self._bands[number - 1] for number in numbers])

    def carrying(self, numbers: Iterable[int]) -> "RasterFile":
        """This raster, of which a pickled copy has only these bands. A 0 among them is passed over."""
        twin = copy(self)
        twin._needed = frozenset(self._bands[number - 1].number for number in numbers if number)
        return twin

    def variables(self) -> list[tuple[str, "RasterFile"]]:
        """The name of each variable, and this raster with its band, or with its bands for all the dates."""
        return [(bands[0].variable, self._with(bands)) for bands in self._series()]

    def covariate(self, name: str) -> "RasterFile":
        """This raster with its only variable, or with the one of the covariate's name."""
        variables = self.variables()
        names = [variable for variable, _ in variables]
        named = [entry for entry in variables if entry[0] == name or len(variables) == 1]
        named = named or [entry for entry in variables if name_key(entry[0]) == name_key(name)]
        if len(named) != 1:
            raise InputError(
                f"{self.path} has the bands {listing(names)}, and {'several are' if named else 'none is'} named "
                f"'{name}'. Choose one by its name or its number, as in {name}={self.path}#1."
            )
        return named[0][1].announced()

    def template(self) -> "RasterFile":
        """This raster as `--like` takes it: its first band, or of a cube a few dates of its first variable."""
        self.even_frame()
        bands = self._series()[0] if isinstance(self._source, CubeSource) else self._bands[:1]
        return self._with(_spread(bands, _TEMPLATE_DATES)).screened().announced()

    def has_values(self, rows: slice) -> BoolArray:
        """Which cells of these rows have a value in any band."""
        valued = ~np.isnan(self.read(1, rows))
        for number in range(2, self.count + 1):
            if not valued.all():
                valued |= ~np.isnan(self.read(number, rows))
        return valued

    def screened(self) -> "RasterFile":
        """This raster, for use beside the data: it keeps those of their codes that cannot be its own measurements."""
        with self._open() as source:
            screened = {band.number: band for bands in self._series() for band in self._screened(source, bands)}
        return self._with([screened[band.number] for band in self._bands])

    def warn_of_scaled_codes(self, band: int | str) -> None:
        """Name a likely code that the band's scale and offset would disguise."""
        with self._open() as source:
            if (chosen := self._band(band)).scaled:
                for caution in self._unnamed_codes(chosen, self._stored_sample(source, chosen)):
                    warn(Topic.FILE, caution)

    def read(self, band: int | str = 1, rows: slice = slice(None)) -> FloatArray:
        """These rows of a band (counted from 1, or named), scaled and offset, with NaN where there is no value."""
        start, stop, _ = rows.indices(self.frame.height)
        memory.require(18 * (stop - start) * self.frame.width, f"Reading {self.path}", "Cut or coarsen the raster.")
        with self._open() as source:
            return self._window(source, band, (start, max(start, stop)), (0, self.frame.width))

    def sample(
        self, points: FloatArray, crs: str | None = None, band: int | str | IntArray = 1, method: str = "bilinear"
    ) -> FloatArray:
        """The band at points (n, 2) in `crs`; NaN where the cell that holds a point has no value, or there is none.

        Bilinear weights are shared among those of the four nearest centres that have a value. With an array of
        numbers each point has its own band, or none for a 0.
        """
        if method not in ("bilinear", "nearest"):
            raise InputError(f"The resampling method is '{method}'. Give bilinear or nearest.")
        frame = self.frame
        number = band if isinstance(band, np.ndarray) else self._bands.index(self._band(band)) + 1
        numbers = np.broadcast_to(number, len(points))
        column, row = (self._mesh or frame).position(onto_grid(points, crs, frame))
        within = (column >= -0.5) & (column <= frame.width - 0.5) & (row >= -0.5) & (row <= frame.height - 0.5)
        inside = np.flatnonzero(within & (numbers > 0))
        past_last = np.where(column < 0, column + frame.width, column) - (frame.width - 1)
        column, row = column.clip(0, frame.width - 1), row.clip(0, frame.height - 1)
        values = np.full(len(points), np.nan)
        with self._open() as source:
            for group in _groups(inside, numbers[inside], *(k[inside].astype(int) // WINDOW for k in (row, column))):
                rows, columns = ((int(k[group].min()), int(np.ceil(k[group].max())) + 1) for k in (row, column))
                image = self._window(source, int(numbers[group[0]]), rows, columns)
                values[group] = _interpolate(image, row[group] - rows[0], column[group] - columns[0], method)
            seam = inside[past_last[inside] > 0]
            if method == "bilinear" and seam.size and self.even and circles_the_globe(frame, crs):
                for group in _groups(seam, numbers[seam]):
                    own, ends = int(numbers[group[0]]), (frame.width - 1, 0)
                    edges = [self._window(source, own, (0, frame.height), (k, k + 1)) for k in ends]
                    values[group] = _interpolate(np.hstack(edges), row[group], past_last[group], method)
        return values

    def _series(self) -> list[list[Band]]:
        """The bands of each variable. One that has no date is alone, even if another has its name."""
        return list(grouped(self._bands, lambda band: band.variable if band.moment else band.number).values())

    def _open(self) -> AbstractContextManager[Any]:
        return self._source.open() if self._carried is None else nullcontext()

    def __copy__(self) -> "RasterFile":
        """A copy that, unlike a pickled one, reads no cells."""
        twin = object.__new__(RasterFile)
        vars(twin).update(vars(self))
        return twin

    def _with(self, bands: list[Band]) -> "RasterFile":
        twin = copy(self)
        twin._bands = bands
        return twin

    def _band(self, band: int | str) -> Band:
        numbered = isinstance(band, int) and 0 < band <= self.count
        return self._bands[int(band) - 1 if numbered else choose(self.names, band, "⟨band⟩", self.path)]

    def _screened(self, source: Any, bands: Sequence[Band]) -> list[Band]:
        """The bands of one variable, which are judged by a few of them."""
        band = replace(bands[0], name=bands[0].variable) if len(bands) > 1 else bands[0]
        stored = np.concatenate([self._stored_sample(source, some) for some in _spread(bands, _SCREENED)])
        measured = [code for code in band.codes if could_be_measured(code, stored.astype(float))]
        cautions = [
            f"{self.path}, band '{band.name}': {number_text(code)} is an ordinary value there, so ⟨nodata⟩ does not "
            "blank it. If it is a code, declare it as the file's own nodata value."
            for code in measured
            if holds_code(stored, code).any()
        ]
        cautions += self._unnamed_codes(band, stored)
        codes = tuple(code for code in band.codes if code not in measured or not _can_store(stored.dtype, code))
        return [replace(band, codes=codes, cautions=tuple(cautions)) for band in bands]

    def _unnamed_codes(self, band: Band, stored: np.ndarray) -> Iterator[str]:
        for code in likely_codes(stored.astype(float)):
            cells = stored[stored == code]
            if not any(holds_code(cells[:1], given).any() for given in band.codes):
                written = str(cells[0]).removesuffix(".0")
                yield (
                    f"{self.path}, band '{band.name}': {written} looks like a code for a missing value, but is used "
                    f"as a number. If it is a code, add ⟨nodata={written}⟩."
                )

    def _stored_sample(self, source: Any, band: Band) -> np.ndarray:
        """The stored values that the file itself does not blank: all, or in a large raster evenly spread windows."""
        spans = []
        for size in self.frame.shape:
            starts = np.linspace(0, size, min(-(-size // WINDOW), _SCREENED) + 1).astype(int).tolist()
            spans.append([(start, min(start + WINDOW, stop)) for start, stop in pairwise(starts)])
        pieces = (self._source.stored(source, band.number, window) for window in product(*spans))
        return np.concatenate([stored[~blank] for stored, blank in pieces])

    def _window(self, source: Any, band: int | str, rows: tuple[int, int], columns: tuple[int, int]) -> FloatArray:
        chosen = self._band(band)
        if self._carried is not None:
            return self._carried[chosen.number][slice(*rows), slice(*columns)].copy()
        window = tuple(
            (size - stop, size - start) if flipped else (start, stop)
            for (start, stop), size, flipped in zip((rows, columns), self.frame.shape, self._flipped, strict=True)
        )
        stored, blank = self._source.stored(source, chosen.number, window)
        with np.errstate(all="ignore"):
            image = stored.astype(float)
            if chosen.scaled:
                image = image * chosen.scale + chosen.offset
        for code in chosen.codes:
            blank |= holds_code(stored if _can_store(stored.dtype, code) else image, code)
        image[blank] = np.nan
        return np.ascontiguousarray(np.flip(image, tuple(axis for axis in (0, 1) if self._flipped[axis])))


def _source_of(path: Path, nodata: Sequence[float | str]) -> BandSource:
    file, part = split_part(path)
    if is_cube(file):
        return CubeSource(*Cube.at(file, part))
    return RasterSource.checked(file, part, list(map(str, nodata)))


def _spread(bands: Sequence[Band], most: int) -> list[Band]:
    return [bands[k] for k in np.linspace(0, len(bands) - 1, min(len(bands), most)).astype(int)]


def _groups(members: IntArray, *keys: np.ndarray) -> list[IntArray]:
    """The members, split by their values of the keys."""
    order = np.lexsort(keys[::-1])
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return np.split(members[order], np.flatnonzero(changes) + 1) if members.size else []


def _can_store(kind: np.dtype, code: float) -> bool:
    return kind.kind == "f" or (code.is_integer() and np.iinfo(kind).min <= code <= np.iinfo(kind).max)


def _interpolate(image: FloatArray, row: FloatArray, column: FloatArray, method: str) -> FloatArray:
    nearest = image[(row + 0.5).astype(int), (column + 0.5).astype(int)]
    top, left = np.floor(row), np.floor(column)
    down, across = row - top, column - left
    if method == "nearest" or not (down.any() or across.any()):
        return nearest
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for i, share in ((top, 1 - down), (np.ceil(row), down)):
        for j, weight in ((left, share * (1 - across)), (np.ceil(column), share * across)):
            difference = image[i.astype(int), j.astype(int)] - nearest
            known = ~np.isnan(difference)
            total += np.where(known, weight * difference, 0)
            weights += weight * known
    return nearest + total / np.where(weights > 0, weights, 1)
