"""The log-Gaussian Cox process (Møller, Syversveen and Waagepetersen 1998)."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.matern import Matern, matern_correlation
from bgcli.core.covariance.parameters import parameter
from bgcli.core.covariance.structures import Nested
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.space import Space
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.points.processes import Clustered
from bgcli.core.points.window import Window

if TYPE_CHECKING:
    from bgcli.core.simulation.embedding import Embedding

_NODES = 48
_FAR = 45.0  # scales, beyond which no correlation is left
_CELLS_IN_SCALE = 12
_CELLS_ALONG = 64, 2048  # the window's longer side


@frozen(kw_only=True)
class LogGaussianCox(Clustered):
    """Poisson points whose intensity is `intensity` × exp(S − sill/2), with S a Gaussian field of Matérn covariance C.

    The pair correlation is exp C(r).
    """

    name: ClassVar[str] = "lgcp"
    intensity: float = parameter(1.0, "Points per unit of area, on average.")
    sill: float = parameter(1.0, "The variance of the log intensity.", high=50.0)
    scale: float = parameter(1.0, "The scale of its covariance, as in matern.", "length")
    nu: float = parameter(0.5, "Its smoothness; 0.5 is the exponential.", high=10.0, ends="(]", estimated=False)

    @property
    def covariance(self) -> Nested:
        return Nested.of(Matern(sill=self.sill, scale=self.scale, nu=self.nu))

    def k(self, radii: FloatArray) -> FloatArray:
        """πr² + 2π ∫ s (exp C(s) − 1) ds, by Gauss's rule in √s, since the integrand peaks near 0."""
        nodes, weights = _legendre()
        ends = np.minimum(radii / self.scale, _FAR)
        excess = np.expm1(self.sill * matern_correlation(self.nu, ends[..., None] * nodes**2))
        return np.asarray(np.pi * radii**2 + 4 * np.pi * (self.scale * ends) ** 2 * (excess @ (weights * nodes**3)))

    def search_ranges(self, reach: float, area: float, intensity: float) -> dict[str, tuple[float, float]]:
        return {"sill": (1e-3, 20.0), "scale": (reach / 1000, 4 * reach), "nu": (0.25, 5.0)}

    def draw(self, window: Window, random: np.random.Generator) -> FloatArray:
        return self.scatter(window, self.field(window, random), random)

    def field(self, window: Window, random: np.random.Generator) -> FloatArray:
        """A random intensity (columns, rows), constant in equal cells over the window's bounding box."""
        longest = float(window.sides.max())
        step = float(np.clip(self.scale / _CELLS_IN_SCALE, longest / _CELLS_ALONG[1], longest / _CELLS_ALONG[0]))
        if step > self.scale / 3:
            warn(
                Topic.RESULT,
                f"lgcp's field is drawn in cells of {step:.3g}, which blur a scale of {self.scale:.3g}. "
                "Use a smaller ⟨window⟩.",
            )
        shape = [len(lines) - 1 for lines in window.lines(step)]
        embedding = _embedding(self.scale, self.nu, tuple((window.sides / shape).tolist()), tuple(shape))
        standard = embedding.draw(random.standard_normal(embedding.normals))
        return np.asarray(self.intensity * np.exp(math.sqrt(self.sill) * standard - self.sill / 2))

    def scatter(self, window: Window, field: FloatArray, random: np.random.Generator) -> FloatArray:
        """Poisson points with the intensity of such a `field`."""
        sides = window.sides / field.shape
        self._require(float(field.sum() * sides.prod()))
        counts = random.poisson(field * sides.prod())
        cells = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
        points = window.low + sides * (cells + random.random(cells.shape))
        return np.asarray(points[window.contains(points)])


@lru_cache(maxsize=1)
def _legendre() -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=1)
def _embedding(scale: float, nu: float, step: tuple[float, ...], shape: tuple[int, ...]) -> "Embedding":
    """Of a field of variance 1. It is kept, since patterns are drawn by the hundred."""
    from bgcli.core.simulation.embedding import embed
    from bgcli.core.simulation.field import ScalarField

    space, grid = Space(2), Grid.regular((0.0, 0.0), step, shape)
    terms, corners = Nested.of(Matern(scale=scale, nu=nu)).terms(space), np.array([[0, 0], np.multiply(step, shape)])
    return embed(ScalarField(terms, space, corners, None, relative=False), terms, grid)
