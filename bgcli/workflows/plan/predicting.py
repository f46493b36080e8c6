"""From settings and a fitted model to a predictor."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import Places
from bgcli.core.prediction.averaging import averaged
from bgcli.core.prediction.predictor import Predictor, Workload
from bgcli.core.prediction.solver import Solver, Supports
from bgcli.core.predictors import predictor_named
from bgcli.workflows.plan.fitting import Fitted
from bgcli.workflows.plan.study import error_variances


def needs_model(predictor: str) -> bool:
    return predictor_named(predictor).needs_model


def aimed(predictor: Predictor, count: int, points: Iterable[FloatArray]) -> Workload:
    """The workload of `count` targets. Their `points`, in any batches, are read only if the predictor needs them."""
    if not predictor.needs_extent:
        return Workload(count)
    from bgcli.core.meshfree.hull import corners

    batches = (each[np.isfinite(each).all(axis=1)] for each in points)
    outer = [corners(each) for each in batches if len(each)]
    return Workload(count, extent=corners(np.vstack(outer)) if outer else None)


def solver_for(predictor: Predictor, data: Observations, fitted: Fitted | None, workload: Workload) -> Solver:
    return averaged(predictor.solvers(data, models_of(fitted), workload))


def models_of(fitted: Fitted | None) -> Sequence[Covariance]:
    return fitted.models if fitted else ()


def like_the_data(targets: Sites, data: Observations) -> Sites | Supports:
    """The targets with the data's own support: as blocks, if the data are block means."""
    if data.support is None:
        return targets
    count = len(data.support)
    members = targets.take(np.repeat(np.arange(len(targets)), count))
    members = replace(members, points=members.points + np.tile(data.support, (len(targets), 1)))
    return Supports(targets, members, count * np.arange(len(targets) + 1))


def measurement_error(fitted: Fitted | None, places: Places, variable: int | IntArray) -> np.ndarray | float:
    """The variance that a new measurement at these places would add to the field's."""
    if fitted is None:
        return 0.0
    formula = fitted.specification and fitted.specification.noise
    return fitted.model.errors()[variable] + (error_variances(formula, places) if formula else 0.0)


def is_flat(data: Observations) -> bool:
    """Whether the data are one value, to which no model can be fitted."""
    return data.variables == 1 and bool(np.ptp(data.values) == 0)


def lacking_covariates(targets: Sites | Supports) -> int:
    """How many targets have a place, but no value or an unknown class for a term of the trend."""
    sites = targets.points if isinstance(targets, Supports) else targets
    lacking = np.isnan(sites.design).any(axis=1) & ~np.isnan(sites.points).any(axis=1)
    return int(np.count_nonzero(targets.average(lacking.astype(float)) if isinstance(targets, Supports) else lacking))
