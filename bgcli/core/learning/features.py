"""The inputs as trees and kernels see them, which no change of units or origin alters."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.learning.request import TrendRequest

_KNOTS, _MOST_CLASSES = 512, 24
_STEP = 2.0**-20


@frozen
class _Feature:
    """The rank of an input, which is linear between `knots`; or without `ranks`, whether it is the one knot."""

    column: int
    knots: FloatArray
    ranks: FloatArray | None = None

    def at(self, inputs: FloatArray) -> FloatArray:
        values = inputs[:, self.column]
        return 1.0 * (values == self.knots[0]) if self.ranks is None else np.interp(values, self.knots, self.ranks)


@frozen
class Features:
    """Numbers from 0 to 1: the rank of each number among the data's, and an indicator of each common class.

    The first `covariates` of them come from covariates, and the others from the coordinates and the time.
    """

    features: Sequence[_Feature]
    covariates: int

    @classmethod
    def of(cls, request: TrendRequest, inputs: FloatArray) -> "Features":
        features: list[_Feature] = []
        for column in request.joint:
            ranked = request.covariates[column].levels is None
            features += _ranked(column, inputs) if ranked else _indicators(column, inputs)
        places = [
            feature for column in range(len(request.covariates), inputs.shape[1]) for feature in _ranked(column, inputs)
        ]
        return cls([*features, *places], len(features))

    def at(self, inputs: FloatArray) -> np.ndarray:
        """(n, features), in the single precision that trees take."""
        columns = np.column_stack([feature.at(inputs) for feature in self.features])
        return (np.rint(columns / _STEP) * _STEP).astype(np.float32)


def _ranked(column: int, inputs: FloatArray) -> list[_Feature]:
    ordered = np.sort(inputs[:, column])
    knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _KNOTS).astype(int)])
    ranks = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / (2 * len(ordered))
    return [_Feature(column, knots, ranks)] if len(knots) > 1 else []


def _indicators(column: int, inputs: FloatArray) -> list[_Feature]:
    codes, counts = np.unique(inputs[:, column], return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
    return [_Feature(column, codes[[k]]) for k in common] if len(codes) > 1 else []
