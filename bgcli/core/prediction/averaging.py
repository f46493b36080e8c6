"""Predicting with several equally likely models, such as draws from a posterior."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Sites
from bgcli.core.prediction.solver import JointPrediction, Prediction, Solver, Supports
from bgcli.core.prediction.tally import Tally
from bgcli.core.tiles import SERIAL, Executor


def averaged(members: Sequence[Solver]) -> Solver:
    return members[0] if len(members) == 1 else Averaging(members)


class Averaging(Solver):
    """The mixture's moments: the mean of the means, and the mean of the variances plus the variance of the means."""

    def __init__(self, members: Sequence[Solver]) -> None:
        self.members = tuple(members)
        self.tile, self.neighbourhood = members[0].tile, members[0].neighbourhood

    def predict(self, targets: Sites) -> Prediction:
        return _mixture([member.predict(targets) for member in self.members])

    def predict_means(self, supports: Supports) -> Prediction:
        return _mixture([member.predict_means(supports) for member in self.members])

    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        return _mixture([member.leave_one_out(executor) for member in self.members])

    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        covariance = np.zeros((len(targets), len(targets)))
        means, corrections, tallies = [], [], []
        for member in self.members:
            part = member.joint(targets, centre)
            covariance += part.covariance
            means.append(part.mean)
            corrections.append(part.correction)
            tallies.append(part.tally)
        mean, deviations = _centred(means)
        covariance = (covariance + deviations.T @ deviations) / len(means)
        return JointPrediction(mean, covariance, np.mean(corrections, axis=0), _worst(tallies))


def _mixture(parts: list[Prediction]) -> Prediction:
    mean, deviations = _centred([part.mean for part in parts])
    variance = np.mean([part.variance for part in parts] + deviations**2, axis=0)
    correction = np.mean([part.correction for part in parts], axis=0)
    return Prediction(mean, variance, correction, _worst(part.tally for part in parts))


def _centred(means: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The average and the deviations from it, which are exactly zero where all members agree."""
    differences = np.array(means) - means[0]
    shift = differences.mean(axis=0)
    return means[0] + shift, differences - shift


def _worst(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(max, zip(*map(astuple, tallies), strict=True)))
