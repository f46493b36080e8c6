"""Noticing a fitted sill that has run away from the variance of the data.

A large sill is no fault in itself: with a long range it is a straight variogram, which may predict well. So a model is
judged by what it implies at the lags that the data have.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.streams import stream
from bgcli.core.variogram.variables import separated

_SITES = 200
_AT_SHORT_LAGS, _AT_ALL_LAGS = 3.0, 10.0
"""A variogram has run away at these multiples of the variance: between neighbours, or on average over all pairs."""
_IDLE_SILL, _IDLE_SHARE = 5.0, 1 / 3
"""So has a structure with this multiple for its sill, which makes up less than this share of the variogram."""


def runaways(model: Covariance, data: Observations) -> list[str]:
    """A sentence for each variable whose fitted variances the data do not bear out."""
    if data.over_polygons:
        from bgcli.core.estimation.polygons import unresolved

        return list(filter(None, [unresolved(model, data)]))
    if data.support is not None:  # Points may vary far more than their block means.
        return []
    sentences = []
    for k, alone in enumerate(separated(data) if data.variables > 1 else [data]):
        variance = float(np.mean(alone.residuals() ** 2))
        if len(alone) < 3 or not variance > 0:
            continue
        if finding := _finding(model, k, _lags(alone), data.space, variance):
            of = f" of variable {k + 1} of ⟨value⟩" if data.variables > 1 else ""
            sentences.append(f"In {model.name}, the fitted sill{of} has run away from the data's variance: {finding}")
    return sentences


def _lags(data: Observations) -> FloatArray:
    """(m, m - 1, columns): from each of a sample of the sites to the others."""
    rows = stream(0, "runaway").choice(len(data), min(len(data), _SITES), replace=False)
    points = data.points[rows]
    others = ~np.eye(len(points), dtype=bool)
    return (points[:, None] - points[None])[others].reshape(len(points), len(points) - 1, -1)


def _finding(model: Covariance, k: int, lags: FloatArray, space: Space, variance: float) -> str | None:
    gamma = model.semivariance(lags, space, k, k)
    nearest, overall = float(np.median(gamma.min(axis=1))), float(gamma.mean())
    if nearest > _AT_SHORT_LAGS * variance or overall > _AT_ALL_LAGS * variance:
        return (
            f"at the data's own lags the model has {overall / variance:,.1f} times their variance, so the variances of "
            "its predictions may be far too large. Check the data for outliers, or try another ⟨model⟩ or ⟨method⟩."
        )
    if not model.bounded or len(model.all_structures()) < 2:
        return None
    for term in model.terms(space):
        sill = float(term.weights[k, k])
        reached = 1 - np.prod([factor(lags) for factor in term.factors], axis=0).mean()
        if sill > _IDLE_SILL * variance and sill * reached < _IDLE_SHARE * overall:
            return (
                f"one structure has {sill / variance:,.1f} times their variance, and adds little at their lags. "
                "Predictions among the data hardly feel it, but those far outside do. Try a ⟨model⟩ with one structure."
            )
    return None
