"""Second-order summaries: Ripley's K in all its forms, the pair correlation and the mark correlation.

The edge corrections e(i, j) are Ripley's (1977) isotropic one, the reciprocal of the share of the circle about i
through j that lies in the window, and Ohser's (1983) translation, the reciprocal of the share of the window that it
has in common with a copy shifted by j - i. `border` counts from the points that are more than r from the border.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.native import ripley
from bgcli.core.notices import Topic, warn
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import SERIAL, Executor, slices

CORRECTIONS = ("isotropic", "translation", "border", "none")
_TILE = 16_384
_STEPS = 1024  # of distance, in a kernel's half-width
_MOST_WIDTHS = 4000


def ripley_k(
    pattern: Pattern,
    radii: FloatArray,
    correction: str = "isotropic",
    weights: tuple[FloatArray, FloatArray] | None = None,
    executor: Executor = SERIAL,
) -> FloatArray:
    """K(r) = A Σ uᵢ vⱼ e(i, j) / Σ uᵢ vⱼ, the first sum over the pairs i ≠ j with d ≤ r and the second over all.

    `weights` (u, v) are 1 for the plain K, the indicators of two classes for cross-K, and both 1/λ for the
    inhomogeneous K (Baddeley, Møller and Waagepetersen 2000), renormalised. Radii may come in any order.
    """
    distinct, place = np.unique(radii, return_inverse=True)
    sums, remaining = _pair_sums(pattern, distinct, correction, weights, executor)
    if weights is None:
        partners, pairs = float(len(pattern)), len(pattern) * (len(pattern) - 1.0)
    else:
        partners, pairs = weights[1].sum(), weights[0].sum() * weights[1].sum() - weights[0] @ weights[1]
    divisor = partners * remaining if correction == "border" else np.full(len(distinct), pairs)
    return _ratio(pattern.window.area * np.maximum(np.cumsum(sums), 0), divisor)[place]


def besag_l(k: FloatArray) -> FloatArray:
    """L = √(K/π), which is r for a random pattern and has a nearly constant variance."""
    return np.sqrt(k / np.pi)


def stoyan_half_width(pattern: Pattern) -> float:
    """Stoyan and Stoyan's (1994) rule for the pair correlation's kernel."""
    return 0.15 / math.sqrt(pattern.intensity)


def pair_correlation(
    pattern: Pattern, radii: FloatArray, half_width: float, correction: str = "isotropic", executor: Executor = SERIAL
) -> FloatArray:
    """g(r) = A Σ k(r - d) e(i, j) / (2πr n(n - 1)), with Epanechnikov's kernel k. It is undefined at r = 0."""
    sums = _smoothed(pattern, radii, half_width, 1.0, lambda t: 0.75 * (1 - t * t), correction, None, executor)
    return _ratio(pattern.window.area * sums, 2 * np.pi * radii * len(pattern) * (len(pattern) - 1.0))


def mark_correlation(
    pattern: Pattern,
    marks: FloatArray,
    radii: FloatArray,
    sigma: float,
    correction: str = "isotropic",
    executor: Executor = SERIAL,
) -> FloatArray:
    """Stoyan's mean product of the marks of points r apart, over the squared mean mark, with a Gaussian kernel.

    Points whose mark is NaN take no part.
    """
    known = ~np.isnan(marks)
    products, pairs = (
        _smoothed(pattern, radii, sigma, 5.0, lambda t: np.exp(-t * t / 2), correction, (weights, weights), executor)
        for weights in (np.where(known, marks / marks[known].mean(), 0.0), known.astype(float))
    )
    return _ratio(products, pairs)


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0))


def _smoothed(
    pattern: Pattern,
    radii: FloatArray,
    width: float,
    support: float,
    kernel: Callable[[FloatArray], FloatArray],
    correction: str,
    weights: tuple[FloatArray, FloatArray] | None,
    executor: Executor,
) -> FloatArray:
    """Σ uᵢ vⱼ e(i, j) kernel((r - d) / width) / width. Distances are rounded to steps that the width alone sets."""
    step, diagonal = support * width / _STEPS, float(np.hypot(*pattern.window.sides))
    if (reach := min(float(radii.max()), diagonal)) > _MOST_WIDTHS * support * width:
        raise InputError(f"The kernel is too narrow ({width:g}) for radii up to {reach:g}. Give a larger ⟨bandwidth⟩.")
    distances = step * np.arange(int(reach / step) + _STEPS + 2.0)
    sums = _pair_sums(pattern, distances + step / 2, correction, weights, executor)[0]
    spans = np.searchsorted(distances, radii[:, None] + [-support * width, support * width])
    smoothed = [sums[a:b] @ kernel((r - distances[a:b]) / width) for r, (a, b) in zip(radii, spans, strict=True)]
    return np.array(smoothed) / width


def pair_search(pattern: Pattern, radii: FloatArray, correction: str) -> dict[str, Any]:
    """What the compiled loops need to find and correct the pairs within ascending radii."""
    window = pattern.window
    bins = ripley.Bins.build(radii + window.tolerance)
    index = ripley.Index.build(pattern.points, float(bins.radii[-2]))
    overlap, steps = window.overlap if correction == "translation" else (np.zeros((0, 0)), window.sides)
    given = {"index": index, "bins": bins, "correction": correction, "step_x": steps[0], "step_y": steps[1]}
    return given | {"edges": window.edges, "tolerance": window.tolerance, "overlap": overlap}


def _pair_sums(
    pattern: Pattern,
    radii: FloatArray,
    correction: str,
    weights: tuple[FloatArray, FloatArray] | None,
    executor: Executor,
) -> tuple[FloatArray, FloatArray]:
    """What each of the ascending radii adds to Σ uᵢ vⱼ e(i, j); for `border`, also the Σ uᵢ that still counts there."""
    given = pair_search(pattern, radii, correction)
    order = given["index"].order
    own, other = (None, None) if weights is None else (per_point[order].astype(float) for per_point in weights)
    given |= {"own": own, "other": other}
    tile = int(np.clip(5e7 * len(pattern) / max(pattern.pairs_within(radii[-1]), 1), 16, _TILE))
    label = "Counting pairs" if len(pattern) > 8 * tile else None
    totals, capped = np.zeros((2, len(radii) + 1)), 0
    for sums, leaving, count in executor.map(_tile_sums, given, slices(len(pattern), tile), label):
        totals += sums, leaving
        capped += count
    if capped:
        warn(
            Topic.RESULT,
            f"Some pairs span nearly the whole window, and their edge correction was cut to {ripley.MOST_WEIGHT}. "
            "The largest radii are unreliable: lower ⟨radii⟩ or ⟨max_radius⟩.",
        )
    return totals[0, :-1], np.cumsum(totals[1, ::-1])[::-1][1:]


def _tile_sums(given: dict[str, Any], centres: slice) -> tuple[FloatArray, FloatArray, int]:
    return ripley.pair_sums(centres=centres, **given)
