"""The covariances among the co-kriging errors of several variables at one target.

Kriging is linear, so the error of a sum of variables is the sum of their errors, and

    cov(eᵢ, eⱼ) = (var(eᵢ + eⱼ) − var(eᵢ) − var(eⱼ)) / 2.

Each sum becomes a further variable of the kernels, which any solver can then krige as it does the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.observations import Sites
from bgcli.core.kriging.problem import Kernels, Problem, Solution
from bgcli.core.prediction.solver import CrossPrediction, Supports

Solve = Callable[[Kernels, Sites, Supports | None], Solution]
"""Kriges scaled sites, which may be the centres of supports."""


def krige_together(
    problem: Problem, kernels: Kernels, targets: Sequence[Sites] | Sequence[Supports], solve: Solve
) -> CrossPrediction:
    """`targets` are the same places or areas, once for each of some variables."""
    sites = [problem.scaled(problem.block_sites(own) if isinstance(own, Supports) else own) for own in targets]
    variables = [int(own.variable[0]) for own in sites if own.variable is not None]
    count, size, units = len(sites), len(sites[0]), np.eye(len(problem.scale))
    pairs = list(combinations(range(count), 2))
    sums = np.vstack([units, *(units[variables[i]] + units[variables[j]] for i, j in pairs)])
    widened = Kernels(kernels.among, _of_sums(kernels.cross, sums), _of_sums(kernels.field, sums))

    def solved(centres: Sites) -> Solution:
        return solve(widened, centres, replace(first, centres=centres) if isinstance(first, Supports) else None)

    first, mean, covariance = targets[0], np.empty((size, count)), np.empty((size, count, count))
    for i, own in enumerate(sites):
        solution = solved(own)
        mean[:, i], covariance[:, i, i] = solution.mean, solution.variance
    for number, (i, j) in enumerate(pairs, len(units)):
        both = replace(sites[i], design=sites[i].design + sites[j].design, variable=np.full(size, number))
        shared = (solved(both).variance - covariance[:, i, i] - covariance[:, j, j]) / 2
        covariance[:, i, j] = covariance[:, j, i] = shared
    scale = problem.scale[variables]
    return CrossPrediction(mean * scale + problem.offset[variables], covariance * np.outer(scale, scale))


def _of_sums(kernel: Kernel, sums: FloatArray) -> Kernel:
    terms = tuple(replace(term, weights=sums @ term.weights @ sums.T) for term in kernel.terms)
    return replace(kernel, terms=terms, variables=len(sums))
