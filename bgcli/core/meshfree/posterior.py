"""Data as noisy readings of the smoothed particles: y = Xβ + A x + noise, with x ~ N(0, Q⁻¹).

With Ω the noise's precision and P = Q + AᵀΩA, the data's inverse covariance is W = Ω − ΩA P⁻¹ AᵀΩ.
"""

import math

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.families.lap2_compact import CompactLap2
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.meshfree.banded import BandedCholesky
from bgcli.core.meshfree.particles import MOST_NODES, CompactParticles, Particles

_SAMPLE = 5000


def mean_spacing(data: Observations) -> float:
    """The mean distance from a datum to the nearest other site, over a part of the data if there are many."""
    search = Neighbors(data.points, data.space.tolerance)
    distances = search.nearest(data.points[:: -(-len(data) // _SAMPLE)], 16)[1]
    gaps = np.where(distances > data.space.tolerance, distances, np.inf).min(axis=1)
    if not np.isfinite(gaps).any():
        raise InputError("The data have no spacing to take a bandwidth from. Give ⟨model⟩ one: lap2(bandwidth=…).")
    return float(gaps[np.isfinite(gaps)].mean())


def given_bandwidth(family: Spartan) -> float | None:
    return family.bandwidth if isinstance(family, Lap2Family) and math.isfinite(family.bandwidth) else None


def particles_for(data: Observations, family: Spartan, nodes: int | None) -> Particles:
    """The grid over the data: of the family's bandwidth, or else 1.5 spacings apart if `nodes` allows that."""
    kind = CompactParticles if isinstance(family, CompactLap2) else Particles
    if (bandwidth := given_bandwidth(family)) is None:
        return kind.at_most(nodes or MOST_NODES, data.points, 1.5 * mean_spacing(data))
    grid = kind.over(data.points, bandwidth / kind.bandwidth)
    if nodes is not None and grid.size > nodes:
        raise InputError(
            f"The bandwidth {bandwidth:g} needs {grid.size:,} nodes, more than ⟨nodes={nodes}⟩. Leave one of them out."
        )
    return grid


@frozen
class DataSummary:
    """All that the likelihood needs of the data, where Y is the design beside the least-squares residuals.

    `gram` is the band of AᵀΩA, `across` AᵀΩY, `products` YᵀΩY, and `log_det` ln det Ω⁻¹.
    """

    grid: Particles
    count: int
    gram: FloatArray
    across: FloatArray
    products: FloatArray
    log_det: float

    @classmethod
    def of(cls, grid: Particles, data: Observations, noise: FloatArray) -> "DataSummary":
        grid.require_room()
        columns = np.column_stack([data.sites.design, data.residuals()])
        gram, across = grid.gather(data.points, 1 / noise, columns)
        return cls(grid, len(data), gram, across, columns.T / noise @ columns, float(np.log(noise).sum()))

    def posterior(self, family: Spartan, inflation: float = 1.0) -> "ConditionedParticles":
        """The particles given the data, whose noise variances are multiplied by `inflation`."""
        band = self.grid.precision(family)
        band += self.gram / inflation
        factor = BandedCholesky.of(band)
        particles = factor.solve(self.across / inflation)
        products = (self.products - self.across.T @ particles) / inflation
        covariance = np.linalg.pinv(products[:-1, :-1], hermitian=True)
        contrast = np.append(-covariance @ products[:-1, -1], 1.0)
        return ConditionedParticles(factor, particles, contrast, covariance, float(contrast @ products @ contrast))

    def log_det_covariance(self, family: Spartan, posterior: "ConditionedParticles", inflation: float = 1.0) -> float:
        """ln det W⁻¹ = ln det Ω⁻¹ + ln det P − ln det Q."""
        prior = BandedCholesky.of(self.grid.precision(family))
        return self.log_det + self.count * math.log(inflation) + posterior.factor.log_det - prior.log_det


@frozen
class ConditionedParticles:
    """`factor` is that of P, and `particles` is P⁻¹AᵀΩY.

    `Y @ contrast` is the residual r of the generalised least-squares trend, whose coefficients have this
    `covariance`, and `squares` is rᵀWr.
    """

    factor: BandedCholesky
    particles: FloatArray
    contrast: FloatArray
    covariance: FloatArray
    squares: float

    def coefficients(self, data: Observations) -> FloatArray:
        return np.linalg.lstsq(data.sites.design, data.values, rcond=None)[0] - self.contrast[:-1]
