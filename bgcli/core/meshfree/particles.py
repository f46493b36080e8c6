"""The regular grid of particles of the latent LAP2 predictor, and the matrices that live on it.

Lengths here are in steps of the grid, so every particle has the weight 1.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.families.lap2 import Lap2Family
from bgcli.core.covariance.families.lap2_compact import RADIUS, unit_kernel
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.meshfree import banded
from bgcli.core.tiles import slices

MOST_NODES = 4000

_ENTRIES = 2**18  # kernel values that are held at a time


@frozen
class Particles:
    """Nodes at `low + step · j`, for j from −margin to `steps` + margin on each axis.

    They are numbered with the shortest axis running fastest, which makes the matrices' band narrowest.
    """

    bandwidth: ClassVar[float] = 1.1
    """The kernel's bandwidth, in steps."""
    margin: ClassVar[int] = 4
    """A point sees the nodes this many steps from its nearest one. The kernel is below 1e-7 of its peak at the rest."""
    close: ClassVar[float] = 2.5
    """The steps across points whose kernels meet outside the band only below 1e-7 of their peak."""

    low: FloatArray
    step: float
    steps: IntArray

    @classmethod
    def over(cls, points: FloatArray, step: float) -> "Particles":
        return cls(points.min(axis=0), step, _whole(np.ptp(points, axis=0) / step))

    @classmethod
    def at_most(cls, nodes: int, points: FloatArray, step: float) -> "Particles":
        """The grid of this step, or of the next larger one that needs no more than so many nodes."""
        if nodes < (least := (2 * cls.margin + 2) ** points.shape[1]):
            raise InputError(f"⟨nodes={nodes}⟩ is too few. In dimension {points.shape[1]} give at least {least:,}.")
        corners = np.array([points.min(axis=0), points.max(axis=0)])
        while (grid := cls.over(corners, step)).size > nodes:
            step *= 1.02
        return grid

    def widened(self, before: FloatArray, after: FloatArray) -> "Particles":
        """With whole steps added, so that it serves points up to these distances (d,) beyond each end."""
        return replace(
            self,
            low=self.low - self.step * _whole(before / self.step),
            steps=self.steps + _whole(before / self.step) + _whole(after / self.step),
        )

    @property
    def high(self) -> FloatArray:
        return self.low + self.step * self.steps

    @property
    def shape(self) -> IntArray:
        return self.steps + 2 * self.margin + 1

    @property
    def size(self) -> int:
        return math.prod(self.shape.tolist())

    @cached_property
    def strides(self) -> IntArray:
        order = np.argsort(self.shape, kind="stable")
        return np.cumprod([1, *self.shape[order[:-1]]])[np.argsort(order)]

    @cached_property
    def stencil(self) -> IntArray:
        """The numbers of the nodes that a point sees, less that of the first."""
        return self.strides @ np.indices((2 * self.margin + 1,) * len(self.low)).reshape(len(self.low), -1)

    @property
    def width(self) -> int:
        return int(self.stencil[-1])

    def require_room(self) -> None:
        band = 8.0 * self.size * (2 * self.margin + 1) * (self.size // int(self.shape.max()))
        memory.require(
            5 * band,
            f"LAP2 with {self.size:,} nodes",
            "Give ⟨model⟩ a larger bandwidth, or lower ⟨nodes⟩.",
        )

    def _nearest(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """The first node (m,) that each point sees, and the points' offsets (m, d) from their nearest nodes."""
        places = (points - self.low) / self.step
        nearest = np.clip(np.rint(places), 0, self.steps)
        return nearest.astype(np.int64) @ self.strides, places - nearest

    def kernel(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """The first node (m,) that each point sees, and the kernel (m, stencil) at all that it sees."""
        first, offsets = self._nearest(points)
        values = np.ones((len(points), 1))
        for offset in offsets.T:
            along = np.exp(-np.square((offset[:, None] - np.arange(-self.margin, self.margin + 1)) / self.bandwidth))
            values = (values[:, :, None] * along[:, None] / (self.bandwidth * math.sqrt(math.pi))).reshape(
                len(points), -1
            )
        return first, values

    def cells(self, points: FloatArray) -> Iterator[tuple[int, IntArray, FloatArray]]:
        """Groups of points that see the same nodes: the first of those, the points' rows, and their kernels."""
        order = np.argsort(self._nearest(points)[0], kind="stable")
        for batch in slices(len(order), _ENTRIES // len(self.stencil)):
            first, values = self.kernel(points[order[batch]])
            edges = [0, *(np.flatnonzero(np.diff(first)) + 1).tolist(), len(first)]
            for start, stop in pairwise(edges):
                yield int(first[start]), order[batch][start:stop], values[start:stop]

    def gather(self, points: FloatArray, weights: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The band of AᵀΩA, and AᵀΩ `columns`, where A holds the kernels at the points and Ω their `weights`."""
        band, products = np.zeros((self.size, self.width + 1)), np.zeros((self.size, columns.shape[1]))
        half = np.flatnonzero(np.tri(len(self.stencil)))
        flat, where = band.reshape(-1), banded.places(self.stencil, self.width).reshape(-1)[half]
        for first, rows, values in self.cells(points):
            weighted = values.T * weights[rows]
            flat[first * (self.width + 1) :][where] += (weighted @ values).take(half)
            products[first + self.stencil] += weighted @ columns[rows]
        return band, products

    def spread(
        self, points: FloatArray, particles: FloatArray, covariance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The smoothed fields (m, k) of `particles` (nodes, k), and the variance (m,) from a band of covariances."""
        fields, variance = np.empty((len(points), particles.shape[1])), np.empty(len(points))
        flat, where = covariance.reshape(-1), banded.places(self.stencil, self.width)
        for first, rows, values in self.cells(points):
            fields[rows] = values @ particles[first + self.stencil]
            variance[rows] = np.vecdot(values @ flat[first * (self.width + 1) :].take(where), values)
        return fields, variance

    def precision(self, family: Spartan) -> FloatArray:
        """The band of Q. It reaches 2 · margin steps along each axis; beyond, Q* is below 1e-11 of its peak."""
        in_steps = replace(Lap2Family.of(family, self.bandwidth), scale=family.scale / self.step)
        values = in_steps.precision(np.sqrt(np.arange(len(self.low) * (2 * self.margin) ** 2 + 1)))
        return np.tile(np.append(values, 0.0)[self._squared_lags], (self.shape.max(), 1))

    @cached_property
    def _squared_lags(self) -> IntArray:
        """The squared distances in the band's rows for one layer across the slowest axis; −1 out of reach.

        All layers are alike, since the entries that lead beyond the last node are never read.
        """
        layer, slowest = self.size // int(self.shape.max()), self.strides == self.strides.max()
        nodes = np.arange(layer + self.width)[:, None] // self.strides
        nodes = np.where(slowest, nodes, nodes % self.shape).T
        lags = np.abs(nodes[:, np.arange(layer)[:, None] + np.arange(self.width + 1)] - nodes[:, :layer, None])
        return np.where(lags.max(axis=0) > 2 * self.margin, -1, np.square(lags).sum(axis=0))


class CompactParticles(Particles):
    """Those of a kernel that ends 3.5 steps out, so that nothing is cut from a stencil or from the band."""

    bandwidth: ClassVar[float] = 3.5 / RADIUS
    margin: ClassVar[int] = 3
    close: ClassVar[float] = 1.2

    def kernel(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        first, offsets = self._nearest(points)
        squares, radius = np.zeros((len(points), 1)), RADIUS * self.bandwidth
        for offset in offsets.T:
            along = np.square((offset[:, None] - np.arange(-self.margin, self.margin + 1)) / radius)
            squares = (squares[:, :, None] + along[:, None]).reshape(len(points), -1)
        return first, unit_kernel(squares, len(self.low)) / radius ** len(self.low)


def _whole(steps: FloatArray) -> IntArray:
    return np.ceil(np.clip(steps, 0.0, 1e15) - 1e-9).astype(np.int64)
