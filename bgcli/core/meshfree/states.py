"""The excited states of the Spartan operator (Hristopulos 2005), as real bases about a target.

A wave exp(κ n·s) has the energy E = 1 − η1 (κξ)² + (κξ)⁴. Lengths here are in units of ξ.
"""

import cmath
import itertools
import math

import numpy as np
from scipy import special

from bgcli.core.arrays import FloatArray


def wavenumbers(eta1: float, energy: float) -> list[complex]:
    """The roots κξ = α + iβ with α, β ≥ 0: one of each set that signs and conjugation relate."""
    discriminant = eta1**2 - 4 * (1 - energy)
    if discriminant <= 0:
        squares = [(eta1 + cmath.sqrt(discriminant)) / 2]
    else:
        large = (eta1 + math.copysign(math.sqrt(discriminant), eta1)) / 2
        squares = [complex(square) for square in sorted((large, (1 - energy) / large), reverse=True)]
    return [complex(abs(root.real), abs(root.imag)) for root in map(cmath.sqrt, squares)]


def directions(dim: int) -> FloatArray:
    """The unit vectors of the basis `plane`: eight in the plane, and in 3-D the thirteen axes of a cube."""
    if dim == 2:
        angles = np.arange(8) * np.pi / 8
        return np.column_stack([np.cos(angles), np.sin(angles)])
    axes = np.array([axis for axis in itertools.product((-1, 0, 1), repeat=dim) if axis > (0,) * dim])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def plane_columns(root: complex, along: FloatArray) -> list[FloatArray]:
    """The waves at distances along one direction. The first is 1 at the target, and the others 0."""
    if root == 0:
        return [np.ones_like(along), along]
    growing = [np.cosh(root.real * along), np.sinh(root.real * along)] if root.real else [1.0]
    turning = [np.cos(root.imag * along), np.sin(root.imag * along)] if root.imag else [1.0]
    return [np.multiply(first, second) for first in growing for second in turning]


def radial_columns(root: complex, offsets: FloatArray, order: int) -> list[FloatArray]:
    """Mixtures over all directions at offsets (..., d): the even one, and if `order` is 1 those that vary as u/r.

    The first is 1 at the target, and the others 0.
    """
    r = np.sqrt(np.vecdot(offsets, offsets))
    columns = _bessel(root, r, 0, offsets.shape[-1])
    if order:
        units = np.moveaxis(offsets, -1, 0) / np.where(r > 0, r, 1.0)
        columns += [radial * unit for radial in _bessel(root, r, 1, len(units)) for unit in units]
    return columns


def _bessel(root: complex, r: FloatArray, order: int, dim: int) -> list[FloatArray]:
    if root == 0:
        return [r**order]
    if root.real and root.imag:
        values = special.iv(order, root * r) if dim == 2 else special.spherical_in(order, root * r)
        return [values.real, values.imag]
    if dim == 3:
        return [(special.spherical_in if root.real else special.spherical_jn)(order, abs(root) * r)]
    return [((special.i0, special.i1) if root.real else (special.j0, special.j1))[order](abs(root) * r)]
