"""A raster file as GDAL is to open it: checked, and mended or narrowed to one variable where it needs that."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bgcli.core.errors import InputError, listing
from bgcli.io import gdal
from bgcli.io.options import choose
from bgcli.io.text import cause, require_file
from bgcli.io.text_grid import TextGrid, check_text_grid
from bgcli.io.writers.geotiff import CACHE


@dataclass(frozen=True)
class RasterSource:
    """`path` is as the user wrote it. `variable` is one of those of a NetCDF file."""

    path: Path
    location: Path
    text: TextGrid | None = None
    variable: str | None = None

    @classmethod
    def checked(cls, path: Path, part: str | None, codes: list[str]) -> "RasterSource":
        """`codes` are words that mean a missing value."""
        require_file(path)
        if gdal.is_vrt(path):
            gdal.vrt_sources(path)
        source = cls(path, path.absolute(), check_text_grid(path, codes))
        with source.open() as raster:
            if source.text:
                source.text.check_size(path, raster.width, raster.height)
            variables = [name.rpartition(":")[2] for name in raster.subdatasets] if not raster.count else []
        if not variables:
            return source
        if part is None:
            raise InputError(f"{path} has the variables {listing(variables)}. Name one, as in {path}#{variables[0]}.")
        return replace(source, variable=variables[choose(variables, part, "The variable", path)])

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

        if self.variable:
            return f'NETCDF:"{self.location}":{self.variable}'
        if not self.text or not self.text.mended:
            return str(self.location)
        grid = stack.enter_context(MemoryFile(self.text.mended, filename="grid.asc"))
        beside = {"grid.prj": self.location.with_suffix(".prj"), "grid.asc.aux.xml": Path(f"{self.location}.aux.xml")}
        for name, file in beside.items():
            if file.is_file():
                stack.enter_context(MemoryFile(file.read_bytes(), dirname=Path(grid.name).parent.name, filename=name))
        return str(grid.name)
