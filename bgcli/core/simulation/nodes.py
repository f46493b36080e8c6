"""The distinct points among targets and data: one site has one value of the field, nugget included."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Layout, recognise
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.frozen import frozen


@frozen
class Nodes:
    """Distinct `points`, the first of them on `layout`. Point i of those given is `points[index][i]`."""

    points: FloatArray
    layout: Layout | None
    index: IntArray | slice

    @classmethod
    def of(cls, points: FloatArray, leading: int, tolerance: float) -> "Nodes":
        """A grid is looked for among the `leading` points alone."""
        lead, rest = points[:leading], points[leading:]
        if (layout := recognise(lead)) and not len(rest):
            return cls(points, layout, slice(None))
        index: IntArray = np.arange(leading)
        if layout is None:
            lead, index = _distinct(lead, tolerance)
            layout = recognise(lead) if len(lead) < leading else None
        rest_index = _matches(lead, layout, rest, tolerance)
        others, places = _distinct(rest[rest_index < 0], tolerance)
        rest_index[rest_index < 0] = len(lead) + places
        return cls(np.vstack([lead, others]), layout, np.concatenate([index, rest_index]))


def _distinct(points: FloatArray, tolerance: float) -> tuple[FloatArray, IntArray]:
    """The first point at each site, and the site of each point."""
    if len(points) == 0:
        return points, np.arange(0)
    first = first_at_site(points, tolerance)
    rows, site = (np.arange(len(points)),) * 2 if first is None else np.unique(first, return_inverse=True)
    # Points on either side of a rounding step are still apart.
    kept, merged = np.unique(_matches(points[rows], None, points[rows], tolerance), return_inverse=True)
    return points[rows[kept]], merged[site]


def _matches(known: FloatArray, layout: Layout | None, points: FloatArray, tolerance: float) -> IntArray:
    """The first row of `known` at each point's site, or −1."""
    if len(points) == 0:
        return np.arange(0)
    if layout is None:
        return Neighbors(known, tolerance).nearest(points, 1, 0.0)[0][:, 0]
    grid, rows = layout.grid, np.zeros(layout.grid.size, dtype=np.int64)
    rows[layout.nodes] = np.arange(len(known))
    nearest = np.clip(np.rint((points - grid.origin) / grid.step), 0, np.array(grid.shape) - 1).astype(np.int64)
    candidates = rows[np.ravel_multi_index(tuple(nearest.T), grid.shape)]
    return np.where(np.linalg.norm(known[candidates] - points, axis=1) <= tolerance, candidates, -1)
