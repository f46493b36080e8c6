"""The sums of lognormal.c."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.native.library import Loop

_variances = Loop(
    "lognormal",
    "lognormal_variances",
    means="f8[m, size]",
    covariance="f8[m, size, size]",
    m="i8",
    size="i8",
    weights="out f8[size]",
    out="out f8[m]",
)


def variance_of_sum(means: FloatArray, covariance: FloatArray) -> FloatArray:
    """Σ EᵢEⱼ (exp(Cᵢⱼ) − 1), from the values' `means` (..., size) and their logarithms' `covariance`."""
    size, out = means.shape[-1], np.empty(means.shape[:-1])
    _variances(
        means=np.ascontiguousarray(means, dtype=float).reshape(-1, size),
        covariance=np.ascontiguousarray(covariance, dtype=float).reshape(-1, size, size),
        weights=np.empty(size),
        out=out.reshape(-1),
    )
    return out
