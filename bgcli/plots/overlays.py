"""The user's own outlines and landmarks, over every plot that is marked as a map."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from bgcli.core.arrays import FloatArray
from bgcli.core.notices import Topic, warn
from bgcli.plots import style
from bgcli.plots.finish import Outlines

_LOOKS = (("-", "^"), ("--", "s"), (":", "D"), ("-.", "v"))  # dashes and marker
_SHADES = (style.INK, "#C2185B", style.colour(0))
_maps: WeakKeyDictionary[Axes, str | None] = WeakKeyDictionary()


def mark_map(axes: Axes, crs: str | None) -> None:
    """Say that a plot shows the ground from above, in this CRS."""
    _maps[axes] = crs


def draw(figure: Figure, overlays: Sequence[Outlines]) -> None:
    """Draw them on a finished figure, whose maps keep their limits, and name them below it."""
    maps, entries = [axes for axes in figure.axes if axes in _maps], {}
    for k, overlay in enumerate(overlays if maps else ()):
        if drawn := [artist for axes in maps if (artist := _draw_one(axes, overlay, k))]:
            entries[overlay.name + " " * k] = drawn[0]
            continue
        known = all(_maps[axes] for axes in maps)
        way_out = "Check the CRS of its file." if known else "The data have no CRS to bring it to: give ⟨crs⟩."
        warn(Topic.RESULT, f"Nothing of ⟨overlay⟩ '{overlay.name}' lies on the map. {way_out}")
    style.legend(figure, entries)


def _draw_one(axes: Axes, overlay: Outlines, k: int) -> tuple[Any, ...]:
    low, high = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    lines, points = overlay.placed(_maps[axes], float(low[0] + high[0]) / 2)
    lines, points = _in_view(lines, low, high), points[((points >= low) & (points <= high)).all(axis=1)]
    (dashes, marker), drawn = _LOOKS[k % len(_LOOKS)], []
    shared: dict[str, Any] = {"color": _SHADES[k % len(_SHADES)], "zorder": 2.5, "scalex": False, "scaley": False}
    if len(lines):
        halo = [withStroke(linewidth=1.7, foreground="white", alpha=0.7)]  # It shows on dark colours too.
        drawn += axes.plot(*lines.T, ls=dashes, lw=0.8, path_effects=halo, **shared)
    if len(points):
        drawn += axes.plot(*points.T, marker, ms=5 if len(points) < 200 else 2.5, mfc="white", mew=0.8, **shared)
    return tuple(drawn)


def _in_view(lines: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """The edges that may cross a box. The rest would only swell a PDF, and give away what the map does not show."""
    starts, ends = lines[:-1], lines[1:]
    near = ((np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)).all(axis=1)
    if not near.any():
        return lines[:0]
    used = np.append(near, False) | np.append(False, near)
    return np.where(used[:, None], lines, np.nan)[used | np.append(False, used[:-1])]
