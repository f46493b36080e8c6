"""`bgcli variogram`."""

from collections.abc import Iterator

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.cloud import variogram_cloud
from bgcli.core.variogram.envelope import permutation_envelope
from bgcli.core.variogram.rows import is_solid
from bgcli.core.variogram.sample import sample_variogram
from bgcli.core.variogram.surface import variogram_map
from bgcli.plots import figures
from bgcli.plots.labels import Extent, Labels
from bgcli.workflows.parts import Drawing, Part, Rows
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.models.method import binning_for, binning_settings
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.results.sample_report import describe_sample


@frozen(kw_only=True)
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
        yield from _cloud(plan.data.places, observations, binning, labels)

    sample = sample_variogram(observations, binning, plan.estimator, executor)
    if not sample.value.any():
        warn(Topic.DATA, "The data do not vary, so the variogram is 0 and no model can be fitted to it.")
    band = {}
    if plan.envelope:
        envelope = permutation_envelope(observations, binning, plan.estimator, plan.envelope, plan.seed, executor)
        band = {"low": envelope.low, "high": envelope.high}

    yield from describe_data(plan.data, executor)
    yield plan.learnt(model.transforms)
    yield from describe_sample(sample, binning, model, plan.data, band)
    if plan.map:
        yield from _map(observations, binning, labels, executor)


def _map(data: Observations, binning: Binning, labels: Labels, executor: Executor) -> Iterator[Part]:
    """The plan and, in 3-D, the two upright sections."""
    cells, panels = min(len(binning.edges) - 1, 100), {}
    for plane in ("xy", "xz", "yz") if is_solid(data.space) else ("xy",):
        surface = variogram_map(data, binning.edges[-1], cells, executor, plane, binning.downhole)
        lags, filled = surface.grid.points(), surface.pairs.ravel() > 0
        columns = {f"d{axis}": lag for axis, lag in zip(plane, lags.T, strict=True)}
        columns |= {"pairs": surface.pairs.ravel(), "gamma": surface.gamma.ravel()}
        table = "variogram_map" if plane == "xy" else f"variogram_map_{plane}"
        yield Rows(table, {name: values[filled] for name, values in columns.items()})
        half = np.array(surface.grid.step) / 2
        panels[plane] = surface.gamma, Extent(*(lags[0] - half), *(lags[-1] + half))
    if len(panels) > 1:
        yield Drawing.of("variogram_map", figures.variogram_maps.variogram_planes_figure, panels, labels)
    else:
        yield Drawing.of("variogram_map", figures.variogram_maps.variogram_map_figure, *panels["xy"], labels)


def _cloud(places: Places, data: Observations, binning: Binning, labels: Labels) -> Iterator[Part]:
    assert places.table is not None
    cloud, lines = variogram_cloud(data, binning.edges[-1], binning.downhole), places.of_rows(places.table.lines)
    ends = {"first_line": lines[cloud.first], "second_line": lines[cloud.second]}
    yield Rows("variogram_cloud", ends | {"distance": cloud.distance, "gamma": cloud.gamma})
    yield Drawing.of("variogram_cloud", figures.variogram_maps.cloud_figure, cloud.distance, cloud.gamma, labels)
