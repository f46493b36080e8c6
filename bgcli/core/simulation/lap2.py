"""The draw of Hristopulos (2022): white noise on a periodic grid, filtered by 1 / √Q̃*(k).

It has the covariance of `lap2` only while the bandwidth is well below the grid's step. A wider one magnifies the
shortest waves, until the field is a checkerboard.
"""

import math

import numpy as np
from scipy import fft

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.terms import at_lags
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note
from bgcli.core.simulation.field import FieldSampler, ScalarField, UnsuitedError
from bgcli.core.tiles import Executor

_LARGEST_GAIN = 1e30


@frozen
class _Filter(FieldSampler):
    gain: FloatArray
    shape: tuple[int, ...]
    nodes: IntArray
    normals: int
    error: float

    def draw(self, noise: FloatArray) -> FloatArray:
        return fft.irfftn(fft.rfftn(noise.reshape(self.shape)) * self.gain, self.shape).ravel()[self.nodes]


def prepare(field: ScalarField, executor: Executor) -> FieldSampler:
    """The error is measured along each axis, as far as a quarter of the grid."""
    family, layout = field.factors[0].family, field.layout
    if len(field.factors) > 1 or not isinstance(family, Lap2Family) or math.isinf(family.bandwidth):
        raise UnsuitedError("it needs a ⟨model⟩ of one lap2 structure with a bandwidth")
    if layout is None or len(layout.nodes) < len(field) or min(layout.grid.shape) < 2:
        raise UnsuitedError("the targets and any data must lie on one grid, with at least two nodes along each axis")
    grid, stretch = layout.grid, field.factors[0].matrix * family.scale
    if not family.dim == grid.dim == np.linalg.matrix_rank(stretch):
        raise UnsuitedError("the model must vary along every axis of the grid, and have its dimension")
    memory.require(48.0 * grid.dim * grid.size, "The lap2 draw", "Give a coarser ⟨res⟩.")

    axes = [2 * np.pi * fft.fftfreq(size, step) for size, step in zip(grid.shape, grid.step, strict=True)]
    axes[-1] = axes[-1][: grid.shape[-1] // 2 + 1]
    k = np.linalg.norm(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) @ np.linalg.inv(stretch), axis=-1)
    precision = family.precision_spectrum(k)
    if precision.min() * _LARGEST_GAIN < precision.flat[0]:
        raise UnsuitedError(f"a bandwidth of {family.bandwidth:g} magnifies this grid's shortest waves beyond measure")
    cell = math.prod(grid.step) * abs(np.linalg.det(stretch))
    power = field.terms[0].weights.item() / family.sill / (precision * cell)

    along = [np.outer(np.arange(size // 4 + 1), unit) for size, unit in zip(grid.shape, np.eye(grid.dim), strict=True)]
    lags = np.vstack(along).astype(np.int64)
    misfit = fft.irfftn(power, grid.shape)[tuple(lags.T)] - at_lags(field.terms, lags * np.array(grid.step))
    note(Topic.METHOD, "The lap2 draw is periodic: opposite edges of the grid are neighbours.")
    error = float(np.abs(misfit).max() / field.terms[0].weights.item())
    return _Filter(np.sqrt(power), grid.shape, layout.nodes, grid.size, error)
