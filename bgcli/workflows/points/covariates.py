"""`--trend` as a log-linear intensity over a window. A raster's value holds throughout each of its pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.notices import Topic, warn
from bgcli.core.points.loglinear import fit_log_linear
from bgcli.core.points.window import Window, middles, nodes
from bgcli.core.tiles import slices
from bgcli.io.crs import same_crs
from bgcli.io.raster import RasterFile
from bgcli.io.table import Table
from bgcli.workflows.plan.trend import Trend, term_names
from bgcli.workflows.points.pattern import Census

_CELLS_ALONG = 512
_MOST_UNKNOWN = 0.05  # of the window


@dataclass(frozen=True)
class Surface:
    """A trend, with its `design` in the cells that cover the window, and the window's `areas` in them."""

    trend: Trend
    design: FloatArray
    areas: FloatArray

    @property
    def names(self) -> list[str]:
        return ["intercept", *self.trend.columns]

    @property
    def to_terms(self) -> FloatArray:
        assert self.trend.basis is not None
        return self.trend.basis.to_terms()

    def design_at(self, points: FloatArray) -> FloatArray:
        """(n, p), with NaN where a covariate has no value."""
        return self.trend.design(_places(self.trend, points))


@dataclass(frozen=True)
class Intensity:
    """exp(design × `weights`) on a surface."""

    surface: Surface
    weights: FloatArray

    @classmethod
    def of_terms(cls, surface: Surface, coefficients: Mapping[str, float]) -> "Intensity":
        if set(coefficients) != set(surface.names):
            raise InputError(
                f"The model has coefficients for {listing(coefficients) or 'nothing'}, and its trend in this window "
                f"needs {listing(surface.names)}. Give ⟨model⟩ a run of bgcli points fit with the same ⟨trend⟩."
            )
        return cls(surface, np.linalg.solve(surface.to_terms, [coefficients[name] for name in surface.names]))

    def at(self, points: FloatArray) -> FloatArray:
        parts = (self.surface.design_at(points[rows]) @ self.weights for rows in slices(len(points), 2**18))
        return np.exp(np.concatenate([np.empty(0), *parts]))

    @property
    def greatest(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp((self.surface.design @ self.weights).max()))


@dataclass(frozen=True)
class FittedTrend:
    """Coefficients are those of the terms as written."""

    intensity: Intensity
    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    log_likelihood: float
    aic: float
    converged: bool
    reciprocals: FloatArray
    """1/λ at each point, the weights of the inhomogeneous K; 0 where a covariate has no value."""


def fit_trend(terms: Sequence[str], rasters: Mapping[str, RasterFile], census: Census) -> FittedTrend:
    surface = make_surface(terms, rasters, census.survey.axes, census.window)
    design = surface.design_at(census.pattern.points)
    known = ~np.isnan(design.sum(axis=1))
    if known.sum() < 2:
        raise InputError("The covariates of ⟨trend⟩ have no value at the points. Check the rasters and ⟨crs⟩.")
    if not known.all():
        lost = np.flatnonzero(~known)
        which = f"{counted(lost.size, 'point')} ({census.survey.lines(lost)})"
        warn(Topic.DATA, f"The trend is fitted without {which}, for want of a covariate.")
    fit, to_terms = fit_log_linear(design[known], surface.design, surface.areas), surface.to_terms
    errors = np.sqrt(np.diag(to_terms @ fit.covariance @ to_terms.T))
    if not fit.converged:
        warn(Topic.DATA, "The fit of the trend did not converge. Use a simpler ⟨trend⟩.")
    return FittedTrend(
        Intensity(surface, fit.coefficients),
        dict(zip(surface.names, (to_terms @ fit.coefficients).tolist(), strict=True)),
        dict(zip(surface.names, errors.tolist(), strict=True)),
        fit.log_likelihood,
        fit.aic,
        fit.converged,
        np.where(known, np.exp(-design @ fit.coefficients), 0.0),
    )


def make_surface(terms: Sequence[str], rasters: Mapping[str, RasterFile], axes: Axes, window: Window) -> Surface:
    """The cells follow the rasters' pixels, so that the intensity's integral is exact for rasters alone."""
    trend = Trend.parse(terms, axes, Places(np.array([window.low, window.high])), rasters)
    needed = {name for each in trend.factors.values() for name in (each.formula.names if each.formula else [each.text])}
    coordinates = {name for name in needed if name.casefold() in map(str.casefold, axes.names)}
    if lacking := sorted(needed - coordinates - trend.rasters.keys()):
        raise InputError(
            f"The trend needs '{lacking[0]}' throughout the window, not only at the points. "
            f"Give it as a raster: ⟨trend={lacking[0]}=FILE.tif⟩."
        )
    frames = [raster.frame for raster in trend.rasters.values()]
    aligned = [frame for frame in frames if is_aligned(frame, axes)]
    fine = bool(coordinates) or len(aligned) < len(frames)
    lines = window.lines(float(window.sides.max()) / (_CELLS_ALONG if fine else 1))
    x, y = (_with_pixel_edges(lines[k], aligned, k, window.tolerance) for k in range(2))
    memory.require(len(x) * len(y) * (120 + 50 * len(trend.terms)), "The trend's integral", "Coarsen its rasters.")
    areas = window.cell_areas(x, y).ravel()
    places, areas = _places(trend, nodes(middles(x), middles(y))[areas > 0]), areas[areas > 0]
    known = trend.known(places)
    _report_unknown(areas[~known].sum() / window.area, terms)
    places = places.take(np.flatnonzero(known))
    trend = trend.fitted_to(places)
    return Surface(trend, trend.design(places), areas[known])


def is_aligned(frame: Grid, axes: Axes) -> bool:
    """Whether a raster's rows and columns run along the pattern's own axes."""
    return not frame.rotated and (not frame.crs or not axes.crs or same_crs(frame.crs, axes.crs))


def _with_pixel_edges(lines: FloatArray, frames: Sequence[Grid], k: int, tolerance: float) -> FloatArray:
    edges = (np.linspace(each.bounds[k], each.bounds[k + 2], (each.width, each.height)[k] + 1) for each in frames)
    inner = np.sort(np.concatenate([lines[1:-1], *edges]))
    inner = inner[(inner > lines[0] + tolerance) & (inner < lines[-1] - tolerance)]
    return np.concatenate([lines[:1], inner[np.diff(inner, prepend=-np.inf) > tolerance], lines[-1:]])


def _places(trend: Trend, points: FloatArray) -> Places:
    columns = [(name, each.sample(points, trend.axes.crs, method="nearest")) for name, each in trend.rasters.items()]
    return Places(points, table=Table.build("the rasters", columns, range(len(points))) if columns else None)


def _report_unknown(share: float, terms: Sequence[str]) -> None:
    text = f"The trend ({listing(term_names(terms))}) has no value in {100 * share:.3g}% of the window"
    if share > _MOST_UNKNOWN:
        raise InputError(f"{text}. Give a ⟨window⟩ that the rasters cover, and check ⟨crs⟩.")
    if share > 0:
        warn(Topic.DATA, f"{text}, which is taken to hold no points.")
