"""The loops of quadratic.c. Their lower triangular matrices hold zeros above the diagonal.

BLAS would need copies of the operands, and would multiply the zeros that the chosen columns begin with.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.kernel import require_memory
from bgcli.core.native.library import Loop

_gram = Loop(
    "quadratic",
    "triangular_gram",
    returns="i8",
    lower="f8[n, n]",
    n="i8",
    dense="f8[t, n]",
    t="i8",
    chosen="i8[q]",
    q="i8",
    out="out f8[size, size]",
)
_forms = Loop(
    "quadratic",
    "quadratic_forms",
    returns="i8",
    lower="f8[size, size]",
    leading="f8[t, m]",
    t="i8",
    trailing="f8[m, q]",
    q="i8",
    m="i8",
    out="out f8[m]",
)


def gram(lower: FloatArray, dense: FloatArray, chosen: IntArray) -> FloatArray:
    """The lower triangle of Z'Z, where Z is `lower @ dense.T` followed by `lower[:, chosen]`."""
    if (np.diff(chosen, prepend=-1, append=len(lower)) <= 0).any():
        raise ValueError(f"The chosen columns must rise, from 0 to at most {len(lower) - 1}")
    out = np.zeros((len(dense) + len(chosen),) * 2)
    require_memory(_gram(lower=lower, dense=np.ascontiguousarray(dense), chosen=chosen, out=out))
    return out


def forms(lower: FloatArray, leading: FloatArray, trailing: FloatArray) -> FloatArray:
    """x' lower x for each row x of `leading` (m, t) and `trailing` (m, q) side by side."""
    out = np.empty(len(leading))
    size = leading.shape[1] + trailing.shape[1]
    require_memory(_forms(lower=lower, size=size, leading=np.ascontiguousarray(leading.T), trailing=trailing, out=out))
    return out
