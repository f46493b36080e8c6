"""Matching the two regularisations of a Boltzmann-Gibbs field (Allard, Hristopulos and Opitz 2021)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from bgcli.core.covariance.families.boltzmann_gibbs import BoltzmannGibbs, BoltzmannGibbsSpectral
from bgcli.core.covariance.family import Family


def counterpart(family: Family) -> Family | None:
    """The same α0 and α1 under the other regularisation, chosen so that the variance is the same too.

    It is None for other families, and where the match lies beyond the range of floating point.
    """
    if not isinstance(family, BoltzmannGibbs | BoltzmannGibbsSpectral):
        return None
    sill, scale, dim = family.sill, family.scale, family.dim

    def other(number: float) -> BoltzmannGibbs | BoltzmannGibbsSpectral:
        if isinstance(family, BoltzmannGibbs):
            return BoltzmannGibbsSpectral(sill=sill, scale=scale, cutoff=number / scale, dim=dim)
        return BoltzmannGibbs(sill=sill, scale=scale, epsilon=number, dim=dim)

    matched = _root(lambda number: other(number).unit_variance - family.unit_variance, 1e-30, 1e30)
    return None if matched is None else other(matched)


def short_lag_cutoff(family: BoltzmannGibbs) -> float | None:
    """The cutoff at which both variograms, of one sill and scale, agree at the distance ε; None if none does."""
    lag = np.array([family.epsilon])

    def gap(product: float) -> float:
        spectral = BoltzmannGibbsSpectral(cutoff=product / family.epsilon, dim=family.dim)
        return float(spectral.shape(lag)[0] - family.shape(lag)[0])

    product = _root(gap, 0.01, 5.0)
    return None if product is None else product / (family.epsilon * family.scale)


def _root(function: Callable[[float], float], low: float, high: float) -> float | None:
    if np.sign(function(low)) * np.sign(function(high)) >= 0:
        return None
    return math.exp(brentq(lambda x: function(math.exp(x)), math.log(low), math.log(high), xtol=1e-13, maxiter=500))
