"""Sums over the pairs at each lag: by FFT on a grid (Marcotte 1996), and pair by pair for scattered data."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.observations import Observations
from bgcli.core.frozen import frozen
from bgcli.core.native import pairs
from bgcli.core.native.pairs import Bins, Strips
from bgcli.core.tiles import Executor
from bgcli.core.variogram.strips import MOST_PAIRS, PairSearch

LIST_SIZE = 2**17
"""The pairs that are listed at a time."""

_LIST_COST = 30  # a listed pair takes as long as this many that are only added up

Result = TypeVar("Result")


@frozen
class LagSums:
    """For m lags (4, m), of which h and −h are one: the length in space, the pairs and the sum of their terms."""

    lags: FloatArray
    distance: FloatArray
    pairs: FloatArray
    total: FloatArray

    def take(self, kept: BoolArray) -> "LagSums":
        return LagSums(self.lags[:, kept], self.distance[kept], self.pairs[kept], self.total[kept])


def on_grid(data: Observations) -> bool:
    """Whether pairs that are the same number of nodes apart have the same lag."""
    return data.layout is not None and not data.space.spherical and data.layout.grid.dim == data.space.columns


def grid_sums(data: Observations, values: FloatArray, bins: Bins, products: bool = False) -> LagSums:
    """Squared differences, or products, at the lags of a box that holds `bins`.

    With the mask M and ⋆ for correlation, the pairs are M⋆M and the squares z²⋆M + M⋆z² − 2 z⋆z.
    """
    from scipy import fft

    assert data.layout is not None
    grid, axes = data.layout.grid, data.space.axes
    reach = [bins.limits[-1]] * axes + list(bins.time_limits[-1:, 1])
    steps = [int(min(far / step + 1e-6, n - 1)) for far, step, n in zip(reach, grid.step, grid.shape, strict=True)]
    padded = [fft.next_fast_len(n + most, real=True) for n, most in zip(grid.shape, steps, strict=True)]
    box = [2 * most + 1 for most in steps]
    memory.require(
        56 * math.prod(padded) + 64 * math.prod(box), "The variogram of this grid", "Use ⟨clip⟩ or a shorter ⟨max_lag⟩."
    )
    offsets = np.array(np.unravel_index(np.arange(math.prod(box) // 2 + 1, math.prod(box)), box))
    offsets -= np.array(steps)[:, None]

    def transform(field: FloatArray) -> np.ndarray:
        assert data.layout is not None
        return fft.rfftn(data.layout.spread(field, 0.0), padded)

    def at_offsets(spectrum: np.ndarray) -> FloatArray:
        return fft.irfftn(spectrum, padded)[tuple(offsets)]

    z = values if products else values - values[np.abs(values - values.mean()).argmin()]
    mask, power = transform(np.ones(len(z))), np.abs(transform(z)) ** 2
    count = np.rint(at_offsets(np.abs(mask) ** 2))
    total = at_offsets(power if products else 2 * ((transform(z * z) * mask.conj()).real - power))
    if not products:
        total[total < 16 * np.finfo(float).eps * (z @ z)] = 0.0  # all that the transforms' rounding leaves of a zero
    lags = np.zeros((4, len(count)))
    lags[[*range(axes), 3][: grid.dim]] = offsets * np.array(grid.step)[:, None]
    return LagSums(lags, np.sqrt((lags[:3] ** 2).sum(axis=0)), count, total).take(count > 0)


def map_lags(
    data: Observations,
    bins: Bins,
    job: tuple[str, str],
    reduce: Callable[..., Result],
    arguments: tuple[Any, ...],
    executor: Executor,
) -> Iterator[Result]:
    """Yield `reduce(sums, *arguments)` for batches that together hold the residuals' squared differences in `bins`.

    `job` is the name and the way out that a refusal gives.
    """
    if on_grid(data) and not bins.downhole:
        sums = grid_sums(data, data.residuals(), bins)
        yield reduce(sums.take(bins.classify(sums.lags)[0] >= 0), *arguments)
        return
    search = PairSearch.of(data, bins)
    search.require(*job, most=MOST_PAIRS / _LIST_COST)
    yield from search.map(_reduce_pairs, data.residuals(), (reduce, arguments), executor, LIST_SIZE)


def _reduce_pairs(bins: Bins, strips: Strips, reduce: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    _, squares, distance, lags = pairs.enumerate_pairs(bins, strips)
    return reduce(LagSums(lags, distance, np.ones(len(distance)), squares), *arguments)
