"""From a stationary covariance to the Spartan field that stands for it, and to what a grid resolves of that."""

import math
from functools import lru_cache

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.evaluation import gauss_panels
from bgcli.core.covariance.families.boltzmann_gibbs import BoltzmannGibbs
from bgcli.core.covariance.families.matern import Matern
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.covariance.family import Family
from bgcli.core.frozen import frozen

_LEAST_UNRESOLVED = 1e-9


def is_local(family: Family) -> bool:
    """Whether the family's energy is local, or nearly so."""
    if isinstance(family, Spartan):
        return math.isinf(family.cutoff) and family.dim == 2
    return family.nu == 1 if isinstance(family, Matern) else isinstance(family, BoltzmannGibbs)


@frozen
class Match:
    """A planar `spartan` field that stands for a family of sill 1. What its own sill lacks of that is a nugget."""

    spartan: Spartan

    @property
    def longest(self) -> float:
        """The longer of the two lengths over which it decays."""
        eta1 = max(self.spartan.eta1, 2.0)
        return self.spartan.scale * (math.sqrt(eta1 + 2) + math.sqrt(eta1 - 2)) / 2


def match(family: Family) -> Match:
    """Matérn's of smoothness 1 is Spartan. A Boltzmann-Gibbs field gets the one whose variogram is nearest.

    That has the same logarithmic core, and a curvature term in place of the added length.
    """
    if isinstance(family, Matern | Spartan):
        return Match(Spartan(scale=family.scale, eta1=getattr(family, "eta1", 2.0)))
    assert isinstance(family, BoltzmannGibbs)
    share, scale, eta1 = _nearest(family.epsilon, family.dim)
    return Match(Spartan(sill=share, scale=scale * family.scale, eta1=eta1))


def mismatch(family: Family, lags: FloatArray) -> float:
    """The largest relative gap between the variograms of a family and of its match."""
    if not isinstance(family, BoltzmannGibbs):
        return 0.0
    spartan = match(family).spartan
    return float(np.abs((1 - spartan.sill + spartan.variogram(lags)) / family.shape(lags / family.scale) - 1).max())


@lru_cache(maxsize=64)
def _nearest(epsilon: float, dim: int) -> tuple[float, float, float]:
    from scipy.optimize import least_squares

    finest = epsilon / (1 + epsilon)
    lags = np.geomspace(finest / 10, 6.0, 80)
    wanted = BoltzmannGibbs(epsilon=epsilon, dim=dim).shape(lags)

    def misfit(x: FloatArray) -> FloatArray:
        return np.log((1 - x[0] * Spartan(eta1=math.exp(x[2]) - 2).correlation(lags / math.exp(x[1]))) / wanted)

    start, bounds = [0.98, math.log(finest) / 2, math.log(8 + 1 / finest)], ([0.5, -30, -5], [1 - 1e-6, 10, 60])
    share, scale, eta1 = least_squares(misfit, start, bounds=bounds, xtol=1e-12, ftol=1e-12, gtol=1e-12).x
    return float(share), math.exp(scale), math.exp(eta1) - 2


@frozen
class Resolved:
    """What an endless grid of unit cells makes of a Spartan field, in shares of the matched sill.

    `covariances` are those of a node with itself, with the next, and with the one across a corner.
    """

    spartan: Spartan
    covariances: FloatArray

    @classmethod
    def of(cls, matched: Match, step: float) -> "Resolved":
        spartan = matched.spartan.changed({("scale",): matched.spartan.scale / step})
        lowest = min(0.1 * step / matched.longest, 0.1)
        w, weights = gauss_panels([0.0, *np.geomspace(lowest, math.pi, 24)], 8)
        squares = np.add.outer(*[(2 * spartan.scale * np.sin(w / 2)) ** 2] * 2)
        spectrum = spartan.eta0 * (spartan.scale / math.pi) ** 2 / (1 + spartan.eta1 * squares + squares**2)
        waves = weights * np.cos(w)
        pairs = (weights, weights), (weights, waves), (waves, waves)
        return cls(spartan, np.array([left @ spectrum @ right for left, right in pairs]))

    @property
    def interpolated(self) -> float:
        """The variance of the bilinear interpolant, on average over a cell."""
        return float(self.covariances @ [4 / 9, 4 / 9, 1 / 9])

    @property
    def unresolved(self) -> float:
        """What that lacks of the sill. It is added as independent noise."""
        return max(1 - self.interpolated, _LEAST_UNRESOLVED)

    def unresolved_at(self, shares: FloatArray, spans: FloatArray) -> FloatArray:
        """The same at the points of a `Stencil`: more of it midway between nodes, and where those are far apart."""
        p, q = (2 * shares * (1 - shares)).T
        mixing = np.array([(1 - p) * (1 - q), p * (1 - q), (1 - p) * q, p * q])
        node, mean = float(self.covariances[0]), self.interpolated
        swing = min(0.9 * self.unresolved / max(node - mean, 1e-300), 1.0)
        unresolved = self.unresolved + swing * (mean - self.covariances[[0, 1, 1, 2]] @ mixing)
        if (wide := (spans > 1).any(axis=1)).any():
            lags = np.array([0 * spans[wide, 0], *spans[wide].T, np.hypot(*spans[wide].T)]) / self.spartan.scale
            kept = (mixing[:, wide] * self.spartan.correlation(lags.ravel()).reshape(lags.shape)).sum(axis=0)
            unresolved[wide] = np.maximum(unresolved[wide], 1 - node * kept)
        return unresolved
