"""The bounds that a variable evidently has, to judge by its data."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray

_FEWEST = 10
_NEAR = 0.1
_SEVERAL = 3


def evident_bounds(values: FloatArray) -> tuple[float, float]:
    """The floor and the ceiling of an amount, a share or a percentage; infinite where the values show none.

    The floor is 0 if no value is below it and the least is within a tenth of the greatest from it. The ceiling is 1 or
    100 if no value is negative or above it, and one is at it or several are within a tenth of it. NaN is no value.
    """
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST or not 0 <= (low := values.min()) < (high := values.max()):
        return -math.inf, math.inf
    crowded = (top for top in (1.0, 100.0) if high == top or np.count_nonzero(values >= (1 - _NEAR) * top) >= _SEVERAL)
    ceiling = next((top for top in crowded if high <= top), math.inf)
    return 0.0 if low <= _NEAR * high else -math.inf, ceiling
