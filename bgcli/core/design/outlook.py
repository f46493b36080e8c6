"""The criterion after each step of a design, from every target and every member."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.design.adding import Added
from bgcli.core.design.criterion import Criterion, Member
from bgcli.core.design.dropping import Dropped
from bgcli.core.design.spots import Spots
from bgcli.core.frozen import frozen
from bgcli.core.prediction.run import Taken
from bgcli.core.tiles import Executor, slices

_TILE = 2048


@frozen
class Outlook:
    """The loss at each of some targets `before` and `after`, and its `sums` over them from step 0 to the last."""

    before: FloatArray
    after: FloatArray
    sums: FloatArray


def outlook(criterion: Criterion, changes: Sequence[Added | Dropped], targets: Spots, executor: Executor) -> Outlook:
    """There is a change for each member. Targets without a place or a trend are blank."""
    usable, (before, after) = targets.usable, np.full((2, len(targets)), np.nan)
    tiles, sums = [usable[tile] for tile in slices(len(usable), _TILE)], np.zeros(1)
    parts = executor.map(_tile, (criterion.members, changes), Taken(targets.take, tiles), "Judging the design")
    for tile, part in zip(tiles, parts, strict=True):
        before[tile], after[tile], sums = part.before, part.after, sums + part.sums
    return Outlook(before, after, sums)


def _tile(shared: tuple[Sequence[Member], Sequence[Added | Dropped]], spots: Spots) -> Outlook:
    p, total = spots.variables, np.zeros(1)
    for member, change in zip(*shared, strict=True):
        targets = member.errors.at(spots)
        explained = np.cumsum(change.explained(targets), axis=0)[p - 1 :: p]
        losses = member.loss(targets).at(np.vstack([np.zeros(len(targets.mean)), explained]))
        total = total + losses.reshape(len(losses), len(spots), p).sum(axis=2)
    return Outlook(total[0], total[-1], total.sum(axis=1))
