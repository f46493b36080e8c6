"""Targets and candidate sites, with a row for each variable, and fewer of them that stand for all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import compact_order
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.prediction.solver import Supports


@frozen
class Spots:
    """Points or areas. Spot i has the rows from `i * variables` on of `supports`, and stands for `counts[i]` spots.

    Points are `sharp` if a sample at the same place shares their nugget. A point that stands for its neighbours is not,
    or a search would flock to the few that were kept.
    """

    supports: Supports
    variables: int
    counts: FloatArray
    at_points: bool
    sharp: bool

    @classmethod
    def of(cls, by_variable: Sequence[Sites | Supports]) -> "Spots":
        at_points, count = isinstance(by_variable[0], Sites), len(by_variable[0])
        joined = _joined(
            [
                Supports(where, where, np.arange(count + 1)) if isinstance(where, Sites) else where
                for where in by_variable
            ]
        )
        rows = np.arange(len(joined)).reshape(len(by_variable), count).T.ravel()
        return cls(joined.take(rows), len(by_variable), np.ones(count), at_points, at_points)

    @classmethod
    def joined(cls, parts: Sequence["Spots"]) -> "Spots":
        supports, counts = _joined([part.supports for part in parts]), np.concatenate([part.counts for part in parts])
        return replace(parts[0], supports=supports, counts=counts, sharp=all(part.sharp for part in parts))

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def points(self) -> FloatArray:
        """Where each lies, or its centre."""
        return self.supports.centres.points[:: self.variables]

    @property
    def usable(self) -> IntArray:
        """The spots that have a place and a trend."""
        members = self.supports.points
        known = np.isfinite(members.points).all(axis=1) & np.isfinite(members.design).all(axis=1)
        whole = self.supports.average(known.astype(float))[:: self.variables] == 1
        return np.flatnonzero(whole & np.isfinite(self.points).all(axis=1))

    def take(self, chosen: IntArray | slice) -> "Spots":
        numbers = np.arange(*chosen.indices(len(self))) if isinstance(chosen, slice) else chosen
        rows = (numbers[:, None] * self.variables + np.arange(self.variables)).ravel()
        return replace(self, supports=self.supports.take(rows), counts=self.counts[numbers])

    def thinned(self, most: int) -> "Spots":
        """At most so many: the middle one of each run of spots that lie close together."""
        if len(self) <= most:
            return self
        # On a lattice of whole numbers, ties fall alike in any units and for any origin.
        offsets = self.points - self.points.min(axis=0)
        lattice, run = np.rint(offsets * ((2.0**16 - 15) / (offsets.max() or 1.0)) + 0.2137), -(-len(self) // most)
        order, starts = compact_order(lattice, run), np.arange(0, len(self), run)
        cell, lattice = np.arange(len(self)) // run, lattice[order]
        middles = np.add.reduceat(lattice, starts) / np.bincount(cell)[:, None]
        nearest = np.lexsort((order, np.square(lattice - middles[cell]).sum(axis=1), cell))[starts]
        return replace(self.take(order[nearest]), counts=np.add.reduceat(self.counts[order], starts), sharp=False)


def _joined(parts: Sequence[Supports]) -> Supports:
    sizes = np.concatenate([np.diff(part.starts) for part in parts])
    centres, points = Sites.joined([part.centres for part in parts]), Sites.joined([part.points for part in parts])
    return Supports(centres, points, np.append(0, np.cumsum(sizes)))
