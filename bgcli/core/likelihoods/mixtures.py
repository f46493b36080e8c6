"""The moments of a normal variable given a normal measurement, a bound on one, or a mixture of those."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.likelihoods.likelihood import Moments


def measured(value: FloatArray, mean: FloatArray, variance: FloatArray, noise: FloatArray | float) -> Moments:
    """Given that the variable plus normal `noise` is the value."""
    total = variance + noise
    gain = variance / total
    return -(np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2, mean + gain * (value - mean), gain * noise


def one_sided(
    side: FloatArray, limit: FloatArray | float, mean: FloatArray, variance: FloatArray, noise: FloatArray | float = 0.0
) -> Moments:
    """Given that the variable plus normal `noise` is above the limit (`side` 1) or below it (−1)."""
    from scipy.special import erfcx, log_ndtr

    deviation = np.sqrt(variance + noise)
    score = side * (mean - limit) / deviation
    hazard = np.sqrt(2 / np.pi) / erfcx(-score / np.sqrt(2))
    # Far on the wrong side the direct form cancels, and the first term of its series takes over.
    kept = np.where(score < -1e3, 1 / np.maximum(score**2, 1.0), 1 - hazard * (hazard + score))
    share = variance / deviation**2
    return log_ndtr(score), mean + side * hazard * variance / deviation, variance * (1 - share + share * kept)


def mixed_moments(log_shares: FloatArray, parts: Moments) -> Moments:
    """Those of a mixture, from its parts' along the first axis."""
    logs, means, variances = parts[0] + log_shares, parts[1], parts[2]
    peak = logs.max(axis=0)
    weights = np.exp(logs - peak)
    total = weights.sum(axis=0)
    mean = (weights * means).sum(axis=0) / total
    return peak + np.log(total), mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0) / total
