"""The loop of births.c: which of a stream of arrivals find room among the living."""

import math

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.native.library import Loop

_admit = Loop(
    "births",
    "births_admit",
    points="f8[n, 2]",
    cells="i8[n]",
    births="f8[n]",
    deaths="f8[n]",
    tolerated="f8[n]",
    n="i8",
    radius="f8",
    columns="i8",
    heads="out i8[c]",
    next="out i8[n]",
    admitted="out i8[n]",
)


def admitted(
    points: FloatArray, births: FloatArray, deaths: FloatArray, tolerated: FloatArray, radius: float
) -> BoolArray:
    """Which points (n, 2) have, at their rising `births`, no more admitted and living neighbours than are tolerated."""
    if not (count := len(points)):
        return np.zeros(0, dtype=bool)
    x, y = (column - column.min() for column in points.T)
    width, height = float(x.max()), float(y.max())
    side = max(radius * (1 + 1e-9), math.sqrt(width * height / count), (width + height) / count)
    column, row = ((along / side).astype(np.int64) + 1 for along in (x, y))
    columns, rows, flags = int(column.max()) + 2, int(row.max()) + 2, np.empty(count, dtype=np.int64)
    _admit(
        points=np.ascontiguousarray(points, dtype=float),
        cells=row * columns + column,
        births=births,
        deaths=deaths,
        tolerated=tolerated,
        radius=radius,
        columns=columns,
        heads=np.full(rows * columns, -1, dtype=np.int64),
        next=np.empty(count, dtype=np.int64),
        admitted=flags,
    )
    return np.asarray(flags > 0)
