"""One kriging system, factorised once and solved for any number of targets.

The system K w + X λ = c, X'w = x₀ is solved in the null space of X' (Golub and Van Loan 2013, section 6.2.3). Let
Q be an orthonormal basis of X, q₀ the target's trend in that basis, and P = I − Q Q'. The weights w₀ = Q q₀ are
unbiased, and what remains is simple kriging of their error from contrasts:

    K̃ = P K P + a Q Q' = L L',    r = P (c − K w₀),    w = w₀ + K̃⁻¹ r,
    variance = C(0) − 2 w₀'c + w₀'K w₀ − |L⁻¹ r|².

Any a > 0 will do; it is the size of K's entries. K̃ is positive definite also for a model without a sill, and a
dependent trend column just drops out of Q. native/kriging.c does the same for many small systems at once.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray, run_means
from bgcli.core.domain.observations import Sites
from bgcli.core.kriging.problem import DEPENDENT, SENSITIVE, Kernels, Problem, Solution
from bgcli.core.native import dense, quadratic
from bgcli.core.tiles import slices


class System:
    """The system of a problem's `rows`. If `condition` is 0 the factorisation failed, and solutions mean nothing.

    It uses up the covariances `among` the rows, if it is given them.
    """

    def __init__(
        self, problem: Problem, rows: IntArray | slice, kernels: Kernels, among: FloatArray | None = None
    ) -> None:
        self.kernels, self.sites = kernels, problem.sites.take(rows)
        self._values, self._noise = problem.values[rows], problem.noise[rows]
        self._basis, self._to_basis, self._dependences = orthonormal(self.sites.design)
        self.whitener = matrix = kernels.among.matrix(self.sites, self.sites) if among is None else among
        size = max(np.abs(matrix[:, 0]).max(), np.abs(matrix.diagonal()).max())
        self.magnitude = float(size + self._noise.min()) or 1.0
        matrix.flat[:: len(matrix) + 1] += self._noise
        self._project(matrix)
        if factorised := dense.invert_cholesky(matrix):
            self._precisions = np.einsum("ij,ij->j", matrix, matrix)
        else:
            matrix[:], self._precisions = 0.0, np.zeros(len(matrix))
        self.condition = 1 / (self.magnitude * float(self._precisions.max())) if factorised else 0.0

    @classmethod
    def of(cls, problem: Problem, rows: IntArray | slice = slice(None)) -> "System":
        """The system from tables that are fine enough for its condition."""
        system = cls(problem, rows, problem.kernels)
        if system.condition >= SENSITIVE:
            return system
        del system  # one large matrix at a time
        return cls(problem, rows, problem.kernels.sharpened)

    def _project(self, matrix: FloatArray) -> None:
        """Turn K into K̃ = K − Q M' − M Q', where M = K Q − Q (Q'K Q + a I) / 2."""
        basis = self._basis
        product = basis @ matrix
        self._gram = product @ basis.T
        self._drift = product - self._gram @ basis
        half = self._drift + (self._gram - self.magnitude * np.eye(len(basis))) @ basis / 2
        dense.subtract_product(matrix, np.vstack([basis, half]).T, np.vstack([half, basis]))

    @cached_property
    def _duals(self) -> FloatArray:
        """Rows (1 + rank, n): K̃⁻¹ P z, then K̃⁻¹ P K Q."""
        contrasts = np.vstack([self._values - self._basis @ self._values @ self._basis, self._drift])
        duals = contrasts @ self.whitener.T @ self.whitener
        return duals - duals @ self._basis.T @ self._basis

    @cached_property
    def functionals(self) -> FloatArray:
        """Rows (1 + 2 rank, n), whose products with a target's covariances are all that its mean needs."""
        return np.vstack([self._basis, self._duals])

    def batches(self, targets: int) -> list[slice]:
        """Runs of targets that are long enough for BLAS and short enough for the cache; one even of no targets."""
        return slices(max(targets, 1), max(2**17 // len(self.sites), 512))

    def whitened(self, covariances: FloatArray, design: FloatArray) -> FloatArray:
        """Overwrite the targets' `covariances` c (m, n) with L⁻¹ r, which is linear in them and in `design`."""
        return dense.multiply_rows(self.whitener, self._residuals(covariances, design))

    def _residuals(self, covariances: FloatArray, design: FloatArray) -> FloatArray:
        """Overwrite the `covariances` with r."""
        along = np.hstack([covariances @ self._basis.T, design @ self._to_basis])
        dense.subtract_product(covariances, along, np.vstack([self._basis, self._drift]))
        return covariances

    def quadratic_form(self, patterns: FloatArray, rows: IntArray) -> FloatArray:
        """The lower triangular F with |L⁻¹ r|² = φ'F φ.

        φ holds a target's shares of the `patterns` (k, n), its design, and last what its covariances have beyond those
        patterns at the rising `rows`.
        """
        (k, n), p, rank = patterns.shape, self.sites.design.shape[1], len(self._basis)
        vectors = np.vstack([self._basis, patterns, np.zeros((p, n))])
        self._residuals(vectors[rank:], np.eye(k + p, p, -k))
        gram = quadratic.gram(self.whitener, vectors, rows)
        # The rows' unit vectors went in whole, which keeps their zeros. Their parts along Q come off here.
        along = np.hstack([np.zeros((rank, k + p)), self._basis[:, rows]])
        corner, form = gram[:rank, :rank], 2 * gram[rank:, rank:]
        half = 2 * gram[rank:, :rank].T - (corner + np.tril(corner, -1).T) @ along
        dense.subtract_product(form, np.vstack([along, half]).T, np.vstack([half, along]))
        form.flat[:: len(form) + 1] /= 2
        return np.tril(form)

    def solve(self, covariances: FloatArray, design: FloatArray, variances: FloatArray) -> Solution:
        """Kriging of targets with these own `variances`. It uses up `covariances`."""
        solution = self.solve_means(covariances @ self.functionals.T, design, variances)
        whitened = self.whitened(covariances, design)
        solution.variance[:] -= np.einsum("ij,ij->i", whitened, whitened)
        return solution

    def solve_means(self, products: FloatArray, design: FloatArray, variances: FloatArray) -> Solution:
        """The solution from the covariances' `products` with the `functionals`: its variance still lacks −|L⁻¹ r|²."""
        trend, rank = design @ self._to_basis, len(self._basis)
        along, dual = products[:, :rank], products[:, rank:] - trend @ (self._drift @ self._duals.T)
        gap = along - trend @ self._gram
        return Solution(
            mean=trend @ (self._basis @ self._values) + dual[:, 0],
            variance=variances - np.einsum("ij,ij->i", trend, along + gap),
            correction=np.einsum("ij,ij->i", trend, gap - dual[:, 1:]),
            magnitude=self.magnitude,
            condition=self.condition,
            misfit=np.abs(design @ self._dependences).max(axis=1, initial=0.0),
        )

    def loadings(self, covariances: FloatArray, design: FloatArray) -> FloatArray:
        """Rows (m, n + 2 rank). Two targets' errors have the covariance C(a, b) − loadings(a) · partners(b).

        It uses up `covariances`.
        """
        trend = design @ self._to_basis
        half = covariances @ self._basis.T - trend @ self._gram / 2
        return np.hstack([self.whitened(covariances, design), trend, half])

    def partners(self, loadings: FloatArray) -> FloatArray:
        whitened, trend, half = np.split(loadings, len(self.sites) + np.array([0, len(self._basis)]), axis=1)
        return np.hstack([whitened, half, trend])

    def weights(self, loadings: FloatArray) -> FloatArray:
        """The kriging weights (m, n) of the targets that have these loadings."""
        n = len(self.sites)
        return loadings[:, :n] @ self.whitener + loadings[:, n : n + len(self._basis)] @ self._basis

    def precision(self) -> FloatArray:
        """Π = P K̃⁻¹ P, as in `leave_one_out`."""
        return self.whitener.T @ self.whitener - self._basis.T @ self._basis / self.magnitude

    def solve_jointly(self, targets: Sites) -> tuple[Solution, FloatArray]:
        """Kriging of points, and the covariances (m, m) of their errors."""
        joint = self.kernels.field.matrix(targets, targets)
        return self._explain(self.kernels.cross.matrix(targets, self.sites), targets.design, joint[None]), joint

    def solve_groups(self, targets: Sites, size: int) -> tuple[Solution, FloatArray]:
        """The same for each group of `size` consecutive points of one variable: (groups, size, size)."""
        solutions, joint = [], self.kernels.field.within(targets, size)
        for groups in slices(len(joint), max(max(2**18 // len(self.sites), 512) // size, 1)):
            some = targets.take(slice(groups.start * size, groups.stop * size))
            solutions.append(self._explain(self.kernels.cross.matrix(some, self.sites), some.design, joint[groups]))
        return Solution.stacked(solutions), joint

    def among_runs(self, targets: Sites, run: int) -> FloatArray:
        """The covariances of the errors of the means over consecutive runs of points of one variable."""
        starts = np.append(np.arange(0, len(targets), run), len(targets))
        variable = None if targets.variable is None else targets.variable[starts[:-1]]
        joint = self.kernels.field.among_runs(targets, run)
        covariances = self.kernels.cross.mean_matrix(targets.points, starts, variable, self.sites)
        self._explain(covariances, run_means(targets.design.T, run).T, joint[None])
        return joint

    def _explain(self, covariances: FloatArray, design: FloatArray, joint: FloatArray) -> Solution:
        """Turn the targets' own covariances, `joint` (groups, m, m), into their errors'. It uses up `covariances`."""
        products, trend = covariances @ self.functionals.T, design @ self._to_basis
        solution = self.solve_means(products, design, np.zeros(len(design)))
        half = products[:, : len(self._basis)] - trend @ self._gram / 2
        left, right, whitened = (
            rows.reshape(*joint.shape[:2], rows.shape[1])
            for rows in (np.hstack([trend, half]), np.hstack([half, trend]), self.whitened(covariances, design))
        )
        joint -= left @ right.swapaxes(1, 2)
        joint -= whitened @ whitened.swapaxes(1, 2)
        solution.variance[:] = joint.diagonal(axis1=1, axis2=2).ravel()
        return solution

    def leave_one_out(self) -> Solution:
        """Each datum from the rest, by the diagonal of Π = P K̃⁻¹ P (Dubrule 1983).

        Its error is (Π z)ᵢ / Πᵢᵢ, with variance 1 / Πᵢᵢ. A datum of leverage 1 alone determines part of the trend.
        """
        leverage = np.einsum("ij,ij->j", self._basis, self._basis)
        alone = leverage > 1 - 1e-10
        precision = np.where(alone, 1.0, self._precisions - leverage / self.magnitude)
        return Solution(
            mean=self._values - self._duals[0] / precision,
            variance=1 / precision - self._noise,
            correction=(np.einsum("ij,ij->j", self._duals[1:], self._basis) - leverage) / precision,
            magnitude=self.magnitude,
            condition=self.condition,
            misfit=alone.astype(float),
        )

    def leave_groups_out(self, groups: Sequence[IntArray]) -> Solution | None:
        """Each group g from the rest: its errors are Π_gg⁻¹ (Π z)_g, with covariance Π_gg⁻¹.

        None if some group alone determines part of the trend, so that its block of Π has no inverse.
        """
        errors, variance, correction = np.empty((3, len(self._values)))
        for rows in _stacked_by_size(groups, len(self._values)):
            basis, columns = (matrix[:, rows].swapaxes(0, 1) for matrix in (self._basis, self.whitener))
            if np.linalg.eigvalsh(basis @ basis.mT).max(initial=0.0) > 1 - 1e-10:
                return None
            covariance = np.linalg.inv(columns.mT @ columns - basis.mT @ basis / self.magnitude)
            duals = self._duals[:, rows].swapaxes(0, 1)
            errors[rows], variance[rows] = (duals[:, :1] @ covariance)[:, 0], covariance.diagonal(axis1=1, axis2=2)
            correction[rows] = np.einsum("gij,gij->gj", (duals[:, 1:] - basis) @ covariance, basis)
        return Solution(self._values - errors, variance - self._noise, correction, self.magnitude, self.condition, 0.0)


def _stacked_by_size(groups: Sequence[IntArray], count: int) -> Iterator[IntArray]:
    """Arrays (groups, size) of groups of one size, so few at a time that their columns of `count` rows are small."""
    for size in sorted(set(map(len, groups)) - {0}):
        alike = np.array([rows for rows in groups if len(rows) == size])
        yield from (alike[some] for some in slices(len(alike), max(2**18 // (size * count), 1)))


def orthonormal(design: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Q' (rank, n); the map (p, rank) from x₀ to q₀; and the combinations (p, p − rank) of columns that vanish."""
    n, p = design.shape
    left, sizes, right = np.linalg.svd(design, full_matrices=n < p)
    rank = int(np.count_nonzero(sizes > DEPENDENT * np.sqrt(n)))
    return np.ascontiguousarray(left[:, :rank].T), right[:rank].T / sizes[:rank], right[rank:].T
