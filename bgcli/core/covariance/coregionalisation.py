"""The linear model of coregionalisation: C(h) = Σ Bₖ ρₖ(h), with each Bₖ positive semidefinite."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance, Nested, Structure
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Coregionalisation(Covariance):
    """`nugget` and each of `sills` are (variables, variables); `error` is (variables,).

    The structures give shapes alone: their own amplitudes are not used. In a `Template` the paths
    `("nugget",)`, `("error",)` and `("sills", k)` free a whole array.
    """

    nugget: FloatArray
    error: FloatArray
    structures: tuple[Structure, ...]
    sills: tuple[FloatArray, ...]

    def __post_init__(self) -> None:
        names = ["nugget", *(f"sill of {structure.family.name}" for structure in self.structures)]
        for name, matrix in zip(names, (self.nugget, *self.sills), strict=True):
            _check_valid(name, matrix, len(self.error))

    def errors(self) -> FloatArray:
        return self.error

    def terms(self, space: Space) -> tuple[Term, ...]:
        view = np.eye(space.axes, space.columns)
        terms = [
            Term(sill, (structure.factor(view),)) for structure, sill in zip(self.structures, self.sills, strict=True)
        ]
        if self.nugget.any():
            terms.append(Term(self.nugget, (Factor(None, view / space.tolerance),), micro=True))
        return tuple(terms)

    def in_units(self, factors: FloatArray) -> "Coregionalisation":
        """The model of the variables multiplied by these factors."""
        outer = np.outer(factors, factors)
        sills = tuple(sill * outer for sill in self.sills)
        return replace(self, nugget=self.nugget * outer, error=self.error * factors**2, sills=sills)

    def marginal(self, k: int) -> Nested:
        """The model of variable `k` alone."""
        structures = tuple(
            replace(structure, family=structure.family.changed({(structure.family.amplitude_name,): float(sill[k, k])}))
            for structure, sill in zip(self.structures, self.sills, strict=True)
        )
        return Nested(nugget=float(self.nugget[k, k]), error=float(self.error[k]), structures=structures)


def _check_valid(name: str, matrix: FloatArray, variables: int) -> None:
    if matrix.shape != (variables, variables):
        raise InputError(f"The {name} must be a {variables} × {variables} matrix, one row for each variable.")
    spread = np.sqrt(np.abs(np.diag(matrix)))
    spread[spread == 0] = spread.max() or 1.0
    scaled = matrix / np.outer(spread, spread)
    if not np.abs(scaled - scaled.T).max() <= 1e-9 or np.linalg.eigvalsh(scaled)[0] < -1e-9:
        raise InputError(
            f"The {name}, {matrix.tolist()}, is not symmetric and positive semidefinite, so the model is not "
            "valid. Make the cross terms smaller, or leave the matrix out to have it fitted."
        )
