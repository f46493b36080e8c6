"""The k-d tree of tree.c, and the searches of nearest.c and capped.c."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

_LEAF = 32  # LEAF of tree.h

_TREE = {"coordinates": "f8[d, n]", "rows": "i8[n]", "boxes": "f8[nodes, 2, d]", "n": "i8", "d": "i8"}
_TARGETS = {"targets": "f8[m, d]", "m": "i8", "radius": "f8"}
_build = Loop(
    "tree",
    "tree_build",
    coordinates="out f8[d, n]",
    rows="out i8[n]",
    boxes="out f8[nodes, 2, d]?",
    n="i8",
    d="i8",
    run="i8",
)
_count = Loop("tree", "tree_count", **_TREE, **_TARGETS, counts="out i8[m]")
_nearest = Loop(
    "nearest",
    "tree_nearest",
    **_TREE,
    **_TARGETS,
    tolerance="f8",
    skip="i8[m]?",
    k="i8",
    room="i8",
    squares="out f8[2, room]",
    candidates="out i8[room]",
    neighbours="out i8[m, k]",
    distances="out f8[m, k]",
)
_capped = Loop(
    "capped",
    "tree_capped",
    returns="i8",
    **_TREE,
    **_TARGETS,
    tolerance="f8",
    skip="i8[m]?",
    k="i8",
    sectors="i8",
    axes="i8",
    per_sector="i8",
    holes="i8[n]",
    hole_count="i8",
    per_hole="i8",
    neighbours="out i8[m, k]",
    distances="out f8[m, k]",
)
_surroundings = Loop(
    "tree",
    "surroundings",
    points="f8[n, d]",
    d="i8",
    targets="f8[m, d]",
    neighbours="i8[m, k]",
    m="i8",
    k="i8",
    sums="out f8[d]",
    out="out f8[3, m]",
)


@frozen
class Tree:
    """The points' `coordinates` (d, n) and `rows` (n,) in the tree's order, and each node's low and high corner."""

    coordinates: FloatArray
    rows: IntArray
    boxes: FloatArray | None


@frozen
class Caps:
    """The most that a target takes from each of 1, 4 or 8 `sectors` of the first `axes` columns, and from each hole.

    `holes` (n,) are numbered from 0, and in the tree's order.
    """

    sectors: int
    axes: int
    per_sector: int
    holes: IntArray
    per_hole: int


def build(points: FloatArray, run: int | None = None) -> Tree:
    """A tree to search; or, given `run`, only an order in which each run of so many points is a node."""
    n, d = points.shape
    leaves = max(-(-n // _LEAF), 1)
    boxes = None if run else np.zeros((2 << (leaves - 1).bit_length(), 2, d))
    tree = Tree(np.array(points.T, dtype=float, order="C"), np.arange(n, dtype=np.int64), boxes)
    if n:
        _build(**vars(tree), run=run or _LEAF)
    return tree


def count_within(tree: Tree, targets: FloatArray, radius: float) -> IntArray:
    counts = np.empty(len(targets), dtype=np.int64)
    _count(**vars(tree), targets=np.ascontiguousarray(targets, dtype=float), radius=radius, counts=counts)
    return counts


def nearest(
    tree: Tree, targets: FloatArray, count: int, radius: float, tolerance: float, skip: IntArray | None
) -> tuple[IntArray, FloatArray]:
    if count < 1:
        raise ValueError(f"count must be at least 1, not {count}")
    neighbours, distances = np.empty((len(targets), count), dtype=np.int64), np.empty((len(targets), count))
    room = 2 * count + 2 * _LEAF
    _nearest(
        **vars(tree),
        targets=np.ascontiguousarray(targets, dtype=float),
        radius=radius,
        tolerance=tolerance,
        skip=None if skip is None else np.ascontiguousarray(skip, dtype=np.int64),
        squares=np.empty((2, room)),
        candidates=np.empty(room, dtype=np.int64),
        neighbours=neighbours,
        distances=distances,
    )
    return neighbours, distances


def nearest_capped(
    tree: Tree, targets: FloatArray, count: int, radius: float, tolerance: float, skip: IntArray | None, caps: Caps
) -> tuple[IntArray, FloatArray]:
    if caps.holes.min(initial=0) < 0 or (caps.sectors > 1 and not 2 <= caps.axes <= len(tree.coordinates)):
        raise ValueError("Holes are numbered from 0, and sectors need two or three axes")
    neighbours, distances = np.empty((len(targets), count), dtype=np.int64), np.empty((len(targets), count))
    status = _capped(
        **vars(tree),
        **vars(caps),
        targets=np.ascontiguousarray(targets, dtype=float),
        radius=radius,
        tolerance=tolerance,
        skip=None if skip is None else np.ascontiguousarray(skip, dtype=np.int64),
        hole_count=int(caps.holes.max(initial=0)) + 1,
        neighbours=neighbours,
        distances=distances,
    )
    if status < 0:
        raise MemoryError("No room for the search's work space")
    return neighbours, distances


def surroundings(points: FloatArray, targets: FloatArray, neighbours: IntArray) -> FloatArray:
    """Rows (3, m): the distances from each target to its nearest neighbour and to their centroid, as shares of the
    distance to the farthest; and their number. `neighbours` (m, k) are rows of `points`, or −1."""
    if neighbours.max(initial=-1) >= len(points):
        raise ValueError("Neighbours must be rows of the points")
    out, targets = np.empty((3, len(targets))), np.ascontiguousarray(targets, dtype=float)
    _surroundings(points=points, targets=targets, neighbours=neighbours, sums=np.empty(points.shape[1]), out=out)
    return out
