"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


def run_means(values: FloatArray, run: int) -> FloatArray:
    """The means over consecutive runs along the last axis, of which the last may be shorter."""
    if run == 1:
        return values
    starts = np.arange(0, values.shape[-1], run)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])
