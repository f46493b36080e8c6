"""`bgcli variogram`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.sample import sample_variogram
from bgcli.plots.labels import Extent, Labels, Series
from bgcli.workflows.parts import Chosen, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.fitting import binning_for, binning_settings
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.results.curves import sample_series, variogram_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variogram(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """The sample variogram and, on request, its envelope, map and cloud."""
    study, settings = make_study(inputs, config, executor), config.variogram
    scene, data = study.scene, study.observations()
    if (settings.map or settings.cloud) and len(scene.variables) > 1:
        raise InputError("⟨map⟩ and ⟨cloud⟩ show one variable. Give one ⟨value⟩.")
    binning, labels = binning_for(config, data), Labels.of(scene.axes, scene.varying)
    if settings.cloud:  # First, since it is the likeliest to be refused for its size.
        yield from _cloud(study, data, binning.edges[-1], labels)
    sample = sample_variogram(data, binning, settings.estimator, executor)
    if not sample.value.any():
        warn(Topic.DATA, "The data do not vary, so the variogram is 0 and no model can be fitted to it.")
    columns, band = variogram_columns(sample, scene.variables), {}
    if settings.envelope:
        from bgcli.core.variogram.envelope import permutation_envelope

        found = permutation_envelope(data, binning, settings.estimator, settings.envelope, config.seed or 0, executor)
        band = {"low": found.low, "high": found.high}
        columns |= {f"envelope_{name}": limit for name, limit in band.items()}

    yield from study.account()
    yield Chosen(binning_settings(config, binning))
    yield Rows("variogram", columns)
    rows = Rows("variogram", columns).records()
    yield Summary(
        {"estimator": settings.estimator, "bins": len(sample), "pairs": sample.pairs.sum(), "variogram": rows}
    )
    yield Shown(f"Sample variogram of {', '.join(map(scene.scale_name, range(len(scene.variables))))}", rows)
    quantity = "covariance" if settings.estimator == "covariance" else "semivariance"
    yield Drawing("variogram", partial(_figure, list(sample_series(sample, scene, **band)), labels, quantity))
    if settings.map:
        yield from _map(data, binning.edges[-1], len(binning.edges) - 1, labels, executor)


def _figure(series: list[Series], labels: Labels, quantity: str) -> "Figure":
    from bgcli.plots.variograms import variogram_figure

    return variogram_figure(series, labels, quantity)


def _map(data: Observations, max_lag: float, bins: int, labels: Labels, executor: Executor) -> Iterator[Part]:
    from bgcli.core.variogram.surface import variogram_map

    found = variogram_map(data, max_lag, min(bins, 100), executor)
    lags, filled = found.grid.points(), found.pairs.ravel() > 0
    columns = {"dx": lags[:, 0], "dy": lags[:, 1], "pairs": found.pairs.ravel(), "gamma": found.gamma.ravel()}
    yield Rows("variogram_map", {name: values[filled] for name, values in columns.items()})

    def draw() -> "Figure":
        from bgcli.plots.variograms import variogram_map_figure

        half = np.array(found.grid.step) / 2
        return variogram_map_figure(found.gamma, Extent(*(lags[0] - half), *(lags[-1] + half)), labels)

    yield Drawing("variogram_map", draw)


def _cloud(study: Study, data: Observations, max_lag: float, labels: Labels) -> Iterator[Part]:
    from bgcli.core.variogram.cloud import variogram_cloud

    cloud, lines = variogram_cloud(data, max_lag), study.places.of_rows(study.survey.dataset.table.lines)
    ends = {"first_line": lines[cloud.first], "second_line": lines[cloud.second]}
    yield Rows("variogram_cloud", ends | {"distance": cloud.distance, "gamma": cloud.gamma})

    def draw() -> "Figure":
        from bgcli.plots.variograms import cloud_figure

        return cloud_figure(cloud.distance, cloud.gamma, labels)

    yield Drawing("variogram_cloud", draw)
