"""The structures of kernel.h, and the covariance matrices of kernel.c."""

import ctypes
from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.native.library import Loop
from bgcli.core.native.table import Table, TableStruct

_COLUMNS = 4

_matrix = Loop(
    "kernel",
    "kernel_matrix",
    returns="i8",
    kernel="struct",
    origin="f8[d]",
    a="f8[points, d]",
    starts="i8[edges]?",
    first="i8[m]?",
    m="i8",
    b="f8[n, d]",
    second="i8[n]?",
    n="i8",
    out="out f8[m, n]",
)
_products = Loop(
    "kernel",
    "kernel_products",
    returns="i8",
    kernel="struct",
    origin="f8[d]",
    a="f8[m, d]",
    first="i8[m]?",
    m="i8",
    b="f8[n, d]",
    second="i8[n]?",
    n="i8",
    weights="f8[r, n]",
    r="i8",
    out="out f8[m, r]",
)
_variances = Loop(
    "kernel",
    "kernel_variances",
    returns="i8",
    kernel="struct",
    a="f8[points, d]",
    starts="i8[edges]",
    variable="i8[m]?",
    m="i8",
    largest="i8",
    out="out f8[m]",
)


class _FactorStruct(ctypes.Structure):
    _fields_ = (
        ("table", TableStruct),
        ("rows", ctypes.c_int64),
        ("matrix", ctypes.c_double * _COLUMNS**2),
        ("weights", ctypes.c_void_p),
        ("last", ctypes.c_int64),
    )


class _KernelStruct(ctypes.Structure):
    _fields_ = (
        ("factors", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("count", "width", "columns", "variables")),
        ("shifts", ctypes.c_void_p),
        ("shift_count", ctypes.c_int64),
    )


TabulatedTerm = tuple[FloatArray, Sequence[tuple[Table | None, FloatArray]]]
"""A term's weights, and each factor's table (None for a nugget) and matrix."""


class NativeKernel:
    """`kernel_t` and the memory that it points to. `shifts` is (count, columns + 1): a shift, then its share."""

    def __init__(self, terms: Sequence[TabulatedTerm], variables: int, shifts: FloatArray) -> None:
        self._terms = [(np.array(weights, dtype=float, order="C"), factors) for weights, factors in terms]
        self.columns, self.variables = shifts.shape[1] - 1, variables
        if self.columns > _COLUMNS or any(weights.shape != (variables, variables) for weights, _ in terms):
            raise ValueError(f"A kernel takes up to {_COLUMNS} columns, and weights for {variables} variables")
        self._shifts, self._wide_shifts = shifts, np.zeros((len(shifts), _COLUMNS + 1))
        self._wide_shifts[:, [*range(self.columns), -1]] = shifts
        structs = []
        for weights, factors in self._terms:
            for place, (table, matrix) in enumerate(factors):
                padded = np.zeros((_COLUMNS, _COLUMNS))
                padded[: len(matrix), : self.columns] = matrix
                struct = _FactorStruct(table.struct() if table else TableStruct(), len(matrix), tuple(padded.flat))
                struct.weights, struct.last = None if place else weights.ctypes.data, place == len(factors) - 1
                structs.append(struct)
        self._factors = (_FactorStruct * len(structs))(*structs)
        sizes = (len(structs), sum(each.rows for each in structs), self.columns, variables)
        self.struct = _KernelStruct(ctypes.addressof(self._factors), *sizes, self._wide_shifts.ctypes.data, len(shifts))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return NativeKernel, (self._terms, self.variables, self._shifts)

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

    def matrix(
        self,
        origin: FloatArray,
        a: FloatArray,
        starts: IntArray | None,
        first: IntArray | None,
        b: FloatArray,
        second: IntArray | None,
    ) -> FloatArray:
        out = np.empty((len(a) if starts is None else len(starts) - 1, len(b)))
        status = _matrix(
            kernel=self.struct,
            origin=origin,
            a=self.checked_points(a),
            starts=None if starts is None else checked_starts(starts, len(a)),
            first=self.checked_variable(first),
            b=self.checked_points(b),
            second=self.checked_variable(second),
            out=out,
        )
        return unless_out_of_memory(status, out)

    def products(self, origin: FloatArray, a: Sites, b: Sites, weights: FloatArray) -> FloatArray:
        out = np.empty((len(a), len(weights)))
        status = _products(
            kernel=self.struct,
            origin=origin,
            a=self.checked_points(a.points),
            first=self.checked_variable(a.variable),
            b=self.checked_points(b.points),
            second=self.checked_variable(b.variable),
            weights=np.ascontiguousarray(weights),
            out=out,
        )
        return unless_out_of_memory(status, out)

    def variances(self, a: FloatArray, starts: IntArray, variable: IntArray | None) -> FloatArray:
        out = np.empty(len(starts) - 1)
        status = _variances(
            kernel=self.struct,
            a=self.checked_points(a),
            starts=checked_starts(starts, len(a)),
            variable=self.checked_variable(variable),
            largest=int(np.diff(starts).max(initial=0)),
            out=out,
        )
        return unless_out_of_memory(status, out)


def checked_starts(starts: IntArray, points: int) -> IntArray:
    if starts[0] < 0 or starts[-1] > points or (np.diff(starts) < 1).any():
        raise ValueError(f"starts must rise from 0 to at most {points}")
    return np.ascontiguousarray(starts, dtype=np.int64)


def unless_out_of_memory(status: int, result: FloatArray) -> FloatArray:
    if status:
        raise MemoryError("No room for a compiled loop's work space")
    return result
