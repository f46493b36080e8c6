"""The variogram cloud: every pair on its own, so that outliers can be traced to their rows."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.native import pairs
from bgcli.core.tiles import SERIAL
from bgcli.core.variogram.binning import check_reach
from bgcli.core.variogram.lags import LIST_SIZE
from bgcli.core.variogram.rows import rows_within
from bgcli.core.variogram.strips import PairSearch
from bgcli.core.variogram.variables import require_single

MOST_IN_CLOUD = 5e6


@frozen
class Cloud:
    """Pairs of rows, first < second and in that order, with half their residuals' squared difference."""

    first: IntArray
    second: IntArray
    distance: FloatArray
    gamma: FloatArray


def variogram_cloud(data: Observations, max_lag: float, downhole: bool = False) -> Cloud:
    """All pairs up to `max_lag` apart; in space and time, the simultaneous ones."""
    check_reach(max_lag, "⟨max_lag⟩")
    require_single(data, "⟨cloud⟩")
    search = PairSearch.of(data, rows_within(data, max_lag, downhole=downhole))
    search.require("The variogram cloud", "Give a shorter ⟨max_lag⟩", MOST_IN_CLOUD)
    parts = [part[:3] for part in search.map(pairs.enumerate_pairs, data.residuals(), (), SERIAL, LIST_SIZE)]
    ends, squares, distance = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
    first, second = np.sort(search.order[ends], axis=0)
    order = np.argsort(first * len(data) + second)
    return Cloud(first[order], second[order], distance[order], squares[order] / 2)
