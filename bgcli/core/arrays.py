"""Names for the array types that the package passes around, and small operations on arrays."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


CHUNK = 2**15
"""So many values stay in the processor's cache while several operations pass over them."""


def extremes(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest of each column. NumPy reduces long rows far faster than long columns."""
    if len(points) <= CHUNK:
        columns = np.ascontiguousarray(points.T)
        return columns.min(axis=1), columns.max(axis=1)
    chunks = (np.ascontiguousarray(points[start : start + CHUNK].T) for start in range(0, len(points), CHUNK))
    lows, highs = zip(*((chunk.min(axis=1), chunk.max(axis=1)) for chunk in chunks), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def run_means(values: FloatArray, run: int) -> FloatArray:
    """The means over consecutive runs along the last axis, of which the last may be shorter."""
    if run == 1:
        return values
    starts = np.arange(0, values.shape[-1], run)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def finite_rows(matrix: FloatArray) -> BoolArray:
    """Which rows are finite throughout, found column by column as in `extremes`."""
    finite = np.ones(len(matrix), dtype=bool)
    for column in matrix.T:
        finite &= np.isfinite(column)
    return finite


def stacked_rows(parts: Sequence[FloatArray]) -> FloatArray:
    """`np.vstack(parts)`, without a copy if they are the consecutive pieces of one whole array."""
    whole = parts[0].base
    if not isinstance(whole, np.ndarray) or whole.ndim != 2 or len(whole) != sum(map(len, parts)):
        return np.vstack(parts)
    pieces = np.split(whole, np.cumsum([len(part) for part in parts[:-1]], dtype=int))
    same = all(part.__array_interface__ == piece.__array_interface__ for part, piece in zip(parts, pieces, strict=True))
    return whole if same else np.vstack(parts)


def rows_of(matrix: FloatArray, rows: IntArray | slice) -> FloatArray:
    """`matrix[rows]`, which NumPy's `take` gives several times as fast where the rows are short."""
    numbered = isinstance(rows, np.ndarray) and rows.dtype.kind == "i" and matrix.flags.c_contiguous
    return matrix.take(np.asarray(rows), axis=0) if numbered else matrix[rows]
