"""Templates, simulated fields and a plain likelihood for the estimators' tests."""

from dataclasses import replace

import numpy as np

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.domain.observations import Observations


def freed(model, *also, fixed=(), **special):
    """A template in which the nuggets, the estimated parameters and those named in `also` are free."""
    free = {
        path: special.get(path[-1], Free())
        for path, declared in model.parameters()
        if (declared.estimated or path[-1] in ("nugget", *also)) and path[-1] not in fixed
    }
    return Template(model, free)


def simulated(model, data, seed):
    """The data with values drawn from the model."""
    matrix = model.matrix(data.sites, data.sites, data.space) + np.diag(model.noise(data))
    return replace(data, values=np.linalg.cholesky(matrix) @ np.random.default_rng(seed).normal(size=len(data)))


def field(model, count, seed, dim=2):
    """A draw at random points of a box of side 100."""
    points = np.random.default_rng(seed + 1000).uniform(0, 100, (count, dim))
    return simulated(model, Observations.at(points, np.zeros(count)), seed)


def plain_likelihood(model, data, restricted=False, matrix=None):
    """Minus the log-likelihood, straight from the formula."""
    matrix = model.matrix(data.sites, data.sites, data.space) if matrix is None else matrix
    matrix = matrix + np.diag(model.noise(data))
    design, inverse = data.sites.design, np.linalg.inv(matrix)
    normal = design.T @ inverse @ design
    residual = data.values - design @ np.linalg.solve(normal, design.T @ inverse @ data.values)
    total = len(data) * np.log(2 * np.pi) + np.linalg.slogdet(matrix)[1] + residual @ inverse @ residual
    if restricted:
        total += np.linalg.slogdet(normal)[1] - len(normal) * np.log(2 * np.pi)
    return total / 2
