"""Several variables, as the single series from which direct and cross-variograms are estimated.

A cross-variogram comes from the sites that have both variables. With u and v standardised there, it is
(γ of u + v, less γ of u − v) / 4: an identity for Matheron's estimator and the covariance, and the robust estimator
of Gnanadesikan and Kettenring (1972) for the others.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import recognise
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.variogram.binning import extent


@frozen
class VariablePair:
    """The residuals of a pair of variables at `data`'s sites: one column if they are the same variable, else two."""

    variables: tuple[int, int]
    data: Observations
    values: FloatArray

    def parts(self) -> list[tuple[float, FloatArray]]:
        """Weights and values such that the weighted sum of the values' variograms is this pair's."""
        if self.values.shape[1] == 1:
            return [(1.0, self.values[:, 0])]
        spread = np.array([_spread(column) for column in self.values.T])
        u, v = (self.values / np.where(spread > 0, spread, 1.0)).T
        weight = float(spread.prod()) / 4
        return [(weight, u + v), (-weight, u - v)]


def variable_pairs(data: Observations) -> Iterator[VariablePair]:
    """Each pair of variables, first ≤ second, that shares two sites or more."""
    if data.sites.variable is None:
        yield VariablePair((0, 0), data, data.residuals()[:, None])
        return
    alone = separated(data)
    residuals = [single.residuals() if len(single) else single.values for single in alone]
    site = np.unique(data.points + 0.0, axis=0, return_inverse=True)[1].ravel()
    visits = [_visits(site[data.sites.variable == k], len(data)) for k in range(data.variables)]
    for a, b in combinations_with_replacement(range(data.variables), 2):
        _, first, second = np.intersect1d(visits[a], visits[b], assume_unique=True, return_indices=True)
        if len(first) > 1:
            shared = alone[a].take(first)
            columns = [residuals[a][first]] if a == b else [residuals[a][first], residuals[b][second]]
            layout = None if data.space.spherical else recognise(shared.points)
            yield VariablePair((a, b), replace(shared, layout=layout), np.column_stack(columns))


def separated(data: Observations) -> list[Observations]:
    """The data of each of several variables."""
    return [data.take(np.flatnonzero(data.sites.variable == k)) for k in range(data.variables)]


def _visits(site: IntArray, most: int) -> IntArray:
    """A number for each datum's site and its turn there, so that replicates are matched in order."""
    order = np.argsort(site, kind="stable")
    turn = np.empty_like(site)
    turn[order] = np.arange(len(site)) - np.searchsorted(site[order], site[order])
    return site * most + turn


def _spread(values: FloatArray) -> float:
    """The median absolute deviation, kept from vanishing beside the root mean square."""
    return max(float(np.median(np.abs(values - np.median(values)))), 0.01 * float(np.sqrt(np.mean(values**2))))


def require_single(data: Observations, flag: str) -> None:
    """Refuse what only two or more data of one variable can give."""
    if data.variables > 1:
        raise InputError(f"{flag} takes one variable, and there are {data.variables}. Name one with ⟨value⟩.")
    extent(data)
