"""Expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6), with all data updated together.

Each datum's working value and noise are set so that its latent value has the mean and the variance that the datum
itself would give it, beside the working values of all the others.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.latent.prior import Prior
from bgcli.core.latent.working import Approximate, Working, cavity
from bgcli.core.likelihoods.likelihood import Likelihood, Outcomes

_MOST_STEPS = 150
_LEAST_SAY = 1e-4
"""A datum's weight is at least this share of the others'. An outlier's would be negative, which kriging cannot take."""
_FAINT = 0.1


def propagate(
    prior: Prior, mean: FloatArray, likelihood: Likelihood, outcomes: Outcomes, start: Working, tolerance: float
) -> Approximate:
    """The prior has the `mean` (fields, n). It ends when the moments are right to `tolerance`, in deviations."""
    exact = likelihood.exact(outcomes)
    vague, inexact = np.flatnonzero(~exact), outcomes.take(~exact)
    working = Working(np.where(exact, outcomes.value, start.values), np.where(exact, 0.0, start.noise))
    stride, last = np.full((len(mean), len(vague)), 0.8), 0.0
    for step in range(_MOST_STEPS):
        systems = [prior.given(noise) for noise in working.noise]
        solved = [system.solve(residuals) for system, residuals in zip(systems, working.values - mean, strict=True)]
        weights, fitted = np.swapaxes(solved, 0, 1)
        latent, precisions = mean + fitted, np.array([system.precisions for system in systems])
        centre, variance = (array[:, vague] for array in cavity(working, weights, latent, precisions))
        log_chance, first, second = likelihood.tilted(inexact, centre, variance)

        # A weight and a pull are the natural parameters of a working datum, about the cavity's centre.
        weight = 1 / working.noise[:, vague]
        pull = weight * (working.values[:, vague] - centre)
        # A faint field must not make the data seem surer of the trend than they are.
        others = 1 / np.maximum(variance, _FAINT * likelihood.least_variance)
        wanted = np.maximum(1 / np.maximum(second, 1e-9 * variance) - 1 / variance, _LEAST_SAY * others)
        wanted_pull = (first - centre) * (wanted + 1 / variance)
        miss = (first - latent[:, vague]) * np.sqrt(wanted + 1 / variance)
        misses = miss**2 + np.log((wanted + 1 / variance) / (weight + 1 / variance)) ** 2 / 2
        # Misses that are too small to see one by one can add up in the trend, so the start is always improved on.
        converged = not vague.size or (step > 0 and bool(misses.mean() + misses.max() / 100 < tolerance**2))
        if converged or step == _MOST_STEPS - 1:
            break
        # Neighbours that all move at once overshoot, so one that has turned back takes shorter steps.
        stride, last = np.where(miss * last < 0, np.maximum(stride * 0.6, 0.05), np.minimum(stride * 1.15, 1.0)), miss
        weight, pull = weight + stride * (wanted - weight), pull + stride * (wanted_pull - pull)
        working = Working(working.values.copy(), working.noise.copy())
        # The data say nothing of what several fields have in common. Left alone, it would take long to die away.
        common = fitted[:, vague].mean(axis=0) if len(mean) > 1 else 0.0
        working.values[:, vague], working.noise[:, vague] = centre + pull / weight - common, 1 / weight

    # The working data's likelihood, with each inexact one's own term given the others exchanged for the real datum's.
    of_vague = (np.log(precisions / (2 * np.pi)) - weights**2 / precisions)[:, vague].sum() / 2
    squares = (weights * fitted + weights**2 * working.noise).sum()
    whole = -(sum(system.log_det for system in systems) + squares + weights.size * np.log(2 * np.pi)) / 2
    return Approximate(working, systems, weights, latent, float(whole - of_vague + log_chance.sum()), converged)
