"""Scores of predictions against data that were left out (Gneiting and Raftery, 2007)."""

from collections.abc import Mapping, Sequence
from dataclasses import field, fields, replace
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.transforms.distribution import PointLaw

ROUNDING = 1e-12

FURTHER_SCORES = ("log_score", "brier", "accuracy")


@frozen
class Scores:
    """Means over the n predicted data, with e = predicted - observed. None where a score is not defined.

    mnse:           the mean of e² / variance, on the model's scale; all others are in data units.
    cor:            the correlation of e with the prediction; `cor_observed`, of the observation with it.
    interval_score: the width of the 95% interval, plus 40 times the distance by which the datum misses it.
    coverage95:     the share of the data inside that interval.
    log_score:      minus the logarithm of each datum's chance or density.
    brier:          the squared errors of the chances, summed over the classes; `accuracy`, how often the likeliest
                    class was right.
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
    log_score: float | None = None
    brier: float | None = None
    accuracy: float | None = None


@frozen
class PairedDifference:
    """The mean of a - b over n pairs, its standard error, and the share with a < b, where a tie counts half."""

    n: int
    difference: float | None
    standard_error: float | None
    share_better: float | None


@frozen
class Assessment:
    """How a law fared at each of n data, in data units. Those of different laws can be joined and scored together.

    uncertain:    whether the law has a variance; only then do the arrays after it mean anything.
    standardised: the error over its deviation, on the model's scale.
    low, high:    the ends of the 95% interval.
    further:      the law's `further_scores`. Among them, the `chance` of an event and whether it `happened`, or the
                  chance `p_<name>` of each class.
    """

    observed: FloatArray
    predicted: FloatArray
    uncertain: BoolArray
    variance: FloatArray
    standardised: FloatArray
    crps: FloatArray
    low: FloatArray
    high: FloatArray
    further: Mapping[str, FloatArray] = field(default_factory=dict)

    @property
    def of_classes(self) -> bool:
        return any(name.startswith("p_") for name in self.further)

    @classmethod
    def of(cls, observed: FloatArray, law: PointLaw, further: bool = False) -> "Assessment":
        """The law's variances include the data's own error."""
        uncertain = np.broadcast_to(~np.isnan(variance := law.spread()), observed.shape)
        spreads = variance, standardised_errors(observed, law), law.crps(observed)
        ends, more = (law.quantile(0.025), law.quantile(0.975)), law.further_scores(observed) if further else {}
        return cls(observed, law.expectation(), uncertain, *spreads, *ends, more)

    @classmethod
    def joined(cls, parts: Sequence["Assessment"]) -> "Assessment":
        arrays: Any = (np.concatenate([getattr(part, array.name) for part in parts]) for array in fields(cls)[:-1])
        names = [name for name in parts[0].further if all(name in part.further for part in parts)]
        return replace(
            cls(*arrays), further={name: np.concatenate([part.further[name] for part in parts]) for name in names}
        )

    def take(self, rows: BoolArray) -> "Assessment":
        taken = Assessment(*(getattr(self, array.name)[rows] for array in fields(self)[:-1]))
        return replace(taken, further={name: values[rows] for name, values in self.further.items()})


def score(assessment: Assessment) -> Scores:
    """The scores of the data that got a prediction."""
    scored = assessment.take(~np.isnan(assessment.predicted) & ~np.isnan(assessment.observed))
    if scored.observed.size == 0:
        return Scores(0)
    further = {name: _mean(scored.further[name]) for name in FURTHER_SCORES if name in scored.further}
    if scored.of_classes:
        return Scores(len(scored.observed), **further)
    error = scored.predicted - scored.observed
    mse = _mean(error**2)
    return Scores(
        n=len(error),
        me=_mean(error),
        mae=_mean(np.abs(error)),
        mse=mse,
        rmse=None if mse is None else mse**0.5,
        cor=_correlation(error, scored.predicted),
        cor_observed=_correlation(scored.observed, scored.predicted),
        **further,
        **(_distribution_scores(scored.take(scored.uncertain)) if scored.uncertain.any() else {}),
    )


def mean_scores(splits: Sequence[Scores]) -> Scores:
    """The mean of each score over the splits that have it, with the root of the mean `mse` as the `rmse`."""
    means: dict[str, Any] = {}
    for name in (entry.name for entry in fields(Scores)):
        known = [value for split in splits if (value := getattr(split, name)) is not None]
        means[name] = float(np.mean(known)) if known else None
    return Scores(**means | {"n": sum(split.n for split in splits), "rmse": means["mse"] and means["mse"] ** 0.5})


def standardised_errors(observed: FloatArray, law: PointLaw) -> FloatArray:
    """(predicted - observed) / deviation on the model's scale; NaN at variance 0 and for data outside the domain."""
    return np.where(np.isfinite(errors := law.standardised(observed)), errors, np.nan)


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


def _distribution_scores(assessment: Assessment) -> dict[str, float | None]:
    observed, low, high = assessment.observed, assessment.low, assessment.high
    miss = np.maximum(np.maximum(low - observed, observed - high), 0.0)
    covered = miss <= ROUNDING * np.abs(observed)
    z = assessment.standardised
    if lost := np.count_nonzero(np.isnan(z) & ~covered):
        warn(
            Topic.RESULT,
            f"mnse leaves out {lost:,} of {len(z):,} data that the model holds impossible: they differ from a "
            "prediction with variance 0, or lie outside the transform's domain. "
            "Repeated sites need error() in ⟨model⟩.",
        )
    return {
        "mnse": _mean(z[~np.isnan(z)] ** 2),
        "crps": _mean(assessment.crps),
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
