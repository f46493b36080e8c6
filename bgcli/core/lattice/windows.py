"""A large raster stood in for by windows of it, which a fit takes as independent.

A field's variance doubles at a free edge, and a window's edge is not one. Data that reached it would make the field
seem weaker than it is, so each window keeps its data only inside a margin.
"""

import math
from dataclasses import replace

import numpy as np

from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graph import GridLattice

_CELLS = {1: 2**14, 2: 2**14, 3: 2**12}
"""Of a window with its margin, by dimension."""


def _window_shape(raster: GridLattice, cells: float) -> tuple[int, ...]:
    """As nearly a cube as the raster allows."""
    shape = list(raster.shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        shape[axis] = min(shape[axis], round(cells ** (1 / (raster.dim - done))))
        cells /= shape[axis]
    return tuple(shape)


def windows(sample: LatticeData, most: int) -> LatticeData:
    """About `most` cells with their margins, spread over those parts of the raster that are rich in data."""
    raster = sample.lattice
    assert isinstance(raster, GridLattice)
    shape = _window_shape(raster, min(_CELLS[raster.dim], most))
    sides = list(zip(shape, raster.shape, strict=True))
    inner = np.zeros(shape, dtype=bool)
    inner[tuple(slice(side // 8, side - side // 8) if side < n else slice(None) for side, n in sides)] = True
    numbers = np.full(math.prod(raster.shape), -1)
    numbers[raster.cells] = np.arange(raster.size)
    firsts = np.ix_(*(np.linspace(0, n - side, n // side).astype(int) for side, n in sides))
    tiles = np.lib.stride_tricks.sliding_window_view(numbers.reshape(raster.shape), shape)[firsts]
    tiles = tiles.reshape(-1, inner.size)
    counts = ((tiles >= 0) & sample.observed[tiles] & inner.ravel()).sum(axis=1)
    if not counts.any():
        return sample
    tiles = tiles[counts >= np.median(counts[counts > 0]) / 2]
    count = min(max(round(most / inner.sum()), 1), len(tiles))
    # Steps of the golden ratio keep clear of the period of the rows of tiles.
    chosen = np.argsort((np.arange(len(tiles)) + 0.5) * (math.sqrt(5) - 1) / 2 % 1, kind="stable")[:count]
    sites = tiles[np.sort(chosen)].ravel()
    values = np.where(np.tile(inner.ravel(), count), sample.values[sites], np.nan)
    kept = sites >= 0
    lattice = replace(raster, shape=shape, boundary="neumann", mask=None if kept.all() else kept, copies=count)
    errors, evidence = None if sample.errors is None else sample.errors[sites[kept]], sample.evidence
    return LatticeData(
        lattice, values[kept], sample.design[sites[kept]], errors, evidence and evidence.take(sites[kept])
    )
