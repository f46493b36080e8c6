"""Minimising within bounds. Nothing here knows of models; coordinates are taken to be of order one."""

import math
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import BgcliError, ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.tiles import count_trial

Value = TypeVar("Value")
_MOST_REFUSALS = 6  # noise-free data would otherwise creep along the edge of singularity
_DAMPINGS = 0.7 ** np.arange(80)[:, None]
_INVALID = (BgcliError, np.linalg.LinAlgError, ArithmeticError)


@frozen
class Minimum:
    x: FloatArray
    value: float
    converged: bool


def attempt(function: Callable[[FloatArray], Value], x: FloatArray) -> Value | None:
    """`function(x)`, or None where x makes an invalid or singular model."""
    count_trial()
    try:
        with np.errstate(all="ignore"):
            return function(x)
    except _INVALID:
        return None


def scan(objective: Callable[[FloatArray], float], starts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The starts (s, k) at which the objective is finite, best first, and its values there."""
    values = np.array([attempt(objective, start) for start in starts], dtype=float)
    order = [k for k in np.argsort(values, kind="stable") if np.isfinite(values[k])]
    if not order:
        with np.errstate(all="ignore"):
            objective(starts[0])  # an error of its own says more than the one below
        raise ComputationError("The fit's objective is not finite at any start. Add nugget() or try another ⟨model⟩.")
    return starts[order], values[order]


def minimise(
    objective: Callable[[FloatArray], float],
    starts: FloatArray,
    bounds: FloatArray,
    with_gradient: Callable[[FloatArray], tuple[float, FloatArray]] | None = None,
    polish: int = 3,
) -> Minimum:
    """Scan `starts` (s, k), run L-BFGS-B within `bounds` (k, 2) from the best `polish`, and keep the lowest end.

    The objective may have any size and offset. It may raise, or be infinite, where a model is invalid.
    """
    starts, values = scan(objective, starts)
    if starts.shape[1] == 0:
        return Minimum(starts[0], float(values[0]), True)
    sizes = [size for size in (abs(values[0]), np.median(values - values[0])) if size > 0]
    size = float(min(sizes, default=1.0))
    ends = [
        _descend(objective, with_gradient, start, float(value), size, bounds)
        for start, value in zip(starts[:polish], values, strict=False)
    ]
    lowest = min(ends, key=lambda end: end.value)
    confirmed = any(end.converged and end.value <= lowest.value + 1e-9 * size for end in ends)
    return Minimum(lowest.x, lowest.value, confirmed)


def _descend(
    objective: Callable[[FloatArray], float],
    with_gradient: Callable[[FloatArray], tuple[float, FloatArray]] | None,
    start: FloatArray,
    level: float,
    size: float,
    bounds: FloatArray,
) -> Minimum:
    from scipy.optimize import minimize

    wall = 10.0  # above the start, and low enough for a line search to step back from

    def plain(x: FloatArray) -> float:
        value = attempt(objective, x)
        return (value - level) / size if value is not None and math.isfinite(value) else wall

    def sloped(x: FloatArray) -> tuple[float, FloatArray]:
        evaluated = with_gradient and attempt(with_gradient, x)
        value, gradient = evaluated or (math.inf, np.zeros(len(x)))
        if not np.isfinite([value, *gradient]).all():
            return wall, np.zeros(len(x))
        return (value - level) / size, gradient / size

    function, jacobian = (plain, "3-point") if with_gradient is None else (sloped, True)
    stopping = {"ftol": 1e-14, "gtol": 1e-10, "maxiter": 500, "maxcor": 20}
    end = minimize(function, start, jac=jacobian, method="L-BFGS-B", bounds=bounds, options=stopping)
    downhill = np.clip(end.x - end.jac, *bounds.T) - end.x
    return Minimum(end.x, float(objective(end.x)), bool(end.success or np.abs(downhill).max() < 1e-4))


def simplex_search(
    objective: Callable[[FloatArray], float],
    starts: FloatArray,
    bounds: FloatArray,
    tolerance: float,
    width: float = 0.25,
) -> Minimum:
    """Nelder and Mead's search from the best start. To a coarse `tolerance` in the objective, it takes far
    fewer evaluations than finite differences would. The last simplex is no wider than `width`."""
    from scipy.optimize import minimize

    starts, values = scan(objective, np.clip(starts, *bounds.T))
    if (start := starts[0]).size == 0:
        return Minimum(start, float(values[0]), True)

    def finite(x: FloatArray) -> float:
        value = attempt(objective, x)
        return value if value is not None and math.isfinite(value) else 1e300

    steps = np.minimum(0.7, np.ptp(bounds, axis=1) / 2)
    simplex = np.vstack([start, start + np.diag(np.where(start + steps > bounds[:, 1], -steps, steps))])
    stopping = {"initial_simplex": simplex, "fatol": tolerance, "xatol": width}
    end = minimize(finite, start, method="Nelder-Mead", bounds=bounds, options=stopping)
    return Minimum(end.x, float(end.fun), bool(end.success))


class Quadratic(Protocol):
    """Minus a log-likelihood at a point, with its gradient and a positive semidefinite stand-in for its Hessian."""

    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> FloatArray: ...
    @property
    def curvature(self) -> FloatArray: ...


Local = TypeVar("Local", bound=Quadratic)


@frozen
class Scored(Minimum, Generic[Local]):
    """A minimum, and the evaluation there. `ahead` is where one more step would lead."""

    local: Local
    ahead: FloatArray


def fisher_scoring(
    evaluate: Callable[[FloatArray], Local], start: FloatArray, bounds: FloatArray, tolerance: float, steps: int = 100
) -> Scored[Local]:
    """Newton steps in a trust region, until the gain that the next one promises is below `tolerance`.

    The information matrix is the Hessian only if the model is true, so the last steps' changes of gradient
    correct it by the BFGS formula. That keeps convergence fast on real data.
    """
    x, here, radius, refusals = start, evaluate(start), 1.5, 0
    secants: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(steps if len(x) else 0):
        hessian = _corrected(here.curvature, secants)
        room = bounds - x[:, None]
        step = _step(here.gradient, hessian, room, max(radius, 1.0))
        if _promise(step, here.gradient, hessian) < tolerance:
            return Scored(x, here.value, True, here, np.clip(x + step, *bounds.T))
        if radius < 1.0:
            step = _step(here.gradient, hessian, room, radius)
        promise, length = _promise(step, here.gradient, hessian), float(np.linalg.norm(step))
        if promise < 1e-3 * tolerance or refusals == _MOST_REFUSALS:
            break
        moved = np.where(step <= room[:, 0], bounds[:, 0], np.where(step >= room[:, 1], bounds[:, 1], x + step))
        there = attempt(evaluate, moved)
        if there is None or not np.isfinite([there.value, *there.gradient]).all():
            radius, refusals = length / 4, refusals + 1
            continue
        gain = here.value - there.value
        secants = [*secants[-2:], (step, there.gradient - here.gradient)] if length < 0.7 else []
        if gain < 0.25 * promise:
            radius = length / (2 if gain > 0 else 3)
        elif gain > 0.6 * promise:
            radius = min(max(radius, 2 * length), 4.0)
        if gain > 0:
            x, here = moved, there
    # A kink, as a compact family has wherever its support meets a pair, stops the steps short of a zero gradient.
    left = _step(here.gradient, here.curvature, bounds - x[:, None], 0.1)
    return Scored(x, here.value, _promise(left, here.gradient, here.curvature) < max(0.01, tolerance), here, x)


def _promise(step: FloatArray, gradient: FloatArray, hessian: FloatArray) -> float:
    return float(-step @ (gradient + hessian @ step / 2))


def _corrected(hessian: FloatArray, secants: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
    for step, change in secants:
        expected = hessian @ step
        if 0 < 0.05 * (step @ expected) < step @ change:
            hessian = hessian + np.outer(change, change) / (step @ change)
            hessian -= np.outer(expected, expected) / (step @ expected)
    return hessian


def _step(gradient: FloatArray, hessian: FloatArray, room: FloatArray, radius: float) -> FloatArray:
    """A step down the quadratic, about `radius` long at most. A coordinate that meets its bound stays there."""
    step = np.zeros(len(gradient))
    free = ~(((room[:, 0] >= 0) & (gradient > 0)) | ((room[:, 1] <= 0) & (gradient < 0)))
    while free.any():
        values, vectors = np.linalg.eigh(hessian[free][:, free])
        slope = vectors.T @ (gradient + hessian @ np.where(free, 0.0, step))[free]
        damping = (np.linalg.norm(slope) / radius + 1e-300) * _DAMPINGS
        trials = -slope / (np.maximum(values, 0.0) + damping)
        target = step.copy()
        short_enough = np.count_nonzero(np.linalg.norm(trials, axis=1) <= radius)
        target[free] = vectors @ trials[max(short_enough - 1, 0)]
        inside = np.minimum(np.maximum(target, room[:, 0]), room[:, 1])
        blocked = np.flatnonzero(inside != target)
        if blocked.size == 0:
            return target
        shares = (inside - step)[blocked] / (target - step)[blocked]
        first = blocked[np.argmin(shares)]
        step += shares.min() * (target - step)
        step[first], free[first] = inside[first], False
    return step
