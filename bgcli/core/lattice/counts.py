"""Poisson counts whose log relative risk η is a Markov field, by the Laplace approximation.

Near its mode, a count y of mean μ = expected·exp(η) says as much as the Gaussian datum η + (y − μ)/μ with the error
variance 1/μ. Smoothing those working data again and again is Newton's method (Rue and Held 2005, section 4.4).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.lattice.gaussian import ConditionedField, LatticeData
from bgcli.core.lattice.precision import Precision


@dataclass(frozen=True)
class Laplace:
    """`working` is the Gaussian approximation at the mode of the field and the coefficients."""

    precision: Precision
    nugget: float
    working: ConditionedField
    correction: float

    def log_likelihood(self) -> float:
        return self.working.log_likelihood() + self.correction

    def log_risk(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of η.

        The posterior is skewed. To first order its mean is the mode less Σ(μ·variance)/2, which is what lowering
        each working datum by half its site's variance does.
        """
        sample, variance = self.working.sample, self.working.variance
        lowered = replace(sample, values=sample.values - variance / 2)
        return ConditionedField(self.precision, lowered, self.nugget).mean, variance


def laplace(precision: Precision, sample: LatticeData, nugget: float = 0.0) -> Laplace:
    assert sample.expected is not None
    seen, counts = sample.observed, sample.values
    expected = np.where(seen, sample.expected, 1.0)
    risk = np.log((np.nan_to_num(counts) + 1) / (expected + 1))
    for _ in range(100):
        mean = expected * np.exp(risk)
        working = ConditionedField(
            precision, LatticeData(sample.lattice, risk + counts / mean - 1, sample.design, 1 / mean), nugget
        )
        step = np.where(seen, working.mean - risk, 0.0)
        if np.abs(step).max() < 1e-8:
            poisson = counts * np.log(mean) - mean - gammaln(counts + 1)
            normal = (np.log(mean / (2 * math.pi)) - (counts - mean) ** 2 / mean) / 2
            return Laplace(precision, nugget, working, float((poisson - normal)[seen].sum()))
        risk = risk + np.clip(step, -2.0, 2.0)
    raise ComputationError(
        "The relative risks do not settle, as happens when a class of ⟨trend⟩ has no cases. Use a simpler ⟨trend⟩."
    )
