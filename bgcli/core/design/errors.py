"""The errors of kriging from all the data, and their covariances between any two sets of spots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.design.spots import Spots
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.kriging.problem import SINGULAR, Problem
from bgcli.core.kriging.system import System
from bgcli.core.native import dense
from bgcli.core.tally import ADD_NUGGET


@frozen
class Kriged:
    """The `mean` and `variance` at each row of some spots, in the problem's units, and their `System.loadings`."""

    spots: Spots
    mean: FloatArray
    variance: FloatArray
    loadings: FloatArray

    @classmethod
    def joined(cls, spots: Spots, parts: Sequence["Kriged"]) -> "Kriged":
        arrays = zip(*((part.mean, part.variance, part.loadings) for part in parts), strict=True)
        return cls(spots, *map(np.concatenate, arrays))

    def take(self, chosen: IntArray) -> "Kriged":
        rows = (chosen[:, None] * self.spots.variables + np.arange(self.spots.variables)).ravel()
        return Kriged(self.spots.take(chosen), self.mean[rows], self.variance[rows], self.loadings[rows])


class KrigingErrors:
    """All is in the units of the `problem`, in which each variable has been divided by its own scale."""

    def __init__(self, data: Observations, covariance: Covariance) -> None:
        self.problem = Problem(data, covariance)
        self.system = System.of(self.problem)
        if not self.system.condition > SINGULAR:
            raise ComputationError(
                f"The kriging system of all {len(data):,} data is singular: some sites coincide, or the model is too "
                f"smooth for data so close together. {ADD_NUGGET}"
            )
        self.noise = covariance.errors() / self.problem.scale**2

    def at(self, spots: Spots) -> Kriged:
        system, supports = self.system, spots.supports
        sites = self.problem.scaled(self.problem.block_sites(supports))
        kernel = system.kernels.field if spots.sharp else system.kernels.field.macro
        covariances = kernel.mean_matrix(supports.points.points, supports.starts, sites.variable, system.sites)
        variances = (
            system.kernels.field.variances(sites) if spots.at_points else system.kernels.block_variances(supports)
        )
        mean = system.solve_means(covariances @ system.functionals.T, sites.design, variances).mean
        loadings = system.loadings(covariances, sites.design)
        variance = variances - np.einsum("ij,ij->i", loadings, system.partners(loadings))
        return Kriged(spots, mean, np.maximum(variance, 0.0), loadings)

    def between(self, first: Kriged, points: Kriged) -> FloatArray:
        """The covariances of the errors, with a row for each row of the `first` spots."""
        supports, field = first.spots.supports, self.system.kernels.field
        covariances = (field if first.spots.sharp else field.macro).mean_matrix(
            supports.points.points, supports.starts, supports.centres.variable, points.spots.supports.centres
        )
        dense.subtract_product(covariances, first.loadings, self.system.partners(points.loadings).T)
        return covariances

    def within(self, points: Kriged) -> FloatArray:
        """The covariances (points, variables, variables) of the errors at one place."""
        sites, count = points.spots.supports.centres, points.spots.variables
        one = replace(sites.take(slice(count)), points=np.tile(self.system.kernels.field.centre, (count, 1)))
        left, right = (
            array.reshape(len(points.spots), count, -1)
            for array in (points.loadings, self.system.partners(points.loadings))
        )
        return np.asarray(self.system.kernels.field.matrix(one, one) - np.einsum("cik,cjk->cij", left, right))
