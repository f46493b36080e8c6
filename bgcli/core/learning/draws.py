"""Draws of a learnt trend, to be added to those of its residuals."""

from collections.abc import Iterator

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Sites
from bgcli.core.frozen import frozen
from bgcli.core.learning.solver import TILE
from bgcli.core.learning.surface import LearntSurface
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor, slices

_VALUES_HELD = 2**25


def trend_draws(
    surface: LearntSurface, sites: Sites, seed: int, count: int, executor: Executor
) -> Iterator[tuple[FloatArray, FloatArray | float]]:
    """The trend, and a draw of its error. Draw k depends on the seed and k alone."""
    usable = np.flatnonzero(np.isfinite(sites.points).all(axis=1) & np.isfinite(sites.design).all(axis=1))
    tiles = [usable[tile] for tile in slices(len(usable), TILE)]
    size = int(np.clip(_VALUES_HELD // max(len(sites), 1), 8, 128)) if surface.curves else count
    for first in range(0, count, size):
        batch = _Batch(surface, sites, seed, range(first, first + size if surface.curves else first))
        values, errors = np.zeros(len(sites)), np.zeros((len(batch.numbers), len(sites)))
        for rows, part in zip(tiles, executor.map(_Batch.at, batch, tiles), strict=True):
            values[rows], errors[:, rows] = part
        for k in range(min(size, count - first)):
            yield values, errors[k] if surface.curves else 0.0


@frozen
class _Batch:
    surface: LearntSurface
    sites: Sites
    seed: int
    numbers: range

    def at(self, rows: np.ndarray) -> tuple[FloatArray, FloatArray]:
        estimate = self.surface.estimate(self.sites.take(rows))
        width = estimate.loadings.shape[1]
        normals = np.array([stream(self.seed, "trend", k).standard_normal(width) for k in self.numbers])
        errors = normals.reshape(len(self.numbers), width) @ estimate.loadings.T
        for stranger in estimate.strangers:
            new = np.flatnonzero(stranger.spread)
            codes, which = np.unique(stranger.codes[new], return_inverse=True)
            effects = np.array([self._effects(stranger.name, int(code)) for code in codes])
            errors[:, new] += effects[which].T * stranger.spread[new]
        return estimate.values, errors

    def _effects(self, name: str, code: int) -> FloatArray:
        """Of one new group in each draw, which are the same wherever it occurs."""
        random = stream(self.seed, "group", name, abs(code), int(code < 0))
        return random.standard_normal(self.numbers.stop)[self.numbers.start :]
