"""Weighted least squares: minimise Σ w (γ̂ − γ(h))² over the bins of a sample variogram.

Cressie's (1985) weights N / γ(h)² move with the model inside one minimisation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.coregionalisation import fit_coregionalisation
from bgcli.core.estimation.curves import fit_curve, is_anisotropic, mean_noise
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.weights import bin_curve, bin_weights, require_bins, usable
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.binning import Binning, default_edges
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram

_FOUR = (0.0, 45.0, 90.0, 135.0)
_CONES = (*((a, 0.0) for a in _FOUR), *((a, d) for d in (45.0, -45.0) for a in _FOUR), (0.0, 90.0))


@frozen
class _Squares:
    sample: FloatArray
    weights: FloatArray
    relative: bool

    def __call__(self, gamma: FloatArray) -> float:
        return float(self.weights @ (self.sample / gamma - 1 if self.relative else self.sample - gamma) ** 2)

    def amplitude(self, gamma: FloatArray) -> float:
        if self.relative:
            ratio = self.sample / gamma
            return float(self.weights @ ratio**2 / (self.weights @ ratio))
        return float(self.weights @ (self.sample * gamma) / (self.weights @ gamma**2))

    def slopes(self, gamma: FloatArray) -> tuple[FloatArray, FloatArray]:
        misfit, rate = (self.sample / gamma - 1, -self.sample / gamma**2) if self.relative else (gamma - self.sample, 1)
        return 2 * self.weights * misfit * rate, 2 * self.weights * rate**2


def fit_wls(
    template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor = SERIAL
) -> Fit:
    """Fit a model to the data's sample variogram."""
    variogram = variogram_for([template], data, options, executor)
    if isinstance(template.model, Coregionalisation):
        binning = _binning([template], data, options)
        return fit_coregionalisation(template, usable(variogram), data, binning, options.weights, executor)
    return fit_variogram(
        template, variogram, options.weights, data.space, scales_for(template, data), float(mean_noise(data)[0])
    )


def fit_variogram(
    template: Template[Covariance],
    variogram: SampleVariogram,
    weights: str = "cressie",
    space: Space | None = None,
    scales: Scales | None = None,
    noise: float = 0.0,
) -> Fit:
    """Fit one variable's model to a ready variogram, of which `noise` is known to be measurement error.

    Without the data's `space` and `scales`, the space is a plane and the sizes come from the variogram.
    """
    variogram = usable(variogram)
    require_bins(variogram, len(template.free))
    if variogram.variables is not None and variogram.variables.any():
        raise InputError("A variogram of several variables needs a model with matrices. Name one ⟨value⟩.")
    _check_coverage(template, variogram)
    if space is None:
        lags = np.append(variogram.distance, [] if variogram.time_lag is None else variogram.time_lag)
        space = Space(temporal=variogram.time_lag is not None, tolerance=1e-9 * float(lags[lags > 0].min()))
    scales = scales or Scales.of_variogram(variogram.distance, variogram.value, variogram.time_lag, space.axes)
    curve = bin_curve(variogram, space, is_anisotropic(template), noise)
    criterion = _Squares(variogram.value, bin_weights(variogram, weights), weights == "cressie")
    return fit_curve(template, scales, curve, criterion, "wls")


def variogram_for(
    templates: Sequence[Template[Covariance]], data: Observations, options: FitOptions, executor: Executor = SERIAL
) -> SampleVariogram:
    """The one variogram to which all these templates are fitted, so that their objectives compare.

    It is the one in `options`, unless that lacks the directions that anisotropy needs.
    """
    ready = options.variogram
    if ready is not None and (ready.direction is not None or not any(map(is_anisotropic, templates))):
        return ready
    binning = _binning(templates, data, options)
    if binning.directions and not (options.binning and options.binning.directions):
        count = len(binning.directions)
        note(Topic.FIT, f"The model is anisotropic, so it is fitted to the variogram in {count} directions.")
    return sample_variogram(data, binning, options.estimator, executor)


def _binning(templates: Sequence[Template[Covariance]], data: Observations, options: FitOptions) -> Binning:
    binning = options.binning or Binning(default_edges(data))
    return with_directions(binning, data.space.dim == 3) if any(map(is_anisotropic, templates)) else binning


def with_directions(binning: Binning, dipping: bool) -> Binning:
    """The binning, with enough directions to fix an anisotropy if it has none of its own."""
    if binning.directions:
        return binning
    if not dipping:
        return replace(binning, directions=_FOUR)
    directions, dips = zip(*_CONES, strict=True)
    return replace(binning, directions=directions, dips=dips)


def _check_coverage(template: Template[Covariance], variogram: SampleVariogram) -> None:
    """Say so where the bins cannot tell what the template asks."""
    free = {path[-1] for path in template.free}
    angles = [column for column in (variogram.direction, variogram.dip) if column is not None]
    few = bool(angles) and len(np.unique(np.column_stack(angles), axis=0)) < 3
    if few and {"azimuth", "ratio"} <= free:
        warn(
            Topic.FIT,
            "Fewer than three directions have pairs, which hardly fixes both azimuth and ratio. "
            "Give ⟨directions=0,45,90,135⟩, or the azimuth.",
        )
    if variogram.time_lag is not None and template.free and not variogram.time_lag.any():
        raise InputError("No pair of data is at a time lag above 0, so nothing is known of time. Change ⟨time_lags⟩.")
