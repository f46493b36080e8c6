"""Polynomial series, across a tile of targets, of their covariances with each datum."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen

_ORDERS = {1: 16, 2: 16, 3: 14}
"""The nodes along an axis, by the number of axes."""
_UNUSED_DEGREES = 2
"""The highest degrees along an axis only show how far from its end a series is."""


@frozen
class _Axis:
    """Polynomials in one `column`, of size 1 across the tile. `to_coefficients` takes their values at the `nodes`.

    If the targets lie on a few levels, those are the nodes, and `at_levels` (degrees, levels) holds the polynomials
    that are orthogonal on them. Otherwise nodes and polynomials are Chebyshev's.
    """

    column: int
    nodes: FloatArray
    to_coefficients: FloatArray
    at_levels: FloatArray | None

    @classmethod
    def of(cls, column: int, coordinates: FloatArray, order: int) -> "_Axis":
        levels = np.unique(coordinates)
        if len(levels) > order:
            line = chebyshev.chebpts2(order)
            nodes = levels[0] + (levels[-1] - levels[0]) * (line + 1) / 2
            return cls(column, nodes, np.linalg.inv(chebyshev.chebvander(line, order - 1)), None)
        orthonormal = np.linalg.qr(chebyshev.chebvander(_within(levels, levels), len(levels) - 1))[0].T
        sizes = np.abs(orthonormal).max(axis=1, keepdims=True)
        return cls(column, levels, orthonormal * sizes, orthonormal / sizes)

    @property
    def degrees(self) -> int:
        """How many of the polynomials a series may use."""
        return len(self.nodes) - (_UNUSED_DEGREES if self.at_levels is None else 0)

    def polynomials(self, points: FloatArray) -> FloatArray:
        """Rows (degrees, m), at some of the tile's points."""
        if self.at_levels is None:
            return chebyshev.chebvander(_within(points[:, self.column], self.nodes), self.degrees - 1).T
        return self.at_levels[:, np.searchsorted(self.nodes, points[:, self.column])]


def _within(coordinates: FloatArray, nodes: FloatArray) -> FloatArray:
    return 2 * (coordinates - nodes[0]) / (nodes[-1] - nodes[0]) - 1


@frozen
class TileSeries:
    """Products of a polynomial along each of the `axes` in which the targets vary, numbered in C order of degrees.

    `nodes` are the sites at which a function is taken to find its series.
    """

    axes: tuple[_Axis, ...]
    nodes: Sites

    @classmethod
    def of(cls, targets: Sites) -> "TileSeries | None":
        """None unless the targets are of one variable and vary along one to three axes."""
        columns = [k for k, column in enumerate(targets.points.T) if np.ptp(column)]
        if len(columns) not in _ORDERS or (targets.variable is not None and np.ptp(targets.variable)):
            return None
        axes = tuple(_Axis.of(k, targets.points[:, k], _ORDERS[len(columns)]) for k in columns)
        first = targets.take(np.zeros(math.prod(len(axis.nodes) for axis in axes), dtype=int))
        points = first.points.copy()
        points[:, columns] = np.reshape(np.meshgrid(*(axis.nodes for axis in axes), indexing="ij"), (len(axes), -1)).T
        return cls(axes, replace(first, points=points))

    @cached_property
    def _degrees(self) -> IntArray:
        return np.indices([len(axis.nodes) for axis in self.axes]).reshape(len(self.axes), -1)

    @cached_property
    def usable(self) -> IntArray:
        """The terms that a series may have."""
        along = [degrees < axis.degrees for axis, degrees in zip(self.axes, self._degrees, strict=True)]
        return np.flatnonzero(np.all(along, axis=0) & (self._degrees.sum(axis=0) < _ORDERS[len(self.axes)] + 2))

    def expand(self, kernel: Kernel, sites: Sites) -> tuple[FloatArray, FloatArray]:
        """The usable coefficients (terms, n) of the covariances with the sites, and the others' sum of squares (n,)."""
        coefficients, done = kernel.matrix(self.nodes, sites), 1
        for axis in self.axes:
            coefficients = axis.to_coefficients @ coefficients.reshape(done, len(axis.nodes), -1)
            done *= len(axis.nodes)
        coefficients = coefficients.reshape(done, -1)
        usable = coefficients[self.usable]
        coefficients[self.usable] = 0.0
        return usable, np.einsum("ij,ij->j", coefficients, coefficients)

    def terms(self, points: FloatArray, kept: IntArray) -> FloatArray:
        """The `kept` terms (m, kept) at some of the tile's points."""
        terms = np.ones((len(kept), len(points)))
        for axis, degrees in zip(self.axes, self._degrees[:, kept], strict=True):
            terms *= axis.polynomials(points)[degrees]
        return terms.T

    def surrounds(self, points: FloatArray) -> BoolArray:
        """Which points lie among the targets or just beside them, where a cusp could hide between the nodes."""
        low, high = self.nodes.points[0], self.nodes.points[-1]
        return (np.abs(points - (low + high) / 2) <= 1.05 * (high - low) / 2).all(axis=1)
