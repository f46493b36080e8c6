"""The variogram map: γ as a function of the lag in one plane, in which anisotropy shows as an ellipse."""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import check_reach
from bgcli.core.variogram.estimators import Estimator
from bgcli.core.variogram.rows import rows_within, widened
from bgcli.core.variogram.variables import require_single

_MOST_CELLS = 200

PLANES = ("yz", "xz", "xy")
"""By the axis that each lacks."""


@frozen
class VariogramMap:
    """`gamma` and `pairs` have the shape of `grid`, whose nodes are lags in the plane. An empty cell's γ is NaN."""

    grid: Grid
    gamma: FloatArray
    pairs: IntArray


def variogram_map(
    data: Observations,
    max_lag: float,
    cells: int = 15,
    executor: Executor = SERIAL,
    plane: str = "xy",
    downhole: bool = False,
) -> VariogramMap:
    """Matheron's estimator in square cells: one at lag 0, and `cells` more on each side, the last at `max_lag`.

    A pair counts at its lag and at the opposite one. In 3-D it must lie in the plane to within half a cell's width,
    and in space and time be simultaneous. A section of data that are less deep than `max_lag` has lower cells.
    """
    check_reach(max_lag, "⟨max_lag⟩")
    require_single(data, "⟨map⟩")
    if data.space.axes == 1:
        raise InputError("A variogram map needs two coordinates or three, and the data have one. Leave out ⟨map⟩.")
    if not 1 <= cells <= _MOST_CELLS:
        raise InputError(f"A variogram map has 1 to {_MOST_CELLS} cells on each side, not {cells}. Change ⟨bins⟩.")
    step, side = max_lag / cells, 2 * cells + 1
    rise = step if plane == "xy" else _rise(data, step, cells)
    top = max_lag if rise == step else cells * rise
    slack = float(widened(np.array(max_lag), data.space.tolerance)) - max_lag
    bins = rows_within(data, math.hypot(max_lag + step, top + rise, step), downhole=downhole)
    bins = replace(bins, side=side, step=step, rise=rise, normal=PLANES.index(plane), slack=slack)
    half = Estimator.prepare("matheron", data, bins)(data.residuals(), executor)[1].T.reshape(3, side, side)
    whole = half + half[:, ::-1, ::-1]
    whole[:, cells, cells] /= 2
    count, _, total = whole
    gamma = np.divide(total, 2 * count, out=np.full_like(total, np.nan), where=count > 0)
    return VariogramMap(Grid.regular((-max_lag, -top), (step, rise), (side, side)), gamma, count.astype(np.int64))


def _rise(data: Observations, step: float, cells: int) -> float:
    """The height of a section's cells: they span the data's depth, but are no thinner than its levels lie apart."""
    gaps = np.diff(np.unique(data.points[:, 2]))
    gaps = gaps[gaps > data.space.tolerance]
    return float(min(step, max(gaps.sum() / cells, gaps.min()))) if gaps.size else step
