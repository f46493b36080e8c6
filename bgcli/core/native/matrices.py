"""The covariance matrices of matrices.c.

`first` and `second` say which variable each row of `a` and `b` is. An `origin` is a point among them: from it, a
loop can scale each point once instead of each lag, which is quicker but gives no derivative.
"""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.kernel import NativeKernel, SiteArrays, checked_starts, require_memory
from bgcli.core.native.library import Loop

_matrices = Loop(
    "matrices",
    "kernel_matrices",
    returns="i8",
    kernel="struct",
    origin="f8[d]?",
    a="f8[points, d]",
    starts="i8[edges]?",
    first="i8[m]?",
    m="i8",
    b="f8[n, d]",
    second="i8[n]?",
    n="i8",
    lower="i8",
    out="out f8[outputs, m, n]",
)
_products = Loop(
    "matrices",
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
    "matrices",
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
_pairs = Loop(
    "matrices",
    "kernel_pairs",
    returns="i8",
    kernel="struct",
    members="f8[n, size, d]",
    size="i8",
    variable="i8[n]?",
    first="i8[count]",
    second="i8[count]",
    count="i8",
    out="out f8[outputs, count]",
)
_forms = Loop(
    "matrices",
    "kernel_forms",
    returns="i8",
    kernel="struct",
    origin="f8[d]",
    a="f8[m, d]",
    first="i8[m]?",
    design="f8[m, p]",
    m="i8",
    p="i8",
    b="f8[n, d]",
    second="i8[n]?",
    n="i8",
    maps="f8[r, size]",
    r="i8",
    triangle="f8[t, size]",
    t="i8",
    out="out f8[rows, m]",
)
_ROWS = 4  # ROWS of matrices.c


def covariances(
    kernel: NativeKernel,
    a: FloatArray,
    first: IntArray | None,
    b: FloatArray,
    second: IntArray | None,
    origin: FloatArray | None = None,
    starts: IntArray | None = None,
) -> FloatArray:
    """The covariances (m, len(b)) of b with each point of a, or with each mean over `a[starts[k]:starts[k + 1]]`."""
    out = np.empty((len(a) if starts is None else len(starts) - 1, len(b)))
    if kernel.outputs > 1:
        raise ValueError("A kernel with derivatives gives more than one matrix")
    status = _matrices(
        kernel=kernel.struct,
        origin=origin,
        a=kernel.checked_points(a),
        starts=None if starts is None else checked_starts(starts, len(a)),
        first=kernel.checked_variable(first),
        b=kernel.checked_points(b),
        second=kernel.checked_variable(second),
        lower=0,
        out=out[None],
    )
    require_memory(status)
    return out


def lower_triangles(kernel: NativeKernel, points: FloatArray, variable: IntArray | None) -> FloatArray:
    """The covariances among the points and their derivatives, (outputs, n, n), with zeros above the diagonals."""
    points, variable = kernel.checked_points(points), kernel.checked_variable(variable)
    out = np.zeros((kernel.outputs, len(points), len(points)))
    pairs = {"a": points, "first": variable, "b": points, "second": variable}
    require_memory(_matrices(kernel=kernel.struct, origin=None, starts=None, **pairs, lower=1, out=out))
    return out


def products(
    kernel: NativeKernel,
    a: FloatArray,
    first: IntArray | None,
    b: FloatArray,
    second: IntArray | None,
    origin: FloatArray,
    weights: FloatArray,
) -> FloatArray:
    """`covariances(...) @ weights.T`, without the matrix."""
    out = np.empty((len(a), len(weights)))
    status = _products(
        kernel=kernel.struct,
        origin=origin,
        a=kernel.checked_points(a),
        first=kernel.checked_variable(first),
        b=kernel.checked_points(b),
        second=kernel.checked_variable(second),
        weights=np.ascontiguousarray(weights),
        out=out,
    )
    require_memory(status)
    return out


def padded(matrix: FloatArray) -> FloatArray:
    """With the rows of zeros below it that `forms` needs."""
    return np.ascontiguousarray(np.vstack([matrix, np.zeros((-len(matrix) % _ROWS, matrix.shape[1]))]))


def forms(
    kernel: NativeKernel, a: SiteArrays, b: SiteArrays, origin: FloatArray, maps: FloatArray, triangle: FloatArray
) -> FloatArray:
    """Rows (len(maps) + 1, m): `maps @ u` and then |`triangle @ u`|², where u is the covariances of one of a with all
    of b, followed by its design. Both matrices are `padded`, and the triangle is an upper one."""
    if kernel.outputs > 1 or kernel.shifts[:, :-1].any():
        raise ValueError("Forms take a kernel without derivatives or shifts")
    if len(maps) % _ROWS or len(triangle) % _ROWS:
        raise ValueError(f"The matrices need multiples of {_ROWS} rows")
    out = np.empty((len(maps) + 1, len(a.points)))
    status = _forms(
        kernel=kernel.struct,
        origin=origin,
        a=kernel.checked_points(a.points),
        first=kernel.checked_variable(a.variable),
        design=np.ascontiguousarray(a.design, dtype=float),
        b=kernel.checked_points(b.points),
        second=kernel.checked_variable(b.variable),
        size=len(b.points) + a.design.shape[1],
        maps=maps,
        triangle=triangle,
        out=out,
    )
    require_memory(status)
    return out


def variances(kernel: NativeKernel, a: FloatArray, starts: IntArray, variable: IntArray | None) -> FloatArray:
    """The variance of each mean over `a[starts[k]:starts[k + 1]]`."""
    out = np.empty(len(starts) - 1)
    status = _variances(
        kernel=kernel.struct,
        a=kernel.checked_points(a),
        starts=checked_starts(starts, len(a)),
        variable=kernel.checked_variable(variable),
        largest=int(np.diff(starts).max(initial=0)),
        out=out,
    )
    require_memory(status)
    return out


def between_polygons(
    kernel: NativeKernel, members: FloatArray, variable: IntArray | None, first: IntArray, second: IntArray
) -> FloatArray:
    """(outputs, pairs): for the means over `members[first[k]]` and `members[second[k]]`. Sort `first` for speed."""
    if len(first) and not 0 <= min(first.min(), second.min()) <= max(first.max(), second.max()) < len(members):
        raise ValueError(f"Polygons must be numbered from 0 to {len(members) - 1}")
    out = np.empty((kernel.outputs, len(first)))
    status = _pairs(
        kernel=kernel.struct,
        members=kernel.checked_points(members.reshape(-1, members.shape[2])).reshape(members.shape),
        variable=kernel.checked_variable(variable),
        first=np.ascontiguousarray(first, dtype=np.int64),
        second=np.ascontiguousarray(second, dtype=np.int64),
        out=out,
    )
    require_memory(status)
    return out


def polygon_triangles(kernel: NativeKernel, members: FloatArray, variable: IntArray | None) -> FloatArray:
    """`lower_triangles` of the means over polygons."""
    out, (first, second) = np.zeros((kernel.outputs, len(members), len(members))), np.tril_indices(len(members))
    out[:, first, second] = between_polygons(kernel, members, variable, first, second)
    return out
