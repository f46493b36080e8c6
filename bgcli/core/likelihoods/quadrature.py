"""Gauss's rules, by which likelihoods are integrated over a latent value."""

from functools import cache

import numpy as np

from bgcli.core.arrays import FloatArray


@cache
def hermite(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes (count, 1), and the logarithms of weights that integrate g(x) dx / √(2π)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes[:, None], (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None]


@cache
def legendre(count: int) -> tuple[FloatArray, FloatArray]:
    """Nodes (count, 1) and weights (count,) on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights / 2
