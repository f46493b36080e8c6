"""A Markov field's precision matrix Q, and the algebra on its sum with the data's precisions."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import CholeskyFactor, Sparse
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice

WAY_OUT = (
    "Take a part with ⟨clip⟩, coarsen the data, or use ⟨model=boltzmann_gibbs⟩, which needs the least. "
    "The gaps of a larger raster can be filled by bgcli krige."
)


class Factor(Protocol):
    """A positive definite matrix, ready to be solved. `colour` makes draws that have it as their precision."""

    @property
    def log_det(self) -> float: ...
    def solve(self, right: FloatArray) -> FloatArray: ...
    def variances(self) -> FloatArray: ...
    def colour(self, white: FloatArray) -> FloatArray: ...


def extra_rows(factor: Factor) -> int:
    """How many more normal numbers a draw takes than there are sites."""
    return getattr(factor, "extra", 0)


def factor_bytes(lattice: GridLattice, reach: int) -> float:
    """About the memory that factorising on a grid takes: n log n in 2-D and n^(4/3) in 3-D (George 1973).

    The constants are measured.
    """
    n, dim = lattice.size, sum(side > 8 for side in lattice.shape)
    fill = (20 * math.log2(n) if dim > 1 else 0.0) + (80 * n ** (1 / 3) if dim > 2 else 0.0)
    return float(n * (400 + fill) * (reach + lattice.corners) ** (1.5 if dim < 3 else 1.8))


@frozen(eq=False)
class Precision:
    """`build` makes the matrix, which joins sites up to `reach` links apart; a `spectrum` can stand in for it.

    An intrinsic matrix gives no energy to the constant of each connected component. `level` is then the
    eigenvalue that those constants get: Q = matrix + Σ level·11'/m, over components of m sites.
    """

    lattice: Lattice
    build: Callable[[], Sparse]
    reach: int = 1
    spectrum: Spectrum | None = None
    level: float = 0.0

    @cached_property
    def matrix(self) -> Sparse:
        return self.build()

    @property
    def typical_variance(self) -> float:
        """That of a site given all the others."""
        mean = self.matrix.diagonal().mean() if self.spectrum is None else self.spectrum.values.mean()
        return 1 / float(mean or self.level)

    def times(self, x: FloatArray) -> FloatArray:
        """Qx, for (n, k)."""
        if not self.level:
            return self.matrix @ x
        labels = self.lattice.components
        return self.matrix @ x + (self.level * (members(labels) @ x) / np.bincount(labels)[:, None])[labels]

    @cached_property
    def solver(self) -> Factor:
        return self.spectrum or self.block(np.ones(self.lattice.size, dtype=bool), np.zeros(self.lattice.size))

    def block(self, kept: BoolArray, added: FloatArray) -> Factor:
        """Q + diag(added), on the kept sites."""
        analysis, pins = self.lattice.analysis(self.reach, kept), np.zeros(len(kept))
        if self.level:
            labels = self.lattice.components
            loose = np.bincount(labels, ~kept | (added > 0)) == 0
            pins[np.unique(labels, return_index=True)[1][loose]] = self.level
        matrix = self.matrix if kept.all() else self.matrix[kept][:, kept]
        factor = analysis.factorise(matrix, WAY_OUT, (added + pins)[kept])
        return Levelled(factor, labels[kept], np.bincount(labels), loose, self.level) if self.level else factor


def members(labels: IntArray, count: int | None = None) -> Sparse:
    """The matrix that sums over each component."""
    shape = count or int(labels.max()) + 1, len(labels)
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))), shape=shape)


class Levelled:
    """H + Σ g·11' over components, with g = level/m, from a factor of H and h = H⁻¹1.

    Where data hold a component in place, that is the Sherman-Morrison formula. A `loose` one has been pinned by adding
    `level` at one site: its mean is taken off, and replaced by one of variance 1/(level·m). Either way the inverse is
    H⁻¹ − a·hh' − b·(h1' + 1h') + c·11'.
    """

    def __init__(
        self, factor: CholeskyFactor, labels: IntArray, sizes: IntArray, loose: BoolArray, level: float
    ) -> None:
        self._factor, self._labels, self._sum = factor, labels, members(labels, len(sizes))
        self._h = factor.solve(np.ones(len(labels)))
        g, total = level / sizes, self._sum @ self._h
        self._a = np.where(loose, 0.0, g / (1 + g * total))[labels, None]
        self._b = (loose / sizes)[labels, None]
        self._c = (loose * (total + 1 / g) / sizes**2)[labels, None]
        self._spread = np.sqrt(1 / g)[:, None]
        self.extra = len(sizes)
        self.log_det = factor.log_det + float(np.where(loose, np.log(sizes), np.log1p(g * total)).sum())

    def solve(self, right: FloatArray) -> FloatArray:
        x, h = self._factor.solve(right), self._h[:, None]
        along, total = (self._sum @ x)[self._labels], (self._sum @ right)[self._labels]
        return x - (self._a * h + self._b) * along - (self._b * h - self._c) * total

    def variances(self) -> FloatArray:
        h = self._h[:, None]
        return self._factor.variances() - (self._a * h**2 + 2 * self._b * h - self._c)[:, 0]

    def colour(self, white: FloatArray) -> FloatArray:
        """`white` has `extra` more rows than there are sites."""
        x = self._factor.colour(white[: -self.extra])
        misfit = (self._sum @ x + self._spread * white[-self.extra :])[self._labels]
        return x - (self._a * self._h[:, None] + self._b) * misfit


def draw(solver: Factor, size: int, generator: np.random.Generator) -> FloatArray:
    """One draw (size,) whose precision is the solver's matrix."""
    return solver.colour(generator.standard_normal((size + extra_rows(solver), 1)))[:, 0]
