"""The intensity of a pattern, by an isotropic Gaussian kernel of standard deviation σ.

With m(u) the mass inside the window of a kernel about u, `uniform` divides the sum of kernels at u by m(u), which is
unbiased for a constant intensity, and `diggle` divides each point's kernel by its own mass, so that the estimate
integrates to n (Diggle 1985; Jones 1993).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.frozen import frozen
from bgcli.core.native import ripley
from bgcli.core.notices import Topic, note
from bgcli.core.points.spacing import nearest_distances
from bgcli.core.points.window import Pattern, nodes
from bgcli.core.tiles import SERIAL, Executor, slices

CORRECTIONS = ("uniform", "diggle", "none")
ROUGH = 2e6
"""The `exact_pairs` of an estimate that is only a step towards a result."""
_REACH = 8.0  # standard deviations
_MOST_LINES = 2048
_PRODUCTS_PER_PAIR = 100  # multiplications in a matrix product that take as long as one exponential

Lines = tuple[FloatArray, FloatArray]


@frozen
class KernelIntensity:
    """Sums are exact up to `exact_pairs` terms. Beyond that the points are first spread on a grid of step σ/8."""

    pattern: Pattern
    sigma: float
    correction: str = "uniform"
    exact_pairs: float = 2e8

    def at(self, targets: FloatArray) -> FloatArray:
        """The estimate at places (m, 2) in the window."""
        if not self._direct(len(targets)):
            return _interpolated(self._field, self._lines, targets)
        index, weights = self._index
        return self._scaled(ripley.gaussian_sums(index, weights, targets, self.sigma, _REACH * self.sigma), targets)

    def leaving_one_out(self) -> FloatArray:
        """The estimate at each point from the others."""
        points = self.pattern.points
        if self._direct(len(points)):
            (index, weights), sums = self._index, np.empty(len(points))
            sums[index.order] = ripley.gaussian_sums(
                index, weights, points[index.order], self.sigma, _REACH * self.sigma, own=0
            )
            return self._scaled(sums, points)
        self_weights = self._weights
        for lines, column in zip(self._lines, points.T, strict=True):
            share, kernel = _between(lines, column)[1], self._grid_kernel(lines[:2])
            self_weights = self_weights * (kernel[0, 0] - 2 * share * (1 - share) * (kernel[0, 0] - kernel[0, 1]))
        return np.maximum(_interpolated(self._field, self._lines, points) - self._scaled(self_weights, points), 0.0)

    def integral(self) -> float:
        """Of the estimate over the window, from the grid."""
        rows = self._field[1:] + self._field[:-1]
        return float((self.pattern.window.cell_areas(*self._lines) * (rows[:, 1:] + rows[:, :-1])).sum() / 4)

    def on_grid(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """The estimate (columns, rows) at every x and y; NaN outside the window."""
        points, places = self.pattern.points, nodes(x, y)
        inside, values = self.pattern.window.contains(places), np.full(len(places), np.nan)
        if len(points) * (len(places) / _PRODUCTS_PER_PAIR + len(x) + len(y)) > self.exact_pairs:
            values[inside] = self.at(places[inside])
        else:
            sums = np.zeros((len(x), len(y)))
            for rows in slices(len(points), 1024):
                across, up = (_gaussians(centres, points[rows, k], self.sigma) for k, centres in enumerate((x, y)))
                sums += (across * self._weights[rows]) @ up.T
            values[inside] = self._scaled(sums.ravel()[inside], places[inside])
        return values.reshape(len(x), len(y))

    def mass(self, places: FloatArray) -> FloatArray:
        """m(u): exact in a rectangle, and otherwise interpolated between the nodes of the grid."""
        window = self.pattern.window
        if not window.rectangular:
            return _interpolated(self._masses, self._lines, places)
        inside = ndtr((window.high - places) / self.sigma) - ndtr((window.low - places) / self.sigma)
        return np.asarray(inside[:, 0] * inside[:, 1])

    def _scaled(self, sums: FloatArray, places: FloatArray) -> FloatArray:
        return sums / (2 * np.pi * self.sigma**2 * (self.mass(places) if self.correction == "uniform" else 1.0))

    def _direct(self, targets: int) -> bool:
        x, y = self._lines
        pairs = targets * self.pattern.pairs_within(_REACH * self.sigma) / len(self.pattern)
        gridded = len(x) * len(y) * (len(x) + len(y)) / _PRODUCTS_PER_PAIR
        direct = pairs <= max(self.exact_pairs, gridded) or self._step > self.sigma / 2
        if not direct and self.exact_pairs > ROUGH:
            note(Topic.RESULT, "For speed, the intensity is summed from points spread on a grid finer than its kernel.")
        return direct

    @property
    def _step(self) -> float:
        return max(self.sigma / 8, float(self.pattern.window.sides.max()) / _MOST_LINES)

    @cached_property
    def _lines(self) -> Lines:
        return self.pattern.window.lines(min(self._step, float(self.pattern.window.sides.max()) / 128))

    @cached_property
    def _weights(self) -> FloatArray:
        return 1 / self.mass(self.pattern.points) if self.correction == "diggle" else np.ones(len(self.pattern))

    @cached_property
    def _index(self) -> tuple[ripley.Index, FloatArray]:
        index = ripley.Index.build(self.pattern.points, _REACH * self.sigma)
        return index, self._weights[index.order]

    @cached_property
    def _masses(self) -> FloatArray:
        across, up = (np.diff(ndtr((lines - lines[:, None]) / self.sigma)) / np.diff(lines) for lines in self._lines)
        return np.asarray(across @ self.pattern.window.cell_areas(*self._lines) @ up.T)

    @cached_property
    def _field(self) -> FloatArray:
        """The estimate at the grid's nodes."""
        x, y = self._lines
        spread = np.zeros(len(x) * len(y))
        for node, share in _corners(self._lines, self.pattern.points):
            spread += np.bincount(node, share * self._weights, len(spread))
        sums = self._grid_kernel(x) @ spread.reshape(len(x), len(y)) @ self._grid_kernel(y)
        masses = np.maximum(self._masses, 1e-100) if self.correction == "uniform" else 1.0
        return sums / (2 * np.pi * self.sigma**2 * masses)

    def _grid_kernel(self, lines: FloatArray) -> FloatArray:
        """Spreading and interpolating each add step²/6 to a kernel's variance, so this one is narrower by as much."""
        sigma = math.sqrt(self.sigma**2 - (lines[1] - lines[0]) ** 2 / 3)
        return _gaussians(lines, lines, sigma) * (self.sigma / sigma)


def _gaussians(places: FloatArray, centres: FloatArray, sigma: float) -> FloatArray:
    t = (places[:, None] - centres) / sigma
    return np.asarray(np.exp(-t * t / 2, where=np.abs(t) <= _REACH, out=np.zeros_like(t)))


def _between(lines: FloatArray, values: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """The one of these even lines that precedes each value, and the share of the way to the next."""
    place = np.clip((values - lines[0]) * ((len(lines) - 1) / (lines[-1] - lines[0])), 0, len(lines) - 1)
    before = np.minimum(place.astype(np.int64), len(lines) - 2)
    return before, place - before


def _corners(lines: Lines, points: FloatArray) -> list[tuple[np.ndarray, FloatArray]]:
    """The four nodes around each point, with their bilinear weights."""
    (i, a), (j, b), up = _between(lines[0], points[:, 0]), _between(lines[1], points[:, 1]), len(lines[1])
    node = i * up + j
    return [(node, (1 - a) * (1 - b)), (node + 1, (1 - a) * b), (node + up, a * (1 - b)), (node + up + 1, a * b)]


def _interpolated(field: FloatArray, lines: Lines, points: FloatArray) -> FloatArray:
    return np.asarray(sum(share * field.ravel()[node] for node, share in _corners(lines, points)))


def cross_validated_sigma(patterns: Pattern | Sequence[Pattern], executor: Executor = SERIAL) -> float:
    """The σ under which each point is likeliest, given the others of its pattern (Loader 1999), to three digits.

    Repeated points count once, or they would draw σ to 0. The search runs from half the window's diagonal down to
    half the mean distance between nearest points.
    """
    patterns = [
        _distinct(pattern) for pattern in ([patterns] if isinstance(patterns, Pattern) else patterns) if len(pattern)
    ]
    widest = float(np.hypot(*patterns[0].window.sides)) / 2
    patterns = [pattern for pattern in patterns if len(pattern) > 1] or patterns[:1]
    nearest = [nearest_distances(pattern.points) for pattern in patterns if len(pattern) > 1]
    steps = 2 * math.log2(2 * widest / np.concatenate(nearest).mean()) if nearest else 0
    sigmas = (widest * 0.5 ** (np.arange(max(int(steps), 0) + 1) / 2)).tolist()
    scores = np.array(list(executor.map(_total_log_likelihood, patterns, sigmas, "Choosing the bandwidth")))
    best, shift = int(scores.argmax()), 0.0
    if scores[best] <= 0:
        note(
            Topic.RESULT,
            "No kernel predicts the points better than a constant intensity: the map's features may be chance.",
        )
    if 0 < best < len(scores) - 1:
        before, peak, after = scores[best - 1 : best + 2]
        shift = (before - after) / (2 * (before - 2 * peak + after))
    return float(f"{sigmas[best] * 0.5 ** (shift / 2):.3g}")


def _distinct(pattern: Pattern) -> Pattern:
    first = first_at_site(pattern.points, pattern.window.tolerance)
    return pattern if first is None else Pattern(pattern.points[np.unique(first)], pattern.window)


def _total_log_likelihood(patterns: Sequence[Pattern], sigma: float) -> float:
    return sum(_log_likelihood(pattern, sigma) for pattern in patterns)


def _log_likelihood(pattern: Pattern, sigma: float) -> float:
    """Σ log λ(xᵢ) - ∫λ, less its value for a constant intensity.

    Diggle's estimate sags along the border, which would count against wide kernels. For narrow ones that hardly
    matters, and its known integral saves a fine grid.
    """
    wide = sigma > pattern.window.sides.max() / 64
    estimate = KernelIntensity(pattern, sigma, "uniform" if wide else "diggle", ROUGH)
    ratios = np.maximum(estimate.leaving_one_out() / pattern.intensity, 1e-10)
    return float(np.log(ratios).sum()) - (estimate.integral() - len(pattern) if wide else 0.0)
