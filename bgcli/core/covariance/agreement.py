"""Whether two covariances of the same make have the same variograms, as far as the data reach."""

import itertools

import numpy as np

from bgcli.core.covariance.description import practical_range
from bgcli.core.covariance.space_time import SpaceTime
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.tolerance import Difference, Tolerance, compare_values

_LAGS = np.geomspace(0.02, 1.0, 12)  # as shares of the reach


@frozen
class Reach:
    """The longest lags in space and in time that a fit saw, as far as they are known."""

    distance: float | None = None
    time: float | None = None


def compare_curves(where: str, a: Covariance, b: Covariance, reach: Reach, tolerance: Tolerance) -> list[Difference]:
    """The worst gap between the (cross-)variograms, in all directions, and between the errors' variances."""
    anisotropies = [structure.anisotropy for model in (a, b) for structure in model.all_structures()]
    dim = 3 if any(axes.dip or axes.roll or axes.ratio_z != 1 for axes in anisotropies) else 2
    space = Space(dim, temporal=isinstance(a, SpaceTime))
    directions = np.array([step for step in itertools.product((1.0, 0.0, -1.0), repeat=dim) if step > (0.0,) * dim])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lags = ((reach.distance or min(_range(a), _range(b))) * _LAGS[:, None, None] * directions).reshape(-1, dim)
    if space.temporal:
        times = (reach.time or min(_range(a, "time"), _range(b, "time"))) * np.append(0.0, _LAGS[::-3])
        lags = np.array([[*lag, time] for lag in (np.zeros(dim), *lags) for time in times])[1:]
    sizes = [float(a.semivariance(lags, space, k, k).mean()) for k in range(len(a.errors()))]
    differences = []
    for i, j in itertools.combinations_with_replacement(range(len(sizes)), 2):
        curves = a.semivariance(lags, space, i, j), b.semivariance(lags, space, i, j)
        excess = tolerance.excess(*curves, np.sqrt(sizes[i] * sizes[j]))
        if excess[k := int(excess.argmax())] > 1:
            pair = f" {i + 1}, {j + 1}" if len(sizes) > 1 else ""
            place = f"{where}variogram{pair} at {np.linalg.norm(lags[k, :dim]):.4g}"
            differences.append(Difference(place, float(curves[0][k]), float(curves[1][k]), float(excess[k])))
    for size, errors in zip(sizes, zip(a.errors().tolist(), b.errors().tolist(), strict=True), strict=True):
        differences += compare_values(f"{where}error", *errors, tolerance, size)
    return differences


def _range(model: Covariance, part: str = "space") -> float:
    families = [structure.family for structure in getattr(model, part, model).all_structures()]
    return max((practical_range(Nested.of(family)) or 10 * family.length for family in families), default=1.0)
