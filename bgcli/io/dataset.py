"""The contents of any data file: a table, with whatever the format knows about where its rows lie."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.frozen import frozen
from bgcli.io.table import Table


@frozen(eq=False)
class Dataset:
    """`cells` numbers each row's cell of `frame`, row by row; `geometries` holds each row's shapely geometry.

    `crs_of_geometries` says that the CRS does not describe other columns. `unlocated` says why rows have no place.
    `time` is the column of a cube's time axis, and `units` are by column, where the file states them.
    """

    table: Table
    crs: str | None = None
    frame: Grid | None = None
    cells: IntArray | None = None
    geometries: np.ndarray | None = None
    default_value: str | None = None
    crs_of_geometries: bool = False
    unlocated: str | None = None
    time: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    def take(self, rows: Any) -> "Dataset":
        return replace(
            self,
            table=self.table.take(rows),
            cells=None if self.cells is None else self.cells[rows],
            geometries=None if self.geometries is None else self.geometries[rows],
        )
