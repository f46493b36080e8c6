"""Distances to the nearest point: from the other points (G, Clark and Evans) and from empty space (F)."""

import math

import numpy as np
from scipy.special import ndtr

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.frozen import frozen
from bgcli.core.native.ripley import Index
from bgcli.core.points.window import Pattern, Window, middles, nodes

_PROBES = 512, 2048  # along each side of the bounding box: of a rectangle, and at most


def nearest_distances(points: FloatArray) -> FloatArray:
    """From each point (n, 2) to the nearest other one."""
    order = Index.build(points, np.finfo(float).tiny.item()).order
    distances = np.empty(len(points))
    distances[order] = Neighbors(points).nearest(points[order], 1, skip=order)[1][:, 0]
    return distances


def nearest_neighbour_g(pattern: Pattern, nearest: FloatArray, radii: FloatArray, correction: str) -> FloatArray:
    """The distribution function of the pattern's `nearest` distances."""
    return _distribution(nearest, pattern.points, pattern.window, radii, correction)


def empty_space_f(pattern: Pattern, radii: FloatArray, correction: str) -> FloatArray:
    """The distribution function of the distance to the nearest point, from a grid of about 512² places."""
    window = pattern.window
    count = min(round(_PROBES[0] * math.sqrt(window.sides.prod() / window.area)), _PROBES[1])
    probes = nodes(*(middles(np.linspace(*ends, count + 1)) for ends in zip(window.low, window.high, strict=True)))
    probes = probes[window.contains(probes)]
    return _distribution(Neighbors(pattern.points).nearest(probes, 1)[1][:, 0], probes, window, radii, correction)


def _distribution(
    distances: FloatArray, origins: FloatArray, window: Window, radii: FloatArray, correction: str
) -> FloatArray:
    """Plain for `none`; among the origins more than r from the border for `border`; otherwise Kaplan and Meier's
    estimate, with each distance censored at the border (Baddeley and Gill 1997)."""
    radii = radii + window.tolerance

    def up_to(values: FloatArray) -> FloatArray:
        return np.searchsorted(np.sort(values), radii, side="right").astype(float)

    with np.errstate(invalid="ignore"):
        if correction == "none":
            return up_to(distances) / len(distances)
        border = window.border_distances(origins, float(radii.max()) + window.tolerance)
        if correction == "border":
            return (up_to(distances) - up_to(np.maximum(distances, border))) / (len(border) - up_to(border))
    times = np.minimum(distances, border + 2 * window.tolerance)
    order = np.argsort(times, kind="stable")
    survival = np.cumprod(1 - (times == distances)[order] / np.arange(len(times), 0, -1))
    return np.asarray(1 - np.append(1.0, survival)[up_to(times).astype(int)])


@frozen
class ClarkEvans:
    """The mean nearest distance over that of a random pattern: below 1 if clustered, above 1 if regular.

    `ratio` ignores the window's edge and `corrected_ratio` allows for it. The test is two-sided.
    """

    mean_nearest_distance: float
    ratio: float
    corrected_ratio: float | None
    p_value: float | None


def clark_evans(pattern: Pattern, nearest: FloatArray, simulated: FloatArray) -> ClarkEvans:
    """In a rectangle by Donnelly's (1978) mean and variance; otherwise against random patterns' `simulated` means."""
    n, window, mean = len(pattern), pattern.window, float(nearest.mean())
    plain = 0.5 / math.sqrt(pattern.intensity)
    if window.rectangular:
        expected = plain + (0.0514 + 0.0412 / math.sqrt(n)) * window.perimeter / n
        variance = 0.0703 * window.area / n**2 + 0.037 * window.perimeter * math.sqrt(window.area / n**5)
        tail = float(ndtr(-abs(mean - expected) / math.sqrt(variance)))
    elif simulated.size:
        expected = float(simulated.mean())
        tail = (1 + int(min((simulated <= mean).sum(), (simulated >= mean).sum()))) / (1 + simulated.size)
    else:
        return ClarkEvans(mean, mean / plain, None, None)
    return ClarkEvans(mean, mean / plain, mean / expected, min(2 * tail, 1.0))
