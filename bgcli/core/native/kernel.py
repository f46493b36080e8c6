"""The one description of a covariance that the C loops take, and the checks of the arrays that go with it.

It is `covariance/terms.py`'s sum of products, with a table for each formula. kernel.h evaluates it.
"""

import ctypes
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.table import Table, TableStruct

_COLUMNS = 4
MOST_FACTORS = 16
"""The evaluator keeps the values of a term's factors on its thread's stack."""


class SiteArrays(Protocol):
    """The arrays that a kriging system needs of its sites: (n, columns), (n, p), and (n,) or None."""

    @property
    def points(self) -> FloatArray: ...
    @property
    def design(self) -> FloatArray: ...
    @property
    def variable(self) -> IntArray | None: ...


@frozen
class TabulatedFactor:
    """f(q), with q = |matrix · lag|². Without a table it is a nugget: 1 for q < 1, else 0."""

    table: Table | None
    matrix: FloatArray


class Change(IntEnum):
    """What a slope puts in the place of a factor f(q): f itself; q f′; lagᵀ·metric·lag f′; or its own table less f."""

    WEIGHT = 0
    STRETCH = 1
    METRIC = 2
    SHAPE = 3


@frozen
class Slope:
    """What a term adds to the derivative `output`: the term with these `weights`, and a change to one `factor`."""

    output: int
    weights: FloatArray
    change: Change = Change.WEIGHT
    factor: int = 0
    metric: FloatArray | None = None
    table: Table | None = None


@frozen
class TabulatedTerm:
    """`weights` (variables, variables) times the product of the factors. With no factor it is a constant."""

    weights: FloatArray
    factors: tuple[TabulatedFactor, ...]
    slopes: tuple[Slope, ...] = ()


class NativeKernel:
    """`kernel_t` and the memory that it points to. Output 0 is the covariance, and any others are its derivatives.

    `shifts` (count, columns + 1) lists a shift and its share: each output is the sum of share · terms(lag + shift).
    """

    def __init__(self, terms: Sequence[TabulatedTerm], variables: int, shifts: FloatArray, outputs: int = 1) -> None:
        self.terms, self.variables, self.shifts, self.outputs = tuple(terms), variables, shifts, outputs
        self.columns = shifts.shape[1] - 1
        if not 0 < self.columns <= _COLUMNS:
            raise ValueError(f"A kernel takes 1 to {_COLUMNS} columns, not {self.columns}")
        self._wide_shifts = np.zeros((len(shifts), _COLUMNS + 1))
        self._wide_shifts[:, : self.columns], self._wide_shifts[:, -1] = shifts[:, :-1], shifts[:, -1]
        rows = sum(len(factor.matrix) for term in terms for factor in term.factors)
        self.struct = _KernelStruct(
            (_TermStruct * len(terms))(*map(self._term_struct, terms)),
            self._wide_shifts.ctypes.data,
            *(len(terms), len(shifts), self.columns, variables, outputs, max(rows, self.columns)),
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return NativeKernel, (self.terms, self.variables, self.shifts, self.outputs)

    def checked_points(self, points: FloatArray) -> FloatArray:
        if points.shape[1:] != (self.columns,):
            raise ValueError(f"Points of shape {points.shape} do not have {self.columns} columns")
        return np.ascontiguousarray(points, dtype=float)

    def checked_variable(self, variable: IntArray | None) -> IntArray | None:
        if variable is None:
            return None
        if variable.min(initial=0) < 0 or variable.max(initial=0) >= self.variables:
            raise ValueError(f"Variables must be numbered from 0 to {self.variables - 1}")
        return np.ascontiguousarray(variable, dtype=np.int64)

    def _term_struct(self, term: TabulatedTerm) -> "_TermStruct":
        if len(term.factors) > MOST_FACTORS:
            raise ValueError(f"A term takes up to {MOST_FACTORS} factors, not {len(term.factors)}")
        factors = [self._factor_struct(factor) for factor in term.factors]
        slopes = [self._slope_struct(slope, term) for slope in term.slopes]
        arrays = (_FactorStruct * len(factors))(*factors), (_SlopeStruct * len(slopes))(*slopes)
        return _TermStruct(self._weights(term.weights), *arrays, len(factors), len(slopes))

    def _factor_struct(self, factor: TabulatedFactor) -> "_FactorStruct":
        rows, columns = factor.matrix.shape
        if columns != self.columns or not 0 < rows <= _COLUMNS:
            raise ValueError(
                f"A factor takes {self.columns} columns and 1 to {_COLUMNS} rows, not {columns} and {rows}"
            )
        return _FactorStruct(_table_struct(factor.table), rows, _square(factor.matrix))

    def _slope_struct(self, slope: Slope, term: TabulatedTerm) -> "_SlopeStruct":
        if not 0 < slope.output < self.outputs or not 0 <= slope.factor < len(term.factors):
            raise ValueError("A slope must name a derivative of its kernel, and a factor of its term")
        if slope.change != Change.WEIGHT and term.factors[slope.factor].table is None:
            raise ValueError("Only the weight of a nugget can change")
        if (slope.change == Change.SHAPE) != (slope.table is not None):
            raise ValueError("A change of shape, and no other, needs a table")
        changed = (slope.output, slope.change, slope.factor)
        return _SlopeStruct(self._weights(slope.weights), *changed, _square(slope.metric), _table_struct(slope.table))

    def _weights(self, weights: FloatArray) -> ctypes.Array[ctypes.c_double]:
        if weights.shape != (self.variables, self.variables):
            raise ValueError(f"Weights of shape {weights.shape} are not those of {self.variables} variables")
        return (ctypes.c_double * weights.size)(*weights.ravel().tolist())


def checked_starts(starts: IntArray, points: int) -> IntArray:
    if starts[0] < 0 or starts[-1] > points or (np.diff(starts) < 1).any():
        raise ValueError(f"starts must rise from 0 to at most {points}")
    return np.ascontiguousarray(starts, dtype=np.int64)


def system_arguments(
    among: NativeKernel,
    cross: NativeKernel,
    known: SiteArrays,
    noise: FloatArray,
    targets: SiteArrays,
    neighbours: IntArray,
) -> dict[str, Any]:
    """The checked arguments that every loop over small kriging systems takes.

    `among` gives the covariances among the `known` sites, and `cross` those from a target to them. The variables of the
    known sites must be those of the kernels: checking millions of them for each batch would cost more than solving it.
    """
    if neighbours.max(initial=-1) >= len(known.points):
        raise ValueError("Neighbours must be rows of the known sites")
    return {
        "among": among.struct,
        "cross": cross.struct,
        "points": among.checked_points(known.points),
        "design": known.design,
        "noise": noise,
        "variable": known.variable,
        "centres": cross.checked_points(targets.points),
        "wanted": cross.checked_variable(targets.variable),
    }


def require_memory(status: int) -> None:
    """Raise if a loop has said, with a negative status, that it could not allocate."""
    if status < 0:
        raise MemoryError("No room for a compiled loop's work space")


_Square = ctypes.c_double * _COLUMNS**2
_Weights = ctypes.POINTER(ctypes.c_double)


def _integers(*names: str) -> list[tuple[str, type[ctypes.c_int64]]]:
    return [(name, ctypes.c_int64) for name in names]


class _FactorStruct(ctypes.Structure):
    _fields_ = (("table", TableStruct), ("rows", ctypes.c_int64), ("matrix", _Square))


class _SlopeStruct(ctypes.Structure):
    _fields_ = (
        ("weights", _Weights),
        *_integers("output", "change", "factor"),
        ("metric", _Square),
        ("table", TableStruct),
    )


class _TermStruct(ctypes.Structure):
    _fields_ = (
        ("weights", _Weights),
        ("factors", ctypes.POINTER(_FactorStruct)),
        ("slopes", ctypes.POINTER(_SlopeStruct)),
        *_integers("factor_count", "slope_count"),
    )


class _KernelStruct(ctypes.Structure):
    _fields_ = (
        ("terms", ctypes.POINTER(_TermStruct)),
        ("shifts", ctypes.c_void_p),
        *_integers("term_count", "shift_count", "columns", "variables", "outputs", "width"),
    )


def _table_struct(table: Table | None) -> TableStruct:
    return TableStruct() if table is None else table.struct()


def _square(matrix: FloatArray | None) -> ctypes.Array[ctypes.c_double]:
    if matrix is None:
        return _Square()
    square = np.zeros((_COLUMNS, _COLUMNS))
    square[: len(matrix), : matrix.shape[1]] = matrix
    return _Square.from_buffer_copy(square.tobytes())
