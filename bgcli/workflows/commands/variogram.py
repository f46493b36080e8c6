"""`bgcli variogram`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.cloud import variogram_cloud
from bgcli.core.variogram.envelope import permutation_envelope
from bgcli.core.variogram.sample import sample_variogram
from bgcli.core.variogram.surface import variogram_map
from bgcli.plots import figures
from bgcli.plots.labels import Extent, Labels
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.method import binning_for, binning_settings
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.data_report import describe_data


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
    observations, labels = model.for_field(plan.data), Labels.of(plan.data.axes, model.varying(plan.data.variables))
    if plan.cloud:  # First, since it is the likeliest to be refused for its size.
        yield from _cloud(plan.data.places, observations, binning.edges[-1], labels)

    sample = sample_variogram(observations, binning, plan.estimator, executor)
    if not sample.value.any():
        warn(Topic.DATA, "The data do not vary, so the variogram is 0 and no model can be fitted to it.")
    columns, band = sample.table(plan.data.variables), {}
    if plan.envelope:
        envelope = permutation_envelope(observations, binning, plan.estimator, plan.envelope, plan.seed, executor)
        band = {"low": envelope.low, "high": envelope.high}
        columns |= {f"envelope_{name}": limit for name, limit in band.items()}

    yield from describe_data(plan.data, executor)
    yield plan.learnt(model.transforms)
    yield (table := Rows("variogram", columns))
    rows = table.records()
    yield Summary({"estimator": plan.estimator, "bins": len(sample), "pairs": sample.pairs.sum(), "variogram": rows})
    yield Shown(f"Sample variogram of {', '.join(model.scale_names(plan.data.variables))}", rows)
    yield Drawing.of("variogram", figures.fits.sample_figure, sample, model, plan.data, **band)
    if plan.map:
        yield from _map(observations, binning.edges[-1], len(binning.edges) - 1, labels, executor)


def _map(data: Observations, max_lag: float, bins: int, labels: Labels, executor: Executor) -> Iterator[Part]:
    surface = variogram_map(data, max_lag, min(bins, 100), executor)
    lags, filled = surface.grid.points(), surface.pairs.ravel() > 0
    columns = {"dx": lags[:, 0], "dy": lags[:, 1], "pairs": surface.pairs.ravel(), "gamma": surface.gamma.ravel()}
    yield Rows("variogram_map", {name: values[filled] for name, values in columns.items()})
    half = np.array(surface.grid.step) / 2
    extent = Extent(*(lags[0] - half), *(lags[-1] + half))
    yield Drawing.of("variogram_map", figures.variograms.variogram_map_figure, surface.gamma, extent, labels)


def _cloud(places: Places, data: Observations, max_lag: float, labels: Labels) -> Iterator[Part]:
    assert places.table is not None
    cloud, lines = variogram_cloud(data, max_lag), places.of_rows(places.table.lines)
    ends = {"first_line": lines[cloud.first], "second_line": lines[cloud.second]}
    yield Rows("variogram_cloud", ends | {"distance": cloud.distance, "gamma": cloud.gamma})
    yield Drawing.of("variogram_cloud", figures.variograms.cloud_figure, cloud.distance, cloud.gamma, labels)
