"""Fitting each variant of LAP2 by its own Gaussian likelihood."""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.maximise import criteria
from bgcli.core.estimation.minimise import Minimum, simplex_search
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.lattice.algebra.cholesky import cholesky
from bgcli.core.meshfree.isotropy import Isotropic, spartan_of
from bgcli.core.meshfree.latent import LEAST_NOISE
from bgcli.core.meshfree.posterior import (
    ConditionedParticles,
    DataSummary,
    given_bandwidth,
    mean_spacing,
    particles_for,
)
from bgcli.core.meshfree.precision import precision_matrix

_STARTS = 6
_TOLERANCE = 0.05  # in the log-likelihood
_BANDWIDTHS = 0.01, 0.3, 1.5  # of the published form, in spacings: the least, the start and the most


def fit_latent(template: Template[Covariance], data: Observations, nodes: int | None) -> Fit:
    """−2 ln L = N ln 2π + ln det Ω⁻¹ + ln det P − ln det Q + rᵀWr. The bandwidth is chosen, not estimated."""
    field = Isotropic.of(data, template.model)
    data, grid = field.data, particles_for(field.data, field.family, nodes)
    search = _search(template, data, grid.step, profile=data.noise is None)
    alike = DataSummary.of(grid, data, np.ones(len(data))) if data.noise is None else None

    def evaluate(x: FloatArray) -> tuple[float, float, ConditionedParticles]:
        model = search.model(x)
        assert isinstance(model, Nested)
        family = spartan_of(model)
        noise = np.maximum(model.nugget + model.noise(data), LEAST_NOISE * family.sill)
        readings, inflation = (alike, float(noise[0])) if alike else (DataSummary.of(grid, data, noise), 1.0)
        posterior = readings.posterior(family, inflation)
        log_det = readings.log_det_covariance(family, posterior, inflation)
        return *_profiled(search, len(data), log_det, posterior.squares), posterior

    bounds = search.bounds.copy()
    for k, path in enumerate(search.paths):
        if path in (("nugget",), ("error",)):
            bounds[k, 0] = max(bounds[k, 0], search.axes[path].coordinate(LEAST_NOISE * search.scales.variance))
    end = simplex_search(lambda x: evaluate(x)[0], search.starts(_STARTS), bounds, _TOLERANCE)
    _, amplitude, posterior = evaluate(end.x)
    fit = _reported(search, end, amplitude, given_bandwidth(field.family) or grid.step * grid.bandwidth, data)
    return replace(
        fit, coefficients=posterior.coefficients(data), coefficient_covariance=amplitude * posterior.covariance
    )


def fit_published(template: Template[Covariance], data: Observations) -> Fit:
    """−2 ln L = N ln 2π − ln det Q + rᵀQr, with unit weights. A bandwidth that is not given is estimated too."""
    field = Isotropic.of(data, template.model)
    data, given, residuals = field.data, given_bandwidth(field.family), data.residuals()
    spacing = mean_spacing(data)
    search = _search(template, data, spacing, profile=True)
    starts, bounds = search.starts(_STARTS), search.bounds
    if given is None:
        low, start, high = np.log(_BANDWIDTHS)
        starts, bounds = np.column_stack([starts, np.full(len(starts), start)]), np.vstack([bounds, [low, high]])

    def evaluate(x: FloatArray) -> tuple[float, float, float]:
        family = Lap2Family.of(spartan_of(search.model(x[: len(search.paths)])), given or spacing * math.exp(x[-1]))
        precision = precision_matrix(family, data.points)
        log_det = -cholesky(precision, data.points).log_det
        return *_profiled(search, len(data), log_det, float(residuals @ (precision @ residuals))), family.bandwidth

    end = simplex_search(lambda x: evaluate(x)[0], starts, bounds, _TOLERANCE)
    fit = _reported(search, end, *evaluate(end.x)[1:], data)
    return replace(fit, coefficients=np.linalg.lstsq(data.sites.design, data.values, rcond=None)[0])


def _search(template: Template[Covariance], data: Observations, step: float, profile: bool) -> Search:
    """The scale is sought from a quarter of a step to half the data's diagonal, kept within 50 to 200 steps.

    Beyond that, the band's cut would change Q's least eigenvalues. `Scales` sets its bounds ten times farther out.
    """
    variance = float(np.mean(data.residuals() ** 2)) or 1.0
    longest = float(np.clip(data.space.diagonal(data.points) / 2, 50 * step, 200 * step))
    return Search(template, Scales(variance, 10 * step / 4, longest / 10, dim=data.space.dim), profile)


def _profiled(search: Search, count: int, log_det: float, squares: float) -> tuple[float, float]:
    """Minus the log-likelihood, and the factor of the covariance that is best, if that is free."""
    amplitude = squares / count if search.profiled else 1.0
    return float(count * np.log(2 * math.pi * amplitude) + log_det + squares / amplitude) / 2, amplitude


def _reported(search: Search, end: Minimum, amplitude: float, bandwidth: float, data: Observations) -> Fit:
    x = end.x[: len(search.paths)]
    model = search.reported(x, amplitude)
    model = model.changed({("structures", 0, "family"): Lap2Family.of(spartan_of(model), bandwidth)})
    scores = criteria(end.value, len(end.x) + search.profiled, len(data), data.sites.design.shape[1], False)
    return Fit(model, "lap2", end.value, end.converged, search.estimated, *scores, limits=search.limits(x))
