"""Matrices that a sine, cosine or Hartley transform diagonalises: those with constant coefficients on a full grid."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen

Boundary: TypeAlias = Literal["neumann", "dirichlet", "periodic"]
Basis: TypeAlias = Boundary | Literal["oblique"]
"""The waves of a boundary, or `oblique` ones on a torus, for a matrix that changes when one axis is reversed."""


def axis_eigenvalues(n: int, boundary: Boundary) -> FloatArray:
    """Those of minus the second difference along n cells, in the order of the transform."""
    j = np.arange(n)
    angles = {"neumann": j / (2 * n), "dirichlet": (j + 1) / (2 * n + 2), "periodic": j / n}[boundary]
    return 4 * np.sin(np.pi * angles) ** 2


@frozen(eq=False)
class Spectrum:
    """The matrix V diag(values) V'. `values` is (copies, *shape), for several separate grids of one shape."""

    values: FloatArray
    boundary: Basis

    @property
    def log_det(self) -> float:
        return float(np.log(self.values).sum())

    def transform(self, x: FloatArray, back: bool = False) -> FloatArray:
        """V'x, or Vx, for (n,) or (n, k)."""
        field, axes = x.reshape(*self.values.shape, *x.shape[1:]), tuple(range(1, self.values.ndim))
        if self.boundary == "neumann":
            field = (fft.idctn if back else fft.dctn)(field, axes=axes, norm="ortho")
        elif self.boundary == "dirichlet":
            field = fft.dstn(field, type=1, axes=axes, norm="ortho")
        elif self.boundary == "oblique":
            waves = fft.fftn(field, axes=axes, norm="ortho")
            field = waves.real - waves.imag
        else:
            for axis in axes:
                waves = fft.fft(field, axis=axis, norm="ortho")
                field = waves.real - waves.imag
        return field.reshape(x.shape)

    def solve(self, right: FloatArray) -> FloatArray:
        return self.transform((self.transform(right).T / self.values.ravel()).T, back=True)

    def colour(self, white: FloatArray) -> FloatArray:
        """Draws whose precision is this matrix, from standard normal numbers."""
        return self.transform((white.T / np.sqrt(self.values.ravel())).T, back=True)

    def variances(self) -> FloatArray:
        """The diagonal of the inverse, Σⱼ Vᵢⱼ²/valueⱼ, one axis at a time."""
        field: FloatArray = 1 / self.values
        for axis in range(1, field.ndim):
            field = np.moveaxis(_squared_transform(np.moveaxis(field, axis, -1), self.boundary), -1, axis)
        return field.ravel()


def _squared_transform(x: FloatArray, boundary: Basis) -> FloatArray:
    """Σⱼ Vᵢⱼ² xⱼ along the last axis. A squared sine or cosine is a cosine of twice the frequency."""
    n, total = x.shape[-1], x.sum(axis=-1, keepdims=True)
    if boundary in ("periodic", "oblique"):
        return np.broadcast_to(total / n, x.shape)
    if boundary == "neumann":
        return (total - x[..., :1] + fft.fft(x * np.exp(-1j * np.pi * np.arange(n) / n)).real) / n
    cosines = fft.rfft(np.concatenate([np.zeros_like(total), x], axis=-1)).real
    i = np.arange(1, n + 1)
    return (total - cosines[..., np.minimum(i, n + 1 - i)]) / (n + 1)
