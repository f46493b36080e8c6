"""A large raster stood in for by windows of it, which a fit takes as independent.

A field's variance doubles at a free edge, and a window's edge is not one. Data that reached it would make the field
seem weaker than it is, so each window keeps its data only inside a margin.
"""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import IntArray
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.lattice.graphs.layers import Layers, Periods

_CELLS = {1: 2**14, 2: 2**14, 3: 2**12}
"""Of a window with its margin, by dimension."""
_RUN, _RUNS = 3, 3
"""A stack is fitted on runs of so many periods, and on so many runs unless its grid is small."""


def _window_shape(raster: GridLattice, cells: float) -> tuple[int, ...]:
    """As nearly a cube as the raster allows."""
    shape = list(raster.shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        shape[axis] = min(shape[axis], round(cells ** (1 / (raster.dim - done))))
        cells /= shape[axis]
    return tuple(shape)


def windows(sample: LatticeData, most: int) -> LatticeData:
    """About `most` cells with their margins, spread over those parts of the raster that are rich in data."""
    raster, (layers, rows) = sample.lattice.space, _some_layers(sample, most)
    assert isinstance(raster, GridLattice)
    observed = sample.observed.reshape(-1, raster.size)[rows].sum(axis=0)
    most = most // len(rows)
    shape = _window_shape(raster, min(_CELLS[raster.dim] // (4 if layers else 1), most))
    sides = list(zip(shape, raster.shape, strict=True))
    inner = np.zeros(shape, dtype=bool)
    inner[tuple(slice(side // 8, side - side // 8) if side < n else slice(None) for side, n in sides)] = True
    numbers = np.full(math.prod(raster.shape), -1)
    numbers[raster.cells] = np.arange(raster.size)
    firsts = np.ix_(*(np.linspace(0, n - side, n // side).astype(int) for side, n in sides))
    tiles = np.lib.stride_tricks.sliding_window_view(numbers.reshape(raster.shape), shape)[firsts]
    tiles = tiles.reshape(-1, inner.size)
    counts = (((tiles >= 0) & inner.ravel()) * observed[tiles]).sum(axis=1)
    if not counts.any():
        return sample
    tiles = tiles[counts >= np.median(counts[counts > 0]) / 2]
    count = min(max(round(most / inner.sum()), 1), len(tiles))
    # Steps of the golden ratio keep clear of the period of the rows of tiles.
    chosen = np.argsort((np.arange(len(tiles)) + 0.5) * (math.sqrt(5) - 1) / 2 % 1, kind="stable")[:count]
    sites = tiles[np.sort(chosen)].ravel()
    kept = sites >= 0
    sites = np.add.outer(rows * raster.size, sites[kept]).ravel()
    values = np.where(np.tile(np.tile(inner.ravel(), count)[kept], len(rows)), sample.values[sites], np.nan)
    lattice = replace(raster, shape=shape, boundary="neumann", mask=None if kept.all() else kept, copies=count)
    errors, evidence = None if sample.errors is None else sample.errors[sites], sample.evidence
    return LatticeData(
        replace(layers, sheet=lattice, exact=True) if layers else lattice,
        values,
        sample.design[sites],
        errors,
        evidence and evidence.take(sites),
    )


def _some_layers(sample: LatticeData, most: int) -> tuple[Layers | None, IntArray]:
    """All the bands, or a few runs of periods that are rich in data; and their numbers."""
    whole = sample.lattice
    if not isinstance(whole, Layers):
        return None, np.zeros(1, dtype=int)
    if not isinstance(whole, Periods) or whole.count <= _RUN:
        return whole, np.arange(whole.count)
    counts = sample.observed.reshape(whole.count, -1).sum(axis=1)
    shared = np.convolve(np.minimum(counts[:-1], counts[1:]), np.ones(_RUN - 1), "valid")
    parts = np.array_split(
        np.arange(whole.count), min(whole.count // _RUN, max(_RUNS, most // (_RUN * whole.space.size)))
    )
    firsts = [part[0] + int(shared[part[: len(part) - _RUN + 1]].argmax()) for part in parts]
    gaps = [gap for first in firsts for gap in (*whole.gaps[first : first + _RUN - 1], math.inf)]
    return replace(whole, count=len(gaps), gaps=tuple(gaps[:-1])), np.add.outer(firsts, np.arange(_RUN)).ravel()
