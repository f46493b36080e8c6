"""Global kriging of many targets from few data, in one compiled pass.

Let u be a target's covariances with the data, followed by its trend x. Its mean is linear in u, its correction is
x'Λu, and its variance is C(0) − x'Hu − |R u|² with a triangular R. These maps are read off the system's answers for
unit vectors. With few data, several passes over a matrix of covariances would cost more than the arithmetic.

Of variables that share their sites, u holds only as many covariances as fix all the others.
"""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.kriging.far_field import solve_tile
from bgcli.core.kriging.problem import SENSITIVE, Solution
from bgcli.core.kriging.shared_sites import SharedSites
from bgcli.core.kriging.system import System
from bgcli.core.native import matrices

_MOST_DATA, _MOST_TERMS = 399, 12


def suits(system: System, shared: SharedSites | None = None) -> bool:
    """Whether it is small and well conditioned, with data at points and a trend that they determine."""
    (n, p), cross = system.sites.design.shape, system.kernels.cross
    at_points = system.sites.members is None and not cross.shifts[:, :-1].any()
    small = (n if shared is None else len(shared)) <= _MOST_DATA and p <= _MOST_TERMS
    return small and at_points and system.condition >= SENSITIVE and len(system.functionals) == 1 + 2 * p


@frozen
class SmallSystem:
    """`maps` has the mean's row, then the p rows of Λ and the p of H. u holds covariances with the `sources`."""

    system: System
    shared: SharedSites | None
    sources: Sites
    maps: FloatArray
    triangle: FloatArray

    @classmethod
    def of(cls, system: System, shared: SharedSites | None = None, variable: int = 0) -> "SmallSystem":
        """With `shared` sites, it serves the targets of one `variable`."""
        sources, spread = (system.sites, np.eye(len(system.sites))) if shared is None else shared.sources(variable)
        n, p, functionals = len(sources), system.sites.design.shape[1], spread @ system.functionals.T
        units = np.eye(n + p)

        def answers(u: FloatArray) -> Solution:
            return system.solve_means(u[:, :n] @ functionals, u[:, n:], np.zeros(len(u)))

        alone, paired = answers(units), [answers(units + unit) for unit in units[n:]]
        forms = [
            _polarised([pair.correction for pair in paired], alone.correction, n),
            -_polarised([pair.variance for pair in paired], alone.variance, n),
        ]
        whitened = system.whitened(np.pad(spread, ((0, p), (0, 0))), units[:, n:])
        triangle = np.asarray(np.linalg.qr(whitened.T, mode="r"))
        maps = np.vstack([alone.mean, *forms])
        return cls(system, shared, sources, matrices.padded(maps), matrices.padded(triangle))

    def solve(self, targets: Sites) -> Solution:
        system, trend, p = self.system, targets.design.T, targets.design.shape[1]
        cross = system.kernels.cross if self.shared is None else system.kernels.cross.macro
        cross = cross.covering(targets.points, system.sites.points)
        forms = matrices.forms(cross.native, targets, self.sources, cross.centre, self.maps, self.triangle)
        correction, explained = ((trend * forms[k : k + p]).sum(axis=0) for k in (1, 1 + p))
        variance = system.kernels.field.variances(targets) - explained - forms[-1]
        if self.shared is not None and len(rows := np.flatnonzero(self.shared.at_sites(targets.points))):
            plain = solve_tile(system, targets.take(rows))
            forms[0, rows], variance[rows], correction[rows] = plain.mean, plain.variance, plain.correction
        return Solution(forms[0], variance, correction, system.magnitude, system.condition, 0.0)


def _polarised(paired: list[FloatArray], alone: FloatArray, n: int) -> FloatArray:
    """The M (p, n + p) of q(u) = x'M u, from q at each unit vector `alone`, and `paired` with each of the trend's."""
    form = np.reshape(paired, (-1, len(alone))) - alone - alone[n:, None]
    form[:, n:] /= 2
    return form
