"""Writing a CF cube, as a NetCDF file or a Zarr store, chunk by chunk."""

import errno
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.io.cf.files import LOCK, netcdf4, require_zarr
from bgcli.io.cf.output import CubeLayout, check_upright
from bgcli.io.text import cause
from bgcli.io.writers.writer import GridWriter

_CHUNK, _WIDEST = 2**18, 2**12
"""The most cells in a chunk, and in each of its rows."""


class _CubeWriter(GridWriter):
    """A variable for each result. A chunk is some rows of one layer."""

    _arrays: list[Any]

    @classmethod
    def check(cls, grid: Grid, results: int) -> None:
        check_upright(grid)

    @property
    def _chunks(self) -> tuple[int, ...]:
        """Their height is a power of 2, which the strips of a large map most often are a multiple of."""
        rows = 2 ** int(np.log2(max(_CHUNK // self.grid.width, 16)))
        return *[1] * len(self.grid.outer), min(rows, self.grid.height), min(self.grid.width, _WIDEST)

    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        place = *(index[axis.name] for axis in self.grid.outer), slice(row, row + values.shape[1])
        for array, image in zip(self._arrays, values, strict=True):
            array[place] = image


class NetCdfWriter(_CubeWriter):
    suffix = ".nc"

    def __enter__(self) -> Self:
        layout = CubeLayout.of(self.grid, self.results, self.legend)
        with self._library():
            self._file = file = netcdf4().Dataset(self.path.absolute(), "w")
            file.setncatts(layout.attributes)
            for name, size in zip(layout.dimensions, self.grid.shape, strict=True):
                file.createDimension(name, size)
            for name, coordinate in layout.coordinates.items():
                axis = file.createVariable(
                    name, str if coordinate.values.dtype == object else coordinate.values.dtype, coordinate.dimensions
                )
                axis.setncatts(coordinate.attributes)
                axis[...] = coordinate.values
            storage = {"chunksizes": self._chunks, "compression": "zlib", "complevel": 1, "fill_value": np.nan}
            self._arrays = [file.createVariable(name, "f8", layout.dimensions, **storage) for name in layout.results]
            for array, attributes in zip(self._arrays, layout.results.values(), strict=True):
                array.setncatts(attributes)
                array.set_auto_maskandscale(False)
                array.set_var_chunk_cache(size=16 * self._chunks[-2] * self.grid.width, preemption=1.0)
        return self

    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        with self._library():
            super().write(index, row, values)

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        with suppress(*[OSError] * (error is not None)), self._library():
            self._file.close()

    @contextmanager
    def _library(self) -> Iterator[None]:
        """It drops the system's reason for a failed write; trying one of our own brings that out."""
        try:
            with LOCK:
                yield
        except (RuntimeError, OSError) as error:
            with self.path.open("ab") as file:
                file.write(os.urandom(2**20))
            raise OSError(errno.EIO, f"{self.path.name}: {cause(error)}") from error


class ZarrWriter(_CubeWriter):
    suffix = ".zarr"

    @classmethod
    def require(cls) -> None:
        require_zarr()

    def __enter__(self) -> Self:
        import zarr

        layout = CubeLayout.of(self.grid, self.results, self.legend)
        store = zarr.open_group(self.path.absolute(), mode="w", zarr_format=3, attributes=layout.attributes)
        for name, coordinate in layout.coordinates.items():
            kind = str if coordinate.values.dtype == object else coordinate.values.dtype
            described = {"dimension_names": coordinate.dimensions, "attributes": coordinate.attributes}
            store.create_array(name, shape=coordinate.values.shape, dtype=kind, **described)[...] = coordinate.values
        storage = {"shape": self.grid.shape, "chunks": self._chunks, "dtype": "f8", "fill_value": np.nan}
        self._arrays = [
            store.create_array(name, dimension_names=layout.dimensions, attributes=attributes, **storage)
            for name, attributes in layout.results.items()
        ]
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        import zarr

        if error is None:
            with warnings.catch_warnings(action="ignore"):  # xarray looks for this index, which is no standard yet.
                zarr.consolidate_metadata(self.path.absolute())
