"""A model as a sum of independent fields of one variable each, which is all that an algorithm has to draw."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.terms import Term
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.simulation import registry
from bgcli.core.simulation.field import FieldSampler, ScalarField
from bgcli.core.simulation.nodes import Nodes
from bgcli.core.tiles import Executor


@frozen
class _WhiteNoise(FieldSampler):
    normals: int

    def draw(self, noise: FloatArray) -> FloatArray:
        return noise


@frozen
class _Component:
    """Draws of `sampler` at `index`, one for each of `loadings`, which is a number or has one for each point."""

    sampler: FieldSampler
    index: IntArray | slice
    loadings: list[FloatArray]


@frozen
class DrawPoints:
    """Where the field is wanted. A grid is looked for among the `leading` of the `points` (n, columns).

    Points that are not `pointwise` stand for areas, and lack the terms that an area averages out.
    """

    points: FloatArray
    variable: IntArray | None
    pointwise: BoolArray
    leading: int
    space: Space

    def nodes(self, columns: tuple[bool, ...]) -> Nodes:
        """The points that differ in these columns."""
        return Nodes.of(self.points if all(columns) else self.points * columns, self.leading, self.space.tolerance)


class Unconditional:
    """The field of `terms` with mean zero; if it is `relative`, up to a constant for each variable."""

    def __init__(
        self, terms: tuple[Term, ...], where: DrawPoints, relative: bool, algorithm: str, executor: Executor
    ) -> None:
        self._components: list[_Component] = []
        self.algorithms: list[str] = []
        space, nodes_in = where.space, cache(where.nodes)
        for group, root in _independent_parts(terms, space):
            factors = [factor for term in group for factor in term.factors]
            seen = np.any([factor.matrix.any(axis=0) for factor in factors], axis=0) | (not space.temporal)
            nodes = nodes_in(tuple(seen.tolist()))
            sampler: FieldSampler = _WhiteNoise(len(nodes.points))
            if any(factor.family for factor in factors):
                field = ScalarField(group, space, nodes.points, nodes.layout, relative)
                name, sampler = registry.prepare(field, algorithm, executor)
                if name not in self.algorithms:
                    self.algorithms.append(name)
            loadings = [column[0 if where.variable is None else where.variable] for column in root]
            if group[0].micro and not where.pointwise.all():
                loadings = [loading * where.pointwise for loading in loadings]
            self._components.append(_Component(sampler, nodes.index, loadings))

    @property
    def error(self) -> float:
        return max((component.sampler.error for component in self._components), default=0.0)

    @property
    def most_normals(self) -> int:
        return max((component.sampler.normals for component in self._components), default=0)

    def add_draw(self, total: FloatArray, random: np.random.Generator) -> None:
        for component in self._components:
            for loading in component.loadings:
                values = component.sampler.draw(random.standard_normal(component.sampler.normals))[component.index]
                values *= loading
                total += values


def _independent_parts(terms: tuple[Term, ...], space: Space) -> Iterator[tuple[tuple[Term, ...], FloatArray]]:
    """Terms of one variable that are drawn as one field, and the symmetric root of their variables' covariances.

    Nested structures share a field. Terms in space and time do not, since each has its own nearest neighbours.
    """
    terms = tuple(term for term in terms if term.weights.any())
    nested = tuple(term for term in terms if term.weights.size == 1 and not term.micro and not space.temporal)
    if nested:
        yield nested, np.ones((1, 1))
    for term in (term for term in terms if not any(term is grouped for grouped in nested)):
        deviations = np.sqrt(np.diag(term.weights))
        units = np.where(deviations > 0, deviations, 1.0)
        sizes, axes = np.linalg.eigh(term.weights / np.outer(units, units))
        root = (axes * np.sqrt(np.maximum(sizes, 0.0))) @ axes.T * deviations
        yield (replace(term, weights=np.ones((1, 1))),), root
