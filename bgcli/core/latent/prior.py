"""The Gaussian algebra that the approximations need, whatever does it.

K is the covariance of the data's latent values. With a noise for each datum, C = K + diag(noise).
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen


class System(Protocol):
    """C, ready to be solved."""

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        """α = C⁻¹ right, and Kα, which is the posterior mean if `right` holds the data."""

    @property
    def precisions(self) -> FloatArray:
        """The diagonal of C⁻¹."""

    @property
    def log_det(self) -> float: ...


class Prior(Protocol):
    """K. `size` is about its diagonal, and `tolerance` the precision in the latent values that is worth seeking."""

    @property
    def size(self) -> float: ...
    @property
    def tolerance(self) -> float: ...
    def given(self, noise: FloatArray) -> System: ...


class SlopedSystem(System, Protocol):
    @property
    def traces(self) -> FloatArray:
        """tr(C⁻¹ ∂K) for each of the prior's k derivatives."""


class SlopedPrior(Prior, Protocol):
    """K, with k derivatives."""

    def given(self, noise: FloatArray) -> SlopedSystem: ...

    def slopes_times(self, vector: FloatArray) -> FloatArray:
        """∂K vector, (k, n)."""


@frozen
class WithTrend:
    """A prior to which a trend is added, whose coefficients have a standard normal law on the columns of `design`."""

    prior: Prior
    design: FloatArray

    @property
    def size(self) -> float:
        return self.prior.size

    @property
    def tolerance(self) -> float:
        return self.prior.tolerance

    def given(self, noise: FloatArray) -> "TrendSystem":
        system = self.prior.given(noise)
        solved, fitted = map(np.array, zip(*map(system.solve, self.design.T), strict=True))
        information = np.eye(len(solved)) + solved @ self.design
        return TrendSystem(system, solved, self.design.T - fitted, (information + information.T) / 2)


@frozen
class TrendSystem:
    """By Woodbury's identity. `solved` is C⁻¹X and `unexplained` X − KC⁻¹X, (p, n) each."""

    system: System
    solved: FloatArray
    unexplained: FloatArray
    information: FloatArray

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights, fitted = self.system.solve(right)
        coefficients = np.linalg.solve(self.information, self.solved @ right)
        return weights - coefficients @ self.solved, fitted + coefficients @ self.unexplained

    @cached_property
    def precisions(self) -> FloatArray:
        return self.system.precisions - (np.linalg.solve(self.information, self.solved) * self.solved).sum(axis=0)

    @property
    def log_det(self) -> float:
        return self.system.log_det + float(np.linalg.slogdet(self.information)[1])
