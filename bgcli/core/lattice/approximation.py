"""Data that are not Gaussian measurements of a Markov field, as the Gaussian working data that stand for them.

Smoothing the working data of Laplace's approximation again and again is Newton's method (Rue and Held 2005, section
4.4). The trend's coefficients are found with the field.
"""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen
from bgcli.core.latent.laplace import working_at
from bgcli.core.latent.propagation import propagate
from bgcli.core.latent.working import Working
from bgcli.core.lattice.gaussian import ConditionedField, LatticeData
from bgcli.core.lattice.precisions.kronecker import Kronecker
from bgcli.core.lattice.precisions.precision import Precision
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.likelihoods.linked import Linked

_UNSETTLED = "The field does not settle, as happens when a class of ⟨trend⟩ has no cases. Use a simpler ⟨trend⟩."


@frozen
class Approximated:
    """`working` is the field given the working data, whose likelihood lacks the `correction`.

    A mode is off the posterior's mean. Lowering each working datum by its `skew` times its site's variance moves it
    there, to first order.
    """

    working: ConditionedField
    correction: float
    skew: FloatArray | float = 0.0

    def log_likelihood(self) -> float:
        return self.working.log_likelihood() + self.correction

    def centred(self) -> LatticeData:
        """The working data that give the posterior's mean and variance."""
        sample = self.working.sample
        return replace(sample, values=sample.values - self.skew * self.working.variance)


def approximate(precision: Precision, sample: LatticeData, nugget: float = 0.0) -> Approximated:
    assert sample.evidence is not None
    rough = isinstance(precision, Kronecker) and precision.lattice.iterated(precision.reach)
    prior = _Smoother(precision, sample, nugget, tolerance=1e-4 if rough else _Smoother.tolerance)
    evidence = sample.evidence.take(sample.observed)
    return (_laplace if evidence.likelihood.approximation == "laplace" else _propagated)(prior, evidence)


@frozen
class _Smoother:
    """The field at the sites that have data, as a prior. It holds its trend, so its mean is any known one."""

    precision: Precision
    sample: LatticeData
    nugget: float
    size: float = 1.0
    tolerance: float = 1e-8

    def smoothed(self, values: FloatArray, noise: FloatArray) -> ConditionedField:
        sample = self.sample
        data = LatticeData(sample.lattice, self.spread_out(values, np.nan), sample.design, self.spread_out(noise, 1.0))
        return ConditionedField(self.precision, data, self.nugget)

    def spread_out(self, values: FloatArray, gaps: float) -> FloatArray:
        everywhere = np.full(len(self.sample.values), gaps)
        everywhere[self.sample.observed] = values
        return everywhere

    def given(self, noise: FloatArray) -> "_Smoothing":
        return _Smoothing(self, noise)


class _Smoothing:
    """A system that learns all it knows when it is solved."""

    field: ConditionedField
    precisions: FloatArray
    log_det: float

    def __init__(self, smoother: _Smoother, noise: FloatArray) -> None:
        self._smoother, self._noise = smoother, noise

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        seen, noise = self._smoother.sample.observed, self._noise
        self.field = field = self._smoother.smoothed(right, noise)
        weights = (right - field.mean[seen]) / noise
        self.precisions = np.maximum(1 - field.variance[seen] / noise, 1e-9) / noise
        self.log_det = float(-2 * field.log_likelihood() - weights @ right - len(right) * math.log(2 * math.pi))
        return weights, field.mean[seen]


def _laplace(prior: _Smoother, evidence: Evidence) -> Approximated:
    likelihood, outcomes, seen = evidence.likelihood, evidence.outcomes, prior.sample.observed
    assert isinstance(likelihood, Linked)
    latent = likelihood.rough(outcomes)[0]
    for _ in range(100):
        working = working_at(likelihood, outcomes, latent)
        field = prior.smoothed(working.values - evidence.offset, working.noise)
        step = field.mean[seen] + evidence.offset - latent
        if np.abs(step).max() < prior.tolerance:
            own = likelihood.log_kernel(outcomes, latent) + likelihood.log_constant(outcomes)
            normal = -(np.log(2 * math.pi * working.noise) + (working.values - latent) ** 2 / working.noise) / 2
            skew = likelihood.steepening(outcomes, latent) * working.noise / 2
            return Approximated(field, float((own - normal).sum()), prior.spread_out(skew, 0.0))
        latent = latent + np.clip(step, -2.0, 2.0)
    raise ComputationError(_UNSETTLED)


def _propagated(prior: _Smoother, evidence: Evidence) -> Approximated:
    rough = prior.sample.values[prior.sample.observed][None]
    start = Working(rough + evidence.offset, np.full(rough.shape, rough.var() or 1.0))
    mean = np.full(rough.shape, evidence.offset)
    found = propagate(prior, mean, evidence.likelihood, evidence.outcomes, start, 1e-6)
    if not math.isfinite(found.log_likelihood):
        raise ComputationError(_UNSETTLED)
    field = found.systems[0].field
    return Approximated(field, found.log_likelihood - field.log_likelihood())
