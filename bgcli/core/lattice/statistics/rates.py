"""Empirical-Bayes rates by moments (Marshall 1991). Sites without a count are NaN."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.graphs.graph import Lattice


@frozen
class Shrunk:
    rates: FloatArray
    prior_mean: FloatArray
    prior_variance: FloatArray


def empirical_bayes(counts: FloatArray, exposure: FloatArray, lattice: Lattice | None = None) -> Shrunk:
    """m + (raw − m)·a/(a + m/exposure), with m the pooled rate and a the rates' variance beyond the Poisson one.

    Both come from all the sites or, given a lattice, from each site and its neighbours.
    """
    seen = ~np.isnan(counts)

    def pooled(values: FloatArray) -> FloatArray:
        values = np.where(seen, values, 0.0)
        return values.sum() if lattice is None else values + lattice.links @ values

    with np.errstate(all="ignore"):
        raw, total = counts / exposure, pooled(exposure)
        mean = pooled(counts) / total
        variance = np.maximum(pooled(counts * raw) / total - mean**2 - mean * pooled(np.ones(len(seen))) / total, 0.0)
        kept = np.where(variance > 0, variance / (variance + mean / exposure), 0.0)
    return Shrunk(mean + (raw - mean) * kept, mean, variance)
