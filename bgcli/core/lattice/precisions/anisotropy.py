"""The Laplacian of a field with a long axis, on a grid in the plane.

An anisotropic field is the isotropic one in coordinates that are stretched by 1/ratio across the long axis. There a
cell's volume is v/ratio, and L = −∇·H∇, where H has the eigenvalue 1 along that axis and ratio² across it.

The energy x'Lx is a sum of g'Hg over the four corners of each cell, with g the differences to the two neighbours beside
that corner. So L is positive semidefinite whatever H is, and joins a cell only to the eight around it. The corners
have the weights (1 ± ρ)/4, with ρ = H₀₁/√(H₀₀H₁₁). That favours the diagonal along which the field runs, and blurs a
narrow field much less than equal weights do. Unlike a choice of one diagonal, it keeps the likelihood smooth.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.parameters import Parameter
from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.algebra.spectrum import Basis
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice

AXES: Mapping[str, Parameter] = {
    "azimuth": Anisotropy.declared()["azimuth"],
    "ratio": replace(Anisotropy.declared()["ratio"], low=1e-6, high=1e6, ends="[]"),
}

ON_LATTICE = Trait(
    "anisotropy on a lattice",
    {
        Feature.GRAPH: "Its links have no direction. Leave the anisotropy out, or use bgcli krige.",
        Feature.LINE: "A line has one direction. Leave the anisotropy out.",
        Feature.VOLUME: "It needs a grid in the plane. Take one level with ⟨where⟩, or use bgcli krige.",
        Feature.QUEEN: "It weighs the links across corners itself. Leave ⟨graph⟩ out.",
        Feature.SKEWED: "Resample the raster to rectangular cells.",
    },
)


def lattice_traits(lattice: Lattice) -> list[Trait]:
    lattice = lattice.space
    if not isinstance(lattice, GridLattice):
        return [Trait(Feature.GRAPH)]
    present = {
        Feature.LINE: lattice.dim == 1 or (lattice.dim == 2 and min(lattice.shape) == 1),
        Feature.VOLUME: lattice.dim > 2,
        Feature.QUEEN: lattice.corners,
        Feature.SKEWED: abs(np.prod(lattice.directions, axis=0).sum()) > 1e-3,
    }
    return [Trait(feature) for feature, holds in present.items() if holds]


@frozen
class Stencil:
    """H in steps from row to row and from column to column: [[down, mixed], [mixed, across]]."""

    grid: GridLattice
    down: float
    across: float
    mixed: float

    @classmethod
    def of(cls, grid: Lattice, azimuth: float, ratio: float) -> "Stencil":
        if not isinstance(grid, GridLattice) or lattice_traits(grid):
            raise InputError("An azimuth and a ratio need a 2-D grid of rectangular cells with rook neighbours.")
        long = np.array(grid.directions) @ Anisotropy(azimuth=azimuth).axes(2)[0]
        long = np.where(np.abs(long) < 1e-12, 0.0, long / np.linalg.norm(long))  # cos 90° is not quite 0.
        axes = np.array([long, [-ratio * long[1], ratio * long[0]]]) / grid.steps
        (down, mixed), (_, across) = (axes.T @ axes).tolist()
        return cls(grid, down, across, mixed)

    @property
    def lean(self) -> float:
        """ρ."""
        return self.mixed / math.sqrt(self.down * self.across)

    @property
    def basis(self) -> Basis | None:
        """The transform that diagonalises L. A reflection at an edge would turn an oblique axis, so edges have none."""
        if not self.grid.regular or (self.mixed and self.grid.boundary != "periodic"):
            return None
        return "oblique" if self.mixed else self.grid.boundary

    def eigenvalues(self) -> FloatArray:
        """In the order of the `basis`."""
        rows, columns = self.grid.eigenvalues()
        straight = self.down * rows + self.across * columns
        if not self.mixed:
            return straight
        sines = np.outer(*(np.sin(2 * np.pi * np.arange(n) / n) for n in self.grid.shape))
        return straight + self.mixed * (2 * sines - self.lean * rows * columns / 2)

    def matrix(self) -> Sparse:
        """L. At a free edge a corner lacks one difference, which takes the value of least energy: nothing flows out."""
        memo = self.grid.memo
        if "straight" not in memo:
            memo["straight"] = [self.grid.second_difference(offset) for offset in ((1, 0), (0, 1))]
        matrix = self.down * memo["straight"][0] + self.across * memo["straight"][1]
        for sign in (1, -1) if self.mixed else ():
            if ("corners", sign) not in memo:
                memo["corners", sign] = _corner_sums(self.grid, sign)
            products, only_down, only_across = memo["corners", sign]
            weight, edges = (1 + sign * self.lean) / 4, self.down * only_down + self.across * only_across
            matrix = matrix + weight * self.mixed * products - weight * self.lean**2 * edges
        return matrix

    def open_variance(self, scale: float) -> float:
        """A diagonal entry of (I + scale²L)⁻¹ on the unbounded grid.

        That is the mean of 1/eigenvalue over the two wavenumbers. The mean over one has a closed form, and the other,
        k, is integrated in ln tan(k/2).
        """
        a, b, c = (scale**2 * entry for entry in (self.down, self.across, self.mixed))
        s = np.arange(-90, 40, 0.05)
        wave, flat = 4 / (1 + np.exp(-2 * s)), max(1 - self.lean**2, 0.0)
        square = 1 + 4 * b + 2 * (a - c * self.lean + 2 * a * b * flat) * wave
        square += ((a - c * self.lean) ** 2 + c**2 * flat) * wave**2
        return 0.05 / math.pi * float((1 / (np.cosh(s) * np.sqrt(square))).sum())


def _corner_sums(grid: GridLattice, sign: int) -> tuple[Sparse, Sparse, Sparse]:
    """Three quadratic forms, summed over the two corners of each cell that face away from the diagonal (1, sign).

    They are twice the product of the two differences, and the square of each where the other is missing.
    """
    none = sparse.csr_array((grid.size, grid.size))
    if not grid.floating:  # No difference is missing, as there are zeros outside.
        rows, columns, diagonal = map(grid.second_difference, ((1, 0), (0, 1), (1, sign)))
        return 2 * sign * (diagonal - rows - columns), none, none
    products = only_down = only_across = none
    for step in (1, -1):
        row, column = grid.neighbours((step, 0)), grid.neighbours((0, -sign * step))
        product = -sign * _differences(row, column >= 0).T @ _differences(column, row >= 0)
        down, across = _differences(row, column < 0), _differences(column, row < 0)
        products = products + product + product.T
        only_down, only_across = only_down + down.T @ down, only_across + across.T @ across
    return products.tocsr(), only_down.tocsr(), only_across.tocsr()


def _differences(neighbours: IntArray, wanted: np.ndarray) -> Sparse:
    """A row for each wanted site that has its neighbour: the neighbour's value less its own."""
    sites = np.flatnonzero(wanted & (neighbours >= 0)).astype(np.int32)
    entries = np.repeat([1.0, -1.0], len(sites)), (np.tile(sites, 2), np.concatenate([neighbours[sites], sites]))
    return sparse.csr_array(entries, shape=(len(neighbours), len(neighbours)))


def stencil_of(lattice: Lattice, values: Mapping[str, float]) -> Stencil | None:
    """None for a model that is isotropic."""
    return None if values.get("ratio", 1.0) == 1 else Stencil.of(lattice, values["azimuth"], values["ratio"])
