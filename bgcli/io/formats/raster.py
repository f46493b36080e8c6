"""Rasters, as a table of the cells that have a value in any band."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError
from bgcli.core.tiles import slices
from bgcli.io.dataset import Dataset
from bgcli.io.options import ReadOptions, choose
from bgcli.io.raster import RasterFile
from bgcli.io.table import Table

_STRIP, _ROWS = 2**23, 256
_WAY_OUT = "Cut or coarsen the raster, or keep fewer bands."


def read(path: Path, options: ReadOptions) -> Dataset:
    return dataset_of(RasterFile(path, options.nodata), path, options)


def dataset_of(raster: RasterFile, path: Path, options: ReadOptions, count: int | None = None) -> Dataset:
    """`count` is about how many cells have a value, if that is known."""
    frame = raster.even_frame()
    band = choose(raster.names, 1 if options.band is None else options.band, "⟨band⟩", path)
    raster.warn_of_scaled_codes(band + 1)
    job = f"Reading the {frame.width:,} × {frame.height:,} cells of {path}"
    memory.require(8 * (frame.size if count is None else count) * (raster.count + 6), job, _WAY_OUT)
    strips = []
    for rows in slices(frame.height, _ROWS * max(_STRIP // frame.width // _ROWS, 1)):
        bands = [raster.read(k + 1, rows).ravel() for k in range(raster.count)]
        cells = np.flatnonzero(~np.logical_and.reduce([np.isnan(values) for values in bands]))
        strips.append([cells + rows.start * frame.width, *(values[cells] for values in bands)])
    columns = [list(pieces) for pieces in zip(*strips, strict=True)]
    del strips
    cells, *bands = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    if not cells.size:
        raise InputError(f"Every cell of {path} is marked as having no data.")
    return table_of(raster, path, options, cells, bands)


def table_of(raster: RasterFile, path: Path, options: ReadOptions, cells: IntArray, bands: list[FloatArray]) -> Dataset:
    """The dataset of some cells, which have these values in each band."""
    frame, band = raster.frame, choose(raster.names, 1 if options.band is None else options.band, "⟨band⟩", path)
    columns = zip(["x", "y", *raster.names], [*frame.points(cells).T, *bands], strict=True)
    # The codes are blank already, and must not be looked for again among scaled values or coordinates.
    table = Table.build(str(path), columns, cells + 1, options=replace(options, nodata=()), row_word="cell")
    if options.band is None:
        table.guesses["band"] = 1
    return Dataset(table, frame.crs, frame, cells, default_value=table.columns[2 + band])
