"""Models: a nugget, a measurement error and a sum of structures."""

from dataclasses import field

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import Parametrised, parameter
from bgcli.core.covariance.terms import Factor, Term, at_lags
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Structure(Parametrised):
    family: Family
    anisotropy: Anisotropy = field(default_factory=Anisotropy)

    def factor(self, view: FloatArray) -> Factor:
        """This structure as a function of the lag's part `view @ lag`."""
        return Factor(self.family, self.anisotropy.matrix(len(view)) @ view / self.family.length)


@frozen(kw_only=True)
class Covariance(Parametrised):
    """What all kinds of model offer. A kind has only to reduce itself to `terms`."""

    def terms(self, space: Space) -> tuple[Term, ...]:
        raise TypeError(f"{type(self).__name__} must define terms")

    def errors(self) -> FloatArray:
        """The measurement-error variance of each variable."""
        raise TypeError(f"{type(self).__name__} must define errors")

    @property
    def name(self) -> str:
        return "+".join(structure.family.name for structure in self.all_structures()) or "nugget"

    def all_structures(self) -> list[Structure]:
        owners = dict.fromkeys(path[:-2] for path, _ in self.parameters() if path[-2:-1] == ("family",))
        return [self.get(path) for path in owners]

    @property
    def bounded(self) -> bool:
        return all(structure.family.bounded for structure in self.all_structures())

    def matrix(self, a: Sites, b: Sites, space: Space) -> FloatArray:
        """Covariances (len(a), len(b)) of the field, nugget included and error not, straight from the formulas."""
        first = 0 if a.variable is None else a.variable[:, None]
        second = 0 if b.variable is None else b.variable[None, :]
        return at_lags(self.terms(space), a.points[:, None] - b.points[None, :], first, second)

    def noise(self, data: Observations) -> FloatArray:
        """The error variance of each datum."""
        variable = np.zeros(len(data), dtype=int) if data.sites.variable is None else data.sites.variable
        return self.errors()[variable] + (0.0 if data.noise is None else data.noise)

    def micro_variance(self, space: Space, variable: int = 0) -> float:
        """The part of a point's variance that any area averages out."""
        return float(sum(term.weights[variable, variable] for term in self.terms(space) if term.micro))

    def semivariance(self, lags: FloatArray, space: Space, first: int = 0, second: int = 0) -> FloatArray:
        """The (cross-)variogram of two distinct measurements at lags (..., columns), error included."""
        terms = self.terms(space)
        total = np.full(lags.shape[:-1], self.errors()[first] if first == second else 0.0)
        for term in terms:
            # 1 − Π(1 − g), accumulated so that short lags keep their digits.
            shape = np.zeros(lags.shape[:-1])
            for factor in term.factors:
                shape += (1.0 - shape) * factor.shape(np.linalg.norm(lags @ factor.matrix.T, axis=-1))
            total += term.weights[first, second] * shape
        return total


@frozen(kw_only=True)
class Nested(Covariance):
    """The model of one variable in space."""

    nugget: float = parameter(0.0, "micro-scale variance", "amplitude", ends="[)", estimated=False)
    error: float = parameter(0.0, "measurement-error variance", "amplitude", ends="[)", estimated=False)
    structures: tuple[Structure, ...] = ()

    @classmethod
    def of(cls, *families: Family, nugget: float = 0.0, error: float = 0.0) -> "Nested":
        """An isotropic model."""
        return cls(nugget=nugget, error=error, structures=tuple(Structure(family=family) for family in families))

    def errors(self) -> FloatArray:
        return np.array([self.error])

    def all_structures(self) -> list[Structure]:
        return list(self.structures)

    def terms(self, space: Space) -> tuple[Term, ...]:
        return self.terms_along(np.eye(space.axes, space.columns), space.tolerance)

    def terms_along(self, view: FloatArray, tolerance: float, in_space: bool = True) -> tuple[Term, ...]:
        """The terms as functions of the lag's part `view @ lag`."""
        terms = [
            Term(np.array([[structure.family.amplitude]]), (structure.factor(view),)) for structure in self.structures
        ]
        if self.nugget:
            terms.append(Term(np.array([[self.nugget]]), (Factor(None, view / tolerance),), micro=in_space))
        return tuple(terms)

    def variogram(self, h: FloatArray) -> FloatArray:
        """The field's variogram at distances `h` along each structure's long axis; error is no part of it."""
        h = np.asarray(h, dtype=float)
        return sum((structure.family.variogram(h) for structure in self.structures), start=self.nugget * (h > 0))

    @property
    def sill(self) -> float:
        """The field's variance, nugget included; infinite if a structure has no sill."""
        return (
            self.nugget + sum(structure.family.amplitude for structure in self.structures) if self.bounded else np.inf
        )
