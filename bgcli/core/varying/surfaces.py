"""Smooth surfaces over a box, as sums of products of cosines, and the deformation that two of them make."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen

_MARGIN = 0.15
_STEPS, _STEEPEST = 8, 0.9


@frozen
class Box:
    """Its `low` corner and its `sides`, (2,) each. Beyond it a surface keeps the value that it has on the edge."""

    low: FloatArray
    sides: FloatArray

    @classmethod
    def around(cls, points: FloatArray) -> "Box":
        """With a margin, since every surface is level at the edge."""
        points = in_plane(points)
        spans = np.ptp(points, axis=0)
        margin = _MARGIN * (spans.max() or 1.0)
        return cls(points.min(axis=0) - margin, spans + 2 * margin)

    def wavenumbers(self, shape: tuple[int, ...]) -> list[FloatArray]:
        return [np.pi * np.arange(count) / side for count, side in zip(shape[-2:], self.sides, strict=True)]

    def waves(self, points: FloatArray, shape: tuple[int, ...], slopes: bool = False) -> list[FloatArray]:
        """The cosines (n, count) along each axis, or their `slopes`."""
        inside = np.clip(in_plane(points) - self.low, 0.0, self.sides)
        pairs = zip(inside.T, self.wavenumbers(shape), strict=True)
        return [-k * np.sin(np.outer(x, k)) if slopes else np.cos(np.outer(x, k)) for x, k in pairs]


def in_plane(points: FloatArray) -> FloatArray:
    """Points on a line as points in the plane."""
    return points if points.shape[1] == 2 else np.column_stack([points, 0 * points])


def heights(coefficients: FloatArray, across: FloatArray, up: FloatArray) -> FloatArray:
    """Surfaces (k, n) from their coefficients (k, across, up) and the waves at n points."""
    return np.asarray(np.einsum("knj,nj->kn", across @ coefficients, up))


def pulled_back(slopes: FloatArray, across: FloatArray, up: FloatArray) -> FloatArray:
    """The gradient by the coefficients, from that by the heights."""
    return np.asarray((across.T * slopes[:, None]) @ up)


@frozen
class Deformation:
    """Points drift for a unit of time, in short steps, with the velocity whose two surfaces have these `coefficients`.

    A step x + v(x) is one to one while v changes more slowly than x does. The velocity is scaled down if it would not,
    so the whole can never fold.
    """

    box: Box
    coefficients: FloatArray

    def path(self, points: FloatArray) -> list[FloatArray]:
        """The points (n, 2) at the start and after each step."""
        path, step = [in_plane(points)], self._step()
        for _ in range(_STEPS):
            path.append(
                path[-1] + step * heights(self.coefficients, *self.box.waves(path[-1], self.coefficients.shape)).T
            )
        return path

    def gradient(self, path: list[FloatArray], slopes: FloatArray) -> FloatArray:
        """By the coefficients, from the `slopes` (2, n) by the points at the path's end."""
        step, shape, gradient = self._step(), self.coefficients.shape, np.zeros(self.coefficients.shape)
        for points in path[-2::-1]:
            (across, up), (by_x, by_y) = self.box.waves(points, shape), self.box.waves(points, shape, slopes=True)
            gradient += step * pulled_back(slopes, across, up)
            turned = [
                (slopes * heights(self.coefficients, *waves)).sum(axis=0) for waves in ((by_x, up), (across, by_y))
            ]
            slopes = slopes + step * np.array(turned)
        return gradient

    def _step(self) -> float:
        """The steepest slope is sought on a grid so fine that it is missed by less than the allowance."""
        shape = self.coefficients.shape
        line = self.box.low + np.linspace(0, 1, 12 * max(shape[1:]))[:, None] * self.box.sides
        (across, up), (by_x, by_y) = self.box.waves(line, shape), self.box.waves(line, shape, slopes=True)
        squares = (by_x @ self.coefficients @ up.T) ** 2 + (across @ self.coefficients @ by_y.T) ** 2
        return min(1 / _STEPS, _STEEPEST / (float(np.sqrt(squares.sum(axis=0).max())) + 1e-300))
