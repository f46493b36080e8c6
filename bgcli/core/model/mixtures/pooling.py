"""Predicting with a mixture of covariances, by the mean and variance of the mixture of their predictions."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import iadd, mul

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray, run_means
from bgcli.core.domain.observations import Sites
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.solver import (
    AreaPrediction,
    CrossPrediction,
    JointPrediction,
    Prediction,
    Searches,
    Solver,
    Supports,
)
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor


def pooled(members: Sequence[Solver], weights: FloatArray | None = None) -> Solver:
    """One solver for the members, which are equally likely unless they have `weights`."""
    return members[0] if len(members) == 1 else Pooled(members, weights)


class Pooled(Solver):
    """The mean of the members' means, and the mean of their variances plus the variance of their means."""

    def __init__(self, members: Sequence[Solver], weights: FloatArray | None) -> None:
        self.members, self.weights = tuple(members), weights
        self.tile, self.neighbourhood = members[0].tile, members[0].neighbourhood

    @property
    def compact(self) -> bool:
        return any(member.compact for member in self.members)

    def predict(self, targets: Sites) -> Prediction:
        searches: Searches = {}
        return mixed([member.predict_sharing(targets, searches) for member in self.members], self.weights)

    def predict_means(self, supports: Supports) -> Prediction:
        return mixed([member.predict_means(supports) for member in self.members], self.weights)

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        parts = [member.predict_together(targets) for member in self.members]
        mean, deviations = _centred([part.mean for part in parts], self.weights)
        squares = [part.covariance for part in parts] + deviations[..., :, None] * deviations[..., None, :]
        return CrossPrediction(mean, np.average(squares, axis=0, weights=self.weights))

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        rows = np.array([member.diagnose(targets).rows for member in self.members])
        return Diagnosis(*(rows[0] + np.average(rows - rows[0], axis=0, weights=self.weights)))

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return mixed([member.leave_one_out(executor) for member in self.members], self.weights)

    def leave_groups_out(self, groups: Sequence[IntArray]) -> Prediction | None:
        parts = [part for member in self.members if (part := member.leave_groups_out(groups)) is not None]
        return mixed(parts, self.weights) if len(parts) == len(self.members) else None

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        shares = np.ones(len(self.members)) if self.weights is None else self.weights
        covariance = np.zeros((len(targets), len(targets)))
        means, corrections, tallies = [], [], []
        for member, share in zip(self.members, shares, strict=True):
            part = member.joint(targets, centre)
            covariance += share * part.covariance
            means.append(part.mean)
            corrections.append(part.correction)
            tallies.append(part.tally)
        mean, deviations = _centred(means, self.weights)
        covariance = (covariance + (shares * deviations.T) @ deviations) / shares.sum()
        return JointPrediction(mean, covariance, np.average(corrections, axis=0, weights=self.weights), _worst(tallies))

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        shares = np.ones(len(self.members)) if self.weights is None else self.weights
        shares, parts, covariance = shares / shares.sum(), [], np.zeros((len(areas), areas.cells, areas.cells))
        for member, share in zip(self.members, shares, strict=True):
            part = member.joint_areas(areas)
            covariance += share * part.covariance
            parts.append(part.points)
        deviations = _centred([part.mean for part in parts], self.weights)[1]
        deviations = run_means(deviations.reshape(len(parts), len(areas), -1), areas.run).transpose(1, 2, 0).copy()
        covariance += (shares * deviations) @ deviations.swapaxes(1, 2)
        return AreaPrediction(mixed(parts, self.weights), covariance)


def mixed(parts: Sequence[Prediction], weights: FloatArray | None) -> Prediction:
    """The prediction with the mean and the variance of the mixture of these."""
    shares = np.ones(len(parts)) if weights is None else weights

    def average(values: Iterable[FloatArray]) -> FloatArray:
        return reduce(iadd, map(mul, values, shares)) / shares.sum()

    differences = [part.mean - parts[0].mean for part in parts]
    mean = parts[0].mean + (shift := average(differences))
    variance = average(part.variance + (own - shift) ** 2 for part, own in zip(parts, differences, strict=True))
    correction = average(part.correction for part in parts)
    return Prediction(mean, variance, correction, _worst(part.tally for part in parts))


def _centred(means: list[FloatArray], weights: FloatArray | None) -> tuple[FloatArray, FloatArray]:
    """The average and the deviations from it, which are exactly zero where all members agree."""
    differences = np.array(means) - means[0]
    shift = np.average(differences, axis=0, weights=weights)
    return means[0] + shift, differences - shift


def _worst(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(max, zip(*(vars(tally).values() for tally in tallies), strict=True)))
