"""A binning as the rows that the loops fill, with every limit widened by what rounding can do to a lag."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.native.pairs import Bins
from bgcli.core.variogram.binning import Binning, time_step

_ROUNDING = 1e-12


def widened(limits: FloatArray, tolerance: float) -> FloatArray:
    """Limits that a lag equal to them, but for rounding, does not pass."""
    return limits * (1 + _ROUNDING) + 2 * tolerance


def slot_edges(binning: Binning) -> FloatArray:
    """The upper end of each slot. Slot 0 is distance 0, and slot 1 is no bin if the edges start above 0."""
    return np.union1d([0.0], binning.edges)


def rows_of(data: Observations, binning: Binning) -> Bins:
    space = data.space
    if binning.directions and space.axes == 1:
        raise InputError("Data with one coordinate have no directions. Leave out ⟨directions⟩.")
    check_dips(binning, space)
    if binning.time_lags and not space.temporal:
        raise InputError("⟨time_lags⟩ needs data with times. Name their column with ⟨time⟩.")
    frames = np.zeros((len(binning.directions), 3, 3))
    for k, azimuth in enumerate(binning.directions):
        frames[k] = Anisotropy(azimuth=azimuth % 360, dip=binning.dips[k] if binning.dips else 0.0).axes(3)
    if not binning.dips:
        frames[:, 2] = 0.0
    return Bins(
        limits=widened(slot_edges(binning), space.tolerance),
        time_limits=_time_windows(data, binning) if space.temporal else np.zeros((0, 2)),
        frames=frames,
        axes=space.axes,
        lowest=0 if space.temporal else 1,
        angle=math.radians(binning.tolerance) + _ROUNDING,
        slack=2 * space.tolerance,
        radius=space.radius if space.spherical else 0.0,
        corridor=math.inf if binning.corridor is None else float(widened(np.array(binning.corridor), space.tolerance)),
        downhole=binning.downhole,
    )


def is_solid(space: Space) -> bool:
    """Whether lags have a dip."""
    return space.dim == 3 and not space.spherical


def check_dips(binning: Binning, space: Space) -> None:
    if binning.dips and not is_solid(space):
        raise InputError(
            "A dip in ⟨directions⟩ needs three planar coordinates. Name them, as in ⟨coords=x,y,z⟩, or give azimuths "
            "alone."
        )


def rows_within(
    data: Observations, distance: float, time_lags: tuple[float, ...] = (0.0,), downhole: bool = False
) -> Bins:
    """Rows for all the pairs up to a distance; in space and time, for those at these time lags."""
    time_lags = time_lags if data.space.temporal else ()
    return rows_of(data, Binning((0.0, distance), time_lags=time_lags, downhole=downhole))


def _time_windows(data: Observations, binning: Binning) -> FloatArray:
    lags = np.array(binning.time_lags)
    half = (np.diff(lags).min() if len(lags) > 1 else time_step(data)) / 2
    tolerance = 32 * float(np.finfo(float).eps) * float(np.abs(data.points[:, -1]).max(initial=0.0))
    upper = widened(lags + half, tolerance)
    lower = lags - half - (upper - lags - half)
    lower[1:] = np.maximum(lower[1:], upper[:-1])
    return np.column_stack([lower, upper])
