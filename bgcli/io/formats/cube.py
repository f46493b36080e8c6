"""NetCDF and Zarr. One even grid is a raster; dates, levels, stations and curved grids give a row for each value."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from bgcli.core import memory
from bgcli.core.domain.places import date_text
from bgcli.core.errors import InputError, listing
from bgcli.core.names import name_key
from bgcli.io.cf.files import Cube
from bgcli.io.cf.packing import Packing
from bgcli.io.cf.planes import plane_dimensions
from bgcli.io.cf.source import CubeSource, texts_of, variable_named
from bgcli.io.cf.systems import is_mapping
from bgcli.io.cf.times import days_of, holds_dates
from bgcli.io.cf.variables import Placing, axis_values, bounds_in, measured, role_of
from bgcli.io.crs import axes_of
from bgcli.io.dataset import Dataset
from bgcli.io.file_parts import split_part
from bgcli.io.formats.raster import dataset_of as cells_of
from bgcli.io.options import ReadOptions
from bgcli.io.raster import RasterFile
from bgcli.io.table import Table

if TYPE_CHECKING:
    import xarray as xr


def read(path: Path, options: ReadOptions) -> Dataset:
    cube, part = Cube.at(*split_part(path))
    return _read(cube, part, options)


def dataset_of(data: "xr.DataArray | xr.Dataset", name: str, options: ReadOptions | None = None) -> Dataset:
    """An xarray object as data, test data or targets. `name` is for messages, as in 'the data'."""
    return _read(Cube.of(data, name), None, options or ReadOptions())


def raster_of(data: "xr.DataArray | xr.Dataset", name: str, nodata: Sequence[float | str] = ()) -> RasterFile:
    """An xarray object as covariates or as a template."""
    return RasterFile(CubeSource(Cube.of(data, name)), nodata)


def _read(cube: Cube, part: str | None, options: ReadOptions) -> Dataset:
    with cube.open() as opened:
        cube_data = _without_raggedness(opened)
        placed = measured(cube, cube_data)
        leads, whole = _leads(cube, cube_data, list(placed), part, options)
        lead, placing = cube_data.variables[leads[0]], placed[leads[0]]
        units = {name: str(stated) for name in placed if (stated := cube_data.variables[name].attrs.get("units"))}
        plane = plane_dimensions(cube_data, placing) or ()
        flat = [name for name in placed if set(cube_data.variables[name].squeeze().dims) <= set(plane)]
        if options.band is not None or not whole or (plane and leads[0] in flat):
            names = leads + [name for name in flat if name not in leads and placed[name].x == placing.x]
            raster = RasterFile(CubeSource(cube, part, names), options.nodata)
            if raster.even or options.band is not None or not whole:
                cells = cells_of(raster, cube.path, options)
                cells.table.guesses.pop("band", None)
                return replace(cells, units=units)
        others = [name for name in placed if part and name not in leads and cube_data[name].ndim >= lead.ndim]
        return replace(_rows(cube, cube_data.drop_vars(others), leads, placing, options), units=units)


def _leads(
    cube: Cube, data: "xr.Dataset", names: list[str], part: str | None, options: ReadOptions
) -> tuple[list[str], bool]:
    """The variables that are asked for, the one with most dimensions first; and whether they are wanted whole."""
    if part is not None:
        name, whole = variable_named(names, part, cube.path)
        return [name], whole
    leads = [name for name in names if name_key(name) in map(name_key, options.value or ())]
    if not leads and options.value and options.band is None:
        variable_named(names, options.value[0], cube.path)
    if not leads:
        most = max(data.variables[name].squeeze().ndim for name in names)
        leads = [name for name in names if data.variables[name].squeeze().ndim == most]
        if len(leads) > 1 and options.value == () and options.band is None:
            way_out = "" if cube.held is not None else f", or as in {cube.path}#{leads[0]}"
            raise InputError(f"{cube.path} has the variables {listing(leads, 20)}. Name one with ⟨value⟩{way_out}.")
        leads = leads if options.band is not None else leads[:1]
    return sorted(leads, key=lambda name: -data.variables[name].ndim), True


def _without_raggedness(data: "xr.Dataset") -> "xr.Dataset":
    """Series of unequal length, with what describes a station repeated for each of its samples."""
    import xarray as xr

    for name, variable in data.variables.items():
        if samples := variable.attrs.get("sample_dimension"):
            stations, index = variable.dims[0], np.repeat(np.arange(variable.size), variable.values.astype(int))
        elif stations := variable.attrs.get("instance_dimension"):
            samples, index = variable.dims[0], variable.values.astype(int)
        else:
            continue
        used = np.flatnonzero((index >= 0) & (index < data.sizes[stations]))
        data = data.drop_vars([name]).isel({samples: used}).load()
        return _without_raggedness(data.isel({stations: xr.Variable(samples, index[used])}))
    return data


def _rows(cube: Cube, data: "xr.Dataset", leads: Sequence[str], placing: Placing, options: ReadOptions) -> Dataset:
    """A row wherever one of the `leads` has a value, and a column for each variable that is known there."""
    import xarray as xr

    sizes, aids = dict(data.variables[leads[0]].sizes), bounds_in(data)
    variables = {
        str(name): variable
        for name, variable in sorted(data.variables.items(), key=lambda entry: entry[0] not in data.coords)
        if set(variable.dims) <= sizes.keys() and name not in aids
        if not (is_mapping(variable) or role_of(str(name), variable))
    }
    count = data.variables[leads[0]].size
    way_out = "Cut it to the dates and the area that you need."
    memory.require(8 * count * (len(variables) + 6), f"Reading the {count:,} values of {cube.path}", way_out)

    def numbers(name: str) -> np.ndarray:
        packing = Packing.of(variables[name], in_file=cube.held is None)
        return packing.values(variables[name], options.nodata_numbers)

    def spread(name: str, values: np.ndarray) -> np.ndarray:
        return xr.Variable(data.variables[name].dims, values).set_dims(sizes).values

    values = {name: spread(name, numbers(name)) for name in leads if name in variables}
    kept = ~np.logical_and.reduce([np.isnan(column) for column in values.values()])
    if not kept.any():
        raise InputError(f"Every value of '{leads[0]}' in {cube.path} is marked as missing.")

    def column(name: str, variable: "xr.Variable") -> Any:
        if name in values:
            return values[name][kept]
        if holds_dates(variable):
            days, index = np.unique(days_of(variable, str(cube.path)), return_inverse=True)
            texts = pa.array([date_text(day) if np.isfinite(day) else "" for day in days])
            return texts.take(spread(name, index.reshape(variable.shape))[kept])
        if variable.dtype.kind in "iufb":
            return spread(name, axis_values(variable) if name in sizes else numbers(name))[kept]
        return pa.array(spread(name, texts_of(variable))[kept].tolist())

    places = zip(axes_of(placing.crs).names, (placing.x, placing.y), placing.coordinates(data), strict=True)
    columns = [(title, spread(name, coordinates)[kept]) for title, name, coordinates in places]
    columns += [(name, column(name, variable)) for name, variable in variables.items()]
    plane = plane_dimensions(data, placing) or ()
    for dim, index in zip(sizes, np.nonzero(kept), strict=True):
        if dim not in data.variables and dim not in plane:
            columns.append((str(dim), index + 1))
    plain = replace(options, nodata=(), date_format=None)  # These describe text, or have been applied.
    table = Table.build(str(cube.path), columns, np.flatnonzero(kept) + 1, options=plain, row_word="value")
    timed = placing.time is not None and data.variables[placing.time].size > 1
    return Dataset(table, placing.crs, default_value=leads[0], time=placing.time if timed else None)
