"""The bins of a sample variogram as weighted least squares sees them: their weights and their lags."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError, suggest
from bgcli.core.estimation.curves import Curve
from bgcli.core.variogram.sample import SampleVariogram

WEIGHTS = ("cressie", "pairs-over-h2", "pairs", "equal")
_SIGNS = np.array([[1.0, 1.0, 1.0], [1.0, -1.0, 1.0], [-1.0, 1.0, 1.0], [-1.0, -1.0, 1.0]])


def usable(variogram: SampleVariogram) -> SampleVariogram:
    """The bins that a fit uses: all but those of replicates alone, which have no lag."""
    if variogram.estimator == "covariance":
        raise InputError("⟨method=wls⟩ fits a variogram, not a covariance. Use ⟨estimator=matheron⟩, cressie or dowd.")
    apart = variogram.distance > 1e-9 * variogram.upper
    return variogram.take(apart if variogram.time_lag is None else apart | (variogram.time_lag > 0))


def bin_weights(variogram: SampleVariogram, weights: str) -> FloatArray:
    """N, N/h² or 1. Cressie's are N here; dividing by the model's γ² is left to the fit.

    In space and time h² is distance² + (c · time lag)², where c makes the longest of each count alike.
    """
    if weights not in WEIGHTS:
        raise InputError(f"⟨weights⟩ is '{weights}', which is unknown. {suggest(weights, WEIGHTS, 'weights')}")
    if weights != "pairs-over-h2":
        return np.ones(len(variogram)) if weights == "equal" else variogram.pairs.astype(float)
    squares = variogram.distance**2
    if variogram.time_lag is not None and variogram.time_lag.any():
        squares = squares + (squares.max() or 1.0) * (variogram.time_lag / variogram.time_lag.max()) ** 2
    return variogram.pairs / squares


def bin_curve(variogram: SampleVariogram, space: Space, anisotropic: bool, noise: float = 0.0) -> Curve:
    """Lags of each bin's mean distance.

    The pairs of a directional bin fan out, and a model taken along its axis alone would be fitted too round. So an
    anisotropic model is averaged over a few lags that have the second moments of the pairs' own.
    """
    ways = None
    if anisotropic and variogram.moments is not None:
        shares, axes = np.linalg.eigh(variogram.moments)
        ways = np.einsum("mij,mj,kj->kmi", axes, np.sqrt(np.maximum(shares, 0.0)), _SIGNS[: 2 ** (space.axes - 1)])
    elif anisotropic and variogram.direction is not None:
        azimuth = np.radians(variogram.direction)
        ways = np.column_stack([np.sin(azimuth), np.cos(azimuth), np.zeros(len(azimuth))])[None]
    elif anisotropic:
        raise InputError("An anisotropic model needs a variogram with directions. Give ⟨directions=0,45,90,135⟩.")
    return Curve.along(ways, variogram.distance, variogram.time_lag, space, noise)


def require_bins(variogram: SampleVariogram, free: int) -> None:
    if len(variogram) < max(free, 1):
        raise InputError(
            f"The sample variogram has pairs in {len(variogram)} of its bins, too few to fit {free} parameters. "
            "Give more ⟨bins⟩ or a longer ⟨max_lag⟩, or fix some parameters in ⟨model⟩."
        )
    if free and not variogram.value.any():
        raise InputError(
            "The data do not vary within the variogram's lags, so no model can be fitted. Give a longer ⟨max_lag⟩."
        )
