"""A point process that has been fitted to a pattern."""

import math
from dataclasses import asdict, replace
from typing import Any, cast

import shapely

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.domain.places import Axes
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.model.patterns.intensity import FittedIntensity, Intensity
from bgcli.core.notation.record import FORMAT
from bgcli.core.notices import Topic, warn
from bgcli.core.points.fitting import Contrast, expectations, fit_process, free_by_name
from bgcli.core.points.loglinear import score_constant
from bgcli.core.points.processes import Clustered, Poisson, Process
from bgcli.core.points.pseudolikelihood import fit_strauss
from bgcli.core.points.strauss import Strauss
from bgcli.core.points.trend_errors import clustered_covariance
from bgcli.core.points.window import Window


def process_document(process: Process) -> dict[str, Any]:
    return {"structures": [{"family": process.name, **asdict(process)}]}


@frozen
class FittedProcess:
    """`k` is the process's own at the radii of the contrast. Only a Poisson process has a likelihood here.

    The `trend` of a Strauss process is its β, and `profile` has the radii that were tried with their log
    pseudolikelihoods.
    """

    name: str
    fit: Fit[Process]
    k: FloatArray
    axes: Axes
    window: Window
    trend: Intensity | None
    profile: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of(
        cls, name: str, template: Template[Process], contrast: Contrast, axes: Axes, trend: FittedIntensity | None
    ) -> "FittedProcess":
        pattern, own_trend, profile = contrast.pattern, cast(Intensity | None, trend), None
        if isinstance(template.model, Strauss):
            fit, own_trend, profile = _by_pseudolikelihood(template, contrast, trend)
        else:
            fit = fit_process(template, contrast, pattern.intensity)
        process, area = fit.model, pattern.window.area
        k, expected = expectations(process, own_trend, contrast)
        fit = replace(fit, objective=contrast(k), converged=fit.converged and (trend is None or trend.fit.converged))
        if not fit.converged:
            warn(Topic.FIT, f"The fit of {name} did not converge. Try another ⟨max_radius⟩, or fix a parameter.")
        if expected <= len(pattern) / 2 or expected >= 2 * len(pattern):
            estimated = (process.level,) in template.free and isinstance(process, Strauss)
            way_out = (
                "Try another radius" if estimated else f"Leave {process.level} out of ⟨model⟩ to have it estimated"
            )
            warn(
                Topic.FIT,
                f"{name} expects {expected:,.0f} points in this window, and there are {len(pattern):,}. Its "
                f"objective does not show that. {way_out}.",
            )
        if isinstance(process, Poisson):
            scored = trend.fit if trend else score_constant(process.intensity, len(pattern), area, bool(template.free))
            if trend:
                errors = trend.coefficients()[1]
            else:
                errors = {"intercept": math.sqrt(scored.covariance.item())} if template.free else {}
            fit = replace(fit, log_likelihood=scored.log_likelihood, aic=scored.aic, standard_errors=errors)
        elif trend and isinstance(process, Clustered):
            covariance = clustered_covariance(trend.fit, trend.over.design_at, process, pattern.window)
            fit = replace(fit, standard_errors=trend.over.trend.coefficients(trend.weights, covariance)[1])
        return cls(name, fit, k, axes, pattern.window, own_trend, profile)

    def document(self, derived: bool = True) -> dict[str, Any]:
        return process_document(self.fit.model)

    def coefficients(self) -> tuple[dict[str, float], dict[str, float]]:
        """Those of the log intensity, or of a Strauss process's log β, and any standard errors that they have."""
        constant = {"intercept": math.log(self.fit.model.mean_intensity)}
        return self.trend.by_term() if self.trend else constant, self.fit.standard_errors or {}

    def record(self) -> dict[str, Any]:
        axes, trend = self.axes, dict[str, Any](trend="constant")
        if self.trend:
            trend = {"trend": list(self.trend.over.trend.terms), "coefficients": self.coefficients()[0]}
        place = {"dimension": 2, "coordinates": list(axes.names), "distance_unit": axes.unit, "crs": axes.crs}
        return {"format": FORMAT, **self.document(), **trend, **place, "window": shapely.to_wkt(self.window.shape, -1)}


def _by_pseudolikelihood(
    template: Template[Process], contrast: Contrast, trend: FittedIntensity | None
) -> tuple[Fit[Process], Intensity | None, tuple[FloatArray, FloatArray] | None]:
    """The fit, the trend of β, which is estimated with the rest, and any profile of the radius."""
    assert isinstance(template.model, Strauss)
    design, reach = trend.over.design_at if trend else None, float(contrast.radii[-1])
    strauss = fit_strauss(
        template.model, free_by_name(template), contrast.pattern, design, reach, contrast.correction != "none"
    )
    for sentence in strauss.limits:
        warn(Topic.FIT, sentence)
    further = {
        "log_pseudolikelihood": strauss.log_pseudolikelihood,
        "border": strauss.border,
        "points_used": strauss.used,
    }
    fit = Fit[Process](
        strauss.process,
        Strauss.method,
        math.nan,
        strauss.converged,
        tuple(template.free),
        limits=strauss.limits,
        further=further,
    )
    return fit, Intensity(trend.over, strauss.weights) if trend else None, strauss.profile
