"""Running a solver over any number of targets, in compact tiles."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray, finite_rows
from bgcli.core.domain.neighbors import compact_order
from bgcli.core.domain.observations import Sites
from bgcli.core.prediction.diagnosis import Diagnosis
from bgcli.core.prediction.solver import Prediction, Solver, Supports
from bgcli.core.tiles import SERIAL, Executor, slices

Item = TypeVar("Item")

_POINTS_PER_TILE = 2**16
"""About how many points the supports of one tile hold together."""


def predict(
    solver: Solver, targets: Sites | Supports, executor: Executor = SERIAL, label: str | None = None
) -> Prediction:
    """Predictions in the targets' order, blank where a coordinate or a covariate is missing.

    Nothing is warned of here: add up the results' `tally` and report it once.
    """
    tiles = tiles_of(targets, solver.tile, solver.compact)
    parts = executor.map(_predict_tile, solver, Taken[Sites | Supports](targets.take, tiles), label)
    return _gathered(len(targets), tiles, parts)


def diagnose(solver: Solver, targets: Sites | Supports, executor: Executor = SERIAL) -> Diagnosis:
    """The same for the solver's diagnosis."""
    tiles, rows = tiles_of(targets, solver.tile), Diagnosis.blank(len(targets)).rows
    parts = executor.map(_diagnose_tile, solver, Taken[Sites | Supports](targets.take, tiles), "Diagnosing")
    for tile, part in zip(tiles, parts, strict=True):
        rows[:, tile] = part.rows
    return Diagnosis(*rows)


def tiles_of(targets: Sites | Supports, size: int, compact: bool = True) -> list[IntArray]:
    """The rows that can be predicted, in `compact` groups of at most `size`, or else in runs four times as long."""
    if isinstance(targets, Supports):
        points = targets.centres.points
        usable = np.isfinite(points).all(axis=1) & (targets.average(_complete(targets.points).astype(float)) == 1)
        size = max(min(size, _POINTS_PER_TILE * len(targets) // max(len(targets.points), 1)), 1)
    else:
        points, usable = targets.points, _complete(targets)
    rows = np.flatnonzero(usable)
    if not compact and isinstance(targets, Sites):
        return [rows[tile] for tile in slices(len(rows), 4 * size)]
    return [rows[tile] for tile in compact_tiles(points if usable.all() else points[rows], size)]


def leave_out_in_tiles(
    work: Callable[[Any, IntArray], Prediction], solver: Solver, points: FloatArray, executor: Executor
) -> Prediction:
    """Leave-one-out at the data's `points`, where `work(solver, rows)` gives that of some rows."""
    tiles = compact_tiles(points, solver.tile)
    parts = executor.map(work, solver, tiles, "Leaving one out")
    return _gathered(len(points), tiles, parts)


def compact_tiles(points: FloatArray, size: int) -> list[IntArray]:
    """The rows of `points`, in groups of `size` that lie close together."""
    order = compact_order(points, size)
    return [order[tile] for tile in slices(len(order), size)]


def _gathered(count: int, tiles: list[IntArray], parts: Iterable[Prediction]) -> Prediction:
    whole = Prediction.gathered(count, zip(tiles, parts, strict=True))
    return replace(whole, tally=replace(whole.tally, asked=sum(map(len, tiles))))


def _complete(sites: Sites) -> BoolArray:
    complete = finite_rows(sites.points) & finite_rows(sites.design)
    return complete if sites.local is None else complete & finite_rows(sites.local)


def _predict_tile(solver: Solver, targets: Sites | Supports) -> Prediction:
    return solver.predict_means(targets) if isinstance(targets, Supports) else solver.predict(targets)


def _diagnose_tile(solver: Solver, targets: Sites | Supports) -> Diagnosis:
    return solver.diagnose(targets)


@dataclass
class Taken(Sequence[Item]):
    """Each tile's targets, copied only when its turn comes."""

    take: Callable[[IntArray], Item]
    tiles: Sequence[IntArray]

    def __len__(self) -> int:
        return len(self.tiles)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        return Taken(self.take, self.tiles[index]) if isinstance(index, slice) else self.take(self.tiles[index])
