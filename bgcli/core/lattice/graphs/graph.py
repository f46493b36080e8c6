"""Sites and which of them are neighbours: any graph, or the cells of a raster."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Analysis, Sparse, analyse
from bgcli.core.lattice.algebra.spectrum import Boundary, axis_eigenvalues

Style: TypeAlias = Literal["row", "binary"]

MOST_REMEMBERED = 500_000
"""On more sites, the matrices that lead to a precision matrix or its pattern are not worth their memory."""


def link(first: IntArray, second: IntArray, size: int) -> Sparse:
    """The matrix with a 1 from each first site to its second, unless they are the same."""
    apart = first != second
    links = _counted(first[apart], second[apart], size)
    links.data[:] = 1.0
    return links


def _counted(first: IntArray, second: IntArray, size: int) -> Sparse:
    pairs = first.astype(np.int32), second.astype(np.int32)
    return sparse.csr_array((np.ones(len(first)), pairs), shape=(size, size))


def diagonal(values: FloatArray) -> Sparse:
    return sparse.diags_array(values, format="csr")


@frozen(eq=False)
class Lattice(ABC):
    """What the models need of a set of sites. On a graph, lengths are counted in links and `dim` is 2."""

    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def links(self) -> Sparse:
        """1 where the column is a neighbour of the row."""

    @property
    def space(self) -> "Lattice":
        """The sites of one period or band."""
        return self

    @property
    def cuts(self) -> FloatArray | None:
        """Coordinates across which the lattice is well halved."""
        return None

    @property
    def spacing(self) -> tuple[float, ...]:
        return 1.0, 1.0

    @property
    def dim(self) -> int:
        return len(self.spacing)

    @property
    def volume(self) -> float:
        return math.prod(self.spacing)

    @property
    def extent(self) -> float:
        return math.sqrt(self.size)

    @property
    def floating(self) -> bool:
        """Whether a constant has no gradient, as it has against a Dirichlet boundary."""
        return True

    @cached_property
    def identity(self) -> Sparse:
        return diagonal(np.ones(self.size))

    @cached_property
    def symmetric(self) -> bool:
        return not (self.links != self.links.T).nnz

    @cached_property
    def mutual(self) -> Sparse:
        """The links, each in both directions."""
        return self.links if self.symmetric else self.links.maximum(self.links.T).tocsr()

    @property
    def degrees(self) -> IntArray:
        return np.diff(self.links.indptr)

    @cached_property
    def components(self) -> IntArray:
        """Each site's connected component, numbered from 0."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.links, directed=False)[1]

    @cached_property
    def structure(self) -> Sparse:
        """R = degrees − adjacency."""
        return diagonal(self.mutual.sum(axis=1)) - self.mutual

    @cached_property
    def laplacian(self) -> Sparse:
        """Minus the Laplacian, in the units of `spacing`."""
        return self.structure

    def weights(self, style: Style) -> Sparse:
        """W. An island's row is zero."""
        if ("weights", style) not in self.memo:
            shares = 1 / np.maximum(self.degrees, 1)
            self.memo["weights", style] = self.links if style == "binary" else diagonal(shares) @ self.links
        return self.memo["weights", style]

    def pattern(self, reach: int) -> tuple[Sparse, FloatArray | None]:
        """The entries of matrices that join sites up to `reach` links apart, and the `cuts` that suit them."""
        near = (self.mutual + self.identity).astype(bool)
        return near if reach == 1 else near @ near, self.cuts

    def analysis(self, reach: int, kept: BoolArray | None = None) -> Analysis:
        """The order for matrices that join the `kept` sites up to `reach` (1 or 2) links apart."""
        kept = None if kept is None or kept.all() else kept
        key = "analysis", reach, None if kept is None else np.packbits(kept).tobytes()
        if key not in self.memo:
            # What a copy caches is freed with it, before the factor needs the room.
            passing = self.size > MOST_REMEMBERED and "links" not in vars(self)
            pattern, cuts = (replace(self) if passing else self).pattern(reach)
            if kept is not None:
                pattern, cuts = pattern[kept][:, kept], None if cuts is None else cuts[kept]
            self.memo[key] = analyse(pattern, cuts)
        return self.memo[key]


@frozen(eq=False)
class Graph(Lattice):
    """`points` (n, d), if the sites have any, only help to order them."""

    adjacency: Sparse
    points: FloatArray | None = None

    @property
    def size(self) -> int:
        return int(self.adjacency.shape[0])

    @property
    def links(self) -> Sparse:
        return self.adjacency

    @property
    def cuts(self) -> FloatArray | None:
        return self.points


@frozen(eq=False)
class GridLattice(Lattice):
    """The cells, in C order, of an array (copies, *shape); copies do not touch. `mask` (cells,) picks the sites.

    Neighbours share a face or, with `corners`, any point. In the plane, `directions` are the unit vectors (x, y) from
    one row to the next and from one column to the next.
    """

    shape: tuple[int, ...]
    steps: tuple[float, ...]
    boundary: Boundary = "neumann"
    mask: BoolArray | None = None
    corners: bool = False
    copies: int = 1
    directions: tuple[tuple[float, ...], ...] = ((0.0, -1.0), (1.0, 0.0))

    @cached_property
    def size(self) -> int:
        return self.copies * math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    @property
    def cells(self) -> IntArray:
        return np.arange(self.size) if self.mask is None else np.flatnonzero(self.mask)

    @property
    def spacing(self) -> tuple[float, ...]:
        return self.steps

    @property
    def extent(self) -> float:
        return max(n * step for n, step in zip(self.shape, self.steps, strict=True))

    @property
    def floating(self) -> bool:
        return self.boundary != "dirichlet"

    @property
    def regular(self) -> bool:
        """Whether a transform diagonalises the Laplacian."""
        return self.mask is None and not self.corners

    @cached_property
    def cornered(self) -> "GridLattice":
        """The same cells, with links across their corners too."""
        return replace(self, corners=True)

    @cached_property
    def symmetric(self) -> bool:
        return True

    @cached_property
    def links(self) -> Sparse:
        pairs = [self._pairs(offset) for offset in self._offsets]
        first, second = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
        return link(np.concatenate([first, second]), np.concatenate([second, first]), self.size)

    @cached_property
    def structure(self) -> Sparse:
        return sum(map(self.second_difference, self._offsets))

    @cached_property
    def laplacian(self) -> Sparse:
        """With corners, the differences to all neighbours have one weight, which makes the sum tend to −∇²."""
        if self.corners:
            return self.structure / (3 ** (self.dim - 1) * self.volume ** (2 / self.dim))
        return sum(self.axis_laplacians())

    def axis_laplacians(self) -> list[Sparse]:
        offsets = np.eye(self.dim, dtype=int).tolist()
        return [self.second_difference(offset) / step**2 for offset, step in zip(offsets, self.steps, strict=True)]

    def eigenvalues(self, boundary: Boundary | None = None) -> list[FloatArray]:
        """Those of each axis's second difference at unit step. They broadcast to (copies, *shape)."""
        own = [axis_eigenvalues(n, boundary or self.boundary) for n in self.shape]
        copies, *axes = np.ix_(np.zeros(self.copies), *own)
        return [copies + along_axis for along_axis in axes]

    @property
    def cuts(self) -> FloatArray:
        """Between cells that share faces, a diagonal cut passes fewer cells than a straight one of its length."""
        copy, *index = np.unravel_index(self.cells, (self.copies, *self.shape))
        signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=self.dim - 1)], dtype=float)
        across = np.column_stack(index) @ (np.eye(self.dim) if self.corners else signs.T)
        return across if self.copies == 1 else np.column_stack([across, 2.0 * sum(self.shape) * copy])

    @property
    def _offsets(self) -> list[tuple[int, ...]]:
        """One of each pair of opposite steps to a neighbour."""
        forward = [offset for offset in itertools.product((-1, 0, 1), repeat=self.dim) if offset > (0,) * self.dim]
        return [offset for offset in forward if self.corners or np.count_nonzero(offset) == 1]

    def neighbours(self, offset: Any) -> IntArray:
        """The site that lies at an offset from each site, or -1."""
        numbers = np.full(self.copies * math.prod(self.shape), -1, dtype=np.int32)
        numbers[self.cells] = np.arange(self.size)
        first = numbers.reshape(self.copies, *self.shape)
        second = np.roll(first, [-step for step in offset], range(1, self.dim + 1))
        for axis, step in enumerate(offset, start=1):
            if step and self.boundary != "periodic":
                np.moveaxis(second, axis, 0)[-1 if step > 0 else 0] = -1
        return second[first >= 0]

    def _pairs(self, offset: Any) -> tuple[IntArray, IntArray]:
        second = self.neighbours(offset)
        return np.flatnonzero(second >= 0).astype(np.int32), second[second >= 0]

    def second_difference(self, offset: Any) -> Sparse:
        """D'D for the differences D along an offset. Under `dirichlet` they include those to zeros outside."""
        forward = _counted(*self._pairs(offset), self.size)
        both = forward + forward.T
        return diagonal(both.sum(axis=1) if self.floating else np.full(self.size, 2.0)) - both
