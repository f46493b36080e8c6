"""The loops of sparse.c, which call SciPy's BLAS and LAPACK."""

import ctypes
import weakref
from collections import deque
from contextlib import suppress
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
_TWIG, _LARGE = 2_000_000, 50_000_000
"""The most entries of L in a twig, and in a tree that has no twigs."""
_spare_panels: deque[FloatArray] = deque(maxlen=2)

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
_factorise = Loop("sparse", "factorise", "i8", factor="struct", diagonal="out f8[n]")
_grow_twigs = Loop("sparse", "grow_twigs", "i8", factor="struct")
_invert = Loop("sparse", "invert", "i8", factor="struct", **_PATTERN, values="out f8[entries]")
_forward, _backward = (
    Loop("sparse", name, "i8", factor="struct", width="i8", x="out f8[n, width]", work="out f8[b, width]")
    for name in ("forward", "backward")
)


@frozen(eq=False)
class Tree:
    """Row `order[j]` is eliminated j-th, and `position` is the inverse of that.

    Front f has the pivots `ends[f]:ends[f + 1]`, the later rows `border[border_starts[f]:border_starts[f + 1]]`, and
    its columns of L from `offsets[f]` on. Children come before their parents.

    The small subtrees of a large tree are its twigs, whose columns are stored apart from the trunk's. `twigs[f]` is the
    first front of f's twig, or -1.
    """

    order: IntArray
    position: IntArray
    border: IntArray
    ends: IntArray
    parents: IntArray
    border_starts: IntArray
    offsets: IntArray
    twigs: IntArray

    @cached_property
    def widest(self) -> int:
        """The most rows of any front."""
        return int((np.diff(self.ends) + np.diff(self.border_starts)).max())

    @cached_property
    def entries(self) -> tuple[int, int]:
        """Those of L that the trunk stores, and all the twigs."""
        sizes = _panel_sizes(self)
        return int(sizes[self.twigs < 0].sum()), int(sizes[self.twigs >= 0].sum())

    def struct(self) -> Any:
        addresses = (getattr(self, member.name).ctypes.data for member in fields(self))
        return (ctypes.c_int64 * 10)(len(self.order), len(self.parents), *addresses)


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
    ends, parents = ends[: count + 1].copy(), parents[:count].copy()
    tree = Tree(order, position, np.empty(6 * n, np.int32), ends, parents, starts, starts, starts)
    while not _find_borders(
        tree=tree.struct(), **pattern, border=tree.border, border_starts=starts, seen=np.full(n, -1), waiting=waiting
    ):
        tree = replace(tree, border=np.empty(3 * len(tree.border), np.int32))
    sizes = _panel_sizes(tree)
    twigs = _twigs(parents, sizes) if sizes.sum() > _LARGE else np.full(count, -1)
    offsets = np.where(twigs < 0, np.cumsum(sizes * (twigs < 0)), np.cumsum(sizes * (twigs >= 0))) - sizes
    return replace(tree, border=tree.border[: starts[-1]].copy(), offsets=offsets, twigs=twigs)


def _panel_sizes(tree: Tree) -> IntArray:
    pivots = np.diff(tree.ends)
    return pivots * (pivots + np.diff(tree.border_starts))


def _twigs(parents: IntArray, sizes: IntArray) -> IntArray:
    firsts, twigs = list(range(len(parents))), np.full(len(parents), -1)
    for front, parent in enumerate(parents[:-1].tolist()):
        firsts[parent] = min(firsts[parent], firsts[front])
    totals = np.cumsum(sizes)
    small = totals - (totals - sizes)[firsts] <= _TWIG
    for root in np.flatnonzero(small & ~small[parents]):
        twigs[firsts[root] : root + 1] = firsts[root]
    return twigs


@frozen(eq=False)
class Factor:
    """The columns of L: the trunk's `panels`, and perhaps the twigs'.

    Twigs hold most of a large factor and take little of its work. Without `twig_panels`, each is factorised again when
    it is needed, from the `matrix`: its row starts, columns and values, and what is added to its diagonal.
    """

    tree: Tree
    panels: FloatArray
    matrix: tuple[IntArray, IntArray, FloatArray, FloatArray] | None
    twig_panels: FloatArray | None = None

    def run(self, loop: Loop, **arguments: Any) -> int:
        kept, tree, work = self.twig_panels is not None, self.tree.struct(), np.zeros(2 * len(self.tree.order), "i4")
        room = np.empty(min(_TWIG, self.tree.entries[1])) if self.twig_panels is None else self.twig_panels
        matrix = [0] * 4 if self.matrix is None else [array.ctypes.data for array in self.matrix]
        stores = [array.ctypes.data for array in (self.panels, room, work)]
        addresses = *map(ctypes.addressof, (tree, _blas())), *matrix, *stores
        _check(status := loop(factor=(ctypes.c_int64 * 11)(*addresses, kept, -1), **arguments))
        return int(status)

    def with_twigs(self) -> "Factor":
        if self.matrix is None:
            return self
        whole = replace(self, twig_panels=np.zeros(self.tree.entries[1]))
        whole.run(_grow_twigs)
        return replace(whole, matrix=None)

    def panel(self, front: int) -> FloatArray:
        """A front's columns of L, (rows, pivots), of which only the lower triangle counts. Twigs must be at hand."""
        tree = self.tree
        store = self.panels if tree.twigs[front] < 0 else self.twig_panels
        assert store is not None
        pivots = tree.ends[front + 1] - tree.ends[front]
        rows = pivots + tree.border_starts[front + 1] - tree.border_starts[front]
        return store[tree.offsets[front] : tree.offsets[front] + pivots * rows].reshape(pivots, rows).T

    def substitute(self, x: FloatArray, transposed: bool) -> None:
        """Overwrite x (n, k), in the order of elimination, with L⁻¹x or L'⁻¹x."""
        if len(x) != len(self.tree.order):
            raise ValueError(f"{len(x)} rows do not fit a matrix of order {len(self.tree.order)}")
        if x.size:
            self.run(_backward if transposed else _forward, x=x, work=np.empty((self.tree.widest, x.shape[1])))

    def invert(self, pattern: Any) -> FloatArray:
        """The inverse at a pattern's entries; 0 at those whose column is eliminated before their row."""
        values = np.zeros(len(pattern.indices))
        self.run(_invert, **_pattern(pattern, len(self.tree.order)), values=values)
        return values


def _new_panels(size: int) -> FloatArray:
    """A fit factorises one pattern many times, and fresh memory costs a third of that. So panels are used again."""
    room = None
    with suppress(IndexError):
        while len(room := _spare_panels.pop()) != size:
            room = None
    room = np.empty(size) if room is None else room
    if (panels := room[:]).size <= _LARGE // 2:
        weakref.finalize(panels, _spare_panels.append, room)
    return panels


def factorise(tree: Tree, matrix: Any, added: FloatArray | float) -> tuple[Factor, FloatArray] | None:
    """The L of matrix + diag(added), and its diagonal. None if that is not positive definite."""
    n, (trunk, twigs) = len(tree.order), tree.entries
    starts, columns = map(np.ascontiguousarray, _pattern(matrix, n).values())
    values, added = (np.ascontiguousarray(own, dtype=float) for own in (matrix.data, np.broadcast_to(added, n)))
    factor, diagonal = Factor(tree, _new_panels(trunk), (starts, columns, values, added)), np.empty(n)
    if factor.run(_factorise, diagonal=diagonal) == _NOT_POSITIVE or not np.isfinite(diagonal).all():
        return None
    return factor if twigs else replace(factor, matrix=None), diagonal
