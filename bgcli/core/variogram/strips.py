"""Finding the pairs of scattered points that lie within reach of each other, by a cell list of strips."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.native.pairs import PADDING, Bins, Strips
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import hole_spans, holes_of

MOST_PAIRS = 3e11
"""The pairs that one job may visit, in all its passes: about ten minutes on one core."""

_SEGMENT = 128  # points in a link
_RUN = 100  # the partners that a point should find in one strip, for the loops to run at full speed
_FINEST = (1, 10, 6, 3)  # strips within reach along an axis, by the number of axes that are cut
_MOST_STRIPS = 2**20  # along an axis, so that a strip's number fits 64 bits

Result = TypeVar("Result")


@frozen
class PairSearch:
    """The strips of a data set. `order` gives the data's row at each place; `work`, each link's candidate pairs."""

    bins: Bins
    strips: Strips
    order: IntArray
    work: IntArray

    @classmethod
    def of(cls, data: Observations, bins: Bins) -> "PairSearch":
        reach = np.full(data.space.columns, float(data.space.chord(bins.limits[-1])) + bins.slack)
        if data.space.temporal:
            reach[-1] = bins.time_limits[-1, 1]
        reach *= 1 + 1e-6
        if bins.downhole:
            strips, order = _by_hole(data, reach)
            return cls(bins, strips, order, strips.candidates())
        sweep = int(np.argmax([np.ptp(column) for column in data.points.T[: data.space.axes]]))
        along = np.argsort(data.points[:, sweep], kind="stable")
        cut = partial(_cut, data.points, reach, data.space.axes, sweep, along)
        strips, order = cut(1)
        work, across = strips.candidates(), len(reach) - 1
        partners = 2 * work.sum() / max(len(data), 1)
        if across and (fineness := min(int((partners / _RUN) ** (1 / across) / 2), _FINEST[across])) > 1:
            strips, order = cut(fineness)
            work = strips.candidates()
        return cls(bins, strips, order, work)

    @property
    def candidates(self) -> int:
        """The pairs that a pass looks at: those within reach, and some just beyond."""
        return int(self.work.sum())

    def require(self, job: str, way_out: str, most: float = MOST_PAIRS) -> None:
        """Refuse at once a job with too many pairs."""
        if self.candidates > most:
            raise InputError(
                f"{job} would go through about {self.candidates:.2g} pairs of data, and its limit is {most:.2g}. "
                f"{way_out}, or use fewer data with ⟨sample⟩."
            )

    def map(
        self,
        loop: Callable[..., Result],
        values: FloatArray,
        arguments: tuple[Any, ...],
        executor: Executor,
        size: int = 2**23,
    ) -> Iterator[Result]:
        """Yield `loop(bins, strips, *arguments)` for pieces of about `size` pairs."""
        starts = np.flatnonzero(np.diff(np.cumsum(self.work) // size)) + 1
        pieces = [slice(a, b) for a, b in pairwise([0, *starts.tolist(), len(self.work)])]
        strips = replace(self.strips, values=np.append(values[self.order], np.zeros(PADDING)))
        label = "Pairs" if self.candidates > 2e8 else None
        return executor.map(_run, (loop, self.bins, strips, arguments), pieces, label)


def _run(shared: tuple[Callable[..., Result], Bins, Strips, tuple[Any, ...]], piece: slice) -> Result:
    loop, bins, strips, arguments = shared
    return loop(bins, strips.part(piece), *arguments)


def _cut(
    points: FloatArray, reach: FloatArray, axes: int, sweep: int, along: IntArray, fineness: int
) -> tuple[Strips, IntArray]:
    """Strips along `sweep`, in which `along` sorts the points; `fineness` are within reach on each other axis."""
    extent = np.array([np.ptp(column) for column in points.T])
    across = [k for k in range(len(reach)) if k != sweep and extent[k] * fineness > reach[k]]
    height = np.maximum(reach / fineness, extent / _MOST_STRIPS)
    strides = (_MOST_STRIPS + 4 * fineness) ** np.arange(len(across), dtype=np.int64)
    keys = np.zeros(len(points), dtype=np.int64)
    for k, stride in zip(across, strides, strict=True):
        keys += stride * ((points[:, k] - points[:, k].min()) / height[k]).astype(np.int64)
    order = along[np.argsort(keys[along], kind="stable")]
    occupied, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    stops = starts + sizes
    firsts = np.flatnonzero((np.arange(len(points)) - np.repeat(starts, sizes)) % _SEGMENT == 0)
    lasts, homes = np.append(firsts[1:], len(points)), keys[order[firsts]]
    links, widths = [], []
    for offset in product(range(-fineness, fineness + 1), repeat=len(across)):
        gap = sum((max(abs(o) - 1, 0) * height[k]) ** 2 for k, o in zip(across, offset, strict=True) if k < axes)
        if (shift := int(np.dot(offset, strides))) < 0 or gap >= reach[sweep] ** 2:
            continue
        other = np.minimum(np.searchsorted(occupied, homes + shift), len(occupied) - 1)
        linked = occupied[other] == homes + shift
        links.append(np.column_stack([firsts, lasts, starts[other], stops[other]])[linked])
        widths.append(np.full(len(links[-1]), math.sqrt(reach[sweep] ** 2 - gap)))
    return _strips(points[order], np.concatenate(links), np.concatenate(widths), sweep), order


def _by_hole(data: Observations, reach: FloatArray) -> tuple[Strips, IntArray]:
    """A strip for each hole, which is linked to itself alone."""
    holes, sweep = holes_of(data), int(hole_spans(data).sum(axis=0).argmax())
    order = np.lexsort((data.points[:, sweep], holes))
    starts, stops = (np.searchsorted(holes[order], holes[order], side) for side in ("left", "right"))
    firsts = np.flatnonzero((np.arange(len(data)) - starts) % _SEGMENT == 0)
    links = np.column_stack([firsts, np.append(firsts[1:], len(data)), starts[firsts], stops[firsts]])
    return _strips(data.points[order], links, np.full(len(links), reach[sweep]), sweep), order


def _strips(points: FloatArray, links: IntArray, widths: FloatArray, sweep: int) -> Strips:
    columns = np.zeros((points.shape[1], len(points) + PADDING))
    columns[:, :-PADDING] = points.T
    return Strips(columns, np.zeros(columns.shape[1]), links, widths, sweep)
