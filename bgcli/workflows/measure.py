"""How much ground each target stands for, and what that comes to in volume and tonnes."""

from dataclasses import field
from typing import Literal

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.rasters import cell_areas
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.workflows.targets import Batch


@frozen
class Units:
    """Targets' sizes are of this `kind` and in this `unit`. Without a kind they are only weights.

    `volume` and `tonnes` are what one unit of size comes to, where that is known.
    """

    kind: Literal["area", "volume"] | None = None
    unit: str | None = None
    volume: float | None = None
    volume_unit: str | None = None
    tonnes: float | None = None


@frozen
class Measure:
    """The rows of a table have the sizes `each`. The cells of a `grid` have their areas in its `space`, times that.

    Sizes add up within each of the `dates`. `dated` numbers the date of each row of a table, or layer of a grid.
    """

    units: Units = field(default_factory=Units)
    each: FloatArray | float = 1.0
    grid: Grid | None = None
    space: Space = field(default_factory=lambda: Space(2))
    area_unit: str | None = None
    dates: tuple[str, ...] = ("",)
    dated: IntArray | None = None

    def areas(self, batch: Batch) -> FloatArray | float:
        """Those of a batch's cells. The rows of a table count alike."""
        if self.grid is None or batch.cells is None:
            return 1.0
        return cell_areas(self.grid, batch.rows.start * self.grid.width + batch.cells, self.space)

    def sizes(self, batch: Batch) -> FloatArray:
        factor = self.each[batch.rows] if isinstance(self.each, np.ndarray) else self.each
        return np.broadcast_to(self.areas(batch) * factor, len(batch.places))

    def date_numbers(self, batch: Batch) -> IntArray:
        numbers = 0 if self.dated is None else self.dated[batch.rows if self.grid is None else batch.layer]
        return np.broadcast_to(numbers, len(batch.places))
