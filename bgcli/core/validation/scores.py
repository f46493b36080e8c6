"""Scores of predictions against data that were left out (Gneiting and Raftery, 2007)."""

from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.notices import Topic, warn
from bgcli.core.transforms.distribution import Predictive

ROUNDING = 1e-12


@dataclass(frozen=True)
class Scores:
    """Means over the n predicted data, with e = predicted - observed. None where a score is not defined.

    mnse:           the mean of e² / variance, on the model's scale; all others are in data units.
    cor:            the correlation of e with the prediction; `cor_observed`, of the observation with it.
    interval_score: the width of the 95% interval, plus 40 times the distance by which the datum misses it.
    coverage95:     the share of the data inside that interval.
    """

    n: int
    me: float | None = None
    mae: float | None = None
    mse: float | None = None
    rmse: float | None = None
    mnse: float | None = None
    cor: float | None = None
    crps: float | None = None
    interval_score: float | None = None
    coverage95: float | None = None
    cor_observed: float | None = None


@dataclass(frozen=True)
class PairedDifference:
    """The mean of a - b over n pairs, its standard error, and the share with a < b, where a tie counts half."""

    n: int
    difference: float | None
    standard_error: float | None
    share_better: float | None


def score(observed: FloatArray, predictive: Predictive) -> Scores:
    """Score predictions of `observed` (n,), in data units. Their variances include the data's own error."""
    predicted = predictive.expectation()
    rows = ~np.isnan(predicted) & ~np.isnan(observed)
    if not rows.any():
        return Scores(0)
    observed, predicted = observed[rows], predicted[rows]
    error = predicted - observed
    mse = _mean(error**2)
    variance = np.broadcast_to(predictive.variance, rows.shape)[rows]
    spread = ~np.isnan(variance)
    kept = Predictive(predictive.transform, predictive.mean[rows][spread], variance[spread])
    return Scores(
        n=len(error),
        me=_mean(error),
        mae=_mean(np.abs(error)),
        mse=mse,
        rmse=None if mse is None else mse**0.5,
        cor=_correlation(error, predicted),
        cor_observed=_correlation(observed, predicted),
        **(_distribution_scores(observed[spread], kept) if spread.any() else {}),
    )


def standardised_errors(observed: FloatArray, predictive: Predictive) -> FloatArray:
    """(predicted - observed) / deviation on the model's scale; NaN at variance 0 and for data outside the domain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (predictive.mean - predictive.transform.forward(observed)) / np.sqrt(predictive.variance)
    return np.where(np.isfinite(z), z, np.nan)


def paired_difference(a: FloatArray, b: FloatArray) -> PairedDifference:
    """Compare two models' squared errors at the same points, or their mean squared errors on the same splits.

    The standard error treats the pairs as independent, so it is too small where splits overlap or errors are
    correlated in space.
    """
    difference = np.asarray(a, dtype=float) - np.asarray(b, dtype=float)
    difference = difference[np.isfinite(difference)]
    n = len(difference)
    standard_error = float(difference.std(ddof=1) / np.sqrt(n)) if n > 1 else None
    return PairedDifference(n, _mean(difference), standard_error, _mean((1 - np.sign(difference)) / 2))


def _distribution_scores(observed: FloatArray, predictive: Predictive) -> dict[str, float | None]:
    low, high = predictive.quantile(0.025), predictive.quantile(0.975)
    miss = np.maximum(np.maximum(low - observed, observed - high), 0.0)
    covered = miss <= ROUNDING * np.abs(observed)
    z = standardised_errors(observed, predictive)
    if lost := np.count_nonzero(np.isnan(z) & ~covered):
        warn(
            Topic.RESULT,
            f"mnse leaves out {lost:,} of {len(z):,} data that the model holds impossible: they differ from a "
            "prediction with variance 0, or lie outside the transform's domain. "
            "Repeated sites need error() in ⟨model⟩.",
        )
    return {
        "mnse": _mean(z[~np.isnan(z)] ** 2),
        "crps": _mean(predictive.crps(observed)),
        "interval_score": _mean(high - low + 40 * miss),
        "coverage95": _mean(covered.astype(float)),
    }


def _mean(values: FloatArray) -> float | None:
    return float(mean) if values.size and np.isfinite(mean := values.mean()) else None


def _correlation(values: FloatArray, predicted: FloatArray) -> float | None:
    """None if either varies by no more than the predictions' rounding."""
    noise = 64 * np.finfo(float).eps * np.abs(predicted).max()
    if not (np.isfinite(noise) and min(np.ptp(values), np.ptp(predicted)) > noise):
        return None
    return float(np.corrcoef(values, predicted)[0, 1])
