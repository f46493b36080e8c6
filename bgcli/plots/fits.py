"""Sample variograms of data and of draws, with the curves of models over them. It does not load Matplotlib."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.places import number_text
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.frozen import frozen
from bgcli.core.model.composition import Composition
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fields.field import Wanted
from bgcli.core.model.fitted import Fitted
from bgcli.core.prediction.scales import longest_range
from bgcli.core.streams import stream
from bgcli.core.variogram.binning import Binning, default_edges
from bgcli.core.variogram.rows import is_solid
from bgcli.core.variogram.sample import SampleVariogram
from bgcli.plots.curves import Curve, View, curves_of
from bgcli.plots.facets import DRAWN_LAGS, Curves
from bgcli.plots.labels import Labels, Series

_DRAWN_DATA = 20_000  # scattered data behind a figure's dots


@frozen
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
        variables = " × ".join(dict.fromkeys([self.names[curve.first], self.names[curve.second]]))
        lag = self.lag(curve.time_lag) if curve.time_lag is not None and with_lag else ""
        return ", ".join(filter(None, [variables if len(self.names) > 1 else "", lag]))

    def lag(self, lag: float) -> str:
        return f"time lag {number_text(round(lag, 6))}" + " d" * self.dated


def sample_curves(
    sample: SampleVariogram,
    binning: Binning,
    model: Composition[Any],
    data: Data,
    low: FloatArray | None = None,
    high: FloatArray | None = None,
) -> Curves:
    """Dots alone, with the time lags together in one panel, and perhaps a band from `low` to `high`."""
    titles, view, series = Titles.of(model, data), View(binning, data.axes.space), []
    for curve, rows in curves_of(sample).items():
        label = "sample" if curve.time_lag is None else titles.lag(curve.time_lag)
        band: dict[str, Any] = {} if low is None or high is None else {"low": low[rows], "high": high[rows]}
        dots = sample.distance[rows], sample.value[rows], sample.pairs[rows]
        series.append(Series(titles.panel(curve, False), label, *dots, **band, way=view.title(curve)))
    return Curves(series, titles.labels, "covariance" if sample.estimator == "covariance" else "semivariance")


def fit_curves(
    fits: Sequence[Fitted[ContinuousField]], options: FitOptions, weights: Sequence[float] | None = None
) -> Curves:
    """The models over the sample variogram: along the first one's axes, if it has any.

    Members of a mixture, which have `weights`, are drawn as their average.
    Data that are no Gaussian measurements have no sample variogram of their field, so then the models are alone.
    """
    data, binning, label = fits[0].observations, options.binning, "sample"
    titles = Titles.of(fits[0], fits[0].data)
    assert binning is not None
    if data.over_polygons:
        if data.variables == 1 and not data.space.temporal:
            return _polygon_curves(fits, Binning(binning.edges), titles)
        label = "sample of the means"
    models = [fitted.field.typical(fitted.observations.sites) for fitted in fits]
    binning = replace(binning, time_lags=binning.time_lags[:DRAWN_LAGS])
    view, ready = View.of(models, binning, data.space), options.variogram
    if ready and (ready.pooled or not view.aligned):
        view = View(binning, data.space)
    else:
        ready = None
    if (data.layout is None or view.aligned) and len(data) > _DRAWN_DATA and (options.method != "wls" or view.aligned):
        data = data.take(np.sort(stream(0, "figure").choice(len(data), _DRAWN_DATA, replace=False)))
        label = f"sample of {_DRAWN_DATA:,} data"
    series, curves = [], {curve: np.arange(0) for curve in view.curves()}
    expected: list[SampleVariogram | None] = [None] * len(fits)
    if fits[0].likelihood.plain:
        estimator = "matheron" if options.estimator == "covariance" else options.estimator
        with notices.held(), suppress(InputError):  # With no pairs in reach, the models are drawn alone.
            sample = ready or view.sample(data, estimator)
            other_pairs = sample.pooled or (ready and sample.direction is not None and not binning.directions)
            expected = view.expected_of(models, sample) if other_pairs else view.expected(models, data)
            curves = (curves if view.aligned and data.variables == 1 else {}) | curves_of(sample)
    else:
        titles = replace(titles, labels=replace(titles.labels, value=f"the field behind {fits[0].data.variables[0]}"))
    for curve, rows in curves.items():
        panel = titles.panel(curve, True)
        if rows.size:
            dots = sample.distance[rows], sample.value[rows], sample.pairs[rows]
            series.append(Series(panel, label, *dots, way=view.title(curve)))
        lines = [
            list(view.lines(panel, _name(fitted), model, curve, means))
            for fitted, model, means in zip(fits, models, expected, strict=True)
        ]
        series += _averaged(lines, weights) if weights else itertools.chain(*lines)
    return Curves(series, titles.labels)


def _polygon_curves(fits: Sequence[Fitted[ContinuousField]], binning: Binning, titles: Titles) -> Curves:
    """Each model at points, over all directions, and dashed, what it expects of the sample variogram of the means."""
    from bgcli.core.variogram.regularised import regularised

    data, series, panel = fits[0].observations, [], "solid: at points; dashed: as means over the polygons"
    with notices.held(), suppress(InputError):  # With no pairs in reach, the models are drawn alone.
        sample = View(binning, data.space).sample(data)
        series.append(Series(panel, "sample of the means", sample.distance, sample.value, sample.pairs))
    distance, angles = binning.edges[-1] * np.linspace(1e-3, 1, 200) ** 2, np.pi * np.arange(12) / 12
    ways = np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])[:, : data.space.columns]
    for fitted in fits:
        model = fitted.field.covariance
        at_points = model.semivariance(data.space.chord(distance)[:, None, None] * ways, data.space).mean(axis=1)
        series.append(Series(panel, _name(fitted), distance, at_points, line=True))
        if len((of_means := regularised(model, data, np.array(binning.edges)))[0]):
            series.append(Series(panel, _name(fitted), *of_means, line=True, dashed=True))
    return Curves(series, titles.labels)


def _averaged(lines: Sequence[Sequence[Series]], weights: Sequence[float]) -> Iterator[Series]:
    """Each member has a solid line, a dashed one or both. A solid one stands for a dashed one that it lacks."""
    name = f"weighted average of {len(lines)} models"
    for dashed in (False, True):
        if alike := [line for group in lines for line in group if line.dashed == dashed]:
            nearest = [next((line for line in group if line.dashed == dashed), group[0]) for group in lines if group]
            values = [np.interp(alike[0].distance, line.distance, line.value) for line in nearest]
            if len(values) == len(weights) and (dashed or len(alike) == len(lines)):
                yield replace(alike[0], label=name, value=np.average(values, axis=0, weights=weights))


def draws_curves(
    fitted: Composition[ContinuousField], data: Data, wanted: Wanted, sites: Sites, draws: Sequence[FloatArray]
) -> Curves:
    """The sample variograms of draws on the model's scale at some of the sites that were `wanted`, over the model's."""
    model, space = fitted.field.typical(sites), replace(wanted.space, temporal=False)
    sites = Sites(np.ascontiguousarray(sites.points[:, : space.axes]), sites.design)
    fields = [Observations(sites, draw, space) for draw in draws]
    view = View.of([model], _binning_of_draws(model, wanted.space, fields[0]), wanted.space)
    series, expected = [], None
    with notices.held(), suppress(InputError):  # With no pairs in reach, the model is drawn alone.
        for sample in map(view.sample, fields):
            for curve, rows in curves_of(sample).items():
                dots = sample.distance[rows], sample.value[rows]
                series.append(Series("", "realisations", *dots, way=view.title(curve), faint=True))
        (expected,) = view.expected([model], fields[0])
    absent = 0.0 if np.any(wanted.error) else model.errors()[0]
    absent += 0.0 if len(wanted.targets) else model.micro_variance(wanted.space)
    for curve in view.curves():
        lines = view.lines("", "model", model, curve, expected)
        series += [replace(line, value=line.value - absent) for line in lines]
    titles, ways = Titles.of(fitted, data), list(map(view.title, view.curves()))
    series.sort(key=lambda line: ways.index(line.way))
    return Curves(series, replace(titles.labels, value=titles.labels.value or titles.names[0]))


def _binning_of_draws(model: Covariance, space: Space, field: Observations) -> Binning:
    """Out to twice the range at most."""
    edges = default_edges(field)
    if model.bounded and not space.temporal and 0 < (reach := 2 * longest_range(model, space, 1.0)) < edges[-1]:
        edges = default_edges(field, max_lag=max(reach, edges[1]))
    return Binning(edges, tolerance=Binning.tolerance if is_solid(space) else 10.0)


def _name(fitted: Fitted[ContinuousField]) -> str:
    return fitted.field.covariance.name if fitted.choice else fitted.name
