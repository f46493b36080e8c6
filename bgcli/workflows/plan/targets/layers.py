"""The levels and dates at which targets in the plane are repeated."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.config.sections.target import Target
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.grid_axes import Listed, Regular
from bgcli.core.domain.places import Axes, Places, number_text
from bgcli.core.domain.rasters import round_size
from bgcli.core.errors import InputError, listing
from bgcli.core.notices import Topic, note
from bgcli.io.dates import read_days

MOST_LAYERS = 4000
_LEVELS = 5


def cell_sides(res: float | Sequence[float], dim: int, setting: str = "⟨res⟩") -> tuple[float, ...]:
    """A cell's side along each of `dim` axes."""
    if not isinstance(res, Sequence):
        return (res,) * dim
    if len(res) != dim:
        form = ("", ", or DX,DY", ", or DX,DY,DZ")[dim - 1]
        volume = " For a volume, name three columns with ⟨coords=x,y,z⟩." * (len(res) == 3)
        raise InputError(f"{setting} has {len(res)} sides, and the cells have {dim}. Give one size{form}.{volume}")
    return tuple(res)


def level_axis(target: Target, data: Places | None) -> Listed:
    """The levels that were given, the centres of a volume's cells, or a few round ones among the data's."""
    thickness = target.res[2] if isinstance(target.res, tuple) and len(target.res) == 3 else None
    if target.levels:
        levels = tuple(dict.fromkeys(target.levels))
        if thickness and not np.allclose(np.diff(sorted(levels)), thickness, rtol=1e-6, atol=0):
            raise InputError(
                f"⟨res⟩ makes cells {thickness:g} high, but the ⟨levels⟩ are not that far apart. "
                "Leave ⟨levels⟩ out, or give ⟨res⟩ as DX,DY."
            )
        return Listed("z", levels, thickness=thickness)
    if len(target.bounds) == 6 and target.res:
        return _benches(target.bounds[2], target.bounds[5], cell_sides(target.res, 3)[2], thickness)
    if data is None:
        raise InputError("In three dimensions, give the targets' ⟨levels⟩, or six numbers as ⟨bounds⟩ with ⟨res⟩.")
    depths = data.coordinates[:, 2]
    if thickness:
        low, high = centred_edges(depths.min(), depths.max(), thickness)
        return _benches(float(low), float(high), thickness, thickness)
    step = round_size(float(np.ptp(depths)) / _LEVELS or 1.0)
    multiples = range(math.ceil(depths.min() / step), math.floor(depths.max() / step) + 1)
    levels = tuple(dict.fromkeys(float(f"{k * step:.12g}") for k in multiples)) or (float(depths[0]),)
    note(Topic.TARGETS, f"The levels are {listing(map(number_text, levels))}; ⟨levels⟩ changes that.")
    return Listed("z", levels)


def _benches(low: float, high: float, step: float, thickness: float | None) -> Listed:
    cells = Regular.covering("z", low, high, step, slack=1e-9)
    check_layers([cells])
    return Listed("z", tuple(cells.ticks.tolist()), thickness=thickness)


def centred_edges(low: Any, high: Any, sides: Any) -> tuple[FloatArray, FloatArray]:
    """The outer edges of the cells, centred on multiples of their sides, that reach from `low` to `high`."""
    return (np.floor(low / sides + 0.5) - 0.5) * sides, (np.floor(high / sides + 0.5) + 0.5) * sides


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
