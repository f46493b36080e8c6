"""The ellipsoid of a 3-D anisotropy: its one set of angles, and its attitude as a geologist gives it."""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen

_ROUNDING = 1e-12


@frozen
class Ellipsoid:
    """Unit `axes` (3, 3), one a row, and the `lengths` (3,) along them."""

    axes: FloatArray
    lengths: FloatArray

    @classmethod
    def of(cls, anisotropy: Anisotropy, length: float = 1.0) -> "Ellipsoid":
        return cls(anisotropy.axes(3), length * np.array([1.0, anisotropy.ratio, anisotropy.ratio_z]))

    @classmethod
    def of_matrix(cls, matrix: FloatArray) -> "Ellipsoid":
        """The lags h with |matrix h| = 1, the long axis first."""
        _, stretches, axes = np.linalg.svd(matrix)
        return cls(axes[::-1], 1 / stretches[::-1])

    @property
    def matrix(self) -> FloatArray:
        return self.axes / self.lengths[:, None]

    def longest_first(self) -> "Ellipsoid":
        """The axes by falling length. Of two equal ones, which could turn in their plane, the first is level."""
        order = np.argsort(-self.lengths, kind="stable")
        axes, lengths = self.axes[order], self.lengths[order]
        tied = lengths[1:] > (1 - _ROUNDING) * lengths[:-1]
        if tied.all():
            return Ellipsoid(Anisotropy().axes(3), np.full(3, lengths[0]))
        if tied[0]:
            level = _level_across(axes[2])
            return Ellipsoid(np.array([level, np.cross(axes[2], level), axes[2]]), lengths[[0, 0, 2]])
        if tied[1]:
            level = _level_across(axes[0])
            return Ellipsoid(np.array([axes[0], level, np.cross(axes[0], level)]), lengths[[0, 1, 1]])
        return Ellipsoid(axes, lengths)

    def anisotropy(self) -> Anisotropy:
        """With these axes in this order: an azimuth in [0, 180), and a dip and a roll in (−90, 90]."""
        first, second, _ = self.axes
        if _is_vertical(first):  # Azimuth and roll are then the same turn.
            azimuth, dip, roll = _folded(_bearing(second) + 90), 90.0, 0.0
        else:
            azimuth = _folded(_bearing(first))
            ahead = first @ Anisotropy(azimuth=azimuth).axes(3)[0]
            dip = math.degrees(math.atan2(first[2] * np.sign(ahead), abs(ahead)))
            _, level, raised = Anisotropy(azimuth=azimuth, dip=dip).axes(3)
            roll = 90 - _folded(90 - math.degrees(math.atan2(second @ raised, second @ level)))
        ratio, ratio_z = (self.lengths[1:] / self.lengths[0]).tolist()
        return Anisotropy(azimuth=azimuth, dip=dip + 0.0, roll=roll, ratio=ratio, ratio_z=ratio_z)

    def upside_down(self) -> "Ellipsoid":
        return replace(self, axes=self.axes * [1.0, 1.0, -1.0])


@frozen
class Attitude:
    """In degrees, with z upwards. The plane of the two longer axes falls by `dip` towards `dip_direction`, which is
    to the right of its `strike`. The long axis falls by `plunge` towards `trend`.
    """

    strike: float
    dip: float
    dip_direction: float
    plunge: float
    trend: float

    @classmethod
    def of(cls, ellipsoid: Ellipsoid) -> "Attitude":
        long, _, pole = Ellipsoid.of(ellipsoid.longest_first().anisotropy()).axes
        pole, long = -pole if pole[2] < -_ROUNDING else pole, -long if long[2] > _ROUNDING else long
        towards = 90.0 if _is_vertical(pole) else _bearing(pole)
        dip = math.degrees(math.atan2(math.hypot(*pole[:2]), abs(pole[2])))
        plunge = math.degrees(math.atan2(abs(long[2]), math.hypot(*long[:2])))
        trend = towards if _is_vertical(long) else _bearing(long)
        return cls(_folded(towards - 90, 360), dip, _folded(towards, 360), plunge, _folded(trend, 360))


def is_volume(space: Space) -> bool:
    """Whether a model in this space can have an ellipsoid estimated."""
    return space.dim == 3 and not (space.spherical or space.temporal)


def _bearing(vector: FloatArray) -> float:
    return math.degrees(math.atan2(vector[0], vector[1]))


def _folded(angle: float, period: float = 180) -> float:
    """Into [0, period), where rounding does not make 0 a whole period."""
    return max(angle - period * math.floor(angle / period + _ROUNDING), 0.0) + 0.0


def _is_vertical(vector: FloatArray) -> bool:
    return math.hypot(*vector[:2]) < _ROUNDING


def _level_across(vector: FloatArray) -> FloatArray:
    """The level unit vector at right angles to this one; north, if all are."""
    if _is_vertical(vector):
        return np.array([0.0, 1.0, 0.0])
    return np.array([-vector[1], vector[0], 0.0]) / math.hypot(*vector[:2])
