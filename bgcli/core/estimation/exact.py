"""The sums of the exact likelihood, by Cholesky's factorisation of the whole covariance matrix."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.likelihood import Sums
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen
from bgcli.core.native.linalg import blas, lapack
from bgcli.core.native.matrices import lower_triangles, polygon_triangles


@frozen
class Exact:
    """`responses` (n, p + 1) are the design and the least-squares residuals.

    LAPACK sees the lower triangles of C-ordered arrays as the upper ones of their transposes.
    """

    points: FloatArray
    variable: IntArray | None
    responses: FloatArray
    noise: FloatArray | float
    lags: Lags
    design_scale: float
    members: FloatArray | None = None

    @classmethod
    def of(cls, data: Observations, scales: Scales) -> "Exact":
        responses = np.column_stack([data.sites.design, data.residuals()])
        noise = 0.0 if data.noise is None else data.noise
        lags, sites = Lags.of(data, scales), data.sites
        return cls(sites.points, sites.variable, responses, noise, lags, data.design_scale, sites.members)

    def sums(self, covariance: DataCovariance) -> Sums:
        factor, slopes = self._factorised(covariance)
        log_det = [2 * np.log(factor.diagonal()).sum()]
        solved = lapack.dpotrs(factor, self.responses)[0]
        products = [self.responses.T @ solved]
        if len(slopes) == 0:
            return Sums(len(solved), np.array(log_det), np.array(products), np.zeros((0, 0)))
        inverse = lapack.dpotri(factor, overwrite_c=True)[0]
        turned = np.array([blas.dsymm(1.0, slope.T, solved) for slope in slopes])
        log_det += [2 * np.vdot(inverse.T, slope) - inverse.diagonal() @ slope.diagonal() for slope in slopes]
        return averaged_sums(np.array(log_det), products[0], solved, turned, inverse)

    def expected_information(self, covariance: DataCovariance, restricted: bool) -> FloatArray:
        """½ tr(P ∂ᵢC P ∂ⱼC), (k + 1, k + 1), where P is C⁻¹ with the trend projected out if `restricted`.

        The last coordinate is the logarithm of a factor common to all of C.
        """
        factor, slopes = self._factorised(covariance)
        design = self.responses[:, : -1 if restricted else 0]
        precision = lapack.dpotrs(factor, np.eye(len(design)))[0]
        solved = precision @ design
        precision -= solved @ np.linalg.solve(design.T @ solved, solved.T)
        for slope in slopes:
            slope[:] = blas.dsymm(1.0, slope.T, precision)
        information = np.empty((len(slopes) + 1,) * 2)
        information[:-1, :-1] = np.einsum("iab,jba->ij", slopes, slopes)
        information[-1] = information[:, -1] = [*map(np.trace, slopes), len(design) - design.shape[1]]
        return information / 2

    def _factorised(self, covariance: DataCovariance) -> tuple[FloatArray, FloatArray]:
        """The upper Cholesky factor of C, and the lower triangles of C's derivatives."""
        count = len(self.points)
        needed = 8 * count**2 * (covariance.kernel.outputs + 3)
        memory.require(needed, f"The exact likelihood of {count:,} points", "Use ⟨method=vecchia⟩.")
        if self.members is None:
            matrices = lower_triangles(covariance.kernel, self.points, self.variable)
        else:
            matrices = polygon_triangles(covariance.kernel, self.members, self.variable)
        diagonals = matrices.reshape(len(matrices), -1)[:, :: count + 1]
        diagonals += covariance.errors[:, [0] if self.variable is None else self.variable]
        diagonals[0] += self.noise
        factor, failed = lapack.dpotrf(matrices[0].T, overwrite_a=True, clean=False)
        if failed or not factor.diagonal().min() ** 2 > covariance.least:
            raise np.linalg.LinAlgError("the covariance matrix is singular")
        return factor, matrices[1:]


def averaged_sums(
    log_det: FloatArray, products: FloatArray, solved: FloatArray, turned: FloatArray, inverse: FloatArray
) -> Sums:
    """From YᵀC⁻¹Y, C⁻¹Y, each derivative of C times that (k, n, p + 1), and the upper triangle of C⁻¹."""
    normal = products[:-1, :-1]
    scores = (turned @ np.append(-np.linalg.solve(normal, products[:-1, -1]), 1.0)).T
    along_trend = solved[:, :-1].T @ scores
    information = scores.T @ blas.dsymm(1.0, inverse, scores) - along_trend.T @ np.linalg.solve(normal, along_trend)
    return Sums(len(solved), log_det, np.array([products, *(-solved.T @ turned)]), information / 2, averaged=True)
