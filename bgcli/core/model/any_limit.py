"""The chance that some variable passes its limit, from their own chances and the covariances of their errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Sites
from bgcli.core.prediction.run import Taken, tiles_of
from bgcli.core.prediction.solver import Solver, Supports
from bgcli.core.tiles import Executor
from bgcli.core.transforms.union import chance_of_any

_MOST_IN_TILE = 2048

Tile = tuple[Sequence[Any], FloatArray, FloatArray]


def any_exceedance(
    solver: Solver,
    targets: Sequence[Sites] | Sequence[Supports],
    chances: FloatArray,
    errors: FloatArray,
    executor: Executor,
) -> FloatArray:
    """`targets` has the same n places or areas for each of k variables, whose own `chances` are (n, k).

    `errors` (n, k) are the variances of independent errors of measurement. A transform only moves a limit, so at
    points this is exact. Means over areas of a transformed field are given the correlations of those of the field.
    """

    def taken(rows: IntArray) -> Tile:
        return [sites.take(rows) for sites in targets], chances[rows], errors[rows]

    result = chances.max(axis=1)
    if len(targets) == 1:
        return result
    tiles = tiles_of(targets[0], min(solver.tile, _MOST_IN_TILE))
    tiles = [known for rows in tiles if len(known := rows[np.isfinite(result[rows])])]
    for rows, part in zip(tiles, executor.map(_tile, solver, Taken(taken, tiles), "Joining the limits"), strict=True):
        result[rows] = part
    return result


def _tile(solver: Solver, tile: Tile) -> FloatArray:
    targets, chances, errors = tile
    covariance = solver.predict_together(targets).covariance
    return chance_of_any(chances, covariance + errors[:, :, None] * np.eye(len(targets)))
