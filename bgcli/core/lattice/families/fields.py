"""Fields whose precision is a polynomial in the Laplacian. L is minus the Laplacian, R = degrees − adjacency, and v
is a cell's volume. An anisotropy changes L and v."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Parameter
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.algebra.combinations import Combinations
from bgcli.core.lattice.algebra.spectrum import Spectrum
from bgcli.core.lattice.families.family import LatticeFamily, ParameterMap, Values
from bgcli.core.lattice.graphs.graph import MOST_REMEMBERED, GridLattice, Lattice, diagonal
from bgcli.core.lattice.precisions.anisotropy import AXES, Stencil, stencil_of
from bgcli.core.lattice.precisions.precision import Precision
from bgcli.core.notices import Topic, warn

_POSITIVE = Parameter("a positive number", low=1e-150, high=1e150)
_LENGTH = Parameter("a length", low=1e-30, high=1e30)


def _waves(lattice: Lattice, scaled: bool = True) -> list[FloatArray]:
    """The eigenvalues of L, or of R, along each axis; none where no transform diagonalises them."""
    if not (isinstance(lattice, GridLattice) and lattice.regular):
        return []
    return [wave / step**2 if scaled else wave for wave, step in zip(lattice.eigenvalues(), lattice.steps, strict=True)]


def _spectrum(lattice: Lattice, values: FloatArray | float) -> Spectrum | None:
    return (
        Spectrum(values, lattice.boundary)
        if isinstance(lattice, GridLattice) and isinstance(values, np.ndarray)
        else None
    )


def _stretched(stencil: Stencil, weights: tuple[float, ...], check: Callable[[], None] = lambda: None) -> Precision:
    """The polynomial in an anisotropic L that has these two or three weights. `check` runs if the matrix is built."""

    def build() -> Sparse:
        check()
        laplacian = stencil.matrix()
        gentle = weights[0] * stencil.grid.identity + weights[1] * laplacian
        return gentle + weights[2] * (laplacian @ laplacian) if weights[2:] else gentle

    basis, links = stencil.basis, stencil.grid.cornered if stencil.mixed else stencil.grid
    spectrum = Spectrum(np.polyval(weights[::-1], stencil.eigenvalues()), basis) if basis else None
    return Precision(links, build, len(weights) - 1, spectrum)


def _quadratic(lattice: Lattice, weights: tuple[float, float, float], axial: bool) -> Sparse:
    """The weighted sum of I, L and L², or of I, L and the squares of each axis's L."""
    flat, steep, curved = weights
    if lattice.size > MOST_REMEMBERED and not axial:
        passing = replace(lattice)  # What it caches is freed with it.
        return passing.laplacian @ (curved * passing.laplacian + steep * passing.identity) + flat * passing.identity
    laplacian = lattice.laplacian
    if ("quadratic", axial) not in lattice.memo:
        parts = lattice.axis_laplacians() if axial and isinstance(lattice, GridLattice) else [laplacian]
        curvature = sum(part @ part for part in parts)
        lattice.memo["quadratic", axial] = Combinations([lattice.identity, laplacian, curvature])
    return lattice.memo["quadratic", axial].of(weights)


def _axes(values: Values) -> dict[str, float]:
    return {name: values[name] for name in AXES if name in values}


def _lengths(lattice: Lattice, longest: float) -> ParameterMap:
    step = min(lattice.spacing)
    return ParameterMap(step / 30, longest, tuple(step * cells for cells in (0.7, 3, 15)))


def _cell_size(lattice: Lattice) -> float | None:
    """b, where R = b²L."""
    if isinstance(lattice, GridLattice) and (lattice.corners or np.ptp(lattice.steps) > 1e-9 * min(lattice.steps)):
        return None
    return lattice.spacing[0]


@frozen
class LatticeBoltzmannGibbs(LatticeFamily):
    """Q = v(α0·I + α1·L), with scale = √(α1/α0) (Allard, Hristopulos and Opitz 2021)."""

    name: ClassVar[str] = "boltzmann_gibbs"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        **dict.fromkeys(("alpha1", "alpha0", "sill"), _POSITIVE),
        "scale": _LENGTH,
    }
    amplitudes: ClassVar[Mapping[str, int]] = {"alpha1": -1, "alpha0": -1, "sill": 1}
    noisy: ClassVar[bool] = True
    directional: ClassVar[bool] = True

    def alphas(self, lattice: Lattice, values: Values) -> tuple[float, float]:
        given, scale = values[self.amplitude], values["scale"]
        if self.amplitude == "sill" and (stencil := stencil_of(lattice, values)):
            given = stencil.open_variance(scale) * values["ratio"] / lattice.volume / given
        elif self.amplitude == "sill":
            given = _open_variance(lattice, scale) / given
        return (given / scale**2, given) if self.amplitude == "alpha1" else (given, given * scale**2)

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        flat, steep = (lattice.volume * alpha for alpha in self.alphas(lattice, values))
        if stencil := stencil_of(lattice, values):
            return _stretched(stencil, (flat / values["ratio"], steep / values["ratio"]))
        spectrum = _spectrum(lattice, flat + steep * sum(_waves(lattice)))
        return Precision(lattice, lambda: flat * lattice.identity + steep * lattice.laplacian, spectrum=spectrum)

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        return _lengths(lattice, 10 * lattice.extent)

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        alpha0, alpha1 = self.alphas(lattice, values)
        described = {"alpha1": alpha1, "scale": values["scale"], "alpha0": alpha0} | _axes(values)
        if "ratio" not in values and (b := _cell_size(lattice)):
            both = alpha0 * b**2 + alpha1
            described |= {"tau": b ** (lattice.dim - 2) * both, "lambda": alpha1 / both}
        return described


def _open_variance(lattice: Lattice, scale: float) -> float:
    """A cell's variance on the unbounded grid at α0 = 1: ∫ e⁻ᵗ Π e⁻ᶻI₀(z) dt / v, with z = 2t(scale/step)²."""
    from scipy.special import i0e

    if not isinstance(lattice, GridLattice) or lattice.corners:
        raise InputError("boltzmann_gibbs has a sill only on a grid with rook neighbours. Give alpha1 instead.")
    t = np.exp(np.arange(-70, 4, 0.2))
    spread = np.prod([i0e(2 * t * (scale / step) ** 2) for step in lattice.steps], axis=0)
    return 0.2 * float((t * np.exp(-t)) @ spread) / lattice.volume


@frozen
class Leroux(LatticeFamily):
    """Q = τ((1 − λ)I + λR) (Leroux, Lei and Breslow 2000)."""

    name: ClassVar[str] = "leroux"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "tau": _POSITIVE,
        "lambda": Parameter("the weight of the neighbours", high=1.0, ends="[)"),
    }
    amplitudes: ClassVar[Mapping[str, int]] = {"tau": -1}
    noisy: ClassVar[bool] = True

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        flat, steep = values["tau"] * (1 - values["lambda"]), values["tau"] * values["lambda"]
        spectrum = _spectrum(lattice, flat + steep * sum(_waves(lattice, scaled=False)))
        return Precision(lattice, lambda: flat * lattice.identity + steep * lattice.structure, spectrum=spectrum)

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        return ParameterMap(
            0.0, 1 - 1e-8, (0.2, 0.8, 0.99), lambda share: -math.log1p(-share), lambda t: -math.expm1(-t)
        )

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        described, share = super().describe(lattice, values), values["lambda"]
        if b := _cell_size(lattice):
            described["alpha0"] = values["tau"] * (1 - share) / b**lattice.dim
            described["alpha1"] = values["tau"] * share * b ** (2 - lattice.dim)
            described["scale"] = b * math.sqrt(share / (1 - share))
        return described


@frozen
class Besag(LatticeFamily):
    """Q = τR (Besag, York and Mollié 1991). The level of each connected component has the eigenvalue τ."""

    name: ClassVar[str] = "besag"
    parameters: ClassVar[Mapping[str, Parameter]] = {"tau": _POSITIVE}
    amplitudes: ClassVar[Mapping[str, int]] = {"tau": -1}
    noisy: ClassVar[bool] = True

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        return _intrinsic(lattice, values["tau"], np.ones(1))

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        b = _cell_size(lattice)
        return {"tau": values["tau"]} | ({"alpha0": 0.0, "alpha1": values["tau"] * b ** (2 - lattice.dim)} if b else {})


def _intrinsic(lattice: Lattice, tau: float, scaling: FloatArray) -> Precision:
    """`scaling` multiplies R, in each component or in all."""
    waves = sum(_waves(lattice, scaled=False))
    spectrum = None if np.ndim(waves) == 0 else _spectrum(lattice, tau * np.where(waves == 0, 1, scaling[0] * waves))

    def build() -> Sparse:
        rows = scaling[lattice.components] if len(scaling) > 1 else np.full(lattice.size, scaling[0])
        return diagonal(tau * rows) @ lattice.structure

    return Precision(lattice, build, spectrum=spectrum, level=tau if lattice.floating else 0.0)


@frozen
class Bym2(LatticeFamily):
    """(√φ·u + √(1 − φ)·e)/√τ, with e white and u a Besag field whose variances have the geometric mean 1 in each
    component (Riebler, Sørbye, Simpson and Rue 2016; Freni-Sterrantino, Ventrucci and Rue 2018)."""

    name: ClassVar[str] = "bym2"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "tau": _POSITIVE,
        "phi": Parameter("the spatial share of the variance", high=1.0, ends="(]"),
    }
    amplitudes: ClassVar[Mapping[str, int]] = {"tau": -1}
    white_share: ClassVar[str | None] = "phi"
    whole_graph: ClassVar[bool] = True

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        if "scaling" not in lattice.memo:
            labels, sizes = lattice.components, np.bincount(lattice.components)
            variances = _intrinsic(lattice, 1.0, np.ones(1)).solver.variances() - lattice.floating / sizes[labels]
            logs = np.log(np.where(lattice.structure.diagonal() > 0, variances, 1.0))
            lattice.memo["scaling"] = np.exp(np.bincount(labels, logs) / sizes)
        return _intrinsic(lattice, values["tau"] / values["phi"], lattice.memo["scaling"])

    def micro_variance(self, values: Values) -> float:
        return (1 - values["phi"]) / values["tau"]

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        return ParameterMap(1e-4, 1.0, (0.2, 0.8), lambda share: 4 * share, lambda t: t / 4)


@frozen
class LatticeSpartan(LatticeFamily):
    """Q = v(I + η1·ξ²L + ξ⁴L²)/(η0·ξᵈ), where ξ is `scale`.

    The `axial` form is that of Hristopulos (2003): it has no v, and the sum of each axis's L² in place of L².
    """

    name: ClassVar[str] = "spartan"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "eta0": _POSITIVE,
        "sill": _POSITIVE,
        "eta1": Parameter("the gradient's weight", low=-2.0),
        "scale": _LENGTH,
    }
    amplitudes: ClassVar[Mapping[str, int]] = {"eta0": 1, "sill": 1}
    reach: ClassVar[int] = 2
    forms: ClassVar[tuple[str, ...]] = ("isotropic", "axial")
    noisy: ClassVar[bool] = True
    directional: ClassVar[bool] = True

    def precision(self, lattice: Lattice, values: Values) -> Precision:
        axial, eta1, square = self.form == "axial", values["eta1"], values["scale"] ** 2
        if eta1 <= (least := self._least(lattice)):
            raise InputError(f"In this spartan model eta1 is {eta1:g}, and must be above {least:.4g}.")
        weight = (1.0 if axial else lattice.volume) / (
            self.describe(lattice, values)["eta0"] * square ** (lattice.dim / 2)
        )

        def check() -> None:
            if values["scale"] * max(values.get("ratio", 1.0), 1.0) > 1000 * min(lattice.spacing):
                warn(Topic.MODEL, "A spartan scale of over 1,000 cells is blurred by rounding. Give a shorter one.")

        if stencil := stencil_of(lattice, values):
            weight /= values["ratio"]
            return _stretched(stencil, (weight, weight * eta1 * square, weight * square**2), check)

        def build() -> Sparse:
            check()
            weights = weight, weight * eta1 * square, weight * square**2
            return _quadratic(lattice, weights, axial)

        waves = [square * wave for wave in _waves(lattice)]
        curvature = sum(wave**2 for wave in waves) if axial else sum(waves) ** 2
        return Precision(lattice, build, self.reach, _spectrum(lattice, weight * (1 + eta1 * sum(waves) + curvature)))

    def _least(self, lattice: Lattice) -> float:
        if self.form == "axial" and (not isinstance(lattice, GridLattice) or lattice.corners):
            raise InputError("spartan(form=axial) needs a grid with rook neighbours. Leave form out.")
        return -2 / math.sqrt(lattice.dim) if self.form == "axial" else -2.0

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        if name == "scale":  # Beyond 200 steps, rounding swamps the smallest eigenvalues.
            return _lengths(lattice, min(2 * lattice.extent, 200 * min(lattice.spacing)))
        least = self._least(lattice)
        return ParameterMap(
            least + 0.01, 1e4, (1.0, 20.0), lambda eta1: math.log(eta1 - least), lambda t: math.exp(t) + least
        )

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        shape = {"eta1": values["eta1"], "scale": values["scale"]} | _axes(values)
        if self.amplitude == "eta0":
            return {"eta0": values["eta0"], **shape}
        from bgcli.core.covariance.families.spartan import Spartan as Continuous

        return {"eta0": Continuous(sill=values["sill"], eta1=values["eta1"], dim=lattice.dim).eta0, **shape}
