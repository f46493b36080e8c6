"""What both approximations arrive at: Gaussian data that say about the field what the real data do."""

import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.latent.prior import System

S = TypeVar("S", bound=System, covariant=True)


@frozen
class Working:
    """Values of the latent fields, and the variances of their noise: (fields, n) each."""

    values: FloatArray
    noise: FloatArray


@frozen
class Approximate(Generic[S]):
    """The posterior that the `working` data give. Arrays are (fields, n).

    systems: the covariance of each field's working data.
    weights: α, their departures from the prior's mean, solved with it.
    latent:  the posterior's centre.
    """

    working: Working
    systems: Sequence[S]
    weights: FloatArray
    latent: FloatArray
    log_likelihood: float
    converged: bool

    @property
    def precisions(self) -> FloatArray:
        return np.array([system.precisions for system in self.systems])

    @property
    def cavity(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of each latent value, given all the other data."""
        return cavity(self.working, self.weights, self.latent, self.precisions)


def cavity(
    working: Working, weights: FloatArray, latent: FloatArray, precisions: FloatArray
) -> tuple[FloatArray, FloatArray]:
    variance = np.maximum(1 / precisions - working.noise, 1e-12 / precisions)
    return latent - variance * weights, variance


@frozen
class FieldPosterior:
    """What all the data say of one field at their own sites, (n,) each. It has no known mean and no error.

    mean, variance: the field's, given all the other data.
    departure:      its posterior mean, less the trend that has these `coefficients` (p,).
    weights:        the α for which that departure is the field's covariance times α.
    doubt:          (p, p), the covariance of the coefficients.
    unforeseen:     (n, p), what simple kriging from the other data leaves of the trend's design.
    """

    mean: FloatArray
    variance: FloatArray
    departure: FloatArray
    weights: FloatArray
    coefficients: FloatArray
    doubt: FloatArray
    unforeseen: FloatArray


@frozen
class Conditions:
    """The working data of each field, and what else is known once they are found.

    cavity:         the mean and the variance (fields, n) of each datum's latent values, given all the other data.
    log_likelihood: with any trend integrated out.
    """

    fields: tuple[Observations, ...]
    posteriors: tuple[FieldPosterior, ...] = ()
    cavity: tuple[FloatArray, FloatArray] | None = None
    log_likelihood: float = math.nan
