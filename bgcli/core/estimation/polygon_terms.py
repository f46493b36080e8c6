"""Vecchia's sums for means over polygons, as vecchia.c makes them for points."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.estimation.kernel import DataCovariance
from bgcli.core.estimation.likelihood import Sums
from bgcli.core.frozen import frozen
from bgcli.core.native.matrices import between_polygons
from bgcli.core.tiles import Executor, slices

_PAIRS_PER_TILE, _ENTRIES_PER_TILE = 2**14, 2**16


@frozen
class PolygonTerms:
    """A pair of polygons, `first` and `second`, serves many terms, and its covariance is found once.

    data:    (terms, k + 1), each term's neighbours and then its own datum.
    entries: (terms, k + 1, k + 1), the pair that each covariance is. Where a neighbour is lacking they point past the
             pairs: to a 0, or on the diagonal to a 1.
    """

    data: IntArray
    first: IntArray
    second: IntArray
    entries: IntArray

    @classmethod
    def of(cls, neighbours: IntArray, rows: IntArray) -> "PolygonTerms":
        data, count = np.column_stack([neighbours[rows], rows]).astype(np.int64), len(neighbours)
        high, low = (pick(data[:, :, None], data[:, None]) for pick in (np.maximum, np.minimum))
        pairs, places = np.unique((high * count + low)[low >= 0], return_inverse=True)
        entries = np.broadcast_to(len(pairs) + np.eye(data.shape[1], dtype=np.int64), low.shape).copy()
        entries[low >= 0] = places
        return cls(data, pairs // count, pairs % count, entries)

    def sums(
        self,
        covariance: DataCovariance,
        records: FloatArray,
        members: FloatArray,
        variable: IntArray | None,
        executor: Executor,
    ) -> Sums:
        """`records` are those of `conditional_sums`."""
        data, first, second, entries = self.data, self.first, self.second, self.entries
        tiles = [(first[tile], second[tile]) for tile in slices(len(first), _PAIRS_PER_TILE)]
        parts = executor.map(_tile_pairs, (covariance, members, variable), tiles)
        padding = np.zeros((covariance.kernel.outputs, 2))
        padding[0, 1] = 1.0
        values, columns = np.hstack([*parts, padding]), members.shape[2]
        selves = np.flatnonzero(first == second)
        values[:, selves] += covariance.errors[:, [0] if variable is None else variable[first[selves]]]
        values[0, selves] += records[first[selves], columns]
        responses = np.pad(records[:, columns + 1 :], ((0, 1), (0, 0)))  # Row -1 is a neighbour that is lacking.
        terms = [
            _term_sums(values.take(entries[tile], axis=1), responses[data[tile]], covariance.least)
            for tile in slices(len(data), max(_ENTRIES_PER_TILE // entries[0].size, 1))
        ]
        return Sums(len(data), *(np.sum(part, axis=0) for part in zip(*terms, strict=True)))


def _tile_pairs(
    shared: tuple[DataCovariance, FloatArray, IntArray | None], pairs: tuple[IntArray, IntArray]
) -> FloatArray:
    covariance, members, variable = shared
    return between_polygons(covariance.kernel, members, variable, *pairs)


def _term_sums(matrices: FloatArray, responses: FloatArray, least: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """From each term's covariances and their derivatives (outputs, terms, k, k), after Guinness (2021).

    With C = L L', u is the last row of L⁻¹, and the `turns` are L⁻¹ ∂C u.
    """
    factors = np.linalg.cholesky(matrices[0])
    if not factors[:, -1, -1].min() ** 2 > least:
        raise np.linalg.LinAlgError("a conditional variance is lost in rounding")
    last = np.zeros(factors.shape[:2])
    last[:, -1] = 1 / factors[:, -1, -1]
    for i in range(last.shape[1] - 2, -1, -1):
        last[:, i] = -np.einsum("tj,tj->t", factors[:, i + 1 :, i], last[:, i + 1 :]) / factors[:, i, i]
    slopes = np.einsum("dtij,tj->tid", matrices[1:], last)
    whitened = np.concatenate([responses, slopes], axis=2)
    for i in range(last.shape[1]):
        whitened[:, i] -= (factors[:, i, None, :i] @ whitened[:, :i])[:, 0]
        whitened[:, i] /= factors[:, i, i, None]
    white, turns = np.split(whitened, [responses.shape[2]], axis=2)
    own, own_turn = white[:, -1], turns[:, -1]
    half = turns.swapaxes(1, 2) @ white - own_turn[:, :, None] * own[:, None] / 2
    changes = -np.einsum("tdp,tq->dpq", half, own)
    return (
        np.append(2 * np.log(factors[:, -1, -1]).sum(), own_turn.sum(axis=0)),
        np.concatenate([[own.T @ own], changes + changes.swapaxes(1, 2)]),
        np.einsum("tid,tie->de", turns, turns) - own_turn.T @ own_turn / 2,
    )
