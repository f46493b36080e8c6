"""The K function in space and time, and a test of their interaction (Diggle, Chetwynd, Häggkvist and Morris 1995).

If where a point lies says nothing of when it came, K(r, t) is K(r) K(t), however uneven either of those is. Every
way of dealing the times out to the places is then as likely, which gives an exact test.
"""

from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.native import ripley
from bgcli.core.points.envelope import ONE_IN
from bgcli.core.points.pairs import pair_search, ripley_k
from bgcli.core.points.times import Times
from bgcli.core.points.window import Pattern
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor, slices

_ORDERS = 20  # of the times, that share one search for pairs


@frozen
class Interaction:
    """`k` and its `residuals` from K(r) K(t), in standard deviations of the permutations, are (radii, lags).

    The `statistic` is the residuals' mean. The `verdict` is `interaction` if it is among the highest, or `independent`.
    """

    radii: FloatArray
    lags: FloatArray
    k: FloatArray
    k_space: FloatArray
    k_time: FloatArray
    residuals: FloatArray
    statistic: float | None = None
    p_value: float | None = None
    verdict: str | None = None

    @property
    def excess(self) -> FloatArray:
        """The share by which there are more close pairs than without interaction."""
        product = np.outer(self.k_space, self.k_time)
        return np.asarray(np.divide(self.k, product, out=np.full(product.shape, np.nan), where=product > 0) - 1)

    @property
    def clearest(self) -> tuple[int, int]:
        """The row and the column of the highest residual."""
        row, column = np.unravel_index(np.nan_to_num(self.residuals, nan=-np.inf).argmax(), self.k.shape)
        return int(row), int(column)


def temporal_k(times: Times, lags: FloatArray) -> FloatArray:
    """K(t) = T Σ v(i, j) / (n (n − 1)) over the pairs up to t apart, which is 2t for random times.

    v is 2 if the lag is longer than the way from i to either end of the times, and otherwise 1.
    """
    values, count = np.sort(times.values), len(times.values)

    def within(reach: FloatArray | float) -> float:
        pairs = np.searchsorted(values, values + reach, "right") - np.searchsorted(values, values - reach)
        return float(pairs.sum() - count)

    margins = times.margins(values)
    sums = [2 * within(lag) - within(np.minimum(lag, margins)) for lag in lags + times.tolerance]
    return times.duration * np.array(sums) / (count * (count - 1))


def space_time_k(
    pattern: Pattern, times: Times, orders: FloatArray, radii: FloatArray, lags: FloatArray, correction: str
) -> FloatArray:
    """K(r, t) = A T Σ e(i, j) v(i, j) / (n (n − 1)), (m, radii, lags), for each of m `orders` of the times (m, n)."""
    given = pair_search(pattern, radii, correction)
    permuted = np.ascontiguousarray(orders[:, given["index"].order])
    sums = ripley.timed_sums(times=permuted, margins=times.margins(permuted), lags=lags + times.tolerance, **given)
    scale = pattern.window.area * times.duration / (len(pattern) * (len(pattern) - 1))
    return np.asarray(scale * sums.cumsum(axis=1).cumsum(axis=2))


def interaction_test(
    pattern: Pattern,
    times: Times,
    radii: FloatArray,
    lags: FloatArray,
    correction: str,
    permutations: int,
    seed: int,
    executor: Executor = SERIAL,
) -> Interaction:
    """The radii and the lags ascend. The observed K is one of those whose spread scales the statistic."""
    shared = pattern, times, radii, lags, correction, seed
    curves = np.concatenate(list(executor.map(_permuted, shared, slices(permutations + 1, _ORDERS), "Permutations")))
    k_space, k_time = ripley_k(pattern, radii, correction, executor=executor), temporal_k(times, lags)
    departures = curves - np.outer(k_space, k_time)
    if not permutations:
        return Interaction(radii, lags, curves[0], k_space, k_time, np.full(curves[0].shape, np.nan))
    rounding = 1e-9 * curves.max(axis=0)
    spread, of_others = (np.sqrt((array**2).mean(axis=0)) for array in (departures, departures[1:]))
    residuals = departures[0] / np.where(of_others > rounding, of_others, np.nan)
    statistics = (departures / np.where(spread > rounding, spread, np.inf)).mean(axis=(1, 2))
    rank, extreme = int((statistics >= statistics[0] - 1e-9).sum()), len(curves) // ONE_IN
    verdict = None if not extreme else "interaction" if rank <= extreme else "independent"
    test = float(statistics[0]), rank / len(curves), verdict
    return Interaction(radii, lags, curves[0], k_space, k_time, residuals, *test)


def _permuted(shared: tuple[Any, ...], numbers: slice) -> FloatArray:
    """Number 0 is the observed order."""
    pattern, times, radii, lags, correction, seed = shared
    orders = [
        stream(seed, "permuted times", number).permutation(times.values) if number else times.values
        for number in range(numbers.start, numbers.stop)
    ]
    return space_time_k(pattern, times, np.array(orders), radii, lags, correction)
