"""Laplace's approximation, by Newton's method (Rasmussen and Williams 2006, sections 3.4 and 5.5).

Near a latent value f, a datum whose log-density has the slope g and the weight w says as much as the Gaussian datum
f + g/w with the noise 1/w.
"""

from collections.abc import Callable

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.latent.prior import Prior
from bgcli.core.latent.working import Approximate, Working
from bgcli.core.likelihoods.likelihood import Outcomes
from bgcli.core.likelihoods.linked import Linked

_MOST_STEPS = 100
_LEAST_WEIGHT = 1e-8


def working_at(likelihood: Linked, outcomes: Outcomes, latent: FloatArray) -> Working:
    slope, weight = likelihood.slopes(outcomes, latent)
    noise = 1 / np.maximum(weight, _LEAST_WEIGHT)
    return Working(latent + slope * noise, noise)


def laplace(prior: Prior, mean: FloatArray, likelihood: Linked, outcomes: Outcomes, start: FloatArray) -> Approximate:
    """About the mode of the latent values, whose prior has the `mean` (1, n). The search begins at `start`."""

    def height(weights: FloatArray, latent: FloatArray) -> float:
        return float((likelihood.log_kernel(outcomes, latent) - weights * (latent - mean) / 2).sum())

    weights, latent, about = 0 * mean, mean, start
    for _ in range(_MOST_STEPS):
        working = working_at(likelihood, outcomes, about)
        system = prior.given(working.noise[0])
        solved, fitted = system.solve((working.values - mean)[0])
        if converged := bool(np.abs(mean + fitted - about).max() < prior.tolerance):
            weights, latent = solved[None], mean + fitted
            break
        weights, latent = _uphill(height, (weights, latent), (solved[None], mean + fitted))
        about = latent
    spread = system.log_det - np.log(working.noise).sum()
    log_likelihood = height(weights, latent) + float(likelihood.log_constant(outcomes).sum() - spread / 2)
    return Approximate(working, [system], weights, latent, log_likelihood, converged)


def _uphill(
    height: Callable[[FloatArray, FloatArray], float],
    here: tuple[FloatArray, FloatArray],
    there: tuple[FloatArray, FloatArray],
) -> tuple[FloatArray, FloatArray]:
    """The step from here to there, halved until it does not go down by more than rounding could."""
    floor = height(*here) - 1e-5 * here[0].size
    for _ in range(30):
        if height(*there) >= floor:
            break
        there = (here[0] + there[0]) / 2, (here[1] + there[1]) / 2
    return there
