"""The field on a mesh, before it has seen data.

With the masses M and the stiffness R, the nodes have the precision M / ξ⁴ + η1 R / ξ² + R M⁻¹ R. A shore reflects,
which would double the variance along it. So each node is divided by its own exact deviation, and multiplied by the
one that it would have in the open.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.matching import Resolved, match
from bgcli.core.barriers.mesh import Mesh, Stencil
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.errors import InputError
from bgcli.core.lattice.cholesky import CholeskyFactor, Sparse

LONGEST_FITTED, LONGEST = 500.0, 1000.0
"""Of ξ, in cells. The precision's condition grows as its fourth power."""

COARSER = "Give a coarser ⟨barrier_res⟩."


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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
    def _multipliers(self) -> Sparse:
        return sparse.diags_array(np.sqrt(self.sill * self.resolved.covariances[0]) / self.nodes.deviations)

    def loadings(self, stencil: Stencil) -> Sparse:
        return (stencil.weights @ self._multipliers).tocsr()

    def micro(self, stencil: Stencil) -> FloatArray:
        return self.model.nugget + self.sill * self.resolved.unresolved_at(stencil.shares, stencil.spans)


def micro_variance(model: Covariance, step: float) -> float:
    """The nugget, and the variance that a grid of this `step` leaves unresolved."""
    assert isinstance(model, Nested)
    family = model.structures[0].family
    return model.nugget + family.amplitude * Resolved.of(match(family), step).unresolved
