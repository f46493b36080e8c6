"""Functions of distance as tables, so that hot loops know no family and a Bessel function costs no more than
an exponential.

A table is indexed by the squared lag q = t², which saves the square root. Each octave of q is cut into equal
pieces, and each piece holds the cubic through four Chebyshev nodes. q = 1 is always the end of a piece, so a
family with compact support keeps its kink.
"""

import ctypes
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

ACCURACY = 2e-10
"""The error that a table aims at, relative to the larger of 1 and the function's value."""

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_SAMPLED = np.append(_NODES, 0.5)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_TO_MISFIT = np.append(_TO_POWERS @ 0.5 ** np.arange(4), -1.0)
_TO_HALVES = np.array(
    [[math.comb(k, j) * half ** max(k - j, 0) / 2**k for half in (0, 1) for j in range(4)] for k in range(4)]
)
_TERMS, _SMOOTH = 22, 1e-12
_ANGLES = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
_TO_SERIES = np.cos(np.outer(_ANGLES, np.arange(_TERMS))) * np.append(1.0, [2.0] * (_TERMS - 1)) / _TERMS
_MANTISSA, _BIAS = 52, 1023
COARSEST, _FINEST = 6, 13  # an octave has 2 to this power pieces
_KEPT_BYTES, _FEWEST_KEPT = 2**24, 24

_lookup = Loop("table", "table_lookup", table="struct", q="f8[n]", n="i8", out="out f8[n]")


class TableStruct(ctypes.Structure):
    """`table_t` of table.h. It borrows the table's memory."""

    _fields_ = (
        ("pieces", ctypes.c_void_p),
        ("count", ctypes.c_int64),
        ("shift", ctypes.c_int64),
        ("base", ctypes.c_int64),
    )


@frozen
class Table:
    """`error` is the largest measured, in the sense of `ACCURACY`; beyond `reach` the values mean nothing."""

    pieces: FloatArray
    shift: int
    base: int
    reach: float
    error: float

    def struct(self) -> TableStruct:
        assert self.pieces.dtype == np.float64 and self.pieces.flags.c_contiguous and self.pieces.shape[1] == 4
        return TableStruct(self.pieces.ctypes.data, len(self.pieces), self.shift, self.base)

    def __call__(self, q: FloatArray) -> FloatArray:
        """The function at squared lags `q`, of any shape."""
        flat = np.ascontiguousarray(q, dtype=float).ravel()
        out = np.empty_like(flat)
        _lookup(table=self.struct(), q=flat, out=out)
        return out.reshape(np.shape(q))


def tabulate(
    function: Callable[[FloatArray], FloatArray], floor: float, reach: float, coarsest: int = COARSEST
) -> Table:
    """Tabulate `function(t)` for floor ≤ t ≤ reach, with 2^coarsest pieces or more in an octave. Shorter lags get
    `function(0)`."""
    last = max(math.floor(2 * math.log2(max(reach, floor))) + 1, -250)
    first = max(min(math.floor(2 * math.log2(floor)), last - 1), last - 120)
    octaves = np.arange(first, last)
    curve = _Curve.of(function, octaves, _SMOOTH if coarsest == COARSEST else -1.0)
    cubics, errors = _fitted(curve.sampled(np.arange(len(octaves)), coarsest))
    level = coarsest
    # Only octaves that need it (far out, where a family oscillates) are sampled at a finer level.
    while level < _FINEST and (rough := np.flatnonzero(errors > ACCURACY)).size:
        level, cubics = level + 1, _halved(cubics)
        cubics[rough], errors[rough] = _fitted(curve.sampled(rough, level))
    cubics /= np.ldexp(1.0, octaves - level)[:, None, None] ** np.arange(4)
    pieces = _aligned_pieces(1 + cubics.size // 4)
    pieces[0], pieces[1:] = (curve.at_zero, 0.0, 0.0, 0.0), cubics.reshape(-1, 4)
    return Table(pieces, _MANTISSA - level, ((first + _BIAS) << level) - 1, reach, float(errors.max()))


def _aligned_pieces(count: int) -> FloatArray:
    """Room (count, 4) in which no piece lies across two lines of the cache."""
    room = np.empty(4 * count + 3)
    return room[-room.ctypes.data % 32 // 8 :][: 4 * count].reshape(count, 4)


def remembered(build: Callable[..., Table]) -> Callable[..., Table]:
    """`build`, with the tables that were last used kept, up to `_KEPT_BYTES`. They differ a hundredfold in size."""
    kept, lock, size = OrderedDict[Hashable, Table](), threading.Lock(), 0

    @wraps(build)
    def recall(*key: Hashable) -> Table:
        nonlocal size
        with lock:
            if (table := kept.get(key)) is not None:
                kept.move_to_end(key)
                return table
        table = build(*key)
        with lock:
            if kept.setdefault(key, table) is table:
                size += table.pieces.nbytes
            while size > _KEPT_BYTES and len(kept) > _FEWEST_KEPT:
                size -= kept.popitem(last=False)[1].pieces.nbytes
        return table

    return recall


@frozen
class _Curve:
    """A function with its Chebyshev `series` (octaves, terms), which stands for it in the octaves that are `smooth`.

    That takes a fifteenth of the evaluations, and a search over a family's shape makes a table for every step.
    """

    function: Callable[[FloatArray], FloatArray]
    octaves: IntArray
    series: FloatArray
    smooth: BoolArray
    at_zero: float

    @classmethod
    def of(cls, function: Callable[[FloatArray], FloatArray], octaves: IntArray, tolerance: float) -> "_Curve":
        """The last terms must be within `tolerance` of the function's largest value up to there."""
        sampled = function(np.append(np.sqrt(np.ldexp(1.5 + np.cos(_ANGLES) / 2, octaves[:, None])), 0.0))
        values = sampled[:-1].reshape(len(octaves), -1)
        series = (values - values[:, :1]) @ _TO_SERIES
        series[:, 0] += values[:, 0]
        size = np.maximum.accumulate(np.abs(values).max(axis=1, initial=abs(sampled[-1])))
        return cls(function, octaves, series, np.abs(series[:, -3:]).max(axis=1) < tolerance * size, float(sampled[-1]))

    def sampled(self, rows: IntArray, level: int) -> FloatArray:
        """The values (rows, pieces, 5) in some of the octaves, at the nodes of each piece and in its middle."""
        values, smooth = np.empty((len(rows), 5 * 2**level)), self.smooth[rows]
        if smooth.any():
            values[smooth] = self.series[rows[smooth]] @ _polynomials(level)
        if not smooth.all():
            lags = np.sqrt(np.ldexp(1 + _places(level), self.octaves[rows[~smooth], None]))
            values[~smooth] = self.function(lags.ravel()).reshape(lags.shape)
        return values.reshape(len(rows), -1, 5)


def _places(level: int) -> FloatArray:
    """Where an octave is sampled, from 0 to 1."""
    return (np.arange(2**level)[:, None] + _SAMPLED).ravel() / 2**level


@lru_cache(maxsize=4)
def _polynomials(level: int) -> FloatArray:
    """Chebyshev's, (terms, places)."""
    return np.cos(np.outer(np.arange(_TERMS), np.arccos(2 * _places(level) - 1)))


def _fitted(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coefficients (octaves, pieces, 4), in powers of the place within a piece, from 0 to 1; and each octave's worst
    error in the middle of a piece, where a Chebyshev interpolant errs most."""
    first, middle = values[..., 0], values[..., 4]
    rises = (values - first[..., None]).reshape(-1, 5)
    cubics = (rises[:, :4] @ _TO_POWERS).reshape(len(values), -1, 4)
    cubics[..., 0] += first
    errors = np.abs(rises @ _TO_MISFIT).reshape(middle.shape) / np.maximum(np.abs(middle), 1.0)
    return cubics, errors.max(axis=1)


def _halved(cubics: FloatArray) -> FloatArray:
    """The same curves in twice as many pieces."""
    return (cubics.reshape(-1, 4) @ _TO_HALVES).reshape(len(cubics), -1, 4)
