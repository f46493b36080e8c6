"""Rasters and xarray objects, where the command takes a raster file or a cube."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.io.bands import Band, Plane, Window
from bgcli.io.dataset import Dataset
from bgcli.io.formats.raster import dataset_of
from bgcli.io.options import ReadOptions
from bgcli.io.raster import RasterFile
from bgcli.io.writers.geotiff import GeoTiffWriter
from bgcli.workflows.python.raster import Raster, as_image, layout_of

if TYPE_CHECKING:
    import xarray as xr


def hold_grid(given: Any, title: str) -> "HeldRaster | HeldCube | None":
    """None for what is no grid."""
    if isinstance(given, Raster):
        plane = layout_of(given).grid.plane
        images = {str(name): as_image(band).copy() for name, band in given.bands.items()}
        return HeldRaster(Path(title), plane, images)
    if (xarray := sys.modules.get("xarray")) and isinstance(given, xarray.DataArray | xarray.Dataset):
        return HeldCube(title, given.copy())
    return None


def hold_covariate(given: Any, title: str) -> "HeldRaster | HeldCube":
    """A command's raster of several dates is matched by date, as its NetCDF file would be."""
    if isinstance(given, Raster) and (grid := layout_of(given).grid).outer and not grid.rotated:
        cube = given.to_xarray()
        given = cube if "time" in cube.dims else given
    if (held := hold_grid(given, title)) is None:
        raise InputError(
            f"⟨covariates⟩ takes Rasters, DataArrays, Datasets and files, and got a {type(given).__name__}. "
            "Columns of the data need only be named in ⟨trend⟩."
        )
    return held


@frozen(eq=False)
class HeldRaster:
    """The images of a Raster, as they were at the call. It is a `BandSource`, whose `path` is its title."""

    suffix: ClassVar[str] = ".tif"

    path: Path
    frame: Grid
    images: dict[str, FloatArray]

    def raster(self, nodata: Sequence[float | str]) -> RasterFile:
        return RasterFile(self, nodata)

    def dataset(self, options: ReadOptions) -> Dataset:
        return dataset_of(self.raster(options.nodata), self.path, options)

    def write(self, path: Path) -> None:
        with GeoTiffWriter(path, self.frame, list(self.images)) as writer:
            writer.write({}, 0, np.array(list(self.images.values())))

    def open(self) -> AbstractContextManager[list[FloatArray]]:
        return nullcontext(list(self.images.values()))

    def contents(self, opened: list[FloatArray]) -> tuple[Plane, list[Band]]:
        return Plane.north_up(self.frame), [Band(name, k, name) for k, name in enumerate(self.images, 1)]

    def stored(self, opened: list[FloatArray], number: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
        cells = opened[number - 1][tuple(slice(*span) for span in window)]
        return cells, np.isnan(cells)


@frozen(eq=False)
class HeldCube:
    """An xarray object. What it has not loaded yet is read as it is needed."""

    suffix: ClassVar[str] = ".nc"

    title: str
    data: "xr.DataArray | xr.Dataset"

    def raster(self, nodata: Sequence[float | str]) -> RasterFile:
        from bgcli.io.formats import cube

        return cube.raster_of(self.data, self.title, nodata)

    def dataset(self, options: ReadOptions) -> Dataset:
        from bgcli.io.formats import cube

        return cube.dataset_of(self.data, self.title, options)

    def write(self, path: Path) -> None:
        """Unpacked, and without the valid ranges that are passed over in memory, since the values may have changed."""
        from bgcli.io.cf.files import Cube, netcdf4

        netcdf4()
        with Cube.of(self.data, self.title).open() as opened:
            data = opened.copy()
        for variable in data.variables.values():
            links = {key: variable.encoding[key] for key in _LINKS if key in variable.encoding}
            variable.attrs = {key: value for key, value in (links | variable.attrs).items() if _is_kept(key, value)}
            variable.encoding = {}
        data.attrs = {key: value for key, value in data.attrs.items() if _is_kept(key, value)}
        data.to_netcdf(path, engine="netcdf4")


_LINKS = ("grid_mapping", "bounds")


def _is_kept(name: str, value: Any) -> bool:
    """Whether an attribute goes into the file, which holds only text and numbers."""
    listed = isinstance(value, list | tuple | np.ndarray | np.number | int | float)
    storable = isinstance(value, str) or (listed and np.ndim(value) < 2 and np.asarray(value).dtype.kind in "iuf")
    return storable and name not in ("valid_min", "valid_max", "valid_range")
