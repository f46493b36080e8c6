"""A region with the grid that is laid over it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.mesh import Mesh
from bgcli.core.barriers.prior import LONGEST_FITTED
from bgcli.core.barriers.region import Region
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.frozen import frozen

_DEFAULT_CELLS = 10_000, 90_000
"""The fewest and the most open cells over the data that are chosen unasked."""

_PILOT_CELLS, _MOST_FOR_TARGETS, _BYTES_PER_CELL = 1500, 400_000, 6000
_MARGIN = 0.05


@frozen(eq=False)
class Ground:
    """Cells have the side `step` in a `box` (2, 2) of the region's chart, and widen beyond it."""

    region: Region
    box: FloatArray
    step: float

    @cached_property
    def cells(self) -> float:
        """About how many open cells the box holds."""
        return self.region.area_in(self.box) / self.step**2

    @cached_property
    def mesh(self) -> Mesh:
        job = f"A grid of {self.cells:,.0f} cells for the barriers"
        memory.require(_BYTES_PER_CELL * self.cells, job, "Give a coarser ⟨barrier_res⟩.")
        corner = self.region.box[0]
        return Mesh(self.region, self.box, corner if np.isfinite(corner).all() else self.box[0], self.step)

    @cached_property
    def coarser(self) -> "Ground":
        """A grid on which a fit finds its way cheaply; this one, if it is that small."""
        factor = min(math.sqrt(self.cells / _PILOT_CELLS), 3.0)
        return self if factor < 1.5 else replace(self, step=factor * self.step)

    def reaching(self, box: FloatArray) -> "Ground | None":
        """With fine cells in another box too. None if they would be too many."""
        if (box[0] >= self.box[0]).all() and (box[1] <= self.box[1]).all():
            return self
        wider = replace(self, box=box_round(np.vstack([self.box, box]), 0.0))
        return wider if wider.cells <= max(_MOST_FOR_TARGETS, 1.5 * self.cells) else None


def box_round(xy: FloatArray, margin: float = _MARGIN) -> FloatArray:
    """With a `margin`, as a share of its longer side."""
    box = np.array([xy.min(axis=0), xy.max(axis=0)])
    return box + margin * np.ptp(box, axis=0).max() * np.array([[-1.0], [1.0]])


def default_step(region: Region, box: FloatArray, sites: FloatArray, scales: Sequence[float] = ()) -> float:
    """Somewhat less than the distance between neighbouring `sites`, and a tenth of any known `scales` at most."""
    area, wanted = region.area_in(box) or float(np.ptp(box, axis=0).prod()), min(scales, default=math.inf) / 10
    if len(sites := np.unique(sites, axis=0)) > 1:
        rows = np.arange(0, len(sites), 1 + len(sites) // 5000)
        wanted = min(wanted, 0.75 * float(np.median(Neighbors(sites).nearest(sites[rows], 1, skip=rows)[1])))
    coarsest, finest = (math.sqrt(area / count) for count in _DEFAULT_CELLS)
    return max(min(max(wanted, finest), coarsest), max(scales, default=0.0) / LONGEST_FITTED)
