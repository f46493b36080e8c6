"""Where a model's data come from as it predicts: from memory, or by windows from a raster."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.grid import Grid
from bgcli.core.domain.places import Axes, Places
from bgcli.core.features import Feature
from bgcli.core.frozen import frozen
from bgcli.core.model.candidates import SiteModel
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.notation.defaults import FIRST_DEFAULT
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.io.frames import onto_grid
from bgcli.workflows.parts import Part, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.sites import SitePlan, plan_sites
from bgcli.workflows.results.data_report import describe_data
from bgcli.workflows.targets import Targets

if TYPE_CHECKING:
    from bgcli.workflows.plan.windows import Windows

_DRAWN = 200_000
_UNSERVED_FEATURES = Feature.LIKELIHOOD, Feature.NOISE, Feature.WARP, Feature.VARYING, Feature.LEARNT


class Source:
    """The plan's data are all that there are."""

    def aimed(self, model: SiteModel, data: Data, targets: Targets) -> SiteModel:
        """The model, told what it will predict."""
        batches = (batch.points for batch in targets.batches())
        return model.aimed(targets.count * len(data.variables), data.axes, batches)

    def given(self, fitted: SiteFit, executor: Executor) -> SiteFit:
        """The model that was fitted to the plan's data, given all the data."""
        return fitted

    def describe(self, data: Data, executor: Executor) -> Iterator[Part]:
        """What is said of all the data."""
        return describe_data(data, executor)


@frozen
class Sampled(Source):
    """The plan's data are a sample of a raster."""

    windows: "Windows"

    def aimed(self, model: SiteModel, data: Data, targets: Targets) -> SiteModel:
        """On the raster's own cells, only those in the gaps count."""
        grid, axes, count = self.windows.pyramid.grid, targets.axes, targets.count
        gaps = grid.points(self.windows.excerpts.gaps)
        if targets.raster_grid is None or targets.raster_grid.axes != grid.axes:
            gaps = gaps[:0]
        else:
            count = max(grid.size - self.windows.pyramid.census.count, 1)
            gaps = gaps[targets.mask.covers(gaps, axes.crs)] if targets.mask and len(gaps) else gaps
        model = model.aimed(len(gaps), axes, [Places(gaps)])
        return replace(model, field=model.field.aimed(count, axes, ()))

    def given(self, fitted: SiteFit, executor: Executor) -> SiteFit:
        from bgcli.core.model.windowed import RasterData, Windowed

        position = partial(_position, self.windows.pyramid.grid, fitted.data.axes)
        windowed = Windowed.of(fitted, RasterData(self.windows.pyramid, self.windows.excerpts, position), executor)
        kept = "Cells that have a value keep it"
        smoothed = "The model has an error, so cells that have a value are kriged too, which takes far longer"
        note(
            Topic.METHOD,
            f"Each target is predicted from its nearest data, and in a gap from farther ones too. "
            f"{kept if windowed.exact else smoothed}.",
        )
        return windowed

    def describe(self, data: Data, executor: Executor) -> Iterator[Part]:
        """The figure and the median are those of an even part."""

        (cells, values), census = self.windows.pyramid.evenly(_DRAWN), self.windows.pyramid.census
        places = Places(self.windows.pyramid.grid.points(cells))
        part = Data(axes=data.axes, variables=data.variables, places=places, values=values[:, None])
        yield from (piece for piece in describe_data(part, executor) if not isinstance(piece, Summary))
        entry = {"variable": data.variables[0], "n": census.count, "mean": census.mean, "variance": census.variance}
        entry |= {"min": data.values.min(), "median": np.median(values), "max": data.values.max()}
        yield Summary({"data": entry, "windows": {"fitted_to": len(data)}})


def plan_source(config: Config, inputs: Inputs) -> tuple[SitePlan, Source]:
    """The plan of the sample; or that of all the data, if they are held or the model turns out to need them."""

    if (windows := inputs.windows) is None:
        return plan_sites(config, inputs), Source()
    with notices.held() as said:
        sites = plan_sites(config, inputs)
    if obstacle := _model_in_the_way(sites, inputs):
        return plan_sites(config, replace(inputs, data=windows.whole(obstacle), windows=None)), Source()
    count = windows.pyramid.census.count
    note(
        Topic.FILE,
        f"{windows.file.path} is too large to hold, so it is read by windows. The checks and any fit see "
        f"{len(sites.data):,} of its {count:,} data: dense patches, a random scatter and the extremes.",
    )
    for notice in said:
        notices.post(notice)
    rows: dict[str, Any] = {"read": count, "used": count, "dropped": 0, "reasons": {}}
    return replace(sites, provenance={**sites.provenance, "rows": rows}), Sampled(windows)


def _model_in_the_way(sites: SitePlan, inputs: Inputs) -> str | None:

    for model in sites.models:
        if features := [trait.name for trait in model.traits if trait.name in _UNSERVED_FEATURES]:
            return features[0]
        if isinstance(model.mean, Trend) and model.mean.needs - set(sites.data.axes.names):
            return "a covariate in ⟨trend⟩"
    return (
        f"⟨model={FIRST_DEFAULT}⟩"
        if any(description.default == FIRST_DEFAULT for description in inputs.models)
        else None
    )


def _position(grid: Grid, axes: Axes, coordinates: FloatArray) -> tuple[FloatArray, FloatArray]:
    return grid.position(onto_grid(coordinates, axes.crs, replace(grid, crs=axes.crs)))
