"""The levels and dates at which targets in the plane are repeated."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.places import Axes, number_text
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note
from bgcli.io.dates import read_days
from bgcli.workflows.plan.places import round_size
from bgcli.workflows.plan.survey import Survey
from bgcli.workflows.targets import Layer, TableTargets

MOST_LAYERS = 4000
_LEVELS = 5


def layers_for(
    config: Config, axes: Axes, survey: Survey | None, levelled: bool, dated: bool
) -> tuple[tuple[Layer, ...], dict[str, Any]]:
    """The levels and dates of targets that have none of their own, and the settings that were chosen for them."""
    target, chosen = config.target, {}
    if target.levels and len(axes.names) < 3:
        raise InputError("⟨levels⟩ needs data in three dimensions. Name their columns with ⟨coords=x,y,z⟩.")
    if target.dates and axes.time is None:
        raise InputError("⟨dates⟩ needs data with times. Name their column with ⟨time⟩.")
    levels: list[Any] = [None]
    if levelled:
        levels = chosen["target.levels"] = list(target.levels) or _default_levels(config, survey)
    times: list[Any] = [None]
    if dated:
        times = _times(target.dates, axes, config) if target.dates else _default_times(survey)
    if len(levels) * len(times) > MOST_LAYERS:
        raise InputError(
            f"That would make more maps than the limit of {MOST_LAYERS:,}. Give fewer ⟨dates⟩ or ⟨levels⟩."
        )
    layers = []
    for time, level in itertools.product(dict.fromkeys(times), dict.fromkeys(levels)):
        words = [*([] if time is None else [axes.time_text(time)]), *([] if level is None else [number_text(level)])]
        layers.append(Layer("_".join(words), level, time))
    return tuple(layers), chosen


def _default_levels(config: Config, survey: Survey | None) -> list[float]:
    bounds, res = config.target.bounds, config.target.res
    if len(bounds) == 6 and res:
        count = min(max(math.ceil((bounds[5] - bounds[2]) / res - 1e-9), 1), MOST_LAYERS + 1)
        return [bounds[2] + res * (k + 0.5) for k in range(count)]
    if survey is None:
        raise InputError("In three dimensions, give the targets' ⟨levels⟩.")
    depths = survey.places.coordinates[:, 2]
    step = round_size(float(np.ptp(depths)) / _LEVELS or 1.0)
    levels = [
        float(f"{k * step:.12g}") for k in range(math.ceil(depths.min() / step), math.floor(depths.max() / step) + 1)
    ]
    levels = levels or [float(depths[0])]
    note(Topic.TARGETS, f"The levels are {listing(map(number_text, levels))}; ⟨levels⟩ changes that.")
    return levels


def _default_times(survey: Survey | None) -> list[float]:
    if survey is None or survey.places.time is None:
        raise InputError("With ⟨time⟩, give the targets' ⟨dates⟩.")
    return np.unique(survey.places.time).tolist()


def _times(texts: tuple[str, ...], axes: Axes, config: Config) -> list[float]:
    if axes.dated:
        layout = config.data.date_format if config.data.date_format != "excel" else None
        return read_days(list(texts), layout, lambda k: f"⟨dates='{texts[k]}'⟩")[0]
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise InputError(f"Column '{axes.time}' holds numbers, so ⟨dates⟩ must too, not {listing(texts)}.") from None


def in_layers(targets: TableTargets, layers: tuple[Layer, ...], chosen: dict[str, Any]) -> TableTargets:
    """The targets once for each level and date."""
    if layers == (Layer(),):
        return targets
    rows, layer = np.tile(np.arange(targets.count), len(layers)), np.repeat(np.arange(len(layers)), targets.count)
    places, added = targets.places.take(rows), {}
    if layers[0].level is not None:
        added[targets.axes.names[2]] = np.array([each.level for each in layers])[layer]
        places = replace(places, coordinates=np.column_stack([places.coordinates, *added.values()]))
    if layers[0].time is not None:
        places = replace(places, time=np.array([each.time for each in layers])[layer])
        added[str(targets.axes.time)] = places.columns(targets.axes)[str(targets.axes.time)]
    return replace(
        targets,
        places=places,
        carried={name: column[rows] for name, column in targets.carried.items()} | added,
        wanted=None if targets.wanted is None else targets.wanted[rows],
        polygons=None if targets.polygons is None else targets.polygons[rows],
        areas=targets.areas * len(layers),
        chosen={**targets.chosen, **chosen},
    )
