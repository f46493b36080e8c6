"""First guesses that wild values do not spoil."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations

_NEIGHBOURS, _REACH, _STEPS = 9, 10.0, 60


def drawn_in(data: Observations) -> FloatArray:
    """No residual is left more than ten usual departures from the median of those around it. Gaps stay NaN.

    A hot spot that several data show is kept, since departures are large all through it. The trend is fitted again
    as the values are drawn in.
    """
    seen = np.isfinite(np.column_stack([data.values, data.sites.design, data.points])).all(axis=1)
    values, design, points = data.values[seen], data.sites.design[seen], data.points[seen]
    if len(values) <= 2 * design.shape[1] + 2 or not points.size:
        return data.values
    around = Neighbors(points).nearest(points, min(_NEIGHBOURS, len(values)))[0]
    solver, tamed = np.linalg.pinv(design), values
    for _ in range(_STEPS):
        trend = design @ (solver @ tamed)
        residuals = (values - trend)[around]
        middle = np.median(residuals, axis=1)
        usual = np.quantile(np.abs(residuals - middle[:, None]), 0.75, axis=1, method="lower")
        reach = _REACH * np.maximum(usual, np.median(usual[usual > 0]) if usual.any() else 0.0)
        last, tamed = tamed, np.clip(values, trend + middle - reach, trend + middle + reach)
        if (np.abs(tamed - last) <= 1e-3 * reach).all():
            break
    result = data.values.copy()
    result[seen] = tamed
    return result


def robust_trend(design: FloatArray, values: FloatArray) -> FloatArray:
    """Huber's (1964) coefficients, by reweighted least squares. The median departure sets which values count less."""
    roots = np.ones(len(values))
    for _ in range(_STEPS):
        coefficients = np.linalg.lstsq(design * roots[:, None], values * roots, rcond=None)[0]
        departures = np.abs(values - design @ coefficients)
        if not (reach := 3 * np.median(departures)):
            break
        last, roots = roots, np.sqrt(reach / np.maximum(departures, reach))
        if np.allclose(roots, last, rtol=1e-3, atol=0):
            break
    return coefficients
