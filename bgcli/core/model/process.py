"""A point process that has been fitted to a pattern."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import shapely

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.domain.places import Axes
from bgcli.core.estimation.result import Fit
from bgcli.core.model.intensity import FittedIntensity
from bgcli.core.notation.record import FORMAT
from bgcli.core.notices import Topic, warn
from bgcli.core.points.fitting import Contrast, fit_process
from bgcli.core.points.loglinear import score_constant
from bgcli.core.points.processes import Poisson, Process
from bgcli.core.points.window import Window


def process_document(process: Process) -> dict[str, Any]:
    return {"structures": [{"family": process.name, **asdict(process)}]}


@dataclass(frozen=True)
class FittedProcess:
    """`k` is the process's own at the radii of the contrast. Only a Poisson process has a likelihood here."""

    name: str
    fit: Fit[Process]
    k: FloatArray
    axes: Axes
    window: Window
    trend: FittedIntensity | None

    @classmethod
    def of(
        cls, name: str, template: Template[Process], contrast: Contrast, axes: Axes, trend: FittedIntensity | None
    ) -> "FittedProcess":
        pattern = contrast.pattern
        fit, k = fit_process(template, contrast, pattern.intensity)
        process, area = fit.model, pattern.window.area
        fit = replace(fit, converged=fit.converged and (trend is None or trend.fit.converged))
        if not fit.converged:
            warn(Topic.FIT, f"The fit of {name} did not converge. Try another ⟨max_radius⟩, or fix a parameter.")
        if not 0.5 < (expected := process.mean_intensity * area) / len(pattern) < 2:
            warn(
                Topic.FIT,
                f"{name} expects {expected:,.0f} points in this window, and there are {len(pattern):,}. Its "
                f"objective does not show that. Leave {process.level} out of ⟨model⟩ to have it estimated.",
            )
        if isinstance(process, Poisson):
            scored = trend.fit if trend else score_constant(process.intensity, len(pattern), area, bool(template.free))
            if trend:
                errors = trend.coefficients()[1]
            else:
                errors = {"intercept": math.sqrt(scored.covariance.item())} if template.free else {}
            fit = replace(fit, log_likelihood=scored.log_likelihood, aic=scored.aic, standard_errors=errors)
        return cls(name, fit, k, axes, pattern.window, trend)

    def document(self, derived: bool = True) -> dict[str, Any]:
        return process_document(self.fit.model)

    def coefficients(self) -> tuple[dict[str, float], dict[str, float]]:
        """Those of the log intensity, and for a Poisson process, whose parameters they are, their standard errors."""
        constant = {"intercept": math.log(self.fit.model.mean_intensity)}
        return self.trend.coefficients()[0] if self.trend else constant, self.fit.standard_errors or {}

    def record(self) -> dict[str, Any]:
        axes, trend = self.axes, dict[str, Any](trend="constant")
        if self.trend:
            trend = {"trend": list(self.trend.over.trend.terms), "coefficients": self.coefficients()[0]}
        place = {"dimension": 2, "coordinates": list(axes.names), "distance_unit": axes.unit, "crs": axes.crs}
        return {"format": FORMAT, **self.document(), **trend, **place, "window": shapely.to_wkt(self.window.shape, -1)}
