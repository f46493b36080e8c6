"""What models expect of a sample variogram: their mean over the lags of its own pairs.

Pairs in a cone or a wedge point many ways, so an anisotropic model's curve along any one line misses their mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.native.pairs import MOMENTS, Bins
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.lags import LagSums, map_lags, on_grid
from bgcli.core.variogram.rows import rows_of
from bgcli.core.variogram.sample import SampleVariogram, joined, tabulated
from bgcli.core.variogram.strips import PairSearch
from bgcli.core.variogram.variables import variable_pairs

_MOST_PAIRS = 3e6  # that are listed
_IN_A_BIN = 2000  # lags at which a model is evaluated, about

Semivariance = Callable[[FloatArray, int, int], FloatArray]
"""Of lags (m, columns) and two variables."""

_Lags = tuple[IntArray, FloatArray, FloatArray]
"""The row of each lag, the lags (4, m), and how many pairs each stands for."""


def expected_variograms(models: Sequence[Semivariance], data: Observations, binning: Binning) -> list[SampleVariogram]:
    """For data in planar coordinates. A bin with many pairs is represented by a random sample of them."""
    bins, space = rows_of(data, binning), data.space
    parts: list[list[SampleVariogram]] = [[] for _ in models]
    for pair in variable_pairs(data):
        rows, lags, weights = _sampled_lags(pair.data, bins)
        sums = np.zeros((bins.rows, 3 + len(MOMENTS)))
        sums[:, 0] = np.bincount(rows, weights, bins.rows)
        sums[:, 1] = np.bincount(rows, weights * np.linalg.norm(lags[:3], axis=0), bins.rows)
        lags = lags[[*range(space.axes), 3][: space.columns]].T
        for model, pieces in zip(models, parts, strict=True):
            mean = np.bincount(rows, weights * model(lags, *pair.variables), bins.rows) / np.maximum(sums[:, 0], 1)
            pieces.append(replace(tabulated(pair, "matheron", binning, bins, mean, sums), moments=None))
    return [joined(of_model) for of_model in parts]


def _sampled_lags(data: Observations, bins: Bins) -> _Lags:
    random, everywhere = stream(0, "lags"), replace(bins, frames=bins.frames[:0])
    if bins.downhole or not on_grid(data):
        share = np.sqrt(_MOST_PAIRS / max(PairSearch.of(data, everywhere).candidates, 1))
        data = replace(data.take(np.flatnonzero(random.random(len(data)) < share)), layout=None)
    job = "The models' figure", "Give a shorter ⟨max_lag⟩"
    batches = map_lags(data, everywhere, job, _in_rows, (bins, random), SERIAL)
    rows, lags, weights = (np.concatenate(column, axis=-1) for column in zip(*batches, strict=True))
    return _thinned(rows, lags, weights, random)


def _in_rows(batch: LagSums, bins: Bins, random: np.random.Generator) -> _Lags:
    rows = bins.classify(batch.lags)
    direction, lag = np.nonzero(rows >= 0)
    return _thinned(rows[direction, lag], batch.lags[:, lag], batch.pairs[lag], random)


def _thinned(rows: IntArray, lags: FloatArray, weights: FloatArray, random: np.random.Generator) -> _Lags:
    """Lags are kept with a chance in proportion to their weight, and then stand for those that are not."""
    crowded = np.bincount(rows)[rows] > _IN_A_BIN
    chance = np.where(crowded, np.minimum(_IN_A_BIN * weights / np.bincount(rows, weights)[rows], 1.0), 1.0)
    kept = random.random(len(rows)) < chance
    return rows[kept], lags[:, kept], (weights / chance)[kept]
