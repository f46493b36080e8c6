"""A raster file as GDAL is to open it: checked, and mended where it needs that."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.core.domain.grid import Grid
from bgcli.core.domain.rasters import MOST_CELLS
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.io import gdal
from bgcli.io.bands import Band, Moment, Plane, Window
from bgcli.io.crs import crs_text
from bgcli.io.dates import read_date, read_days
from bgcli.io.options import choose
from bgcli.io.text import cause, require_file
from bgcli.io.text_grid import BLANK, TextGrid, check_text_grid
from bgcli.io.writers.geotiff import CACHE

_DATED = re.compile(r"(.*?)[_ ]?(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)")


@frozen
class RasterSource:
    """`path` is as the user wrote it. `part` names or numbers one band."""

    path: Path
    location: Path
    text: TextGrid | None = None
    part: str | None = None

    @classmethod
    def checked(cls, path: Path, part: str | None, codes: list[str]) -> "RasterSource":
        """`codes` are words that mean a missing value."""
        require_file(path)
        if gdal.is_vrt(path):
            gdal.vrt_sources(path)
        source = cls(path, path.absolute(), check_text_grid(path, codes), part)
        with source.open() as raster:
            if source.text:
                source.text.check_size(path, raster.width, raster.height)
        return source

    def contents(self, opened: Any) -> tuple[Plane, list[Band]]:
        if any(kind.startswith("complex") for kind in opened.dtypes):
            raise InputError(f"{self.path} holds complex numbers. Save the part that you need as a real band.")
        bands = [_band(opened, k) for k in range(1, opened.count - (opened.count in _alphas(opened)) + 1)]
        plane = self._plane(opened)
        if not bands:
            raise InputError(f"{self.path} holds no grid of values.")
        if self.part is not None:
            bands = [bands[choose([band.name for band in bands], self.part, "The band", self.path)]]
        return plane, bands

    def stored(self, opened: Any, number: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
        stored = opened.read(number, window=window)
        blank = opened.read_masks(number, window=window) == 0
        # GDAL's own mask misses an alpha band that is not of bytes, and the nodata value where there is a mask band.
        for alpha in _alphas(opened):
            blank |= ~(opened.read(alpha, window=window) > 0)
        with np.errstate(all="ignore"):
            for code in (opened.nodatavals[number - 1], BLANK if self.text else None):
                if code is not None:
                    blank |= stored == code
        return stored, blank

    def _plane(self, source: Any) -> Plane:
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
            return Plane(Grid.raster(unit_cells, frame.width, frame.height))
        if frame.transform == (1, 0, 0, 0, 1, 0):
            warn(
                Topic.COORDINATES,
                f"{self.path} has a CRS but does not say where its cells lie: they are taken as 1 × 1, from 0,0. "
                "Distances and places are wrong unless that is so. Georeference the file.",
            )
        return Plane.north_up(frame)

    @contextmanager
    def open(self) -> Iterator[Any]:
        import rasterio

        # GDAL would round the decimals of a grid in text to single precision.
        precise = {"AAIGRID_DATATYPE": "Float64", "GRASSASCIIGRID_DATATYPE": "Float64"}
        try:
            with rasterio.Env(GDAL_CACHEMAX=CACHE, **precise), ExitStack() as stack:
                yield stack.enter_context(gdal.open_raster(self._name(stack)))
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
            raise InputError(f"Cannot read {self.path} as a GeoTIFF or another raster: {cause(error)}.") from None

    def _name(self, stack: ExitStack) -> str:
        """What GDAL calls the raster. A mended grid lies in memory, beside its CRS, while `stack` is open."""
        from rasterio import MemoryFile

        if not self.text or not self.text.mended:
            return str(self.location)
        grid = stack.enter_context(MemoryFile(self.text.mended, filename="grid.asc"))
        beside = {"grid.prj": self.location.with_suffix(".prj"), "grid.asc.aux.xml": Path(f"{self.location}.aux.xml")}
        for name, file in beside.items():
            if file.is_file():
                stack.enter_context(MemoryFile(file.read_bytes(), dirname=Path(grid.name).parent.name, filename=name))
        return str(grid.name)


def _band(source: Any, number: int) -> Band:
    """A band that is named as `rain_2020-01-31` holds that variable on that date."""
    name = source.descriptions[number - 1] or f"band_{number}"
    band = Band(name, number, name, scale=source.scales[number - 1], offset=source.offsets[number - 1])
    if (dated := _DATED.fullmatch(name)) and read_date(dated[2], None):
        return replace(band, variable=dated[1], moment=Moment(read_days([dated[2]], None, str)[0][0]))
    return band


def _alphas(source: Any) -> list[int]:
    return [k for k, meaning in enumerate(source.colorinterp, 1) if meaning.name == "alpha" and source.count > 1]


def _crs_of(source: Any) -> str | None:
    if not source.crs:
        return None
    return f"EPSG:{code}" if (code := source.crs.to_epsg(confidence_threshold=100)) else crs_text(source.crs.to_wkt())
