"""From data that are not Gaussian to the working data on which a known field is conditioned."""

from dataclasses import replace

import numpy as np

from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.methods import EXACT_UP_TO
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.scales import Scales
from bgcli.core.latent.prior import Prior, WithTrend
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.working import Conditions, FieldPosterior
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import SERIAL

_VAGUE = 3.0
"""A trend's coefficients have a prior of so many deviations of the field. It keeps the mean finite in a class of the
trend where, say, nothing was counted. Kriging then estimates them from the working data with no prior."""


def condition(model: Covariance, data: Observations, evidence: Evidence) -> Conditions:
    """With a known mean, by the likelihood's own approximation. Otherwise by expectation propagation, since the joint
    mode of a mean and a field overstates every rate by about exp(variance / 2)."""
    likelihood, design = evidence.likelihood, data.sites.design
    neighbours = None if len(data) <= EXACT_UP_TO else FitOptions().neighbors
    sample = Sample.of(data, evidence, Scales.of(data), neighbours, SERIAL)
    try:
        prior: Prior = sample.prior(model)
        vague = _VAGUE * max(prior.size, likelihood.least_variance) ** 0.5
        prior = WithTrend(prior, vague * sample.data.sites.design) if design.shape[1] else prior
        mean, near = sample.mean(sample.first_coefficients), None
        found = sample.approximate(likelihood.approximation, prior, mean, likelihood, tolerance=10 * prior.tolerance)
        if design.shape[1] and likelihood.approximation == "laplace":
            near = found.working, found.latent
            found = sample.approximate("ep", prior, mean, likelihood, near, 10 * prior.tolerance)
    except np.linalg.LinAlgError:
        raise singular(model) from None
    if not found.converged:
        warn(
            Topic.FIT,
            f"Under {model.name}, the field behind the data did not settle, so the results are rough. Data at or near "
            "one site may contradict each other: add nugget() or error() to ⟨model⟩.",
        )
    values, noises = sample.restored(found.working.values) - evidence.offset, sample.restored(found.working.noise)
    known = 0.0 if data.noise is None else data.noise
    fields = (replace(data, values=own, noise=noise + known) for own, noise in zip(values, noises, strict=True))
    weights, error = sample.restored(found.weights), model.errors()[0] + known
    centres, variances = map(sample.restored, found.cavity)
    coefficients = sample.first_coefficients + vague**2 * weights @ design
    departures = sample.restored(found.latent) - evidence.offset - coefficients @ design.T - error * weights
    parts = centres - evidence.offset, np.maximum(variances - error, 0.0), departures, weights, coefficients
    return Conditions(tuple(fields), tuple(map(FieldPosterior, *parts)))


def singular(model: Covariance) -> ComputationError:
    return ComputationError(
        f"The covariance matrix of the data under {model.name} is singular. "
        "Add nugget() to ⟨model⟩, or error() if a site was measured more than once."
    )
