"""The distances that a search needs to know: the data's spacing, a model's range, and what time is worth."""

import math
from functools import lru_cache

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.family import Family, bare
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Factor
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError

_SAMPLE = 1000


def spacing(search: Neighbors, points: FloatArray) -> float:
    """The distance within which nine in ten of the points have another site; 0 if there is only one."""
    distances = search.nearest(points[:: -(-len(points) // _SAMPLE)], 8)[1]
    gaps = np.where(distances > search.tolerance, distances, np.inf).min(axis=1)
    gaps = np.sort(gaps[np.isfinite(gaps)])
    return float(gaps[int(0.9 * len(gaps))]) if len(gaps) else 0.0


def longest_range(model: Covariance, space: Space, speed: float) -> float:
    """The largest practical range of a bounded model, in any direction, with time multiplied by `speed`."""
    per_distance = np.array([1.0] * space.axes + [1 / speed] * space.temporal)
    factors = [factor for term in model.terms(space) if term.weights.any() for factor in term.factors if factor.family]
    return max((_range(factor, per_distance) for factor in factors), default=0.0)


def ellipsoid(model: Covariance, space: Space) -> FloatArray:
    """The map of a lag to the axes of the longest structure that is not zonal, in units of its long axis."""
    structures = [structure for structure in model.all_structures() if not structure.anisotropy.zonal]
    if not structures and model.all_structures():
        raise InputError("⟨search=model⟩ needs an ellipsoid, which a zonal structure lacks. Leave ⟨search⟩ out.")
    present = [own for own in structures if np.any(own.family.amplitude)]
    view, ones = np.eye(space.axes), np.ones(space.axes)
    longest = max(present, key=lambda own: _range(own.factor(view), ones), default=None)
    return view if longest is None else longest.anisotropy.matrix(space.axes)


def _range(factor: Factor, per_distance: FloatArray) -> float:
    if not np.isfinite(factor.matrix).all():  # a scale too small to have an inverse
        return 0.0
    stretches = np.linalg.svd(factor.matrix * per_distance, compute_uv=False)
    assert factor.family is not None
    return float(_rough_range(bare(factor.family)) / stretches[stretches > 1e-12 * stretches[0]][-1])


@lru_cache(maxsize=256)
def _rough_range(family: Family) -> float:
    t = np.geomspace(1e-6, 1e6, 600)
    return float(t[family.shape(t) >= 0.95].min(initial=math.inf))


def time_speed(model: Covariance | None, space: Space, points: FloatArray) -> float:
    """The distance that counts as much as one unit of time.

    It is the model's own if it has one; or else the ratio of the lags at which its variograms in space and in
    time rise equally far above their nuggets; or else the ratio of the data's spacings.
    """
    if model is not None and hasattr(model, "speed"):
        return float(model.speed)
    across, duration = space.diagonal(points), float(np.ptp(points[:, -1]))
    if across == 0 or duration == 0:
        return 1.0
    if model is not None:
        shares = np.geomspace(1e-9, 1.0, 400)
        far, late = (_rise(model, space, shares * size, axis) for size, axis in ((across, 0), (duration, -1)))
        if (level := min(far[-1], late[-1]) / 2) > 0:
            return float(across * np.interp(level, far, shares) / (duration * np.interp(level, late, shares)))
    sites, times = np.unique(points[:, :-1], axis=0), np.unique(points[:, -1])
    return (spacing(Neighbors(sites, space.tolerance), sites) or across) / float(np.median(np.diff(times)))


def _rise(model: Covariance, space: Space, lags: FloatArray, axis: int) -> FloatArray:
    gamma = model.semivariance(lags[:, None] * np.eye(space.columns)[axis], space)
    return np.maximum.accumulate(gamma - gamma[0])
