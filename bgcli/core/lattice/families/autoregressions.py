"""Regressions with neighbours' values, or errors, on the right-hand side (Ord 1975; Anselin 1988). B = I − ρW."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Parameter
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.families.family import LatticeFamily, ParameterMap, Values
from bgcli.core.lattice.graphs.graph import GridLattice, Lattice, Style, diagonal
from bgcli.core.lattice.precisions.precision import Precision

_DENSE = 400


@frozen
class Autoregression(LatticeFamily):
    """Q = B'B/σ², or B/σ² where the `reach` is 1."""

    parameters: ClassVar[Mapping[str, Parameter]] = {
        "sigma2": Parameter("the variance of the innovations"),
        "rho": Parameter("the weight of the neighbours", low=-math.inf),
    }
    amplitudes: ClassVar[Mapping[str, int]] = {"sigma2": 1}
    reach: ClassVar[int] = 2
    usual_style: ClassVar[Style] = "row"

    @property
    def weighting(self) -> Style:
        return self.style or self.usual_style

    def weights(self, lattice: Lattice) -> Sparse:
        return lattice.weights(self.weighting)

    def waves(self, lattice: Lattice) -> Spectrum | None:
        """W, if a transform diagonalises it."""
        return _adjacency_spectrum(lattice) if self.weighting == "binary" else None

    def filter(self, lattice: Lattice, rho: float) -> Sparse:
        return lattice.identity - rho * self.weights(lattice)

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        rho, sigma2 = values["rho"], values["sigma2"]
        if abs(rho) * self.weights(lattice).sum(axis=1).max() >= 1:
            low, high = rho_range(lattice, self.weighting)
            if not low < rho < high:
                raise InputError(
                    f"In {self.name}, rho is {rho:g}. With these weights it lies in ({low:.5g}, {high:.5g})."
                )

        def build() -> Sparse:
            b = self.filter(lattice, rho)
            return (b if self.reach == 1 else (b.T @ b).tocsr()) / sigma2

        waves = self.waves(lattice)
        spectrum = waves and Spectrum((1 - rho * waves.values) ** self.reach / sigma2, waves.boundary)
        return Precision(lattice, build, self.reach, spectrum)

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        low, high = rho_range(lattice, self.weighting)
        return ParameterMap(
            low * (1 - 1e-5),
            high * (1 - 1e-5),
            (0.0, 0.5 * high, 0.95 * high),
            lambda rho: math.log((rho - low) / (high - rho)),
            lambda t: low + (high - low) / (1 + math.exp(-t)),
        )

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        return {"rho": values["rho"], "sigma2": values["sigma2"]}


@frozen
class SarError(Autoregression):
    """y = Xβ + u, with u = ρWu + e."""

    name: ClassVar[str] = "sar_error"


@frozen
class SarLag(Autoregression):
    """y = ρWy + Xβ + e, whose mean is B⁻¹Xβ."""

    name: ClassVar[str] = "sar_lag"
    lagged_mean: ClassVar[bool] = True

    def design(self, precision: Precision, values: Values, design: FloatArray) -> FloatArray:
        b = self.filter(precision.lattice, values["rho"])

        def undo(x: FloatArray) -> FloatArray:
            return precision.solver.solve(b.T @ x) / values["sigma2"]

        first = undo(design)  # Solving with B'B squares the condition number, and one refinement makes up for that.
        return first + undo(design - b @ first)


@frozen
class Car(Autoregression):
    """Given the rest, a site has the variance σ² and departs from the trend by ρW(y − Xβ) (Besag 1974)."""

    name: ClassVar[str] = "car"
    reach: ClassVar[int] = 1
    usual_style: ClassVar[Style] = "binary"

    def weights(self, lattice: Lattice) -> Sparse:
        if not lattice.symmetric or self.style == "row":
            raise InputError(
                "car needs symmetric weights: ⟨style=binary⟩, on a ⟨graph⟩ whose links go both ways, which those of "
                "knn do not. sar_error and leroux take any graph."
            )
        return lattice.links


def _adjacency_spectrum(lattice: Lattice) -> Spectrum | None:
    """A full grid's adjacency is 2d·I − R, where R has a Dirichlet boundary unless the grid wraps."""
    if not isinstance(lattice, GridLattice) or not lattice.regular:
        return None
    if lattice.boundary != "periodic":
        return Spectrum(2 * lattice.dim - np.asarray(sum(lattice.eigenvalues("dirichlet"))), "dirichlet")
    return (
        Spectrum(2 * lattice.dim - np.asarray(sum(lattice.eigenvalues())), "periodic")
        if min(lattice.shape) > 2
        else None
    )


def rho_range(lattice: Lattice, style: Style) -> tuple[float, float]:
    """The reciprocals of W's extreme eigenvalues or, on a large lattice, a range just inside those."""
    if ("rho", style) not in lattice.memo:
        if not lattice.links.nnz:
            raise InputError("No site has a neighbour, so there is no autoregression. Choose another ⟨graph⟩.")
        least, most = _extreme_eigenvalues(lattice, style)
        most = most if most > 1e-6 else 1.0  # One-way links without a cycle have no eigenvalue but 0.
        lattice.memo["rho", style] = 1 / (least if least < -1e-6 else -most), 1 / most
    return lattice.memo["rho", style]


def _extreme_eigenvalues(lattice: Lattice, style: Style) -> tuple[float, float]:
    weights = lattice.weights(style)
    bound = float(weights.sum(axis=1).max())
    if style == "binary" and (waves := _adjacency_spectrum(lattice)):
        return float(waves.values.min()), float(waves.values.max())
    if lattice.size <= _DENSE:
        values = np.linalg.eigvals(weights.toarray()).real
        return float(values.min()), min(float(values.max()), bound)
    if not lattice.symmetric or (style == "row" and isinstance(lattice, GridLattice)):
        return -bound, bound
    from scipy.sparse.linalg import eigsh

    if style == "row":
        roots = diagonal(np.maximum(lattice.degrees, 1) ** -0.5)
        weights = roots @ lattice.links @ roots
    start, tolerance = 1 + np.sin(np.arange(lattice.size) ** 2.0), 1e-4 if lattice.size > 20_000 else 1e-7

    def end(which: str) -> float:
        eigenvalue = eigsh(weights, 1, which=which, v0=start, tol=tolerance, return_eigenvectors=False)[0]
        return float(np.clip(eigenvalue * (1 + tolerance), -bound, bound))

    return end("SA"), bound if style == "row" else end("LA")
