"""Pairwise composite likelihood (Curriero and Lele 1999): minimise Σ ½ ln γ + d² / 4γ over near pairs.

Each difference d is taken as Normal(0, 2γ) and independent of the rest. Pairs with nearly the same lag are merged
for the search, so its cost does not grow with their number; the objective that is reported goes pair by pair.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.curves import Curve, fit_curve, is_anisotropic, mean_noise
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import check_reach, default_time_lags, extent
from bgcli.core.variogram.lags import LagSums, map_lags, on_grid
from bgcli.core.variogram.rows import rows_within
from bgcli.core.variogram.strips import PairSearch

_JOB = ("The composite likelihood", "Give a shorter ⟨pair_distance⟩")
_FEW_PAIRS = 30_000
_OFFSET = 0.318  # keeps the round lags of a grid off the limits of the classes


@frozen
class _PairCriterion:
    """For classes of `pairs` whose squared differences sum to `squares`. The logarithm is of γ / `unit`."""

    pairs: FloatArray
    squares: FloatArray
    unit: float = 1.0

    def __call__(self, gamma: FloatArray) -> float:
        return float(self.pairs @ np.log(gamma / self.unit) / 2 + (self.squares / gamma).sum() / 4)

    def amplitude(self, gamma: FloatArray) -> float:
        return float((self.squares / gamma).sum() / (2 * self.pairs.sum()))

    def slopes(self, gamma: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (self.pairs - self.squares / (2 * gamma)) / (2 * gamma), self.pairs / (2 * gamma**2)


@frozen
class _Pairing:
    """What is done with each batch of lags.

    `noise` is the mean of the known error variances; `zoom` makes classes of direction or time that much finer.
    """

    space: Space
    reach: float
    anisotropic: bool
    noise: float
    zoom: int

    def curve(self, sums: LagSums) -> Curve:
        lengths = np.linalg.norm(sums.lags[:3], axis=0) if self.anisotropic else None
        ways = None if lengths is None else (sums.lags[:3] / np.where(lengths > 0, lengths, 1.0)).T[None]
        return Curve.along(ways, sums.distance, sums.lags[3], self.space, self.noise)

    def apart(self, sums: LagSums) -> LagSums:
        """Without the pairs of replicates."""
        kept = (sums.distance > self.space.tolerance) | (np.abs(sums.lags[3]) > self.space.tolerance)
        return sums if kept.all() else sums.take(kept)


def fit_cl(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor = SERIAL) -> Fit:
    """Fit to the pairs within the pair distance; in space and time, those within the variogram's time lags too."""
    time_lags = (options.binning and options.binning.time_lags) or default_time_lags(data)
    reach = options.pair_distance
    if reach is None:
        reach = default_pair_distance(data, time_lags)
        note(Topic.FIT, f"The composite likelihood uses the pairs within {reach:.4g}; ⟨pair_distance⟩ changes that.")
    check_reach(reach, "⟨pair_distance⟩")
    bins = rows_within(data, reach, time_lags)
    few = len(data) < _FEW_PAIRS and PairSearch.of(data, bins).candidates < _FEW_PAIRS
    pairing = _Pairing(data.space, reach, is_anisotropic(template), float(mean_noise(data)[0]), 4 if few else 1)
    keys: IntArray = np.zeros(0, dtype=np.int64)
    sums: FloatArray = np.zeros((7, 0))
    for more_keys, more in map_lags(data, bins, _JOB, _classes, (pairing,), executor):
        keys, sums = _merged(np.append(keys, more_keys), np.hstack([sums, more]))
    pairs, squares = sums[:2]
    if len(pairs) < max(len(template.free), 1) or (template.free and not squares.any()):
        raise InputError(
            f"Within the pair distance of {reach:g} the data have {len(pairs)} distinct lags"
            f"{'' if squares.any() else ' and do not vary'}, which cannot fit {len(template.free)} parameters. "
            "Give a longer ⟨pair_distance⟩."
        )
    curve = pairing.curve(LagSums(sums[3:] / pairs, sums[2] / pairs, pairs, squares))
    unit = float(squares.sum() / pairs.sum()) or 1.0  # so that the stopping rules ignore the data's units
    fit = fit_curve(template, scales_for(template, data), curve, _PairCriterion(pairs, squares, unit), "cl")
    return replace(fit, objective=sum(map_lags(data, bins, _JOB, _objective, (pairing, fit.model), executor)))


def default_pair_distance(data: Observations, time_lags: tuple[float, ...] = ()) -> float:
    """A seventh of the diagonal: more if that leaves a datum few partners, less if it makes millions of pairs."""
    n, whole = len(data), extent(data)
    reach = whole / 7
    if on_grid(data) and n > 1000:
        return reach
    for _ in range(30):
        pairs = PairSearch.of(data, rows_within(data, reach, time_lags)).candidates
        if pairs > max(5e6, 50 * n):
            reach /= 1.2 if pairs < 4 * max(5e6, 50 * n) else 2
        elif pairs < min(15 * n, n * (n - 1) / 2) and reach < whole:
            reach = min(1.3 * reach, whole)
        else:
            break
    return reach


def _objective(sums: LagSums, pairing: _Pairing, model: Covariance) -> float:
    sums = pairing.apart(sums)
    return _PairCriterion(sums.pairs, sums.total)(pairing.curve(sums)(model))


def _classes(sums: LagSums, pairing: _Pairing) -> tuple[IntArray, FloatArray]:
    """Classes of the logarithms of distance and time lag, and of direction where it matters.

    The sums (7, classes) are of pairs, squared differences, distance and the four parts of the lag.
    """
    sums, space = pairing.apart(sums), pairing.space
    lags, solid = np.vstack([sums.lags[:3], np.abs(sums.lags[3])]), space.axes == 3
    if not pairing.anisotropic:
        fineness = 16 if space.temporal else 128
    elif solid or space.temporal:
        fineness = 6
    else:
        fineness = 12
    places = [fineness * np.log(np.maximum(sums.distance, space.tolerance) / pairing.reach)]
    if space.temporal:
        places.append(4 * np.log2(np.maximum(lags[3], 1e-100)))
    if pairing.anisotropic:
        turn = np.arctan2(lags[0], lags[1]) / np.pi + _OFFSET / 97
        lags[:3] *= np.where(turn % 2 < 1, 1.0, -1.0)
        places.append((16 if solid or space.temporal else 48) * (turn % 1))
    if pairing.anisotropic and solid:  # finer near the horizontal, for layered data
        places.append(2 * np.arcsinh(50 * lags[2] / np.maximum(sums.distance, space.tolerance)))
    zoom = pairing.zoom if len(places) > 1 else 1
    keys = np.zeros(len(sums.pairs), dtype=np.int64)
    for place in places:
        keys = keys * 2**16 + np.floor(zoom * place + _OFFSET).astype(np.int64)
    return _merged(keys, np.vstack([sums.pairs, sums.total, sums.pairs * sums.distance, sums.pairs * lags]))


def _merged(keys: IntArray, sums: FloatArray) -> tuple[IntArray, FloatArray]:
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.array([np.bincount(which, row, len(distinct)) for row in sums])
