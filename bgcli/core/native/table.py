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
from functools import wraps

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

ACCURACY = 2e-10
"""The error that a table aims at, relative to the larger of 1 and the function's value."""

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_SAMPLED = np.append(_NODES, 0.5)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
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
    cubics, errors, at_zero = _fitted(function, octaves, coarsest)
    level, refined = coarsest, dict[int, FloatArray]()
    # Only octaves that need it (far out, where a family oscillates) call the function at a finer level.
    while level < _FINEST and (rough := np.flatnonzero(errors > ACCURACY)).size:
        level += 1
        finer, errors[rough], _ = _fitted(function, octaves[rough], level)
        refined.update(zip(rough.tolist(), finer, strict=True))
    if refined:
        cubics = np.stack([_split(refined.get(k, own), 2**level) for k, own in enumerate(cubics)])
    cubics /= np.ldexp(1.0, octaves - level)[:, None, None] ** np.arange(4)
    pieces = np.concatenate([[[at_zero, 0.0, 0.0, 0.0]], cubics.reshape(-1, 4)])
    return Table(pieces, _MANTISSA - level, ((first + _BIAS) << level) - 1, reach, float(errors.max()))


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


def _fitted(
    function: Callable[[FloatArray], FloatArray], octaves: np.ndarray, level: int
) -> tuple[FloatArray, FloatArray, float]:
    """From one call of the function: coefficients (octaves, pieces, 4), in powers of the place within a piece, from 0
    to 1; each octave's worst error in the middle of a piece, where a Chebyshev interpolant errs most; and f(0)."""
    count = 2**level
    q = np.ldexp(1.0, octaves)[:, None, None] * (1 + (np.arange(count)[:, None] + _SAMPLED) / count)
    sampled = function(np.append(np.sqrt(q), 0.0))
    values = sampled[:-1].reshape(q.shape)
    first, middle = values[..., 0], values[..., 4]
    cubics = (values[..., :4] - first[..., None]) @ _TO_POWERS
    cubics[..., 0] += first
    errors = np.abs(cubics @ 0.5 ** np.arange(4) - middle) / np.maximum(np.abs(middle), 1.0)
    return cubics, errors.max(axis=1), float(sampled[-1])


def _split(cubics: FloatArray, count: int) -> FloatArray:
    """The same curve in `count` pieces."""
    parts = count // len(cubics)
    if parts == 1:
        return cubics
    powers = ((np.arange(parts)[:, None] + _NODES) / parts)[..., None] ** np.arange(1, 4)
    finer = np.einsum("pk,jnk->pjn", cubics[:, 1:], powers) @ _TO_POWERS
    finer[..., 0] += cubics[:, :1]
    return finer.reshape(count, 4)
