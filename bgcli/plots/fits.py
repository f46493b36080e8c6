"""Sample variograms of data and of draws, with the curves of models over them."""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import number_text
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.model.composition import Composition
from bgcli.core.model.continuous import ContinuousField
from bgcli.core.model.field import Wanted
from bgcli.core.model.fitted import Fitted
from bgcli.core.prediction.scales import longest_range
from bgcli.core.streams import stream
from bgcli.core.variogram.binning import Binning, default_edges
from bgcli.core.variogram.sample import SampleVariogram, sample_variogram
from bgcli.plots.labels import Labels, Series
from bgcli.plots.variograms import variogram_figure

_DRAWN_DATA = 20_000  # scattered data behind a figure's dots
_DRAWN_LAGS = 4

Curve = tuple[int, int, float | None, float | None]
"""The two variables, the direction and the time lag that the rows of one curve share."""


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
        labels = Labels.of(data.axes, model.varying(data.variables))
        return cls(model.scale_names(data.variables), labels, data.axes.dated)

    def panel(self, curve: Curve, with_lag: bool) -> str:
        first, second, direction, lag = curve
        words = [" × ".join(dict.fromkeys([self.names[first], self.names[second]]))] if len(self.names) > 1 else []
        words += [] if direction is None else [f"azimuth {direction:.0f}°"]
        return ", ".join(words + ([self.lag(lag)] if lag is not None and with_lag else []))

    def lag(self, lag: float) -> str:
        return f"time lag {number_text(round(lag, 6))}" + " d" * self.dated


def sample_figure(
    sample: SampleVariogram,
    model: Composition[Any],
    data: Data,
    low: FloatArray | None = None,
    high: FloatArray | None = None,
) -> Figure:
    """Dots alone, with the time lags together in one panel, and perhaps a band from `low` to `high`."""
    titles, series = Titles.of(model, data), []
    for curve, rows in curves_of(sample).items():
        label = "sample" if curve[3] is None else titles.lag(curve[3])
        band = {} if low is None or high is None else {"low": low[rows], "high": high[rows]}
        dots = sample.distance[rows], sample.value[rows], sample.pairs[rows]
        series.append(Series(titles.panel(curve, False), label, *dots, **band))
    return variogram_figure(series, titles.labels, "covariance" if sample.estimator == "covariance" else "semivariance")


def fit_figure(fits: Sequence[Fitted[ContinuousField]], options: FitOptions) -> Figure:
    """The models over the sample variogram: along the first one's axes, if it has any.

    Data that are no Gaussian measurements have no sample variogram of their field, so then the models are alone.
    """
    data, binning, label = fits[0].observations, options.binning, "sample"
    titles = Titles.of(fits[0], fits[0].data)
    assert binning is not None
    binning = replace(binning, directions=binning.directions or _axes_of(fitted.field.covariance for fitted in fits))
    binning = replace(binning, time_lags=binning.time_lags[:_DRAWN_LAGS])
    if data.layout is None and len(data) > _DRAWN_DATA and options.method != "wls":
        data = data.take(np.sort(stream(0, "figure").choice(len(data), _DRAWN_DATA, replace=False)))
        label = f"sample of {_DRAWN_DATA:,} data"
    series, curves = [], dict[Curve, np.ndarray]({(0, 0, None, None): np.arange(0)})
    if fits[0].likelihood.plain:
        estimator = "matheron" if options.estimator == "covariance" else options.estimator
        with notices.held(), suppress(InputError):  # With no pairs in reach, the models are drawn alone.
            sample = options.variogram or sample_variogram(data, binning, estimator)
            curves = curves_of(sample)
    else:
        titles = replace(titles, labels=replace(titles.labels, value=f"the field behind {fits[0].data.variables[0]}"))
        ways = itertools.product(binning.directions or [None], binning.time_lags or [None])
        curves = {(0, 0, direction, lag): np.arange(0) for direction, lag in ways}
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
                model_curve(fitted.field.typical(fitted.observations.sites), data.space, distance, curve),
                line=True,
            )
            for fitted in fits
        ]
    return variogram_figure(series, titles.labels)


def draws_figure(
    fitted: Composition[ContinuousField], data: Data, wanted: Wanted, sites: Sites, draws: Sequence[FloatArray]
) -> Figure:
    """The sample variograms of draws on the model's scale at some of the sites that were `wanted`, over the model's."""
    model, space = fitted.field.typical(sites), replace(wanted.space, temporal=False)
    sites = Sites(np.ascontiguousarray(sites.points[:, : space.axes]), sites.design)
    fields = [Observations(sites, draw, space) for draw in draws]
    binning = _binning_of_draws(model, wanted.space, fields[0])
    panels = {way: "" if way is None else f"azimuth {way:.0f}°" for way in binning.directions or (None,)}
    series = []
    with notices.held(), suppress(InputError):  # With no pairs in reach, the model is drawn alone.
        for sample in (sample_variogram(field, binning) for field in fields):
            for curve, rows in curves_of(sample).items():
                series.append(Series(panels[curve[2]], "realisations", sample.distance[rows], sample.value[rows]))
    absent = 0.0 if np.any(wanted.error) else model.errors()[0]
    absent += 0.0 if len(wanted.targets) else model.micro_variance(wanted.space)
    distance = binning.edges[-1] * np.linspace(1e-3, 1, 200) ** 2
    for direction, panel in panels.items():
        gamma = model_curve(model, wanted.space, distance, (0, 0, direction, None)) - absent
        series.append(
            Series(panel, "model" if fitted.field.uneven is None else "median model", distance, gamma, line=True)
        )
    titles = Titles.of(fitted, data)
    return variogram_figure(series, replace(titles.labels, value=titles.labels.value or titles.names[0]))


def _binning_of_draws(model: Covariance, space: Space, field: Observations) -> Binning:
    """Out to twice the range at most, and along the axes of an anisotropic model."""
    edges = default_edges(field)
    if model.bounded and not space.temporal and 0 < (reach := 2 * longest_range(model, space, 1.0)) < edges[-1]:
        edges = default_edges(field, max_lag=max(reach, edges[1]))
    return Binning(edges, _axes_of([model]), tolerance=10.0)


def _axes_of(models: Iterable[Covariance]) -> tuple[float, ...]:
    """The azimuths along and across the first anisotropic structure, if there is one."""
    for structure in (structure for model in models for structure in model.all_structures()):
        if not structure.anisotropy.isotropic:
            return structure.anisotropy.azimuth % 180, (structure.anisotropy.azimuth + 90) % 180
    return ()


def _name(fitted: Fitted[ContinuousField]) -> str:
    return fitted.field.covariance.name if fitted.choice else fitted.name


def model_curve(model: Covariance, space: Space, distance: FloatArray, curve: Curve) -> FloatArray:
    first, second, direction, lag = curve
    angle, unit = math.radians(direction or 0.0), np.zeros(space.columns)
    unit[: min(space.axes, 2)] = [math.sin(angle), math.cos(angle)] if space.axes > 1 else [1.0]
    lags = space.chord(distance)[:, None] * unit
    lags[:, space.axes :] = lag or 0.0
    return model.semivariance(lags, space, first, second)
