"""The field on a mesh, before it has seen data.

With the masses M and the stiffness R, the nodes have the precision M / ξ⁴ + η1 R / ξ² + R M⁻¹ R. A shore reflects,
which would double the variance along it, and a small basin holds far more. So the field is divided by its exact
deviation at each node. That includes the part which the grid does not resolve.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.matching import Resolved, match
from bgcli.core.barriers.mesh import Mesh, Stencil
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import CholeskyFactor, Sparse

LONGEST_FITTED, LONGEST = 500.0, 1000.0
"""Of ξ, in cells. The precision's condition grows as its fourth power."""

COARSER = "Give a coarser ⟨barrier_res⟩."


@frozen(eq=False)
class Nodes:
    precision: Sparse
    factor: CholeskyFactor
    deviations: FloatArray

    @classmethod
    def on(cls, mesh: Mesh, scale: float, eta1: float) -> "Nodes":
        key, nodes = mesh.latest
        if key != (scale, eta1):
            mesh.latest = None, None  # One factor at a time.
            precision = (
                sparse.diags_array(mesh.mass / scale**4) + eta1 / scale**2 * mesh.stiffness + mesh.bending
            ).tocsr()
            factor = mesh.analysis.factorise(precision, COARSER)
            nodes = cls(precision, factor, np.sqrt(factor.variances()))
            mesh.latest = (scale, eta1), nodes
        return nodes


@frozen(eq=False)
class MeshPrior:
    """At a point the field is a row of `loadings` times the nodes, plus independent noise of the variance `micro`."""

    mesh: Mesh
    model: Nested
    resolved: Resolved
    nodes: Nodes

    @classmethod
    def of(cls, mesh: Mesh, model: Covariance) -> "MeshPrior":
        assert isinstance(model, Nested)
        resolved = Resolved.of(match(model.structures[0].family), mesh.step)
        if (scale := resolved.spartan.scale) > LONGEST:
            raise InputError(
                f"The model's scale spans {scale:,.0f} of the barriers' cells, and rounding allows {LONGEST:,.0f}. "
                f"Give a ⟨barrier_res⟩ above {1.01 * mesh.step * scale / LONGEST:.3g}, or a shorter scale."
            )
        return cls(mesh, model, resolved, Nodes.on(mesh, scale, resolved.spartan.eta1))

    @property
    def sill(self) -> float:
        return self.model.structures[0].family.amplitude

    @cached_property
    def _swollen(self) -> FloatArray:
        """The nodes' variances in shares of the sill, were they not divided."""
        return self.nodes.deviations**2 * self.resolved.spartan.eta0 / self.resolved.spartan.scale**2

    @cached_property
    def damping(self) -> FloatArray:
        """What multiplies the variance at each node: 1 in the open, and about a half on a straight shore."""
        return 1 / (1 + np.maximum(self._swollen - self.resolved.covariances[0], 0.0))

    @cached_property
    def _multipliers(self) -> Sparse:
        """The wide outer cells have less variance than fine ones, and are brought up to those."""
        variances = self.sill * self.damping * np.maximum(self._swollen, self.resolved.covariances[0])
        return sparse.diags_array(np.sqrt(variances) / self.nodes.deviations)

    def loadings(self, stencil: Stencil) -> Sparse:
        return (stencil.weights @ self._multipliers).tocsr()

    def micro(self, stencil: Stencil) -> FloatArray:
        unresolved = self.resolved.unresolved_at(stencil.shares, stencil.spans)
        return self.model.nugget + self.sill * unresolved * (stencil.weights @ self.damping)

    @property
    def usual_micro(self) -> float:
        return self.model.nugget + self.sill * self.resolved.unresolved * float(np.median(self.damping))
