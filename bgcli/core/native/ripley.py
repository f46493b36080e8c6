"""The loops of ripley.c: close pairs of a planar pattern, and distances to its window's border."""

import ctypes
import math
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.native.library import Loop

MOST_WEIGHT = 100  # MOST_WEIGHT of ripley.c
_CORRECTIONS = ("none", "isotropic", "translation", "border")

_INDEX = {"cells": "struct", "starts": "i8[c]", "x": "f8[n]", "y": "f8[n]"}
_sort = Loop(
    "ripley",
    "ripley_sort",
    cells="struct",
    points="f8[n, 2]",
    n="i8",
    starts="out i8[c]",
    order="out i8[n]",
    x="out f8[n]",
    y="out f8[n]",
)
_gaussians = Loop(
    "ripley",
    "ripley_gaussians",
    **_INDEX,
    weights="f8[n]",
    targets="f8[m, 2]",
    m="i8",
    own="i8",
    sigma="f8",
    reach="f8",
    partners="out i8[room]",
    squares="out f8[room]",
    sums="out f8[m]",
)
_border = Loop(
    "ripley",
    "ripley_border",
    edges="f8[total, 4]",
    total="i8",
    near="out i8[total]",
    points="f8[n, 2]",
    n="i8",
    reach="f8",
    distances="out f8[n]",
)
_SEARCH = {
    "radii": "f8[bins]",
    "bins": "i8",
    "guide": "i4[slots]",
    "scale": "f8",
    "correction": "i8",
    "edges": "f8[total, 4]",
    "total": "i8",
    "tolerance": "f8",
    "overlap": "f8[across, up]",
    "across": "i8",
    "up": "i8",
    "step_x": "f8",
    "step_y": "f8",
    "near": "out i8[total]",
    "indices": "out i8[2, room]",
    "numbers": "out f8[2, room]",
    "room": "i8",
}
_pairs = Loop(
    "ripley",
    "ripley_pairs",
    returns="i8",
    **_INDEX,
    own="f8[n]?",
    other="f8[n]?",
    first="i8",
    last="i8",
    **_SEARCH,
    sums="out f8[bins]",
    leaving="out f8[bins]",
)
_timed = Loop(
    "ripley",
    "ripley_timed",
    **_INDEX,
    n="i8",
    times="f8[orders, n]",
    margins="f8[orders, n]",
    orders="i8",
    lags="f8[steps]",
    steps="i8",
    **_SEARCH,
    sums="out f8[orders, bins, steps]",
)


class _Cells(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("west", "south", "side")),
        *((name, ctypes.c_int64) for name in ("columns", "rows")),
    )


@frozen
class Index:
    """Points sorted into square cells; sorted point k is row `order[k]`."""

    cells: _Cells
    starts: IntArray
    x: FloatArray
    y: FloatArray
    order: IntArray

    @classmethod
    def build(cls, points: FloatArray, reach: float) -> "Index":
        """For searches within `reach` of points (n, 2). There are at most a few cells for each point."""
        n, (x, y) = len(points), points.T
        width, height = float(np.ptp(x)), float(np.ptp(y))
        side = max(reach / 6, math.sqrt(2 * width * height / n), (width + height) / n)
        cells = _Cells(x.min(), y.min(), side, int(width / side) + 1, int(height / side) + 1)
        starts = np.zeros(cells.columns * cells.rows + 2, dtype=np.int64)
        index = cls(cells, starts, np.empty(n), np.empty(n), np.empty(n, dtype=np.int64))
        _sort(**vars(index), points=np.ascontiguousarray(points, dtype=float))
        return index


@frozen
class Bins:
    """Ascending radii that end in infinity, and a `guide` to the first that may hold a distance times `scale`."""

    radii: FloatArray
    guide: IntArray
    scale: float

    @classmethod
    def build(cls, radii: FloatArray) -> "Bins":
        slots = max(4096, 2 * len(radii))
        scale = slots / float(radii[-1])
        guide = np.searchsorted(radii, (np.arange(slots + 2) - 1e-3) / scale).astype(np.int32)
        return cls(np.append(radii, np.inf), guide, scale)


def pair_sums(
    index: Index, bins: Bins, centres: slice, correction: str, **given: Any
) -> tuple[FloatArray, FloatArray, int]:
    """`sums`, `leaving` and the count of capped weights of `ripley_pairs`, whose other inputs are `given`."""
    sums, leaving = np.zeros((2, len(bins.radii)))
    search = _search(index, bins, correction, given["edges"])
    capped = _pairs(**search, **given, first=centres.start, last=centres.stop, sums=sums, leaving=leaving)
    return sums, leaving, capped


def timed_sums(index: Index, bins: Bins, correction: str, **given: Any) -> FloatArray:
    """The `sums` (orders, radii, lags) of `ripley_timed`, whose other inputs are `given`."""
    sums = np.zeros((len(given["times"]), len(bins.radii), len(given["lags"])))
    _timed(**_search(index, bins, correction, given["edges"]), **given, sums=sums)
    return sums[:, :-1]


def _search(index: Index, bins: Bins, correction: str, edges: FloatArray) -> dict[str, Any]:
    """What a search for pairs takes, with its working space."""
    room = len(index.x) + 1
    near, indices = np.empty(len(edges), dtype=np.int64), np.empty((2, room), dtype=np.int64)
    space = {"near": near, "indices": indices, "numbers": np.empty((2, room))}
    return vars(index) | vars(bins) | space | {"correction": _CORRECTIONS.index(correction)}


def gaussian_sums(
    index: Index, weights: FloatArray, targets: FloatArray, sigma: float, reach: float, own: int = -1
) -> FloatArray:
    """Σ weight exp(-d²/2σ²) within `reach` of each target. If given, target t leaves out sorted point `own` + t."""
    room, sums = len(index.x) + 1, np.empty(len(targets))
    _gaussians(
        **vars(index),
        weights=weights,
        targets=np.ascontiguousarray(targets, dtype=float),
        own=own,
        sigma=sigma,
        reach=reach,
        partners=np.empty(room, dtype=np.int64),
        squares=np.empty(room),
        sums=sums,
    )
    return sums


def border_distances(edges: FloatArray, points: FloatArray, reach: float) -> FloatArray:
    """From each point (n, 2) to the nearest edge; infinite beyond `reach`."""
    distances = np.empty(len(points))
    if len(points):
        order = Index.build(points, reach).order
        near, sorted_distances = np.empty(len(edges), dtype=np.int64), np.empty(len(points))
        _border(edges=edges, near=near, points=points[order].astype(float), reach=reach, distances=sorted_distances)
        distances[order] = sorted_distances
    return distances
