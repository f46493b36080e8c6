"""Draws of a field on a mesh. The sparse factor gives them exactly, with data or without."""

from collections.abc import Iterator

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.barriers.prior import MeshPrior
from bgcli.core.barriers.solver import MeshErrors, MeshKriging
from bgcli.core.barriers.system import site_numbers
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.errors import InputError
from bgcli.core.streams import stream
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor


class MeshDraws:
    """A draw has a value for each of `targets`, with independent errors of the variance `noise`, and then for each of
    `members`, which stand for areas. It is NaN where a site is incomplete."""

    error = 0.0

    def __init__(
        self,
        prior: MeshPrior,
        data: Observations | None,
        targets: Sites,
        members: Sites | None,
        noise: FloatArray | float,
    ) -> None:
        self.algorithms = ["cholesky"]
        kriging = None if data is None else MeshKriging(prior, data)
        self._factor = prior.nodes.factor if kriging is None else kriging.system.factor
        self._noise, self._size = np.sqrt(np.broadcast_to(noise, len(targets))), len(targets) + len(members or ())
        self._parts = []
        for first, sites, pointwise in ((0, targets, True), (len(targets), members, False)):
            if sites is None:
                continue
            rows = np.flatnonzero(np.isfinite(sites.points).all(axis=1) & np.isfinite(sites.design).all(axis=1))
            if rows.size:
                sites = sites.take(rows)
                errors = (
                    _unconditional(prior, sites, pointwise) if kriging is None else kriging.errors(sites, pointwise)
                )
                self._parts.append((first + rows, errors, site_numbers(sites.points)))
        if not self._parts:
            raise InputError("No target is left to simulate. Check that some lie on the open side of the barriers.")
        Tally(trendless=sum(int(errors.trendless.sum()) for _, errors, _ in self._parts)).report()

    def draws(self, seed: int, count: int, executor: Executor) -> Iterator[FloatArray]:
        yield from executor.map(_draw, (self, seed), range(count), "Simulating")

    def draw(self, random: np.random.Generator) -> FloatArray:
        nodes = self._factor.colour(random.standard_normal(len(self._factor.tree.order)))
        trend, values = random.standard_normal(self._parts[0][1].gaps.shape[1]), np.full(self._size, np.nan)
        for rows, errors, site in self._parts:
            micro = np.sqrt(errors.micro) * random.standard_normal(len(site))[site]
            drawn = errors.mean + errors.rows @ nodes + errors.gaps @ trend + micro
            values[rows] = np.where(errors.trendless, np.nan, drawn)
        if self._noise.any():
            values[: len(self._noise)] += self._noise * random.standard_normal(len(self._noise))
        return values


def _draw(shared: tuple[MeshDraws, int], number: int) -> FloatArray:
    return shared[0].draw(stream(shared[1], "realization", number))


def _unconditional(prior: MeshPrior, sites: Sites, pointwise: bool) -> MeshErrors:
    stencil, zeros = prior.mesh.stencil(sites.points), np.zeros(len(sites))
    micro = prior.micro(stencil) if pointwise else zeros
    return MeshErrors(zeros, prior.loadings(stencil), np.zeros((len(sites), 0)), micro, zeros, zeros > 0)
