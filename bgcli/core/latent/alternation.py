"""Fitting any field that can be fitted to Gaussian data, to data that are not.

The field is fitted to the working data, and the working data are found afresh, in turns. Where that stands still, so
does the gradient of expectation propagation's likelihood.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.minimise import simplex_search
from bgcli.core.estimation.result import Fit
from bgcli.core.latent.shapes import shape_axes
from bgcli.core.latent.working import Conditions
from bgcli.core.likelihoods.likelihood import Evidence

M = TypeVar("M")

_MOST_TURNS, _LEAST_GAIN = 8, 0.2


def alternate(
    start: Fit[M],
    refit: Callable[[Fit[M], Sequence[Observations]], Fit[M]],
    condition: Callable[[Fit[M], Evidence], Conditions],
    evidence: Evidence,
) -> Fit[M]:
    """`start` has a first value for each of the likelihood's free shapes, as a stationary fit gives them.

    `refit` improves a fit on the working data of each latent field, which are independent and have their own noise.
    """
    best, fit, last = None, start, -np.inf
    for turn in range(_MOST_TURNS):
        with notices.held():
            conditions = condition(fit, evidence.shaped(dict(fit.shapes)))
        gain = conditions.log_likelihood - last if turn else np.inf
        last = conditions.log_likelihood
        # The start may be a fit of another kind, so it is never the result.
        if turn and (best is None or gain > 0):
            best = last, fit
        if not gain > _LEAST_GAIN or turn == _MOST_TURNS - 1:
            break
        fit = replace(refit(fit, conditions.fields), shapes=_best_shapes(evidence, conditions, fit))
    # That likelihood has the trend integrated out, so it is no match for one that was maximised over the trend.
    value, fit = best or (np.nan, fit)
    return replace(
        fit, objective=-value, log_likelihood=None, aic=None, bic=None, further={**fit.further, "approximation": "ep"}
    )


def _best_shapes(evidence: Evidence, conditions: Conditions, fit: Fit[M]) -> dict[str, float]:
    """Those under which each datum is likeliest, given all the others."""
    assert conditions.cavity is not None
    cavity = conditions.cavity
    if not (axes := shape_axes(evidence, float(cavity[0].std()) or 1.0)):
        return {}

    def shapes(x: FloatArray) -> dict[str, float]:
        return {axis.name: axis.value(at) for axis, at in zip(axes, x, strict=True)}

    def misfit(x: FloatArray) -> float:
        return -float(evidence.likelihood.settled(shapes(x)).tilted(evidence.outcomes, *cavity)[0].sum())

    start = np.array([[axis.coordinate(fit.shapes[axis.name]) for axis in axes]])
    return shapes(simplex_search(misfit, start, np.array([axis.bounds for axis in axes]), 0.02).x)
