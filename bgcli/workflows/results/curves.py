"""Sample variograms and models as the series of a figure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.places import number_text
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.streams import stream
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from bgcli.plots.labels import Labels, Series
from bgcli.workflows.plan.fitting import Fitted
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.plan.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_DATA = 20_000  # scattered data behind a figure's dots
_DRAWN_LAGS = 4

Curve = tuple[int, int, float | None, float | None]
"""The two variables, the direction and the time lag that the rows of one curve share."""


def variogram_columns(sample: SampleVariogram, variables: tuple[str, ...]) -> dict[str, Any]:
    """The columns of `variogram.csv`."""
    columns = {name: getattr(sample, name) for name in ("lower", "upper", "distance", "pairs")}
    columns["covariance" if sample.estimator == "covariance" else "gamma"] = sample.value
    names = (
        None
        if sample.variables is None
        else np.array([":".join(variables[k] for k in pair) for pair in sample.variables])
    )
    further = {"direction": sample.direction, "variables": names, "time_lag": sample.time_lag}
    return columns | {name: values for name, values in further.items() if values is not None}


def curves_of(sample: SampleVariogram) -> dict[Curve, np.ndarray]:
    """The rows of each curve."""
    rows: dict[Curve, list[int]] = {}
    for k in range(len(sample)):
        first, second = (0, 0) if sample.variables is None else sample.variables[k]
        direction, lag = (None if each is None else float(each[k]) for each in (sample.direction, sample.time_lag))
        rows.setdefault((int(first), int(second), direction, lag), []).append(k)
    return {curve: np.array(each) for curve, each in rows.items()}


def _panel(curve: Curve, scene: Scene, with_lag: bool) -> str:
    first, second, direction, lag = curve
    words = [" × ".join(dict.fromkeys(map(scene.scale_name, (first, second))))] if len(scene.variables) > 1 else []
    words += [] if direction is None else [f"azimuth {direction:.0f}°"]
    return ", ".join(words + ([_lag_text(lag, scene)] if lag is not None and with_lag else []))


def _lag_text(lag: float, scene: Scene) -> str:
    return f"time lag {number_text(round(lag, 6))}" + " d" * scene.axes.dated


def sample_series(
    sample: SampleVariogram, scene: Scene, low: FloatArray | None = None, high: FloatArray | None = None
) -> Iterator[Series]:
    """Dots alone, with the time lags together in one panel."""
    for curve, rows in curves_of(sample).items():
        label = "sample" if curve[3] is None else _lag_text(curve[3], scene)
        band = {} if low is None or high is None else {"low": low[rows], "high": high[rows]}
        yield Series(
            _panel(curve, scene, False), label, sample.distance[rows], sample.value[rows], sample.pairs[rows], **band
        )


def fit_figure(fits: Sequence[Fitted], study: Study, options: FitOptions) -> "Figure":
    """The models over the sample variogram: along the first one's axes, if it has any."""
    from bgcli.plots.variograms import variogram_figure

    data, binning, label = study.observations(fits[0].specification), options.binning, "sample"
    assert binning is not None
    axes = [
        each.anisotropy for fitted in fits for each in fitted.model.all_structures() if not each.anisotropy.isotropic
    ]
    if axes and not binning.directions:
        binning = replace(binning, directions=(axes[0].azimuth % 180, (axes[0].azimuth + 90) % 180))
    binning = replace(binning, time_lags=binning.time_lags[:_DRAWN_LAGS])
    if data.layout is None and len(data) > _DRAWN_DATA and options.method != "wls":
        data = data.take(np.sort(stream(0, "figure").choice(len(data), _DRAWN_DATA, replace=False)))
        label = f"sample of {_DRAWN_DATA:,} data"
    series = []
    try:
        estimator = "matheron" if options.estimator == "covariance" else options.estimator
        sample = options.variogram or sample_variogram(data, binning, estimator)
        curves = curves_of(sample)
    except InputError:  # No pairs in reach: the models are drawn alone.
        curves = {(0, 0, None, None): np.arange(0)}
    distance = binning.edges[-1] * np.linspace(1e-3, 1, 200) ** 2
    for curve, rows in curves.items():
        panel = _panel(curve, study.scene, True)
        if rows.size:
            series.append(Series(panel, label, sample.distance[rows], sample.value[rows], sample.pairs[rows]))
        series += [
            Series(panel, _name(each), distance, model_curve(each.model, data.space, distance, curve), line=True)
            for each in fits
        ]
    return variogram_figure(series, Labels.of(study.scene.axes, study.scene.varying))


def _name(fitted: Fitted) -> str:
    return fitted.model.name if fitted.selection else fitted.name


def model_curve(model: Covariance, space: Space, distance: FloatArray, curve: Curve) -> FloatArray:
    first, second, direction, lag = curve
    angle, unit = math.radians(direction or 0.0), np.zeros(space.columns)
    unit[: min(space.axes, 2)] = [math.sin(angle), math.cos(angle)] if space.axes > 1 else [1.0]
    lags = space.chord(distance)[:, None] * unit
    lags[:, space.axes :] = lag or 0.0
    return model.semivariance(lags, space, first, second)
