"""The sums and the factor of Vecchia's approximation to a likelihood, from vecchia.c."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.kernel import NativeKernel, require_memory
from bgcli.core.native.library import Loop

_LANES = 8

_sums = Loop(
    "vecchia",
    "vecchia_sums",
    returns="i8",
    kernel="struct",
    errors="f8[outputs, variables]",
    least="f8",
    records="f8[n, fields]",
    fields="i8",
    variable="i8[n]?",
    neighbours="i4[n, m]",
    m="i8",
    rows="i8[count]",
    count="i8",
    log_det="out f8[outputs, 8]",
    products="out f8[outputs, width, width, 8]",
    information="out f8[outputs, outputs, 8]",
)
_rows = Loop(
    "vecchia",
    "vecchia_rows",
    returns="i8",
    kernel="struct",
    errors="f8[outputs, 1]",
    least="f8",
    records="f8[n, fields]",
    fields="i8",
    neighbours="i4[n, m]",
    m="i8",
    rows="i8[count]",
    count="i8",
    out="out f8[outputs, count, size]",
)


def factor_rows(
    kernel: NativeKernel, errors: FloatArray, least: float, records: FloatArray, neighbours: IntArray, rows: IntArray
) -> FloatArray:
    """Those `rows` of U, where UᵀU is the approximate precision, and their derivatives: (outputs, rows, m + 1).

    A record is a point's columns and its own error variance. A row has its neighbours' entries and then its own.
    """
    if records.shape[1] != kernel.columns + 1 or rows.min() < 0 or rows.max() >= len(records):
        raise ValueError("Records are points with a variance, and rows must be among them")
    out = np.empty((kernel.outputs, len(rows), neighbours.shape[1] + 1))
    status = _rows(
        kernel=kernel.struct, errors=errors, least=least, records=records, neighbours=neighbours, rows=rows, out=out
    )
    _require_sound(status)
    return out


def conditional_sums(
    kernel: NativeKernel,
    errors: FloatArray,
    least: float,
    records: FloatArray,
    variable: IntArray | None,
    neighbours: IntArray,
    rows: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Sums over `rows`, each conditioned on its `neighbours` (n, m), which are rows too, or −1.

    A record is a point's columns, its own error variance, and its responses Y. `errors` (outputs, variables) are
    added to the diagonals, and a conditional variance must exceed `least`. The results are log det C (outputs,) and
    YᵀC⁻¹Y (outputs, width, width), each followed by its derivatives, and the Fisher information
    (outputs − 1, outputs − 1).
    """
    outputs, width = kernel.outputs, records.shape[1] - kernel.columns - 1
    if width < 1 or rows.min() < 0 or rows.max() >= len(records):
        raise ValueError("Records need a response, and rows must be among them")
    log_det = np.empty((outputs, _LANES))
    products = np.empty((outputs, width, width, _LANES))
    information = np.empty((outputs, outputs, _LANES))
    status = _sums(
        kernel=kernel.struct,
        errors=errors,
        variables=kernel.variables,
        least=least,
        records=records,
        variable=kernel.checked_variable(variable),
        neighbours=neighbours,
        rows=rows,
        log_det=log_det,
        products=products,
        information=information,
    )
    _require_sound(status)
    lower = information.sum(axis=-1)
    return log_det.sum(axis=-1), products.sum(axis=-1), (lower + np.tril(lower, -1).T)[1:, 1:]


def _require_sound(status: int) -> None:
    require_memory(status)
    if status:
        raise np.linalg.LinAlgError("a neighbourhood's covariance matrix is singular")
