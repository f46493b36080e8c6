"""The targets that the `target` section asks for, or else a sound grid over the data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid import recognise
from bgcli.core.domain.places import Axes, Places, middle_longitude, unwrapped
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import crs_text, is_geographic, reproject, reproject_geometries
from bgcli.io.dataset import Dataset
from bgcli.io.raster_frame import RasterFrame
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.layers import in_layers, layers_for
from bgcli.workflows.plan.places import block_points, places_like, round_size
from bgcli.workflows.plan.survey import Survey, box
from bgcli.workflows.targets import RasterTargets, TableTargets, Targets

MOST_TARGETS = 2**32
_CELLS_ALONG = 200, 2000  # of a default grid's longer side: the fewest, and the most for very many data
_OWN_GRID = 2500  # gridded data with this many nodes are mapped on their own grid


def make_targets(inputs: Inputs, config: Config, axes: Axes, survey: Survey | None) -> Targets:
    """Without a `survey` there is no default, and the targets must be given."""
    if inputs.targets is not None:
        return inputs.targets
    target = config.target
    given = {"⟨at⟩": inputs.at, "⟨polygons⟩": inputs.polygons, "⟨like⟩": inputs.like, "⟨bounds⟩": target.bounds or None}
    if len(flags := [flag for flag, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(flags)} both say where the targets are. Keep one.")
    if target.res and flags and flags != ["⟨bounds⟩"]:
        raise InputError(f"⟨res⟩ has no meaning with {flags[0]}, which fixes the targets. Leave it out.")
    if survey is not None and axes.crs is None and crs_text(target.target_crs):
        raise InputError("⟨target_crs⟩ needs data with a CRS to reproject from. Give theirs with ⟨crs⟩.")
    if target.block and inputs.polygons is not None:
        raise InputError("⟨polygons⟩ are areas already. Leave ⟨block⟩ out.")
    if len(axes.names) == 1 and any(each is not None for each in (inputs.polygons, inputs.like, inputs.mask)):
        raise InputError("The data have one coordinate, so rasters and polygons do not apply. Use ⟨at⟩ or ⟨bounds⟩.")
    common: dict[str, Any] = {"axes": axes}
    if target.block:
        common["block"] = block_points(target.block, "⟨block⟩", len(axes.names), target.block_points)
    if (table := inputs.polygons if inputs.at is None else inputs.at) is not None:
        return _table_targets(table, inputs, config, survey, common)
    if len(axes.names) == 1:
        return _line_targets(config, survey, common)
    return _raster_targets(inputs, config, survey, common)


def _table_targets(
    dataset: Dataset, inputs: Inputs, config: Config, survey: Survey | None, common: dict[str, Any]
) -> Targets:
    axes, table = common["axes"], dataset.table
    if len(table) == 0:
        raise InputError(f"{table.name} has no rows, so there is nothing to predict.")
    for flag, name in (
        ("⟨levels⟩", config.target.levels and axes.names[2:]),
        ("⟨dates⟩", config.target.dates and [axes.time]),
    ):
        if name and name[0] and table.has(name[0]):
            raise InputError(f"{table.name} has its own column '{name[0]}'. Leave {flag} out, or remove that column.")
    layered = len(axes.names) == 3 and not table.has(axes.names[2])
    if inputs.polygons is None:
        places, crs = places_like(dataset, axes, crs_text(config.target.target_crs), 2 if layered else None)
    else:
        from bgcli.core.domain.polygons import inner_points

        assert dataset.geometries is not None
        crs = axes.crs and (crs_text(config.target.target_crs) or dataset.crs or axes.crs)
        areas = tuple(inner_points(each, geographic=bool(crs and is_geographic(crs))) for each in dataset.geometries)
        time = table.times(axes.time)[0] if axes.time and table.has(axes.time) else None
        depth = [] if len(axes.names) < 3 or layered else [table.numbers(axes.names[2])]
        places = Places(np.column_stack([[each.mean(axis=0) for each in areas], *depth]), time, table)
        common |= {"polygons": dataset.geometries, "areas": areas}
    if lost := int(np.isnan(places.coordinates).any(axis=1).sum()):
        warn(Topic.TARGETS, f"{lost:,} of the targets in {table.name} have no coordinates, and are left blank.")
    targets = TableTargets(places=places, carried=table.carried(), crs=crs, **common)
    if (mask := _mask(inputs, crs)) is not None:
        from bgcli.core.domain.polygons import inside

        targets = replace(targets, wanted=inside(mask, places.coordinates[:, :2]))
    dated = axes.time is not None and places.time is None
    return in_layers(targets, *layers_for(config, axes, survey, layered, dated))


def _line_targets(config: Config, survey: Survey | None, common: dict[str, Any]) -> Targets:
    low, high, res = _extent(config, survey, None, 1)
    count = max(math.ceil((high[0] - low[0]) / res - 1e-9), 1)
    _check_count(count, MOST_TARGETS // 64)
    places = Places(low + res * (np.arange(count)[:, None] + 0.5))
    chosen = {"target.bounds": [*low, *high], "target.res": res}
    axes = common["axes"]
    targets = TableTargets(places=places, carried={axes.names[0]: places.coordinates[:, 0]}, chosen=chosen, **common)
    return in_layers(targets, *layers_for(config, axes, survey, False, axes.time is not None))


def _raster_targets(inputs: Inputs, config: Config, survey: Survey | None, common: dict[str, Any]) -> Targets:
    axes, target = common["axes"], config.target
    crs = crs_text(target.target_crs) or axes.crs
    layers, chosen = layers_for(config, axes, survey, len(axes.names) == 3, axes.time is not None)
    if inputs.like is not None:
        frame = inputs.like.frame
        if axes.crs is None and frame.crs and config.data.crs is None:
            note(Topic.TARGETS, "The data have no CRS, so they are taken to be in that of ⟨like⟩.")
        frame = replace(frame, crs=frame.crs or crs)
    elif survey and not (target.bounds or target.res or target.target_crs) and (own := _own_frame(survey, config)):
        frame = replace(own, crs=axes.crs)
    else:
        low, high, res = _extent(config, survey, crs, 2)
        _check_count(math.prod(((high - low)[:2] / res).tolist()) * len(layers), MOST_TARGETS)
        frame = RasterFrame.from_bounds([*low[:2], *high[:2]], res, crs)
        chosen |= {"target.bounds": [*low, *high], "target.res": res}
        if not target.res:
            note(
                Topic.TARGETS, f"The grid has {frame.width} × {frame.height} cells of size {res:g}; ⟨res⟩ changes that."
            )
    mask = _mask(inputs, frame.crs)
    return RasterTargets(
        frame=frame, crs=frame.crs, layers=layers, like=inputs.like, mask=mask, chosen=chosen, **common
    )


def _own_frame(survey: Survey, config: Config) -> RasterFrame | None:
    """The grid of data that lie on one that is fine enough for a map."""
    if survey.dataset.frame is not None and not config.data.clip:
        return survey.dataset.frame
    layout = recognise(survey.places.coordinates[:, :2])
    if layout and min(layout.grid.shape) > 1 and (layout.grid.size >= _OWN_GRID or survey.dataset.frame):
        return RasterFrame.from_grid(layout.grid)
    return None


def _extent(config: Config, survey: Survey | None, crs: str | None, dim: int) -> tuple[FloatArray, FloatArray, float]:
    """A grid's outer corners and cell size. By default cells are centred on multiples of a round size."""
    target = config.target
    if target.bounds:
        low, high = box(target.bounds, "⟨bounds⟩", 3 if len(target.bounds) == 6 else dim)
        if (low == high)[:dim].any():
            raise InputError(
                "⟨bounds⟩ encloses no area. It gives the grid's outer edges, each minimum below its maximum."
            )
    elif survey is None:
        raise InputError("Without data, say where the targets are: ⟨bounds⟩ with ⟨res⟩, ⟨like⟩ or ⟨at⟩.")
    else:
        coordinates = reproject(survey.places.coordinates[:, :dim], survey.axes.crs, crs).copy()
        if survey.axes.geographic and crs == survey.axes.crs:
            coordinates[:, 0] = unwrapped(coordinates[:, 0], middle_longitude(coordinates[:, 0]))
        low, high = coordinates.min(axis=0), coordinates.max(axis=0)
    along = np.clip(len(survey or ()) ** (1 / dim), *_CELLS_ALONG)
    res = target.res or round_size(float((high - low)[:dim].max()) / along or 1.0)
    if not target.bounds:
        low, high = (np.floor(low / res + 0.5) - 0.5) * res, (np.floor(high / res + 0.5) + 0.5) * res
    return low, high, res


def _check_count(count: float, most: int) -> None:
    if count > most:
        raise InputError(f"The grid would have {count:,.0f} cells, and the limit is {most:,}. Give a coarser ⟨res⟩.")


def _mask(inputs: Inputs, crs: str | None) -> np.ndarray | None:
    if inputs.mask is None or inputs.mask.geometries is None:
        return None
    return reproject_geometries(inputs.mask.geometries, inputs.mask.crs, crs)
