"""The loops of sparse.c, which call SciPy's BLAS and LAPACK."""

import ctypes
from dataclasses import fields, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.dense import routine
from bgcli.core.native.library import Loop

_NO_MEMORY, _NOT_POSITIVE, _OFF_PATTERN = 1, 2, 3
_PATTERN = {"starts": "i8[rows]", "columns": "i4[entries]"}
_FRONTS = {"tree": "struct", "blas": "struct"}

_dissect = Loop(
    "sparse",
    "dissect",
    "i8",
    n="i8",
    **_PATTERN,
    width="i8",
    keys="f8[n, width]",
    leaf="i8",
    order="out i4[n]",
    ends="out i8[most]",
    parents="out i8[most]",
    mark="out i8[n]",
    work="out f8[3, n]",
)
_find_borders = Loop(
    "sparse",
    "find_borders",
    "i8",
    tree="struct",
    **_PATTERN,
    room="i8",
    border="out i4[room]",
    border_starts="out i8[fronts]",
    seen="out i8[n]",
    waiting="out i8[fronts]",
)
_factorise = Loop(
    "sparse",
    "factorise",
    "i8",
    **_FRONTS,
    **_PATTERN,
    values="f8[entries]",
    panels="out f8[size]",
    diagonal="out f8[n]",
    work="out i4[2, n]",
)
_invert = Loop(
    "sparse", "invert", "i8", **_FRONTS, **_PATTERN, panels="f8[size]", values="out f8[entries]", work="out i4[2, n]"
)
_forward, _backward = (
    Loop("sparse", name, None, **_FRONTS, panels="f8[size]", width="i8", x="out f8[n, width]", work="out f8[b, width]")
    for name in ("forward", "backward")
)


@frozen(eq=False)
class Tree:
    """Row `order[j]` is eliminated j-th, and `position` is the inverse of that.

    Front f has the pivots `ends[f]:ends[f + 1]`, the later rows `border[border_starts[f]:border_starts[f + 1]]`, and
    its columns of L from `offsets[f]` on. Children come before their parents.
    """

    order: IntArray
    position: IntArray
    border: IntArray
    ends: IntArray
    parents: IntArray
    border_starts: IntArray
    offsets: IntArray

    @cached_property
    def widest(self) -> int:
        """The most rows of any front."""
        return int((np.diff(self.ends) + np.diff(self.border_starts)).max())

    def struct(self) -> Any:
        addresses = (getattr(self, member.name).ctypes.data for member in fields(self))
        return (ctypes.c_int64 * 9)(len(self.order), len(self.parents), *addresses)


@cache
def _blas() -> Any:
    names = {"lapack": ("dpotrf", "dpotri"), "blas": ("dtrsm", "dsyrk", "dsymm", "dgemm")}
    routines = (routine(library, name) for library, own in names.items() for name in own)
    return (ctypes.c_void_p * 6)(*(ctypes.cast(function, ctypes.c_void_p) for function in routines))


def _pattern(matrix: Any, n: int) -> dict[str, IntArray]:
    if matrix.format != "csr" or matrix.shape != (n, n):
        raise ValueError(f"A {matrix.format} matrix of shape {matrix.shape} is not a CSR matrix of order {n}")
    return {"starts": matrix.indptr.astype(np.int64), "columns": matrix.indices.astype(np.int32, copy=False)}


def _check(status: int) -> None:
    if status == _NO_MEMORY:
        raise MemoryError
    if status == _OFF_PATTERN:
        raise ValueError("The matrix has entries outside the pattern that was analysed")


def dissect(matrix: Any, keys: FloatArray, leaf: int) -> Tree:
    """The fronts of a symmetric pattern, cut by finite `keys` (n, width) down to parts of `leaf` rows."""
    n = len(keys)
    pattern, order, position = _pattern(matrix, n), np.empty(n, np.int32), np.empty(n, np.int32)
    ends, parents = np.empty((2, 2 * n + 2), np.int64)
    spare = {"mark": np.zeros(n, np.int64), "work": np.empty((3, n))}
    count = _dissect(**pattern, keys=keys, leaf=leaf, order=order, ends=ends, parents=parents, **spare)
    position[order] = np.arange(n)
    starts, waiting = np.zeros((2, count + 1), np.int64)
    tree = Tree(
        order, position, np.empty(6 * n, np.int32), ends[: count + 1].copy(), parents[:count].copy(), starts, starts
    )
    while not _find_borders(
        tree=tree.struct(), **pattern, border=tree.border, border_starts=starts, seen=np.full(n, -1), waiting=waiting
    ):
        tree = replace(tree, border=np.empty(3 * len(tree.border), np.int32))
    pivots = np.diff(tree.ends)
    offsets = np.concatenate([[0], np.cumsum(pivots * (pivots + np.diff(starts)))])
    return replace(tree, border=tree.border[: starts[-1]].copy(), offsets=offsets)


def factorise(tree: Tree, matrix: Any) -> tuple[FloatArray, FloatArray] | None:
    """The fronts' columns of L, and its diagonal. None if the matrix is not positive definite."""
    n = len(tree.order)
    panels, diagonal = np.empty(tree.offsets[-1]), np.empty(n)
    status = _factorise(
        tree=tree.struct(),
        blas=_blas(),
        **_pattern(matrix, n),
        values=np.ascontiguousarray(matrix.data, dtype=float),
        panels=panels,
        diagonal=diagonal,
        work=np.zeros((2, n), np.int32),
    )
    _check(status)
    return None if status == _NOT_POSITIVE or not np.isfinite(diagonal).all() else (panels, diagonal)


def substitute(tree: Tree, panels: FloatArray, x: FloatArray, transposed: bool) -> None:
    """Overwrite x (n, k), in the order of elimination, with L⁻¹x or L'⁻¹x."""
    if len(x) != len(tree.order):
        raise ValueError(f"{len(x)} rows do not fit a matrix of order {len(tree.order)}")
    if x.size:
        work = np.empty((tree.widest, x.shape[1]))
        (_backward if transposed else _forward)(tree=tree.struct(), blas=_blas(), panels=panels, x=x, work=work)


def invert(tree: Tree, panels: FloatArray, pattern: Any) -> FloatArray:
    """The inverse at a pattern's entries; 0 at those whose column is eliminated before their row."""
    n, values = len(tree.order), np.zeros(len(pattern.indices))
    work = np.zeros((2, n), np.int32)
    _check(_invert(tree=tree.struct(), blas=_blas(), **_pattern(pattern, n), panels=panels, values=values, work=work))
    return values
