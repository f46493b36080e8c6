"""A likelihood with weak pulls against the two things that few data overfit: elongation, and very long scales."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.estimation.likelihood import Evaluation, LikelihoodSurface
from bgcli.core.frozen import frozen

ELONGATION_SPREAD = 0.75
"""The deviation of a normal prior on the logarithm of a horizontal ratio."""
EXCESS_SPREAD = 1.0
"""The same for the logarithm of the factor by which a scale passes `LONGEST` of the survey's diagonal."""
LONGEST = 0.3


@frozen
class RestrainedSurface(LikelihoodSurface):
    def value(self, x: FloatArray) -> float:
        return super().value(x) + self.penalty(x)

    def __call__(self, x: FloatArray) -> Evaluation:
        plain, (excess, precision) = super().__call__(x), self._pulls(x)
        information = plain.information + np.diag([*precision, *[0.0] * self.search.profiled])
        gradient = plain.gradient + precision * excess
        value = plain.value + float(precision @ excess**2) / 2
        return replace(plain, value=value, gradient=gradient, information=information)

    def penalty(self, x: FloatArray) -> float:
        excess, precision = self._pulls(x)
        return float(precision @ excess**2) / 2

    def _pulls(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """How far each coordinate is from where it is pulled to, and how strongly."""
        elongations, longest = self._targets
        excess = np.where(elongations, x, np.maximum(x - longest, 0.0))
        return excess, np.where(elongations, ELONGATION_SPREAD**-2, (excess > 0) * EXCESS_SPREAD**-2)

    @cached_property
    def _targets(self) -> tuple[FloatArray, FloatArray]:
        """Which coordinates are logarithms of an elongation, and the coordinate from which each scale is pulled."""
        search = self.search
        elongations, longest = np.zeros(len(search.paths), dtype=bool), np.full(len(search.paths), np.inf)
        for k, (path, axis) in enumerate(search.axes.items()):
            plain = search.template.free[path].start is None and not search.is_angle(path)
            elongations[k] = plain and path[-2:] in (("anisotropy", "azimuth"), ("anisotropy", "ratio"))
            elongations[k] |= path in search.departures
            if path[-1] == "scale" and path[0] != "time":
                longest[k] = axis.coordinate(LONGEST * search.scales.diagonal)
        return elongations, longest
