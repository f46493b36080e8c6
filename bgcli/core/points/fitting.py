"""Estimating a process's parameters, and scoring it by the contrast between its K and the pattern's.

The contrast is the mean of (K̂^¼ - K^¼)² over even radii (Diggle and Gratton 1984). With an inhomogeneous K̂ this is
the second step of Waagepetersen's (2007) method.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.estimation.minimise import minimise
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.points.pairs import ripley_k
from bgcli.core.points.processes import Cluster, Clustered, HardCore, Poisson, Process, Uneven, draw_pattern
from bgcli.core.points.spacing import nearest_distances
from bgcli.core.points.window import Pattern
from bgcli.core.streams import stream


@frozen
class Contrast:
    """A pattern with its estimate `k` at the radii, under this edge correction and with any `trend`."""

    pattern: Pattern
    radii: FloatArray
    k: FloatArray
    correction: str
    trend: Uneven | None = None

    def __call__(self, k: FloatArray) -> float:
        squares = (self.k**0.25 - k**0.25) ** 2
        return float(np.nanmean(squares)) if np.isfinite(squares).any() else math.inf


def fit_process(template: Template[Process], contrast: Contrast, intensity: float) -> Fit[Process]:
    """Estimate the free parameters, so that the process has this mean intensity if they allow it.

    The fit has no objective yet.
    """
    process, free = template.model, free_by_name(template)
    converged, limits = True, tuple[str, ...]()
    if isinstance(process, Clustered):
        process, converged, limits = _minimum_contrast(process, free, contrast, intensity)
    elif isinstance(process, HardCore):
        process = _with_core(process, free, contrast.pattern)
    if process.level in free:
        level = getattr(process.with_intensity(intensity), process.level)
        process = replace(process, **{process.level: free[process.level].holding(level)})
    return Fit(process, process.method, math.nan, converged, tuple(template.free), limits=limits)


def free_by_name(template: Template[Process]) -> dict[str, Free]:
    return {str(path[-1]): wish for path, wish in template.free.items()}


def _minimum_contrast(
    process: Clustered, free: Mapping[str, Free], contrast: Contrast, intensity: float
) -> tuple[Clustered, bool, tuple[str, ...]]:
    ranges = process.search_ranges(float(contrast.radii[-1]), contrast.pattern.window.area, intensity)
    if isinstance(process, Cluster) and "kappa" in free and process.level not in free:
        process = replace(process, kappa=free["kappa"].holding(intensity / process.mean_offspring))
        del ranges["kappa"]
    names = [name for name in ranges if name in free]
    units = np.array([ranges[name][0] for name in names])
    bounds = np.log(np.reshape([_limits(free[name], *ranges[name]) for name in names], (-1, 2)) / units[:, None])
    steps = 12 if len(names) < 3 else 6
    trials = [
        np.linspace(ends[0], ends[1], steps)[1:-1] if (start := free[name].start) is None else [math.log(start / unit)]
        for name, unit, ends in zip(names, units, bounds, strict=True)
    ]

    def at(x: FloatArray) -> Clustered:
        return replace(process, **dict(zip(names, (units * np.exp(x)).tolist(), strict=True)))

    end = minimise(lambda x: contrast(at(x).k(contrast.radii)), np.array(list(itertools.product(*trials))), bounds)
    fitted = at(end.x)
    gaps = np.abs(bounds - end.x[:, None])
    limits = tuple(
        f"In {process.name}, {name} ended on its {'lower' if gap[0] < gap[1] else 'upper'} bound, "
        f"{getattr(fitted, name):.4g}. The pattern may have no clusters of a size that ⟨max_radius⟩ covers; "
        "bgcli points test says whether it has any."
        for name, gap in zip(names, gaps, strict=True)
        if gap.min() < 1e-3
    )
    for sentence in limits:
        warn(Topic.FIT, sentence)
    return fitted, end.converged, limits


def _limits(wish: Free, low: float, high: float) -> tuple[float, float]:
    """The wish's own bounds, or else the usual ones, widened to hold whatever it names."""
    named = [value for value in (wish.min, wish.start, wish.max) if value]
    return wish.min or min([low, *(value / 10 for value in named)]), wish.max or max(
        [high, *(10 * value for value in named)]
    )


def _with_core(process: HardCore, free: Mapping[str, Free], pattern: Pattern) -> HardCore:
    """The least distance overestimates the core, so it is shrunk by n / (n + 1)."""
    least = float(nearest_distances(pattern.points).min())
    if least <= pattern.window.tolerance:
        raise InputError("A pattern with repeated points has no hard core. Drop them with ⟨duplicates=first⟩.")
    if "radius" in free:
        process = replace(process, radius=free["radius"].holding(least * len(pattern) / (len(pattern) + 1)))
    if process.radius > least + pattern.window.tolerance:
        warn(Topic.FIT, f"Two points are {least:.4g} apart, which hard_core(radius={process.radius:g}) forbids.")
    return process


def expectations(process: Process, own_trend: Uneven | None, contrast: Contrast) -> tuple[FloatArray, float]:
    """The process's K at the contrast's radii, and the number of points that it expects in the window.

    Where there is no formula they are means over a few patterns, the same ones whatever the seed.
    """
    radii, window = contrast.radii, contrast.pattern.window
    if isinstance(process, Clustered | Poisson):
        k = process.k(radii) if isinstance(process, Clustered) else np.pi * radii**2
        return k, process.mean_intensity * window.area
    try:
        count = int(np.clip(20_000 // len(contrast.pattern), 1, 40))
        drawn = [draw_pattern(process, own_trend, window, stream(0, "hard core", k)) for k in range(count)]
    except ComputationError as error:
        warn(Topic.FIT, f"This {process.name} cannot be simulated, so it has no objective. {error.message}")
        return np.full(len(radii), np.nan), math.nan
    curves = []
    for points in (points for points in drawn if len(points) > 1):
        weights = None if contrast.trend is None else (1 / contrast.trend.at(points),) * 2
        curves.append(ripley_k(Pattern(points, window), radii, contrast.correction, weights))
    k = np.mean(curves, axis=0) if curves else np.full(len(radii), np.nan)
    return np.asarray(k), float(np.mean([len(points) for points in drawn]))
