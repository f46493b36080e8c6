"""Finding a likelihood's highest maximum, and reporting it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.likelihood import Evaluation, LikelihoodSurface
from bgcli.core.estimation.minimise import Scored, attempt, fisher_scoring, scan
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.search import Search
from bgcli.core.estimation.trend import coefficients_of

ROUGH = 0.02
"""A gain in log-likelihood that changes no comparison of maxima or of models."""


def explore(
    likelihood: LikelihoodSurface, starts: FloatArray, polish: int = 3, tolerance: float = ROUGH
) -> Scored[Evaluation]:
    """The best of the maxima reached from `polish` good starts of different scales, and of those beside it."""
    search = likelihood.search
    lengths = [
        k for k, path in enumerate(search.paths) if path[-1] == "scale" and search.template.free[path].start is None
    ]
    ranked = scan(likelihood.value, starts)[0]
    if lengths:
        _, best_of_each_scale = np.unique(ranked[:, lengths], axis=0, return_index=True)
        ranked = ranked[np.sort(best_of_each_scale)]
    best = min((climb(likelihood, start, tolerance) for start in ranked[:polish]), key=lambda end: end.value)
    for axis in lengths:
        family = search.model(best.x).get(search.paths[axis][:-1])
        compact_or_hole = family.bounded and np.any(family.shape(np.array([1.0, 2.5, 4.0])) >= 1)
        if compact_or_hole:
            ends = [climb(likelihood, start, tolerance) for start in _other_peaks(likelihood, best, axis)]
            best = min([best, *ends], key=lambda end: end.value)
    return best


def climb(likelihood: LikelihoodSurface, start: FloatArray, tolerance: float) -> Scored[Evaluation]:
    return fisher_scoring(likelihood, start, likelihood.search.bounds, tolerance)


def maximise(stages: Sequence[LikelihoodSurface], tolerance: float) -> Scored[Evaluation]:
    """Explore the first and cheapest of ever better approximations, and follow its maximum to the last."""
    search = stages[0].search
    x = explore(stages[0], search.starts(48), tolerance=tolerance if len(stages) == 1 else ROUGH).x
    for stage in stages[1:-1]:
        x = climb_on(stage, x, ROUGH).x
    return climb_on(stages[-1], x, tolerance)


def climb_on(likelihood: LikelihoodSurface, x: FloatArray, tolerance: float) -> Scored[Evaluation]:
    """Climb from x; or afresh if x, the maximum of another approximation, makes this one singular."""
    end = attempt(lambda start: climb(likelihood, start, tolerance), x)
    return end or climb(likelihood, scan(likelihood.value, likelihood.search.starts(12))[0][0], tolerance)


def _other_peaks(likelihood: LikelihoodSurface, end: Scored[Evaluation], axis: int) -> FloatArray:
    """Starts at the two best other maxima along the ridge on which one scale changes.

    A family with compact support or a hole can have many.
    """
    others, curvature = np.arange(len(end.x)) != axis, end.local.curvature
    ridge = np.ones(len(end.x))
    damped = curvature[np.ix_(others, others)] + 0.1 * np.eye(len(end.x) - 1)
    ridge[others] = np.clip(-np.linalg.solve(damped, curvature[others, axis]), -2, 2)
    shifts = 0.1 * np.arange(-14, 15)
    line = np.clip(end.x + np.outer(shifts, ridge), *likelihood.search.bounds.T)
    values = np.nan_to_num(np.array([attempt(likelihood.value, x) for x in line], dtype=float), nan=np.inf)
    padded = np.pad(values, 1, constant_values=np.inf)
    peaks = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]) & (values < end.value + 2) & (shifts != 0))
    return line[peaks[np.argsort(values[peaks])[:2]]]


def needs_restriction(search: Search, data: Observations) -> bool:
    """Whether the model has no sill, so that contrasts alone have a likelihood."""
    model = search.template.model
    if not model.bounded and data.sites.design.shape[1] == 0:
        raise InputError(f"{model.name} has no sill, so it cannot be used with a known mean. Leave out ⟨mean⟩.")
    return not model.bounded


def criteria(value: float, parameters: int, size: int, terms: int, restricted: bool) -> tuple[float, float, float]:
    """The log-likelihood, AIC and BIC of `size` data, from minus the first. The trend's `terms` count too."""
    count = parameters + terms
    return -value, 2 * (value + count), 2 * value + count * math.log(max(size - restricted * terms, 1))


def report(
    method: str, likelihood: LikelihoodSurface, end: Scored[Evaluation], data: Observations, errors: bool = True
) -> Fit:
    """The fit at a maximum, and if `errors` its standard errors and trend."""
    search, local = likelihood.search, end.local
    model = search.reported(end.x, local.amplitude)
    coefficients, covariance = coefficients_of(local.sums, data)
    scores = criteria(end.value, search.count, local.sums.count, len(coefficients), likelihood.restricted)
    fit = Fit(model, method, end.value, end.converged, search.fitted, *scores, limits=search.limits(end.x))
    if not errors:
        return fit
    information = local.information
    if isinstance(likelihood.factorisation, Exact) and search.paths:
        information = likelihood.factorisation.expected_information(likelihood.kernel(end.x), likelihood.restricted)
    return replace(
        fit,
        standard_errors=standard_errors(search, end.x, local.amplitude, information),
        coefficients=coefficients,
        coefficient_covariance=local.amplitude * covariance if model.bounded else None,
    )


def standard_errors(search: Search, x: FloatArray, amplitude: float, information: FloatArray) -> dict[str, float]:
    """The delta method, with the parameters on a bound held still."""
    held, numbers = search.on_bounds(x), search.numbers
    moving = np.flatnonzero([path not in held for path in search.paths] + [True] * search.profiled)
    if moving.size == 0:
        return {}

    def values(point: FloatArray) -> FloatArray:
        model = search.reported(point[: len(x)], math.exp(point[-1]))
        return np.array([model.get(path) for path in numbers])

    centre = np.append(x, math.log(amplitude))
    changes = np.array([values(centre + step) - values(centre - step) for step in 1e-5 * np.eye(len(centre))[moving]])
    angles = np.array([path[-1] in ("azimuth", "dip", "roll") for path in numbers])
    changes[:, angles] -= 180 * np.rint(changes[:, angles] / 180)
    strengths, directions = np.linalg.eigh(information[np.ix_(moving, moving)])
    loadings = (directions.T @ changes / 2e-5) ** 2
    known = strengths > 1e-9 * strengths[-1]
    variances = (loadings[known] / strengths[known, None]).sum(axis=0)
    fixed = loadings[~known].sum(axis=0) < 1e-6 * loadings.sum(axis=0)
    return {
        numbers[path]: math.sqrt(variance)
        for path, variance, sound in zip(numbers, variances, fixed, strict=True)
        if sound and path not in held
    }
