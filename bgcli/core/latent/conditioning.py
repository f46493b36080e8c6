"""From data that are not Gaussian to the working data on which a known field is conditioned."""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.methods import EXACT_UP_TO
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.scales import Scales
from bgcli.core.latent.prior import Prior, System, TrendSystem, WithTrend
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL

_VAGUE = 3.0
"""A trend's coefficients have a prior of so many deviations of the field. It keeps the mean finite in a class of the
trend where, say, nothing was counted. Kriging then estimates them from the working data with no prior."""


def sample_of(data: Observations, evidence: Evidence, dense: bool = False) -> Sample:
    """The data in Vecchia's order if they are many, unless the prior has an algebra of its own and so is `dense`."""
    neighbours = None if dense or len(data) <= EXACT_UP_TO else FitOptions().neighbors
    return Sample.of(data, evidence, Scales.of(data), neighbours, SERIAL)


def condition(model: Covariance, data: Observations, evidence: Evidence) -> Conditions:
    sample = sample_of(data, evidence)
    try:
        prior = sample.prior(model)
    except np.linalg.LinAlgError:
        raise singular(model) from None
    return condition_on(prior, sample, model)


def condition_on(prior: Prior, sample: Sample, model: Covariance) -> Conditions:
    """`prior` is that of the sample's latent values, with the `model`'s error and the data's own.

    With a known mean it is by the likelihood's own approximation. Otherwise it is by expectation propagation, since
    the joint mode of a mean and a field overstates every rate by about exp(variance / 2).
    """
    likelihood, offset = sample.evidence.likelihood, sample.evidence.offset
    data = sample.data.take(np.argsort(sample.order))
    design, vague = data.sites.design, _VAGUE * max(prior.size, likelihood.least_variance) ** 0.5
    prior = WithTrend(prior, vague * sample.data.sites.design) if design.shape[1] else prior
    mean, tolerance = sample.mean(sample.first_coefficients), 10 * prior.tolerance
    try:
        posterior = sample.approximate(likelihood.approximation, prior, mean, likelihood, tolerance=tolerance)
        if design.shape[1] and likelihood.approximation == "laplace":
            posterior = sample.approximate(
                "ep", prior, mean, likelihood, (posterior.working, posterior.latent), tolerance
            )
    except np.linalg.LinAlgError:
        raise singular(model) from None
    if not posterior.converged:
        warn(
            Topic.FIT,
            f"Under {model.name}, the field behind the data did not settle, so the results are rough. Data at or near "
            "one site may contradict each other: add nugget() or error() to ⟨model⟩.",
        )
    values, noises = sample.restored(posterior.working.values) - offset, sample.restored(posterior.working.noise)
    known = 0.0 if data.noise is None else data.noise
    fields = (
        replace(data, values=working_values, noise=noise + known)
        for working_values, noise in zip(values, noises, strict=True)
    )
    weights, error = sample.restored(posterior.weights), model.errors()[0] + known
    centres, variances = map(sample.restored, posterior.cavity)
    coefficients = sample.first_coefficients + vague**2 * weights @ design
    departures = sample.restored(posterior.latent) - offset - coefficients @ design.T - error * weights
    trends = zip(*(_trend_errors(system, vague, sample) for system in posterior.systems), strict=True)
    parts = centres - offset, np.maximum(variances - error, 0.0), departures, weights, coefficients, *trends
    return Conditions(tuple(fields), tuple(map(FieldPosterior, *parts)), (centres, variances), posterior.log_likelihood)


def _trend_errors(system: System, vague: float, sample: Sample) -> tuple[FloatArray, FloatArray]:
    """The `doubt` and the `unforeseen` of a `FieldPosterior`."""
    if not isinstance(system, TrendSystem):
        return np.eye(0), np.empty((len(sample.order), 0))
    unforeseen = sample.restored(system.solved / system.system.precisions).T / vague
    return vague**2 * np.linalg.inv(system.information), unforeseen


def singular(model: Covariance) -> ComputationError:
    return ComputationError(
        f"The covariance matrix of the data under {model.name} is singular. "
        "Add nugget() to ⟨model⟩, or error() if a site was measured more than once."
    )
