"""Writing a grid as a CSV table."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid_axes import Listed
from bgcli.io.writers.writer import GridWriter


class TableWriter(GridWriter):
    """A row for each cell that has a value: its centre, its place along the other axes, and the results."""

    suffix = ".csv"

    def __enter__(self) -> Self:
        from bgcli.io.csv_output import CsvWriter

        self._names = self.axis_names()
        self._table = CsvWriter(self.path).__enter__()
        return self

    def write(self, index: Mapping[str, int], row: int, values: FloatArray) -> None:
        results = values.reshape(len(self.results), -1)
        cells = np.flatnonzero(~np.isnan(results).all(axis=0))
        x, y = self.grid.plane.points(row * self.grid.width + cells).T
        columns = {self._names["x"]: x, self._names["y"]: y}
        for axis in reversed(self.grid.outer):
            is_date = isinstance(axis, Listed) and axis.dated
            tick = axis.label(index[axis.name]) if is_date else axis.at(index[axis.name])
            columns[self._names[axis.name]] = np.full(len(cells), tick)
        self._table.write(columns | dict(zip(self.results, results[:, cells], strict=True)))

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        self._table.__exit__(kind, error, trace)
