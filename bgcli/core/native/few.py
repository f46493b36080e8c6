"""The searches of few.c, which look at every point."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.library import Loop

MOST, _COLUMNS = 256, 4  # as in few.c

_nearest = Loop(
    "few",
    "few_nearest",
    points="f8[n, d]",
    n="i8",
    d="i8",
    targets="f8[m, d]",
    m="i8",
    rows="out i8[m]",
    distances="out f8[2, m]",
)
_biweights = Loop(
    "few",
    "few_biweights",
    points="f8[n, d]",
    values="f8[n]",
    n="i8",
    d="i8",
    targets="f8[m, d]",
    skip="i8[m]",
    m="i8",
    k="i8",
    out="out f8[2, m]",
)


def suits(points: FloatArray) -> bool:
    return 1 < len(points) <= MOST and points.shape[1] <= _COLUMNS


def nearest(points: FloatArray, targets: FloatArray) -> tuple[IntArray, FloatArray]:
    """The row (m,) of each target's nearest point, and the distances (2, m) to that and to the next nearest."""
    rows, distances = np.empty(len(targets), dtype=np.int64), np.empty((2, len(targets)))
    _nearest(**_checked(points, targets), rows=rows, distances=distances)
    return rows, distances


def biweights(points: FloatArray, values: FloatArray, targets: FloatArray, count: int, skip: IntArray) -> FloatArray:
    """Rows (2, m): the sums of the weights and of the weighted values. The weights fall to 0 at the farthest of a
    target's `count` nearest points, other than its row of `skip`, which may be −1."""
    if not 0 < count < len(points):
        raise ValueError(f"count must be from 1 to {len(points) - 1}, not {count}")
    out, skip = np.empty((2, len(targets))), np.ascontiguousarray(skip, dtype=np.int64)
    _biweights(**_checked(points, targets), values=np.ascontiguousarray(values), skip=skip, k=count, out=out)
    return out


def _checked(points: FloatArray, targets: FloatArray) -> dict[str, FloatArray]:
    if not suits(points):
        raise ValueError(f"This search takes 2 to {MOST} points of up to {_COLUMNS} columns, not {points.shape}")
    return {"points": np.ascontiguousarray(points, dtype=float), "targets": np.ascontiguousarray(targets, dtype=float)}
