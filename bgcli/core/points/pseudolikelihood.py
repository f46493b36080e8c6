"""Fitting a Strauss process by Besag's (1977) pseudolikelihood, Σ log λ(xᵢ | others) − ∫ λ(u | all) du.

That has the form of a Poisson likelihood in which the number of neighbours is a covariate (Baddeley and Turner 2000).
The sum and the integral leave out a strip along the border, where some neighbours are unseen.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Free
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.frozen import frozen
from bgcli.core.points.loglinear import LogLinearFit, fit_log_linear
from bgcli.core.points.strauss import Strauss
from bgcli.core.points.window import Pattern, Window, middles, nodes

Design: TypeAlias = Callable[[FloatArray], FloatArray]
"""A trend's design at points (n, 2), with the intercept first and NaN where a covariate is unknown."""

_CELLS = 256**2, 30, 2**21  # of the integral: at least, for each point, and at most
_TRIALS = 40  # radii in each round of a profile
_WIDEST = 1.5  # the largest radius that is tried unasked, in mean spacings 1/√λ
_FEWEST = 3
_BY_CHANCE = 6.0  # the gain in log pseudolikelihood that about one random pattern in twenty has at its best radius


@frozen
class Pseudofit:
    """`weights` are those of the trend's design in log β. `used` points lie more than `border` inside the window."""

    process: Strauss
    weights: FloatArray
    log_pseudolikelihood: float
    converged: bool
    border: float
    used: int
    limits: tuple[str, ...] = ()
    profile: tuple[FloatArray, FloatArray] | None = None


def fit_strauss(
    process: Strauss, free: Mapping[str, Free], pattern: Pattern, design: Design | None, reach: float, corrected: bool
) -> Pseudofit:
    """Unless it is not to be `corrected`, the strip is as wide as the radius. A free radius is sought up to `reach`."""
    limits, profile = list[str](), None
    if wish := free.get("radius"):
        high = wish.max or max(min(reach, _WIDEST / math.sqrt(pattern.intensity)), 2 * (wish.min or wish.start or 0))
        low = wish.min or high / _TRIALS
        profile = _profile(process, free, pattern, design, (low, high), corrected)
        best, step = profile[0][profile[1].argmax()], (high - low) / (_TRIALS - 1)
        near = max(best - 2 * step, low), min(best + 2 * step, high)
        radii, heights = _profile(process, free, pattern, design, near, corrected)
        process = replace(process, radius=float(radii[heights.argmax()]))
        if process.radius in (low, high):
            side = "lower" if process.radius == low else "upper"
            limits.append(
                f"In strauss, radius ended on its {side} bound, {process.radius:.4g}. Give others, as in "
                "strauss(radius={min: …, max: …})."
            )
    neighbours = _Neighbours.of(pattern, design, process.radius, corrected)
    fit = neighbours.fit(process, free)
    if not math.isfinite(fit.log_pseudolikelihood):
        cause = (
            f"Every place has a point within {process.radius:.4g}, so the data set no limit to the beta of strauss"
            if "gamma" in free or process.gamma or not neighbours.points.counts(process.radius).any()
            else f"Some points are within {process.radius:.4g} of each other, which strauss(gamma=0) forbids"
        )
        raise InputError(f"{cause}. Give it a smaller radius.")
    if "gamma" in free and fit.process.gamma == 1:
        limits = [
            "In strauss, gamma ended on its upper bound, 1, which is a Poisson process: these points do not keep "
            "apart. For clusters use thomas or lgcp."
        ]
    elif profile and (gain := fit.log_pseudolikelihood - neighbours.without_inhibition(process)) < _BY_CHANCE:
        limits = [
            f"At its best radius, {process.radius:.4g}, strauss gains only {gain:.2g} in log pseudolikelihood over a "
            "Poisson process, as random points can. bgcli points test says whether these keep apart."
        ]
    return replace(fit, limits=tuple(limits), profile=profile)


def _profile(
    process: Strauss,
    free: Mapping[str, Free],
    pattern: Pattern,
    design: Design | None,
    ends: tuple[float, float],
    corrected: bool,
) -> tuple[FloatArray, FloatArray]:
    """Even radii and the log pseudolikelihood of each. All have the strip of the largest, so that they compare."""
    neighbours, radii = _Neighbours.of(pattern, design, ends[1], corrected), np.linspace(*ends, _TRIALS)
    heights = np.full(_TRIALS, -np.inf)
    for k, radius in enumerate(radii.tolist()):
        with suppress(ComputationError):  # The trend has no finite estimate at this radius.
            heights[k] = neighbours.fit(replace(process, radius=radius), free).log_pseudolikelihood
    return radii, heights


@frozen
class _Sites:
    """Places with their `design`. Place `rows[k]` has a point at `distances[k]`, and those ascend."""

    design: FloatArray
    rows: IntArray
    distances: FloatArray

    @classmethod
    def of(cls, design: FloatArray, rows: IntArray, distances: FloatArray) -> "_Sites":
        order = np.argsort(distances)
        return cls(design, rows[order], distances[order])

    def counts(self, radius: float) -> IntArray:
        return np.bincount(self.rows[: np.searchsorted(self.distances, radius, "right")], minlength=len(self.design))


@frozen
class _Neighbours:
    """The `points` and the centres of the `cells` that count, with all their neighbours up to some radius."""

    points: _Sites
    cells: _Sites
    areas: FloatArray
    border: float
    tolerance: float

    @classmethod
    def of(cls, pattern: Pattern, design: Design | None, radius: float, corrected: bool) -> "_Neighbours":
        from scipy.spatial import KDTree

        window, points, border = pattern.window, pattern.points, radius * corrected
        design, reach = design or (lambda places: np.ones((len(places), 1))), radius + window.tolerance
        at_points = design(points)
        used = (window.border_distances(points, reach) >= border - window.tolerance) & ~np.isnan(at_points.sum(axis=1))
        core = window.shape.buffer(-border, quad_segs=32) if border else window.shape
        if used.sum() < _FEWEST or core.area == 0:
            raise InputError(
                f"Only {used.sum()} of the points lie more than {border:.4g} inside the window, and strauss is fitted "
                "to those. Give it a smaller radius, or ⟨correction=none⟩."
            )
        centres, areas = _cells(Window(core), len(pattern))
        known = ~np.isnan((in_cells := design(centres)).sum(axis=1))
        job, way_out = "The pseudolikelihood of strauss", "Give it a smaller radius."
        memory.require(64 * len(centres) * pattern.pairs_within(reach) / len(pattern), job, way_out)
        near = KDTree(centres[known]).sparse_distance_matrix(KDTree(points), reach, output_type="ndarray")
        first, second = pairs_within(points, reach, job, way_out)
        ends, distances = np.append(first, second), np.tile(np.hypot(*(points[first] - points[second]).T), 2)
        of_points = _Sites.of(at_points[used], (np.cumsum(used) - 1)[ends[used[ends]]], distances[used[ends]])
        return cls(of_points, _Sites.of(in_cells[known], near["i"], near["v"]), areas[known], border, window.tolerance)

    def fit(self, process: Strauss, free: Mapping[str, Free]) -> Pseudofit:
        """At the process's radius. The pseudolikelihood is concave in log γ, so a γ beyond a bound is put on it."""
        at_points, around = (sites.counts(process.radius + self.tolerance) for sites in (self.points, self.cells))
        design, areas, gamma = self.cells.design, self.areas, process.gamma
        if design.shape[1] == 1:  # Cells with equally many neighbours are then alike.
            totals = np.bincount(around, areas)
            around = np.flatnonzero(totals)
            design, areas = design[: len(around)], totals[around].astype(float)
        if wish := free.get("gamma"):
            gamma = self._gamma(process, "beta" in free, at_points, around, design, areas)
            gamma = min(max(gamma, wish.min or 0.0), 1.0 if wish.max is None else wish.max)
        exposed, pairs = areas * gamma**around, int(at_points.sum())
        hindrance = -math.inf if pairs and not gamma else pairs * math.log(gamma or 1.0)
        if not exposed.any():
            return Pseudofit(process, np.zeros(design.shape[1]), -math.inf, False, self.border, len(at_points))
        if design.shape[1] > 1:
            fit = fit_log_linear(self.points.design, design[exposed > 0], exposed[exposed > 0])
            beta = float(np.average(np.exp(design @ fit.coefficients), weights=areas))
        else:
            beta = len(at_points) / exposed.sum() if "beta" in free else process.beta
            if "beta" in free and (held := free["beta"].holding(beta)) != beta:
                return self.fit(replace(process, beta=held), {name: free[name] for name in free.keys() - {"beta"}})
            height = len(at_points) * math.log(beta) - beta * exposed.sum()
            fit = LogLinearFit(np.log([beta]), np.empty((0, 0)), float(height), True)
        process = replace(process, beta=float(beta), gamma=gamma)
        return Pseudofit(
            process, fit.coefficients, fit.log_likelihood + hindrance, fit.converged, self.border, len(at_points)
        )

    def without_inhibition(self, process: Strauss) -> float:
        """The log pseudolikelihood of the best Poisson process."""
        return self.fit(replace(process, gamma=1.0), {"beta": Free()}).log_pseudolikelihood

    def _gamma(
        self, process: Strauss, free_beta: bool, own: IntArray, around: IntArray, design: FloatArray, areas: FloatArray
    ) -> float:
        """The γ at which the points are expected to have as many neighbours as they have; at most 1."""
        from scipy.optimize import brentq

        if not own.any() or (free_beta and own.mean() <= around.min()):
            return 0.0
        if design.shape[1] > 1:
            if own.mean() >= around.max():
                return 1.0
            fit = fit_log_linear(np.column_stack([self.points.design, own]), np.column_stack([design, around]), areas)
            return math.exp(min(fit.coefficients[-1], 0.0))

        def surplus(log_gamma: float) -> float:
            exposed = areas * np.exp(log_gamma * (around - around.min() * free_beta))
            beta = len(own) / exposed.sum() if free_beta else process.beta
            return float(beta * exposed @ around - own.sum())

        return 1.0 if surplus(0.0) <= 0 else math.exp(brentq(surplus, -700.0, 0.0, xtol=1e-12))


def _cells(window: Window, count: int) -> tuple[FloatArray, FloatArray]:
    """The centres and the areas of cells that cover the window, for a pattern of so many points."""
    wanted = min(max(_CELLS[0], _CELLS[1] * count), _CELLS[2])
    x, y = window.lines(math.sqrt(max(window.area / wanted, window.sides.prod() / (4 * _CELLS[2]))))
    areas = window.cell_areas(x, y).ravel()
    return nodes(middles(x), middles(y))[areas > 0], areas[areas > 0]
