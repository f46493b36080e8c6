"""Simulation on a grid by circulant embedding: white noise, shaped and Fourier transformed."""

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.grid import Grid, Layout
from bgcli.core.simulation.embedding import Embedding, embed
from bgcli.core.simulation.field import FieldSampler, ScalarField, UnsuitedError
from bgcli.core.simulation.off_grid import Carrier, covering
from bgcli.core.tiles import Executor


class Circulant(FieldSampler):
    """The embedding's field at `nodes`, and carried to the points off the grid.

    Each row of `slopes` (count, columns) is the gradient of a plane that is added with a random weight.
    """

    def __init__(
        self,
        field: ScalarField,
        grid: Grid,
        nodes: IntArray,
        embedding: Embedding,
        slopes: FloatArray,
        executor: Executor,
    ) -> None:
        self._grid, self._layout, self._embedding, self._slopes = grid, Layout(grid, nodes), embedding, slopes
        others = field.points[len(nodes) :]
        self._carrier = Carrier.of(field, grid, others, executor) if len(others) else None
        self.normals = embedding.normals + len(slopes) + len(others)
        self.error = max(embedding.error, self._carrier.error if self._carrier else 0.0)

    def draw(self, noise: FloatArray) -> FloatArray:
        waves, tilts, residuals = np.split(noise, np.cumsum([self._embedding.normals, len(self._slopes)]))
        values = self._embedding.draw(waves)
        for axis, slope in enumerate(tilts @ self._slopes if len(tilts) else ()):
            np.moveaxis(values, axis, -1)[...] += slope * self._grid.step[axis] * np.arange(self._grid.shape[axis])
        if self._carrier is None:  # The waves are spent, and their memory is cheaper than new.
            return self._layout.gather(values, out=waves[: len(self._layout.nodes)])
        values = np.ascontiguousarray(values)
        return np.concatenate([self._layout.gather(values), self._carrier.draw(values.ravel(), residuals)])


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    if not field.bounded:
        raise UnsuitedError("it needs a model with a sill; on a grid, intrinsic serves one without")
    grid, nodes = covering(field)
    return Circulant(field, grid, nodes, embed(field, field.terms, grid), np.empty((0, grid.dim)), executor)
