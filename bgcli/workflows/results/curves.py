"""Sample variograms and models as the series of a figure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import number_text
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.model.composition import Composition
from bgcli.core.model.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.streams import stream
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from bgcli.plots.labels import Labels, Series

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
        direction, lag = (
            None if column is None else float(column[k]) for column in (sample.direction, sample.time_lag)
        )
        rows.setdefault((int(first), int(second), direction, lag), []).append(k)
    return {curve: np.array(numbers) for curve, numbers in rows.items()}


@dataclass(frozen=True)
class Titles:
    """What a variogram's figure calls things. `names` are the variables as the model sees them."""

    names: list[str]
    labels: Labels
    dated: bool

    @classmethod
    def of(cls, model: Composition[Any], data: Data) -> "Titles":
        """With several variables the panels name them, and the figure does not."""
        names = model.scale_names(data.variables)
        varying = f"residuals of {names[0]}" if model.mean.terms else names[0]
        return cls(names, Labels.of(data.axes, "" if len(names) > 1 else varying), data.axes.dated)

    def panel(self, curve: Curve, with_lag: bool) -> str:
        first, second, direction, lag = curve
        words = [" × ".join(dict.fromkeys([self.names[first], self.names[second]]))] if len(self.names) > 1 else []
        words += [] if direction is None else [f"azimuth {direction:.0f}°"]
        return ", ".join(words + ([self.lag(lag)] if lag is not None and with_lag else []))

    def lag(self, lag: float) -> str:
        return f"time lag {number_text(round(lag, 6))}" + " d" * self.dated


def sample_series(
    sample: SampleVariogram, titles: Titles, low: FloatArray | None = None, high: FloatArray | None = None
) -> Iterator[Series]:
    """Dots alone, with the time lags together in one panel."""
    for curve, rows in curves_of(sample).items():
        label = "sample" if curve[3] is None else titles.lag(curve[3])
        band = {} if low is None or high is None else {"low": low[rows], "high": high[rows]}
        yield Series(
            titles.panel(curve, False), label, sample.distance[rows], sample.value[rows], sample.pairs[rows], **band
        )


def fit_figure(fits: Sequence[Fitted[ContinuousField]], options: FitOptions) -> "Figure":
    """The models over the sample variogram: along the first one's axes, if it has any."""
    from bgcli.plots.variograms import variogram_figure

    data, binning, label = fits[0].observations, options.binning, "sample"
    titles = Titles.of(fits[0], fits[0].data)
    assert binning is not None
    axes = [
        structure.anisotropy
        for fitted in fits
        for structure in fitted.field.covariance.all_structures()
        if not structure.anisotropy.isotropic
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
        panel = titles.panel(curve, True)
        if rows.size:
            series.append(Series(panel, label, sample.distance[rows], sample.value[rows], sample.pairs[rows]))
        series += [
            Series(
                panel,
                _name(fitted),
                distance,
                model_curve(fitted.field.covariance, data.space, distance, curve),
                line=True,
            )
            for fitted in fits
        ]
    return variogram_figure(series, titles.labels)


def _name(fitted: Fitted[ContinuousField]) -> str:
    return fitted.field.covariance.name if fitted.choice else fitted.name


def model_curve(model: Covariance, space: Space, distance: FloatArray, curve: Curve) -> FloatArray:
    first, second, direction, lag = curve
    angle, unit = math.radians(direction or 0.0), np.zeros(space.columns)
    unit[: min(space.axes, 2)] = [math.sin(angle), math.cos(angle)] if space.axes > 1 else [1.0]
    lags = space.chord(distance)[:, None] * unit
    lags[:, space.axes :] = lag or 0.0
    return model.semivariance(lags, space, first, second)
