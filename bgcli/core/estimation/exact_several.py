"""The sums of the exact likelihood of several variables, without a matrix for each derivative.

The covariance and all its derivatives are sums of a few patterns among the distinct sites, each times a small matrix
of weights between the variables. So the many entries of a coregionalisation cost hardly more than its shapes do.
"""

from dataclasses import replace

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.exact import Exact, averaged_sums
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.likelihood import Factorisation, Sums
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen
from bgcli.core.native.kernel import Change, NativeKernel, Slope, TabulatedTerm
from bgcli.core.native.linalg import lapack
from bgcli.core.native.matrices import lower_triangles

_ONE = np.ones((1, 1))


def exact_for(data: Observations, scales: Scales) -> Factorisation:
    return Exact.of(data, scales) if data.variables == 1 or data.over_polygons else ExactOfSeveral.of(data, scales)


@frozen
class ExactOfSeveral:
    """The data go variable by variable. Each variable has a slice of the `rows`, and its `sites` among the `points`."""

    points: FloatArray
    rows: list[slice]
    sites: list[IntArray]
    responses: FloatArray
    lags: Lags
    design_scale: float

    @classmethod
    def of(cls, data: Observations, scales: Scales) -> "ExactOfSeveral":
        variable = data.sites.variable
        assert variable is not None and data.noise is None
        points, site = np.unique(data.points, axis=0, return_inverse=True)
        order, stops = np.lexsort((site.ravel(), variable)), np.cumsum(np.bincount(variable)).tolist()
        rows = [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
        responses = np.column_stack([data.sites.design, data.residuals()])[order]
        sites: list[IntArray] = [site.ravel()[order[own]] for own in rows]
        return cls(points, rows, sites, responses, Lags.of(data, scales), data.design_scale)

    def sums(self, covariance: DataCovariance) -> Sums:
        count, variables = len(self.responses), len(self.rows)
        patterns, weights = self._patterns(covariance.kernel)
        pairs = [(a, b) for a in range(variables) for b in range(a + 1)]
        factor = self._factor(patterns, weights[0], covariance)
        solved = lapack.dpotrs(factor, self.responses)[0]
        log_det, products = 2 * np.log(factor.diagonal()).sum(), self.responses.T @ solved
        if len(weights) == 1:
            return Sums(count, np.array([log_det]), products[None], np.zeros((0, 0)))

        inverse = lapack.dpotri(factor, overwrite_c=True)[0]
        lower, errors = inverse.T, covariance.errors[1:]
        traces = errors @ np.array([lower.diagonal()[own].sum() for own in self.rows])
        for a, b in pairs:
            block, seen = lower[self.rows[a], self.rows[b]], self._between(patterns, a, b)
            sums = 2 * seen.reshape(len(seen), -1) @ block.ravel()
            if a == b:
                sums -= np.einsum("kii,i->k", seen, block.diagonal())
            traces += weights[1:, :, a, b] @ sums

        at_sites = np.zeros((len(self.points), variables, solved.shape[1]))
        for a in range(variables):
            np.add.at(at_sites[:, a], self.sites[a], solved[self.rows[a]])
        spread = (patterns @ at_sites.reshape(len(at_sites), -1)).reshape(len(patterns), *at_sites.shape)
        turned = np.empty((len(errors), *solved.shape))
        for a, own in enumerate(self.rows):
            turned[:, own] = np.tensordot(weights[1:, :, a], spread[:, self.sites[a]], ((1, 2), (0, 2)))
            turned[:, own] += errors[:, a, None, None] * solved[own]
        return averaged_sums(np.append(log_det, traces), products, solved, turned, inverse)

    def _factor(self, patterns: FloatArray, weights: FloatArray, covariance: DataCovariance) -> FloatArray:
        """The upper Cholesky factor of C, with zeros below it."""
        matrix, used = np.zeros((len(self.responses),) * 2), weights.any(axis=(1, 2))
        patterns, weights = patterns.reshape(len(patterns), -1)[used], weights[used]
        for a, own in enumerate(self.rows):
            for b, other in enumerate(self.rows[: a + 1]):
                matrix[own, other] = self._between((weights[:, a, b] @ patterns).reshape(len(self.points), -1), a, b)
            matrix.ravel()[:: len(matrix) + 1][own] += covariance.errors[0, a]
        variances = matrix.diagonal().copy()
        factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed or not (factor.diagonal() ** 2 > np.maximum(covariance.least, 1e-13 * variances)).all():
            raise np.linalg.LinAlgError("the covariance matrix is singular")
        return factor

    def _between(self, patterns: FloatArray, a: int, b: int) -> FloatArray:
        """The part of patterns (..., m, m) that lies between the sites of two variables."""
        for axis, sites in ((-2, self.sites[a]), (-1, self.sites[b])):
            if not np.array_equal(sites, np.arange(len(self.points))):
                patterns = patterns.take(sites, axis=axis)
        return patterns

    def _patterns(self, kernel: NativeKernel) -> tuple[FloatArray, FloatArray]:
        """The patterns (b, m, m), and their weights (outputs, b, p, p) in the covariance and in each derivative."""
        terms, weights, constant = [], list[FloatArray](), []
        for term in kernel.terms:
            own = len(weights)
            weights.append(np.zeros((kernel.outputs, *term.weights.shape)))
            weights[own][0], slopes = term.weights, [Slope(own + 1, _ONE)]
            for slope in term.slopes:
                if slope.change == Change.WEIGHT:
                    weights[own][slope.output] += slope.weights
                else:
                    weights.append(np.zeros_like(weights[own]))
                    weights[-1][slope.output] = slope.weights
                    slopes.append(replace(slope, output=len(weights), weights=_ONE))
            if term.factors:
                terms.append(TabulatedTerm(_ONE, term.factors, tuple(slopes)))
            else:
                constant.append(own)
        needed = 8 * (2 * len(self.responses) ** 2 + 3 * (len(weights) + 1) * len(self.points) ** 2)
        memory.require(needed, f"The exact likelihood of {len(self.responses):,} data", "Use ⟨method=vecchia⟩.")
        lower = lower_triangles(NativeKernel(terms, 1, kernel.shifts, len(weights) + 1), self.points, None)[1:]
        patterns = lower + lower.transpose(0, 2, 1)
        patterns.reshape(len(patterns), -1)[:, :: len(self.points) + 1] /= 2
        patterns[constant] = 1.0
        return patterns, np.stack(weights, axis=1)
