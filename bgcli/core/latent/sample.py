"""Data made ready for an approximation: in what order, and with which algebra."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.errors import InputError
from bgcli.core.estimation.conditional import stretched_places
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.methods import has_replicates
from bgcli.core.estimation.scales import Scales
from bgcli.core.frozen import frozen
from bgcli.core.latent.dense import DensePrior
from bgcli.core.latent.laplace import laplace
from bgcli.core.latent.prior import Prior, SlopedPrior
from bgcli.core.latent.propagation import propagate
from bgcli.core.latent.sparse import SparsePrior
from bgcli.core.latent.working import Approximate, Working
from bgcli.core.likelihoods.likelihood import Approximation, Evidence, Likelihood
from bgcli.core.likelihoods.linked import Linked
from bgcli.core.native.triangular import MOST_COLUMNS, Pattern
from bgcli.core.tiles import Executor


@frozen
class Sample:
    """`data` stand in for the `evidence`. Both are the given ones in this `order`. Without a `pattern` it is dense."""

    data: Observations
    evidence: Evidence
    order: IntArray
    lags: Lags
    pattern: Pattern | None
    executor: Executor

    @classmethod
    def of(
        cls, data: Observations, evidence: Evidence, scales: Scales, neighbours: int | None, executor: Executor
    ) -> "Sample":
        """With Vecchia's approximation if there is a number of `neighbours`."""
        order: IntArray = np.arange(len(data))
        pattern = None
        if neighbours is not None and len(data) > 1:
            if not 1 <= neighbours <= MOST_COLUMNS:
                raise InputError(f"⟨fit_neighbors⟩ must be from 1 to {MOST_COLUMNS} for these data, not {neighbours}.")
            places = stretched_places(data, scales)
            order = max_min_order(places)
            pattern = Pattern.of(earlier_neighbours(places[order], min(neighbours, len(data) - 1), executor))
        return cls(data.take(order), evidence.take(order), order, Lags.of(data, scales), pattern, executor)

    def prior(self, model: Covariance, moved: Sequence[tuple[Covariance, float]] = ()) -> SlopedPrior:
        """With a derivative for each of `moved`: a model a small step away, and that step."""
        covariance, points = DataCovariance.of(model, self.lags, moved), self.data.points
        noise = np.zeros(len(points)) if self.data.noise is None else self.data.noise
        if self.pattern is None:
            return DensePrior.of(covariance, points, noise, self.evidence.likelihood.fields)
        nugget = self._unshared(model)
        nuggets = np.array([nugget, *((self._unshared(other) - nugget) / step for other, step in moved)])
        return SparsePrior.of(covariance, nuggets, points, noise, self.pattern, self.executor)

    @cached_property
    def starts(self) -> FloatArray:
        """Rough latent values (fields, n)."""
        return self.evidence.likelihood.starts(self.data, self.evidence.outcomes) + self.evidence.offset

    @cached_property
    def first_coefficients(self) -> FloatArray:
        """The trend (fields, p) of the rough values."""
        return self.evidence.likelihood.first_trend(self.data.sites.design, self.starts - self.evidence.offset)

    def mean(self, coefficients: FloatArray) -> FloatArray:
        return coefficients @ self.data.sites.design.T + self.evidence.offset

    def approximate(
        self,
        approximation: Approximation,
        prior: Prior,
        mean: FloatArray,
        likelihood: Likelihood,
        near: tuple[Working, FloatArray] | None = None,
        tolerance: float = 1e-3,
    ) -> Approximate:
        """`near` are the working data and the latent values of a model close to this one."""
        outcomes = self.evidence.outcomes
        working, latent = near or (Working(self.starts, np.full(self.starts.shape, prior.size)), self.starts)
        if approximation == "laplace":
            assert isinstance(likelihood, Linked)
            return laplace(prior, mean, likelihood, outcomes, latent)
        return propagate(prior, mean, likelihood, outcomes, working, tolerance)

    def restored(self, array: FloatArray) -> FloatArray:
        """An array whose last axis runs over the data, in the order in which they were given."""
        return array[..., np.argsort(self.order)]

    def _unshared(self, model: Covariance) -> float:
        """Data at one site share its nugget."""
        return model.nugget if isinstance(model, Nested) and not self._replicated else 0.0

    @cached_property
    def _replicated(self) -> bool:
        return has_replicates(self.data)
