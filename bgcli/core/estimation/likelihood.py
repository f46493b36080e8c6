"""The Gaussian likelihood, from the few sums that an exact and an approximate factorisation both give.

−2 log L = n log 2π + log det C + rᵀC⁻¹r, with r the generalised least-squares residual. The restricted
likelihood (Patterson and Thompson 1971) has n − p for n, and adds log det XᵀC⁻¹X.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import ComputationError
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen


@frozen
class Sums:
    """With Y the design beside the values: log det C (1 + k,) and YᵀC⁻¹Y (1 + k, p + 1, p + 1), over `count` data.

    Each is followed by its k derivatives. `information` (k, k) is Fisher's, or if `averaged` the mean of that and
    the observed one (Gilmour, Thompson and Cullis 1995), which is quadratic in the values.
    """

    count: int
    log_det: FloatArray
    products: FloatArray
    information: FloatArray
    averaged: bool = False


class Factorisation(Protocol):
    """Data made ready for a likelihood. `design_scale` is that of `Observations`."""

    @property
    def lags(self) -> Lags: ...
    @property
    def design_scale(self) -> float: ...
    def sums(self, covariance: DataCovariance) -> Sums:
        """Raises `LinAlgError` if the covariance matrix is singular."""


@frozen
class Evaluation:
    """Minus the log-likelihood. `information` ends with the logarithm of `amplitude`, if that was profiled out."""

    value: float
    gradient: FloatArray
    information: FloatArray
    amplitude: float
    sums: Sums
    bend: FloatArray | float = 0.0

    @property
    def curvature(self) -> FloatArray:
        k, full = len(self.gradient), self.information
        return full + self.bend if len(full) == k else full[:k, :k] - np.outer(full[k, :k], full[k, :k]) / full[k, k]


@frozen
class LikelihoodSurface:
    """The likelihood as a function of a search's coordinates."""

    search: Search
    factorisation: Factorisation
    restricted: bool

    def value(self, x: FloatArray) -> float:
        return self.of_kernel(DataCovariance.of(self.search.model(x), self.factorisation.lags)).value

    def __call__(self, x: FloatArray) -> Evaluation:
        local = self.of_kernel(self.kernel(x))
        return replace(local, bend=self.search.bend(x, local.gradient))

    def kernel(self, x: FloatArray) -> DataCovariance:
        return self.search.kernel(x, self.factorisation.lags)

    def of_kernel(self, kernel: DataCovariance) -> Evaluation:
        try:
            return self.of_sums(self.factorisation.sums(kernel))
        except np.linalg.LinAlgError:
            raise ComputationError(
                f"The covariance matrix of the data under {self.search.template.model.name} is singular, so there "
                "is no likelihood. Add nugget() to ⟨model⟩, or error() if a site was measured more than once."
            ) from None

    def of_sums(self, sums: Sums) -> Evaluation:
        normal = sums.products[0, :-1, :-1]
        inverse, log_normal = _inverted(normal)
        contrast = np.ones(len(normal) + 1)
        contrast[:-1] = -inverse @ sums.products[0, :-1, -1]
        squares = sums.products @ contrast @ contrast
        if not squares[0] >= 0 or (self.search.profiled and squares[0] == 0):
            raise np.linalg.LinAlgError("the residuals' sum of squares is not positive")
        count, log_det = sums.count, sums.log_det.copy()
        if self.restricted:
            count -= len(normal)
            log_det[0] += log_normal + 2 * self.factorisation.design_scale
            log_det[1:] += np.einsum("ij,kij->k", inverse, sums.products[1:, :-1, :-1])
        amplitude = float(squares[0] / count) if self.search.profiled else 1.0
        total = (log_det + squares / amplitude) / 2
        information = sums.information / amplitude if sums.averaged else sums.information
        if self.search.profiled:
            cross = (-squares[1:] / amplitude if sums.averaged else sums.log_det[1:]) / 2
            bordered = np.full((len(cross) + 1,) * 2, (count if sums.averaged else sums.count) / 2)
            bordered[:-1, :-1], bordered[-1, :-1], bordered[:-1, -1] = information, cross, cross
            information = bordered
        value = float(total[0]) + count / 2 * math.log(2 * math.pi * amplitude)
        return Evaluation(value, total[1:], information, amplitude, sums)


def _inverted(normal: FloatArray) -> tuple[FloatArray, float]:
    """The inverse and the log-determinant. A constant mean needs no LAPACK."""
    if normal.size == 1 and normal.item() > 0:
        return 1 / normal, math.log(normal.item())
    return np.linalg.inv(normal), float(np.linalg.slogdet(normal)[1])
