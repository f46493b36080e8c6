"""The best sites to add.

The search holds the covariance of each candidate with each target. Where those would be too many, it starts with
candidates that are spread evenly and targets that stand for their neighbours. It then looks at all the candidates
near the sites that it has chosen, with more of the targets.
"""

import math
from collections.abc import Sequence

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.design.criterion import Criterion, Member
from bgcli.core.design.errors import Kriged, KrigingErrors
from bgcli.core.design.losses import WrongSide
from bgcli.core.design.search import Judge, SiteSearch
from bgcli.core.design.spots import Spots
from bgcli.core.design.updates import Options, Updates
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.frozen import frozen
from bgcli.core.prediction.run import Taken, compact_tiles
from bgcli.core.tiles import Executor, slices

MOST_PAIRS = 2**25
"""How many covariances the search holds, over all its members."""
_FEWEST, _MOST_MEMBERS, _NEAR, _ROUNDS, _REGIONS, _TILE = 1024, 6, 64, 2, 32, 512
_JITTER, _FLOOR = 1e-9, 1e-7
"""As shares of the size of the covariances: an error that every sample has, and the least variance worth sampling."""
_POINTS_PER_PAIR = 8
"""Areas of more points than this take time to average, so they get fewer candidates."""
_NEGLIGIBLE = 1e-5


@frozen
class Added:
    """One member's view of new samples at the `sites`, with the inverse of the Cholesky factor of their covariance."""

    errors: KrigingErrors
    sites: Kriged
    whitener: FloatArray

    @classmethod
    def of(cls, errors: KrigingErrors, spots: Spots, noise: FloatArray) -> "Added":
        sites = errors.at(spots)
        covariance = errors.between(sites, sites) + np.diag(_noise(errors, noise).ravel())
        return cls(errors, sites, np.linalg.inv(np.linalg.cholesky(covariance)))

    def explained(self, targets: Kriged) -> FloatArray:
        """The variance (samples, rows of the targets) that each sample explains, given those before it."""
        return np.square(self.whitener @ self.errors.between(targets, self.sites).T)


def choose_sites(
    criterion: Criterion, targets: Spots, candidates: Spots, noise: FloatArray, count: int, executor: Executor
) -> IntArray:
    """So many of the candidates, the most useful first; fewer if the rest would tell nothing.

    `noise` is the error variance that a sample at each candidate would have beyond the model's own.
    """
    members = criterion.weightiest(_MOST_MEMBERS)
    pairs = max(MOST_PAIRS // (len(members) * candidates.variables**2), _FEWEST**2)
    size = max(math.isqrt(pairs), pairs // len(targets))
    points = min(len(targets), size) * len(targets.supports.points) // len(targets.supports)
    size = max(min(size, _POINTS_PER_PAIR * pairs // points), _FEWEST, 4 * count)
    held = len(criterion.leader.conditions) // candidates.variables

    def search_among(pool: IntArray, pairs: int) -> SiteSearch:
        some, spots = targets.thinned(max(pairs // max(len(pool), held), _FEWEST)), candidates.take(pool)
        entries = (len(pool) + count) * len(some) + 4 * count * len(pool) + 2 * held * (len(pool) + len(some))
        memory.require(8 * len(members) * spots.variables**2 * entries, f"Choosing {count:,} sites", "Lower ⟨add⟩.")
        judges = [_judge(member, some, spots, noise[pool], count, executor) for member in members]
        return SiteSearch(judges, executor, compact_tiles(spots.points, -(-len(pool) // _REGIONS)))

    everything = len(candidates) <= size
    pool = np.arange(len(candidates)) if everything else np.sort(max_min_order(candidates.points)[:size])
    search = search_among(pool, pairs)
    search.extend(count)
    if search.chosen:
        search.exchange()
    for _ in range(0 if everything or not search.chosen else _ROUNDS):
        chosen = pool[search.chosen]
        del search  # one large matrix at a time
        near = Neighbors(candidates.points, criterion.leader.conditions.space.tolerance)
        reach = min(max(2 * len(candidates) // size, _NEAR // 2), _NEAR, size // len(chosen))
        pool = np.union1d(near.nearest(candidates.points[chosen], reach)[0], chosen)
        search = search_among(pool, pairs // 2)
        search.start(np.searchsorted(pool, chosen).tolist())
        search.exchange()
        if np.array_equal(pool[search.chosen], chosen):
            break
    return pool[search.ranked()]


def kriged(errors: KrigingErrors, spots: Spots, executor: Executor) -> Kriged:
    tiles = Taken(spots.take, [np.arange(tile.start, tile.stop) for tile in slices(len(spots), 4 * _TILE)])
    return Kriged.joined(spots, list(executor.map(KrigingErrors.at, errors, tiles)))


def _judge(member: Member, spots: Spots, pool: Spots, noise: FloatArray, count: int, executor: Executor) -> Judge:
    errors, p = member.errors, pool.variables
    targets, candidates = kriged(errors, spots, executor), kriged(errors, pool, executor)
    loss = member.loss(targets)
    if curved := isinstance(loss, WrongSide):  # Most targets are far from the limit.
        stake = (loss.slope * loss.variance).reshape(-1, p).sum(axis=1)
        targets = targets.take(np.flatnonzero(stake >= _NEGLIGIBLE * stake.max()))
        loss = member.loss(targets)
    cross, tiles = np.empty((len(pool) * p, len(targets.mean))), slices(len(pool), _TILE)
    pieces: Sequence[Kriged] = Taken(candidates.take, [np.arange(tile.start, tile.stop) for tile in tiles])
    shared = errors, targets, np.sqrt(loss.slope)
    for tile, part in zip(tiles, executor.map(_crossed, shared, pieces, "Comparing candidates"), strict=True):
        cross[tile.start * p : tile.stop * p] = part.T

    def column(candidate: int) -> FloatArray:
        return errors.between(candidates, candidates.take(np.array([candidate])))

    covariance = errors.within(candidates) + _noise(errors, noise)[:, :, None] * np.eye(p)
    options = Options(cross, covariance, _FLOOR * errors.system.magnitude, column)
    return Judge(Updates(options, count), loss if curved else None)


def _crossed(shared: tuple[KrigingErrors, Kriged, FloatArray], candidates: Kriged) -> FloatArray:
    errors, targets, roots = shared
    return errors.between(targets, candidates) * roots[:, None]


def _noise(errors: KrigingErrors, noise: FloatArray) -> FloatArray:
    """The error variances (sites, variables) of new samples."""
    return errors.noise + noise[:, None] / errors.problem.scale**2 + _JITTER * errors.system.magnitude
