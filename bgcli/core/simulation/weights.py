"""Local kriging weights, found once and applied to every draw."""

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.kriging.problem import DEPENDENT, SENSITIVE
from bgcli.core.native.simulation import kriging_weights, sweep, sweep_back
from bgcli.core.simulation.field import ScalarField
from bgcli.core.tiles import Executor, slices

_TILE = 4096
JITTER = 1e-11
"""The share of the variance that neighbours get as error, so that those of a smooth field stay independent."""


def local_weights(
    among: Kernel, cross: Kernel, known: Sites, noise: FloatArray, targets: Sites, neighbours: IntArray
) -> tuple[FloatArray, FloatArray]:
    """`kriging_weights`, from tables that are fine enough for each system's condition."""
    weights, answers = kriging_weights((among.native, cross.native), known, noise, targets, neighbours, DEPENDENT)
    if not among.sharp and (again := np.flatnonzero(answers[1] < SENSITIVE)).size:
        weights[again], answers[:, again] = local_weights(
            among.sharpened, cross.sharpened, known, noise, targets.take(again), neighbours[again]
        )
    return weights, answers


def affordable(points: int, operations: float, fewest: int, most: int) -> int:
    """How many neighbours each of the points can have for about so many operations in all."""
    return int(np.clip((operations / points) ** (1 / 3), fewest, most))


def require_room(count: int, neighbours: int) -> None:
    memory.require(
        count * (12 * neighbours + 100),
        f"Keeping the weights of {neighbours} neighbours for each of {count:,} points",
        "Use fewer targets, as with a coarser ⟨res⟩ or smaller ⟨bounds⟩.",
    )


@frozen
class Chain:
    """Each of m points is the weighted sum of its earlier `neighbours` (m, k), plus an independent residual."""

    neighbours: IntArray
    weights: FloatArray
    deviations: FloatArray

    @classmethod
    def of(
        cls, field: ScalarField, points: FloatArray, neighbours: IntArray, executor: Executor, jitter: float = JITTER
    ) -> "Chain":
        """The chain of the last m of `points`. Without a sill the weights sum to one."""
        sites, kernel = Sites.at(points, known_mean=field.bounded), field.kernel.covering(points)
        sill = float(kernel.variances(sites.take(slice(1)))[0])
        noise = np.full(len(points), jitter * max(field.spread, sill))
        chain = cls(
            np.ascontiguousarray(neighbours, dtype=np.int32), np.empty(neighbours.shape), np.empty(len(neighbours))
        )
        tiles = slices(len(neighbours), _TILE)
        parts = executor.map(_tile, (kernel, sites, noise, chain.neighbours), tiles, "Finding weights")
        for tile, (weights, answers) in zip(tiles, parts, strict=True):
            chain.weights[tile], chain.deviations[tile] = weights, np.sqrt(np.maximum(sill + answers[0], 0.0))
        return chain

    def extend(self, known: FloatArray, noise: FloatArray) -> FloatArray:
        """The chain's values, given those of the points before it and white noise (m,)."""
        values = np.concatenate([known, noise * self.deviations])
        sweep(neighbours=self.neighbours, weights=self.weights, values=values)
        return values[len(known) :]

    def covariances(self, combination: FloatArray) -> FloatArray:
        """Of each link of a chain that starts from nothing with a `combination` (m,) of them all."""
        values = combination.copy()
        sweep_back(neighbours=self.neighbours, weights=self.weights, values=values)
        return self.extend(np.empty(0), values * self.deviations)


def _tile(shared: tuple[Kernel, Sites, FloatArray, IntArray], tile: slice) -> tuple[FloatArray, FloatArray]:
    kernel, sites, noise, neighbours = shared
    targets = sites.take(slice(len(sites) - len(neighbours), None)).take(tile)
    return local_weights(kernel, kernel, sites, noise, targets, neighbours[tile])
