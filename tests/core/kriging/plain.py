"""Kriging as the textbook writes it: a bordered system for each target, from the formulas."""

from dataclasses import replace

import numpy as np

from bgcli.core.covariance.terms import at_lags
from bgcli.core.domain.observations import Sites
from bgcli.core.model.mixtures.pooling import pooled
from bgcli.core.prediction.predictor import Workload
from bgcli.core.prediction.run import predict
from bgcli.core.prediction.solver import Supports
from bgcli.core.predictors import predictor_named


def solver_of(data, models, predictor="kriging", targets=0, **settings):
    return pooled(predictor_named(predictor)(**settings).solvers(data, models, Workload(targets)))


def krige(data, model, targets, **options):
    """What is under test."""
    targets = targets if isinstance(targets, Sites | Supports) else Sites.at(np.array(targets, dtype=float))
    return predict(solver_of(data, [model], **{"neighbors": "all"} | options), targets)


def blocks(centres, offsets):
    members = centres.take(np.repeat(np.arange(len(centres)), len(offsets)))
    members = replace(members, points=members.points + np.tile(offsets, (len(centres), 1)))
    return Supports(centres, members, len(offsets) * np.arange(len(centres) + 1))


def variable_of(sites):
    return np.zeros(len(sites), dtype=int) if sites.variable is None else sites.variable


def covariances(model, space, a, b, a_support=None, b_support=None):
    terms = model.terms(space)
    if a_support is not None or b_support is not None:
        terms = tuple(term for term in terms if not term.micro)
    point = np.zeros((1, space.columns))
    lags = a.points[:, None] - b.points[None]
    return np.mean(
        [
            at_lags(terms, lags + (s - t), variable_of(a)[:, None], variable_of(b)[None])
            for s in (point if a_support is None else a_support)
            for t in (point if b_support is None else b_support)
        ],
        axis=0,
    )


def bordered(data, model, targets, support=None):
    """Means, error covariances and λ'x₀ of the targets, which are means over `support` if there is one."""
    sites, space, p = data.sites, data.space, data.sites.design.shape[1]
    among = covariances(model, space, sites, sites, data.support, data.support) + np.diag(model.noise(data))
    right = np.vstack([covariances(model, space, sites, targets, data.support, support), targets.design.T])
    solved = np.linalg.solve(np.block([[among, sites.design], [sites.design.T, np.zeros((p, p))]]), right)
    errors = covariances(model, space, targets, targets, support, support) - solved.T @ right
    return data.values @ solved[: len(data)], errors, (solved[len(data) :] * targets.design.T).sum(axis=0)


def nearest(data, point, count, skip=-1):
    """The rows of the `count` nearest of each variable. Time counts for 2, as in the tests' models."""
    stretch = [1.0] * data.space.axes + [2.0] * data.space.temporal
    order = np.argsort(np.linalg.norm((data.points - point) * stretch, axis=1), kind="stable")
    order = order[order != skip]
    return np.concatenate([order[variable_of(data.sites)[order] == k][:count] for k in range(data.variables)])


def one_by_one(data, model, targets, count=None, support=None, leave_out=False):
    """Rows of mean, variance and λ'x₀."""
    found = []
    for k in range(len(targets)):
        near = data.take(nearest(data, targets.points[k], count, k if leave_out else -1))
        found.append([each.item() for each in bordered(near, model, targets.take([k]), support)])
    return np.array(found).T
