"""What every algorithm is asked, and what it answers."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.terms import Factor, Term, at_lags
from bgcli.core.domain.grid import Layout
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen

ACCEPTABLE = 0.02
"""An error in the covariance, as a share of the variance, that needs no warning."""

_APART = 1e4
"""How far the axes of a nugget are stretched, so that neighbours are sought where its lag is zero."""


class UnsuitedError(Exception):
    """An algorithm cannot draw a field. The message ends the sentence 'It cannot serve, because …'."""


@frozen
class ScalarField:
    """One variable of mean zero at distinct `points` (n, columns), of which the first lie on the grid of `layout`.

    A `relative` field matters only up to a constant, so any with the right variogram will do.
    """

    terms: tuple[Term, ...]
    space: Space
    points: FloatArray
    layout: Layout | None
    relative: bool

    def __len__(self) -> int:
        return len(self.points)

    @property
    def factors(self) -> list[Factor]:
        return [factor for term in self.terms for factor in term.factors]

    @property
    def bounded(self) -> bool:
        return all(factor.family is None or factor.family.bounded for factor in self.factors)

    @property
    def smooth(self) -> bool:
        """Whether all of it is differentiable, so that near points nearly determine each other."""
        return all(factor.family.derivatives for factor in self.factors if factor.family)

    @cached_property
    def kernel(self) -> Kernel:
        kernel = Kernel.of(self.terms, self.space, self.points)
        return kernel.sharpened if self.smooth else kernel

    @cached_property
    def spread(self) -> float:
        """The variogram's height across the points: the variance to which errors and repairs are scaled."""
        lags = np.array([[0.0], [0.25], [0.5]]) * self.kernel.extent
        covariances = at_lags(self.terms, lags)
        return float(covariances[0] - covariances.min() or abs(covariances[0]) or 1.0)

    @cached_property
    def metric(self) -> FloatArray:
        """M (columns, columns), such that near points by |M · lag| are the most correlated."""
        total, extent = np.zeros((self.space.columns,) * 2), self.kernel.extent
        for term in self.terms:
            form = sum((factor.matrix.T @ factor.matrix for factor in term.factors if factor.family), start=0 * total)
            form /= np.diag(form) @ extent**2 or 1.0
            for nugget in (factor.matrix.T @ factor.matrix for factor in term.factors if not factor.family):
                form += _APART**2 * nugget / (np.diag(nugget) @ extent**2 or np.inf)
            total += term.weights.item() * form
        sizes, axes = np.linalg.eigh(total / (np.abs(total).max() or 1.0))
        return (axes * np.sqrt(np.maximum(sizes, 0.0))) @ axes.T


class FieldSampler(ABC):
    """A linear map from white noise to a field. It changes nothing in itself, so threads may share it.

    normals: how many independent standard normal numbers a draw takes.
    error:   the largest departure from the model's covariance that was measured, as a share of the field's spread.
    """

    normals: int
    error: float = 0.0

    @abstractmethod
    def draw(self, noise: FloatArray) -> FloatArray:
        """The field at the points. It may use up `noise` (normals,)."""
