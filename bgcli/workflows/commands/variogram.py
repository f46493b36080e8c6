"""`bgcli variogram`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.sample import sample_variogram
from bgcli.plots.labels import Extent, Labels, Series
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.method import binning_for, binning_settings
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.curves import Titles, sample_series, variogram_columns
from bgcli.workflows.results.data_report import describe_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class VariogramPlan(SitePlan):
    binning: Binning
    estimator: str
    envelope: int | None
    map: bool
    cloud: bool


def plan(config: Config, inputs: Inputs) -> VariogramPlan:
    sites, settings = plan_sites(config, inputs), config.variogram
    if (settings.map or settings.cloud) and len(sites.data.variables) > 1:
        raise InputError("⟨map⟩ and ⟨cloud⟩ show one variable. Give one ⟨value⟩.")
    binning = binning_for(settings, sites.located())
    wanted = {name: getattr(settings, name) for name in ("estimator", "envelope", "map", "cloud")}
    return sites.extended(VariogramPlan, binning_settings(settings, binning), binning=binning, **wanted)


def variogram(plan: VariogramPlan, executor: Executor) -> Iterator[Part]:
    """The sample variogram and, on request, its envelope, map and cloud."""
    model, binning = plan.models[0].learnt(plan.data, executor), plan.binning
    observations, titles = model.observe(plan.data), Titles.of(model, plan.data)
    if plan.cloud:  # First, since it is the likeliest to be refused for its size.
        yield from _cloud(plan.data.places, observations, binning.edges[-1], titles.labels)

    sample = sample_variogram(observations, binning, plan.estimator, executor)
    if not sample.value.any():
        warn(Topic.DATA, "The data do not vary, so the variogram is 0 and no model can be fitted to it.")
    columns, band = variogram_columns(sample, plan.data.variables), {}
    if plan.envelope:
        from bgcli.core.variogram.envelope import permutation_envelope

        envelope = permutation_envelope(observations, binning, plan.estimator, plan.envelope, plan.seed, executor)
        band = {"low": envelope.low, "high": envelope.high}
        columns |= {f"envelope_{name}": limit for name, limit in band.items()}

    yield from describe_data(plan.data, executor)
    yield plan.learnt(model.transforms)
    yield (table := Rows("variogram", columns))
    rows = table.records()
    yield Summary({"estimator": plan.estimator, "bins": len(sample), "pairs": sample.pairs.sum(), "variogram": rows})
    yield Shown(f"Sample variogram of {', '.join(titles.names)}", rows)
    quantity = "covariance" if plan.estimator == "covariance" else "semivariance"
    yield Drawing("variogram", partial(_figure, list(sample_series(sample, titles, **band)), titles.labels, quantity))
    if plan.map:
        yield from _map(observations, binning.edges[-1], len(binning.edges) - 1, titles.labels, executor)


def _figure(series: list[Series], labels: Labels, quantity: str) -> "Figure":
    from bgcli.plots.variograms import variogram_figure

    return variogram_figure(series, labels, quantity)


def _map(data: Observations, max_lag: float, bins: int, labels: Labels, executor: Executor) -> Iterator[Part]:
    from bgcli.core.variogram.surface import variogram_map

    surface = variogram_map(data, max_lag, min(bins, 100), executor)
    lags, filled = surface.grid.points(), surface.pairs.ravel() > 0
    columns = {"dx": lags[:, 0], "dy": lags[:, 1], "pairs": surface.pairs.ravel(), "gamma": surface.gamma.ravel()}
    yield Rows("variogram_map", {name: values[filled] for name, values in columns.items()})

    def draw() -> "Figure":
        from bgcli.plots.variograms import variogram_map_figure

        half = np.array(surface.grid.step) / 2
        return variogram_map_figure(surface.gamma, Extent(*(lags[0] - half), *(lags[-1] + half)), labels)

    yield Drawing("variogram_map", draw)


def _cloud(places: Places, data: Observations, max_lag: float, labels: Labels) -> Iterator[Part]:
    from bgcli.core.variogram.cloud import variogram_cloud

    assert places.table is not None
    cloud, lines = variogram_cloud(data, max_lag), places.of_rows(places.table.lines)
    ends = {"first_line": lines[cloud.first], "second_line": lines[cloud.second]}
    yield Rows("variogram_cloud", ends | {"distance": cloud.distance, "gamma": cloud.gamma})

    def draw() -> "Figure":
        from bgcli.plots.variograms import cloud_figure

        return cloud_figure(cloud.distance, cloud.gamma, labels)

    yield Drawing("variogram_cloud", draw)
