"""The covariance matrix of data on a mesh, solved through the precision of the nodes.

The data are A x plus noise of covariance N, and x has the precision Q. With S = (Q + A'N⁻¹A)⁻¹,

    C⁻¹ = N⁻¹ − N⁻¹A S A'N⁻¹,    log det C = log det N − log det S − log det Q.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.barriers.mesh import Mesh, Stencil
from bgcli.core.barriers.prior import COARSER, MeshPrior
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse

_LEAST_ERROR = 1e-9
"""Of data that share a site, as a share of what they have in common."""


@frozen
class Placed:
    """Data on a mesh. Those with one number in `site` lie at one place."""

    stencil: Stencil
    site: IntArray

    @classmethod
    def on(cls, mesh: Mesh, points: FloatArray) -> "Placed":
        return cls(mesh.stencil(points), site_numbers(points))


def site_numbers(points: FloatArray) -> IntArray:
    order = np.lexsort(points.T)
    numbers = np.zeros(len(points), np.int64)
    numbers[order[1:]] = np.cumsum((points[order[1:]] != points[order[:-1]]).any(axis=1))
    return numbers


class MeshSystem:
    """`error` is each datum's own variance. The data at a site share the field's `micro` variance."""

    def __init__(self, prior: MeshPrior, placed: Placed, error: FloatArray) -> None:
        self.prior, self.error, site = prior, error, placed.site
        self.loadings, self.micro = prior.loadings(placed.stencil), prior.micro(placed.stencil)
        self.at_site = sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))))
        shared = np.bincount(site)[site] > 1
        variance = np.where(shared, np.maximum(error, _LEAST_ERROR * self.micro), error + self.micro)
        common = self.at_site @ sparse.diags_array(shared / variance)
        gains = self.at_site @ (shared * self.micro / variance)
        damping = (self.at_site @ self.micro) / np.bincount(site) / (1 + gains)
        self.noise_precision = (
            sparse.diags_array(1 / variance) - common.T @ sparse.diags_array(damping) @ common
        ).tocsr()
        self.weighted = (self.noise_precision @ self.loadings).tocsr()
        self.factor = prior.mesh.analysis.factorise(prior.nodes.precision + self.loadings.T @ self.weighted, COARSER)
        of_noise = float(np.log(variance).sum() + np.log1p(gains).sum())
        self.log_det = of_noise + self.factor.log_det - prior.nodes.factor.log_det

    def smoothed(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        """C⁻¹ right, and the nodes' mean if `right` (n,) or (n, k) holds the data."""
        nodes = self.factor.solve(self.weighted.T @ right)
        return self.noise_precision @ (right - self.loadings @ nodes), nodes

    @cached_property
    def inverse(self) -> Sparse:
        """S at the pairs of nodes that a stencil can hold."""
        return self.factor.inverse_on(self.prior.mesh.pattern).tocsr()

    def variances(self, rows: Sparse) -> FloatArray:
        """The diagonal of rows S rows', for rows that each lie on one stencil."""
        return np.asarray((rows @ self.inverse).multiply(rows).sum(axis=1))

    @cached_property
    def precisions(self) -> FloatArray:
        """The diagonal of C⁻¹."""
        return self.noise_precision.diagonal() - self.variances(self.weighted)


def covariance_times(prior: MeshPrior, placed: Placed, error: FloatArray, vector: FloatArray) -> FloatArray:
    """C vector."""
    loadings, at_sites = prior.loadings(placed.stencil), np.bincount(placed.site, vector)[placed.site]
    smooth = loadings @ prior.nodes.factor.solve(loadings.T @ vector)
    return smooth + prior.micro(placed.stencil) * at_sites + error * vector


@frozen
class LatentPrior:
    """The `Prior` of the latent values behind data that are not Gaussian. They hold each datum's `error`."""

    prior: MeshPrior
    placed: Placed
    error: FloatArray
    tolerance: float = 1e-3

    @property
    def size(self) -> float:
        return self.prior.model.sill + float(self.error.mean())

    def given(self, noise: FloatArray) -> "_WorkingSystem":
        return _WorkingSystem(MeshSystem(self.prior, self.placed, self.error + noise), self.placed.site, self.error)


@frozen
class _WorkingSystem:
    system: MeshSystem
    site: IntArray
    error: FloatArray

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights, nodes = self.system.smoothed(right)
        micro = self.system.micro * np.bincount(self.site, weights)[self.site]
        return weights, self.system.loadings @ nodes + micro + self.error * weights

    @property
    def precisions(self) -> FloatArray:
        return self.system.precisions

    @property
    def log_det(self) -> float:
        return self.system.log_det
