"""What a design is judged by, for each member of a fitted model."""

from collections.abc import Sequence

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.design.errors import Kriged, KrigingErrors
from bgcli.core.design.losses import Loss, WrongSide
from bgcli.core.design.spots import Spots
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Areas, Places
from bgcli.core.frozen import frozen
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.model.mixtures.pooled_field import PooledField
from bgcli.core.prediction.solver import Supports
from bgcli.core.tiles import Executor
from bgcli.core.validation.calibration import Inflation


@frozen
class Member:
    """One covariance. The loss of each variable counts `factors` times, which include the member's `weight`.

    `levels` are the limits in the problem's units, with NaN for a variable that has none; None for the variance.
    """

    errors: KrigingErrors
    weight: float
    factors: FloatArray
    levels: FloatArray | None = None
    inflation: Inflation | None = None

    def loss(self, targets: Kriged) -> Loss:
        """For each row of the targets, which counts as often as its spot does."""
        spots = targets.spots
        factor = np.outer(spots.counts, self.factors).ravel()
        if self.levels is None:
            return Loss(targets.variance, factor)
        variance = targets.variance * (self.inflation.at(spots.supports.centres) if self.inflation else 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.abs(np.tile(self.levels, len(spots)) - targets.mean) / np.sqrt(variance)
        return WrongSide(targets.variance, factor, np.where(np.isnan(distance), np.inf, distance))


@frozen
class Criterion:
    """The mean over the targets of the sum of the `members`' losses. The `leader` is on the weightiest scale."""

    leader: SiteFit
    members: Sequence[Member]

    @classmethod
    def variance(cls, fitted: SiteFit) -> "Criterion":
        """The kriging variance on the model's scale; for several variables, as shares of their data's variances.

        Variances on different scales cannot be added, so a mixture speaks through its weightiest scale.
        """
        leader = fitted.pools[0][0]
        data, count = leader.conditions, len(leader.transforms)
        units = np.ones(1)
        if count > 1:
            units = count * np.array([np.var(data.values[data.sites.variable == k]) or 1.0 for k in range(count)])
        members = [
            Member(errors, weight, weight * errors.problem.scale**2 / units) for errors, weight in _errors(leader)
        ]
        return cls(leader, members)

    @classmethod
    def limit(cls, fitted: SiteFit, limits: FloatArray, executor: Executor) -> "Criterion":
        """The chance of the wrong side of each variable's limit, averaged over those whose limit is not NaN."""
        members, shares = [], np.isfinite(limits) / np.isfinite(limits).sum()
        for pool, of_pool in fitted.pools:
            pairs = zip(pool.transforms, limits, strict=True)
            levels = (
                np.concatenate([transform.threshold(np.array([limit])) for transform, limit in pairs])
                - pool.mean.offset
            )
            for errors, weight in _errors(pool):
                scaled = (levels - errors.problem.offset) / errors.problem.scale
                weight *= of_pool
                members.append(Member(errors, weight, weight * shares, scaled, pool.inflation(executor)))
        return cls(fitted.pools[0][0], members)

    def spots(self, where: Places | Areas) -> Spots:
        leader, axes, variables = self.leader, self.leader.data.axes, range(len(self.leader.transforms))
        if isinstance(where, Places):
            return Spots.of([leader.sites(axes, where, k) for k in variables])
        parts = ((leader.sites(axes, where.centres, k), leader.sites(axes, where.members, k)) for k in variables)
        return Spots.of([Supports(centres, members, where.starts) for centres, members in parts])

    def weightiest(self, most: int) -> list[Member]:
        """So many members; of equally likely ones, evenly spaced."""
        weights = np.array([member.weight for member in self.members])
        order = np.argsort(-weights, kind="stable")
        return [self.members[k] for k in (order[:most] if np.ptp(weights) else order[:: -(-len(order) // most)])]


def require_room(data: Data, members: int = 1) -> None:
    count = int(data.measured.sum())
    way_out = "A design kriges from all of them. Work on one part of the survey at a time, with ⟨clip⟩."
    memory.require(8 * count * (count * (members + 4) + 16384), f"A design with {count:,} data", way_out)


def _errors(pool: SiteFit) -> list[tuple[KrigingErrors, float]]:
    field = pool.field
    covariances, weights = (
        (field.covariances, field.weights) if isinstance(field, PooledField) else ([field.covariance], None)
    )
    require_room(pool.data, len(covariances))
    shares = np.full(len(covariances), 1 / len(covariances)) if weights is None else weights
    return [
        (KrigingErrors(pool.conditions, covariance), float(share))
        for covariance, share in zip(covariances, shares, strict=True)
    ]
