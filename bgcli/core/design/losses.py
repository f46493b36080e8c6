"""What is lost at each target, as a function of how much of its variance new samples explain."""

from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen

_KNOTS = 64
_CERTAIN = 8.0
"""So many deviations from a limit, the chance of the wrong side is below 10⁻¹⁵."""


@frozen
class Loss:
    """The `variance` that is left, times a `factor`. All arrays end in an axis of targets."""

    variance: FloatArray
    factor: FloatArray

    def at(self, explained: FloatArray) -> FloatArray:
        return np.maximum(self.variance - explained, 0.0) * self.factor

    def quickly(self, explained: FloatArray) -> FloatArray:
        """Near enough for a search, but for a constant."""
        return -explained * self.factor

    @property
    def slope(self) -> FloatArray:
        """About how much it falls for each unit of variance that is explained."""
        return self.factor


@frozen
class WrongSide(Loss):
    """The chance that a target will be put on the wrong side of a limit, from which it is now `distance` deviations.

    Once the samples are in, the target goes to its likelier side. If they explain sin²θ of its variance, that is wrong
    with the chance 2 T(distance, cot θ), where T is Owen's function: the truth and the new estimate are jointly normal.
    """

    distance: FloatArray

    def at(self, explained: FloatArray) -> FloatArray:
        from scipy.special import owens_t

        chances, doubtful = np.zeros(explained.shape), self.distance < _CERTAIN
        share = self._share(explained)[..., doubtful]
        with np.errstate(divide="ignore"):
            chances[..., doubtful] = 2 * owens_t(self.distance[doubtful], np.sqrt((1 - share) / share))
        return chances * self.factor

    def quickly(self, explained: FloatArray) -> FloatArray:
        place = np.arcsin(np.sqrt(self._share(explained))) * (_KNOTS / (np.pi / 2))
        knot = np.minimum(place.astype(np.int64), _KNOTS - 1)
        place -= knot
        knot += _KNOTS * np.arange(len(self.distance))
        levels, steps = self._table
        return np.asarray(levels.take(knot) + place * steps.take(knot))

    @cached_property
    def slope(self) -> FloatArray:
        """Over the first two thirds of the variance. At the very start the slope is 0, except on the limit itself."""
        fall = self.at(0 * self.variance) - self.at(self.variance / 1.5)
        return np.maximum(fall, 0.0) / np.where(self.variance > 0, self.variance / 1.5, np.inf)

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray]:
        """At even steps of θ, by the midpoint rule for the derivative −exp(−distance² / (2 sin²θ)) / π."""
        angles = (np.arange(_KNOTS) + 0.5) * (np.pi / 2 / _KNOTS)
        steps = -np.exp(-0.5 * (self.distance[:, None] / np.sin(angles)) ** 2) * self.factor[:, None] / (2 * _KNOTS)
        return (np.cumsum(steps, axis=1) - steps).ravel(), steps.ravel()

    def _share(self, explained: FloatArray) -> FloatArray:
        return np.clip(explained / np.where(self.variance > 0, self.variance, np.inf), 0.0, 1.0) + 0.0
