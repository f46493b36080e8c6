"""Whether neighbours are alike: Moran's I and Geary's C, and the local statistics of Anselin and of Getis and Ord.

An island keeps its place in n, with a row of zero weights.
"""

import math

import numpy as np
from scipy.special import erfc

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import Lattice, Style
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor, slices

_TIE = 1e-10


def two_sided(z: FloatArray | float) -> FloatArray:
    """The p-value of a normal score."""
    return erfc(np.abs(z) / math.sqrt(2))


@frozen
class Test:
    """A statistic and its moments without dependence. `variance` is under randomisation, if both kinds are known."""

    statistic: float
    expectation: float
    variance: float
    variance_normality: float | None = None
    p_permutation: float | None = None

    @property
    def z(self) -> float:
        return (self.statistic - self.expectation) / math.sqrt(self.variance) if self.variance > 1e-14 else math.nan

    @property
    def p_value(self) -> float:
        return float(two_sided(self.z))


def _standardised(values: FloatArray) -> FloatArray:
    z = values - values.mean()
    z = z / np.abs(z).max()
    return z / z.std()


def _statistics(w: Sparse, sums: FloatArray, z: FloatArray) -> tuple[float, float]:
    """I and C of standardised values; `sums` are each site's row sum plus its column sum."""
    cross, total = z @ (w @ z), sums.sum() / 2
    return cross / total, (len(z) - 1) * (sums @ z**2 - 2 * cross) / (2 * total * len(z))


def _permuted(shared: tuple[Sparse, FloatArray, FloatArray, int], run: slice) -> list[tuple[float, float]]:
    w, sums, z, seed = shared
    generator = stream(seed, "permutations", run.start)
    return [_statistics(w, sums, generator.permutation(z)) for _ in range(run.start, run.stop)]


def _p_permutation(at_least: IntArray, at_most: IntArray, count: int) -> FloatArray:
    return np.minimum(2 * (np.minimum(at_least, at_most) + 1) / (count + 1), 1.0)


def global_tests(
    values: FloatArray, w: Sparse, permutations: int = 0, seed: int = 0, executor: Executor = SERIAL
) -> tuple[Test, Test]:
    """Moran's I and Geary's C, with the moments of Cliff and Ord (1981). They need four sites or more."""
    z, n, sums = _standardised(values), float(len(values)), w.sum(axis=0) + w.sum(axis=1)
    observed, chances = _statistics(w, sums, z), [None, None]
    if permutations:
        runs = executor.map(_permuted, (w, sums, z, seed), slices(permutations, 20), "Permuting")
        drawn = np.concatenate(list(runs)) - observed
        chances = _p_permutation((drawn >= -_TIE).sum(axis=0), (drawn <= _TIE).sum(axis=0), permutations).tolist()
    square, kurtosis = (sums.sum() / 2) ** 2, float((z**4).mean())
    s1, s2 = ((w + w.T).data ** 2).sum() / 2 / square, (sums**2).sum() / square
    mean = -1 / (n - 1)
    moran = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3) - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6)
    geary = (
        (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        + (n * n - 3 - (n - 1) ** 2 * kurtosis)
    )
    normal = (n * n * s1 - n * s2 + 3) / (n * n - 1) - mean**2, ((2 * s1 + s2) * (n - 1) - 4) / (2 * (n + 1))
    return (
        Test(observed[0], mean, moran / ((n - 1) * (n - 2) * (n - 3)) - mean**2, normal[0], chances[0]),
        Test(observed[1], 1.0, geary / (n * (n - 2) * (n - 3)), normal[1], chances[1]),
    )


@frozen
class LocalMoran:
    """For each site: its standardised value, the weighted sum of its neighbours', and their product, the local Moran.

    The moments hold the site's own value fixed and permute the rest. `z` is the normal score that they give, which is
    that of the neighbours' sum, so a site at the mean has one too. `getis_ord` is G*, as a normal score.
    """

    standardised: FloatArray
    lag: FloatArray
    moran: FloatArray
    expectation: FloatArray
    variance: FloatArray
    z: FloatArray
    getis_ord: FloatArray


def local_statistics(values: FloatArray, lattice: Lattice, style: Style) -> LocalMoran:
    """After Anselin (1995), Sokal, Oden and Thomson (1998), and Ord and Getis (1995)."""
    z, n, k = _standardised(values), len(values), lattice.degrees.astype(float)
    total, link_weight = lattice.links @ z, 1.0 if style == "binary" else 1 / np.maximum(k, 1)
    others = (n - z**2) / (n - 1) - (z / (n - 1)) ** 2
    mean, variance = -z * k / (n - 1), k * (n - 1 - k) / (n - 2) * np.where(others > 1e-12, others, 0.0)
    score = np.where(z < 0, -1, 1) * (total - mean) / np.sqrt(np.where(variance > 0, variance, np.nan))
    spread = np.sqrt(np.where((k > 0) & (k < n - 1), (k + 1) * (n - k - 1) / (n - 1), np.nan))
    own = z * link_weight
    return LocalMoran(z, link_weight * total, own * total, own * mean, own**2 * variance, score, (z + total) / spread)


def local_permutation(values: FloatArray, lattice: Lattice, permutations: int, seed: int) -> FloatArray:
    """Two-sided p-values of the sum over each site's neighbours, with its own value held fixed.

    All sites share the draws: one with k neighbours takes the first k of each, and the next in place of itself.
    """
    z, degrees, generator = _standardised(values), lattice.degrees, stream(seed, "local permutations")
    drawn = np.array([generator.choice(len(z), degrees.max() + 1, replace=False) for _ in range(permutations)])
    observed, sums = lattice.links @ z, np.cumsum(z[drawn], axis=1)
    at_least, at_most = np.zeros((2, len(z)), dtype=np.int64)
    for k in np.unique(degrees[degrees > 0]).tolist():
        sites, ranked = np.flatnonzero(degrees == k), np.sort(sums[:, k - 1])
        at_least[sites] = permutations - np.searchsorted(ranked, observed[sites] - _TIE)
        at_most[sites] = np.searchsorted(ranked, observed[sites] + _TIE, side="right")
        draw, place = np.nonzero(degrees[drawn[:, :k]] == k)
        own = drawn[draw, place]
        for sign, total in ((-1, sums[draw, k - 1]), (1, sums[draw, k] - z[own])):
            np.add.at(at_least, own, sign * (total >= observed[own] - _TIE))
            np.add.at(at_most, own, sign * (total <= observed[own] + _TIE))
    return np.where(degrees > 0, _p_permutation(at_least, at_most, permutations), np.nan)


def adjusted(p: FloatArray) -> FloatArray:
    """The least false discovery rate at which each test rejects (Benjamini and Hochberg 1995). NaN is no test."""
    order = np.argsort(p, kind="stable")[: np.count_nonzero(~np.isnan(p))]
    scaled, result = p[order] * len(order) / np.arange(1, len(order) + 1), np.full(len(p), np.nan)
    result[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return result
