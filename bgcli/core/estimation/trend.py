"""What follows from a fitted covariance: the trend's coefficients and the worth of the sample."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.members import merged
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.likelihood import Sums
from bgcli.core.estimation.scales import Scales
from bgcli.core.native.kernel import NativeKernel
from bgcli.core.native.matrices import between_polygons, covariances
from bgcli.core.notices import Topic, note, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor, slices

_DENSE, _DENSE_POLYGONS = 2000, 500
_MOST = 200_000
_NEIGHBOURS = 15
_PAIRS = 10_000_000


def coefficients_of(sums: Sums, data: Observations) -> tuple[FloatArray, FloatArray]:
    """The trend's coefficients (p,) and their covariance, from sums over the data's least-squares residuals."""
    covariance = np.linalg.inv(sums.products[0, :-1, :-1])
    return _ordinary(data) + covariance @ sums.products[0, :-1, -1], covariance


def generalised_least_squares(
    model: Covariance, data: Observations, executor: Executor
) -> tuple[FloatArray, FloatArray | None]:
    """(XᵀC⁻¹X)⁻¹ XᵀC⁻¹z and its covariance, which needs a sill. Among many data C⁻¹ is Vecchia's."""
    if data.sites.design.shape[1] == 0:
        return np.zeros(0), np.zeros((0, 0))
    part = _at_most(data, _DENSE if data.variables > 1 or data.support is not None else _MOST)
    try:
        coefficients, covariance = coefficients_of(_sums(model, part, executor), part)
    except np.linalg.LinAlgError:
        warn(
            Topic.FIT,
            f"The covariance matrix of the data under {model.name} is singular, so the trend's coefficients are "
            "those of ordinary least squares. Add nugget() to ⟨model⟩.",
        )
        return _ordinary(data), None
    return coefficients, covariance if model.bounded else None


def effective_sample_size(model: Covariance, data: Observations) -> float | None:
    """n² / Σᵢⱼ Rᵢⱼ, with R the data's correlations: so many independent data would give as good a mean.

    Of several variables it is the first's. Among many data the sum is estimated from random rows of R.
    """
    if not model.bounded:
        return None
    if isinstance(model, Coregionalisation):
        variable = data.sites.variable
        model, data = model.marginal(0), data if variable is None else data.take(np.flatnonzero(variable == 0))
    lags, count = Lags.of(data, Scales.of(data)), len(data)
    kernel = DataCovariance.of(model, lags).kernel
    if data.sites.members is not None:
        return _worth_of_polygons(kernel, data.sites.members, model.noise(data))
    variance = float(covariances(kernel, data.points[:1], None, data.points[:1], None)[0, 0])
    weights = 1 / np.sqrt(np.maximum(variance + model.noise(data), 1e-300))
    rows = np.arange(count)
    if (affordable := max(_PAIRS // (count * len(lags.shifts)), 48)) < count:
        rows = stream(0, "effective sample size").choice(count, affordable, replace=False)
    sums = np.zeros(len(rows))
    for tile in slices(count, max(2**18 // len(rows), 64)):
        sums += covariances(kernel, data.points[rows], None, data.points[tile], None) @ weights[tile]
    return count / float(np.mean(1 + weights[rows] * (sums - variance * weights[rows])))


def _worth_of_polygons(kernel: NativeKernel, members: FloatArray, noise: FloatArray) -> float:
    members, every = merged(members, 16), np.arange(len(members))
    variances = between_polygons(kernel, members, None, every, every)[0]
    weights, sums = 1 / np.sqrt(np.maximum(variances + noise, 1e-300)), []
    for row in stream(0, "effective sample size").choice(len(every), min(len(every), 200), replace=False):
        others = between_polygons(kernel, members, None, np.full(len(every), row), every)[0] @ weights
        sums.append(1 + weights[row] * (others - variances[row] * weights[row]))
    return len(every) / float(np.mean(sums))


def _ordinary(data: Observations) -> FloatArray:
    design, variable = data.sites.design, data.sites.variable
    if variable is None or not design.size:
        return np.linalg.lstsq(design, data.values, rcond=None)[0] if design.size else np.zeros(0)
    coefficients = np.zeros(design.shape[1])
    for k in np.unique(variable):  # Their sizes may differ by any factor.
        own = design[variable == k]
        used = own.any(axis=0)
        coefficients[used] = np.linalg.lstsq(own[:, used], data.values[variable == k], rcond=None)[0]
    return coefficients


def _at_most(data: Observations, size: int) -> Observations:
    if len(data) <= size:
        return data
    note(Topic.FIT, f"The trend's coefficients come from a random {size:,} of the {len(data):,} data.")
    return replace(data.take(np.sort(stream(0, "trend").choice(len(data), size, replace=False))), layout=None)


def _sums(model: Covariance, data: Observations, executor: Executor) -> Sums:
    if isinstance(model, Coregionalisation) and not data.over_polygons:
        matrix = model.matrix(data.sites, data.sites, data.space) + np.diag(model.noise(data))
        responses = np.column_stack([data.sites.design, data.residuals()])
        products = responses.T @ np.linalg.solve(matrix, responses)
        return Sums(len(data), np.zeros(1), products[None], np.zeros((0, 0)))
    scales = Scales.of(data)
    dense = len(data) <= (_DENSE_POLYGONS if data.over_polygons else _DENSE)
    ready = Exact.of(data, scales) if dense else Conditional.of(data, scales, _NEIGHBOURS, executor)
    return ready.sums(DataCovariance.of(model, ready.lags))
