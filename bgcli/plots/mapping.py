"""Drawing one map: an image, points or polygons, with equal scales east and north."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.grid import recognise
from bgcli.plots import style
from bgcli.plots.labels import Extent, Kind, Labels, Panel
from bgcli.plots.overlays import mark_map

MOST_PIXELS = 1200
"""Along each side of an image."""

MOST_SITES = 3000


def flattened(panel: Panel, geographic: bool) -> Panel:
    """The panel as it is drawn: in plan view, and as an image if its points are gridded or too many for dots."""
    if isinstance(panel.where, Extent):
        down, across = (1 + (side - 1) // MOST_PIXELS for side in panel.values.shape)
        return replace(panel, values=panel.values[down // 2 :: down, across // 2 :: across])
    if panel.where.dtype == object or panel.where.shape[1] == 1:
        return panel
    xy = panel.where[:, :2].astype(float)
    if geographic and len(xy) and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 30:
        xy[:, 0] %= 360
    image = _as_cells(xy, panel.values)
    if (image := image or (None if panel.kind == "classes" else _as_bins(xy, panel.values))) is not None:
        return flattened(replace(panel, values=image[0].T[::-1], where=image[1]), geographic)
    return replace(panel, where=xy)


def is_profile(panel: Panel) -> bool:
    return not isinstance(panel.where, Extent) and panel.where.shape[1:] == (1,)


def frame(panel: Panel, geographic: bool) -> Extent:
    """What a flattened panel covers, with a margin around points, and at most four times as long as it is wide."""
    if isinstance(panel.where, Extent):
        corners, margin = np.reshape(panel.where, (2, 2)), 0.0
    elif panel.where.dtype == object:
        import shapely

        corners, margin = shapely.total_bounds(panel.where).reshape(2, 2), 0.02
    else:
        corners, margin = np.array([panel.where.min(axis=0), panel.where.max(axis=0)]), 0.04
    centre = corners.mean(axis=0)
    ground = np.array([_shrinkage(centre[1], geographic), 1.0])
    sides = np.ptp(corners, axis=0) * ground
    longest = sides.max() or 1.0
    half = np.maximum(sides / 2 + margin * longest, longest / 8) / ground
    return Extent(*(centre - half), *(centre + half))


def map_size(panel: Panel, geographic: bool, area: float = 14.0) -> tuple[float, float]:
    """The width and height in inches of a plot that a flattened panel fills."""
    if is_profile(panel):
        return 4.4, 3.0
    xmin, ymin, xmax, ymax = frame(panel, geographic)
    ratio = (xmax - xmin) * _shrinkage((ymin + ymax) / 2, geographic) / (ymax - ymin)
    return (area * ratio) ** 0.5, (area / ratio) ** 0.5


def draw_map(
    axes: Axes, panel: Panel, labels: Labels, scale: dict[str, Any] | None = None, bar: str | None = ""
) -> ScalarMappable | None:
    """Draw a flattened panel, and a colour bar labelled `bar` unless that is None. A line's values become a profile."""
    if is_profile(panel):
        style.dots(axes, np.asarray(panel.where)[:, 0], panel.values)
        style.label(axes, labels.axis(0), bar or labels.value, panel.title)
        return None
    if panel.kind == "classes":
        numbers = np.searchsorted(list(labels.classes), panel.values)
        panel = replace(panel, values=np.where(np.isnan(panel.values), np.nan, numbers))
        scale = style.class_scale(len(labels.classes))
    scale = scale or style.colour_scale(panel.values, panel.kind)
    drawn: ScalarMappable
    if isinstance(panel.where, Extent):
        xmin, ymin, xmax, ymax = panel.where
        values = np.asarray(panel.values, dtype=float)
        drawn = axes.imshow(
            values, extent=(xmin, xmax, ymin, ymax), origin="upper", interpolation="nearest", interpolation_stage="data"
        )
        drawn.set(**scale)
    elif panel.where.dtype == object:
        drawn = _draw_polygons(axes, panel.where, panel.values, scale)
    else:
        drawn = _draw_points(axes, panel.where, panel.values, scale)
    if labels.ground:
        mark_map(axes, labels.crs)
    if labels.shores:
        axes.add_collection(LineCollection(labels.shores, colors=style.INK, linewidths=0.7), autolim=False)
    xmin, ymin, xmax, ymax = frame(panel, labels.geographic)
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect=1 / _shrinkage((ymin + ymax) / 2, labels.geographic))
    axes.apply_aspect()
    style.label(axes, labels.axis(0), labels.axis(1), panel.title)
    if bar is not None:
        draw_bar([axes], drawn, panel.kind, labels, bar)
    return drawn


def draw_bar(plots: Sequence[Axes], drawn: ScalarMappable, kind: Kind, labels: Labels, text: str) -> None:
    if kind == "classes":
        style.class_bar(plots, drawn, list(labels.classes.values()))
    else:
        style.colour_bar(plots, drawn, text)


def sampled_area(panel: Panel, sites: FloatArray | None, geographic: bool) -> tuple[FloatArray, BoolArray] | None:
    """A convex outline a little beyond the data's sites, and the cells of an image within it; None if most are."""
    if sites is None or not isinstance(panel.where, Extent) or len(sites) < 10:
        return None
    xmin, ymin, xmax, ymax = panel.where
    xy = style.thinned(sites, 20_000)[:, :2].copy()
    xy[:, 0] = _near(xy[:, 0], (xmin + xmax) / 2, geographic)
    margin = np.linalg.norm(np.ptp(xy, axis=0)) * max(0.2 / len(xy) ** 0.5, 0.015)
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    sides = np.column_stack([normals, -(xy @ normals.T).max(axis=0) - margin])
    corners = np.cross(sides, np.roll(sides, -1, axis=0))  # where each side meets the next
    outline = corners[:, :2] / corners[:, 2:]
    rows, columns = panel.values.shape
    x = xmin + (np.arange(columns) + 0.5) * (xmax - xmin) / columns
    y = ymax - (np.arange(rows)[:, None] + 0.5) * (ymax - ymin) / rows
    inside = np.ones((rows, columns), dtype=bool)
    for east, north, offset in sides:
        inside &= x * east <= -offset - y * north
    known = np.isfinite(panel.values)
    return (outline, inside) if known.any() and 0.1 < inside[known].mean() < 0.9 else None


def veil(axes: Axes, outline: FloatArray) -> None:
    """Pale a finished map outside an anticlockwise outline, so that extrapolation does not catch the eye."""
    box = np.vstack([outline, np.transpose([axes.get_xlim(), axes.get_ylim()])])
    (west, south), (east, north) = box.min(axis=0), box.max(axis=0)
    rings = np.array([(west, south), (west, north), (east, north), (east, south)]), outline
    holed = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
    axes.add_artist(PathPatch(holed, facecolor="white", alpha=0.75, lw=0, zorder=0.5))


def _near(x: FloatArray, middle: float, geographic: bool) -> FloatArray:
    """Longitudes within 180° of the map's middle."""
    return middle - 180 + (x - middle + 180) % 360 if geographic else x


def draw_sites(axes: Axes, sites: FloatArray, geographic: bool) -> Artist | None:
    """Mark the data's sites on a finished map, unless there are so many that they would hide it."""
    if not 0 < len(sites) <= MOST_SITES or sites.shape[1] < 2:
        return None
    x = _near(sites[:, 0], float(np.mean(axes.get_xlim())), geographic)
    size = float(np.interp(len(sites), [150, 1500], [2.6, 1.4]))
    return axes.plot(x, sites[:, 1], "o", ms=size, mfc="black", mec="white", mew=size / 8, scalex=False, scaley=False)[
        0
    ]


def draw_data(axes: Axes, sites: FloatArray, values: FloatArray, drawn: ScalarMappable, geographic: bool) -> bool:
    """The data on a finished map, in the colours that were `drawn`; False if there are none, or too many."""
    sites, values = sites[known := np.isfinite(values + sites[:, 0])], values[known]
    if not 0 < len(sites) <= MOST_SITES:
        return False
    x = _near(sites[:, 0], float(np.mean(axes.get_xlim())), geographic)
    size = float(np.clip(0.9 * np.prod(style.inches(axes)[2:]) / len(sites) * 260, 2.5, 20))
    dark = np.asarray(drawn.norm(values)) < 0.3
    rims = np.where(dark[:, None] & (drawn.cmap.name == "viridis"), (1.0, 1.0, 1.0, 0.8), (0.0, 0.0, 0.0, 0.8))
    colours: dict[str, Any] = {"c": values, "cmap": drawn.cmap, "norm": drawn.norm, "edgecolors": rims}
    axes.set_autoscale_on(False)
    axes.scatter(x, sites[:, 1], s=size, linewidths=0.09 * size**0.5, zorder=2.6, **colours)
    return True


def _shrinkage(latitude: float, geographic: bool) -> float:
    """The length of a unit of x over that of a unit of y."""
    return max(float(np.cos(np.radians(latitude))), 0.1) if geographic else 1.0


def _as_cells(xy: FloatArray, values: FloatArray) -> tuple[FloatArray, Extent] | None:
    if len(xy) < 16 or (layout := recognise(xy)) is None:
        return None
    grid = layout.grid
    if min(grid.shape) < 2 or len(xy) < 0.15 * grid.size:
        return None
    corner = np.subtract(grid.origin, np.divide(grid.step, 2))
    return layout.spread(values), Extent(*corner, *(corner + np.multiply(grid.step, grid.shape)))


def _as_bins(xy: FloatArray, values: FloatArray) -> tuple[FloatArray, Extent] | None:
    """The means in square bins that hold some twelve points each."""
    if len(xy) <= style.MOST_DOTS:
        return None
    corner, sides = xy.min(axis=0), np.ptp(xy, axis=0)
    step = max(np.sqrt(12 * sides.prod() / len(xy)), sides.max() / 500) or 1.0
    shape, known = (sides / step).astype(int) + 1, np.isfinite(values)
    bins = np.ravel_multi_index(tuple(((xy[known] - corner) / step).astype(int).T), shape)
    with np.errstate(invalid="ignore"):
        means = np.bincount(bins, values[known], shape.prod()) / np.bincount(bins, minlength=shape.prod())
    return means.reshape(shape), Extent(*corner, *(corner + step * shape))


def _draw_points(axes: Axes, xy: FloatArray, values: FloatArray, scale: dict[str, Any]) -> ScalarMappable:
    size, blank = float(np.clip(14_000 / len(xy), 5, 26)), ~np.isfinite(values)
    axes.plot(*xy[blank].T, "x", color=style.GREY, ms=size**0.5 * 0.7, mew=0.5)
    edge = float(np.interp(len(xy), [200, 2000], [0.3, 0.0]))
    x, y = xy[~blank].T
    return axes.scatter(x, y, c=values[~blank], s=size, edgecolors=style.INK, linewidths=edge, **scale)


def _draw_polygons(axes: Axes, polygons: np.ndarray, values: FloatArray, scale: dict[str, Any]) -> ScalarMappable:
    import shapely

    # Normalised rings wind one way for outlines and the other for holes, as filling needs.
    rings = (shapely.get_rings(shapely.get_parts(polygon)) for polygon in shapely.normalize(polygons))
    paths = [
        Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in polygon))
        for polygon in rings
    ]
    edge = 0.3 if len(paths) < 2000 else 0.0
    drawn = PathCollection(paths, array=values, edgecolors=style.GREY, linewidths=edge, **scale)
    axes.add_collection(drawn, autolim=False)
    if blank := [path for path, value in zip(paths, values, strict=True) if not np.isfinite(value)]:
        hatched = PathCollection(blank, facecolors="none", edgecolors=style.PALE, linewidths=0, hatch="////")
        axes.add_collection(hatched, autolim=False)  # On a diverging scale, white is a value.
    return drawn
