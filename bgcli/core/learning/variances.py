"""The variances of random coefficients, estimated with the field's parameters by restricted maximum likelihood.

The model is y = Xβ + Zu + field, with u ~ N(0, S²) for a diagonal S, and C the field's covariance. With X projected
out of G = Z'C⁻¹Z, g = Z'C⁻¹y and y'C⁻¹y, and H = I + S G S,

    −2 log L = log det C + log det X'C⁻¹X + log det H + y'C⁻¹y − g'S H⁻¹ S g.

For each C the variances follow from MacKay's (1992) fixed point: a block's sum of squares over its degrees of freedom.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.estimation.minimise import simplex_search
from bgcli.core.estimation.search import Search
from bgcli.core.learning.bases import Block
from bgcli.core.learning.pilot import Pilot
from bgcli.core.learning.request import Recipe
from bgcli.core.native.linalg import lapack
from bgcli.core.tiles import slices

_TERMS = 4000
"""The field's parameters rest on about so many terms of the likelihood, and the variances then on all."""
_LENT = 2.0
"""The common variance of a pool counts for so many degrees of freedom in each of its blocks."""
_LEAST, _RESTART = 1e-10, 1e-4
"""As shares of the data's variance: the least variance, and the least that a new search starts from."""
_SCEPTICISM = 0.1
"""Pooled blocks can have more columns than there are data, and then explain them exactly. So this share of the data's
variance is added to the residuals' sum of squares, as a weak prior that keeps the field alive."""
_TILE = 8192


def estimate(
    pilot: Pilot,
    template: Template[Covariance],
    columns: FloatArray,
    blocks: Sequence[Block],
    known: Mapping[str, float],
    tolerance: float = 0.05,
) -> Recipe:
    """`columns` are Z at the pilot's data. The variances that are `known` stay as they are."""
    search = Search(template, pilot.scales, profile=pilot.data.noise is None)
    likelihood = _Likelihood(pilot, search, columns, blocks, known)
    rows = pilot.thinned(_TERMS)
    x: FloatArray = np.zeros(0)
    if search.paths:
        tolerance *= max(len(rows) / 500, 1.0)
        objective = partial(likelihood.value, rows=rows, tolerance=tolerance / 5)
        x = simplex_search(objective, search.starts(6), search.bounds, tolerance, width=1.0).x
    likelihood.value(x, np.arange(len(pilot.data)), 1e-4)
    variances = zip(blocks, (likelihood.variances * likelihood.amplitude).tolist(), strict=True)
    return Recipe.of(search.reported(x, likelihood.amplitude), {block.name: variance for block, variance in variances})


def inverse_root(gram: FloatArray, deviations: FloatArray) -> FloatArray:
    """The upper triangular T for which T T' = H⁻¹."""
    factor, failed = lapack.dpotrf(gram * np.outer(deviations, deviations) + np.eye(len(gram)), clean=True)
    if failed:
        raise np.linalg.LinAlgError("the coefficients' precision is not positive")
    root: FloatArray = lapack.dtrtri(factor)[0]
    return root


@dataclass
class _Likelihood:
    """Each evaluation leaves the best `variances`, in units of `amplitude`, from which the next one starts."""

    pilot: Pilot
    search: Search
    columns: FloatArray
    blocks: Sequence[Block]
    known: Mapping[str, float]
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        self._unit = self.pilot.scales.variance
        self._block = np.repeat(np.arange(len(self.blocks)), [block.width for block in self.blocks])
        self._held = np.array([block.name in self.known for block in self.blocks])
        self.variances = np.array([self.known.get(block.name, 0.1 * self._unit) for block in self.blocks])
        self._plain = np.column_stack([self.pilot.data.sites.design, self.pilot.data.residuals()])

    def value(self, x: FloatArray, rows: IntArray, tolerance: float) -> float:
        """Minus the logarithm, but for a constant."""
        gram, log_det = self._products(self.search.model(x), rows)
        count, last = len(rows) - self.pilot.data.sites.design.shape[1], math.inf
        variances = np.where(self._held, self.variances, np.maximum(self.variances, _RESTART * self._unit))
        for _ in range(300):
            deviations = np.sqrt(variances)[self._block]
            root = inverse_root(gram[1:, 1:], deviations)
            explained = (deviations * gram[0, 1:]) @ root
            squares = max(gram[0, 0] - explained @ explained, 1e-14 * gram[0, 0])
            amplitude = squares / count if self.search.profiled else 1.0
            value = (log_det + squares / amplitude + count * math.log(amplitude)) / 2 - np.log(root.diagonal()).sum()
            if abs(last - value) < tolerance:
                break
            sizes = np.bincount(self._block, (deviations * (root @ explained)) ** 2) / amplitude
            freedom = np.bincount(self._block, 1 - np.vecdot(root, root)).astype(float)
            variances, last = np.where(self._held, variances, self._updated(sizes, freedom)), value
        self.variances, self.amplitude = variances, float(amplitude)
        return float(value)

    def _updated(self, sizes: FloatArray, freedom: FloatArray) -> FloatArray:
        freedom = np.maximum(freedom, 1e-12)
        variances = sizes / freedom
        for pool in {block.pool for block in self.blocks} - {None}:
            in_pool = np.array([block.pool == pool for block in self.blocks])
            variances[in_pool] = (sizes[in_pool] + _LENT * sizes[in_pool].sum() / freedom[in_pool].sum()) / (
                freedom[in_pool] + _LENT
            )
        return np.clip(variances, _LEAST * self._unit, self._unit / _LEAST**0.6)

    def _products(self, covariance: Covariance, rows: IntArray) -> tuple[FloatArray, float]:
        """[y Z]'C⁻¹[y Z] with X projected out, and the determinants of C and X'C⁻¹X."""
        factor, log_det = self.pilot.factor(covariance, rows)
        fixed = self._plain.shape[1] - 1
        gram = np.zeros((fixed + 1 + len(self._block),) * 2)
        for tile in slices(len(rows), _TILE):
            whitened = np.hstack([factor[tile] @ self._plain, factor[tile] @ self.columns])
            gram += whitened.T @ whitened
        if any(block.pool for block in self.blocks):
            gram[fixed, fixed] += _SCEPTICISM * self._unit / math.exp(log_det / len(rows))
        normal, cross = gram[:fixed, :fixed], gram[:fixed, fixed:]
        strengths, directions = np.linalg.eigh(normal)
        kept = strengths > 1e-12 * strengths[-1]  # A training set may lack a class of X.
        along = (directions[:, kept] / np.sqrt(strengths[kept])).T @ cross
        return gram[fixed:, fixed:] - along.T @ along, log_det + float(np.log(strengths[kept]).sum())
