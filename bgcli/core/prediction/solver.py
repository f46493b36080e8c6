"""What every solver is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import field, replace
from typing import Any, Literal

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray, run_means
from bgcli.core.domain.observations import Sites
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.prediction.area_batch import AreaBatch
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor


@frozen
class Prediction:
    """Arrays (m,) on the model's scale, NaN where there is no prediction.

    variance:   of the field's prediction error, without measurement error.
    correction: λ'x₀ of kriging with an estimated trend, which an unbiased back-transform needs; otherwise 0.
    """

    mean: FloatArray
    variance: FloatArray
    correction: FloatArray
    tally: Tally = field(default_factory=Tally)

    @classmethod
    def gathered(cls, count: int, parts: Iterable[tuple[IntArray | slice, "Prediction"]]) -> "Prediction":
        """The prediction of `count` targets from those of some of its rows; other rows are blank."""
        mean, variance, correction = (np.full(count, np.nan) for _ in range(3))
        tally = Tally()
        for rows, part in parts:
            mean[rows], variance[rows], correction[rows] = part.mean, part.variance, part.correction
            tally += part.tally
        return cls(mean, variance, correction, tally)


@frozen
class JointPrediction:
    """`covariance` (m, m) is that of the errors at m points, nugget included: its diagonal is their variances."""

    mean: FloatArray
    covariance: FloatArray
    correction: FloatArray
    tally: Tally = field(default_factory=Tally)


@frozen
class CrossPrediction:
    """The means (m, k) of k variables at m targets, and the covariances (m, k, k) of their errors at each."""

    mean: FloatArray
    covariance: FloatArray


@frozen
class AreaPrediction:
    """The `points` of an `AreaBatch`, and the covariances (areas, cells, cells) of their errors' means over cells.

    The nugget is included. The points' tally counts areas.
    """

    points: Prediction
    covariance: FloatArray

    @classmethod
    def stacked(cls, parts: Sequence["AreaPrediction"]) -> "AreaPrediction":
        if len(parts) == 1:
            return parts[0]
        size = len(parts[0].points.mean)
        rows = ((slice(k * size, (k + 1) * size), part.points) for k, part in enumerate(parts))
        return cls(Prediction.gathered(size * len(parts), rows), np.concatenate([part.covariance for part in parts]))


@frozen
class Supports:
    """Blocks or polygons. Number k is the equal-weight mean over `points[starts[k]:starts[k + 1]]`.

    Its neighbours and its variable are those of `centres[k]`; its trend is the mean of its points'.
    """

    centres: Sites
    points: Sites
    starts: IntArray

    @classmethod
    def around(cls, centres: Sites, offsets: FloatArray) -> "Supports":
        """Blocks of one shape, given by `offsets` (m, columns), each with the trend of its centre."""
        members = centres.take(np.repeat(np.arange(len(centres)), len(offsets)))
        members = replace(members, points=members.points + np.tile(offsets, (len(centres), 1)))
        return cls(centres, members, len(offsets) * np.arange(len(centres) + 1))

    @classmethod
    def of_polygons(cls, sites: Sites) -> "Supports":
        assert sites.members is not None
        return cls(replace(sites, members=None), sites.spread, sites.members.shape[1] * np.arange(len(sites) + 1))

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def lacking(self) -> int:
        """How many supports have a point without a value for the trend."""
        return int(np.count_nonzero(self.average(self.points.uncovered.astype(float))))

    def take(self, rows: IntArray | slice) -> "Supports":
        first, sizes = self.starts[:-1][rows], np.diff(self.starts)[rows]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        members = np.repeat(first - starts[:-1], sizes) + np.arange(starts[-1])
        return Supports(self.centres.take(rows), self.points.take(members), starts)

    def average(self, values: FloatArray) -> FloatArray:
        """Each support's mean of `values` (points, ...); NaN for one without points."""
        sizes = np.diff(self.starts)
        means = np.full((len(self), *values.shape[1:]), np.nan)
        if (filled := sizes > 0).any():
            sums = np.add.reduceat(values[: self.starts[-1]], self.starts[:-1][filled], axis=0)
            means[filled] = (sums.T / sizes[filled]).T
        return means


Searches = dict[Any, Any]
"""What has been found around one set of targets, by what looked for it."""


class Solver(ABC):
    """Data and a model, ready to predict. Its methods change nothing, so threads may share it, and it pickles.

    tile:          how many targets to ask for at a time.
    neighbourhood: how many neighbours a target has at most; None if a target in a gap gets more.
    """

    tile: int
    neighbourhood: int | Literal["all"] | None

    @property
    def compact(self) -> bool:
        """Whether it gains from a tile's points lying close together."""
        return True

    @abstractmethod
    def predict(self, targets: Sites) -> Prediction:
        """The field at points, whose coordinates and design are all finite."""

    def predict_sharing(self, targets: Sites, searches: Searches) -> Prediction:
        """The same, for one of several solvers that may share a search. The first to make it enters it."""
        return self.predict(targets)

    @abstractmethod
    def predict_means(self, supports: Supports) -> Prediction:
        """The field's means over blocks or polygons, in which the nugget averages out."""

    @abstractmethod
    def joint(self, targets: Sites, centre: Sites) -> JointPrediction:
        """The field at several points together, all from the neighbours of the one site `centre`."""

    def predict_together(self, targets: Sequence[Sites] | Sequence[Supports]) -> CrossPrediction:
        """Several variables at the same targets, given once for each. It means nothing where `predict` is blank."""
        raise InputError(
            "This predictor does not say how the errors of several variables go together, which exceed_any needs. "
            "Use ⟨predictor=kriging⟩, or give ⟨exceed⟩ numbers without names."
        )

    def diagnose(self, targets: Sites | Supports) -> Diagnosis:
        """How well the targets are informed; blank unless they are kriged."""
        return Diagnosis.blank(len(targets))

    def joint_areas(self, areas: AreaBatch) -> AreaPrediction:
        """The same for each of many areas."""
        parts = []
        for points, centre in areas:
            joint = self.joint(points, centre)
            pointwise = Prediction(joint.mean, joint.covariance.diagonal().copy(), joint.correction, joint.tally)
            parts.append(
                AreaPrediction(pointwise, run_means(run_means(joint.covariance, areas.run).T, areas.run).T[None])
            )
        return AreaPrediction.stacked(parts)

    @abstractmethod
    def leave_one_out(self, executor: Executor = SERIAL) -> Prediction:
        """Each datum from all the others, with the model fixed and the trend estimated afresh."""

    def leave_out(self, rows: IntArray, executor: Executor = SERIAL) -> Prediction:
        """The same for some rows alone."""
        whole = self.leave_one_out(executor)
        return Prediction(whole.mean[rows], whole.variance[rows], whole.correction[rows])

    def leave_groups_out(self, groups: Sequence[IntArray]) -> Prediction | None:
        """Each datum from those of the other `groups`, which hold every row once. None if there is no short way."""
        return None
