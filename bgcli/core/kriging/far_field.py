"""Global kriging of a compact tile of targets, at a fraction of the n² operations that each variance takes.

Across a small tile, the covariance with a distant datum is a smooth function of the target, which a polynomial
series matches. So c = B φ, where φ holds the series' terms, the trend and the covariances with the near data, and
|L⁻¹ r|² is a small quadratic form in φ. Means are exact. Each target's series is checked against its true
covariances, and where it fails, or would save nothing, the plain product is used.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.kriging.problem import SENSITIVE, Solution
from bgcli.core.kriging.series import TileSeries
from bgcli.core.kriging.system import System
from bgcli.core.native import quadratic
from bgcli.core.streams import stream
from bgcli.core.tiles import slices

TILE = 4096
_FEWEST = 400
_WORTHWHILE = 0.7
"""The most that the series may cost, as a share of the plain product."""
_OPERATIONS_PER_NODE = 200
"""What a covariance at a node and its share of the transform cost, in the operations of a matrix product."""
_TERM_STEP = 8
_PROBES = 2
_TOLERANCE = 3e-6
"""The error allowed in a covariance, as a share of the least variance that any datum has given the others."""
_SAMPLING_ERROR = 0.005
"""The standard error allowed in the mean variance of an area's points, as a share of it."""


def solve_tile(system: System, targets: Sites, run: int = 1) -> Solution:
    """Kriging of points. Those of each `run` lie close together in one area, and may share a variance."""
    series, cross = _FarField.of(system, targets), system.kernels.cross
    variances = system.kernels.field.variances(targets)
    if series is None:
        if sampled := _with_sampled_variances(system, targets, run):
            return sampled
        solutions = []
        for rows in system.batches(len(targets)):
            batch = targets.take(rows)
            solutions.append(system.solve(cross.matrix(batch, system.sites), batch.design, variances[rows]))
        return Solution.stacked(solutions)
    products = cross.products(targets, system.sites, np.vstack([system.functionals, series.probes]))
    solution = system.solve_means(products[:, :-_PROBES], targets.design, variances)
    solution.variance[:] -= series.explained(system, targets, products[:, -_PROBES:])
    return solution


def solve_cells(system: System, targets: Sites, run: int) -> tuple[Solution, FloatArray]:
    """Kriging of one area's points, which are in a compact order, and the errors' covariances among its cells."""
    solutions = [solve_tile(system, targets.take(rows), run) for rows in slices(len(targets), TILE)]
    return Solution.stacked(solutions), system.among_runs(targets, run)[None]


def _with_sampled_variances(system: System, targets: Sites, run: int) -> Solution | None:
    """Exact means, and for each run the variance at its middle. None if that saves little, or they vary too much."""
    if run < 3 or min(len(targets), len(system.sites)) < _FEWEST:
        return None
    middles = np.minimum(np.arange(0, len(targets), run) + run // 2, len(targets) - 1)
    variances = solve_tile(system, targets.take(middles)).variance
    # Successive runs are neighbours, so their differences bound those within a run.
    error = np.sqrt(np.sum(np.diff(variances) ** 2) / 2) / len(variances)
    if not error < _SAMPLING_ERROR * variances.mean():
        return None
    products = system.kernels.cross.products(targets, system.sites, system.functionals)
    means = system.solve_means(products, targets.design, np.zeros(len(targets)))
    return replace(means, variance=np.repeat(variances, run)[: len(targets)])


@frozen
class _FarField:
    """The far-field form of one tile.

    kept:   the terms of the series that are used; the size of the rest tells its error.
    near:   the data whose covariances are taken as they are.
    form:   the quadratic form in φ, folded into its lower triangle.
    probes: (2, n), random combinations of the far data; `expected` (terms, 2) is their series.
    """

    series: TileSeries
    kept: IntArray
    near: IntArray
    form: FloatArray
    probes: FloatArray
    expected: FloatArray
    tolerance: float

    @classmethod
    def of(cls, system: System, targets: Sites) -> "_FarField | None":
        (m, p), n = targets.design.shape, len(system.sites)
        if min(m, n) < _FEWEST or system.condition < SENSITIVE or system.sites.members is not None:
            return None
        series, affordable = TileSeries.of(targets), _WORTHWHILE * m * n * n
        if series is None or 4 * _OPERATIONS_PER_NODE * len(series.nodes) * n > affordable:
            return None
        tolerance = _TOLERANCE * system.condition * system.magnitude
        if (expanded := _expand(system, series, tolerance)) is None:
            return None
        coefficients, errors = expanded
        # The weightiest terms come first, and each further few leave fewer data to be taken as they are.
        weights = np.einsum("ij,ij,j->i", coefficients, coefficients, 1.0 * (errors <= tolerance**2))
        order = np.argsort(-weights, kind="stable")
        counts = np.append(np.arange(1, len(order), _TERM_STEP), len(order))
        steps = (coefficients[order[count : count + _TERM_STEP]] for count in counts)
        left_out = np.array([np.einsum("ij,ij->j", step, step) for step in steps])
        rough_after = np.cumsum(left_out[::-1], axis=0)[::-1] + errors > tolerance**2
        operations = counts * float(n) ** 2 + (n + m) * (counts + rough_after.sum(axis=1) + float(p)) ** 2
        if operations.min() > affordable:
            return None
        used, rough = order[: counts[operations.argmin()]], rough_after[operations.argmin()]
        coefficients, near = coefficients[used], np.flatnonzero(rough)
        coefficients[:, near] = 0.0
        probes = stream(0, "far field").standard_normal((_PROBES, n)) * ~rough
        form = system.quadratic_form(coefficients, near)
        return cls(series, series.usable[used], near, form, probes, coefficients @ probes.T, tolerance)

    def explained(self, system: System, targets: Sites, probed: FloatArray) -> FloatArray:
        """|L⁻¹ r|² of each target, given the products of its covariances with the probes."""
        cross, near = system.kernels.cross, system.sites.take(self.near)
        explained, errors = np.empty((2, len(targets)))
        for rows in slices(len(targets), max(2**19 // len(self.form), 512)):
            batch = targets.take(rows)
            terms = self.series.terms(batch.points, self.kept)
            smooth = np.vstack([terms.T, batch.design.T]).T
            explained[rows] = quadratic.forms(self.form, smooth, cross.matrix(batch, near))
            # A random combination's error is about the length of the vector of all the errors.
            errors[rows] = np.abs(probed[rows] - terms @ self.expected).max(axis=1)
        failed = np.flatnonzero(errors > 10 * self.tolerance)
        for rows in system.batches(len(failed)) if len(failed) else ():
            batch = targets.take(failed[rows])
            whitened = system.whitened(cross.matrix(batch, system.sites), batch.design)
            explained[failed[rows]] = np.einsum("ij,ij->i", whitened, whitened)
        return explained


def _expand(system: System, series: TileSeries, tolerance: float) -> tuple[FloatArray, FloatArray] | None:
    """Each datum's coefficients (terms, n) and the square of what they miss. None once most have proved too rough."""
    n, rough = len(system.sites), 0
    coefficients, errors = np.empty((len(series.usable), n)), np.empty(n)
    for rows in slices(n, max(2**17 // len(series.nodes), 256)):
        sites = system.sites.take(rows)
        coefficients[:, rows], missed = series.expand(system.kernels.cross, sites)
        errors[rows] = np.where(series.surrounds(sites.points), np.inf, missed)
        rough += int(np.count_nonzero(errors[rows] > tolerance**2))
        if rough > _WORTHWHILE * n:
            return None
    return coefficients, errors
