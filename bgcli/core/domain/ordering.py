"""Orderings of points, and each point's nearest earlier ones: the graph of Vecchia's approximation."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.native.library import Loop
from bgcli.core.native.tree import Tree, build
from bgcli.core.tiles import SERIAL, Executor, slices

_TILE = 8192
_TREE = {"coordinates": "f8[d, n]", "rows": "i8[n]", "boxes": "f8[nodes, 2, d]", "n": "i8", "d": "i8"}

_max_min = Loop("ordering", "max_min", **_TREE, first="i8", gaps="out f8[n]", widest="out i8[nodes]", order="out i8[n]")
_earliest = Loop("ordering", "find_earliest", rows="i8[n]", n="i8", earliest="out i8[nodes]")
_earlier = Loop(
    "ordering",
    "earlier_neighbours",
    **_TREE,
    earliest="i8[nodes]",
    first="i8",
    count="i8",
    m="i8",
    squares="out f8[m]",
    nearest="out i4[count, m]",
)


def max_min_order(points: FloatArray) -> IntArray:
    """Rows of points (n, dim), from the most central on, each as far as can be from all before (Guinness 2018)."""
    tree, nodes = _snapped_tree(points)
    centre = np.rint(tree.coordinates.mean(axis=1, keepdims=True))
    first = int(np.argmin(np.square(tree.coordinates - centre).sum(axis=0)))
    order = np.empty(len(points), dtype=np.int64)
    _max_min(**vars(tree), first=first, gaps=np.full(len(points), np.inf), widest=np.full(nodes, -1), order=order)
    return order


def earlier_neighbours(points: FloatArray, count: int, executor: Executor = SERIAL) -> IntArray:
    """For each of points (n, dim), the rows (n, count) of the nearest that come before it, nearest first, then −1."""
    memory.require(4 * len(points) * count, f"Finding {count} neighbours of each point", "Ask for fewer neighbours.")
    tree, nodes = _snapped_tree(points)
    earliest = np.empty(nodes, dtype=np.int64)
    _earliest(rows=tree.rows, earliest=earliest)
    nearest = np.empty((len(points), count), dtype=np.int32)
    tiles = slices(len(points), _TILE)
    for tile, in_tile in zip(tiles, executor.map(_search, (tree, earliest, count), tiles), strict=True):
        nearest[tree.rows[tile]] = in_tile
    return nearest


def _snapped_tree(points: FloatArray) -> tuple[Tree, int]:
    """A tree and its number of nodes, on a lattice of whole numbers where ties fall alike in any units.

    The lattice's odd size and offset keep a grid's nodes away from the halves, at which rounding is unstable.
    """
    shifted = points - points.min(axis=0)
    tree = build(np.rint(shifted * ((2.0**25 - 39) / (shifted.max() or 1.0)) + 0.2137))
    assert tree.boxes is not None
    return tree, len(tree.boxes)


def _search(shared: tuple[Tree, IntArray, int], tile: slice) -> IntArray:
    tree, earliest, count = shared
    nearest = np.empty((tile.stop - tile.start, count), dtype=np.int32)
    if count:
        _earlier(**vars(tree), earliest=earliest, first=tile.start, squares=np.empty(count), nearest=nearest)
    return nearest
