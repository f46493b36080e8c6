"""One lattice several times over: once for each period, or for each band. Sites are numbered layer by layer."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.parameters import Parameter
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice

PERSISTENCE = Parameter("the correlation from one period to the next", high=1.0, ends="[)")
_MOST_WORK = 3e9
"""In units of about ten operations. A grid whose factor would take more is solved by iteration."""


@frozen(eq=False)
class Layers(Lattice):
    """`count` layers, each of which depends on all the others. Its `links` stay within a layer.

    An `exact` one is factorised whatever that takes.
    """

    sheet: Lattice
    count: int
    exact: bool = False

    @property
    def space(self) -> Lattice:
        return self.sheet

    @property
    def size(self) -> int:
        return self.count * self.sheet.size

    @cached_property
    def links(self) -> Sparse:
        return sparse.kron(sparse.eye_array(self.count), self.sheet.links, format="csr")

    @cached_property
    def symmetric(self) -> bool:
        return self.sheet.symmetric

    @property
    def joined(self) -> BoolArray:
        """Which layers the precision matrix joins."""
        return np.ones((self.count, self.count), dtype=bool)

    def over(self, sheet: Lattice) -> "Layers":
        """The same layers of these sites, which may have more links, as an oblique field's do."""
        return self if sheet is self.sheet else self.memo.setdefault(sheet, replace(self, sheet=sheet))

    def pattern(self, reach: int) -> tuple[Sparse, FloatArray | None]:
        pattern, cuts = self.sheet.pattern(reach)
        whole = sparse.kron(sparse.csr_array(self.joined), pattern, format="csr")
        return whole, None if cuts is None else np.tile(cuts, (self.count, 1))

    def _work(self, reach: int) -> float:
        """That of factorising a grid: the cube of its first cut, for each piece that is as long as it is wide."""
        grid = self.sheet
        assert isinstance(grid, GridLattice)
        *sides, longest = sorted([*grid.shape, *[self.count * reach] * isinstance(self, Periods), 1])
        cut = self.size / longest * reach * (1 + grid.corners / 2)
        return float(cut**3 * longest / sides[-1])

    def iterated(self, reach: int) -> bool:
        """Whether it is a grid that is too large to factorise."""
        return not self.exact and isinstance(self.sheet, GridLattice) and self._work(reach) > _MOST_WORK

    def cheap(self, reach: int) -> bool:
        """Whether it can be factorised as often as a fit needs."""
        return not isinstance(self.sheet, GridLattice) or self._work(reach) <= _MOST_WORK / 20

    def across(self, values: Mapping[str, float]) -> FloatArray:
        """The precision matrix of one site's layers, as a multiple of the field's."""
        return np.linalg.inv(band_covariance(values, self.count))


@frozen(eq=False)
class Periods(Layers):
    """Layers in time. `gaps` lead from each to the next, in steps; an infinite one makes the two independent."""

    gaps: tuple[float, ...] = ()

    @property
    def joined(self) -> BoolArray:
        near = np.diag(np.isfinite(self.gaps), 1)
        return near | near.T | np.eye(self.count, dtype=bool)

    def pattern(self, reach: int) -> tuple[Sparse, FloatArray | None]:
        """A period is as wide a cut as a link, or half that where the cuts in space are two sites thick.

        Independent runs of periods are parted first, and are too short to be cut.
        """
        pattern, cuts = super().pattern(reach)
        if cuts is None:
            return pattern, None
        first, second = self.sheet.links.nonzero()
        link = float(np.median(np.abs(cuts[first] - cuts[second]).max(axis=1))) if len(first) else 1.0
        breaks = np.isinf(self.gaps)
        widths = breaks * 2 * np.ptp(cuts) if breaks.any() else np.full(len(breaks), link / reach)
        return pattern, np.column_stack([cuts, np.repeat(np.cumsum([0.0, *widths]), self.sheet.size)])

    def across(self, values: Mapping[str, float]) -> FloatArray:
        """That of a first-order autoregression of variance 1, whose correlation over g steps is persistenceᵍ."""
        kept = values["persistence"] ** np.array(self.gaps, dtype=float)
        fresh = 1 - kept**2
        own = np.append(1.0, 1 / fresh) + np.append(kept**2 / fresh, 0.0)
        return np.diag(own) - np.diag(kept / fresh, 1) - np.diag(kept / fresh, -1)


def across_names(count: int) -> list[str]:
    """The parameters that hold the lower triangle of the bands' covariance, row by row."""
    return [f"across_{i + 1}_{j + 1}" for i in range(count) for j in range(i + 1)]


def error_names(count: int) -> list[str]:
    return [f"error_{k + 1}" for k in range(count)]


def band_covariance(values: Mapping[str, float], count: int) -> FloatArray:
    lower = np.zeros((count, count))
    lower[np.tril_indices(count)] = [values[name] for name in across_names(count)]
    return lower + np.tril(lower, -1).T


def band_values(covariance: FloatArray) -> dict[str, float]:
    return dict(zip(across_names(len(covariance)), covariance[np.tril_indices(len(covariance))].tolist(), strict=True))


def in_each_layer(x: FloatArray, count: int) -> FloatArray:
    """From (layers · sites, k) to (sites, layers · k), on which a matrix of the sites acts."""
    return x.reshape(count, len(x) // count, -1).transpose(1, 0, 2).reshape(len(x) // count, -1)


def layer_by_layer(x: FloatArray, count: int) -> FloatArray:
    """The way back."""
    return x.reshape(len(x), count, -1).transpose(1, 0, 2).reshape(len(x) * count, -1)


def mixed(matrix: FloatArray, x: FloatArray) -> FloatArray:
    """(matrix ⊗ I) x, for (layers · sites,) or (layers · sites, k)."""
    rows = len(x) // matrix.shape[1] * len(matrix)
    return (matrix @ x.reshape(matrix.shape[1], -1)).reshape(rows, *x.shape[1:])
