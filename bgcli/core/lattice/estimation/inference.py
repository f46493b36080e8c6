"""What goes with an autoregression: its expected information, its impacts, and the tests that choose one.

Traces with B⁻¹ come from the entries of (B'B)⁻¹ on its own pattern, so no dense matrix is formed.
"""

import math

import numpy as np
from scipy.special import erfc

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.estimation.likelihood import LatticeEvaluation
from bgcli.core.lattice.families.autoregressions import Autoregression, SarLag, rho_range
from bgcli.core.lattice.families.family import Markov
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.graph import Lattice
from bgcli.core.lattice.precisions.precision import WAY_OUT
from bgcli.core.lattice.statistics.autocorrelation import Test


def _traces(family: Autoregression, lattice: Lattice, rho: float) -> tuple[float, float]:
    """tr A and, for a simultaneous model, tr A'A, where A = WB⁻¹."""
    precision, w = family.precision(lattice, {"rho": rho, "sigma2": 1.0}), family.weights(lattice)
    if waves := family.waves(lattice):
        a = waves.values / (1 - rho * waves.values)
        return float(a.sum()), float((a**2).sum())
    factor = lattice.analysis(family.reach).factorise(precision.matrix, WAY_OUT)
    if family.reach == 1:
        return float(factor.inverse_on(w).multiply(w).sum()), math.nan
    square = w.T @ w
    inverse = factor.inverse_on(square + lattice.mutual)
    second = float(inverse.multiply(square).sum())
    return float(inverse.multiply(w).sum()) - rho * second, second


def expected_covariance(
    family: Autoregression, at: LatticeEvaluation, sample: LatticeData
) -> tuple[dict[str, float], FloatArray]:
    """The standard errors of ρ and σ², and the coefficients' covariance, for data without gaps or noise (Ord 1975)."""
    lattice, rho, sigma2 = sample.lattice, at.model.values["rho"], at.model.values["sigma2"]
    low, high = rho_range(lattice, family.weighting)
    step = 1e-3 * min(rho - low, high - rho)
    (below, _), (first, second), (above, _) = (_traces(family, lattice, rho + k * step) for k in (-1, 0, 1))
    squared = (above - below) / (2 * step)  # tr A² is the derivative of tr A
    own, shared = (squared / 2, first / 2) if family.reach == 1 else (squared + second, first)
    through = np.zeros(len(at.coefficients))
    if family.lagged_mean:
        mean = family.design(at.model.precision(lattice), at.model.values, sample.design @ at.coefficients[:, None])
        lagged = family.weights(lattice) @ mean[:, 0]
        through = np.linalg.lstsq(sample.design, lagged, rcond=None)[0]
        own += float(((lagged - sample.design @ through) ** 2).sum()) / sigma2
    of_rho, of_log = np.diag(np.linalg.inv([[own, shared], [shared, sample.count / 2]]))
    errors = {"rho": math.sqrt(of_rho), "sigma2": sigma2 * math.sqrt(of_log)}
    return errors, at.covariance + of_rho * np.outer(through, through)


def multipliers(model: Markov, lattice: Lattice) -> dict[str, float]:
    """What a coefficient of a lag model is multiplied by to give its mean impacts (LeSage and Pace 2009)."""
    family, rho = model.family, model.values["rho"]
    assert isinstance(family, SarLag)
    direct = 1 + rho * _traces(family, lattice, rho)[0] / lattice.size
    total = float(family.design(model.precision(lattice), model.values, np.ones((lattice.size, 1))).mean())
    return {"direct": direct, "indirect": total - direct, "total": total}


@frozen
class Diagnostics:
    """Least squares, Moran's test of its residuals, and Lagrange multiplier statistics, each χ² on one degree."""

    coefficients: FloatArray
    covariance: FloatArray
    log_likelihood: float
    moran: Test
    multipliers: dict[str, float]

    @property
    def aic(self) -> float:
        """σ² counts as estimated."""
        return 2 * (len(self.coefficients) + 1) - 2 * self.log_likelihood

    def p_value(self, name: str) -> float:
        return float(erfc(math.sqrt(self.multipliers[name] / 2)))

    @property
    def suggestion(self) -> str:
        """Anselin's rule at the 5% level: the robust tests decide when both plain ones reject."""
        error, lag = (self.p_value(name) < 0.05 for name in ("lm_error", "lm_lag"))
        if error and lag:
            lag = self.multipliers["robust_lm_lag"] > self.multipliers["robust_lm_error"]
        return "sar_lag" if lag else "sar_error" if error else "ols"


def diagnose(values: FloatArray, design: FloatArray, w: Sparse) -> Diagnostics:
    """After Cliff and Ord (1981), and Anselin, Bera, Florax and Yoon (1996)."""
    (n, p), (basis, triangle) = design.shape, np.linalg.qr(design)
    fitted = basis @ (basis.T @ values)
    residuals, both = values - fitted, (w + w.T) / 2
    sigma2, ratio = float(residuals @ residuals) / n, n / w.sum()
    trace, moved = 2 * both.multiply(both).sum(), both @ basis
    inner = basis.T @ moved
    expectation = -ratio * np.trace(inner) / (n - p)
    second = trace - 4 * (moved**2).sum() + 2 * (inner**2).sum() + np.trace(inner) ** 2
    error, lagged = residuals @ (w @ residuals) / sigma2, w @ fitted
    moran = Test(error * ratio / n, expectation, ratio**2 * second / ((n - p) * (n - p + 2)) - expectation**2)
    beyond = lagged - basis @ (basis.T @ lagged)
    lag, extra = error + residuals @ beyond / sigma2, beyond @ beyond / sigma2
    extra = extra if beyond @ beyond > 1e-24 * (lagged @ lagged) else math.nan  # A constant cannot tell the two apart.
    share = trace / (trace + extra)
    statistics = {
        "lm_error": error**2 / trace,
        "lm_lag": lag**2 / (trace + np.nan_to_num(extra)),
        "robust_lm_error": (error - share * lag) ** 2 / (trace * (1 - share)),
        "robust_lm_lag": (lag - error) ** 2 / extra,
    }
    undo = np.linalg.inv(triangle)
    log_likelihood = -n / 2 * (math.log(2 * math.pi * sigma2) + 1)
    return Diagnostics(
        undo @ (basis.T @ values), undo @ undo.T * sigma2 * n / (n - p), log_likelihood, moran, statistics
    )
