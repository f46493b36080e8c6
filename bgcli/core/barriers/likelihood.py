"""The Gaussian likelihood of data on a mesh, with what Newton's method needs.

The nodes' deviations have no cheap derivative, so the gradient is a finite difference. The curvature is the average
information (Gilmour, Thompson and Cullis 1995), which also takes the first-order error out of that difference.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.mesh import Mesh
from bgcli.core.barriers.prior import MeshPrior
from bgcli.core.barriers.system import MeshSystem, Placed, covariance_times
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.likelihood import Evaluation, LikelihoodSurface, Sums
from bgcli.core.frozen import frozen

_STEP = 0.01
NOISES = ("nugget", "error")


@frozen
class OnMesh:
    """Independent `fields` of data that were all measured at the same places."""

    mesh: Mesh
    placed: Placed
    fields: Sequence[Observations]

    @classmethod
    def of(cls, mesh: Mesh, fields: Sequence[Observations]) -> "OnMesh":
        return cls(mesh, Placed.on(mesh, fields[0].points), fields)

    @property
    def design_scale(self) -> float:
        return self.fields[0].design_scale


@frozen
class MeshSurface(LikelihoodSurface):
    """Several fields have noise of their own, so the amplitude is profiled out of one alone."""

    factorisation: OnMesh  # type: ignore[assignment]

    def value(self, x: FloatArray) -> float:
        prior = self._prior(x)
        return sum(self._solved(prior, data)[0].value for data in self.factorisation.fields)

    def __call__(self, x: FloatArray) -> Evaluation:
        placed, fields, prior = self.factorisation.placed, self.factorisation.fields, self._prior(x)
        centres, systems, solved = zip(*(self._solved(prior, data) for data in fields), strict=True)
        weights = [_projected(solution, centre.sums) for solution, centre in zip(solved, centres, strict=True)]
        products = [
            covariance_times(prior, placed, system.error, w) for system, w in zip(systems, weights, strict=True)
        ]
        value, steps = sum(centre.value for centre in centres), self._steps(x)
        slopes, changes = np.empty(len(x)), np.empty((len(fields), len(weights[0]), len(x)))
        # Those that leave the nodes' precision as it is come first, while the mesh still has its factor.
        for k in sorted(range(len(x)), key=lambda k: self.search.paths[k][-1] not in (*NOISES, "sill")):
            moved = self._prior(x + steps * (np.arange(len(x)) == k))
            slopes[k] = (sum(self._solved(moved, data)[0].value for data in fields) - value) / steps[k]
            for j, data in enumerate(fields):
                product = covariance_times(moved, placed, moved.model.noise(data), weights[j])
                changes[j, :, k] = (product - products[j]) / steps[k]
        information = np.zeros((len(x) + self.search.profiled,) * 2)
        for j, centre in enumerate(centres):
            columns = np.column_stack([changes[j], products[j]]) if self.search.profiled else changes[j]
            along, normal = solved[j][:, :-1].T @ columns, centre.sums.products[0, :-1, :-1]
            explained = columns.T @ systems[j].smoothed(columns)[0] - along.T @ np.linalg.solve(normal, along)
            information += (explained + explained.T) / (4 * centre.amplitude)
        rough = replace(centres[0], value=value, gradient=slopes, information=information)
        return replace(rough, gradient=slopes - rough.curvature.diagonal() * steps / 2)

    def _steps(self, x: FloatArray) -> FloatArray:
        """Near 0 the axis of a noise is linear, so there a step is kept to a share of the value."""
        noises = np.array([path[-1] in NOISES for path in self.search.paths], dtype=bool)
        steps = _STEP * np.where(noises, np.minimum(x + 0.03, 1.0), 1.0)
        return np.where(x + steps > self.search.bounds[:, 1], -steps, steps)

    def _prior(self, x: FloatArray) -> MeshPrior:
        return MeshPrior.of(self.factorisation.mesh, self.search.model(x))

    def _solved(self, prior: MeshPrior, data: Observations) -> tuple[Evaluation, MeshSystem, FloatArray]:
        """With C⁻¹ times the design and the residuals."""
        system = MeshSystem(prior, self.factorisation.placed, prior.model.noise(data))
        responses = np.column_stack([data.sites.design, data.residuals()])
        solved = system.smoothed(responses)[0]
        products = responses.T @ solved
        sums = Sums(len(data), np.array([system.log_det]), (products + products.T)[None] / 2, np.zeros((0, 0)))
        try:
            return self.of_sums(sums), system, solved
        except np.linalg.LinAlgError:
            raise ComputationError("The data have no likelihood under this model. Add nugget() to ⟨model⟩.") from None


def _projected(solved: FloatArray, sums: Sums) -> FloatArray:
    """C⁻¹ times the residuals from the generalised least-squares trend."""
    return solved[:, -1] - solved[:, :-1] @ np.linalg.solve(sums.products[0, :-1, :-1], sums.products[0, :-1, -1])
