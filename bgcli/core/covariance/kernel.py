"""A model's terms compiled to tables, which gives covariance matrices at the same speed for every family."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray, extremes, run_means
from bgcli.core.covariance.family import Family, bare
from bgcli.core.covariance.terms import Factor, Term
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.native import matrices, table
from bgcli.core.native.kernel import NativeKernel, TabulatedFactor, TabulatedTerm
from bgcli.core.tiles import slices

_SHARP = 10
"""A sharpened table has 2 to this power pieces in an octave, and errs by about 1e-14."""


@frozen
class Kernel:
    """The covariances of `terms`, to about `table.ACCURACY` of their weights.

    A term that is one family without a sill gives −γ, whose digits do not depend on the units as those of 1 − γ do.

    The tables serve points within `extent` of `centre` in each column; the methods widen them when they must.
    `shifts` (count, columns + 1) lists a shift and its share: the covariance of a and b is then the sum of
    share · C(a + shift − b).
    """

    terms: tuple[Term, ...]
    variables: int
    tolerance: float
    centre: FloatArray
    extent: FloatArray
    shifts: FloatArray
    sharp: bool = False

    @classmethod
    def of(cls, terms: tuple[Term, ...], space: Space, points: FloatArray, variables: int = 1) -> "Kernel":
        """The kernel for sites in and around `points`. `variables` matters only where there is no term."""
        low, high = extremes(points)
        variables = len(terms[0].weights) if terms else variables
        no_shift = np.eye(1, space.columns + 1, space.columns)
        return cls(terms, variables, space.tolerance, (low + high) / 2, 2 * (high - low), no_shift)

    def matrix(self, a: Sites, b: Sites) -> FloatArray:
        """Covariances (len(a), len(b)) of the field, nugget included and error not. `b` may be polygons."""
        if b.members is not None:
            return self.among_polygons(b) if a is b else self._with_polygons(a, b)
        native = self.covering(a.points, b.points).native
        return matrices.covariances(native, a.points, a.variable, b.points, b.variable, self.centre)

    def among_polygons(self, sites: Sites, needed: BoolArray | None = None) -> FloatArray:
        """Covariances among the means over polygons; 0 where they are not `needed`."""
        assert sites.members is not None
        native = self.covering(sites.members.reshape(-1, len(self.centre))).native
        first, second = np.tril_indices(len(sites)) if needed is None else np.nonzero(np.tril(needed))
        matrix = np.zeros((len(sites), len(sites)))
        values = matrices.between_polygons(native, sites.members, sites.variable, first, second)[0]
        matrix[first, second] = matrix[second, first] = values
        return matrix

    def _with_polygons(self, points: Sites, polygons: Sites) -> FloatArray:
        assert polygons.members is not None and points.members is None
        members = polygons.members.reshape(-1, len(self.centre))
        starts = np.arange(0, len(members) + 1, polygons.members.shape[1])
        return np.ascontiguousarray(self.mean_matrix(members, starts, polygons.variable, points).T)

    def products(self, a: Sites, b: Sites, weights: FloatArray) -> FloatArray:
        """`matrix(a, b) @ weights.T`, without the matrix."""
        if b.members is not None:
            return np.vstack([self.matrix(a.take(some), b) @ weights.T for some in slices(len(a), 512)])
        native = self.covering(a.points, b.points).native
        return matrices.products(native, a.points, a.variable, b.points, b.variable, self.centre, weights)

    def mean_matrix(self, points: FloatArray, starts: IntArray, variable: IntArray | None, b: Sites) -> FloatArray:
        """The covariance of each `variable[k]`'s mean over `points[starts[k]:starts[k + 1]]` with each of `b`."""
        if b.members is not None:
            size = b.members.shape[1]
            parts = (b.take(some).spread for some in slices(len(b), max(2**20 // (size * len(starts)), 1)))
            return np.hstack([run_means(self.mean_matrix(points, starts, variable, part), size) for part in parts])
        native = self.covering(points, b.points).native
        return matrices.covariances(native, points, variable, b.points, b.variable, self.centre, starts)

    def mean_variances(self, points: FloatArray, starts: IntArray, variable: IntArray | None) -> FloatArray:
        """The variances of those means."""
        return matrices.variances(self.covering(points).native, points, starts, variable)

    def within(self, sites: Sites, size: int) -> FloatArray:
        """Covariances (groups, size, size) within consecutive groups of sites, all of one variable."""
        native, points = self.covering(sites.points).native, sites.points.reshape(-1, size, len(self.centre))
        rows, columns = np.tril_indices(size)
        lags, origin = (
            (points.take(rows, axis=1) - points.take(columns, axis=1)).reshape(-1, len(self.centre)),
            0 * self.centre,
        )
        first, second = (
            None if sites.variable is None else np.full(count, sites.variable[0]) for count in (1, len(lags))
        )
        triangles = matrices.covariances(native, origin[None], first, lags, second, origin).reshape(len(points), -1)
        place = np.empty((size, size), dtype=int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        return triangles.take(place, axis=1)

    def among_runs(self, sites: Sites, run: int) -> FloatArray:
        """Covariances among the means over consecutive runs of sites, all of one variable."""
        edges = np.append(np.arange(0, len(sites), run), len(sites))
        lower = np.zeros((len(edges) - 1,) * 2)
        for rows in slices(len(lower), min(max(2**21 // len(sites), 1), 32)):
            starts, earlier = edges[rows.start : rows.stop + 1], sites.take(slice(edges[rows.stop]))
            variable = None if sites.variable is None else sites.variable[starts[:-1]]
            lower[rows, : rows.stop] = run_means(self.mean_matrix(earlier.points, starts, variable, earlier), run)
        return np.tril(lower) + np.tril(lower, -1).T

    def variances(self, sites: Sites) -> FloatArray:
        """The covariance of each site with itself."""
        return np.full(len(sites), self._at_zero[0]) if sites.variable is None else self._at_zero[sites.variable]

    def covering(self, *points: FloatArray) -> "Kernel":
        """This kernel, with tables that reach all these points."""
        corners = [corner for group in points if len(group) for corner in extremes(group)]
        needed = np.abs(np.array([self.centre, *corners]) - self.centre).max(axis=0)
        return self if (needed <= self.extent).all() else replace(self, extent=np.maximum(needed, self.extent))

    @cached_property
    def sharpened(self) -> "Kernel":
        """With tables that err by little more than rounding, for ill-conditioned systems."""
        return replace(self, sharp=True)

    @cached_property
    def macro(self) -> "Kernel":
        """Without the terms that average out over a block."""
        return replace(self, terms=tuple(term for term in self.terms if not term.micro))

    def averaged(self, shifts: FloatArray) -> "Kernel":
        """The mean of C(a + shift − b) over `shifts` (count, columns). Equal shifts are evaluated once."""
        rounded = np.rint(shifts / (1e-12 * np.abs(shifts).max(axis=0) + np.finfo(float).tiny)) + 0.0
        _, first, counts = np.unique(rounded, axis=0, return_index=True, return_counts=True)
        return replace(self, shifts=np.column_stack([shifts[first], counts / len(shifts)]))

    @cached_property
    def native(self) -> NativeKernel:
        terms: list[TabulatedTerm] = []
        for term in sorted(self.terms, key=lambda term: term.factors[0].family is None):
            if not _fold_nugget(term, terms):
                alone = len(term.factors) == 1
                factors = [TabulatedFactor(self._table(factor, alone), factor.matrix) for factor in term.factors]
                terms.append(TabulatedTerm(term.weights, tuple(factors)))
        return NativeKernel(terms, self.variables, self.shifts)

    @cached_property
    def _at_zero(self) -> FloatArray:
        every = np.arange(self.variables + 1)
        return matrices.variances(self.native, np.tile(self.centre, (self.variables, 1)), every, every[:-1])

    def _table(self, factor: Factor, alone: bool) -> table.Table | None:
        if factor.family is None:
            return None
        longest = 2 * self.extent + np.abs(self.shifts[:, :-1]).max(axis=0)
        floor = self.tolerance * float(np.abs(factor.matrix).max())
        reach = max(float(np.linalg.norm(np.abs(factor.matrix) @ longest)), floor)
        top = 0.0 if alone and not factor.family.bounded else 1.0
        return _tabulated(bare(factor.family), top, math.frexp(floor)[1] - 1, math.frexp(reach)[1], self.sharp)


def _fold_nugget(term: Term, hosts: list[TabulatedTerm]) -> bool:
    """Spare a plain nugget its own pass, if it can be added to another term's table at lag zero."""
    nugget, *others = term.factors
    if nugget.family is not None or others or term.weights.size > 1:
        return False
    for place, host in enumerate(hosts):
        factor, weight = host.factors[0], host.weights.item()
        sizes = np.linalg.svd(factor.matrix, compute_uv=False)
        same_columns = np.array_equal(factor.matrix.any(axis=0), nugget.matrix.any(axis=0))
        if factor.table and len(host.factors) == 1 and same_columns and sizes[-1] > sizes[0] / 100 and weight > 0:
            pieces = factor.table.pieces.copy()
            pieces[0, 0] += term.weights.item() / weight
            hosts[place] = replace(host, factors=(replace(factor, table=replace(factor.table, pieces=pieces)),))
            return True
    return False


@table.remembered
def _tabulated(family: Family, top: float, floor: int, reach: int, sharp: bool) -> table.Table:
    """`top` less the family's shape, for lags from 2^floor to 2^reach."""
    built = table.tabulate(lambda t: -family.shape(t), 2.0**floor, 2.0**reach, _SHARP if sharp else table.COARSEST)
    built.pieces[:, 0] += top
    return built
