"""Points in compact blocks, from coarse to fine, each conditioned on the nearest earlier points.

That is Vecchia's approximation by groups (Stein, Chi and Welty 2004). One block of all the points is exact.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.neighbors import compact_order
from bgcli.core.domain.ordering import earlier_neighbours, max_min_order
from bgcli.core.frozen import frozen
from bgcli.core.tiles import slices
from bgcli.core.varying.kernel import VaryingKernel
from bgcli.core.varying.surfaces import in_plane


@frozen
class Blocks:
    """Each row of `members` has the points that a block is `given`, and then its own. −1 marks an empty place."""

    members: IntArray
    given: int

    @classmethod
    def whole(cls, count: int) -> "Blocks":
        return cls(np.arange(count)[None], 0)

    @classmethod
    def of(cls, points: FloatArray, given: int, size: int = 24, ellipses: FloatArray | None = None) -> "Blocks":
        """Nearness is by each point's own matrix, if `ellipses` (3, n) has its entries xx, xy and yy."""
        order, start = max_min_order(points), size
        while start < len(points):  # Each level has four times the points of all before it.
            level = order[start : 4 * start]
            order[start : 4 * start], start = level[compact_order(points[level], size)], 4 * start
        placed, sought = in_plane(points)[order], given * 2 // 3 if ellipses is None else 2 * given
        earlier = earlier_neighbours(placed, max(min(sought, len(points) - 1), 1))
        members = np.full((-(-len(points) // size), given + size), -1)
        for row, block in zip(members, slices(len(points), size), strict=True):
            dx, dy = np.moveaxis(placed[earlier[block]] - placed[block, None], 2, 0)
            xx, xy, yy = (1.0, 0.0, 1.0) if ellipses is None else ellipses[:, order[block], None]
            distances = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / np.sqrt(xx * yy - xy * xy)
            before = (earlier[block] >= 0) & (earlier[block] < block.start)
            chosen = closest(earlier[block][before], distances[before], given)
            row[: len(chosen)], row[given : given + block.stop - block.start] = order[chosen], order[block]
        return cls(members, given)

    @property
    def own(self) -> IntArray:
        return self.members[:, self.given :]

    def thinned(self, count: int) -> "Blocks":
        """With about so many points of their own: the first blocks, which alone see the long lags, and some more."""
        wanted, total = max(count // self.own.shape[1], 1), len(self.members)
        if wanted >= total:
            return self
        rows = np.append(np.arange(wanted // 8), np.linspace(wanted // 8, total - 1, wanted - wanted // 8).astype(int))
        return replace(self, members=self.members[rows])

    def parts(self, count: int = 8) -> list["Blocks"]:
        return [replace(self, members=self.members[rows]) for rows in slices(len(self.members), count)]

    def of_members(self, features: FloatArray) -> FloatArray:
        """(..., blocks, members), from the features of all the points."""
        return features.take(self.members, axis=-1)

    def masked(self, matrices: FloatArray, noise: FloatArray) -> FloatArray:
        """Covariances among the members, with each point's noise, and with each empty place made a white one."""
        live = self.members >= 0
        if not live.all():
            matrices *= live[:, :, None] & live[:, None, :]
        np.einsum("kii->ki", matrices)[:] += np.where(live, noise[self.members], 1.0)
        return matrices

    def factors(self, kernel: VaryingKernel, features: FloatArray, noise: FloatArray) -> FloatArray:
        """The Cholesky factors of the members' covariances."""
        of_members = self.of_members(features)
        return np.linalg.cholesky(self.masked(kernel.between(of_members, of_members), noise))


def closest(candidates: IntArray, distances: FloatArray, count: int) -> IntArray:
    """The distinct candidates that have the shortest distances."""
    ranked = candidates.ravel()[np.argsort(distances, axis=None, kind="stable")]
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])[:count]]


def inverted(factors: FloatArray) -> FloatArray:
    """The inverses of lower triangular matrices (k, n, n)."""
    from scipy.linalg import lapack

    return np.array([lapack.dtrtri(factor.T)[0].T for factor in factors])
