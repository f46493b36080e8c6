"""Values and sites that do not belong with the rest. No test here depends on units or on an origin."""

import math

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors

_FEWEST = 10
"""Fewer different values or sites than this show no pattern that one of them could break."""

_GROSS = 5.0
"""A gap of so many times the range of the other values sets an outlier apart, however skewed those are."""

_STRAY_RADII = 4.0
_NEIGHBOUR = 8
_FALSE_ALARMS = 1e-3
_RARE_TIES = 0.05
_NEAR, _NEAR_IF_EQUAL, _NEAR_IF_FEW = 0.01, 0.05, 0.001
"""The most that near-repeats lie apart, as a share of the distance to the farthest of those neighbours."""


def outliers(values: FloatArray, least_gap: float = 1.0) -> IntArray:
    """The few values set apart by a gross gap, or by a lesser one that no skewed tail explains.

    Gaps are measured in ranges of the other values.
    """
    levels = np.unique(known := values[np.isfinite(values)])
    if len(known) < _FEWEST or len(levels) < _FEWEST // 2:
        return np.empty(0, dtype=np.int64)
    high, low = _first_apart(levels, least_gap), -_first_apart(-levels[::-1], least_gap)
    return np.flatnonzero((values >= high) | (values <= low))


def _few(count: int) -> int:
    """How many of so many can be exceptions, and not a population of their own."""
    return max(1, min(count // 20, 10))


def _first_apart(levels: FloatArray, least_gap: float) -> float:
    """The least of some rising values that is an outlier at their upper end, or infinity."""
    few = _few(len(levels))
    # The largest of n normal scores is near √(2 ln n). The margin is wider where few values shape the tail.
    highest_score = (math.sqrt(2 * math.log(len(levels))) + 2) * (1 + 20 / len(levels))
    for first in range(len(levels) - few, len(levels)):
        rest = levels[few:first]  # Outliers at the other end must not hide this one.
        gap, spread = levels[first] - rest[-1], rest[-1] - rest[0]
        if gap > _GROSS * spread:
            return float(levels[first])
        suspect = gap > least_gap * spread and len(levels) >= _FEWEST
        if suspect and _score(levels[first], levels[:first]) > highest_score:
            return float(levels[first])
    return math.inf


def _score(value: float, rest: FloatArray) -> float:
    """The normal score of a high value in the shifted lognormal law that has the median and the tails of the rest.

    This is Tukey's g-distribution, median + scale (exp(g z) - 1) / g, which is normal where g is 0. It is matched at
    the outer deciles, or as far out as still leaves five values beyond.
    """
    from statistics import NormalDist

    tail = min(0.1, 5 / len(rest))
    low, median, high = np.quantile(rest, [tail, 0.5, 1 - tail]).tolist()
    matched = -NormalDist().inv_cdf(tail)
    skew = max(math.log((high - median) / (median - low)) / matched, 1e-6)
    return math.log1p((value - median) / (high - median) * math.expm1(skew * matched)) / skew


def strays(points: FloatArray) -> IntArray:
    """The rows of the few sites that lie several times as far from the middle as any of the others."""
    middle = np.median(points[:: -(-len(points) // 10_000)], axis=0)
    distances = np.sqrt(sum((column - centre) ** 2 for column, centre in zip(points.T, middle, strict=True)))
    radii = np.unique(distances)  # The dates or the depths of one site count once.
    if len(radii) >= _FEWEST:
        for first in range(len(radii) - _few(len(radii)), len(radii)):
            if radii[first] > _STRAY_RADII * radii[first - 1]:
                return np.flatnonzero(distances >= radii[first])
    return np.empty(0, dtype=np.int64)


def near_repeats(points: FloatArray, values: FloatArray, tolerance: float) -> IntArray:
    """Pairs of rows (m, 2) whose sites differ, but by far less than chance would put between any two.

    Among sites scattered in d dimensions, the nearest neighbour is within a share r of the distance to the kth with
    a chance of about k rᵈ. Those chances go through the step-up test of Benjamini and Hochberg (1995). The dimension
    is estimated, since sites along lines come much closer by chance than sites in a plane. A pair with equal
    values is the less likely, the rarer those are among other neighbours.
    """
    sites, rows = np.unique(points, axis=0, return_index=True)
    if len(sites) < 2 * _FEWEST:
        return np.empty((0, 2), dtype=np.int64)
    neighbours, distances = Neighbors(sites).nearest(sites, _NEIGHBOUR, skip=np.arange(len(sites)))
    distances = np.sort(distances, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(distances[:, 0] > tolerance, distances[:, 0] / distances[:, -1], 1.0)
        doubling = np.nanmedian(np.log2(distances[:, -1] / distances[:, _NEIGHBOUR // 2 - 1]))
        dimension = np.clip(1 / doubling, 1, 2)
    equal = values[rows[neighbours]] == values[rows, None]
    ties = (equal[:, 1:].sum() + 1) / equal[:, 1:].size
    expected = len(sites) * _NEIGHBOUR * shares**dimension * np.where(equal[:, 0], ties, 1.0)
    expected[shares >= np.where(equal[:, 0] & (ties < _RARE_TIES), _NEAR_IF_EQUAL, _NEAR)] = np.inf
    order = np.argsort(expected, kind="stable")
    unlikely = expected[order] < _FALSE_ALARMS * np.arange(1, len(sites) + 1)
    close = order[: np.flatnonzero(unlikely).max(initial=-1) + 1]
    if len(close) <= 4:  # A pair or two with different values may well be planned, to measure the nugget.
        close = close[equal[close, 0] | (shares[close] < _NEAR_IF_FEW)]
    return np.unique(np.sort(np.column_stack([rows[close], rows[neighbours[close, 0]]]), axis=1), axis=0)
