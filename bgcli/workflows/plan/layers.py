"""The levels and dates at which targets in the plane are repeated."""

import math
from collections.abc import Sequence

import numpy as np

from bgcli.config.sections.target import Target
from bgcli.core.domain.grid_axes import Listed, Regular
from bgcli.core.domain.places import Axes, Places, number_text
from bgcli.core.domain.rasters import round_size
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note
from bgcli.io.dates import read_days

MOST_LAYERS = 4000
_LEVELS = 5


def level_axis(target: Target, data: Places | None) -> Listed:
    """The levels that were given, those of a box in three dimensions, or a few round ones among the data's."""
    if target.levels:
        return Listed("z", tuple(dict.fromkeys(target.levels)))
    if len(target.bounds) == 6 and target.res:
        cells = Regular.covering("z", target.bounds[2], target.bounds[5], target.res, slack=1e-9)
        check_layers([cells])
        return Listed("z", tuple(cells.ticks.tolist()))
    if data is None:
        raise InputError("In three dimensions, give the targets' ⟨levels⟩.")
    depths = data.coordinates[:, 2]
    step = round_size(float(np.ptp(depths)) / _LEVELS or 1.0)
    multiples = range(math.ceil(depths.min() / step), math.floor(depths.max() / step) + 1)
    levels = tuple(dict.fromkeys(float(f"{k * step:.12g}") for k in multiples)) or (float(depths[0]),)
    note(Topic.TARGETS, f"The levels are {listing(map(number_text, levels))}; ⟨levels⟩ changes that.")
    return Listed("z", levels)


def time_axis(dates: Sequence[str], axes: Axes, data: Places | None, date_format: str | None) -> Listed:
    """The dates or times that were given, or else the data's."""
    if not dates:
        if data is None or data.time is None:
            raise InputError("With ⟨time⟩, give the targets' ⟨dates⟩.")
        times = np.unique(data.time).tolist()
    elif axes.dated:
        times = read_days(
            list(dates), None if date_format == "excel" else date_format, lambda k: f"⟨dates='{dates[k]}'⟩"
        )[0]
    else:
        try:
            times = [float(text) for text in dates]
        except ValueError:
            message = f"Column '{axes.time}' holds numbers, so ⟨dates⟩ must too, not {listing(dates)}."
            raise InputError(message) from None
    return Listed("time", tuple(dict.fromkeys(times)), axes.dated)


def check_layers(layers: Sequence[Listed | Regular]) -> None:
    if math.prod(axis.size for axis in layers) > MOST_LAYERS:
        raise InputError(
            f"That would make more maps than the limit of {MOST_LAYERS:,}. Give fewer ⟨dates⟩ or ⟨levels⟩."
        )
