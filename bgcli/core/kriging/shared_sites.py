"""A shorter form of a target's covariances with several variables that were measured at the same sites.

Between the sites, the covariance of variable v with variable a at site s is Σ Wₖ[v, a] ρₖ(s), over K structures. So
those with K of the variables fix those with all the others, and three variables of one structure cost what one does.
"""

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.native.linalg import lapack


@frozen
class SharedSites:
    """The distinct `points` of the data, each of which has its `site` among them and its `variable`.

    `weights` (K, variables, variables) are the structures'. Nuggets act only within `reach` of a site.
    """

    points: FloatArray
    site: IntArray
    variable: IntArray
    weights: FloatArray
    reach: float
    search: Neighbors

    @classmethod
    def of(cls, sites: Sites, kernel: Kernel) -> "SharedSites | None":
        """None if the form is no shorter, or a nugget acts at a distance, as one of space does through time."""
        if sites.variable is None:
            return None
        points, site = np.unique(sites.points, axis=0, return_inverse=True)
        weights = np.array([term.weights for term in kernel.macro.terms])
        nuggets = [term.factors[0] for term in kernel.terms if term.micro]
        if any(own.family is not None or len(own.matrix) < points.shape[1] for own in nuggets):
            return None
        steepness = min((np.linalg.norm(nugget.matrix, -2) for nugget in nuggets), default=np.inf)
        if not (steepness > 0 and 0 < len(weights) * len(points) < len(sites)):
            return None
        return cls(points, site.ravel(), sites.variable, weights, float(2 / steepness), Neighbors(points))

    def __len__(self) -> int:
        return len(self.weights) * len(self.points)

    def sources(self, variable: int) -> tuple[Sites, FloatArray]:
        """Sites, and the map (sources, data) from a target's covariances with them to those with the data."""
        rows, count = self.weights[:, variable], len(self.points)
        rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(float).tiny)
        chosen = lapack.dgeqp3(rows)[1][: len(rows)].astype(np.int64) - 1  # the pivots of a QR factorisation
        shares = np.linalg.lstsq(rows[:, chosen], rows, rcond=1e-13)[0]
        spread = np.zeros((len(chosen), count, len(self.site)))
        spread[:, self.site, np.arange(len(self.site))] = shares[:, self.variable]
        sites = Sites(np.tile(self.points, (len(chosen), 1)), np.zeros((len(self), 0)), np.repeat(chosen, count))
        return sites, spread.reshape(len(self), -1)

    def at_sites(self, points: FloatArray) -> BoolArray:
        """Which targets the form may not serve."""
        return self.search.within(points, self.reach) > 0
