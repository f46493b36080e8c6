"""BLAS and LAPACK routines that work in place and without the GIL, which SciPy's own wrappers hold.

Arrays are in C order, so Fortran sees their transposes: its upper triangle is the lower one here.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.native.linalg import compiled


@cache
def routine(library: str, name: str) -> Any:
    capsule = compiled(f"cython_{library}", f"cython_{library}").__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return ctypes.CFUNCTYPE(None)(get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, get_name(capsule)))


def _call(library: str, name: str, *arguments: Any) -> None:
    routine(library, name)(*map(_reference, arguments))


def _reference(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        if argument.dtype != np.float64 or not argument.flags.c_contiguous or not argument.flags.aligned:
            raise TypeError("A dense routine takes C-contiguous arrays of doubles")
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, int | float):
        argument = ctypes.c_int(argument) if isinstance(argument, int) else ctypes.c_double(argument)
    return argument if isinstance(argument, bytes) else ctypes.byref(argument)


def _expect(array: FloatArray, *shape: int) -> None:
    if array.shape != shape:
        raise ValueError(f"An array has shape {array.shape} instead of {shape}")


def invert_cholesky(matrix: FloatArray) -> bool:
    """Overwrite a symmetric `matrix` = L L' with L⁻¹, zeros included. False if it is not positive definite."""
    n, failed = len(matrix), ctypes.c_int()
    _expect(matrix, n, n)
    _call("lapack", "dpotrf", b"U", n, matrix, n, failed)
    if not failed.value:
        _call("lapack", "dtrtri", b"U", b"N", n, matrix, n, failed)
    _call("lapack", "dlaset", b"L", n - 1, n - 1, 0.0, 0.0, matrix.reshape(-1)[1:], n)
    return not failed.value


def multiply_rows(lower: FloatArray, rows: FloatArray) -> FloatArray:
    """Overwrite each row r of `rows` (m, n) with `lower @ r`, for a lower triangular matrix, and return them."""
    m, n = rows.shape
    _expect(lower, n, n)
    _call("blas", "dtrmm", b"L", b"U", b"T", b"N", n, m, 1.0, lower, n, rows, n)
    return rows


def subtract_product(matrix: FloatArray, left: FloatArray, right: FloatArray) -> None:
    """matrix (m, n) −= left (m, k) @ right (k, n)."""
    (m, n), k = matrix.shape, len(right)
    _expect(left, m, k)
    _expect(right, k, n)
    if k:
        left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
        _call("blas", "dgemm", b"N", b"N", n, m, k, -1.0, right, n, left, k, 1.0, matrix, n)
