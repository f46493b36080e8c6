"""A trend as the log intensity of a point pattern in its window."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.frozen import frozen
from bgcli.core.model.means.trend import Trend
from bgcli.core.notices import Topic, warn
from bgcli.core.points.loglinear import LogLinearFit, fit_log_linear
from bgcli.core.tiles import slices

_HEADROOM = 1.1  # a trend in the coordinates peaks between the centres of its cells


@frozen
class WindowTrend:
    """A trend, with its `design` in the cells that cover the window, and the window's `areas` in them."""

    trend: Trend
    design: FloatArray
    areas: FloatArray

    def design_at(self, points: FloatArray) -> FloatArray:
        return self.trend.design(Places(points))

    def fit(self, points: Places) -> "FittedIntensity":
        """By the likelihood of a Poisson process."""
        design = self.design_at(points.coordinates)
        known = ~np.isnan(design.sum(axis=1))
        if known.sum() < 2:
            raise InputError("The covariates of ⟨trend⟩ have no value at the points. Check the rasters and ⟨crs⟩.")
        if (lost := np.flatnonzero(~known)).size:
            which = f"{counted(lost.size, 'point')} ({points.lines(lost)})"
            warn(Topic.DATA, f"The trend is fitted without {which}, for want of a covariate.")
        fit = fit_log_linear(design[known], self.design, self.areas)
        if not fit.converged:
            warn(Topic.FIT, "The fit of the trend did not converge. Use a simpler ⟨trend⟩.")
        return FittedIntensity(self, fit.coefficients, fit, np.where(known, np.exp(-design @ fit.coefficients), 0.0))

    def with_coefficients(self, coefficients: Mapping[str, float]) -> "Intensity":
        """The intensity that has these coefficients of the terms as written."""
        names = ["intercept", *self.trend.columns]
        if set(coefficients) != set(names):
            raise InputError(
                f"The model has coefficients for {listing(coefficients) or 'nothing'}, and its trend in this window "
                f"needs {listing(names)}. Give ⟨model⟩ a run of bgcli points fit with the same ⟨trend⟩."
            )
        return Intensity(self, np.linalg.solve(self.trend.to_terms, [coefficients[name] for name in names]))


@frozen
class Intensity:
    """exp(design × `weights`)."""

    over: WindowTrend
    weights: FloatArray

    def at(self, points: FloatArray) -> FloatArray:
        parts = (self.over.design_at(points[rows]) @ self.weights for rows in slices(len(points), 2**18))
        return np.exp(np.concatenate([np.empty(0), *parts]))

    def by_term(self) -> dict[str, float]:
        """The coefficients of the terms as written."""
        return self.over.trend.coefficients(self.weights, None)[0]

    @cached_property
    def greatest(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp((self.over.design @ self.weights).max()))

    @property
    def ceiling(self) -> float:
        return _HEADROOM * self.greatest


@frozen
class FittedIntensity(Intensity):
    """`reciprocals` is 1/λ at each point, the weights of the inhomogeneous K; 0 where a covariate has no value."""

    fit: LogLinearFit
    reciprocals: FloatArray

    def coefficients(self) -> tuple[dict[str, float], dict[str, float]]:
        """Those of the terms as written, and their standard errors."""
        return self.over.trend.coefficients(self.weights, self.fit.covariance)
