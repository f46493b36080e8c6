"""Cutting a shape along the lines of a grid, and finding which pieces touch."""

from typing import Any

import numpy as np
import shapely

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.grouping import members_of

_ROUNDING = 1e-8
"""In cells."""


@frozen
class Pieces:
    """Each piece lies in one of the `cells` (n, 2), in whose order they are. A whole cell has None for its shape."""

    cells: IntArray
    shapes: np.ndarray


@frozen
class Faces:
    """Along one axis, piece `low` meets piece `high` of the next cell over this `length`."""

    low: IntArray
    high: IntArray
    length: FloatArray


def cut(shape: Any, edges: tuple[FloatArray, FloatArray]) -> Pieces:
    """Blocks of cells are halved until they are full, empty or single, so the work follows the shore's length."""
    shapes, blocks = np.array([shape]), np.array([[0, 0, len(edges[0]) - 1, len(edges[1]) - 1]])
    cells, kept = [np.empty((0, 2), np.int64)], [np.empty(0, object)]
    while len(blocks):
        boxes = shapely.box(*(edges[k % 2][blocks[:, k]] for k in range(4)))
        parts, owner = shapely.get_parts(shapely.intersection(shapes, boxes), return_index=True)
        areal = shapely.area(parts) > _ROUNDING**2
        shapes, blocks, boxes = parts[areal], blocks[owner[areal]], boxes[owner[areal]]
        full = shapely.area(shapes) > (1 - _ROUNDING) * shapely.area(boxes)
        full &= np.abs(shapely.length(shapes) - shapely.length(boxes)) < _ROUNDING
        for west, south, east, north in blocks[full]:
            cells.append(np.mgrid[west:east, south:north].reshape(2, -1).T)
            kept.append(np.full(len(cells[-1]), None))
        single = ~full & (blocks[:, 2:] - blocks[:, :2] == 1).all(axis=1)
        cells.append(blocks[single, :2])
        kept.append(shapes[single])
        shapes, blocks = np.tile(shapes[~full & ~single], 2), _halves(blocks[~full & ~single])
    order = np.lexsort(np.vstack(cells).T[::-1])
    return Pieces(np.vstack(cells)[order], np.concatenate(kept)[order])


def _halves(blocks: IntArray) -> IntArray:
    rows, axis = np.arange(len(blocks)), np.argmax(blocks[:, 2:] - blocks[:, :2], axis=1)
    first, second = blocks.copy(), blocks.copy()
    first[rows, axis + 2] = second[rows, axis] = (blocks[rows, axis] + blocks[rows, axis + 2]) // 2
    return np.vstack([first, second])


def faces(pieces: Pieces, edges: tuple[FloatArray, FloatArray], axis: int) -> Faces:
    """A pair of pieces comes once for each stretch that it shares."""
    (low, low_face, low_span), (high, high_face, high_span) = (_sides(pieces, edges, axis, side) for side in (1, 0))
    order = np.argsort(high_face, kind="stable")
    left, right = matches(low_face, high_face[order])
    spans = low_span[left], high_span[order[right]]
    length = np.minimum(spans[0][:, 1], spans[1][:, 1]) - np.maximum(spans[0][:, 0], spans[1][:, 0])
    shared = length > _ROUNDING
    return Faces(low[left[shared]], high[order[right[shared]]], length[shared])


def matches(keys: IntArray, among: IntArray) -> tuple[IntArray, IntArray]:
    """Every (i, j) for which `keys[i]` is `among[j]`. Those are sorted."""
    first = np.searchsorted(among, keys)
    counts = np.searchsorted(among, keys, side="right") - first
    left, place = members_of(counts)
    return left, first[left] + place


def _sides(
    pieces: Pieces, edges: tuple[FloatArray, FloatArray], axis: int, side: int
) -> tuple[IntArray, IntArray, FloatArray]:
    """The stretches of outline on the lower (0) or upper (1) side of cells: whose, on which face, and their ends."""
    line, row = pieces.cells[:, axis] + side, pieces.cells[:, 1 - axis]
    whole = np.flatnonzero(shapely.is_missing(pieces.shapes))
    rings, piece_of_ring = shapely.get_rings(pieces.shapes, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    piece = piece_of_ring[ring]
    on_line = np.abs(vertices[:, axis] - edges[axis][line[piece]]) < _ROUNDING
    starts = np.flatnonzero(on_line[:-1] & on_line[1:] & (ring[:-1] == ring[1:]))
    spans = (
        edges[1 - axis][row[whole, None] + np.arange(2)],
        np.sort(vertices[starts[:, None] + np.arange(2), 1 - axis], axis=1),
    )
    owner = np.concatenate([whole, piece[starts]])
    return owner, line[owner] * len(edges[1 - axis]) + row[owner], np.vstack(spans)
