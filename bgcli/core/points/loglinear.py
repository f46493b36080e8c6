"""A Poisson process whose log intensity is linear in covariates, by maximum likelihood."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.minimise import fisher_scoring
from bgcli.core.frozen import frozen

_WIDEST = 1000.0  # of a coefficient of a standardised column


@frozen
class LogLinearFit:
    """`covariance` is that of the coefficients, and is empty if they were given."""

    coefficients: FloatArray
    covariance: FloatArray
    log_likelihood: float
    converged: bool

    @property
    def aic(self) -> float:
        return 2 * len(self.covariance) - 2 * self.log_likelihood


@frozen
class _Expansion:
    value: float
    gradient: FloatArray
    curvature: FloatArray


def score_constant(intensity: float, count: int, area: float, estimated: bool) -> LogLinearFit:
    """An intercept alone, ln λ: the log-likelihood is n ln λ - λ·area, and an estimate has the variance 1/n."""
    level, covariance = math.log(intensity), np.eye(int(estimated)) / count
    return LogLinearFit(np.array([level]), covariance, count * level - intensity * area, True)


def fit_log_linear(at_points: FloatArray, in_cells: FloatArray, areas: FloatArray) -> LogLinearFit:
    """Maximise Σ zᵢ'β - Σ aₖ exp(zₖ'β), from designs at the points (n, p) and in cells (m, p) of these areas.

    The first column is the intercept, and the others are standardised.
    """
    n, totals, level = len(at_points), at_points.sum(axis=0), np.log(len(at_points) / areas.sum())
    expected = areas * np.exp(level)

    def evaluate(beta: FloatArray) -> _Expansion:
        means = expected * np.exp(in_cells @ beta)
        return _Expansion(means.sum() - totals @ beta, means @ in_cells - totals, (in_cells.T * means) @ in_cells)

    bounds = np.tile([-_WIDEST, _WIDEST], (len(totals), 1))
    end = fisher_scoring(evaluate, np.zeros(len(totals)), bounds, tolerance=1e-11, steps=300)
    spectrum = np.linalg.eigvalsh(end.local.curvature)
    if spectrum[0] < 1e-10 * spectrum[-1]:
        raise ComputationError(
            "The trend has no finite estimate: a class, or one end of a covariate, holds no points. "
            "Use a simpler ⟨trend⟩, or a ⟨window⟩ without that area."
        )
    coefficients = end.x + level * (np.arange(len(totals)) == 0)
    return LogLinearFit(coefficients, np.linalg.inv(end.local.curvature), float(n * level - end.value), end.converged)
