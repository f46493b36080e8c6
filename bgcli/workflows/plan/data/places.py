"""The places in a file of targets or test data, and the points that stand for a block."""

import re

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.io.coordinates import locate
from bgcli.io.dataset import Dataset


def places_like(
    dataset: Dataset, axes: Axes, crs: str | None = None, dim: int | None = None
) -> tuple[Places, str | None]:
    """The places in a file of targets or test data, in that file's own CRS, which comes with them.

    Its coordinates have the data's column names, or the usual ones. Only the first `dim` are looked for.
    """
    table, names = dataset.table, axes.names[:dim]
    if all(map(table.has, names)) and dataset.frame is None and dataset.geometries is None:
        coordinates, crs = np.column_stack([table.numbers(name) for name in names]), crs or axes.crs
    else:
        located = locate(dataset, None, crs or (None if axes.crs or dataset.crs is None else "none"))
        if located.geographic and axes.crs is None:
            raise InputError(
                f"{table.name} is in longitude and latitude, and the data have no CRS. Give it with ⟨crs⟩."
            )
        if located.geographic != axes.geographic and located.crs is None:
            raise InputError(
                f"The data are in longitude and latitude, and {table.name} has {', '.join(located.names)} with no CRS. "
                f"Name its columns {', '.join(names)}, or give ⟨target_crs⟩."
            )
        further = [table.numbers(name) for name in names[located.values.shape[1] :]]
        coordinates, crs = np.column_stack([located.values[:, : len(names)], *further]), located.crs or axes.crs
    time = None
    if axes.time is not None and table.has(axes.time):
        time, dated = table.times(axes.time)
        if dated != axes.dated:
            raise InputError(
                f"Column '{axes.time}' holds dates in only one of {table.name} and the data. Use one kind."
            )
    return Places(coordinates, time, table), crs


def has_own_heights(dataset: Dataset, axes: Axes) -> bool:
    """Whether a file's CRS describes its third coordinate, as it does not a feature's attribute or a stated unit."""
    if len(axes.names) < 3 or not dataset.table.has(name := axes.names[2]):
        return False
    if dataset.geometries is not None:
        return name == "z"
    return not re.search(r"depth|[\W_](m|km|ft|cm)\W*$", name.casefold())


def block_sides(size: tuple[float, ...], dim: int) -> tuple[float, ...]:
    return size * min(dim, 2) if len(size) == 1 else size


def block_points(size: tuple[float, ...], setting: str, dim: int, count: int) -> FloatArray:
    """The offsets (m, dim) that stand for a block. One number makes it a square, and in 3-D two make it flat."""
    from bgcli.core.domain.polygons import block_offsets

    if len(size) > dim:
        raise InputError(f"{setting} has {len(size)} numbers, and the data have {dim} coordinates. Give one for each.")
    sides = block_sides(size, dim)
    if len(sides) < dim:
        warn(
            Topic.TARGETS,
            f"The data have three coordinates, and {setting} gives no height, so each block is a flat sheet of "
            f"{sides[0]:g} × {sides[1]:g}. For a volume give three numbers, as in {sides[0]:g},{sides[1]:g},DZ.",
        )
    return block_offsets([*sides, *[0.0] * (dim - len(sides))], count)
