"""Noticing that rows lie one above another, along a column that is not among the coordinates."""

import re
from collections.abc import Collection

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, held, warn
from bgcli.io.coordinates import Coordinates
from bgcli.io.table import Table

_VERTICAL = re.compile(
    r"(?:mid|point|coords?|loc|pos|sample)?(?:z|depth|elev|elevation|rl|alt|altitude|height|level|tvd|tiefe)"
    r"(?:coords?|coordinate|loc|pos|mid|m|cm|km|ft)?"
).fullmatch
_MOST_ROWS = 50_000
_PROBES = 64


def warn_of_unused_depth(
    table: Table, located: Coordinates, time: FloatArray | None, used: Collection[str | None]
) -> None:
    """A height of the ground changes little between near sites, and is passed over. `used` columns are too."""
    if len(located.names) != 2:
        return
    for name in table.columns:
        if name in used or not _VERTICAL(re.sub(r"[(\[].*|[\W_]", "", name.casefold())):
            continue
        try:
            with held():
                depths = table.take(slice(_MOST_ROWS)).numbers(name)
        except InputError:
            continue
        ground = located.values[:_MOST_ROWS]
        if located.geographic:
            ground = 1000 * located.axes.space.points(ground)
        times = np.zeros(len(ground)) if time is None else time[:_MOST_ROWS]
        known = np.isfinite(ground).all(axis=1) & np.isfinite(depths)
        if known.sum() > 3 and _stacked(ground[known], depths[known], times[known]):
            warn(
                Topic.COORDINATES,
                f"The rows of {table.name} lie one above another, but '{name}' is not used, so they are taken to lie "
                f"in a plane. For three dimensions, add ⟨coords={','.join((*located.names, name))}⟩.",
            )
            return


def _stacked(ground: FloatArray, depths: FloatArray, times: FloatArray) -> bool:
    """Whether most rows have others, of the same time, steeply above or below: very near in plan, or along a hole."""
    spacing = np.linalg.norm(np.ptp(ground, axis=0)) / np.sqrt(len(ground))
    points = np.column_stack([ground, depths])
    probes = np.unique(np.linspace(0, len(ground) - 1, _PROBES).astype(int))
    stacked = 0
    for row in probes:
        steps = points[times == times[row]] - points[row]
        apart = np.linalg.norm(steps[:, :-1], axis=1)
        steep = np.abs(steps[:, -1]) > apart / 2
        stacked += bool((steep & (apart <= spacing / 8)).any()) or _in_line(steps[steep & (apart <= spacing / 2)])
    return 2 * stacked > len(probes)


def _in_line(steps: FloatArray) -> bool:
    """Whether the two shortest steps lead opposite ways in plan, one up and one down."""
    if len(steps) < 2:
        return False
    first, second = steps[np.argsort(np.linalg.norm(steps, axis=1))[:2]]
    lengths = np.linalg.norm(first[:-1]) * np.linalg.norm(second[:-1])
    return bool(first[-1] * second[-1] < 0 and first[:-1] @ second[:-1] < -0.95 * lengths)
