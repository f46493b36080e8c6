"""What each draw comes to over all the targets: its mean, and how much of it lies above each threshold."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.limits import Limits
from bgcli.core.domain.places import number_text
from bgcli.core.domain.rasters import cell_areas
from bgcli.core.domain.variables import column_name
from bgcli.io.crs import axes_of
from bgcli.io.distortion import warn_of_distortion
from bgcli.workflows.parts import Part, Rows, Shown, Summary
from bgcli.workflows.targets import Batch, RasterTargets, Targets


class Totals:
    """A raster's cells count by their areas, layer by layer. The rows of a table count alike, and have no area."""

    def __init__(
        self,
        targets: Targets,
        batches: Sequence[tuple[Batch, slice]],
        variables: tuple[str, ...],
        limits: Limits,
    ) -> None:
        self._variables, self._thresholds = variables, limits.thresholds
        self._limits = limits
        self._grid = grid = targets.grid if isinstance(targets, RasterTargets) else None
        self._labels = [list(grid.labels(layer).values()) for layer in range(grid.layers)] if grid else [[]]
        self._axes = axes_of(targets.crs if targets.axes.crs else None)
        if grid and limits and self._axes.crs != targets.axes.crs:
            warn_of_distortion(grid, self._axes.crs)
        self._pieces = [(batch.layer, rows, self._sizes(batch)) for batch, rows in batches]
        self._sums: list[FloatArray] = []

    def _sizes(self, batch: Batch) -> FloatArray | float:
        if self._grid is None or batch.cells is None:
            return 1.0
        return cell_areas(self._grid, batch.rows.start * self._grid.width + batch.cells, self._axes.space)

    def add(self, values: FloatArray) -> None:
        sums = np.zeros((2 + len(self._thresholds), len(self._labels), len(values)))
        for layer, rows, sizes in self._pieces:
            own = values[:, rows]
            summed = (~np.isnan(own), np.where(np.isnan(own), 0.0, own), *(own > t for t in self._thresholds))
            sums[:, layer] += [(term * sizes).sum(axis=1) for term in summed]
        self._sums.append(sums)

    def report(self) -> Iterator[Part]:
        """`totals.csv`, with a row for each draw, and each column's mean and 95% interval over the draws."""
        size, total, *above = np.moveaxis(np.array(self._sums), 0, -1)
        size = np.where(size > 0, size, np.nan)
        quantities = {"mean": total / size}
        for threshold, area in zip(map(number_text, self._thresholds), above, strict=True):
            quantities |= {f"area_above_{threshold}": area} if self._grid else {}
            quantities[f"share_above_{threshold}"] = area / size
        columns = {
            "_".join([column_name(self._variables, name, k), *labels]): values[layer, k]
            for layer, labels in enumerate(self._labels)
            for k in range(len(self._variables))
            for name, values in quantities.items()
            if name == "mean" or float(name.rpartition("_")[2]) in self._limits.of(k)
        }
        yield Rows("totals", {"realization": np.arange(1, len(self._sums) + 1), **columns})
        spreads = {name: _spread(values) for name, values in columns.items() if np.isfinite(values).all()}
        unit = f"{self._axes.unit}²" if self._axes.unit and self._grid and self._thresholds else None
        yield Summary({"totals": spreads} | ({"area_unit": unit} if unit else {}))
        if len(self._sums) > 1:
            title = "Each draw over all targets, with a 95% interval" + (f"; areas in {unit}" if unit else "")
            yield Shown(title, [{"total": name, **spread} for name, spread in list(spreads.items())[:24]])


def _spread(values: FloatArray) -> dict[str, Any]:
    low, high = np.quantile(values, [0.025, 0.975]).tolist() if len(values) > 1 else (None, None)
    return {"mean": float(values.mean()), "low": low, "high": high}
