"""Maximum likelihood on a lattice, by Newton's method on finite differences."""

import itertools
import math
from collections.abc import Callable
from copy import copy
from functools import lru_cache, partial

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.errors import ComputationError, InputError
from bgcli.core.estimation.minimise import attempt, fisher_scoring, scan
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.filling import Slope, drawn_slope, filled, fills_cheaply
from bgcli.core.lattice.estimation.inference import expected_covariance
from bgcli.core.lattice.estimation.likelihood import NOISES, LatticeEvaluation, LatticeLikelihood
from bgcli.core.lattice.families.autoregressions import Autoregression
from bgcli.core.lattice.families.family import Markov, is_noise
from bgcli.core.lattice.gaussian import LatticeData, effective_sample_size
from bgcli.core.tiles import SERIAL, Executor

_STEP, _NUDGE = 2e-3, 1e-4
"""Those of central differences, and of forward ones."""
_NEAR = 0.5
"""From a gain in log-likelihood this small, one more step needs no check."""
_FEW_GAPS = 0.75
_ROUGH = 0.03
"""The gain in log-likelihood at which the search on a larger lattice ends."""
_SMALL = 2000
"""Up to this many sites a fit is cheap, and is polished further and from two starts."""


@frozen
class _Differences:
    """Minus the log-likelihood near a point. `sides` are the evaluations a step up and down each coordinate."""

    here: LatticeEvaluation
    gradient: FloatArray
    hessian: FloatArray
    sides: list[tuple[LatticeEvaluation, LatticeEvaluation]]

    @property
    def value(self) -> float:
        return -self.here.log_likelihood

    @property
    def curvature(self) -> FloatArray:
        values, vectors = np.linalg.eigh(self.hessian)
        return (vectors * np.abs(values)) @ vectors.T


def _expand(likelihood: LatticeLikelihood, executor: Executor, x: FloatArray) -> _Differences:
    """Differences are taken a step inside the bounds, and carried to x."""
    k, (low, high) = len(x), likelihood.bounds.T
    step = np.minimum(_STEP, (high - low) / 2)
    centre, moves = np.clip(x, low + step, high - step), np.diag(step)
    pairs = list(itertools.combinations(range(k), 2))
    points = [centre, *(centre + moves), *(centre - moves), *(centre + moves[i] + moves[j] for i, j in pairs)]
    evaluations = list(
        executor.map(LatticeLikelihood.__call__, likelihood, [*points, x] if (centre != x).any() else points)
    )
    values = np.array([evaluations[0].log_likelihood - evaluation.log_likelihood for evaluation in evaluations])
    up, down = values[1 : k + 1], values[k + 1 : 2 * k + 1]
    hessian = np.diag((up + down) / step**2)
    for (i, j), value in zip(pairs, values[2 * k + 1 :], strict=False):
        hessian[i, j] = hessian[j, i] = (value - up[i] - up[j]) / (step[i] * step[j])
    gradient = (up - down) / (2 * step) + hessian @ (x - centre)
    sides = list(zip(evaluations[1 : k + 1], evaluations[k + 1 : 2 * k + 1], strict=True))
    return _Differences(evaluations[-1] if len(evaluations) > len(points) else evaluations[0], gradient, hessian, sides)


def _expansions(likelihood: LatticeLikelihood, executor: Executor) -> Callable[[FloatArray], _Differences]:
    """It remembers the latest."""
    latest = lru_cache(1)(lambda x: _expand(likelihood, executor, np.array(x)))
    return lambda x: latest(tuple(x))


def _approach(likelihood: LatticeLikelihood, expand: Callable[[FloatArray], _Differences], x: FloatArray) -> FloatArray:
    """Near enough to a maximum for plain Newton steps.

    Towards a long range the likelihood levels off, and those steps fall short. Each is therefore doubled while that
    gains, which takes one evaluation where a new step takes up to ten.
    """
    low, high = likelihood.bounds.T
    while True:
        local, step = expand(x), np.zeros(len(x))
        free = ~(((x <= low) & (local.gradient > 0)) | ((x >= high) & (local.gradient < 0)))
        step[free] = -np.linalg.pinv(local.curvature[np.ix_(free, free)]) @ local.gradient[free]
        if -step @ local.gradient / 2 < _ROUGH:
            return x
        best, value = x, local.value - _ROUGH
        for factor in np.array([1, 2, 4]) * min(1.0, 1.5 / float(np.linalg.norm(step))):
            trial = attempt(likelihood, moved := np.clip(x + factor * step, low, high))
            if trial is None or not -trial.log_likelihood < value:
                break
            best, value = moved, -trial.log_likelihood
        if best is x:
            return x
        x = best


def _by_filling(likelihood: LatticeLikelihood, executor: Executor) -> FloatArray:
    """Near the maximum. The gaps are filled with a draw, and the full grid is fitted by transforms.

    Its curvature then stands in for the true one, so that an exact step takes one evaluation for each coordinate. With
    over two coordinates a drawn slope is cheaper than that, and is near enough unless the gaps are many.
    """
    sample, full, bounds = likelihood.sample, copy(likelihood), likelihood.bounds
    full.sample = filled(likelihood, likelihood.starts[len(likelihood.starts) // 2])
    x = scan(lambda x: -full(x).log_likelihood, full.starts)[0][0]
    expand = _expansions(full, executor)
    if len(x) <= 2:
        x = _approach(full, expand, x)
        curvature: FloatArray = expand(x).curvature * (sample.count / sample.lattice.size)
    else:
        x = fisher_scoring(expand, x, bounds, 10 * _NEAR, steps=8).ahead
        drawn = fisher_scoring(partial(drawn_slope, likelihood), x, bounds, _NEAR, steps=12)
        x, curvature = drawn.ahead, drawn.local.curvature
        if sample.count > _FEW_GAPS * sample.lattice.size:
            return x

    def slope(x: FloatArray) -> Slope:
        step = np.where(x + _NUDGE > bounds[:, 1], -_NUDGE, _NUDGE)
        evaluations = executor.map(LatticeLikelihood.__call__, likelihood, [x, *(x + np.diag(step))])
        here, *moved = (-evaluation.log_likelihood for evaluation in evaluations)
        return Slope(here, (np.array(moved) - here) / step - np.diag(curvature) * step / 2, curvature)

    return fisher_scoring(slope, x, bounds, 3 * _ROUGH, steps=8).ahead


def maximise(model: Markov, sample: LatticeData, executor: Executor = SERIAL, name: str = "") -> Fit[Markov]:
    """Estimate the free parameters and the coefficients; a model without free ones is only scored.

    Messages call the model `name`, or else by its family.
    """
    _check(model, sample)
    likelihood, small = LatticeLikelihood(model, sample), sample.lattice.size <= _SMALL
    executor = SERIAL if small else executor
    starts = likelihood.starts
    cheap = starts.size > 0 and fills_cheaply(model, sample)
    if cheap and (near := attempt(lambda _: _by_filling(likelihood, executor), starts)) is not None:
        starts = near[None]
    elif len(starts) > 1:
        known = dict(zip(map(tuple, starts), executor.map(_attempt, likelihood, list(starts)), strict=True))
        starts, _ = scan(lambda x: -(known[tuple(x)] or likelihood(x)).log_likelihood, starts)
    expand = _expansions(likelihood, executor)
    descend = partial(fisher_scoring, expand, bounds=likelihood.bounds)
    polished = starts[: 2 if small and starts.shape[1] > 1 else 0]
    ends = [attempt(partial(descend, tolerance=1e-6), start) for start in polished]
    try:
        start = starts[0] if small else attempt(partial(_approach, likelihood, expand), starts[0])
        reached = [end for end in ends if end] or [
            descend(starts[0] if start is None else start, tolerance=1e-10 if small else _ROUGH)
        ]
    except ArithmeticError:
        raise ComputationError(
            f"The likelihood of {model.family.name} is lost in rounding. Try another ⟨model⟩."
        ) from None
    end = min(reached, key=lambda minimum: minimum.value)
    here, (low, high) = end.local.here, likelihood.bounds.T
    inside = (end.x > low + 1e-9) & (end.x < high - 1e-9)
    errors, covariance = _uncertainty(likelihood, end.local, inside)
    sides = np.where(end.x - low < high - end.x, "lower", "upper").tolist()
    limits = likelihood.ellipse.limits(dict(itertools.compress(zip(likelihood.axes, sides, strict=True), ~inside)))
    errors = {parameter: error for parameter, error in errors.items() if parameter not in limits}
    plain = likelihood.profiled and sample.complete and list(likelihood.axes) == ["rho"] and not limits
    plain = plain and sample.lattice.space is sample.lattice
    if plain and isinstance(model.family, Autoregression):
        errors, covariance = expected_covariance(model.family, here, sample)
    fitted, count, deviance = (
        here.model,
        len(model.free) + len(here.shapes) + sample.design.shape[1],
        -2 * here.log_likelihood,
    )
    noise, values = (
        fitted.nugget + fitted.errors(sample.lattice),
        {**fitted.values, **{f"likelihood.{k}": v for k, v in here.shapes.items()}},
    )
    return Fit(
        fitted,
        "ml" if sample.evidence is None else sample.evidence.likelihood.approximation,
        -here.log_likelihood,
        end.converged,
        tuple((parameter,) for parameter in model.free),
        log_likelihood=here.log_likelihood,
        aic=2 * count + deviance,
        bic=math.log(sample.count) * count + deviance,
        standard_errors=errors,
        coefficients=here.coefficients,
        coefficient_covariance=covariance,
        effective_sample_size=effective_sample_size(fitted.precision(sample.lattice), sample, noise),
        limits=tuple(
            f"In {name or model.family.name}, {parameter} ended on its {side} bound, {values[parameter]:.4g}, "
            "and has no standard error."
            for parameter, side in limits.items()
        ),
        shapes=here.shapes,
        further={"n": sample.count},
    )


def _attempt(likelihood: LatticeLikelihood, x: FloatArray) -> LatticeEvaluation | None:
    return attempt(likelihood, x)


def _check(model: Markov, sample: LatticeData) -> None:
    if not model.free:
        return
    if sample.count <= (needed := len(model.free) + sample.design.shape[1]):
        raise InputError(
            f"{model.family.name} has {needed} numbers to estimate, and there are only {sample.count} data. "
            "Give its parameters in ⟨model⟩."
        )
    if sample.evidence is None and not sample.varies:
        raise InputError("The data do not vary about their trend, so no model can be fitted. Give ⟨model⟩ its numbers.")


def _uncertainty(
    likelihood: LatticeLikelihood, local: _Differences, inside: BoolArray
) -> tuple[dict[str, float], FloatArray]:
    """Standard errors from the observed information, by the delta method, and the coefficients' covariance.

    What is profiled adds the variance that it would have if the rest were known. Parameters on a bound count as known.
    """
    here, lattice = local.here, likelihood.sample.lattice

    def numbers(model: Markov) -> dict[str, float]:
        noises = {name: model.values[name] for name in (*NOISES, *sorted(model.values)) if name in model.values}
        return model.describe(lattice) | {name: value for name, value in noises.items() if is_noise(name)}

    def vector(at: LatticeEvaluation) -> FloatArray:
        return np.array([*numbers(at.model).values(), *at.coefficients])

    names, hessian = list(numbers(here.model)), local.hessian[np.ix_(inside, inside)]
    if hessian.size and np.linalg.eigvalsh(hessian)[0] < 1e-4:
        return {}, here.covariance
    step = np.minimum(_STEP, np.ptp(likelihood.bounds, axis=1) / 2)
    slopes = np.array([vector(up) - vector(down) for up, down in local.sides]).reshape(len(step), len(vector(here)))
    if "azimuth" in names:  # Across north it jumps by 180°.
        slopes[:, names.index("azimuth")] = (slopes[:, names.index("azimuth")] + 90) % 180 - 90
    slopes = (slopes / (2 * step[:, None]))[inside]
    covariance = slopes.T @ np.linalg.solve(hessian, slopes)
    variances, values = np.diag(covariance)[: len(names)].copy(), vector(here)[: len(names)]
    if likelihood.profiled:
        grown = np.array(list(numbers(here.model.amplified(1 + 1e-6)).values()))
        variances += ((grown - values) / 1e-6) ** 2 * 2 / likelihood.sample.count
    errors = {
        name: math.sqrt(variance)
        for name, value, variance in zip(names, values, variances, strict=True)
        if variance > (1e-9 * value) ** 2
    }
    if likelihood.model.family.lagged_mean:
        return errors, here.covariance + covariance[len(names) :, len(names) :]
    return errors, here.covariance
